import numpy as np
import pandas as pd
import pytest

import qbasket as qb
from tests.analysis.estimation.false_alarms import CALENDARS, alarms
from tests.analysis.estimation.test_history import history

each_estimate = pytest.mark.parametrize("estimate", [qb.historical_vols, qb.historical_correlation])
each_kind = pytest.mark.parametrize("returns", ["log", "difference"])


@each_estimate
@each_kind
@pytest.mark.parametrize("factor", [0.01, 100, 42, 7.45, 0.5, 2 / 3, 3])
@pytest.mark.parametrize("size", [30, 1500])
def test_a_split_or_a_change_of_units_is_dated(estimate, returns, factor, size):
    prices = history(size)
    prices.loc["2020-01-28":, "B"] *= factor
    with pytest.warns(qb.AccuracyWarning, match="'B' is multiplied by .* on 2020-01-28, .* split or a change of units"):
        estimate(prices, returns)


def test_several_spells_in_another_unit_are_listed():
    prices = history()
    prices.loc["2020-03-02":"2020-03-04", "A"] /= 100
    prices.loc["2020-06-01", "A"] /= 100
    with pytest.warns(qb.AccuracyWarning, match="2020-03-02, and jumps again on 2020-03-05, 2020-06-01 and 2020-06-02"):
        qb.historical_vols(prices)


@each_kind
def test_a_typing_slip_that_raises_the_vol_by_a_third_is_dated(returns):
    prices = history(250)
    prices.loc["2020-06-01", "A"] *= 1.11
    with pytest.warns(qb.AccuracyWarning, match="'A' on 2020-06-01 and 2020-06-02"):
        qb.historical_vols(prices, returns)


@each_estimate
@pytest.mark.parametrize(("start", "end"), [("2020-06-01", "2020-06-12"), ("2021-11-01", "2021-12-03")])
def test_a_frozen_price_is_dated(estimate, start, end):
    prices = history()
    prices.loc[start:end, "A"] = prices.loc[start, "A"]
    with pytest.warns(qb.AccuracyWarning, match=f"'A' is frozen .* to {end}"):
        estimate(prices)


def test_coarse_ticks_and_filled_weekends_are_not_frozen():
    coarse, filled = history().round(0), history().asfreq("D").ffill()
    assert (coarse.diff() == 0).mean().min() > 0.5
    assert qb.historical_vols(coarse).gt(0).all()
    assert qb.historical_vols(filled, periods_per_year=365).gt(0).all()


@pytest.mark.parametrize(("size", "freq"), [(30, "B"), (260, "B"), (727, "D"), (104, "W"), (36, "MS")])
def test_swapped_days_and_months_are_noticed_even_once_sorted(size, freq):
    prices = history(size, freq)
    swapped = [day.replace(month=day.day, day=day.month) if day.day <= 12 else day for day in prices.index]
    with pytest.warns(qb.AccuracyWarning) as caught:
        qb.historical_correlation(prices.set_axis(pd.DatetimeIndex(swapped)).sort_index())
    assert "days and months seem swapped in the dates of 'A', 'B'" in str(caught[0].message)


def test_a_spread_that_crosses_zero_has_no_split():
    spread = history().A - history().A.median()
    assert qb.historical_vols(spread, "difference")["A"] == pytest.approx(spread.diff().std() * np.sqrt(252))


@pytest.mark.slow
@pytest.mark.parametrize("calendar", CALENDARS)
def test_normal_returns_raise_no_alarm(calendar):
    assert alarms(calendar, "normal", "log", 50) == []
