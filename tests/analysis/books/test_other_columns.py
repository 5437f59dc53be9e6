"""Every column is understood, harmless, carried or reported."""

import pandas as pd
import pytest

import qbasket as qb
from qbasket.analysis.books.headings import KEPT_TERMS
from qbasket.analysis.books.other_columns import READERS
from qbasket.analysis.books.valuation import as_options
from tests.support import exchange_option, exchange_price

PLAIN = {"strike": 0, "expiry": "2027-01-02", "quantity": 5, "X": 1, "Y": -1}


@pytest.fixture
def engine():
    return qb.QuadratureEngine(exchange_option(valuation_date="2026-01-02")[1])


@pytest.fixture
def price(engine):
    def price(columns, without=(), **options):
        return qb.price_book(pd.DataFrame([PLAIN | columns]).drop(columns=list(without)), engine, **options).iloc[0]

    return price


def worth(quantity):
    return pytest.approx(quantity * exchange_price(), rel=1e-5)


def test_every_kept_term_has_a_reader():
    assert READERS.keys() == KEPT_TERMS.keys()


@pytest.mark.parametrize(
    ("columns", "quantity"),
    [
        *(({"Side": word}, -5) for word in ("Sell", "SLD", "s", "STO", "Sell to close", "Sell short", "Verkauf")),
        *(({"Side": word}, 5) for word in ("Buy", "BOT", "B", "BTC", "Buy to cover", "Long", None, "")),
        *(({heading: "S"}, -5) for heading in ("Action", "B/S", "L/S", "Buy / Sell", "Position", "Side (B/S)")),
        ({"side": "sell", "quantity": -5}, -5),
        ({"side": "sell", "L/S": "short", "note": "sold"}, -5),
        ({"Lot Size": 100, "side": "sell"}, -500),
        ({"Contract size (bbl)": "1000"}, 5000),
        ({"multiplier": None}, 5),
        ({"Strategy": "Long/Short", "Notes": "long call"}, 5),
        ({"Status": "Live", "Style": "European", "Exercise": "EU", "Payoff": "Basket", "aggregate": "sum"}, 5),
        ({"payment": "2027-01-02", "Exercise date": "2027-01-02", "average_start": "n/a", "Knock-out": "No"}, 5),
        ({"Account": 12345, "Desk": "Asian", "Premium (USD)": 2.5, "Ccy": "USD", "Notes": "roll 2 of 3"}, 5),
    ],
    ids=str,
)
def test_what_is_understood_or_harmless_is_priced_without_a_word(price, columns, quantity):
    row = price(columns)
    assert (row["value"], row["warning"], row["error"]) == (worth(quantity), None, None)
    assert set(columns) - {"quantity"} <= set(row.index)


