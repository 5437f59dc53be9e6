"""Fixings, holidays, contracts, dividends and quantos, from the tables that a market file names."""

from datetime import date

import pandas as pd
import pytest

import qbasket as qb
from qbasket.io.markets.reader import MarketFile

TOP = 'model = "black_scholes"\nvaluation_date = 2026-06-17\nrate = 0.03\ncorrelation = 0.3\n'
ASSETS = "assets = {WTI = {spot = 70, vol = 0.3}, BP = {spot = 5, vol = 0.2}}\n"
FIRST, SECOND = date(2026, 6, 15), date(2026, 6, 16)


@pytest.fixture
def load(tmp_path):
    def load(lines, table, top=TOP + ASSETS):
        (tmp_path / "t.csv").write_text(table, encoding="utf-8")
        (tmp_path / "market.toml").write_text(top + lines, encoding="utf-8")
        return qb.load_process(tmp_path / "market.toml")

    return load


@pytest.mark.parametrize(
    ("lines", "table"),
    [
        ('fixings = "t.csv"', "Date,WTI\n2026-06-15,68.5\n2026-06-16,69\n2026-06-17,\n"),
        ('fixings = "t.csv"', "Datum;Curve;Fixing\n16.06.2026;WTI;69\n15.06.2026;WTI;68,5\n"),
        ('fixings = "t.csv"', "Date,WTI Adj Close,WTI Close\n2026-06-15,60,68.5\n2026-06-16,61,69\n"),
        ('fixings.WTI = "t.csv"', "Date,Open,Close,Adj Close\n6/15/2026,1,68.5,60\n6/16/2026,1,69,61\n"),
        ('fixings = "t.csv"', "Date,Curve,Contract,Settle\n2026-06-15,Oil,WTI,68.5\n2026-06-16,Oil,WTI,69\n"),
        ('fixings.WTI = "t.csv"', "Date,BP,WTI\n2026-06-15,5,68.5\n2026-06-16,5,69\n"),
    ],
)
def test_fixings_are_the_published_prices(load, lines, table):
    assert load(lines, table).market.fixings == {"WTI": {FIRST: 68.5, SECOND: 69}}


@pytest.mark.parametrize(
    ("lines", "table", "expected"),
    [
        ('holidays = "t.csv"', "Holidays\n\nDate\n2026-06-16\n2026-06-15\n", (FIRST, SECOND)),
        ('holidays = "t.csv"', "Holidays\n2026-06-16\n2026-06-15\n", (FIRST, SECOND)),
        ('holidays = "t.csv"', "Name,Date,Day\nFounders,15 Jun 2026,Monday\n", (FIRST,)),
        ('holidays = "t.csv"', "Name,Date\nWTI,2026-06-15\nBP,2026-06-16\n", {"WTI": (FIRST,), "BP": (SECOND,)}),
        (
            'holidays = "t.csv"',
            "WTI,BP\n15/06/2026,01/05/2026\n16/06/2026,\n",
            {"WTI": (FIRST, SECOND), "BP": (date(2026, 5, 1),)},
        ),
        ('holidays.WTI = "t.csv"', "Exchange,Date,Holiday\nNYMEX,2026-06-15,Founders\n", {"WTI": (FIRST,)}),
        ('holidays = {file = "t.csv", date_order = "mdy"}', "Date\n05/01/2026\n", (date(2026, 5, 1),)),
    ],
)
def test_holidays_are_a_list_or_go_by_name(load, lines, table, expected):
    assert load(lines, table).market.holidays == expected


@pytest.mark.parametrize(
    ("lines", "table"),
    [
        ('dividends = "t.csv"', "Ticker,Pay Date,Ex-Date,Amount,Currency\nBP,2026-07-01,2026-06-15,0.08,GBP\n"),
        ('dividends = "t.csv"', "Ex date;BP;WTI\n15.06.2026;0,08;\n"),
        ('dividends.BP = "t.csv"', "Date,Dividends\n2026-06-15 00:00:00+01:00,0.08\n"),
    ],
)
def test_dividends_go_by_ex_date(load, lines, table):
    assert load(lines, table).market.dividends == {"BP": {FIRST: 0.08}}


