import math

import attrs
import numpy as np
import pytest
from scipy.stats import norm

import qbasket as qb
from qbasket.pricing.baskets import Contracts
from qbasket.pricing.rows import Rows
from tests.support import VarianceGammaProcess

THREE_ASSETS = [[1, 0.9, 0.8], [0.9, 1, 0.9], [0.8, 0.9, 1]]
# Leccadito, Paletta and Tunaru (2016), Table 2: (spots, weights, strike, vols, correlation), then the prices with
# four moments, with six, and exact. Four are as printed. Six are those of the root nearest to a normal; for baskets
# 2, 5 and 6 the paper prints another root's, and for basket 4 figures that match no root.
TABLE_2 = [
    (([100, 120], [-1.0, 1.0], 20, [0.2, 0.3], 0.9), 8.197743, 8.222180, 8.221720),
    (([150, 100], [-1.0, 1.0], -50, [0.3, 0.2], 0.3), 16.442431, 16.463113, 16.461487),
    (([110, 90], [0.7, 0.3], 104, [0.3, 0.2], 0.9), 12.569543, 12.588808, 12.588509),
    (([200, 50], [-1.0, 1.0], -140, [0.1, 0.15], 0.8), 1.145282, 1.145555, 1.145555),
    (([95, 90, 105], [1.0, -0.8, -0.5], -30, [0.2, 0.3, 0.25], THREE_ASSETS), 7.456343, 7.471977, 7.471756),
    (([100, 90, 95], [0.6, 0.8, -1.0], 35, [0.25, 0.3, 0.2], THREE_ASSETS), 9.762803, 9.782059, 9.781886),
]
# The calibrated baskets of its section 5.1: weights, strike, and the price from a separate four-moment solver.
IBM_AND_MICROSOFT = [
    ([1.0, -1.0], 150, 29.003653),
    ([1.0, -1.0], 175, 13.812265),
    ([1.0, -1.0], 200, 4.687123),
    ([-3.0, 0.5], -650, 75.801449),
    ([-3.0, 0.5], -590, 43.222746),
    ([-3.0, 0.5], -530, 22.099802),
]


@attrs.define(eq=False)
class NormalProcess(qb.BlackScholesProcess):
    additive = True


def option(spots, weights, strike, vols, correlation, *, moments=4, expiry=1.0, rate=0.03, kind="call", **model):
    names = [f"A{i}" for i in range(len(spots))]
    market = qb.MarketData(dict(zip(names, spots, strict=True)), rate=rate)
    process = model.pop("process", qb.BlackScholesProcess)(market, vols=vols, correlation=correlation, **model)
    engine = qb.HermiteEngine(process, moments)
    return qb.BasketOption(dict(zip(names, weights, strict=True)), strike, expiry, kind, engine)


@pytest.mark.parametrize(("basket", "four", "six", "exact"), TABLE_2)
def test_table_2_is_reproduced_without_a_warning(basket, four, six, exact):
    first, second = option(*basket).result(), option(*basket, moments=6).result()
    assert (first.value, second.value) == pytest.approx((four, six), abs=1e-6)
    assert second.value == pytest.approx(exact, rel=1e-4)
    assert not first.warnings + second.warnings


@pytest.mark.parametrize(("weights", "strike", "four"), IBM_AND_MICROSOFT)
def test_the_ibm_and_microsoft_baskets_have_a_doubtful_fit_to_four_moments_and_none_to_six(weights, strike, four):
    jumps = {"jump_intensities": [0.3151, 0.0955], "jump_means": [-0.3541, 0.0186], "jump_vols": [0.2403, 0.03]}
    model = {"process": qb.DisplacedJumpDiffusionProcess, "shifts": [38.3615, 5.3491], **jumps}
    call = option([191.76, 26.81], weights, strike, [0.1552, 0.2785], 0.4274, rate=0.0526, **model)
    with pytest.warns(qb.AccuracyWarning):  # each is 1% to 8% from the exact price
        assert call.npv() == pytest.approx(four, abs=1e-6)
    call.engine.moments = 6
    with pytest.raises(qb.ConvergenceError, match="QuadratureEngine"):
        call.npv()


