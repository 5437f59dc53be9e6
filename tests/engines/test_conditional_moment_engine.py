import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import lognorm, norm

import qbasket as qb
from qbasket.numerics.moments.shifted_lognormal import shifted_lognormal_calls
from qbasket.techniques.gaussian.jump_moments import busy_outcomes
from tests.reference import equicorrelated_call, merton_exchange, one_factor_call
from tests.support import IGNORE_FAR_OFF, basket_option

MARKET = qb.MarketData({"X": 100.0, "Y": 96.0}, rate=0.0)


def matched(*terms, **settings):
    return basket_option(*terms, engine=qb.ConditionalMomentEngine, **settings)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("shift", [-3.0, -1.2, -0.5, 0.4])
def test_a_shifted_lognormal_is_matched_exactly(sign, shift):
    law, call = lognorm(0.6), np.empty(1)
    mean, variance, skewness = law.stats("mvs")
    shifted_lognormal_calls(*np.array([[sign * (mean + shift)], [np.sqrt(variance)], [sign * skewness]]), call)
    expected = quad(lambda x: max(sign * (x + shift), 0) * law.pdf(x), 0, 200, points=[abs(shift)], limit=200)[0]
    assert call[0] == pytest.approx(expected, abs=1e-9)


def test_no_skew_is_the_normal_formula_and_no_variance_the_payoff():
    calls = np.empty(3)
    shifted_lognormal_calls(np.array([1.0, 1.0, -1.0]), np.array([2.0, 0, 0]), np.zeros(3), calls)
    assert calls == pytest.approx([norm.cdf(0.5) + 2 * norm.pdf(0.5), 1, 0], abs=4e-6)


@pytest.mark.parametrize(("assets", "error"), [(5, 5e-7), (30, 5e-8)])
def test_like_assets_agree_with_a_convolution(assets, error):
    option = matched([1] * assets, 0.3, 0.4, [1 / assets] * assets, 1.05)
    assert option.npv() == pytest.approx(equicorrelated_call(assets, 0.3, 0.4, 1.05), abs=error)


def signed_terms(seed, legs, nearest, farthest):
    """An option out of the money by between these numbers of standard deviations, and its gross notional."""
    rng = np.random.default_rng(seed)
    spots, vols, weights = rng.uniform(80, 130, legs), rng.uniform(0.1, 0.6, legs), rng.uniform(-1, 1, legs)
    correlation, expiry = np.corrcoef(rng.normal(size=(legs, legs + 10))), rng.uniform(0.2, 1.5)
    amounts, side = weights * spots, rng.choice([-1, 1])
    deviation = np.sqrt(amounts @ np.expm1(correlation * np.outer(vols, vols) * expiry) @ amounts)
    strike = amounts.sum() + side * rng.uniform(nearest, farthest) * deviation
    return (spots, vols, correlation, weights, strike, expiry, "call" if side > 0 else "put"), np.abs(amounts).sum()


@IGNORE_FAR_OFF
@pytest.mark.slow
def test_ten_signed_assets_are_within_a_fortieth_of_a_basis_point_at_the_median():
    cases = [signed_terms(seed, 10, 0, 1.2) for seed in range(60)]
    errors = [abs(matched(*terms).npv() - basket_option(*terms).npv()) / notional for terms, notional in cases]
    assert np.median(errors) < 0.025e-4
    assert max(errors) < 1e-4


@IGNORE_FAR_OFF
@pytest.mark.slow
def test_no_signed_basket_far_out_of_the_money_is_far_off_without_a_warning():
    for seed in range(400):
        terms, notional = signed_terms(seed, 5, 2, 5)
        result, exact = matched(*terms).result(), basket_option(*terms).npv()
        assert result.warnings or abs(result.value - exact) < max(0.01 * exact, 1e-5 * notional), seed


