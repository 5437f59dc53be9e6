"""Numbers by name and date: past fixings, and cash dividends."""

import datetime
import difflib
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

from qbasket.checks import FrozenMapping, brief, labelled, listing, number
from qbasket.errors import InputError
from qbasket.extras import is_pandas
from qbasket.market.dates import as_date, as_day_or_years, is_gap
from qbasket.market.futures_curves import Listing
from qbasket.market.per_asset import level

# How alike two names must be, as difflib measures it, for one to be taken for a slip.
LIKENESS = 0.8


def as_fixings(value: Any) -> Mapping[str, Mapping[datetime.date, float]] | None:
    """The ``fixings`` of a market, from a DataFrame of dates by name or from mappings. NaN is no price."""
    return _by_name_and_date(value, "fixings", as_date, number, gaps=True)


def misnamed_fixings(names: Collection[str], market: Listing) -> Iterator[str]:
    """A history may hold other assets. But under a misspelt name, today's fixing would give way to the quote."""
    known = set(market.known)
    others = {name.strip().casefold(): name for name in names if name not in known}
    if others and known.isdisjoint(names):
        yield f"fixings names {listing(others.values())}, and nothing in the market; use {listing(market.known)}"
        return
    for name in (name for name in market.known if others and name not in names):
        # The contracts of a curve are named alike, and those that have expired need not be listed.
        likeness = 1.0 if name in market.curve_of else LIKENESS
        for close in difflib.get_close_matches(name.casefold(), others, 1, likeness):
            yield f"fixings names {others[close]!r}, which is not in the market; if it means {name!r}, rename it"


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
        if is_pandas(cells, "Series") and len(cells) and cells.index.dtype.kind in "iu":
            raise InputError(
                f"{argument} of {name!r} is indexed by whole numbers, not by dates; use set_index, or pivot if there "
                "is a row for each name and date"
            )
        entries: dict[Any, Any] = {}
        for label, cell in cells.items():
            if gaps and is_gap(cell):
                continue
            day = read_date(label, f"each date in {argument} of {name!r}")
            if day in entries:
                raise InputError(f"{argument} of {name!r} has the date {day} twice; keep one")
            entries[day] = read_number(cell, f"{argument} of {name!r} on {day}")
        table[name] = FrozenMapping(entries)
    return FrozenMapping(table)
