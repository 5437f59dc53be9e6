"""The approximations and the bounds warn when they are far off, and are quiet when they are close."""

import contextlib
import importlib
import itertools
import math
import pathlib

import numpy as np
import pytest

import qbasket as qb
from qbasket.numerics.quadrature.main_factor import main_factor_calls
from qbasket.techniques.accuracy.cross_checks import _stand_in_covariance
from tests.reference import last_asset_call
from tests.support import (
    HUGE_LEVELS_ARE_MEANT,
    IGNORE_FAR_OFF,
    VarianceGammaProcess,
    basket_option,
    black_call,
    unclipped,
    was_clipped,
)

BENCHMARKS = pathlib.Path(__file__).parents[2] / "examples" / "benchmarks"


def main_factor(amounts, strike, covariance):
    bounds, rests = np.empty((2, 1))
    main_factor_calls(
        np.array([amounts], float), np.array([strike], float), np.array([covariance]), bounds, rests, np.empty(1, bool)
    )
    return bounds[0], rests[0]


def test_the_main_factor_is_all_there_is_to_one_asset():
    assert main_factor([100], 300, [[0.09]]) == pytest.approx((black_call(100, 300, 0.09), 0), rel=1e-5, abs=1e-12)


@pytest.mark.parametrize(("amounts", "strike"), [([100, 60, 130], 320), ([100, -60, -30], 20)])
def test_the_variance_left_closes_nine_tenths_of_the_bounds_gap(amounts, strike):
    covariance = np.outer([0.2, 0.45, 0.3], [0.2, 0.45, 0.3]) * (0.3 + 0.7 * np.eye(3))
    bound, rest = main_factor(amounts, strike, covariance)
    assert rest == pytest.approx(last_asset_call(np.array(amounts), covariance, strike) - bound, rel=0.1)


def test_the_stand_in_for_a_normal_law_is_its_own_covariance():
    law = qb.BlackScholesProcess(qb.MarketData({"X": 1.0, "Y": 2.0}, rate=0.0), [0.2, 0.3], -0.5).law(1.0)
    assert _stand_in_covariance(law) == pytest.approx(np.array([[0.04, -0.03], [-0.03, 0.09]]))


