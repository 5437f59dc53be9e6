"""LowerBoundEngine and ArithmeticGeometricEngine, against Caldana et al. (2016) and exact prices."""

import numpy as np
import pytest

import qbasket as qb
from qbasket.engines import arithmetic_geometric
from qbasket.techniques.bounds.half_space import best_lower_bound
from tests.support import CALDANA_TABLES as TABLES
from tests.support import (
    IGNORE_FAR_OFF,
    VarianceGammaProcess,
    basket_option,
    exchange_option,
    exchange_price,
    published_option,
    unclipped,
)

pytestmark = IGNORE_FAR_OFF

ROWS = [(number, row) for number, table in TABLES.items() for row in (0, len(table["rows"]) // 2, -1)]
ENGINES = [qb.LowerBoundEngine, qb.ArithmeticGeometricEngine]


def table_option(number, row, engine, **settings):
    return published_option(TABLES[number] | TABLES[number]["rows"][row], engine, **settings)


@pytest.mark.parametrize("number", ["2", "3", "4", "6", "8", "11"])
def test_the_printed_columns_are_reproduced(number):
    last_digit = 1e-2 if number == "6" else 1e-4
    for row in range(0, len(TABLES[number]["rows"]), 3):
        bound = table_option(number, row, qb.LowerBoundEngine, direction="weights").npv()
        value = table_option(number, row, qb.ArithmeticGeometricEngine).npv()
        printed = TABLES[number]["rows"][row]["printed"]
        assert (bound, value) == pytest.approx((printed["lower_bound"], printed["ag_approx"]), abs=last_digit)


@pytest.mark.parametrize(("number", "row"), ROWS)
def test_each_direction_matches_an_independent_calculation(number, row):
    case = TABLES[number]["rows"][row]
    bounds = {
        direction: table_option(number, row, qb.LowerBoundEngine, direction=direction).npv()
        for direction in ("weights", "forward", "optimal")
    }
    for direction in ("weights", "forward"):
        assert bounds[direction] == pytest.approx(case["recomputed"][f"lower_bound_{direction}"], abs=2e-6)
        assert bounds[direction] <= bounds["optimal"] + 1e-12
    assert case["recomputed"]["lower_bound_optimal"] - 2e-6 <= bounds["optimal"]
    assert bounds["optimal"] <= case["price"] + 4 * case["price_error"]


@pytest.mark.parametrize(("number", "row"), ROWS)
def test_the_means_bracket_the_price(number, row):
    case, option = TABLES[number]["rows"][row], table_option(number, row, qb.ArithmeticGeometricEngine)
    result, expected, slack = option.result(), case["recomputed"], 4 * case["price_error"]
    basket = option.engine.basket(option)
    ceiling = basket.discount * (np.maximum(basket.amounts, 0).sum() + max(-basket.strike, 0))
    assert result.value == pytest.approx(expected["ag_value"], abs=2e-6)
    assert expected["ag_lower"] - 2e-6 <= result.lower_bound <= case["price"] + slack
    assert case["price"] - slack <= result.upper_bound
    if "ag_upper_rigorous" in expected:
        upper = min(expected["ag_upper_rigorous"], ceiling)
        assert result.upper_bound == pytest.approx(upper, abs=2e-7 * basket.notional + 2e-6)


@pytest.mark.parametrize("number", ["4", "7", "9", "10", "11"])
def test_the_optimal_bounds_slopes_are_its_exercise_probabilities(number):
    option = table_option(number, -2, qb.LowerBoundEngine)
    basket = option.engine.basket(option)
    payoff, quote = best_lower_bound(basket), option.engine.process.market.spots["A1"]
    spot, prices = quote.value, []
    for factor in (1 + 1e-4, 1 - 1e-4):
        quote.value = spot * factor
        prices.append(option.npv())
    slope = (prices[0] - prices[1]) / (2e-4 * basket.amounts[1] * basket.discount)
    assert payoff.stationary
    assert slope == pytest.approx(payoff.probabilities[1], abs=3e-6)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_exchange_option_is_priced_exactly(engine):
    _, process, option = exchange_option()
    option.engine = engine(process)
    assert option.npv() == pytest.approx(exchange_price(), abs=1e-11)


@pytest.mark.parametrize("seed", range(40))
def test_bounds_hold_for_any_signs_and_singular_correlations(seed):
    rng = np.random.default_rng(seed)
    legs = rng.integers(2, 5)
    factors = rng.normal(size=(legs, rng.integers(1, legs + 2)))
    factors /= np.linalg.norm(factors, axis=1)[:, None]
    spots, weights, vols = rng.uniform(20, 150, legs), rng.normal(size=legs), rng.choice([0, 0.1, 0.3, 0.8], legs)
    terms = spots, vols, np.clip(factors @ factors.T, -1, 1), weights, weights @ spots + 30 * rng.normal()
    kind = ("call", "put")[seed % 2]
    exact = unclipped(basket_option(*terms, kind=kind).result())
    bound, means = (unclipped(basket_option(*terms, kind=kind, engine=engine).result()) for engine in ENGINES)
    assert bound.value == bound.lower_bound
    assert max(bound.value, means.lower_bound) - exact.error_estimate <= exact.value
    assert exact.value <= means.upper_bound + exact.error_estimate


def test_a_spread_of_twins_is_found_though_its_own_direction_is_constant():
    terms = [100.0, 90.0], 0.3, 1.0, [1, -1], 12.0
    assert basket_option(*terms, engine=qb.LowerBoundEngine, direction="weights").npv() == 0
    assert basket_option(*terms, engine=qb.LowerBoundEngine).npv() == pytest.approx(basket_option(*terms).npv())


def test_a_large_basket_with_a_bare_transform_improves_on_both_starts():
    market = qb.MarketData({f"A{i}": 50.0 + 10 * i for i in range(11)}, rate=0.0)
    process = VarianceGammaProcess(market, np.linspace(0.1, 0.6, 11), 0.2, 0.02)
    weights = dict.fromkeys(market.assets, 1 / 11)
    optimal, *starts = (
        qb.BasketOption(weights, 125.0, 1.0, engine=qb.LowerBoundEngine(process, direction)).npv()
        for direction in ("optimal", "forward", "weights")
    )
    assert optimal > 1.001 * max(starts)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_inversion_that_is_not_accurate_warns(engine):
    process = VarianceGammaProcess(qb.MarketData({"X": 100.0}, rate=0.0), 0.9, 1.0, 2.0)
    with pytest.warns(qb.AccuracyWarning, match="decays slowly"):
        qb.BasketOption({"X": 1}, 98.4, 0.02, engine=engine(process)).npv()


def test_the_upper_bound_falls_back_to_the_long_legs_without_an_exact_spread(monkeypatch):
    def fail(*_):
        raise qb.ConvergenceError("no answer")

    monkeypatch.setattr(arithmetic_geometric, "two_asset_call", fail)
    option = table_option("10", 3, qb.ArithmeticGeometricEngine)
    with pytest.warns(qb.AccuracyWarning, match="numerical error"):
        assert option.result().upper_bound == pytest.approx(2 * 86.9)


def test_an_unknown_direction_is_refused():
    with pytest.raises(qb.InputError, match="direction"):
        qb.LowerBoundEngine(exchange_option()[1], direction="best")
