from fractions import Fraction

import numba
import numpy as np

from qbasket.numerics.jit.double_double import ROUNDING, add, exp, multiply, scale


@numba.njit(fastmath=True)
def operations(x, y):
    return add(x, y), multiply(x, y), scale(x, y.real), exp(1e-20)


def exact(pair):
    return Fraction(pair.real) + Fraction(pair.imag)


def test_32_digits_survive_a_caller_that_allows_fast_math():
    rng = np.random.default_rng(0)
    for highs in rng.normal(size=(200, 2)):
        x, y = highs + 1j * highs * rng.uniform(-1e-16, 1e-16, 2)
        total, product, scaled, tiny = map(exact, operations(x, y))
        assert abs(total - exact(x) - exact(y)) <= ROUNDING * (abs(x) + abs(y))
        assert abs(product - exact(x) * exact(y)) <= ROUNDING * abs(x * y)
        assert abs(scaled - exact(x) * Fraction(y.real)) <= ROUNDING * abs(x * y)
        assert tiny == 1 + Fraction(1e-20)
