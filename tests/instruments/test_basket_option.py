import math
import pickle
import warnings

import attrs
import pytest

import qbasket as qb
from tests.support import HUGE_LEVELS_ARE_MEANT, ClosedFormEngine, black_call, exchange_option, exchange_price


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("weights", {}, "empty"),
        ("weights", [1, -1], "mapping"),
        ("weights", {"X": math.nan}, "weight of 'X'"),
        ("strike", math.inf, "strike.*inf"),
        ("expiry", 46192, "serial date"),
        ("expiry", "June", "ISO"),
        ("kind", "straddle", "'call', 'put', not 'straddle'"),
        ("engine", ClosedFormEngine, "engine must be"),
    ],
)
def test_a_bad_assignment_is_named_and_changes_nothing(name, value, message):
    _, _, option = exchange_option()
    with pytest.raises(qb.InputError, match=message):
        setattr(option, name, value)
    assert option.npv() == pytest.approx(exchange_price())


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("weights", {"X": 1, "W": -1}, "weights names 'W'"),
        ("expiry", "2027-01-01", "valuation_date"),
        ("engine", None, "no engine"),
    ],
)
def test_what_depends_on_another_object_is_checked_at_pricing(name, value, message):
    _, _, option = exchange_option()
    setattr(option, name, value)
    with pytest.raises(qb.InputError, match=message):
        option.npv()


def test_a_negative_spot_fails_only_the_options_that_hold_it():
    market, _, option = exchange_option()
    market.spots["Z"].value = -37.63
    option.weights |= {"Z": 0}
    assert option.npv() == pytest.approx(exchange_price())
    option.weights |= {"Z": 1}
    with pytest.raises(qb.InputError, match=r"'Z' is -37\.63"):
        option.npv()


def test_an_option_is_worth_its_intrinsic_value_at_expiry_and_then_nothing():
    market, _, option = exchange_option(valuation_date="2026-03-30", day_count="30/360")
    option.expiry = "2026-03-30"
    assert option.npv() == 4
    market.valuation_date = "2026-03-31"
    with warnings.catch_warnings(action="error"), pytest.raises(qb.ExpiredWarning):
        option.npv()
    with pytest.warns(qb.ExpiredWarning) as caught:
        assert option.npv() == 0
    assert caught[0].filename == __file__
    assert "expired" in option.result().warnings[0]


@pytest.mark.parametrize(
    ("weights", "strike", "kind", "vols", "expected"),
    [
        ({"X": 0}, 5, "put", 0.3, 5 * math.exp(-0.03)),
        ({"X": 1, "Y": 1}, -5, "call", 0.3, 196 + 5 * math.exp(-0.03)),
        ({"X": -1}, 0, "call", 0.3, 0),
        ({"X": 1, "Y": -1}, 1, "call", 0.0, 4 - math.exp(-0.03)),
    ],
)
def test_a_contract_with_a_known_outcome_needs_no_method(weights, strike, kind, vols, expected):
    engine = exchange_option(vols)[2].engine
    assert qb.BasketOption(weights, strike, 1.0, kind, engine).npv() == pytest.approx(expected, rel=1e-14)
    assert engine.calls == 0


def test_a_shift_grows_like_the_forward_and_allows_a_negative_spot():
    market = qb.MarketData({"X": -10}, 0.05)
    engine = ClosedFormEngine(qb.DisplacedJumpDiffusionProcess(market, 0.3, 0, shifts=-50))
    expected = black_call(40, 50 - 5 * math.exp(-0.05), 0.09)
    assert qb.BasketOption({"X": 1}, -5, 1, engine=engine).npv() == pytest.approx(expected)


@pytest.mark.parametrize("settings", [{"rate": 1000}, {"rate": -1000}, {"rate": -1000, "futures": ["X", "Y"]}])
@HUGE_LEVELS_ARE_MEANT
def test_an_overflow_is_an_error_and_never_a_price(settings):
    with pytest.raises(qb.InputError, match="rates"):
        exchange_option(**settings)[2].npv()


@pytest.mark.parametrize("value", [math.nan, math.inf, -1.0])
def test_a_users_engine_cannot_return_what_is_no_price(value):
    class Faulty(qb.PricingEngine):
        def calculate(self, option):
            return qb.PricingResult(value)

    _, process, option = exchange_option()
    option.engine = Faulty(process)
    with pytest.raises(qb.ConvergenceError, match="Faulty"):
        option.npv()


def test_a_price_beyond_the_no_arbitrage_range_is_clipped_with_a_warning():
    class TooHigh(qb.BasketEngine):
        def price_call(self, basket):
            return qb.PricingResult(1e3)

    _, process, option = exchange_option()
    option.engine = TooHigh(process)
    with pytest.warns(qb.AccuracyWarning, match="clipped"):
        assert option.npv() == pytest.approx(100)


def test_a_result_is_frozen_and_names_its_engine():
    result = exchange_option()[2].result()
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        result.value = 0
    assert pickle.loads(pickle.dumps(result)) == result
    assert repr(result) == f"PricingResult(value={exchange_price():.8g}, engine='ClosedFormEngine')"
