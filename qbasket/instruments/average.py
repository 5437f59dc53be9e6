"""The dates over which a price is averaged."""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any, Self

import attrs
from numpy.typing import ArrayLike

from qbasket.checks import FrozenMapping, brief, labelled, numbers
from qbasket.errors import InputError
from qbasket.market.dates import DateLike, Time, TimeLike, as_date, as_day_or_years
from qbasket.pickles import Storable

# Every day for a hundred years.
MOST_DATES = 36_525


def _dates(values: Iterable[TimeLike]) -> tuple[Time, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"an Average's dates must be a list of dates or year fractions, not {brief.repr(values)}")
    dates = tuple(as_day_or_years(value, "each of an Average's dates") for value in values)
    if not 1 <= len(dates) <= MOST_DATES:
        raise InputError(f"an Average must have from 1 to {MOST_DATES:,} dates, not {len(dates):,}")
    return dates


def _weights(values: ArrayLike | None) -> tuple[float, ...] | None:
    if values is not None and (array := numbers(values, "an Average's weights")).ndim != 1:
        raise InputError(f"an Average's weights must be a list with one number a date, not {brief.repr(values)}")
    return None if values is None else tuple(array.tolist())


@attrs.frozen(repr=False)
class Average(Storable):
    """A weighted sum of one asset's prices on some dates.

    Args:
        dates: Dates or year fractions, in any order.
        weights: One for each date, of any sign and sum. By default they are equal and sum to 1.

    >>> qb.Average.between("2026-06-01", "2026-06-30")
    Average.between('2026-06-01', '2026-06-30')
    """

    #: For a period, its two ends.
    dates: tuple[Time, ...] = attrs.field(converter=_dates)
    weights: tuple[float, ...] | None = attrs.field(default=None, converter=_weights)
    #: Whether it is every business day from the first of two dates to the second.
    is_period: bool = attrs.field(default=False, init=False)

    def __attrs_post_init__(self) -> None:
        if self.weights is not None and len(self.weights) != len(self.dates):
            raise InputError(
                f"an Average has {len(self.dates)} dates but {len(self.weights)} weights; give one for each"
            )

    @classmethod
    def between(cls, start: DateLike, end: DateLike) -> Self:
        """The mean over every business day of each asset's own calendar, with both ends."""
        first, last = as_date(start, "the start of an average"), as_date(end, "the end of an average")
        if not datetime.timedelta(0) <= last - first < datetime.timedelta(MOST_DATES):
            fault = "is empty, since it ends before it starts" if last < first else "is over 100 years long"
            raise InputError(f"the period of an average from {first} to {last} {fault}")
        period = cls([first, last])
        object.__setattr__(period, "is_period", True)
        return period

    def __repr__(self) -> str:
        if self.is_period:
            return f"Average.between('{self.dates[0]}', '{self.dates[1]}')"
        weighted = "" if self.weights is None else ", weighted"
        return f"Average({len(self.dates):,} dates, {self.dates[0]} to {self.dates[-1]}{weighted})"


def as_average(value: Average | Mapping[str, Average] | None) -> Average | Mapping[str, Average] | None:
    """The ``average`` of a contract."""
    if value is None or isinstance(value, Average):
        return value
    entries: dict[str, Any] = labelled(value, "average") if hasattr(value, "items") else {"": value}
    for entry in (entry for entry in entries.values() if not isinstance(entry, Average)):
        raise InputError(f"average must be an Average, or a mapping of them by asset, not {brief.repr(entry)}")
    return FrozenMapping(entries) if entries else None
