"""Which prices a contract observes. Forwards show it exactly."""

import math
import pickle

import attrs
import pytest

import qbasket as qb
from tests.support import Delegating, black_call

CURVE = {"CL": {"CLN": "2026-06-02", "CLQ": "2026-07-21", "CLU": "2026-08-20"}}
SPOTS = {"CLN": 70.0, "CLQ": 72.0, "CLU": 75.0, "Brent": 80.0, "Shell": 30.0}
FIRST_WEEK = qb.Average.between("2026-05-30", "2026-06-07")
FIXINGS = {"CL": {"2026-06-01": 60.0, "2026-06-02": 61.0}, "Brent": {"2026-06-01": 90.0, "2026-06-02": 95.0}}


def engine_on(valuation_date="2026-05-01", spots=SPOTS, **market):
    market = qb.MarketData(
        spots, 0.04, futures=["Brent"], valuation_date=valuation_date, **{"contracts": CURVE} | market
    )
    return qb.AutoEngine(qb.BlackScholesProcess(market, 0.3, 0.8))


def option(weights, engine, strike=70.0, expiry="2026-06-05", **terms):
    return qb.BasketOption(weights, strike, expiry, engine=engine, **{"average": FIRST_WEEK} | terms)


def test_a_curve_rolls_after_the_last_trading_day():
    assert option({"CL": 1}, engine_on()).forward() == pytest.approx((2 * 70 + 3 * 72) / 5)
    assert option({"CL": 1}, engine_on(), average=None).forward() == 72


def test_each_asset_keeps_its_own_holidays():
    engine = engine_on("2026-06-03", fixings=FIXINGS, holidays={"CL": ["2026-06-01"], "Brent": ["2026-06-04"]})
    expected = (90 + 95 + 2 * 80) / 4 - (61 + 3 * 72) / 4
    assert option({"Brent": 1, "CL": -1}, engine).forward() == pytest.approx(expected)


def test_legs_may_have_their_own_periods_and_weights():
    average = {"CL": qb.Average(["2026-06-04", "2026-06-01", "2026-06-04"], [2, -1, 0.5])}
    expected = 2.5 * 72 - 70 - 2 * 30 * math.exp(0.04 * 35 / 365)
    assert option({"CL": 1, "Shell": -2}, engine_on(), average=average).forward() == pytest.approx(expected)


def test_the_valuation_date_moves_through_the_period():
    fixings = {"Brent": {f"2026-06-0{day}": 80.0 + day for day in range(1, 6)}}
    swap = qb.BasketForward(
        {"Brent": 1}, 80.0, "2026-06-05", engine_on(fixings=fixings), average=FIRST_WEEK, payment="2026-06-12"
    )
    for day in range(1, 13):
        swap.engine.process.market.valuation_date = f"2026-06-{day:02}"
        fixed, discount = min(day, 5), math.exp(-0.04 * (12 - day) / 365)
        assert swap.npv() == pytest.approx(discount * fixed * (fixed + 1) / 10)
        assert swap.delta().to_dict() == pytest.approx({"Brent": discount * (5 - fixed) / 5})
        assert swap.theta() == pytest.approx(0.04 * swap.npv(), rel=1e-5)
    swap.engine.process.market.valuation_date = "2026-06-13"
    with pytest.warns(qb.QBasketWarning, match="expired"):
        assert swap.npv() == 0
    assert swap.forward() == pytest.approx(83.0)


def test_one_fixing_left_is_a_european_on_what_remains():
    engine = engine_on("2026-06-02", fixings=FIXINGS)
    asian = option(
        {"Brent": 1}, engine, 88.0, average=qb.Average(["2026-06-01", "2026-06-02", "2026-06-04"]), payment="2026-07-02"
    )
    expected = black_call(80, 3 * 88 - 185, 0.09 * 2 / 365) / 3 * math.exp(-0.04 * 30 / 365)
    assert asian.npv() == pytest.approx(expected, abs=1e-7)


def test_a_plain_option_takes_the_days_fixing_once_it_is_published():
    plain = option({"Brent": 1}, engine_on("2026-06-02"), expiry="2026-06-02", average=None)
    assert plain.npv() == 10
    plain.engine.process.market.fixings = FIXINGS
    assert (plain.npv(), plain.delta()["Brent"]) == (25, 0)


def test_a_contract_may_leave_the_market_once_it_has_fixed():
    spots = {name: spot for name, spot in SPOTS.items() if name != "CLN"}
    engine = engine_on("2026-06-03", spots, fixings=FIXINGS | {"CLN": {"2026-06-02": 61.0}})
    spread = option({"CLQ": 1, "CLN": -1}, engine, 11.0, average={"CLN": qb.Average(["2026-06-02"])})
    assert spread.npv() == pytest.approx(black_call(72, 72, 0.09 * 2 / 365) * math.exp(-0.04 * 2 / 365))
    assert list(spread.delta().index) == list(option({"CL": 1}, engine).delta().index) == ["CLQ"]


