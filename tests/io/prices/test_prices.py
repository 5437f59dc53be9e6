import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import qbasket as qb

A = {"2025-01-15": 71.25, "2025-01-16": 70.8}
B = {"2025-01-15": 1075.4, "2025-01-16": 1074.95}
BOTH = {"A": A, "B": B}
ROWS = "2025-01-15,71.25,1075.4\n2025-01-16,70.8,1074.95\n"
WITH_OTHERS = "2025-01-15,71.25,1075.4,9,9\n2025-01-16,70.8,1074.95,9,9\n"
ONE = "2025-01-15,71.25\n2025-01-16,70.8\n"
LAYOUTS = {
    "plain": ("Date,A,B\n" + ROWS, BOTH),
    "index with no name": (",A,B\n" + ROWS, BOTH),
    "unknown word for date": ("Handelstag,A,B\n" + ROWS, BOTH),
    "numbered rows": (",Date,A\n0,2025-01-15,71.25\n1,2025-01-16,70.8\n", {"A": A}),
    "units": ("Date,A,B\n,USD,USD\n" + ROWS, BOTH),
    "a field and its unit": ("Date,Price\n,$/bbl\n" + ONE, {"oil": A}),
    "titles and notes": (
        "Date:,23/01/2025\nOil, daily\n\nDate,A,B\n" + ROWS + "\nSource: us, them, others, more\n",
        BOTH,
    ),
    "yfinance": ("Price,Adj Close,Adj Close,Close,Close\nTicker,A,B,A,B\nDate,,,,\n" + WITH_OTHERS, BOTH),
    "older yfinance": (",Close,Close,Low,Low\n,A,LOW,A,LOW\nDate,,,,\n" + WITH_OTHERS, {"A": A, "LOW": B}),
    "yfinance by ticker": (
        "Ticker,A,A,B,B\nPrice,Open,Close,Open,Close\nDate,,,,\n2025-01-15,9,71.25,9,1075.4\n2025-01-16,9,70.8,9,1074.95\n",
        BOTH,
    ),
    "yfinance of one": (
        "Date,Open,Close,Volume,Dividends,Stock Splits\n"
        "2025-01-15 00:00:00-05:00,9,71.25,9,0,0\n2025-01-16 00:00:00-05:00,9,70.8,9,0,0\n",
        {"oil": A},
    ),
    "joined headings": ("Date,A.Adjusted,Close_B,A.Close,Volume_B\n" + WITH_OTHERS, BOTH),
    "names that look like fields": ("Date,Low Sulphur,LOW\n" + ROWS, {"Low Sulphur": A, "LOW": B}),
    "fields with units": ("Date,A close (USD),B close (USD),A volume,B low\n" + WITH_OTHERS, BOTH),
    "FRED": ("observation_date,A\n" + ONE + "2025-01-17,.\n", {"A": A}),
    "EIA": ("Spot price\nSource: EIA\nDay,A\n01/16/2025,70.8\n01/15/2025,71.25\n", {"A": A}),
    "Investing.com": (
        '"Datum","Zuletzt","Hoch","Vol.","+/- %"\n"16.01.2025","1.074,95","9,00","1,2K","0,4%"\n'
        '"15.01.2025","1.075,40","9,00","","-0,4%"\n',
        {"oil": B},
    ),
    "Bloomberg": ("Start Date,1/1/2025,\n,A,B\n,Last Price,Last Price\nDates,PX_LAST,PX_LAST\n" + ROWS, BOTH),
    "Bloomberg of one": ("Security,CL1 Comdty\nPeriod,D\n\nDate,PX_LAST\n" + ONE, {"CL1 Comdty": A}),
    "each with its own dates": (
        "A,,,B,\nDate,PX_LAST,,Date,PX_LAST\n2025-01-15,71.25,,2025-01-16,1074.95\n2025-01-16,70.8,,,\n",
        {"A": A, "B": {"2025-01-16": 1074.95}},
    ),
    "a row a date and asset": (
        "Date,Symbol,Close\n2025-01-15,A,71.25\n2025-01-15,B,1075.4\n2025-01-16,A,70.8\n2025-01-16,B,1074.95\n",
        BOTH,
    ),
    "a repeated row": ("Date,A\n" + ONE + ONE, {"A": A}),
}


def saved(folder, text, name="oil.csv", encoding="utf-8"):
    (folder / name).write_text(text, encoding=encoding)
    return folder / name


def as_dicts(prices):
    assert prices.index.is_monotonic_increasing
    assert (prices.dtypes == "float64").all()
    return {name: {f"{day:%Y-%m-%d}": price for day, price in own.dropna().items()} for name, own in prices.items()}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_its_prices(layout, tmp_path):
    text, expected = LAYOUTS[layout]
    assert as_dicts(qb.read_prices(saved(tmp_path, text))) == expected


@pytest.mark.parametrize("layout", [name for name in LAYOUTS if name not in ("Investing.com", "FRED")])
def test_each_layout_may_be_saved_with_tabs_in_utf16(layout, tmp_path):
    text, expected = LAYOUTS[layout]
    assert as_dicts(qb.read_prices(saved(tmp_path, text.replace(",", "\t"), encoding="utf-16"))) == expected


