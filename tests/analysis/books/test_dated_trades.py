"""Averages, payments, curves and hedges in a table of trades."""

import math

import attrs
import numpy as np
import pandas as pd
import pytest

import qbasket as qb
from qbasket.analysis.books.contracts import BookContracts
from qbasket.analysis.books.trades import Trades
from qbasket.analysis.books.valuation import as_options
from qbasket.instruments.greeks import GREEKS

RATE, TODAY = 0.04, "2026-03-04"
SPOTS = {"CLJ": 70.0, "CLK": 71.0, "CLM": 72.5, "Brent": 75.0}
LAST_DAYS = {"CLH": "2026-02-20", "CLJ": "2026-03-20", "CLK": "2026-04-21", "CLM": "2026-05-19"}
FIXINGS = {"WTI": {"2026-03-02": 68.0, "2026-03-03": 69.0}, "Brent": {"2026-03-03": 74.0, TODAY: 76.0}}


def period(start, end):
    return {"expiry": end, "average_start": start, "average_end": end}


def averaged(start, end):
    return {"expiry": end, "average": qb.Average.between(start, end)}


MARCH, APRIL, PAST = ("2026-03-02", "2026-03-31"), ("2026-04-01", "2026-04-30"), ("2026-03-02", "2026-03-03")
BY_LEG = {"average_start": "brent: 2026-04-01; WTI: 2026-04-15", "average_end": "2026-04-30", "expiry": "2026-04-30"}
LEGS = {"Brent": qb.Average.between(*APRIL), "WTI": qb.Average.between("2026-04-15", "2026-04-30")}
#: A kind, weights and a strike; then the other terms as columns, and as arguments.
TRADES = [
    ("call", {"Brent": 1, "WTI": -1}, 3, period(*APRIL), averaged(*APRIL)),
    ("put", {"Brent": 1, "WTI": -0.9}, 9, period(*APRIL), averaged(*APRIL)),
    ("put", {"WTI": 2}, 141, period(*MARCH), averaged(*MARCH)),
    ("call", {"Brent": 1, "WTI": -1}, 3, BY_LEG, {"expiry": "2026-04-30", "average": LEGS}),
    ("call", {"WTI": 1}, 60, period(*PAST) | {"payment": "2026-03-10"}, averaged(*PAST) | {"payment": "2026-03-10"}),
    ("call", {"Brent": 1}, 75, *[{"expiry": 0.5, "payment": 0.75}] * 2),
    ("call", {"Brent": 1}, 75, *[{"expiry": 0.5}] * 2),
    ("call", {"Brent": 1}, 70, *[{"expiry": TODAY}] * 2),
    ("call", {"WTI": 1}, 70, *[{"expiry": "2026-05-01"}] * 2),
    ("put", {"CLK": 1, "CLM": -1}, -1, *[{"expiry": "2026-04-20"}] * 2),
    ("swap", {"WTI": 1}, 80, period(*MARCH), averaged(*MARCH)),
    ("forward", {"Brent": 1}, 80, *[{"expiry": 1.0}] * 2),
    ("future", {"CLM": 1}, 75, *[{"expiry": "2026-05-19"}] * 2),
]


@attrs.define(eq=False)
class OneAtATime(qb.PricingEngine):
    supports = ("average", "payment", "curve", "aged")

    def calculate(self, option):
        return qb.QuadratureEngine(self.process).price(option)


@attrs.define(eq=False)
class PlainOnly(qb.PricingEngine):
    calculate = OneAtATime.calculate


@pytest.fixture
def engine():
    terms = {"contracts": {"WTI": LAST_DAYS}, "fixings": FIXINGS, "holidays": {"WTI": ["2026-04-03"]}}
    market = qb.MarketData(SPOTS, RATE, futures=["Brent"], valuation_date=TODAY, **terms)
    return qb.QuadratureEngine(qb.ForwardCurveProcess(market, 0.3, 0.8, 1.0, 0.5))


@pytest.fixture
def price(engine):
    def price(**columns):
        return qb.price_book(pd.DataFrame([{"strike": 70, "WTI": 1} | period(*APRIL) | columns]), engine).iloc[0]

    return price


def frame(trades=TRADES):
    rows = [{"kind": kind, "strike": strike, **weights, **columns} for kind, weights, strike, columns, _ in trades]
    return pd.DataFrame(rows).assign(quantity=-3)


def alone(trade, engine):
    kind, weights, strike, _, terms = trade
    if kind in ("call", "put"):
        return qb.BasketOption(weights, strike, kind=kind, engine=engine, **terms)
    return qb.BasketForward(weights, strike, engine=engine, margined=kind == "future", **terms)