@pytest.mark.parametrize("expiry", [1 / 8760, 0.25])
def test_six_moments_approach_margrabe(expiry):
    exact = 100 * (2 * norm.cdf(math.sqrt((0.3**2 + 0.2**2 - 0.3 * 0.2) * expiry) / 2) - 1)
    spread = option([100, 100], [1, -1], 0, [0.3, 0.2], 0.5, moments=6, expiry=expiry)
    assert spread.npv() == pytest.approx(exact, rel=2e-4 * expiry)


def test_details_are_those_of_a_lognormal():
    details, growth = option([100], [1], 100, 0.2, 0, rate=0).result().details, math.exp(0.04)
    assert details["standard_deviation"] == pytest.approx(100 * math.sqrt(growth - 1))
    assert details["skewness"] == pytest.approx((growth + 2) * math.sqrt(growth - 1))
    assert details["kurtosis"] == pytest.approx(growth**4 + 2 * growth**3 + 3 * growth**2 - 3)


@pytest.mark.parametrize("assets", [4, 30])  # judged by conditional moments, and by the main factor
def test_thick_tails_are_warned_of(assets):
    with pytest.warns(qb.AccuracyWarning, match="kurtosis.*QuadratureEngine"):
        option([100] * assets, [1 / assets] * assets, 100, 0.4, 0.5, expiry=5, rate=0).npv()


def test_the_same_error_is_far_off_for_a_cheap_put_and_not_for_its_call():
    basket = [100], [1], 60, 0.3, 0
    assert not option(*basket).result().warnings
    with pytest.warns(qb.AccuracyWarning):
        option(*basket, kind="put").npv()


@pytest.mark.parametrize("moments", [4, 6])
@pytest.mark.parametrize(("strike", "intrinsic"), [(-5, 5), (0, 0), (5, 0)])
def test_twin_assets_are_worth_their_intrinsic_value(strike, intrinsic, moments):
    twins = option([100, 30], [0.1, -1 / 3], strike, 0.3, 1, moments=moments, rate=0)
    assert twins.npv() == pytest.approx(intrinsic, abs=1e-12)


def test_moments_ruined_by_rounding_give_no_price():
    with pytest.raises(qb.ConvergenceError, match="rounding"):
        option([100, 100], [1, -1], 0, 0.3, 1 - 1e-10, moments=6).npv()


def test_an_additive_law_gets_bacheliers_price():
    deviation = math.sqrt((40**2 + 15**2 - 2 * 0.8 * 40 * 15) / 4)
    spread = option([-5, 10], [1, -1], -12, [40, 15], 0.8, expiry=0.25, rate=0, process=NormalProcess)
    assert spread.npv() == pytest.approx(deviation * norm.pdf(3 / deviation) - 3 * norm.cdf(-3 / deviation), rel=1e-11)


def test_a_characteristic_function_is_enough_while_its_moments_exist():
    basket, four, *_ = TABLE_2[0]
    spread = option(*basket, process=VarianceGammaProcess, variance_rate=1e-5)
    assert spread.npv() == pytest.approx(four, abs=1e-4)
    spread.engine.process.variance_rate = 2.0
    with pytest.raises(qb.NotApplicableError, match="no finite moment of order 4"):
        spread.npv()


def test_a_long_job_is_refused():
    with pytest.raises(qb.NotApplicableError, match=r"200 assets.*QuadratureEngine"):
        option([100] * 200, [1] * 200, 20_000, 0.2, 0.5, moments=6).npv()


@pytest.mark.parametrize("moments", [5, 4.5, "four", None])
def test_only_four_or_six_moments_are_accepted(moments):
    with pytest.raises(qb.InputError, match="moments"):
        option(*TABLE_2[0][0], moments=moments)


def test_a_row_with_no_fit_costs_a_batch_nothing():
    basket, four, *_ = TABLE_2[0]
    engine, ones = option(*basket).engine, np.ones(3)
    legs = np.tile([0, 1], (3, 1)), np.tile([-1.0, 1.0], (3, 1))
    model, times = engine.process.snapshot(), np.array([1.0, 30.0, 1.0])
    contracts = Contracts.of(Rows(*legs, 20 * ones, times, ones), model)
    prices = engine.price_batch(contracts.at(np.tile([100.0, 120.0], (3, 1))))
    assert prices.values == pytest.approx([four, np.nan, four], abs=1e-6, nan_ok=True)
    assert isinstance(prices.failures[1], qb.ConvergenceError)
