"""The classics and the bounds warn when they are far off, and are quiet when they are close."""

import importlib
import math
import pathlib

import numpy as np
import pytest

import qbasket as qb
from qbasket.engines.approximation.yardsticks import _stand_in_covariance
from qbasket.numerics.main_factor import main_factor_calls
from tests.reference import last_asset_call
from tests.support import IGNORE_FAR_OFF, VarianceGammaProcess, basket_option, black_call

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
def test_random_prices_that_are_far_off_warn_and_good_ones_seldom_do(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    benchmark = importlib.import_module("engines")
    prices = benchmark.hard_prices(16, seed=2)
    assert set(prices["engine"]) == set(benchmark.APPROXIMATIONS)
    far = prices[prices["limits"] > 1.5]
    assert len(far) > 100
    assert far["warned"].mean() > 0.99
    # Near a perfect hedge a yardstick can miss, and the engines with checks of their own have their own tests.
    judged = ~far["engine"].str.contains("Hermite|ConditionalMoment") & (far["family"] != "hedge")
    assert far["warned"][judged].all()
    assert prices["warned"][prices["limits"] < 0.5].mean() < 0.08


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
    with pytest.warns(qb.AccuracyWarning, match="fourth moment that would check it"):
        qb.BasketOption({"X": 1}, 100, 1.0, engine=qb.ShiftedLognormalEngine(process)).npv()


@IGNORE_FAR_OFF
def test_a_yardstick_that_overflows_still_warns():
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
