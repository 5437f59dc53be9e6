"""From a market's inputs, with their names, dates and Quotes, to a `Carry` of positions, years and numbers."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from qbasket.checks import number
from qbasket.errors import InputError
from qbasket.market.carry import Carry, Dividend, Rate
from qbasket.market.curves import YieldCurve
from qbasket.market.dates import Clock
from qbasket.market.futures_curves import Listing
from qbasket.market.quanto import Quanto
from qbasket.market.quote import current


def frozen_carry(
    clock: Clock,
    listing: Listing,
    rate: Any,
    yields: list[Any],
    futures: Collection[int],
    dividends: Mapping[int, Mapping[Any, Any]],
    quantos: Mapping[int, Quanto],
) -> Carry:
    """Everything is given by position. A fault in one asset's entries fails only the contracts that hold it."""
    assets, faults = listing.assets, dict[int, str]()
    last_trading = {
        position: clock.years(listing.curves[listing.curve_of[name]][name], f"the last trading day of {name!r}")
        for position, name in enumerate(assets)
        if name in listing.curve_of
    }
    is_future = np.zeros(len(assets), dtype=bool)
    is_future[[*futures, *last_trading]] = True
    yields, to_come, foreign_rates, fx_loadings = list(yields), {}, {}, {}
    for position, asset in enumerate(assets):
        try:
            yields[position] = _now(yields[position], clock)
        except InputError as error:
            faults[position] = f"dividend_yields of {asset!r}: {error}"
    for position, paid in dividends.items():
        try:
            if due := _dividends_to_come(paid, assets[position], is_future[position], clock):
                to_come[position] = due
        except InputError as error:
            faults[position] = str(error)
    for position, quanto in quantos.items():
        try:
            quanto = quanto.now()
            foreign_rates[position] = _now(quanto.rate, clock)
            fx_loadings[position] = quanto.correlation * quanto.fx_vol
        except InputError as error:
            faults[position] = f"quantos of {assets[position]!r}: {error}"
    extras = to_come, foreign_rates, fx_loadings, last_trading
    return Carry(clock, _now(rate, clock), tuple(yields), is_future, faults, *extras)


def _now(rate: Any, clock: Clock) -> Rate:
    return rate.in_years(clock) if isinstance(rate, YieldCurve) else float(current(rate))


def _dividends_to_come(paid: Mapping[Any, Any], asset: str, is_future: bool, clock: Clock) -> list[Dividend]:
    if is_future and paid:
        raise InputError(f"{asset!r} is a future, whose price already allows for dividends; take its dividends out")
    dividends = [
        Dividend(
            clock.years(day, f"an ex-date of {asset!r}"), number(current(amount), f"a dividend of {asset!r}", 0), day
        )
        for day, amount in paid.items()
    ]
    return sorted((dividend for dividend in dividends if dividend.years > 0), key=lambda dividend: dividend.years)
