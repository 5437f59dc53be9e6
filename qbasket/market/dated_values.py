"""Numbers by name and date: past fixings, and cash dividends."""

import datetime
import math
from collections.abc import Callable, Mapping
from typing import Any

from qbasket.checks import FrozenMapping, brief, labelled, number
from qbasket.errors import InputError
from qbasket.extras import is_pandas, is_pandas_gap
from qbasket.market.dates import as_date, as_day_or_years
from qbasket.market.per_asset import level


def as_fixings(value: Any) -> Mapping[str, Mapping[datetime.date, float]] | None:
    """The ``fixings`` of a market, from a DataFrame of dates by name or from mappings. NaN is no price."""
    return _by_name_and_date(value, "fixings", as_date, number, gaps=True)


def as_dividends(value: Any) -> Mapping[str, Mapping[Any, Any]] | None:
    """The ``dividends`` of a market, by asset and ex-date."""
    gaps = is_pandas(value, "DataFrame")
    return _by_name_and_date(value, "dividends", as_day_or_years, lambda cell, name: level(cell, name, None, 0), gaps)


def _by_name_and_date(
    value: Any, argument: str, read_date: Callable[[Any, str], Any], read_number: Callable[[Any, str], Any], gaps: bool
) -> Mapping[str, Mapping[Any, Any]] | None:
    if value is None:
        return None
    table = {}
    for name, cells in labelled(value, argument).items():
        if not hasattr(cells, "items"):
            raise InputError(f"{argument} of {name!r} must be a mapping or Series by date, not {brief.repr(cells)}")
        entries: dict[Any, Any] = {}
        for label, cell in cells.items():
            if gaps and _is_gap(cell):
                continue
            day = read_date(label, f"each date in {argument} of {name!r}")
            if day in entries:
                raise InputError(f"{argument} of {name!r} has the date {day} twice; keep one")
            entries[day] = read_number(cell, f"{argument} of {name!r} on {day}")
        table[name] = FrozenMapping(entries)
    return FrozenMapping(table)


def _is_gap(cell: Any) -> bool:
    return math.isnan(cell) if isinstance(cell, float) else cell is None or is_pandas_gap(cell)
