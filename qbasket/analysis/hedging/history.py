"""One path for a hedge, from dated prices."""

import datetime
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qbasket.analysis.estimation.dated_prices import dated_prices
from qbasket.analysis.hedging.drift import Drift
from qbasket.analysis.hedging.price_paths import PricePaths
from qbasket.checks import listing
from qbasket.errors import InputError, NotApplicableError
from qbasket.instruments.contract import Contract
from qbasket.market.carry import SAME_TIME
from qbasket.market.dates import ONE_DAY, Clock
from qbasket.market.market_data import MarketData
from qbasket.numerics.arrays import Bools, Floats, Ints
from qbasket.pricing.rows import Row
from qbasket.processes.base import StochasticProcess

# A history may end this many days before the expiry, which can fall on a weekend or a holiday.
CLOSED_DAYS = 4
HALF_A_DAY = 0.5 / 366


class History(NamedTuple):
    """Prices from the day on which a contract is sold."""

    prices: pd.DataFrame
    days: list[datetime.date]

    @classmethod
    def of(cls, history: Any, contract: Contract, market: MarketData) -> "History":
        """It starts on the valuation date if it covers that."""
        prices = dated_prices(history, "history")
        names = [name for name, weight in contract.weights.items() if weight]
        if contract._dated_terms()[0] is None and market.listing.curves.keys().isdisjoint(names):
            prices = _columns(prices, names).dropna()
        else:  # which assets are needed on a date depends on the start
            contracts = [asset for name in names for asset in market.listing.members.get(name, (name,))]
            held = prices.columns.intersection(contracts)
            prices = prices.dropna(how="all", subset=held if len(held) else None)
        days = [day.date() for day in pd.DatetimeIndex(prices.index)]
        if len(days) < 2:
            raise InputError(
                f"history has {len(days)} dates with a price for each of {listing(names)}; it needs at least 2"
            )
        today = market.carry().clock.valuation_date
        first = int(np.searchsorted(days, today)) if today and days[0] <= today < days[-1] else 0  # type: ignore[call-overload]
        start = Clock(days[first], market.day_count)
        if start.years(days[first + 1], "a date") >= start.years(contract.expiry, "expiry") + HALF_A_DAY:
            raise InputError(
                f"history has no date after {days[first]} and up to the expiry, {contract.expiry}; start it earlier"
            )
        return cls(prices.iloc[first:], days[first:])

    def path(self, contract: Contract, terms: Row, model: StochasticProcess) -> PricePaths:
        """On the fixing dates, and those with a price for all that has yet to fix. The model is that of the start."""
        market, (held, owners) = model.market, np.unique(terms.assets, return_inverse=True)
        table = _columns(self.prices, [market.assets[position] for position in held])
        clock = market.carry().clock
        is_quoted, times = table.notna().to_numpy(), np.array([clock.years(day, "a date") for day in self.days])
        for asset in table.columns[~is_quoted[0]]:
            raise InputError(
                f"history has no price of {asset!r} on {self.days[0]}, where it starts; add one, or move the start"
            )
        fixing_rows, last_rows = (
            self._fixing_rows(contract, terms, market, times, is_quoted[:, owners]),
            np.zeros_like(held),
        )
        np.maximum.at(last_rows, owners, fixing_rows)
        is_complete = (is_quoted | (np.arange(len(times))[:, None] > last_rows)).all(axis=1)
        rows = np.union1d(np.flatnonzero(is_complete[: last_rows.max()]), fixing_rows)
        times[fixing_rows], times[0] = terms.leg_times, 0.0
        if len(rows) < 2:
            raise InputError(f"history has no date after {self.days[0]} and up to the last fixing; start it earlier")
        # A price that stands in for a later one takes its time, but must not overtake the next date.
        prices, times = table.ffill().to_numpy()[rows], np.minimum.accumulate(times[rows][::-1])[::-1]
        drift = Drift.of(model, held, prices[0], times, is_simulated=False)
        return PricePaths(terms, times, rows.searchsorted(fixing_rows), iter(prices[:, None]), drift)

    def _fixing_rows(self, contract: Contract, terms: Row, market: MarketData, times: Floats, is_quoted: Bools) -> Ints:
        """An average's date needs its own price. An expiry or a year fraction takes the last one up to it."""
        clock, rows = market.carry().clock, []
        for leg, (position, time) in enumerate(zip(terms.assets, terms.leg_times, strict=True)):
            asset, quoted = market.assets[position], np.flatnonzero(is_quoted[:, leg])
            row = int(quoted[times[quoted].searchsorted(time + HALF_A_DAY) - 1])
            if _averages_by_date(contract, asset, market):
                if time - times[row] > SAME_TIME:
                    day = _day_at(time, self.days[row], clock)
                    raise InputError(
                        f"history has no price of {asset!r} on {day}, when it fixes; add one, or list the day in the "
                        "market's holidays"
                    )
                if (times[quoted] == times[row]).sum() > 1:
                    raise NotApplicableError(
                        f"{market.day_count} counts no time up to {self.days[row]} from the day before, so a history "
                        "cannot tell their fixings apart; use a day_count of actual days"
                    )
            elif time - times[row] > (CLOSED_DAYS + 0.5) / 360:
                what = "the expiry" if time == terms.expiry else f"a fixing of {asset!r}"
                is_dated = time == terms.expiry and isinstance(contract.expiry, datetime.date)
                when = contract.expiry if is_dated else f"{time:g} years after {self.days[0]}"
                raise InputError(f"history has no prices between {self.days[row]} and {what}, {when}; extend it")
            rows.append(row)
        return np.array(rows, np.int64)


def _columns(prices: pd.DataFrame, assets: list[str]) -> pd.DataFrame:
    if missing := [asset for asset in assets if asset not in prices.columns]:
        raise InputError(f"history has no column for {listing(missing)}; it has {listing(prices.columns)}")
    return prices[assets]


def _averages_by_date(contract: Contract, asset: str, market: MarketData) -> bool:
    average = contract._dated_terms()[0]
    if isinstance(average, Mapping):
        average = average.get(asset) or average.get(market.listing.curve_of.get(asset))
    return average is not None and all(isinstance(time, datetime.date) for time in average.dates)


def _day_at(time: float, earlier: datetime.date, clock: Clock) -> datetime.date:
    while clock.years(earlier, "a date") < time - SAME_TIME:
        earlier += ONE_DAY
    return earlier
