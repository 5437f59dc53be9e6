import numpy as np
import pytest

from qbasket.numerics.quadrature.pair_rule import pair_calls
from qbasket.pricing.prices import Prices
from qbasket.techniques.gaussian.exact_calls import NO_DERIVATIVES, GaussianRows, by_product_rule
from qbasket.techniques.gaussian.exact_slopes import exact_slopes, with_a_strike
from tests.reference import last_asset_call
from tests.support import black_call

# Each term stands alone in turn, on either side.
SIGNS = [(1, -1, 1), (1, -1, -1), (-1, 1, 1), (-1, 1, -1), (1, 1, 1), (-1, -1, -1), (1, -1, 0)]


def random_rows(signs, count=40, widest=0.6):
    rng = np.random.default_rng(0)
    amounts = rng.uniform(70, 130, (count, 2)) * signs[:2]
    strikes = signs[2] * (rng.uniform(120, 300, count) if signs[0] == signs[1] else rng.uniform(0, 40, count))
    deviations, correlations = rng.uniform(0.1, widest, (count, 2)), rng.uniform(-0.95, 0.98, (count, 1, 1))
    covariances = deviations[:, :, None] * deviations[:, None] * np.where(np.eye(2), 1, correlations)
    return GaussianRows(amounts, strikes, covariances, np.abs(amounts).sum(axis=1), np.ones(count))


def by_pair_rule(rows, tolerance):
    calls = Prices.blank(len(rows.strikes))
    missed = pair_calls(*rows, tolerance, np.inf, calls.table, np.zeros(len(rows.strikes), np.int64), NO_DERIVATIVES)
    assert missed == np.isnan(calls.values).sum()
    return calls


def reference(rows, scales=1.0):
    each = zip(rows.amounts * scales, rows.covariances, rows.strikes, strict=True)
    return np.array([last_asset_call(*row, nodes=8001, reach=12) for row in each])


@pytest.mark.parametrize("signs", SIGNS)
@pytest.mark.parametrize("tolerance", [1e-4, 1e-7])
def test_most_rows_are_priced_and_each_is_within_its_estimate(signs, tolerance):
    rows = random_rows(signs)
    calls = by_pair_rule(rows, tolerance)
    priced = ~np.isnan(calls.values)
    assert priced.mean() > 0.5
    assert (np.abs(calls.values - reference(rows)) <= calls.errors)[priced].all()
    assert (calls.errors <= rows.tolerances(tolerance))[priced].all()


def test_an_exchange_option_is_margrabes_to_rounding():
    rows = random_rows((1, -1, 0))
    variances = rows.covariances @ [1, -1] @ [1, -1]
    expected = [black_call(a, -b, variance) for (a, b), variance in zip(rows.amounts, variances, strict=True)]
    assert by_pair_rule(rows, 1e-4).values == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("signs", SIGNS)
def test_derivatives_are_those_of_the_reference_whichever_rule_takes_the_row(signs):
    rows, step = with_a_strike(random_rows(signs, count=12, widest=1.0)), 2e-4
    slopes = exact_slopes(rows, 1e-8, curved=True)
    assert (slopes.probabilities * rows.terms).sum(axis=1) == pytest.approx(reference(rows), abs=1e-5)
    for direction in np.array([[1.0, 0.0], [0.0, 1.0], [1.0, -1.0]]):
        down, level, up = (reference(rows, 1 + side * step * direction) for side in (-1, 0, 1))
        delta = (slopes.probabilities[:, :2] * rows.amounts) @ direction
        assert delta == pytest.approx((up - down) / (2 * step), abs=2e-4)
        assert slopes.curvatures @ direction @ direction == pytest.approx((up - 2 * level + down) / step**2, rel=1e-4)


def test_a_row_has_the_same_numbers_alone_and_among_rows_of_the_other_rule():
    rows = random_rows((1, 1, 1), widest=1.5)
    assert 0 < np.isnan(by_pair_rule(rows, 1e-6).values).sum() < len(rows.strikes)
    (calls, finished), slopes = by_product_rule(rows, 1e-6), exact_slopes(rows, 1e-6, curved=True)
    assert finished
    for row in range(len(rows.strikes)):
        alone = rows.take(np.array([row]))
        np.testing.assert_array_equal(by_product_rule(alone, 1e-6)[0].table[0], calls.table[row])
        np.testing.assert_array_equal(exact_slopes(alone, 1e-6, False).probabilities[0], slopes.probabilities[row])
        np.testing.assert_array_equal(exact_slopes(alone, 1e-6, True).curvatures[0], slopes.curvatures[row])


@pytest.mark.parametrize("covariance", [np.zeros((2, 2)), np.full((2, 2), 0.04), np.full((2, 2), 500) + np.eye(2) / 4])
def test_a_degenerate_or_too_volatile_exchange_is_left_to_the_general_rule(covariance):
    rows = random_rows((1, -1, 0), count=1)._replace(covariances=covariance[None])
    assert np.isnan(by_pair_rule(rows, 1e-6).values[0])
