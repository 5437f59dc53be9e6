"""Noticing a history in which a program took days for months wherever it could."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from qbasket.analysis.estimation.dated_prices import spans_one_period
from qbasket.checks import listing

# With fewer dates that could be swapped, chance may make the other reading look better.
FEWEST_FOR_SPACING, FEWEST_FOR_PRICES = 6, 20
FEWEST_WEEKEND_DAYS = 3
# The other reading is preferred if the prices then travel only this fraction as far.
SMOOTHER = 0.7


def swapped_dates(prices: pd.DataFrame) -> Iterator[str]:
    """A message if the ascending dates make a far likelier history once their days and months change places."""
    prices = prices.dropna(how="all")
    dates = pd.DatetimeIndex(prices.index)
    moves = np.asarray((dates.day <= 12) & (dates.day != dates.month))
    if moves.sum() < FEWEST_FOR_SPACING:
        return
    months, days = np.where(moves, dates.day, dates.month), np.where(moves, dates.month, dates.day)
    others = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame({"year": dates.year, "month": months, "day": days})))
    if spans_one_period(others.sort_values()).all() and not spans_one_period(dates).all():
        sign = "the dates have no gaps"
    elif moves.sum() < FEWEST_FOR_PRICES:
        return
    elif np.sum(dates.day_of_week > 4) >= FEWEST_WEEKEND_DAYS and not np.any(others.day_of_week > 4):
        sign = "no date falls on a weekend"
    elif np.mean(_travel(prices.set_axis(others).sort_index()) < SMOOTHER * _travel(prices)) >= 0.5:
        sign = "the prices move far less"
    else:
        return
    first = int(moves.argmax())
    yield (
        f"days and months seem swapped in the dates of {listing(prices.columns, 3)}: if {dates[first]:%Y-%m-%d} is "
        f"{others[first]:%Y-%m-%d}, and so on, {sign}; read the original file with read_prices and its date_order"
    )


def _travel(prices: pd.DataFrame) -> "pd.Series[float]":
    return prices.ffill().diff().abs().sum()