def test_an_ex_date_may_be_a_year_fraction(load):
    market = load('dividends = "t.csv"', "asset,ex_date,amount\nBP,0.5,0.08\nBP,1,0.09\n").market
    assert market.dividends == {"BP": {0.5: 0.08, 1.0: 0.09}}


def test_quantos_take_percentages(load):
    market = load('quantos = "t.csv"', "Asset,Ccy,Foreign rate,FX vol,Correlation\nBP,GBP,4%,0.1,-30%\n").market
    assert market.quantos == {"BP": qb.Quanto(0.04, 0.1, -0.3)}


def test_an_exchanges_calendar_gives_a_curve(load):
    top = TOP + "assets = {N = {spot = 70}, Q = {spot = 69, vol = 0.25}, CL = {vol = 0.3}}\n"
    table = (
        "Contract,First Notice,Last Trade,Expiry\nQ,7/23/2026,7/21/2026,7/31/2026\nN,6/24/2026,6/22/2026,6/30/2026\n"
    )
    process = load('contracts.CL = "t.csv"', table, top)
    assert process.market.contracts == {"CL": {"N": date(2026, 6, 22), "Q": date(2026, 7, 21)}}
    assert process.vols.tolist() == [0.3, 0.25]


STRIP = """Curve,Contract,Expiry,Settle,Vol,Reversion speed
CL,N,2026-06-22,70,30%,1.5
CL,Q,2026-07-21,69,,1.5
,CL,,,28%,
,BP,,5,20%,
CO,U,2026-07-31,74,27%,0.8
"""
CURVES = 'model = "forward_curve"\nvaluation_date = 2026-06-17\nrate = 0.03\nassets = "t.csv"\ncontracts = "t.csv"\n'


def test_one_table_gives_assets_and_contracts_and_correlation_goes_by_curve(load, tmp_path):
    (tmp_path / "c.csv").write_text(",CO,CL,BP\nCO,1\nCL,0.9,1\nBP,0.4,0.5,1\n")
    process = load('correlation = "c.csv"\ncurves.CO.long_term_ratio = 0.6', STRIP, CURVES)
    assert process.market.assets == ("N", "Q", "BP", "U")
    assert process.market.listing.members == {"CL": ("N", "Q"), "CO": ("U",)}
    assert process.vols.tolist() == [0.3, 0.28, 0.2, 0.27]
    assert process.reversion_speeds.tolist() == [1.5, 0, 0.8]
    assert process.long_term_ratios.tolist() == [0, 0, 0.6]
    assert process.correlation.tolist() == [[1, 0.5, 0.9], [0.5, 1, 0.4], [0.9, 0.4, 1]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",,1.5", ",,1.4", "reversion_speed goes by curve, but 'N', 'Q' differ"),
        (",CL,,,28%", ",CL,,70,28%", "'CL' is a futures curve, so it has no spot"),
        (",CL,,,28%,\n", "", "'Q' has no vol"),
        ("CL,Q,2026-07-21", ",Q,2026-07-21", "line 3 has no curve"),
        ("2026-07-21", "Aug 2026", "'Aug 2026' .line 3.* is not a date"),
    ],
)
def test_a_bad_strip_is_refused(load, old, new, message):
    with pytest.raises(qb.InputError, match=message):
        load("correlation = 0.5", STRIP.replace(old, new), CURVES)


