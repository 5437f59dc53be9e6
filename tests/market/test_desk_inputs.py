"""A market's fixings, holidays, futures curves, cash dividends and quantos."""

import copy
import pickle
from datetime import date
from math import exp

import numpy as np
import pandas as pd
import pytest
from pandas.tseries.holiday import USFederalHolidayCalendar

import qbasket as qb

SPOTS = {"N": 70.0, "Q": 60.0, "Shell": 30.0}
DAYS = [date(2026, 6, 18), date(2026, 6, 19), date(2026, 6, 22), date(2026, 6, 23)]
CURVES = {"WTI": {"N": DAYS[2], "Q": date(2026, 7, 21)}}
INPUTS = {
    "fixings": {"WTI": {DAYS[0]: 66.0}},
    "holidays": {"WTI": (DAYS[1],)},
    "contracts": CURVES,
    "dividends": {"Shell": {DAYS[2]: 2.0}},
    "quantos": {"Shell": qb.Quanto(0.05, 0.1, -0.3)},
}


def market(spots=SPOTS, **terms):
    return qb.MarketData(spots, **{"rate": 0.0, "valuation_date": DAYS[0], "contracts": CURVES} | terms)


def swap(market, name="WTI"):
    """At a rate of 0, it is worth the expected average."""
    engine = qb.AutoEngine(qb.BlackScholesProcess(market, 0.3, 0.5))
    return qb.BasketForward({name: 1}, 0.0, DAYS[-1], engine, average=qb.Average.between(DAYS[0], DAYS[-1]))


class Counter:
    count = 0

    def update(self):
        self.count += 1


QUANTO_AVERAGE = np.mean([30 * exp((0.05 + 0.3 * 0.1 * 0.3) * days / 365) for days in (0, 1, 4, 5)])


@pytest.mark.parametrize(
    ("name", "value", "asset", "expected"),
    [
        ("fixings", INPUTS["fixings"], "WTI", (66 + 70 + 70 + 60) / 4),
        ("holidays", INPUTS["holidays"], "WTI", (70 + 70 + 60) / 3),
        ("holidays", [DAYS[3]], "WTI", 70),
        ("contracts", {"WTI": {"N": DAYS[0], "Q": DAYS[3]}}, "WTI", (70 + 3 * 60) / 4),
        ("dividends", INPUTS["dividends"], "Shell", 29),
        ("quantos", INPUTS["quantos"], "Shell", QUANTO_AVERAGE),
    ],
)
def test_assigning_an_input_notifies_and_reprices(name, value, asset, expected):
    data, counter = market(), Counter()
    contract, old = swap(data, asset), getattr(data, name)
    contract.register(counter)
    before = contract.npv()
    setattr(data, name, value)
    assert (counter.count, contract.npv()) == (1, pytest.approx(expected, rel=1e-13))
    setattr(data, name, old)
    assert contract.npv() == before == pytest.approx({"WTI": 67.5, "Shell": 30}[asset], rel=1e-13)


def test_a_quote_in_a_dividend_notifies():
    amount = qb.Quote(2.0)
    contract = swap(market(dividends={"Shell": {DAYS[2]: amount}}), "Shell")
    assert contract.npv() == pytest.approx(29)
    amount.value = 4.0
    assert contract.npv() == pytest.approx(28)
    amount.value = -1.0
    with pytest.raises(qb.InputError, match="dividend of 'Shell' must be at least 0"):
        contract.npv()


@pytest.mark.parametrize("moved", range(3))
def test_a_quote_in_a_quanto_notifies(moved):
    quotes = [qb.Quote(level) for level in (0.05, 0.1, -0.3)]
    level, quotes[moved].value = quotes[moved].value, 0.2
    contract = swap(market(quantos={"Shell": qb.Quanto(*quotes)}), "Shell")
    assert contract.npv() != pytest.approx(QUANTO_AVERAGE)
    quotes[moved].value = level
    assert contract.npv() == pytest.approx(QUANTO_AVERAGE, rel=1e-13)


def test_the_valuation_date_moves_through_a_period_and_a_roll():
    data = market(valuation_date="2026-06-17", fixings={"WTI": dict(zip(DAYS, [66, 67, 68, 59], strict=True))})
    contract = swap(data)
    assert contract.npv() == pytest.approx(67.5)
    for day, total in zip(DAYS, [66 + 70 + 70 + 60, 66 + 67 + 70 + 60, 201 + 60, 201 + 59], strict=True):
        data.valuation_date = day
        assert contract.npv() == pytest.approx(total / 4)


