"""The columns that say over which period a trade averages, and when it pays."""

import contextlib
import datetime
import re
from typing import Any

import numpy as np

from qbasket.analysis.books.cells import plain
from qbasket.analysis.books.findings import Review
from qbasket.analysis.books.unknown_columns import CARRY
from qbasket.analysis.books.vocabulary import NO, YES
from qbasket.errors import InputError
from qbasket.market.dates import as_date, as_day_or_years

#: A start or an end of a period: one date for every leg, or some names each with its own.
Bound = datetime.date | tuple[tuple[str, datetime.date], ...]
# A number under `payment` that is more years than this after the expiry is more likely an amount.
LONGEST_LIKELY_DELAY = 0.5
_ONE_DAY = 0.999 / 366


def read_bound(term: str, column: Review) -> None:
    """Read ``average_start`` or ``average_end``."""
    column.accept(column.only(NO))
    column.keep(term, column.parsed(_bound))
    column.refuse(
        column.with_digits() | column.only(YES),
        "says {cell}, which is not surely a date; write one such as 2026-06-01, or give the file's date order",
    )


def read_payment(column: Review) -> None:
    """Only a payment after the expiry is kept. An earlier one cannot be the term."""
    known, times = column.known, column.numbers(column.known.years)
    days, expiry_days = column.numbers(day_number), known.expiry_days()
    dated, delays = ~np.isnan(days), times - known.times
    # Dates go by their days, whatever the hour of the expiry and the day count make of them.
    gaps = np.where(dated & (abs(delays) < _ONE_DAY), 0, delays)
    gaps = np.where(np.isnan(days - expiry_days), gaps, days - expiry_days)
    # On the day itself, it is still to come after the hour of the expiry.
    later = (gaps > 0) | ((gaps == 0) & (known.times < 0) & (times >= 0))
    unlikely = later & ~dated & ((delays > LONGEST_LIKELY_DELAY) | ~np.isnan(expiry_days))
    column.doubt(unlikely, f"says {{cell}}, which is read as years, but may be an amount; give a date, or {CARRY}")
    payments = column.parsed(lambda cell: as_day_or_years(plain(cell), "payment"))
    payments[~later] = None
    column.keep("payment", payments)
    column.accept(gaps == 0)
    column.doubt(dated & (gaps < 0), f"is before the expiry, so it is taken for the premium's; {CARRY}")
    last_days = column.numbers(_last_of_several)
    column.refuse(last_days > expiry_days, f"says {{cell}}, but a trade pays once; give it one date, or {CARRY}")


def day_number(cell: Any) -> float:
    """A date as a count of days, or an `InputError`."""
    return as_date(plain(cell), "a date").toordinal()


def _last_of_several(cell: Any) -> float:
    return max(map(day_number, str(cell).split(";")))


def _bound(cell: Any) -> Bound:
    with contextlib.suppress(InputError):
        return as_date(cell, "a date")
    parts = (re.split(r":\s+(?=[^:]*$)", part.strip()) for part in str(cell).split(";"))
    return tuple((part[0], as_date(part[-1] if len(part) == 2 else None, "a date")) for part in parts)