def test_a_side_and_a_multiplier_reach_the_greeks_and_the_options(price, engine):
    columns = {"side": "SLD", "multiplier": 10}
    plain, sold = price({}, greeks="delta"), price(columns, greeks="delta")
    assert (sold["price"], sold["delta_X"]) == (plain["price"], pytest.approx(-10 * plain["delta_X"]))
    assert as_options(pd.DataFrame([PLAIN | columns]), engine)[0].quantity == -50


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        *(("Style", word) for word in ("Amer", "A", "Asian", "APO", "Avg price", "Digital", "Worst-of", "Swap")),
        *(("Status", word) for word in ("Cancelled", "CXL", "Void", "Annulé")),
        *(("multiplier", cell) for cell in (-100, "1,000 bbl")),
        ("Product", "American Crack Spread"),
        ("Description", "X Y Asian call"),
        ("Flavour", "Knock-in"),
        ("Flavour", "Forward"),
        ("Richtung", "Verkauf"),
        ("Knock-out", "Yes"),
        ("BarrierLevel", "95 USD"),
        ("is_american", True),
        ("Cancelled", "Y"),
        ("Active", False),
        ("exercise", "2026-06-01; 2026-09-01"),
        ("payoff", "binary"),
        ("aggregate", "min"),
        ("average_start", "Dec-26"),
        ("Averaging", "monthly"),
        ("payment", "2027-02-01; 2027-03-01"),
        ("Opt", "PE"),
    ],
)
def test_what_bears_on_the_price_fails_its_row_unless_it_is_carried(price, column, cell):
    failed, carried = price({column: cell}), price({column: cell}, carry=[column])
    assert repr(column) in failed["error"]
    assert pd.isna(failed["value"])
    assert (carried["value"], carried["warning"], carried[column]) == (worth(5), None, cell)


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("Colour", "blue"),
        ("Side", "client"),
        ("Status", "Pending"),
        ("Style", "Parisian"),
        ("Instrument", "X futures"),
        ("multiplier", 0),
        ("multiplier", "standard"),
        ("Payment", "2026-01-05"),
        ("Payment", "upfront"),
        ("Notional", "5000 bbl"),
        ("Notes", "hedges the Asian in the other book"),
    ],
)
def test_what_is_not_understood_is_named_in_a_warning(price, engine, column, cell):
    row = price({column: cell})
    assert row["value"] == worth(5)
    assert repr(column) in row["warning"]
    with pytest.warns(qb.AccuracyWarning, match=column):
        as_options(pd.DataFrame([PLAIN | {column: cell}]), engine)


def test_a_carried_side_or_multiplier_is_not_read(price):
    assert price({"side": "sell", "multiplier": 10}, carry=["side", "multiplier"])["value"] == worth(5)


def test_sides_that_disagree_are_reported(price):
    row = price({"side": "buy", "quantity": -5})
    assert (row["value"], "read as sold" in row["warning"]) == (worth(-5), True)
    assert "contradicts" in price({"side": "buy", "action": "sell"})["error"]


def test_several_currencies_are_warned_of(engine):
    table = qb.price_book(pd.DataFrame(PLAIN | {"ccy": ["USD", "EUR"]}), engine)
    assert table["warning"].str.contains("several currencies").all()


@pytest.mark.parametrize(("column", "cell"), [("Volume", "5k"), ("Notional", "five lots"), ("Menge", "5000 bbl")])
def test_a_size_in_words_is_not_a_quantity_of_1(price, column, cell):
    assert f"{column!r} says {cell!r}" in price({column: cell}, without=["quantity"])["error"]


def test_a_frame_may_use_the_headings_of_a_file(engine):
    frame = pd.DataFrame([PLAIN]).set_axis(["Strike (USD)", "Exp Date", "Qty", "X weight", "Y (bbl)"], axis=1)
    assert qb.price_book(frame, engine)["value"][0] == worth(5)
    assert qb.price_book(frame, engine, carry=["Qty"])["value"][0] == worth(1)
    with pytest.raises(qb.InputError, match="000s"):
        qb.price_book(frame.rename(columns={"Qty": "Qty (000s)"}), engine)


def test_an_underlying_without_weights_has_a_weight_of_1(engine):
    frame = pd.DataFrame({"id": list("abcdd"), "strike": 90, "expiry": 1, "Underlying": list("XyQXY")})
    table = qb.price_book(frame, engine, "delta")
    assert table["price"][:2].tolist() == [qb.BasketOption({name: 1}, 90, 1, engine=engine).npv() for name in "XY"]
    assert "'Q' is no asset" in table["error"][2]
    assert table["error"][3:].str.contains("more than one Underlying").all()


@pytest.mark.parametrize(
    ("expiries", "words"),
    [([7, 30], "may count days"), ([12.2026, "6.2030"], "a month and its year"), ([10, 0.5, "2046-01-02"], None)],
)
def test_an_expiry_that_may_not_be_in_years_is_warned_of(engine, expiries, words):
    table = qb.price_book(pd.DataFrame(PLAIN | {"expiry": expiries}), engine)
    assert all(words in warning if words else warning is None for warning in table["warning"])
    assert table["error"].isna().all()
