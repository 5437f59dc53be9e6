import collections
import itertools
import math
from decimal import Decimal, localcontext

import numpy as np
import pytest

from qbasket.numerics.moments.high_orders import high_moments
from qbasket.numerics.moments.lognormal_sums import standardised_moments

NO_JUMPS = np.empty((0, 0, 0))


def random_rows(rows, legs, vol):
    rng = np.random.default_rng(legs)
    roots = vol * rng.uniform(0, 1, (rows, legs, legs)) / math.sqrt(legs)
    return rng.uniform(-0.5, 1, (rows, legs)), roots @ roots.swapaxes(1, 2)


def moments_by(kernel, order, *inputs):
    rows = len(inputs[0])
    results = np.full(rows, np.nan), *np.full((2, rows, order + 1), np.nan)
    kernel(*inputs, *results)
    return results


def moments_to_sixty_digits(amounts, covariance, order):
    with localcontext(prec=60):
        raw = [Decimal(0)] * (order + 1)
        for power in range(order + 1):
            for picks in itertools.combinations_with_replacement(range(len(amounts)), power):
                ways = math.factorial(power) // math.prod(map(math.factorial, collections.Counter(picks).values()))
                exponent = sum((Decimal(covariance[pair]) for pair in itertools.combinations(picks, 2)), Decimal(0))
                raw[power] += ways * math.prod(Decimal(amounts[leg]) for leg in picks) * exponent.exp()
        central = [sum(math.comb(p, k) * raw[k] * (-raw[1]) ** (p - k) for k in range(p + 1)) for p in range(order + 1)]
        return np.array([float(moment / central[2].sqrt() ** p) for p, moment in enumerate(central)])


@pytest.mark.parametrize(("legs", "vol"), list(itertools.product([1, 2, 3], [0.05, 0.15, 0.5])))
def test_the_moments_are_within_their_estimated_errors(legs, vol):
    amounts, covariances = random_rows(2, legs, vol)
    _, moments, errors = moments_by(high_moments, 18, amounts, covariances, NO_JUMPS, np.full(2, 18))
    for row in range(2):
        expected = moments_to_sixty_digits(amounts[row], covariances[row], 18)
        assert (np.abs(moments[row] - expected) <= errors[row] + 1e-13 * np.maximum(np.abs(expected), 1)).all()


def test_rows_with_jumps_and_orders_of_their_own_agree_with_the_walk_over_every_term():
    (amounts, covariances), orders = random_rows(11, 5, 0.4), np.arange(11)
    logs = np.expm1(np.arange(11.0)[:, None, None] * np.linspace(-0.2, 0.1, 55).reshape(11, 5))
    logs[np.arange(11)[:, None] > orders] = np.inf
    expected = moments_by(standardised_moments, 10, amounts, covariances, logs, np.empty(0), 0.0, orders)
    for found, wanted in zip(moments_by(high_moments, 10, amounts, covariances, logs, orders), expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-12)
