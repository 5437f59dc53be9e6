"""Periods, payments and hedges in files of trades."""

import pytest

import qbasket as qb

JUNE, LATE = qb.Average.between("2026-06-01", "2026-06-30"), qb.Average.between("2026-06-15", "2026-06-30")
BY_LEG = "id,strike,expiry,asset,weight,Average Start,Average End\n"


@pytest.fixture
def engine():
    market = qb.MarketData({"X": 82.0, "Y": 78.0}, rate=0.03, valuation_date="2026-03-02")
    return qb.QuadratureEngine(qb.BlackScholesProcess(market, 0.3, 0.9))


@pytest.fixture
def price(tmp_path, engine):
    def price(text):
        (tmp_path / "trades.csv").write_text(text)
        return qb.price_book(qb.read_trades(tmp_path / "trades.csv"), engine).iloc[0]

    return price


def spread(engine, contract=qb.BasketOption, **terms):
    return pytest.approx(contract({"X": 1, "Y": -1}, 4, "2026-06-30", engine=engine, **terms).npv(), rel=1e-12)


@pytest.mark.parametrize(
    "dates",
    [
        "30/06/2026,01/06/2026,30/06/2026,07/08/2026",
        "2026-06-30,06/01/2026,06/30/2026,08/07/2026",
        "46203,46174,46203,46241",
        "20260630,20260601,20260630,20260807",
        "30-Jun-26,1-Jun-26,30-Jun-26,7-Aug-26",
    ],
)
@pytest.mark.parametrize(("kind", "contract"), [("C", qb.BasketOption), ("SWAP", qb.BasketForward)])
def test_dates_follow_the_files_conventions(price, engine, dates, kind, contract):
    row = price(f"Type,strike,X,Y,expiry,Avg Start,Avg End,Pay Date\n{kind},4,1,-1,{dates}\n")
    assert (row["price"], row["warning"]) == (spread(engine, contract, average=JUNE, payment="2026-08-07"), None)


def test_a_period_whose_order_is_unclear_fails_its_row(price):
    row = price("strike,X,expiry,average_start,average_end\n4,1,2026-08-31,01/06/2026,01/07/2026\n")
    assert "line 2: the column 'average_start' says '01/06/2026'" in row["error"]


@pytest.mark.parametrize(
    ("second", "average"),
    [
        ("a,,,Y,-1,,", JUNE),
        ("a,4,2026-06-30,Y,-1,2026-06-01,2026-06-30", JUNE),
        ("a,,,Y,-1,2026-06-15,2026-06-30", {"X": JUNE, "Y": LATE}),
        ("a,,,Y,-1,2026-06-15,", {"X": JUNE, "Y": LATE}),
    ],
)
def test_legs_share_a_period_or_have_their_own(price, engine, second, average):
    row = price(f"{BY_LEG}a,4,2026-06-30,X,1,2026-06-01,2026-06-30\n{second}\n")
    assert (row["price"], row["warning"]) == (spread(engine, average=average), None)


@pytest.mark.parametrize("terms", ["4,2026-06-30", ","])
def test_a_leg_that_gives_the_strike_but_no_period_is_observed_at_expiry(price, engine, terms):
    with pytest.warns(qb.AccuracyWarning, match="line 2 has no period"):
        row = price(f"{BY_LEG}a,4,2026-06-30,X,1,,\na,{terms},Y,-1,2026-06-01,2026-06-30\n")
    assert row["price"] == spread(engine, average={"Y": JUNE})


def test_legs_that_pay_on_different_days_fail_their_trade(price):
    row = price("id,strike,expiry,asset,weight,payment\na,4,2026-06-30,X,1,2026-07-07\na,,,Y,-1,2026-07-14\n")
    assert "a trade pays once" in row["error"]
