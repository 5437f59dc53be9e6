"""The dates of a history."""

import numpy as np
import pandas as pd

from qbasket.errors import InputError
from qbasket.io.tables.dates import ORDERS, read_times
from qbasket.io.tables.table import Table
from qbasket.numerics.arrays import Floats

# A year of two digits is read as 20xx, but in a history 99 is 1999.
FIRST_YEAR_OF_LAST_CENTURY = 2050


def read_days(table: Table, column: int, order: str | None) -> pd.DatetimeIndex:
    """Each row's date, or NaT. Unless given, the order of day and month is the one that fits the most rows."""
    cells = table.text(column)
    readings = {each: _read(table, column, cells, each) for each in ([order] if order else ORDERS)}
    most = max(np.count_nonzero(days.notna()) for days in readings.values())
    fitting = {each: days for each, days in readings.items() if np.count_nonzero(days.notna()) == most}
    # Nearly any 15/01/25 could begin with its year, but that would scatter a history over decades.
    if (
        len(fitting) > 1
        and "ymd" in fitting
        and most
        and _span(fitting["ymd"]) >= min(_span(days) for each, days in fitting.items() if each != "ymd")
    ):
        del fitting["ymd"]
    first, *others = fitting.values()
    for other in others:
        for row in np.flatnonzero(first.to_numpy().view(np.int64) != other.to_numpy().view(np.int64)).tolist():
            raise InputError(
                f"{table.name}: the order of day and month is unclear in {table.place(row, column, cells[row])}; "
                f"pass date_order={' or '.join(map(repr, fitting))}"
            )
    return first


def _read(table: Table, column: int, cells: list[str], order: str) -> pd.DatetimeIndex:
    days: Floats = read_times(table, column, order)[1]
    dates = pd.DatetimeIndex(np.floor(days).astype("datetime64[D]")).as_unit("ns")
    late = np.flatnonzero(dates.year >= FIRST_YEAR_OF_LAST_CENTURY).tolist()
    short = [row for row in late if str(dates[row].year) not in cells[row]]
    return dates.where(~np.isin(np.arange(len(dates)), short), dates - pd.DateOffset(years=100))


def _span(days: pd.DatetimeIndex) -> pd.Timedelta:
    return days.max() - days.min()
