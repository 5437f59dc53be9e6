"""Holidays, and the business days that they leave."""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from qbasket.checks import FrozenMapping, brief, labelled
from qbasket.errors import InputError
from qbasket.extras import is_pandas
from qbasket.market.dates import as_date, is_gap

Days = tuple[datetime.date, ...]


def as_holidays(value: Any) -> Days | Mapping[str, Days] | None:
    """The ``holidays`` of a market: dates for all, or dates by name."""
    if value is None:
        return None
    if hasattr(value, "items") and any(isinstance(key, str) for key, _ in value.items()):
        entries = labelled(value, "holidays").items()
        if is_pandas(value, "DataFrame"):  # whose shorter columns are padded
            entries = {name: [day for day in days if not is_gap(day)] for name, days in entries}.items()
        return FrozenMapping({name: _days(days, f"holidays of {name!r}") for name, days in entries})
    return _days(value, "holidays")


def _days(values: Any, name: str) -> Days:
    if hasattr(values, "rules") and callable(getattr(values, "holidays", None)):  # one of pandas' calendars
        values = values.holidays()
    if is_pandas(values, "Series") and values.index.dtype.kind == "M" and values.dtype.kind != "M":
        if not all(isinstance(label, str) for label in values):
            raise InputError(f"{name} is a Series by date, so it is unclear which are holidays; give only their dates")
        values = values.index
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list of dates, not {brief.repr(values)}")
    # A calendar library's object may fill itself in only when it is asked about a date.
    if isinstance(values, dict) and type(values) is not dict and not values:
        raise InputError(f"{name} is a {type(values).__name__} that lists no dates yet; give it the years to cover")
    return tuple(sorted({as_date(value, f"each of {name}") for value in values}))


def business_days(start: datetime.date, end: datetime.date, holidays: Days) -> list[datetime.date]:
    """The weekdays that are not holidays, with both ends."""
    days = np.arange(np.datetime64(start), np.datetime64(end) + 1)
    open_days: list[datetime.date] = days[np.is_busday(days, holidays=list(holidays))].tolist()
    return open_days