def greek_columns(contract, greeks):
    columns = {}
    for name in greeks:
        greek = getattr(contract, name)()
        if isinstance(greek, pd.DataFrame):
            pairs = zip(*np.triu_indices(len(greek), name != "gamma"), strict=True)
            columns |= {f"{name}_{greek.index[i]}_{greek.index[j]}": greek.iloc[i, j] for i, j in pairs}
        else:
            columns |= greek.add_prefix(f"{name}_").to_dict() if isinstance(greek, pd.Series) else {name: greek}
    return columns


def assert_as_alone(trades, engine, greeks):
    table = qb.price_book(frame(trades), engine, greeks)
    assert table["error"].isna().all(), table["error"].dropna().tolist()
    found = [column for column in table if column.startswith(tuple(greeks))]
    for trade, (_, row) in zip(trades, table.iterrows(), strict=True):
        contract = alone(trade, engine)
        expected = dict.fromkeys(found, 0.0) | greek_columns(contract, greeks) | {"value": contract.npv()}
        assert {name: row.get(name, 0.0) / -3 for name in expected} == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.slow
def test_each_row_has_the_price_and_greeks_of_its_contract(engine):
    assert_as_alone(TRADES, engine, GREEKS)


@pytest.mark.slow
def test_an_engine_that_takes_no_batches_sees_each_trades_terms(engine):
    assert_as_alone(TRADES[2:], OneAtATime(engine.process), ["delta", "correlation_sensitivity", "theta"])


def test_an_engine_that_declares_nothing_prices_the_hedges_and_refuses_averages(engine):
    table = qb.price_book(frame(), PlainOnly(engine.process), "delta")
    assert table["error"][:5].str.contains("cannot price an average").all()
    assert table["price"][9:].tolist() == qb.price_book(frame(), engine)["price"][9:].tolist()


def test_hedges_and_what_has_fixed_have_their_closed_forms(engine):
    table = qb.price_book(frame(), engine, "delta")
    march = (68 + 69 + 13 * 70 + 7 * 71) / 22
    expected = [8.5 * math.exp(-RATE * 6 / 365), 76 - 70, (march - 80) * math.exp(-RATE * 27 / 365)]
    assert table["price"][[4, 7, 10, 11, 12]].tolist() == pytest.approx([*expected, -5 * math.exp(-RATE), -2.5])
    assert table["delta_CLK"][10] == pytest.approx(-3 * 7 / 22 * math.exp(-RATE * 27 / 365))
    assert table["price"][5] == pytest.approx(table["price"][6] * math.exp(-RATE / 4))
    assert table["warning"].isna().all()
    assert table[["average_start", "payment"]].equals(frame()[["average_start", "payment"]])


def test_the_lines_of_a_book_are_its_contracts(engine):
    prices = [line.option.npv() for line in as_options(frame(), engine)]
    assert prices == pytest.approx([alone(trade, engine).npv() for trade in TRADES], rel=1e-12)


@pytest.mark.slow
def test_a_cluster_gives_the_same_table(engine):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        for pricer, greeks in ((engine, ["delta", "vega"]), (OneAtATime(engine.process), [])):
            assert qb.price_book(frame(), pricer, greeks, client=client).equals(qb.price_book(frame(), pricer, greeks))


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"average_start": "2026-02-27"}, "'WTI' on 2026-02-27 is missing"),
        ({"CLJ": 1}, "'CLJ' is observed at 2026-04-01, after its last trading day"),
        ({"CLH": 1, "average_start": None, "average_end": None}, "'CLH' is observed at 2026-04-30"),
        (period("2026-05-01", "2026-05-29"), "'WTI' ends on 2026-05-19"),
        ({"expiry": "2026-04-29"}, "'WTI' has the date 2026-04-30, which is after the expiry"),
        (period("2026-04-03", "2026-04-05"), "'WTI' from 2026-04-03 to 2026-04-05 is empty"),
        ({"average_start": "2026-05-01"}, "'WTI', the period of an average from 2026-05-01 to 2026-04-30 is empty"),
        ({"average_end": None}, "'WTI' has no average_end"),
        ({"average_start": "01/04/2026"}, "'01/04/2026', which is not surely a date"),
        ({"average_start": 0.1}, "not surely a date"),
        ({"average_start": "Brent: 2026-04-01"}, "'Brent', which has no weight"),
        ({"average_start": "WIT: 2026-04-01"}, "'WIT', which is no asset"),
        ({"Pricing start": "2026-04-02"}, "contradicts another average_start"),
        ({"Style": "APO", "average_start": None, "average_end": None}, "'APO', but the trade has no period"),
        *(({"Style": style}, "not a European") for style in ("Average strike", "Geometric Asian", "American Asian")),
        ({"Style": "Swap"}, "the trade's kind does not"),
        ({"Style": "Future", "kind": "swap"}, "the trade's kind does not"),
        ({"Style": "Futures option", "kind": "future"}, "kind is no option"),
        ({"C/P": "C", "kind": "future"}, "kind is no option"),
        ({"Averaging": "No"}, "has a period"),
    ],
    ids=str,
)
def test_bad_terms_cost_only_their_row(engine, price, columns, reason):
    good = {"kind": "call", "strike": 70, "WTI": 1} | period(*APRIL)
    table = qb.price_book(pd.DataFrame([good | columns, good]), engine, "delta")
    assert reason in table["error"][0]
    assert np.isnan(table["price"][0])
    assert (table["price"][1], table["error"][1]) == (price()["price"], None)


