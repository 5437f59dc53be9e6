import datetime

import numba
import numpy as np
import pandas as pd
import pytest

import qbasket as qb
from qbasket.analysis.books.source_lines import SourceLines
from qbasket.analysis.books.valuation import as_options
from qbasket.pricing import chunks
from tests.support import IGNORE_ALL_BUT_CLIPPING, Delegating, exchange_option, exchange_price

GREEKS = ["delta", "gamma", "vega", "correlation_sensitivity", "theta", "rho"]


class Superstitious(Delegating):
    def calculate(self, option):
        if option.strike == 13:
            raise KeyError("unlucky")
        return super().calculate(option)


@pytest.fixture
def process():
    return exchange_option(valuation_date="2026-01-02")[1]


def trades(**changes):
    columns = {
        "id": ["007", "b", "c", "d"],
        "kind": ["call", " PUT", "c", "p"],
        "strike": [0, 45, 30, 100],
        "expiry": ["2027-01-02", 0.5, datetime.date(2026, 7, 1), pd.Timestamp("2026-01-02")],
        "quantity": [1, -2, 3, 4],
        "Z": [None, 1, 0.5, 0],
        "X": [1, None, 1, 0.9],
        "Y": [-1, None, -1, None],
    }
    return pd.DataFrame(columns | changes, index=[9, 9, 3, 1])


@pytest.mark.parametrize("engine", [qb.QuadratureEngine, qb.ConditionalMomentEngine, qb.LowerBoundEngine, Delegating])
@IGNORE_ALL_BUT_CLIPPING
def test_a_book_gives_what_its_options_do(engine, process):
    table = qb.price_book(trades(), engine(process), GREEKS)
    assert list(table.index) == [9, 9, 3, 1]
    assert table["error"].isna().all()
    assert table["price"].iloc[[0, 3]].tolist() == pytest.approx([exchange_price(), 10], abs=2e-3)
    for (_, row), (name, quantity, option, _) in zip(
        table.iterrows(), as_options(trades(), engine(process)), strict=True
    ):
        assert (row["id"], row["price"], row["value"]) == (name, option.npv(), quantity * option.npv())
        gamma = option.gamma().reindex(index=["X", "Z"], columns=["X", "Z"], fill_value=0)
        pairs = option.correlation_sensitivity().reindex(index=["X"], columns=["Y"], fill_value=0)
        expected = [
            option.delta().get("Y", 0),
            gamma.loc["X", "Z"],
            option.vega().get("Z", 0),
            pairs.loc["X", "Y"],
            option.theta(),
            option.rho(),
        ]
        names = ["delta_Y", "gamma_X_Z", "vega_Z", "correlation_sensitivity_X_Y", "theta", "rho"]
        assert row[names].tolist() == pytest.approx([quantity * x for x in expected], rel=1e-4, abs=1e-4)


@pytest.mark.parametrize(
    ("column", "cell", "words"),
    [
        ("kind", "straddle", "'straddle'"),
        ("kind", None, "kind is empty"),
        ("strike", np.inf, "strike must be a finite"),
        ("strike", "n/a", "'n/a'"),
        ("expiry", 46000, "serial date"),
        ("expiry", "03/04/2026", "03/04/2026"),
        ("quantity", None, "quantity is empty"),
        ("Z", "one", "the weight of 'Z'"),
        ("Z", [1], "the weight of 'Z'"),
        ("Z", 0, "no weight"),
        ("Z", 1e120, "exceeds"),
        ("error", "from upstream", "from upstream"),
        ("quantity", 1e308, "quantity exceeds"),
        ("style", "American", "not a European option"),
        pytest.param("ZZ", 10**400, "holds a number", id="too-large-for-a-float"),
        ("ZZ", 2, "did you mean 'Z'"),
        ("ZZ", "(0,5)", "'ZZ' holds a number"),
    ],
)
def test_a_bad_cell_costs_only_its_row(column, cell, words, process):
    good, bad = trades(), trades().astype(object).reset_index(drop=True)
    bad[column] = bad.get(column, pd.Series([None] * 4, dtype=object))
    bad.at[1, column] = cell
    table, expected = (qb.price_book(frame, qb.QuadratureEngine(process), "delta") for frame in (bad, good))
    assert words in table.loc[1, "error"]
    assert table.loc[1, ["price", "value", "delta_X"]].isna().all()
    assert table["error"].drop(1).isna().all()
    assert table["price"].drop(1).tolist() == expected["price"].iloc[[0, 2, 3]].tolist()


def test_other_columns_are_carried_unless_they_could_be_terms(process):
    frame = trades(desk=["a", "02.01.2026", "0", None], price=[1.5, 0, 0, 0]).rename(
        columns={"kind": "side", "Z": " z"}
    )
    assert qb.price_book(frame, qb.QuadratureEngine(process))["error"].str.contains("'side'").all()
    table = qb.price_book(frame, qb.QuadratureEngine(process), carry=["side", "Price"])
    assert table["error"].isna().all()
    assert table["price_input"].tolist() == [1.5, 0, 0, 0]
    assert table["desk"].equals(frame["desk"])