def test_the_notional_has_a_curve_at_its_front_contract():
    late = option({"CL": -2, "Brent": 1}, engine_on(), expiry="2026-08-03", average=None)
    assert late.engine.basket(late).notional == 2 * 70 + 80
    assert list(late.delta().index) == ["CLU", "Brent"]


@pytest.mark.parametrize(
    ("weights", "terms", "market", "message"),
    [
        ({"CL": 1}, {}, {"valuation_date": "2026-06-04", "fixings": FIXINGS}, "'CL' on 2026-06-03 is missing"),
        ({"CLN": 1}, {}, {}, "'CLN' is observed at 2026-06-03, after its last trading day, 2026-06-02"),
        ({"CL": 1}, {"expiry": "2026-08-21", "average": None}, {}, "'CL' ends on 2026-08-20.*2026-08-21"),
        ({"Brent": 1}, {"expiry": "2026-06-04"}, {}, "'Brent' has the date 2026-06-05, which is after the expiry"),
        (
            {"Brent": 1},
            {"average": qb.Average.between("2026-05-30", "2026-05-31")},
            {},
            "'Brent' from 2026-05-30.*empty",
        ),
        ({"Shell": 1}, {}, {"dividends": {"Shell": {"2026-05-15": 45.0}}}, "'Shell' up to 2026-05-15"),
        ({"Brent": 1}, {"payment": "2026-06-04"}, {}, "'Brent', 2026-06-04, is before its expiry"),
        ({"Brent": 1}, {"average": {"Bent": FIRST_WEEK}}, {}, "average names 'Bent'"),
        ({"Brent": 1}, {"average": qb.Average([-0.1, 0.05])}, {}, "give dates"),
        ({"Cl": 1}, {}, {}, "'Cl'"),
    ],
)
@pytest.mark.parametrize("contract", [qb.BasketOption, qb.BasketForward])
def test_what_cannot_be_observed_is_named(contract, weights, terms, market, message):
    terms = {"expiry": "2026-06-05", "average": FIRST_WEEK} | terms
    with pytest.raises(qb.InputError, match=message):
        contract(weights, 70.0, engine=engine_on(**market), **terms).npv()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: qb.Average([]), "from 1 to"),
        (lambda: qb.Average("2026-06-01"), "list of dates"),
        (lambda: qb.Average([0.5, 1.0], [1.0]), "2 dates but 1 weights"),
        (lambda: qb.Average([0.5], [math.nan]), "weights"),
        (lambda: qb.Average.between("2026-06-02", "2026-06-01"), "empty"),
        (lambda: option({"CL": 1}, None, average=["2026-06-01"]), "must be an Average"),
    ],
)
def test_a_bad_average_is_refused(make, message):
    with pytest.raises(qb.InputError, match=message):
        make()


def test_a_forward_is_priced_by_every_engine_and_at_any_spot():
    process = engine_on(spots=SPOTS | {"CLN": -37.0}).process
    for engine in (*qb.all_engines(process), Delegating(process)):
        terms = {"CL": 1}, 30.0, "2026-06-05", engine
        future = qb.BasketForward(*terms, average=FIRST_WEEK, payment="2027-05-01", margined=True)
        assert future.npv() == pytest.approx((3 * 72 - 2 * 37) / 5 - 30)
        assert future.delta().to_dict() == pytest.approx({"CLN": 0.4, "CLQ": 0.6})
        assert (future.rho(), future.theta(), future.vega().sum(), future.gamma().sum().sum()) == (0, 0, 0, 0)
        swap = qb.BasketForward(*terms, average=FIRST_WEEK, payment="2027-05-01")
        assert pickle.loads(pickle.dumps(swap)).npv() == pytest.approx(future.npv() * math.exp(-0.04))


@pytest.mark.parametrize(
    ("weights", "terms", "market", "message"),
    [
        ({"Brent": 1}, {"average": FIRST_WEEK}, {}, "an average"),
        ({"Brent": 1}, {"payment": "2026-06-10"}, {}, "a payment"),
        ({"CL": 1}, {}, {}, "futures curve"),
        ({"Shell": 1}, {}, {"dividends": {"Shell": {"2026-05-15": 1.0}}}, "cash dividends"),
        ({"Shell": 1}, {}, {"quantos": {"Shell": qb.Quanto(0.02, 0.1, 0.3)}}, "a quanto"),
    ],
)
def test_an_engine_gets_only_the_terms_that_it_declares(weights, terms, market, message):
    @attrs.define(eq=False)
    class Declared(Delegating):
        supports = ("average", "payment", "curve", "dividends", "quanto")

    engine = engine_on(**market)
    exact, declared, silent = (
        option(weights, each, 30.0, **{"average": None} | terms)
        for each in (engine, Declared(engine.process), Delegating(engine.process))
    )
    with pytest.raises(qb.NotApplicableError, match=message):
        silent.npv()
    assert declared.npv() == pytest.approx(exact.npv(), abs=1e-4)
    assert option({"CLQ": 1}, silent.engine, average=None).theta() < 0