def test_an_expired_contract_may_stay_or_leave():
    terms = {"valuation_date": DAYS[3], "fixings": {"WTI": dict.fromkeys(DAYS[:3], 68.0)}}
    left = market({"Q": 60.0}, **terms)
    assert swap(left).npv() == swap(market(**terms)).npv() == pytest.approx(66)
    left.valuation_date = DAYS[0]
    with pytest.raises(qb.InputError, match="'N'"):
        swap(left).npv()


def test_forwards_allow_for_dividends_foreign_rates_and_contracts():
    data = market(rate=0.03, dividend_yields={"Shell": 0.01}, dividends={"Shell": {0.0: 9, 0.5: 2, 1.0: 1, 1.5: 9}})
    assert data.forwards(1.0).tolist() == pytest.approx([70, 60, 30 * exp(0.02) - 2 * exp(0.01) - 1], rel=1e-14)
    data.quantos = dict.fromkeys(["WTI", "Shell"], qb.Quanto(qb.YieldCurve([1.0], [0.07]), 0.1, 0.5))
    assert data.forwards(1.0).tolist() == pytest.approx([70, 60, 30 * exp(0.06) - 2 * exp(0.03) - 1], rel=1e-14)


@pytest.mark.parametrize(
    ("dividends", "message"),
    [({"Shell": {DAYS[1]: 20, DAYS[2]: 20}}, "'Shell' up to 2026-06-22"), ({"WTI": {0.5: 1}}, "is a future")],
)
def test_impossible_dividends_have_no_forward(dividends, message):
    with pytest.raises(qb.InputError, match=message):
        market(dividends=dividends).forwards(1.0)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda data: pickle.loads(pickle.dumps(data))])
def test_a_copy_keeps_the_inputs_and_changes_alone(duplicate):
    data = market(**INPUTS)
    twin = duplicate(data)
    assert {name: getattr(twin, name) for name in INPUTS} == INPUTS
    contract = swap(twin)
    assert contract.npv() == pytest.approx((66 + 70 + 60) / 3)
    twin.contracts = {"WTI": {"N": DAYS[0], "Q": DAYS[3]}}
    assert (contract.npv(), swap(data).npv()) == pytest.approx(((66 + 60 + 60) / 3, (66 + 70 + 60) / 3))


def test_the_inputs_are_private_and_frozen():
    fixings = {"WTI": {DAYS[0]: 66.0}}
    data = market(fixings=fixings)
    fixings["WTI"][DAYS[0]] = 1.0
    assert data.fixings == INPUTS["fixings"]
    with pytest.raises(TypeError, match="assign a whole new mapping"):
        data.fixings["WTI"][DAYS[1]] = 1.0


STAMPS = pd.to_datetime(DAYS[:2])


@pytest.mark.parametrize("name", ["fixings", "dividends"])
@pytest.mark.parametrize(
    "value",
    [
        pd.DataFrame({"Shell": [0.5, np.nan]}, STAMPS),
        pd.DataFrame({"Shell": [0.5, None]}, STAMPS.tz_localize("Asia/Tokyo"), dtype="Float32"),
        pd.DataFrame({"Shell": [0.5]}, STAMPS[:1].tz_localize("America/New_York") + pd.Timedelta(hours=23)),
        {"Shell": pd.Series([0.5], ["2026-06-18"])},
        {"Shell": {np.datetime64("2026-06-18"): np.float32(0.5)}},
    ],
)
def test_dated_values_go_by_their_own_local_day(name, value):
    assert getattr(market(**{name: value}), name) == {"Shell": {DAYS[0]: 0.5}}


class NamedDays(dict):
    """As the `holidays` package gives them."""


@pytest.mark.parametrize(
    "days",
    [
        ["2026-06-19", DAYS[1]],
        np.array(["2026-06-19"], "datetime64[D]"),
        STAMPS[1:].tz_localize("Asia/Tokyo"),
        pd.Series(STAMPS[1:]),
        NamedDays({DAYS[1]: "Juneteenth"}),
        USFederalHolidayCalendar().holidays("2026-06-01", "2026-06-30", return_name=True),
    ],
)
def test_holidays_come_from_any_collection_of_dates(days):
    assert market(holidays=days).holidays == market(holidays={"WTI": days}).holidays_of("Q") == (DAYS[1],)


def test_holidays_come_from_a_padded_table():
    table = pd.DataFrame({"WTI": STAMPS, "Shell": [STAMPS[0], pd.NaT]})
    assert market(holidays=table).holidays == {"WTI": tuple(DAYS[:2]), "Shell": (DAYS[0],)}