@pytest.mark.parametrize(
    ("key", "table", "message"),
    [
        ("fixings.WTI", "Date,Adj Close\n2026-06-15,60\n", "only an adjusted close"),
        ("fixings.WTI", "Date,Close,Adj Close\n2026-06-15,,60\n", "only an adjusted close"),
        ("fixings.WTI", "Date,BP\n2026-06-15,5\n", "named for 'WTI', but has only 'BP'"),
        ("fixings", "Date,WTI\n2026-06-15,60\n2026-06-15,61\n", "two prices on 2026-06-15"),
        ("fixings", "Date,WTI\n01/06/2026,60\n", 'date_order=.*file = "t.csv"'),
        ("holidays", "Date\n01/06/2026\n", 'date_order=.*file = "t.csv"'),
        ("holidays", "2026-06-15\n2026-06-16\n", "no header"),
        ("holidays", "Date\n2026-06-15\n25\n", "'25' .line 3.* is not a date"),
        ("holidays", "Date,Country\n2026-06-15,US\n", "'Country' is unknown"),
        ("holidays", "Date,Exchange\n2026-06-15,ICE\n", "names 'ICE', which is not in the market"),
        ("holidays", "Date,WTI,BP\n2026-06-15,x,\n", "'WTI' is unknown"),
        ("holidays", "Date,Asset\n2026-06-15,WTI\n2026-06-16,\n", "line 3 has no asset"),
        ("holidays.WTI", "Date,Exchange\n2026-06-15,ICE\n2026-06-16,CME\n", "has only 'ICE', 'CME'"),
        ("contracts", "Curve,Contract,Expiry\nCL,N,2026-06-22\ncl.,Q,2026-07-21\n", "'CL' and 'cl.' are named almost"),
        ("contracts", "Curve,Contract,Expiry\n", "no contract below the header"),
        ("contracts", "Contract,Expiry\nWTI,2026-06-22\n", "no curve column"),
        ("contracts", "Curve,Contract,Expiry\nCL,N,2026-06-22\nCL,N,2026-07-21\n", "lines 2 and 3 both give N"),
        ("dividends", "Asset,Ex-date,Amount\nBP,2026-07-01,1\nBP,1 Jul 2026,1\n", "lines 2 and 3.*add them up"),
        ("dividends", "Asset,Pay date,Amount\nBP,2026-07-01,1\n", "no ex-date column"),
        ("dividends", "Asset,Ex-date,Amount\nBP,2026-07-01,3%\n", "is a yield"),
        ("dividends", "Asset,Ex-date,Amount\nBP,2026-07-01,\n", "line 2 has no amount"),
        ("dividends", "Asset,Ex-date,Amount\nBP,30,1\n", "'30' .line 2.* is not a date"),
        ("dividends", "Asset,Ex-date,Amount\nBQP,2026-07-01,1\n", "did you mean 'BP'"),
        ("dividends", "Ex-date,BP,BP\n2026-07-01,1,2\n", "'BP' comes twice"),
        ("dividends", "Asset,Ex-date,Amount,Amount\nBP,2026-07-01,1,2\n", "'Amount' comes twice"),
        ("quantos", "Asset,Rate,FX vol,Correlation\nBP,4,0.1,0.3\n", "write 4%"),
        ("quantos", "Asset,Rate,FX vol (%),Correlation\nBP,0.04,4,0.3\n", "take the % out"),
        ("quantos", "Asset,Rate,FX vol,Correlation\nBP,0,-0.1,0\n", "line 2: a Quanto's fx_vol"),
        ("quantos", "Asset,Rate,FX vol,Correlation\nBP,0,0,0\nBP,0,0,0\n", "lines 2 and 3"),
    ],
)
def test_a_bad_table_is_refused(load, key, table, message):
    with pytest.raises(qb.InputError, match=message):
        load(f'{key} = "t.csv"', table)


def test_one_workbook_holds_several_inputs(tmp_path):
    days = pd.to_datetime([FIRST, SECOND])
    sheets = {
        "fixings": pd.DataFrame({"Date": days, "WTI": [68.5, 69]}),
        "holidays": pd.DataFrame({"Date": days}),
        "dividends": pd.DataFrame({"Asset": "BP", "Ex-date": days, "Amount": [0.1, 0.2]}),
    }
    with pd.ExcelWriter(tmp_path / "desk.xlsx") as book:
        for name, sheet in sheets.items():
            sheet.to_excel(book, sheet_name=name, index=name == "dividends")
    lines = "".join(f'{name} = {{file = "desk.xlsx", sheet = "{name}"}}\n' for name in sheets)
    (tmp_path / "market.toml").write_text(TOP + ASSETS + lines)
    file = MarketFile(tmp_path / "market.toml")
    market = file.load().market
    assert market.fixings == {"WTI": {FIRST: 68.5, SECOND: 69}}
    assert market.holidays == (FIRST, SECOND)
    assert market.dividends == {"BP": {FIRST: 0.1, SECOND: 0.2}}
    assert [table.name for table in file.tables] == ["desk.xlsx"]
