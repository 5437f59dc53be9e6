"""From the moments of a standardised variable to a density ``exp(Q(x))``, its Gauss-Hermite series, and a call.

``Q`` is a polynomial, held as its slope ``Q'(x) = Σ bⱼ xʲ``. The series is ``Σ aⱼ hⱼ(x) n(x)``, where ``n`` is the
normal density and ``hⱼ`` the physicists' Hermite polynomial over ``√(2ʲ j!)``, a scale at which nothing overflows.
"""

import functools
import math

import numpy as np
from scipy.special import roots_legendre

from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.jit.compiler import compiled, inner
from qbasket.numerics.jit.elementary import clip, exp, normal_cdf, normal_pdf
from qbasket.numerics.moments.polynomials import evaluate

# Degree D needs 2D − 2 moments.
DEGREES = (4, 6, 8, 10)
NODES = 300
# The support is sought in steps this long, and ends this far out or where Q has dropped by this much.
STEP, REACH, DROP = 0.05, 12.0, 40.0
NARROWEST = 1.0
# Newton's method squares its error, so one step this short leaves only rounding.
MOST_STEPS, LAST_STEP = 40, 1e-9
# The normal density underflows beyond this many standard deviations.
FARTHEST = 36.0

# The columns of a table of fits: the call on the series and on the density itself, and the density's own figures.
SERIES_CALL, DENSITY_CALL, DEGREE, DIAGNOSTIC, THIRD_MOMENT, FOURTH_MOMENT = range(6)


def gauss_hermite_calls(moments: Floats, orders: Ints, strikes: Floats, terms: int, least_degree: int = 0) -> Floats:
    """A table with each row's best fit, and its ``E[max(X − strike, 0)]`` from the terms 0 to `terms`.

    `moments` holds the standardised moment of order p in column p, sound up to the row's entry in `orders`.
    The diagnostic is ``|mean| + |second moment − 1|`` of the density. A row with no fit has inf there, and else NaN.
    """
    fits = np.full((len(strikes), FOURTH_MOMENT + 1), np.nan)
    _fit_and_price(moments, orders, strikes, terms, least_degree, *_legendre_rule(), fits)
    return fits


@functools.cache
def _legendre_rule() -> tuple[Floats, Floats]:
    """On the interval from 0 to 1."""
    nodes, weights = roots_legendre(NODES)
    return (nodes + 1) / 2, weights / 2


@compiled
def _fit_and_price(
    moments: Floats,
    orders: Ints,
    strikes: Floats,
    terms: int,
    least_degree: int,
    nodes: Floats,
    weights: Floats,
    fits: Floats,
) -> None:
    system, all_slopes = np.empty((DEGREES[-1], DEGREES[-1])), np.empty((DEGREES[-1] + 1, DEGREES[-1]))
    scratch, series, roots = np.empty((3, NODES)), np.empty(terms + 1), np.empty((2, terms + 1))
    points, masses, spare = scratch[0], scratch[1], scratch[2]
    for j in range(terms + 1):  # the factors in the recurrence of hⱼ
        roots[0, j], roots[1, j] = math.sqrt(2 / (j + 1)), math.sqrt(j / (j + 1))
    for row in range(len(strikes)):
        fit, strike, best, support = fits[row], strikes[row], 0, (0.0, 0.0, 0.0, 0.0)
        fit[DIAGNOSTIC] = math.inf
        for degree in DEGREES:
            slopes = all_slopes[degree, :degree]
            if not least_degree <= degree <= orders[row] // 2 + 1 or not _solve_slopes(moments[row], system, slopes):
                continue
            peak = _walk(slopes, 0.0, math.copysign(STEP, slopes[0]), 1.0)
            low, high = _walk(slopes, peak, -STEP, -1.0), _walk(slopes, peak, STEP, -1.0)
            if not high - low >= NARROWEST:
                continue
            _sample(slopes, peak, low, high, nodes, weights, points, masses)
            total, first, second, third, fourth = _moments(points, masses)
            diagnostic = abs(first / total) + abs(second / total - 1)
            if diagnostic < fit[DIAGNOSTIC]:
                best, support = degree, (peak, low, high, total)
                fit[DEGREE], fit[DIAGNOSTIC] = degree, diagnostic
                fit[THIRD_MOMENT], fit[FOURTH_MOMENT] = third / total, fourth / total
        if best:
            slopes, (peak, low, high, total) = all_slopes[best, :best], support
            _sample(slopes, peak, low, high, nodes, weights, points, masses)
            _expand(points, masses, spare, roots, series)
            fit[SERIES_CALL] = _series_call(series, roots, strike)
            _sample(slopes, peak, clip(strike, low, high), high, nodes, weights, points, masses)
            exercised = _moments(points, masses)
            fit[DENSITY_CALL] = (exercised[1] - strike * exercised[0]) / total