def test_a_bloomberg_workbook(tmp_path):
    book = openpyxl.Workbook()
    first, second = datetime.datetime(2025, 1, 15), datetime.datetime(2025, 1, 16)
    top = [["Start Date", first], [], [None, "CL1 Comdty", "CO1 Comdty"], ["Dates", "PX_LAST", "PX_LAST"]]
    for row in [*top, [first, 71.25, "#N/A N/A"], [second, 70.8, 75]]:
        book.active.append(row)
    book.save(tmp_path / "oil.xlsx")
    assert as_dicts(qb.read_prices(tmp_path / "oil.xlsx")) == {"CL1 Comdty": A, "CO1 Comdty": {"2025-01-16": 75}}


@pytest.mark.parametrize("form", ["%d/%m/%y", "%m/%d/%Y", "%d-%b-%y", "%Y%m%d", "%d.%m.%Y", "%b %d %Y"])
def test_dates_in_any_spelling_cross_the_century(form, tmp_path):
    days = pd.bdate_range("1999-12-01", "2000-02-15")
    text = "Date,A\n" + "".join(f"{day:{form}},{70 + row}\n" for row, day in enumerate(days))
    assert list(qb.read_prices(saved(tmp_path, text)).index) == list(days)


@pytest.mark.parametrize(
    ("cells", "order", "first"),
    [(["01/04/2025", "02/04/2025"], "dmy", "2025-04-01"), (["25/01/24", "25/01/27"], "ymd", "2025-01-24")],
)
def test_the_order_of_dates_is_not_guessed(cells, order, first, tmp_path):
    path = saved(tmp_path, "Date,A\n" + "".join(f"{cell},70\n" for cell in cells))
    with pytest.raises(qb.InputError, match=f"date_order=.*{order}"):
        qb.read_prices(path)
    assert qb.read_prices(path, date_order=order).index[0] == pd.Timestamp(first)


def test_files_are_joined_on_their_dates(tmp_path):
    first, second = saved(tmp_path, "Date,Close\n" + ONE), saved(tmp_path, "Date,B\n2025-01-14,5\n", "b.csv")
    assert as_dicts(qb.read_prices([first, second])) == {"oil": A, "B": {"2025-01-14": 5}}
    joined = qb.read_prices({"X": first, "Y": second})
    assert joined["X"].tolist() == pytest.approx([np.nan, 71.25, 70.8], nan_ok=True)
    with pytest.raises(qb.InputError, match="several files give 'oil'"):
        qb.read_prices([first, first])
    with pytest.raises(qb.InputError, match="unclear which is 'X'"):
        qb.read_prices({"X": saved(tmp_path, "Date,A,B\n" + ROWS)})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROWS, "no header"),
        ("Date,A\n", "no prices"),
        ("Date,A\n" + ONE + "2025-01-17,7O.1\n", "line 4, column 'A': '7O.1' is not a number"),
        ("Date,A\n" + ONE + "2025-01-17,70,1\n", "line 4"),
        ("Date,A\n" + ONE + "2025-02-30,70\n", "'2025-02-30' .* not a date"),
        ("Date,A\n2025-02-30,70\n" + ONE, "'2025-02-30' .* not a date"),
        ("Date,A\n" + ONE + ",70\n", "line 4.* not a date"),
        ("Date,A\n" + ONE + "2025-01-16,70\n", "lines 3 and 4 give 'A' two prices on 2025-01-16"),
        ("Date,A\n" + ONE + "Date,B\n2025-01-17,5\n", "one table"),
        ("Date,Close,Close\n" + ROWS, "whose prices"),
        (",CL1 Comdty,CO1 Comdty\nDates,PX_SETTLE,PX_LAST\n" + ROWS, "the same field"),
        ("Date,A,B date,B\n45672,70.1,45673,71\n", "head 'B date' 'Date'"),
        ("Date,A,A\n" + ROWS, "several columns give 'A'"),
        ("Date;A\n2025-01-15;1,075\n", "decimal"),
    ],
)
def test_a_fault_is_named(text, message, tmp_path):
    with pytest.raises(qb.InputError, match=message):
        qb.read_prices(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "message"),
    [("Date,Close\n" + ONE + "Average,71\n", "'Average'"), ("Date,Close,B\n" + ROWS, "'B' was left out")],
)
def test_numbers_that_are_left_out_are_warned_of(text, message, tmp_path):
    with pytest.warns(qb.AccuracyWarning, match=message):
        assert as_dicts(qb.read_prices(saved(tmp_path, text))) == {"oil": A}


def test_an_asset_with_no_price_is_warned_of(tmp_path):
    with pytest.warns(qb.AccuracyWarning, match="no price of 'B'"):
        assert as_dicts(qb.read_prices(saved(tmp_path, "Date,A,B\n" + ONE.replace("\n", ",\n")))) == {"A": A, "B": {}}
