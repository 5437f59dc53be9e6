import copy
import datetime
import pickle
import zoneinfo

import numpy as np
import pandas as pd
import pytest

import qbasket as qb
from qbasket.market.dates import Clock, as_moment, as_time
from tests.support import black_call

NEW_YORK = zoneinfo.ZoneInfo("America/New_York")


def years(start, end, day_count="ACT/365F"):
    return Clock(as_moment(start, "start"), day_count).years(as_time(end, "expiry"), "expiry")


@pytest.mark.parametrize(
    ("start", "end", "day_count", "expected"),
    [
        ("2026-06-19 09:30", "2026-06-19 15:30", "ACT/365F", 0.25 / 365),
        ("2026-06-19 21:00", "2026-06-21 09:00", "ACT/360", 1.5 / 360),
        ("2027-12-31 12:00", "2028-01-01 06:00", "ACT/ACT", 0.5 / 365 + 0.25 / 366),
        ("2026-06-19 15:30", "2026-06-19 09:30", "ACT/365F", -0.25 / 365),
        ("2026-06-19 22:00-04:00", "2026-06-20 09:00+01:00", "ACT/365F", 0.25 / 365),
        (np.datetime64("2026-06-19T09:30"), pd.Timestamp("2026-06-19 15:30"), "ACT/365F", 0.25 / 365),
        # The clocks go forward in between.
        (*(datetime.datetime(2026, 3, day, 12, tzinfo=NEW_YORK) for day in (7, 8)), "ACT/365F", 23 / 24 / 365),
        ("2026-06-19 09:30", "2026-06-20", "ACT/365F", 1 / 365),
        ("2026-06-19 00:00", "2026-06-20 15:30+02:00", "ACT/365F", 1 / 365),
        ("2026-06-19 09:30", "2026-06-20 15:30", "30/360", 1 / 360),
        ("2026-01-15", "2026-03-31", "30E/360", 75 / 360),
        ("2026-01-31", "2026-02-28", "30E/360", 28 / 360),
    ],
)
def test_hours_count_only_where_both_ends_have_them(start, end, day_count, expected):
    assert years(start, end, day_count) == pytest.approx(expected, rel=1e-10)


def test_a_zone_on_one_side_only_is_refused():
    with pytest.raises(qb.InputError, match="only one has a time zone"):
        years("2026-06-19 09:30", "2026-06-19 15:30Z")


def test_an_option_with_hours_left_keeps_its_time_value_everywhere(tmp_path):
    market = qb.MarketData({"WTI": 78.0}, rate=0.0, valuation_date="2026-06-18 09:30")
    market.valuation_date += datetime.timedelta(days=1)
    assert market.valuation_date == datetime.date(2026, 6, 19)
    assert (market.valuation_date - datetime.date(2026, 6, 1)).days == 18
    engine = qb.AutoEngine(
        qb.BlackScholesProcess(market, vols=qb.VolCurve(["2026-07-01 16:00", "2026-08-01"], [0.3, 0.3]))
    )
    option = qb.BasketOption({"WTI": 1}, 78, "2026-06-19 15:30", engine=engine)
    qb.save_process(engine.process, tmp_path / "market.toml")
    trades = pd.DataFrame({"WTI": [1], "strike": 78, "expiry": pd.Timestamp("2026-06-19 15:30")})
    prices = [each.npv() for each in (option, copy.deepcopy(option), pickle.loads(pickle.dumps(option)))]
    prices.append(qb.price_book(trades, qb.AutoEngine(qb.load_process(tmp_path / "market.toml")))["price"][0])
    assert prices == pytest.approx([black_call(78, 78, 0.09 * 0.25 / 365)] * 4)