@inner
def _solve_slopes(moments: Floats, system: Floats, slopes: Floats) -> bool:
    """Solve ``E[Xⁱ Q'(X)] = −i E[Xⁱ⁻¹]``, which is integration by parts.

    The matrix is positive definite unless rounding has spoilt the moments, so it needs no pivots or scaling.
    """
    size = len(slopes)
    for i in range(size):
        slopes[i] = -i * moments[max(i - 1, 0)]
        for j in range(size):
            system[i, j] = moments[i + j]
    for i in range(size):
        if not 0 < system[i, i] < math.inf:
            return False
        for below in range(i + 1, size):
            factor = system[below, i] / system[i, i]
            slopes[below] -= factor * slopes[i]
            for j in range(i + 1, size):
                system[below, j] -= factor * system[i, j]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            slopes[i] -= system[i, j] * slopes[j]
        slopes[i] /= system[i, i]
    return math.isfinite(slopes[0])


@inner
def _walk(slopes: Floats, x: float, step: float, way: float) -> float:
    """Follow Q up (`way` 1) or down (-1) until it turns. Beyond a turn lie false peaks, often huge."""
    change = 0.0
    while abs(x + step) < REACH and change > -DROP:
        rise = step * evaluate(slopes, x + step)
        if way * rise < 0:
            return _turn(slopes, x, x + step, way * step)
        x, change = x + step, change + rise
    return math.copysign(REACH, step) if change > -DROP else x


@inner
def _turn(slopes: Floats, before: float, after: float, sign: float) -> float:
    """Where ``sign Q'`` turns negative, by Newton's method within a bracket. A rough one would roughen the price."""
    x = (before + after) / 2
    for _ in range(MOST_STEPS):
        slope = bend = 0.0
        for power in range(len(slopes) - 1, -1, -1):
            slope, bend = slope * x + slopes[power], bend * x + slope
        before, after = (x, after) if sign * slope >= 0 else (before, x)
        guess = x - slope / bend
        if not (guess - before) * (guess - after) <= 0:
            x = (before + after) / 2
        elif abs(guess - x) < LAST_STEP:
            return guess
        else:
            x = guess
    return x


@inner
def _sample(
    slopes: Floats, peak: float, low: float, high: float, nodes: Floats, weights: Floats, points: Floats, masses: Floats
) -> None:
    """Fill a rule for integrals against ``exp(Q − Q(peak))`` from `low` to `high`."""
    for node in range(len(nodes)):
        points[node], masses[node] = low + (high - low) * nodes[node], 0.0
    top = 0.0
    for power in range(len(slopes), 0, -1):
        coefficient = slopes[power - 1] / power
        top = (top + coefficient) * peak
        for node in range(len(nodes)):
            masses[node] = (masses[node] + coefficient) * points[node]
    for node in range(len(nodes)):
        masses[node] = (high - low) * weights[node] * exp(masses[node] - top)


@inner
def _moments(points: Floats, masses: Floats) -> tuple[float, float, float, float, float]:
    """Those of orders 0 to 4."""
    total = first = second = third = fourth = 0.0
    for node in range(len(points)):
        x, mass = points[node], masses[node]
        total, first, second = total + mass, first + mass * x, second + mass * x**2
        third, fourth = third + mass * x**3, fourth + mass * x**4
    return total, first, second, third, fourth


@inner
def _expand(points: Floats, masses: Floats, previous: Floats, roots: Floats, series: Floats) -> None:
    """Fill `series` with the ``aⱼ``, up to a common factor (the paper's equation 2). It uses up `masses`."""
    for node in range(len(points)):
        masses[node], previous[node] = masses[node] * normal_pdf(points[node]), 0.0
    for j in range(len(series)):
        total, up, back = 0.0, roots[0, j], roots[1, j]
        for node in range(len(points)):
            total += masses[node]
            masses[node], previous[node] = up * points[node] * masses[node] - back * previous[node], masses[node]
        series[j] = total


@inner
def _series_call(series: Floats, roots: Floats, strike: float) -> float:
    """The paper's equation 4, over the series' mass. For ``hⱼ n``: its height at the strike, tail and whole area."""
    k = clip(strike, -FARTHEST, FARTHEST)
    height, tail, area = normal_pdf(k), normal_cdf(-k), 1.0
    last_height = last_tail = last_area = call = mass = 0.0
    for j in range(len(series)):
        call += series[j] * (height + math.sqrt(2 * j) * last_tail - strike * tail)
        mass += series[j] * area
        up, back = roots[0, j], roots[1, j]
        tail, last_tail = up * height + back * last_tail, tail
        height, last_height = up * k * height - back * last_height, height
        area, last_area = back * last_area, area
    return call / mass