@pytest.mark.parametrize(("column", "word"), [("way", "SLD"), ("dir", "S"), ("stance", " Short"), ("is_short", True)])
def test_a_sale_with_a_positive_quantity_is_not_valued_as_a_purchase(column, word, process):
    frame, engine = trades(**{column: [word, word, "buy", None]}, size=list("SMLS")), qb.QuadratureEngine(process)
    assert qb.price_book(frame, engine)["error"].iloc[0].startswith(f"the column {column!r} says that this is sold")
    assert qb.price_book(frame, engine)["value"].isna().tolist() == [True, False, False, False]
    assert qb.price_book(frame.drop(columns="quantity"), engine)["value"].isna().sum() == 2
    assert qb.price_book(frame, engine, carry=[column])["error"].isna().all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("European Put", "call or put"),
        ("Dec put on X", "call or put"),
        ("American-style option", "not a European"),
        ("Sell to open", "is sold"),
        ("call the client", None),
        ("short of cash", None),
        ("American Airlines", None),
        ("input", None),
    ],
)
def test_a_phrase_fails_its_row_only_if_it_may_describe_the_trade(text, words, process):
    frame = pd.DataFrame({"strike": [90], "expiry": 1, "X": 1, "details": text})
    error = qb.price_book(frame, qb.QuadratureEngine(process))["error"][0]
    assert words in error if words else error is None


@pytest.mark.parametrize("cells", [[True, 1], [1, True]])
def test_true_and_one_in_a_column_are_told_apart(cells, process):
    frame, engine = pd.DataFrame({"strike": 90, "expiry": 1, "X": [1, 1]}), qb.QuadratureEngine(process)
    flags = [cell is True for cell in cells]
    assert qb.price_book(frame.assign(Y=cells), engine)["price"].isna().tolist() == flags
    assert qb.price_book(frame.assign(YY=cells), engine)["price"].notna().tolist() == flags


def test_a_kind_that_would_go_unread_is_refused(process):
    engine = qb.QuadratureEngine(process)
    flagged = trades(is_put=[False, True, False, True]).drop(columns="kind")
    assert qb.price_book(flagged, engine)["error"].str.contains("'is_put' says call or put").all()
    for name in ("kind", "quantity", "X"):
        with pytest.raises(qb.InputError, match=f"'{name}' in its index"):
            qb.price_book(trades().set_index(["id", name]), engine)
    assert qb.price_book(trades().set_index("kind", drop=False), engine)["error"].isna().all()


def test_one_instant_in_two_time_zones_keeps_each_zones_day(process):
    instants = [pd.Timestamp("2027-01-02 23:00-05:00"), pd.Timestamp("2027-01-03 04:00Z")]
    table = qb.price_book(
        pd.DataFrame({"strike": 0, "expiry": instants, "X": 1, "Y": -1}), qb.QuadratureEngine(process)
    )
    assert table["price"].tolist() == pytest.approx([exchange_price(), exchange_price(t=366 / 365)], abs=2e-4)


def test_an_engines_refusal_a_bug_or_a_warning_marks_only_its_row(process):
    kirk = qb.price_book(trades(), qb.KirkEngine(process))
    assert kirk["error"].notna().tolist() == [False, True, True, False]
    mine = qb.price_book(trades(strike=[0, 13, 30, 100], expiry=[1, 1, -1, 1]), Superstitious(process))
    assert "unlucky" in mine["error"].iloc[1]
    assert (mine["price"].iloc[2], "expired" in mine["warning"].iloc[2]) == (0, True)


def test_one_asset_with_jumps_does_not_cost_the_rows_without(process):
    jumpy = qb.DisplacedJumpDiffusionProcess(process.market, [0.3, 0.1, 0.5], -0.3, 0, {"Z": 1}, 0.1)
    frame = pd.DataFrame({"strike": 0, "expiry": 1.0, "X": 1, "Y": [-1, 0], "Z": [0, -1]})
    table = qb.price_book(frame, qb.KirkEngine(jumpy))
    assert table["price"][0] == pytest.approx(exchange_price())
    assert "Engine" in table["error"][1]


def test_an_error_gives_the_line_that_its_row_came_from(process):
    frame = trades(kind=["call", "put", "x", "put"]).reset_index(drop=True)
    SourceLines.attach(frame, "trades.csv", np.array([2, 3, 7, 8]))
    assert qb.price_book(frame[::-1], qb.QuadratureEngine(process))["error"][2].startswith("line 7: kind")
    assert qb.price_book(frame[::-1].reset_index(drop=True), qb.QuadratureEngine(process))["error"][1].startswith(
        "kind"
    )


def test_the_numbers_depend_on_neither_threads_nor_chunks(process, monkeypatch):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(300, 3)) * (rng.random((300, 3)) < 0.8), columns=list("XYZ"))
    frame = frame.assign(strike=rng.normal(0, 30, 300), expiry=rng.random(300))
    before, whole = frame.copy(), qb.price_book(frame, qb.QuadratureEngine(process), ["delta", "gamma"])
    monkeypatch.setattr(chunks, "QUICK_ROWS", 7)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)
    pd.testing.assert_frame_equal(
        qb.price_book(frame, qb.QuadratureEngine(process), ["delta", "gamma"]), whole, check_exact=True
    )
    pd.testing.assert_frame_equal(frame, before)


def test_an_empty_book_is_an_empty_table(process):
    assert qb.price_book(trades()[:0], qb.QuadratureEngine(process), ["theta"]).shape == (0, 7)


@pytest.mark.parametrize(
    ("frame", "settings", "words"),
    [
        (trades().drop(columns="strike"), {}, "no column 'strike'"),
        (trades(x=1), {}, "'X' and 'x'"),
        (trades(), {"greeks": ["vanna"]}, "vanna"),
        (trades(), {"carry": ["X"]}, "is an asset"),
        (trades(), {"client": "tcp://somewhere"}, "distributed.Client"),
        ("trades.csv", {}, "read_trades"),
    ],
)
def test_what_is_wrong_with_the_whole_book_is_raised(frame, settings, words, process):
    with pytest.raises(qb.InputError, match=words):
        qb.price_book(frame, qb.QuadratureEngine(process), **settings)
