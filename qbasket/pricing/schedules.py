"""When each name of a contract is observed, on which asset, and what has fixed already."""

import bisect
import collections
import datetime
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from qbasket.errors import InputError
from qbasket.instruments.average import Average
from qbasket.market.calendars import business_days
from qbasket.market.carry import SAME_TIME
from qbasket.market.dates import Clock, Time, as_date
from qbasket.market.market_data import MarketData
from qbasket.numerics.arrays import Floats, Ints


class Schedule(NamedTuple):
    """The legs of some names for a weight of 1 in each, earliest first. Trades that share dates share it."""

    #: By leg: its asset's position, its time, its weight, and which of the names it is of.
    assets: Ints
    times: Floats
    parts: Floats
    names: Ints
    #: By name: the weighted sum of its fixings.
    fixed: Floats
    #: The positions of the legs' assets, and of those that the names stand for today, in the market's order.
    quoted: Ints
    #: The place in `quoted` of each leg's asset, and of each name's. A name with nothing left to fix may have -1.
    owners: Ints
    fronts: Ints


@attrs.frozen
class Scheduler:
    """Works out schedules on a market as it is now."""

    market: MarketData
    clock: Clock

    def schedule(self, names: Sequence[str], averages: Sequence[Average | None], expiry: Time) -> Schedule:
        """Raises an `InputError` that names the asset and the date of anything that cannot be observed."""
        end, legs, fixed = max(self.clock.years(expiry, "expiry"), 0.0), [], np.zeros(len(names))
        for place, (name, average) in enumerate(zip(names, averages, strict=True)):
            for time, part in self._observations(name, average, expiry):
                years = self.clock.years(time, f"a date in the average of {name!r}")
                self._require_trading(name, time)
                if years <= 0 and (fixing := self._fixing(name, time, years)) is not None:
                    fixed[place] += part * fixing
                else:
                    legs.append((min(max(years, 0.0), end), self._position(name, time), place, part))
        table = np.array(sorted(legs)).reshape(-1, 4).T
        assets, places = table[1].astype(np.int64), table[2].astype(np.int64)
        fronts = np.array([self._position_today(name) for name in names], np.int64)
        quoted = np.union1d(assets, fronts[fronts >= 0])
        columns = quoted.searchsorted(assets), np.where(fronts >= 0, quoted.searchsorted(fronts), -1)
        return Schedule(assets, table[0].copy(), table[3].copy(), places, fixed, quoted, *columns)

    def is_later(self, one: Time, other: Time) -> bool:
        """Dates go by their days, whatever the day count makes of them."""
        if isinstance(one, datetime.date) and isinstance(other, datetime.date):
            return one.toordinal() > other.toordinal()
        return self.clock.years(one, "a date") > self.clock.years(other, "a date") + SAME_TIME

    def _observations(self, name: str, average: Average | None, expiry: Time) -> Iterator[tuple[Time, float]]:
        if average is None:
            yield expiry, 1.0
            return
        dates: Sequence[Time] = average.dates
        if average.is_period:
            start, end = (as_date(day, "an end of an average") for day in dates)
            if not (dates := business_days(start, end, self.market.holidays_of(name))):
                raise InputError(f"the average of {name!r} from {start} to {end} is empty: it has no business day")
        parts: dict[Time, float] = collections.defaultdict(float)
        for time, part in zip(dates, average.weights or [1 / len(dates)] * len(dates), strict=True):
            parts[time] += part
        for time, part in parts.items():
            if self.is_later(time, expiry):
                raise InputError(f"the average of {name!r} has the date {time}, which is after the expiry, {expiry}")
            if part:
                yield time, part

    def _require_trading(self, name: str, time: Time) -> None:
        listing = self.market.listing
        if (curve := listing.curve_of.get(name)) and self.is_later(time, last := listing.curves[curve][name]):
            raise InputError(
                f"{name!r} is observed at {time}, after its last trading day, {last}; "
                f"name a later contract, or {curve!r} for the front one"
            )

    def _fixing(self, name: str, time: Time, years: float) -> float | None:
        """The price at a time that is not to come. None if it is today's, and has not been published."""
        if not isinstance(time, datetime.date):
            if years < 0:
                raise InputError(f"{name!r} fixed {-years:g} years ago, but fixings go by date; give dates, not years")
            return None
        day, today = as_date(time, "a date"), self.clock.valuation_date
        assert today is not None
        if self.is_later(day, today):
            return None
        fixings: Mapping[datetime.date, float] = (self.market.fixings or {}).get(name, {})
        if day not in fixings and self.is_later(today, day):
            raise InputError(
                f"the fixing of {name!r} on {day} is missing; add it to the market's fixings, or its holidays"
            )
        return fixings.get(day)

    def _position(self, name: str, time: Time) -> int:
        if name not in (curves := self.market.listing.curves):
            return self.market.position(name, "weights")
        if (front := self._front(name, time)) is None:
            raise InputError(
                f"the curve {name!r} ends on {max(curves[name].values())}, so it has no front contract at {time}; "
                "add later contracts to the market"
            )
        return self.market.position(front, f"the curve {name!r}")

    def _position_today(self, name: str) -> int:
        listing = self.market.listing
        asset = self._front(name, self.clock.valuation_date or 0.0) if name in listing.curves else name
        return self.market.position(asset) if asset and asset in self.market.spots else -1

    def _front(self, curve: str, time: Time) -> str | None:
        contracts = self.market.listing.last_days[curve]
        place = bisect.bisect(contracts, False, key=lambda contract: not self.is_later(time, contract[1]))
        return contracts[place][0] if place < len(contracts) else None
