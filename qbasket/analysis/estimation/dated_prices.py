"""Cleaning a table of dated prices."""

import contextlib
import datetime
import decimal
import numbers
from typing import Any

import numpy as np
import pandas as pd

from qbasket.checks import brief, listing
from qbasket.errors import InputError
from qbasket.numerics.arrays import Bools, Floats

# A step crosses a gap if it is longer than a weekend with its holidays, and than this many usual steps.
LONGEST_HOLIDAY_DAYS = 7
LONGEST_STEPS = 2.5


def dated_prices(prices: "pd.DataFrame | pd.Series[Any]", name: str = "prices") -> pd.DataFrame:
    """A copy in date order, with a row a calendar day, a column of floats an asset, and NaN for a gap.

    A timestamp counts as its date in its own time zone. A Series becomes one column, under its own name or `name`.
    """
    if isinstance(prices, pd.Series):
        prices = prices.to_frame(name if prices.name is None else prices.name)
    if not isinstance(prices, pd.DataFrame):
        raise InputError(
            f"{name} must be a DataFrame with a row a date and a column an asset, not {brief.repr(prices)}"
        )
    if prices.empty:
        raise InputError(f"{name} is empty; it needs a row a date and a column an asset")
    if prices.columns.has_duplicates:
        raise InputError(
            f"{name} has the column {listing(prices.columns[prices.columns.duplicated()])} twice; keep one"
        )
    dates = _dates(prices.index, name)
    if dates.has_duplicates:
        date = dates[dates.duplicated()][0]
        first, second = np.flatnonzero(dates == date)[:2] + 1
        raise InputError(f"{name} has the date {date:%Y-%m-%d} twice, in rows {first} and {second}; keep one row a day")
    columns = [_floats(column, dates, f"{name} of {asset!r}") for asset, column in prices.items()]
    return pd.DataFrame(np.column_stack(columns), dates, prices.columns).sort_index()


def spans_one_period(dates: "pd.Index[Any]") -> Bools:
    """Whether each step between ascending dates is short of a gap."""
    spans = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
    usual = np.quantile(spans, 0.5, method="lower") if len(spans) else 0
    return np.asarray(spans <= max(LONGEST_HOLIDAY_DAYS, LONGEST_STEPS * usual))


def _dates(index: "pd.Index[Any]", name: str) -> pd.DatetimeIndex:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    if isinstance(index, pd.DatetimeIndex) and not index.hasnans:
        return index.tz_localize(None).normalize()
    return pd.DatetimeIndex([_date(label, row, name) for row, label in enumerate(index, 1)], name=index.name)


def _date(label: Any, row: int, name: str) -> datetime.date:
    if isinstance(label, str):
        with contextlib.suppress(ValueError):
            return datetime.datetime.fromisoformat(label.strip()).date()
        raise InputError(
            f"row {row} of {name} is labelled {brief.repr(label)}, which is no ISO date such as '2024-03-28'; "
            "convert the index with pd.to_datetime(index, format=...)"
        )
    if isinstance(label, datetime.date | np.datetime64) and not pd.isna(label):
        return pd.Timestamp(label).date()
    raise InputError(
        f"row {row} of {name} is labelled {brief.repr(label)}, which is no date; "
        "give each row a date as its index, for example with set_index('Date')"
    )


def _floats(column: "pd.Series[Any]", dates: pd.DatetimeIndex, subject: str) -> Floats:
    if column.dtype.kind not in "fiu":
        cells, gaps = column.tolist(), column.isna().to_numpy()
        wrong = [row for row, cell in enumerate(cells) if not (gaps[row] or _is_number(cell))]
        if wrong:
            # One word makes a file's whole column text, and that word is the cell to name.
            row = next((row for row in wrong if pd.isna(pd.to_numeric(str(cells[row]), errors="coerce"))), wrong[0])
            raise InputError(
                f"{subject} on {dates[row]:%Y-%m-%d} must be a number, not {brief.repr(cells[row])}; "
                "use NaN for a gap, and pd.to_numeric for numbers held as text"
            )
    values = column.to_numpy(float, na_value=np.nan)
    for row in np.flatnonzero(np.isinf(values)).tolist():
        raise InputError(f"{subject} on {dates[row]:%Y-%m-%d} must be finite, not {values[row]}; use NaN for a gap")
    return values


def _is_number(cell: Any) -> bool:
    return isinstance(cell, numbers.Real | decimal.Decimal) and not isinstance(cell, bool)