@IGNORE_FAR_OFF
@pytest.mark.parametrize("seed", range(6))
def test_the_kurtosis_is_in_the_analytic_delta(seed):
    (spots, *terms), _ = signed_terms(seed, 2 + seed, 0, 3)
    steps = 1e-3 * np.eye(len(spots))
    bumped = [(matched(spots + step, *terms).npv() - matched(spots - step, *terms).npv()) / 2e-3 for step in steps]
    assert matched(spots, *terms).delta(method="analytic").to_numpy() == pytest.approx(bumped, abs=1e-7)


def test_one_factor_is_exact_whatever_the_roots():
    weights, vols = np.array([1.0, -2.2, 1.0]), np.array([0.1, 0.4, 0.7])
    assert matched([1] * 3, vols, 1, weights, -0.15).npv() == pytest.approx(
        one_factor_call(weights, vols, -0.15), abs=1e-9
    )


def test_lognormal_jumps_agree_with_a_sum_of_margrabe_prices():
    counts, means, vols = np.array([0.1, 0.2]), np.array([0.15, -0.3]), np.array([0.1, 0.25])
    process = qb.DisplacedJumpDiffusionProcess(MARKET, [0.3, 0.1], 0.5, 0, counts, means, vols)
    option = qb.BasketOption({"X": 1, "Y": -1}, 0, 1.0, engine=qb.ConditionalMomentEngine(process))
    expected = merton_exchange(np.array([100, 96]), np.array([[0.09, 0.015], [0.015, 0.01]]), counts, means, vols)
    assert option.npv() == pytest.approx(expected, rel=5e-4)


@pytest.mark.parametrize(
    "process",
    [
        qb.HuangKouProcess(MARKET, 0.3, 0.3, [0.5, 1], [-0.05, 0.02], 0.05, 0.5, -0.05, 0.06, 0.5),
        qb.MeanRevertingJumpProcess(MARKET, 0.4, 0.3, [0.2, 3], [1, 0.5], 0.05, [0.5, 0], 0.08),
    ],
)
def test_mild_exponential_jumps_agree_with_fourier_inversion(process):
    option = qb.BasketOption({"X": 0.5, "Y": 0.5}, 100, 1.0, engine=qb.ConditionalMomentEngine(process))
    value, option.engine = option.npv(), qb.FourierEngine(process)
    assert value == pytest.approx(option.npv(), rel=1e-3)


def test_the_moments_of_outcomes_with_jumps_agree_with_simulation():
    process = qb.HuangKouProcess(MARKET, 0, 0, [0.5, 0.2], [-0.05, 0.02], 0.08, 0.4, -0.05, 0.1, 0.5)
    laws = process.laws(np.array([[0, 1]]), np.array([1.0]))
    draws = np.exp(laws.row(0).sampler().draw(400_000, np.random.default_rng(0)) + laws.row(0).drifts[:, None])
    x, y = draws[:, np.abs(np.log(draws)).sum(axis=0) > 1e-12]
    busy, x, y = busy_outcomes(laws, 1), x / x.mean(), y / y.mean()
    assert busy.probabilities[0] == pytest.approx(len(x) / 400_000, abs=3e-3)
    assert busy.pairs[0] == pytest.approx(np.mean([x * x, x * y, y * y], axis=1) - 1, rel=0.03)
    assert busy.triples[0] == pytest.approx(np.mean([x**3, x * x * y, x * y * y, y**3], axis=1) - 1, rel=0.03)


def test_it_warns_where_it_is_far_off():
    with pytest.warns(qb.AccuracyWarning, match="QuadratureEngine"):
        value = matched([100] * 3, [1.2, 0.9, 0.6], 0.3, [0.4, 0.3, 0.3], 100, 8.0, rate=0.03).npv()
    assert abs(value / 72.5177 - 1) > 0.01


def test_jumps_with_no_third_moment_are_refused():
    process = qb.HuangKouProcess(MARKET, 0.3, 0.3, common_jump_intensity=1, common_jump_scales=0.6)
    with pytest.raises(qb.NotApplicableError, match="third moment"):
        qb.BasketOption({"X": 1, "Y": 1}, 200, 1.0, engine=qb.ConditionalMomentEngine(process)).npv()
