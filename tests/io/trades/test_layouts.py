"""Files as brokers and desks lay them out."""

import datetime

import pandas as pd
import pytest

import qbasket as qb
from tests.io.tables.test_workbooks import edit, workbook
from tests.support import exchange_option, exchange_price

HEADER, ROW = "id,strike,expiry,quantity,X,Y\n", "a,0,2027-01-02,5,1,-1\n"
CELLS = [HEADER.strip().split(","), ["a", 0, datetime.date(2027, 1, 2), 5, 1, -1]]


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / ("trades.csv" if isinstance(content, str) else "trades.xlsx")
        path.write_text(content, encoding="utf-8") if isinstance(content, str) else content.save(path)
        return qb.read_trades(path)

    return read


def priced(trades):
    return qb.price_book(trades, qb.QuadratureEngine(exchange_option(valuation_date="2026-01-02")[1]))


def quantities(trades):
    """How many exchange options each trade is worth."""
    return pytest.approx((priced(trades)["value"] / exchange_price()).tolist(), rel=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "id,Strike (USD/bbl),Exp. Date,Qty [lots],X,Y\n" + ROW,
        "id,strike_usd,Expiry (dd/mm/yyyy),quantity,X,Y\n" + ROW,
        "id,strike,expiry,quantity,Weights,\n,,,,X,Y\n" + ROW,
        "id,strike,expiry,quantity,Crude,\n,,,,X,Y\n" + ROW,
        "Trade,Strike,Expiry,Quantity,X,Y\nID,Price,Date,(lots),weight,weight\n" + ROW,
        "id,strike,expiry,qty,asset,weight\n-,USD,-,lots,-,-\na,0,1,5,X,1\na,,,,Y,-1",
        HEADER + ",$/bbl,,bbl,,\n" + ROW,
        HEADER + ROW + "Subtotal energy,,,5,,\n,,Grand total:,5\n",
        HEADER + HEADER.upper() + ROW,
    ],
)
def test_headers_and_totals_are_told_from_trades(read, text):
    assert quantities(read(text)) == [5]


@pytest.mark.parametrize("heading", ["Expiry (days)", "Expiry months", "Strike (cents)", "Qty (000s)"])
def test_a_unit_that_changes_the_numbers_is_refused(read, heading):
    term = {"E": "expiry", "S": "strike", "Q": "quantity"}[heading[0]]
    with pytest.raises(qb.InputError, match="is not understood"):
        read(HEADER.replace(term, heading) + ROW)


def test_weights_under_a_row_that_says_percent_are_not_read_as_they_stand(read):
    assert "'X (%)'" in priced(read(HEADER + ",,,,%,%\n" + ROW))["error"][0]


def test_one_legs_multiplier_is_not_taken_for_the_trades(read):
    trades = read("id,strike,expiry,asset,weight,multiplier\na,0,1,X,1,\na,0,1,Y,-1,42")
    assert "multiplier is given for only some legs" in trades["error"][0]


def test_a_trade_in_the_shares_of_total_is_no_total(read):
    trades = read("id,strike,expiry,asset,weight\nTotal,1,1,Shell,1\nTotal,,,Total,-1\nTotal,,,,0\n")
    assert trades[["Shell", "Total"]].to_numpy().tolist() == [[1, -1]]
    assert trades["error"].isna().all()


@pytest.mark.parametrize("second", ["id,strike,expiry,quantity,Y,X\n", ",,,,Y,X\n"])
def test_a_second_table_is_not_read_under_the_first_header(read, second):
    errors = read(f"{HEADER}{ROW}\n{second}{ROW}")["error"]
    assert pd.isna(errors[0])
    assert "a second table has its header on line 4" in errors.iloc[-1]


def test_a_header_of_two_rows_may_come_again_but_not_change(read):
    upper = "id,strike,expiry,quantity,Weights,\n"
    trades = read(f"{upper},,,,X,Y\n{ROW}" * 2 + f"{upper},,,,Y,X\n{ROW}")
    assert trades["error"].notna().tolist() == [False, False, True, True]


@pytest.mark.parametrize(
    ("quantity", "first", "second", "held"),
    [
        (5, "1,BUY", "1,SELL", 5),
        (5, "1,Long", "-1,Short", 5),
        (5, "1,SLD", "-1,Sell", -5),
        (-5, "1,Sell", "-1,Sell", -5),
        (-5, "1,Sell", "-1,Buy", -5),
        (5, "1,Sell", "-1,Buy", None),
        (-5, "1,Buy", "1,Sell", None),
        (5, "1,", "1,Sell", None),
        (5, "-1,Sell", "-1,Sell", None),
    ],
)
def test_the_sides_of_legs(read, quantity, first, second, held):
    trades = read(f"id,strike,expiry,qty,asset,weight,Action\na,0,1,{quantity},X,{first}\na,0,1,{quantity},Y,{second}")
    if held:
        assert quantities(trades) == [held]
    else:
        assert "Action leaves it unclear" in trades["error"][0]


