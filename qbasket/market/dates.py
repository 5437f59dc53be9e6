"""Dates, day counts, and the clock that turns a date into a year fraction."""

import calendar
import datetime
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from qbasket.checks import brief, number
from qbasket.errors import InputError
from qbasket.extras import is_pandas_gap, pd
from qbasket.pickles import Storable

DateLike = datetime.date | np.datetime64 | str
TimeLike = float | DateLike
#: A year fraction, or a date to be measured from the valuation date.
Time = float | datetime.date

MAX_YEARS = 100.0
ONE_DAY = datetime.timedelta(days=1)


def _thirty_360(start: datetime.date, end: datetime.date) -> float:
    """The bond basis (ISDA 2006, section 4.16(f))."""
    first = min(start.day, 30)
    last = min(end.day, 30) if first == 30 else end.day
    return (360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first) / 360


def _thirty_e_360(start: datetime.date, end: datetime.date) -> float:
    """The Eurobond basis (ISDA 2006, section 4.16(g))."""
    return _thirty_360(start, datetime.date(end.year, end.month, min(end.day, 30)))


def _actual_actual(start: datetime.date, end: datetime.date) -> float:
    """The ISDA rule: each day counts against the length of its own year."""

    def part_of_year(day: datetime.date) -> float:
        return (day.timetuple().tm_yday - 1) / (365 + calendar.isleap(day.year))

    return end.year - start.year + (part_of_year(end) - part_of_year(start))


DAY_COUNTS: dict[str, Callable[[datetime.date, datetime.date], float]] = {
    "ACT/365F": lambda start, end: (end - start).days / 365,
    "ACT/360": lambda start, end: (end - start).days / 360,
    "ACT/ACT": _actual_actual,
    "30/360": _thirty_360,
    "30E/360": _thirty_e_360,
}


class Moment(Storable, datetime.date):
    """A date that also knows a time of day. It compares, hashes and prints as its date."""

    instant: datetime.datetime

    @staticmethod
    def of(instant: datetime.datetime) -> datetime.date:
        """Midnight is no time of day, and gives a plain date."""
        day = datetime.date(instant.year, instant.month, instant.day)
        if instant.time() == datetime.time():
            return day
        moment = datetime.date.__new__(Moment, day.year, day.month, day.day)
        moment.instant = datetime.datetime.combine(day, instant.timetz())
        return moment

    def __new__(cls, *arguments: Any) -> Any:
        return datetime.date(*arguments)  # what `replace` and the like make has no time of day

    def replace(self, *arguments: Any, **keywords: Any) -> Any:
        return Moment.of(self.instant.replace(*arguments, **keywords))

    def __add__(self, other: Any) -> Any:
        return Moment.of(self.instant + other) if isinstance(other, datetime.timedelta) else NotImplemented

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        return self + -other if isinstance(other, datetime.timedelta) else self.instant.date() - other

    def __repr__(self) -> str:
        return repr(self.instant)

    def _stored(self) -> dict[str, Any]:
        return {"instant": self.instant}

    @classmethod
    def _from_stored(cls, state: dict[str, Any]) -> Any:
        return cls.of(**state)


def is_gap(cell: Any) -> bool:
    """Whether a cell of a table holds nothing: None, NaN, NaT or pandas' NA."""
    if isinstance(cell, float | np.floating | datetime.date | np.datetime64):
        return bool(cell != cell)
    return cell is None or is_pandas_gap(cell)


def as_date(value: Any, name: str) -> datetime.date:
    """The day of a date, Timestamp or ISO text. A time of day is dropped."""
    day = as_moment(value, name)
    return day.instant.date() if isinstance(day, Moment) else day


def as_moment(value: Any, name: str) -> datetime.date:
    """The same, but a time of day is kept."""
    day = pd.Timestamp(value) if isinstance(value, np.datetime64) else value
    try:
        if isinstance(day, str):
            day = datetime.datetime.fromisoformat(day.strip())
    except ValueError:
        pass
    if not isinstance(day, datetime.date) or day != day:  # pandas' NaT is not equal to itself
        raise InputError(f"{name} must be a date, or ISO text such as '2026-06-19', not {brief.repr(value)}")
    if isinstance(day, datetime.datetime):
        return Moment.of(day)
    return day if isinstance(day, Moment) else datetime.date(day.year, day.month, day.day)


def as_time(value: Any, name: str) -> Time:
    """A year fraction, or a date with any time of day."""
    if isinstance(value, datetime.date | np.datetime64 | str):
        return as_moment(value, name)
    return _not_too_far(number(value, name), value, name)


def as_day_or_years(value: Any, name: str) -> Time:
    """A year fraction, or a date without any time of day."""
    return as_date(time, name) if isinstance(time := as_time(value, name), Moment) else time


def _not_too_far(years: float, value: object, name: str) -> float:
    if years > MAX_YEARS:
        raise InputError(
            f"{name} {value} is more than {MAX_YEARS:g} years away; give a year fraction or a date, "
            "not a number of days or a spreadsheet's serial date"
        )
    return years


@attrs.frozen
class Clock(Storable):
    """Measures time from the valuation date."""

    valuation_date: datetime.date | None
    day_count: str

    def years(self, time: Time, name: str) -> float:
        """The year fraction to `time`, negative if it has passed."""
        if not isinstance(time, datetime.date):
            return time
        if self.valuation_date is None:
            raise InputError(
                f"{name} is the date {time}, but the market has no valuation_date; set one, or give a year fraction"
            )
        measure = DAY_COUNTS[self.day_count]
        if isinstance(time, Moment) and isinstance(self.valuation_date, Moment) and self.day_count.startswith("ACT"):
            return _not_too_far(self._to_the_second(self.valuation_date.instant, time.instant, name), time, name)
        if time < self.valuation_date:
            # 30/360 counts nothing from the 30th to the 31st, but yesterday has still passed.
            return -max(measure(time, self.valuation_date), 1 / 366)
        return _not_too_far(measure(self.valuation_date, time), time, name)

    def _to_the_second(self, start: datetime.datetime, end: datetime.datetime, name: str) -> float:
        if (offset := start.utcoffset()) is not None and end.utcoffset() is not None:
            end = end.astimezone(datetime.timezone(offset))
        elif offset is not None or end.utcoffset() is not None:
            raise InputError(
                f"{name} is {end} and valuation_date is {start}, so only one has a time zone; "
                "give both a zone, or neither"
            )

        def into_its_day(instant: datetime.datetime) -> float:
            day, midnight = instant.date(), instant.replace(hour=0, minute=0, second=0, microsecond=0)
            return (instant - midnight) / ONE_DAY * DAY_COUNTS[self.day_count](day, day + ONE_DAY)

        return DAY_COUNTS[self.day_count](start.date(), end.date()) + (into_its_day(end) - into_its_day(start))
