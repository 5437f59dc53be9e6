import pytest

import qbasket as qb

MARKET = 'model = "black_scholes"\nrate = 0.03\nassets = "assets.csv"\ncorrelation = "correlation.csv"\n'
ASSETS = "asset,spot,future,dividend_yield,vol\nX,1200.5,true,,0.3\nNA,90,false,0.025,0.2\n007,50,,,0.4\n"
CORRELATION = "asset,X,NA,007\nX,1,0.6,-0.2\nNA,0.6,1,0.1\n007,-0.2,0.1,1\n"


def load(folder, assets=ASSETS, correlation=CORRELATION, market=MARKET):
    for name, text in {"assets.csv": assets, "correlation.csv": correlation, "market.toml": market}.items():
        (folder / name).write_text(text, encoding="utf-8")
    return qb.load_process(folder / "market.toml")


def check(process):
    assert process.market.assets == ("X", "NA", "007")
    assert process.market.spot_values().tolist() == [1200.5, 90, 50]
    assert process.market.futures == ("X",)
    assert process.market.carry().dividend_yields == (0, 0.025, 0)
    assert process.vols.tolist() == [0.3, 0.2, 0.4]
    assert process.correlation.tolist() == [[1, 0.6, -0.2], [0.6, 1, 0.1], [-0.2, 0.1, 1]]


@pytest.mark.parametrize(
    "assets",
    [
        ASSETS,
        "Markt\n\nTicker;Price;Futures;Yield;Volatility\nX;1.200,5;WAHR;;30%\nNA;90;FALSCH;2,5%;20%\n007;50;;;40%\n",
        'Vol %, Dividend Yields ,Name,Spot,Is future\n30%,,X,"1,200.50",Y\n20%,2.5%,NA,90,N\n40%,0,007,50,N\n',
    ],
)
def test_asset_tables_as_people_write_them(assets, tmp_path):
    check(load(tmp_path, assets))


@pytest.mark.parametrize(
    "correlation",
    [
        ",007,x,na\nNA,10%,60%,100%\n007,100%,(20%),10%\nX,-20%,100%,60%\n",
        "asset,X,NA,007\nX,1\nNA,0.6,1\n007,-0.2,0.1,1\n",
        "Correlations\n;X;NA;007\nX;;0,6;-0,2\nNA;;;0,1\n007;;;\n",
        "007,NA,X,asset\n-0.2,0.6,1,X\n0.1,1,0.6,NA\n1,0.1,-0.2,007\n",
        "NA,X,007\n1,0.6,0.1\n0.6,1,-0.2\n0.1,-0.2,1\n",
        ",Y,X,NA,007\nX,0.3,1,0.6,-0.2\nY,1,n/a,0,0\nNA,0,0.6,1,0.1\n007,,-0.2,0.1,1\n",
        "Y,NA,X,007\n1,0,0.3,0\n0,1,0.6,0.1\n0.3,0.6,1,-0.2\n0,0.1,-0.2,1\n",
    ],
)
def test_correlation_tables_as_people_write_them(correlation, tmp_path):
    check(load(tmp_path, correlation=correlation))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dividend_yield", "divdend_yield", "'divdend_yield' is unknown.*did you mean 'dividend_yield'"),
        ("dividend_yield", "Volatility", "both give vol"),
        ("vol", "vol (%)", "percentages or fractions"),
        ("0.3", "30", "line 2.*means 3000%"),
        ("0.025", "2.5", "line 3.*means 250%"),
        ("0.025", "#REF!", "line 3, column 'dividend_yield'"),
        ("0.4", "", "'007' has no vol"),
        ("true", "maybe", "'maybe' .* must be true or false"),
        ("007", "X", "line 4 repeats the asset 'X'"),
        ("0.4", "0.4,7", "line 4"),
    ],
)
def test_a_bad_asset_table_is_refused(old, new, message, tmp_path):
    with pytest.raises(qb.InputError, match=message):
        load(tmp_path, ASSETS.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("NA,007", "NA,008", "no column for '007'; add it, or rename one of '008'"),
        ("007,-0.2,0.1,1\n", "", "no row for '007'"),
        ("\nNA", "\nX", "row 'X' comes twice"),
        ("0.6", "", "both cells for 'X' and 'NA' are empty"),
        ("1,0.6", "1,0", "must be symmetric"),
        ("0.6", "60", "between -1 and 1"),
    ],
)
def test_a_bad_correlation_table_is_refused(old, new, message, tmp_path):
    with pytest.raises(qb.InputError, match=message):
        load(tmp_path, correlation=CORRELATION.replace(old, new))


def test_an_unclear_decimal_mark_is_settled_in_the_market_file(tmp_path):
    assets, market = "asset\tspot\tvol\nX\t1,200\t30%\n", 'model = "black_scholes"\nrate = 0\nassets = '
    with pytest.raises(qb.InputError, match=r"1,200.*decimal"):
        load(tmp_path, assets, market=market + '"assets.csv"')
    process = load(tmp_path, assets, market=market + '{file = "assets.csv", decimal = ","}')
    assert process.market.spots["X"].value == 1.2


def test_a_guessed_code_page_is_named_in_the_market_file(tmp_path):
    (tmp_path / "old.csv").write_text("asset,spot,vol\nÖl,90,0.3\n", encoding="cp1252")
    market = 'model = "black_scholes"\nrate = 0\nassets = '
    with pytest.warns(qb.AccuracyWarning, match="'Öl'.*written in the market file"):
        load(tmp_path, market=market + '"old.csv"')
    assert load(tmp_path, market=market + '{file = "old.csv", encoding = "cp1252"}').market.assets == ("Öl",)


def test_curves_fill_a_tables_empty_cells(tmp_path):
    curves = '[curves."007"]\nvol = {pillars = [1, 2], vols = [0.4, 0.35]}'
    process = load(tmp_path, ASSETS.replace("0.4", ""), market=MARKET + curves)
    assert process.vols == (0.3, 0.2, qb.VolCurve([1, 2], [0.4, 0.35]))


@pytest.mark.parametrize("named", ['{file = "market.xlsx", sheet = "Spots"}', '"market.xlsx"'])
def test_both_tables_may_be_sheets_of_one_workbook(named, tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [None, "X", "NA", "007"], ["X", 1, 0.6, -0.2], ["NA", None, 1, 0.1], ["007", None, None, 1]:
        book.active.append(row)
    spots = book.create_sheet("Spots")
    spots.append(["asset", "spot", "future", "yield", "vol"])
    for row in ["X", 1200.5, True, None, 0.3], ["NA", 90, False, 0.025, 0.2], ["007", 50, None, None, 0.4]:
        spots.append(row)
    book.save(tmp_path / "market.xlsx")
    check(load(tmp_path, market=MARKET.replace('"assets.csv"', named).replace("correlation.csv", "market.xlsx")))
