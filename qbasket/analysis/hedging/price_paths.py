"""The prices that a hedge meets, and their simulation step by step."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qbasket.analysis.hedging.drift import Drift
from qbasket.checks import brief
from qbasket.errors import InputError, NotApplicableError
from qbasket.market.market_data import MarketData
from qbasket.numerics.arrays import Floats, Ints
from qbasket.pricing.rows import Row
from qbasket.processes.base import StochasticProcess

# A regular step this close to a fixing, in years, gives way to it.
SAME_STEP = 1e-9


class PricePaths(NamedTuple):
    """Prices from the day on which a contract is sold to its last fixing."""

    #: The contract on that day.
    terms: Row
    times: Floats
    #: The place in `times` at which each of its legs fixes.
    fixing_steps: Ints
    #: The spots ``(paths, assets)`` at each time in turn, for the legs' assets in the market's order.
    spots: Iterator[Floats]
    drift: Drift


def simulated(
    process: StochasticProcess, terms: Row, own_market: MarketData, steps: int, paths: int, rng: np.random.Generator
) -> PricePaths:
    """Paths of the process from the spots of the hedger's own market. Only the current step is in memory."""
    if not isinstance(process, StochasticProcess):
        raise InputError(f"world must be a process, not {brief.repr(process)}")
    model, market, held = process.snapshot(), process.market, np.unique(terms.assets)
    assets, today = [own_market.assets[position] for position in held], own_market.spot_values()[held]
    positions = market.positions(assets, "the option, for the world's market,")
    for asset, spot in zip(assets, today, strict=True):
        if market.spots[asset].value != spot:
            raise InputError(
                f"{asset!r} is at {spot:g} for the hedger but {market.spots[asset].value:g} in the world; "
                "use one market"
            )
    times = _with_regular_steps(np.union1d(terms.leg_times, [0.0]), steps)
    drift = Drift.of(model, positions, today, times, is_simulated=True)
    if not model.additive and (today <= drift.shifts).any():
        asset = assets[int(np.argmin(today - drift.shifts))]
        raise InputError(
            f"the spot of {asset!r} is too low for the world, a {type(model).__name__}; use BachelierProcess"
        )
    if (changes := model.walk_legs(positions, times, paths, rng)) is None:
        raise NotApplicableError(
            f"{type(model).__name__} cannot step along a path; give it a walk(times, size, rng) method, "
            "or pass another process as world, or a history"
        )

    def spots() -> Iterator[Floats]:
        returns, forwards, loadings = np.zeros((paths, len(assets))), drift.forwards, drift.loadings
        yield returns + today
        for step, change in zip(range(1, len(times)), changes, strict=True):
            returns += change
            if model.additive:  # it moves the last forward, and the spot is that forward brought back
                yield forwards[step] + loadings[step] * returns / loadings[-1]
            else:
                yield drift.growth[step] * drift.shifts + loadings[step] * (today - drift.shifts) * np.exp(returns)

    return PricePaths(terms, times, times.searchsorted(terms.leg_times), spots(), drift)


def _with_regular_steps(fixings: Floats, steps: int) -> Floats:
    regular = np.linspace(0, fixings[-1], steps + 1)
    is_apart = fixings.searchsorted(regular - SAME_STEP) == fixings.searchsorted(regular + SAME_STEP)
    return np.union1d(fixings, regular[is_apart])