@pytest.mark.filterwarnings("ignore::qbasket.AccuracyWarning")
@pytest.mark.slow
def test_random_prices_that_are_far_off_warn_and_good_ones_seldom_do(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    benchmark = importlib.import_module("engines")
    prices = benchmark.hard_prices(benchmark.HARD_FAMILIES, 16, seed=2)
    assert set(prices["engine"]) == set(benchmark.APPROXIMATIONS)
    far = prices[prices["limits"] > 1.5]
    assert len(far) > 100
    assert far["warned"].all()
    assert prices["warned"][prices["limits"] < 0.5].mean() < 0.08


TWO_ASSETS = qb.MarketData({"X": 100.0, "Y": 96.0}, rate=0.0)
THICK_TAILS = {
    "Laplace jumps": qb.HuangKouProcess(TWO_ASSETS, 0.2, 0.3, 0.3, -0.1, 0.2),
    "falls that decay": qb.MeanRevertingJumpProcess(TWO_ASSETS, 0.2, 0.3, 1, down_intensities=0.5, down_means=0.2),
    "crashes of one size": qb.DisplacedJumpDiffusionProcess(TWO_ASSETS, 0.15, 0.3, 0, 0.2, -0.7, 0.05),
    "Heston": qb.MultiHestonFXProcess(
        TWO_ASSETS, [0, 0], [[-1, 0], [-0.5, -1]], [0.09] * 2, [1] * 2, [0.09] * 2, [0.8] * 2, [-0.8] * 2
    ),
}
# The expiries and strikes at which the Gauss-Hermite series leaves the no-arbitrage range.
CLIPPED_UNDER_HESTON = {
    (qb.GaussHermiteEngine, *terms)
    for terms in [(0.25, -60), (0.25, -45), (0.25, -30), (0.25, 90), (1.0, -60), (1.0, -45)]
}


@pytest.mark.filterwarnings("ignore::qbasket.AccuracyWarning")
@pytest.mark.parametrize("process", THICK_TAILS.values(), ids=THICK_TAILS)
def test_no_strike_is_quietly_far_off_under_thick_tails(process):
    engines = [qb.ConditionalMomentEngine, qb.HermiteEngine, qb.GaussHermiteEngine, qb.ShiftedLognormalEngine]
    engines, far_off = [*(engine(process) for engine in engines), qb.HermiteEngine(process, 6)], 0
    clipped = set()
    for expiry, strike in itertools.product([0.25, 1.0], range(-60, 91, 15)):
        terms = {"X": 1, "Y": -1}, strike, expiry, "call" if strike > 0 else "put"
        exact = unclipped(qb.BasketOption(*terms, qb.FourierEngine(process)).result()).value
        for engine in engines:
            with contextlib.suppress(qb.NotApplicableError, qb.ConvergenceError):
                result = qb.BasketOption(*terms, engine).result()
                if was_clipped(result):
                    clipped.add((type(engine), expiry, strike))
                if abs(result.value - exact) > 1.2 * max(0.01 * exact, 196e-5):
                    far_off += 1
                    assert result.warnings, (engine.label, expiry, strike)
    assert far_off > 10
    assert clipped == (CLIPPED_UNDER_HESTON if process is THICK_TAILS["Heston"] else set())


@pytest.mark.parametrize("padding", [0, 8], ids=["few legs", "many legs"])
def test_a_far_put_that_only_a_second_factor_can_reach_warns(padding):
    amounts, vols = np.array([40.0, -25.0, 90.0]), np.array([0.65, 0.9, 0.18])
    covariance = np.outer(vols, vols) * (0.8 + 0.2 * np.eye(3))
    assert last_asset_call(amounts, covariance, 10.0) - 95 > 0.01
    weights, vols = [*amounts, *[1e-6] * padding], [*vols, *[0.2] * padding]
    option = basket_option([1] * len(vols), vols, 0.8, weights, 10.0, kind="put", engine=qb.ShiftedLognormalEngine)
    with pytest.warns(qb.AccuracyWarning, match="may be off"):
        assert option.npv() < 0.001


def test_a_price_under_jumps_with_no_third_moment_is_called_a_guess():
    process = qb.HuangKouProcess(TWO_ASSETS, 0.3, 0.3, common_jump_intensity=1, common_jump_scales=0.6)
    with pytest.warns(qb.AccuracyWarning, match="a guess"):
        qb.BasketOption({"X": 1, "Y": 1}, 200, 1.0, engine=qb.LevyEngine(process)).npv()


def test_a_taylor_series_that_settles_outside_the_exercise_set_warns():
    vols, rho = np.array([0.166, 0.154]), -0.99998
    covariance = 0.2 * np.outer(vols, vols) * [[1, rho], [rho, 1]]
    assert last_asset_call(np.array([80.8, 88.4]), covariance, 169.35, nodes=3001) > 0.1
    option = basket_option([80.8, 88.4], vols, rho, [1, 1], 169.35, 0.2, engine=qb.TaylorEngine)
    with pytest.warns(qb.AccuracyWarning, match="misses part of the exercise set"):
        assert option.npv() < 1e-6


def test_the_am_gm_value_of_caldanas_table_2_warns_and_the_lower_bound_of_like_assets_does_not():
    terms = [100.0] * 4, 0.4, 0.5, [0.25] * 4, 100.0
    with pytest.warns(qb.AccuracyWarning, match="may be off by about 4.*use QuadratureEngine"):
        basket_option(*terms, 5.0, engine=qb.ArithmeticGeometricEngine).npv()
    assert not basket_option(*terms, 1.0, engine=qb.LowerBoundEngine).result().warnings


@pytest.mark.parametrize(
    "engine", [qb.KirkEngine, qb.BjerksundStenslandEngine, qb.LowerBoundEngine, qb.ArithmeticGeometricEngine]
)
def test_an_exact_exchange_price_never_warns(engine):
    for spot in np.geomspace(1, 1e4, 15):
        assert not basket_option([100, spot], [0.9, 0.2], 0.9, [1, -1], 0, 5.0, engine=engine).result().warnings


def test_a_price_that_cannot_be_checked_says_so():
    process = VarianceGammaProcess(qb.MarketData({"X": 100.0}, rate=0.0), 0.4, 1.0, 1.0)  # moments end at 3.5
    with pytest.warns(qb.AccuracyWarning, match="moments that would check it"):
        qb.BasketOption({"X": 1}, 100, 1.0, engine=qb.ShiftedLognormalEngine(process)).npv()


@IGNORE_FAR_OFF
@HUGE_LEVELS_ARE_MEANT
def test_a_cross_check_that_overflows_still_warns():
    result = basket_option([100, 100], 30.0, 0.0, [1, 1], 200, 4.0, engine=qb.GeometricEngine).result()
    assert math.isfinite(result.value)
    assert result.warnings


def test_a_loose_bound_on_a_bare_transform_points_to_simulation():
    process = VarianceGammaProcess(qb.MarketData(dict.fromkeys("XYZ", 100.0), rate=0.0), 0.6, 0.0, 0.05)
    with pytest.warns(qb.AccuracyWarning, match="loose.*give the process a sample.* for MonteCarloEngine"):
        qb.BasketOption(dict.fromkeys("XYZ", 1), 450, 1.0, engine=qb.LowerBoundEngine(process)).npv()


@pytest.mark.parametrize("engine", [qb.GeometricEngine, qb.LowerBoundEngine, qb.ArithmeticGeometricEngine])
def test_a_basket_that_is_exercised_on_both_sides_warns(engine):
    with pytest.warns(qb.AccuracyWarning, match="may be off"):
        basket_option([100, 100], 0.3, -1.0, [1, 1], 205, engine=engine).npv()
