"""The prices that a hedge meets: simulated step by step, or taken from history."""

import datetime
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qbasket.analysis.estimation.dated_prices import dated_prices
from qbasket.checks import brief, listing
from qbasket.errors import InputError, NotApplicableError
from qbasket.market.dates import Clock, Time
from qbasket.numerics.arrays import Floats
from qbasket.processes.base import StochasticProcess

# A history may end this many days before the expiry, which can fall on a weekend or a holiday.
CLOSED_DAYS = 4


class PricePaths(NamedTuple):
    """Times from 0 to the expiry, and the spots ``(paths, legs)`` at each in turn."""

    times: Floats
    spots: Iterator[Floats]


def simulated(
    process: StochasticProcess,
    assets: Sequence[str],
    today: Floats,
    times: Floats,
    paths: int,
    rng: np.random.Generator,
) -> PricePaths:
    """Paths of the process from today's spots. Only the current step is in memory."""
    if not isinstance(process, StochasticProcess):
        raise InputError(f"world must be a process, not {brief.repr(process)}")
    model, market = process.snapshot(), process.market
    positions = market.positions(assets, "the option, for the world's market,")
    for asset, spot in zip(assets, today, strict=True):
        if market.spots[asset].value != spot:
            raise InputError(
                f"{asset!r} is at {spot:g} for the hedger but {market.spots[asset].value:g} in the world; "
                "use one market"
            )
    growth = market.carry().growth(np.tile(positions, (len(times), 1)), times)
    shifts = 0.0 if (displacements := model.displacements()) is None else np.asarray(displacements)[positions]
    if not model.additive and (today <= shifts).any():
        asset = assets[int(np.argmin(today - shifts))]
        raise InputError(
            f"the spot of {asset!r} is too low for the world, a {type(model).__name__}; use BachelierProcess"
        )
    if (steps := model.walk_legs(positions, times, paths, rng)) is None:
        raise NotApplicableError(
            f"{type(model).__name__} cannot step along a path; give it a walk(times, size, rng) method, "
            "or pass another process as world, or a history"
        )

    def spots() -> Iterator[Floats]:
        returns = np.zeros((paths, len(assets)))
        yield returns + today
        for grown, step in zip(growth[1:], steps, strict=True):
            returns += step
            if model.additive:  # it moves the forward to expiry, and the spot is that forward brought back
                yield grown * (today + returns / growth[-1])
            else:
                yield grown * (shifts + (today - shifts) * np.exp(returns))

    return PricePaths(times, spots())


def historical(history: Any, assets: Sequence[str], expiry: Time, clock: Clock) -> PricePaths:
    """One path, on the dates that have every asset's price. It starts on the valuation date if it covers that."""
    prices = dated_prices(history, "history")
    if missing := [asset for asset in assets if asset not in prices.columns]:
        raise InputError(f"history has no column for {listing(missing)}; it has {listing(prices.columns)}")
    prices = prices[list(assets)].dropna()
    days = [day.date() for day in pd.DatetimeIndex(prices.index)]
    if len(days) < 2:
        raise InputError(
            f"history has {len(days)} dates with a price for each of {listing(assets)}; it needs at least 2"
        )
    today = clock.valuation_date
    first = int(np.searchsorted(days, today)) if today and days[0] <= today < days[-1] else 0  # type: ignore[call-overload]
    clock = Clock(days[first], clock.day_count)
    end, times = clock.years(expiry, "expiry"), np.array([clock.years(day, "a date") for day in days[first:]])
    within = int(np.searchsorted(times, end + 0.5 / 366))
    if within < 2:
        raise InputError(f"history has no date after {days[first]} and up to the expiry, {expiry}; start it earlier")
    if end - times[within - 1] > (CLOSED_DAYS + 0.5) / 360:
        when = expiry if isinstance(expiry, datetime.date) else f"{expiry:g} years after {days[first]}"
        raise InputError(f"history has no prices between {days[first + within - 1]} and the expiry, {when}; extend it")
    return PricePaths(np.append(times[: within - 1], end), iter(prices.to_numpy()[first : first + within, None]))
