import math

import numpy as np
import pytest

import qbasket as qb
from qbasket.techniques.gaussian import exact_calls as gaussian_rows
from tests.reference import equicorrelated_call, last_asset_call, one_factor_call
from tests.support import HUGE_LEVELS_ARE_MEANT, VarianceGammaProcess, basket_option, black_call

THREE = [[1, 0.9, 0.8], [0.9, 1, 0.9], [0.8, 0.9, 1]]


# Leccadito, Paletta and Tunaru (2016), Table 1, with exact prices in place of Table 2's simulated ones.
@pytest.mark.parametrize(
    ("spots", "vols", "correlation", "weights", "strike", "price"),
    [
        ([100, 120], [0.2, 0.3], 0.9, [-1, 1], 20, 8.221720),
        ([150, 100], [0.3, 0.2], 0.3, [-1, 1], -50, 16.461487),
        ([110, 90], [0.3, 0.2], 0.9, [0.7, 0.3], 104, 12.588509),
        ([200, 50], [0.1, 0.15], 0.8, [-1, 1], -140, 1.145555),
        ([95, 90, 105], [0.2, 0.3, 0.25], THREE, [1, -0.8, -0.5], -30, 7.471756),
        ([100, 90, 95], [0.25, 0.3, 0.2], THREE, [0.6, 0.8, -1], 35, 9.781886),
    ],
)
def test_leccadito_table_2(spots, vols, correlation, weights, strike, price):
    option = basket_option(spots, vols, correlation, weights, strike, rate=0.03, tolerance=1e-9)
    assert option.npv() == pytest.approx(price, abs=1e-6)


@pytest.mark.parametrize("strike", [50.0, 105.0, 300.0])
def test_one_asset_is_black_scholes(strike):
    expected = math.exp(-0.06) * black_call(2 * 50 * math.exp(0.06), strike, 0.25**2 * 2)
    assert basket_option([50], 0.25, 1, [2], strike, 2.0, rate=0.03).npv() == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("correlation", [-1, -0.3, 0.9995, 1])
def test_a_zero_strike_spread_is_margrabe(correlation):
    option = basket_option([100, 48], [0.3, 0.1], correlation, [1.1, -2], 0, rate=0.03, tolerance=1e-10)
    assert option.npv() == pytest.approx(black_call(110, 96, 0.1 - 0.06 * correlation), abs=2e-8)


@pytest.mark.parametrize("legs", [3, 20])
def test_one_factor_with_several_exercise_intervals(legs):
    rng = np.random.default_rng(legs)
    vols, signs, weights = rng.uniform(0, 0.8, legs), rng.choice([-1, 1], legs), rng.normal(size=legs)
    option = basket_option([100] * legs, vols, np.outer(signs, signs), weights, 100 * weights.sum())
    assert option.npv() == pytest.approx(one_factor_call(100 * weights, vols * signs, option.strike), abs=1e-8)


@pytest.mark.parametrize(("assets", "tolerance"), [(4, 1e-8), (6, 1e-6), (30, 1e-6), (100, 1e-6)])
def test_like_assets_agree_with_a_convolution(assets, tolerance):
    result = basket_option([1] * assets, 0.3, 0.4, [1 / assets] * assets, 1.05, tolerance=tolerance).result()
    assert result.error_estimate <= tolerance
    assert result.value == pytest.approx(equicorrelated_call(assets, 0.3, 0.4, 1.05), abs=result.error_estimate)


def test_the_error_estimate_holds_99_times_in_100():
    rng, misses = np.random.default_rng(0), 0
    for _ in range(300):
        vols, correlation, weights = rng.uniform(0.1, 1, 2), rng.uniform(-0.98, 0.98), rng.normal(size=2)
        strike = weights.sum() + rng.normal() * 0.4
        result = basket_option([1, 1], vols, correlation, weights, strike, tolerance=1e-5).result()
        covariance = np.outer(vols, vols) * (correlation + (1 - correlation) * np.eye(2))
        error = abs(result.value - last_asset_call(weights, covariance, strike, nodes=20_001))
        assert result.error_estimate <= 1e-5 * np.abs(weights).sum()
        misses += error > result.error_estimate
    assert misses <= 3


def test_a_riskless_leg_is_part_of_the_strike():
    option = basket_option([120, 100], [0.25, 0], 0.4, [1, -1], 15)
    assert option.npv() == pytest.approx(black_call(120, 115, 0.0625), abs=1e-10)


def test_twin_assets_cancel():
    assert basket_option([100, 100], 0.3, 1, [1, -1], -2).npv() == pytest.approx(2, abs=1e-10)


def test_shifts_move_the_strike():
    market = qb.MarketData({"X": -5.0}, rate=0.0)
    process = qb.DisplacedJumpDiffusionProcess(market, vols=0.3, correlation=1, shifts=-60)
    option = qb.BasketOption({"X": 1}, -2, 1.0, engine=qb.QuadratureEngine(process))
    assert option.npv() == pytest.approx(black_call(55, 58, 0.09), abs=1e-10)


def test_a_missed_tolerance_is_warned_of(monkeypatch):
    monkeypatch.setattr(gaussian_rows, "BUDGET", 2**16)
    option = basket_option([1] * 10, 0.3, 0.4, [0.1] * 10, 1.05, tolerance=1e-10)
    with pytest.warns(qb.AccuracyWarning, match="not its tolerance 1e-10"):
        result = option.result()
    assert result.value == pytest.approx(equicorrelated_call(10, 0.3, 0.4, 1.05), abs=result.error_estimate)


@pytest.mark.parametrize("legs", [2, 10])
@HUGE_LEVELS_ARE_MEANT
def test_vols_given_in_percent_are_refused(legs):
    with pytest.raises(qb.InputError, match=r"30 for 'A0'.*fractions"):
        basket_option([100] * legs, 30, 0.5, [1] * legs, 100 * legs).npv()


def test_a_process_with_no_gaussian_part_is_refused():
    process = VarianceGammaProcess(qb.MarketData({"X": 100.0}, rate=0.0), 0.3, 1, 0.1)
    with pytest.raises(qb.NotApplicableError, match="Engine"):
        qb.BasketOption({"X": 1}, 100, 1.0, engine=qb.QuadratureEngine(process)).npv()


@pytest.mark.parametrize("tolerance", [0, -1e-6, math.nan, "tight"])
def test_a_bad_tolerance_is_named(tolerance):
    with pytest.raises(qb.InputError, match="tolerance"):
        basket_option([100], 0.3, 1, [1], 100, tolerance=tolerance)