@pytest.mark.parametrize(
    "columns",
    [
        *({"Style": style} for style in ("Asian", "APO", "Avg price option", "Average", "European", "WTI Asian")),
        {"Notes": "Asian call", "Averaging": "Yes", "Avg Start Date": pd.Timestamp(APRIL[0]), "payment": APRIL[1]},
    ],
    ids=str,
)
def test_words_that_agree_with_the_period_change_nothing(price, columns):
    assert price(**columns)[["price", "warning", "error"]].tolist() == [price()["price"], None, None]


def test_a_style_may_repeat_or_give_the_kind(price):
    for columns in ({"kind": "Swap", "Product": "Asian swap"}, {"Type": "SWAP"}):
        assert price(**columns)[["price", "warning"]].tolist() == [price(kind="forward")["price"], None]


def test_a_period_in_the_index_is_refused(engine):
    with pytest.raises(qb.InputError, match="'average_start' in its index"):
        qb.price_book(frame().set_index(["average_start", "average_end"]), engine)


def test_doubtful_terms_are_priced_with_a_warning(price):
    early = price(payment="2026-03-06")
    assert (early["price"], "premium" in early["warning"]) == (price()["price"], True)
    assert "may be an amount" in price(payment=2.5)["warning"]
    assert "priced as a forward" in price(kind="swap", average_start=None, average_end=None)["warning"]


def test_a_payment_on_the_day_after_an_evening_expiry_is_discounted():
    market = qb.MarketData({"X": 100.0}, RATE, futures=["X"], valuation_date="2026-03-04 09:00")
    trades = pd.DataFrame(
        [{"kind": "forward", "X": 1, "strike": 0, "expiry": "2026-03-05 18:00", "payment": "2026-03-06"}]
    )
    table = qb.price_book(trades, qb.AutoEngine(qb.BlackScholesProcess(market, 0.3)))
    assert table["price"][0] == pytest.approx(100 * math.exp(-RATE * 2 / 365), rel=1e-12)


def test_a_refused_quanto_and_excess_dividends_cost_only_their_rows():
    class Transform(qb.StochasticProcess):
        def log_characteristic_function(self, u, t):
            return -0.02 * t * ((u**2).sum(axis=-1) + 1j * u.sum(axis=-1))

    terms = {"quantos": {"Q": qb.Quanto(0.01, 0.1, 0.3)}, "dividends": {"D": {"2026-04-01": 200.0}}}
    market = qb.MarketData(dict.fromkeys("QDX", 100.0), valuation_date=TODAY, rate=0.0, **terms)
    table = qb.price_book(
        pd.DataFrame({"underlying": list("QDX"), "strike": 100, "expiry": 1}), qb.AutoEngine(Transform(market))
    )
    assert "'Q' is a quanto" in table["error"][0]
    assert "'D'" in table["error"][1]
    assert table["price"][2] == pytest.approx(100 * math.erf(0.1 / math.sqrt(2)), abs=1e-4)


def test_periods_of_one_length_share_a_chunk_which_is_small_for_many_legs(engine):
    def sizes(starts, days):
        ends = starts + pd.Timedelta(days=days - 1)
        trades = pd.DataFrame({"strike": 70, "Brent": 1} | period(starts, ends))
        chunks = BookContracts(Trades.of(trades, engine.process.market), engine.process.market).chunks()
        return [len(piece.rows) for chunk in chunks for piece in chunk.cut(engine)]

    mondays = pd.date_range("2026-04-06", periods=4, freq="7D")
    assert sizes(mondays.repeat(100), 28) == [400]
    assert sizes(mondays, 3640) == [1] * 4
