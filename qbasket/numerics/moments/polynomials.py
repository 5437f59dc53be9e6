"""Values and real roots of polynomials, held as their coefficients from the constant up."""

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import inner

# A price is stationary in its exercise boundary, so its error is of the order of this squared.
ROOT_TOLERANCE = 1e-9
MOST_STEPS = 100


@inner
def evaluate(coefficients: Floats, x: float) -> float:
    """By Horner's rule."""
    total = 0.0
    for power in range(len(coefficients) - 1, -1, -1):
        total = total * x + coefficients[power]
    return total


@inner
def sign_changes(derivatives: Floats, reach: float, roots: Floats, turns: Floats) -> int:
    """Find where a polynomial changes sign within `reach` of 0, and count the places. Row n holds its n-th derivative.

    It is monotone between the roots of its derivative, so each derivative's roots bracket those of the one before.
    """
    count = 0
    for level in range(len(derivatives) - 2, -1, -1):
        for index in range(count):
            turns[index] = roots[index]
        turns[count] = reach
        low, brackets, count = -reach, count + 1, 0
        for index in range(brackets):
            high = turns[index]
            rising = evaluate(derivatives[level], high) > 0
            if rising != (evaluate(derivatives[level], low) > 0):
                roots[count] = _root(derivatives, level, low, high, rising)
                count += 1
            low = high
    return count


@inner
def _root(derivatives: Floats, level: int, low: float, high: float, rising: bool) -> float:
    """Newton's method, with bisection whenever it leaves the bracket."""
    z = (low + high) / 2
    for _ in range(MOST_STEPS):
        value = evaluate(derivatives[level], z)
        if (value > 0) == rising:
            high = z
        else:
            low = z
        step = value / evaluate(derivatives[level + 1], z)
        if abs(step) < ROOT_TOLERANCE or high - low < ROOT_TOLERANCE:
            break
        z = z - step if low < z - step < high else (low + high) / 2
    return z