@pytest.mark.parametrize(
    "text",
    [
        "id;strike;expiry;qty;X;Y;Side;Lot size;Payment\na;0;19.06.2026;0,5;1;0;;;\nb;0;1;0,5;1;-1;S;1.000;02.01.2027",
        "id;strike;expiry;qty;asset;weight;Side;Lot size;Payment\n"
        "a;0;19.06.2026;0,5;X;1;;;\nb;0;1;0,5;X;1;S;1.000;02.01.2027\nb;;;;Y;-1;;;",
    ],
)
def test_a_multiplier_and_a_payment_follow_the_files_conventions(read, text):
    table = priced(read(text))
    assert table["value"][1] == pytest.approx(-500 * exchange_price(), rel=1e-5)
    assert table["warning"].isna().all()


@pytest.mark.parametrize(
    ("cell", "expiry"),
    [
        ("2026-06-19 15:30", "2026-06-19T15:30:00"),
        ("6/19/2026 3:30:15 PM", "2026-06-19T15:30:15"),
        ("19.06.2026 12:30 am", "2026-06-19T00:30:00"),
        ("46192.75", "2026-06-19T18:00:00"),
        ("2026-06-19T15:30:00-0400", "2026-06-19T15:30:00-04:00"),
        ("2026-06-19 15:30 UTC", "2026-06-19T15:30:00+00:00"),
    ],
)
def test_an_expiry_keeps_its_time_of_day_and_its_zone(read, cell, expiry):
    timed, plain = read(f"strike;expiry\n1;{cell}\n1;2026-06-22")["expiry"]
    assert (timed.isoformat(), pd.Timestamp(plain)) == (expiry, pd.Timestamp("2026-06-22"))


def test_an_impossible_time_marks_its_row(read):
    assert "no valid time" in read("strike,expiry\n1,2026-06-19 25:61")["error"][0]


def test_a_strike_in_percent_is_warned_of(read):
    book = workbook(Trades=[CELLS[0], ["a", 1, 1, 1, 1, 1]])
    book["Trades"]["B2"].number_format = "0%"
    for content in (book, HEADER + "a,100%,1,1,1,1"):
        with pytest.warns(qb.AccuracyWarning, match=r"'100%' .line 2, column 'strike'. is read as 1,"):
            assert read(content)["strike"][0] == 1


def test_an_expiry_that_is_shown_as_a_month_is_warned_of(read):
    book = workbook(Trades=[CELLS[0], ["a", 1, datetime.date(2026, 12, 1), 1, 1, 1]])
    assert read(book)["expiry"][0] == pd.Timestamp("2026-12-01")
    book["Trades"]["C2"].number_format = "[$-en-US]mmm\\-yy"
    with pytest.warns(qb.AccuracyWarning, match="shown as a month"):
        read(book)


def merged(rows, *ranges):
    book = workbook(Trades=rows)
    for cells in ranges:
        book["Trades"].merge_cells(cells)
    return book


def test_a_merged_cell_holds_for_each_of_its_rows(read):
    assert quantities(read(merged([*CELLS, ["b", 0, 1, 7, 1, None]], "F2:F3"))) == [5, 7]
    upper, lower = [*CELLS[0][:4], "Weights"], [None] * 4 + ["X", "Y"]
    assert quantities(read(merged([upper, lower, CELLS[1]], "A1:A2", "B1:B2", "C1:C2", "D1:D2", "E1:F1"))) == [5]


def test_a_trade_that_is_two_rows_tall_counts_once(read):
    assert quantities(read(merged(CELLS, *(f"{column}2:{column}3" for column in "ABCDEF")))) == [5]
    split = merged([*CELLS, [None] * 5 + [2]], *(f"{column}2:{column}3" for column in "ABCDE"))
    assert read(split)["error"].str.contains("id is merged").tolist() == [True, True]


def test_a_weight_that_is_merged_across_assets_marks_its_row(read):
    assert "a merged cell reaches into 'Y'" in read(merged(CELLS, "E2:F2"))["error"][0]


def test_a_formatted_cell_at_the_sheets_edge_is_no_column(read):
    book = workbook(Trades=CELLS)
    book["Trades"]["XFD1"].number_format = book["Trades"]["XFD9"].number_format = "0.00"
    assert quantities(read(book)) == [5]


def test_a_strict_workbook_is_read(tmp_path):
    workbook(Trades=CELLS).save(path := tmp_path / "strict.xlsx")
    parts = ("spreadsheetml", "officeDocument")
    edit(path, {f"schemas.openxmlformats.org/{part}/2006/": f"purl.oclc.org/ooxml/{part}/" for part in parts})
    assert quantities(qb.read_trades(path)) == [5]