def test_holidays_come_from_a_pandas_calendar():
    assert swap(market(holidays=USFederalHolidayCalendar())).npv() == pytest.approx(200 / 3)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("fixings", {"WTI": {"2026-06-18": 1, DAYS[0]: 2}}, "2026-06-18 twice"),
        ("fixings", pd.DataFrame([[1, 2]], STAMPS[:1], ["WTI", "WTI"]), "'WTI' twice"),
        ("fixings", pd.DataFrame({"date": STAMPS, "WTI": [1, 2]}), "use set_index"),
        ("fixings", pd.Series([1, 2], STAMPS), "labelled by asset names"),
        ("fixings", {"2026-06-18": {"WTI": 66}}, "must be a date.*not 'WTI'"),
        ("fixings", {"WTI": {DAYS[0]: "66"}}, "'WTI' on 2026-06-18 must be a number"),
        ("fixings", {"WTI": {DAYS[0]: np.inf}}, "must be a finite number"),
        ("holidays", {"WIT": []}, "names 'WIT', which is not in the market"),
        ("holidays", "2026-06-19", "must be a list of dates"),
        ("holidays", [20260619], "must be a date"),
        ("holidays", NamedDays(), "give it the years"),
        ("holidays", pd.Series([True, False], STAMPS), "unclear which are holidays"),
        ("contracts", {"WTI": {"N": DAYS[2], "q": DAYS[3]}}, "'q' of 'WTI'.*has no spot"),
        ("contracts", {"WTI": {"N": DAYS[2], "Q": DAYS[2]}}, "both last trade"),
        ("contracts", CURVES | {"Brent": {"N": DAYS[2]}}, "a contract of both"),
        ("contracts", {"Shell": {"N": DAYS[2]}}, "both a curve and an asset"),
        ("contracts", {"WTI": {"2026-06-22": "N"}}, "must be a date"),
        ("contracts", {"N": DAYS[2]}, "contracts of 'N' must be a mapping"),
        ("dividends", {"Shel": {0.5: 1}}, "did you mean 'Shell'"),
        ("dividends", {"Shell": {0.5: -1}}, "at least 0"),
        ("dividends", {"Shell": {0.5: np.nan}}, "finite"),
        ("dividends", {"Shell": {0.36: DAYS[2]}}, "must be a number"),
        ("dividends", {"Shell": pd.Series([0.3, 0.4])}, "use set_index"),
        ("dividends", {"Shell": 0.04}, "mapping or Series by date"),
        ("quantos", {"Shel": qb.Quanto(0, 0, 0)}, "did you mean 'Shell'"),
        ("quantos", {"Shell": (0.05, 0.1, 0.3)}, "must be a Quanto"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(name, value, message):
    with pytest.raises(qb.InputError, match=message):
        market(**{name: value})
    data = market(**INPUTS)
    with pytest.raises(qb.InputError, match=message):
        setattr(data, name, value)
    assert getattr(data, name) == INPUTS[name]
    assert data.listing.curves == CURVES


@pytest.mark.parametrize(
    "terms",
    [
        {"holidays": INPUTS["holidays"]},
        {"dividend_yields": {"WTI": 0.01}},
        {"futures": ["WTI"]},
        {"quantos": {"WTI": qb.Quanto(0, 0, 0)}},
    ],
)
def test_a_curve_cannot_leave_while_another_input_names_it(terms):
    data = market(**terms)
    with pytest.raises(qb.InputError, match=f"{next(iter(terms))} names 'WTI'"):
        data.contracts = None
    assert data.listing.curves == CURVES


@pytest.mark.parametrize(
    ("names", "message"),
    [(["WTI", "Shel"], "if it means 'Shell'"), (["wti ", "Shell"], "if it means 'WTI'"), (["CL1"], "nothing in the")],
)
def test_misnamed_fixings_are_warned_of(names, message):
    with pytest.warns(qb.AccuracyWarning, match=message):
        market(fixings={name: {DAYS[0]: 1.0} for name in names})


def test_fixings_may_hold_other_assets():
    assert swap(market(fixings=INPUTS["fixings"] | {"Gold": {DAYS[0]: 1.0}})).npv() == pytest.approx(66.5)


@pytest.mark.parametrize("terms", [(0, -0.1, 0), (0, 0.1, 30), ("4%", 0.1, 0)])
def test_a_quanto_checks_its_terms(terms):
    with pytest.raises(qb.InputError, match="a Quanto's"):
        qb.Quanto(*terms)


def test_a_foreign_rate_in_percent_is_warned_of():
    with pytest.warns(qb.AccuracyWarning, match="foreign rate of 'Shell' is 4"):
        market(quantos={"Shell": qb.Quanto(4, 0.1, 0)})
