"""What a quoted option is written on: its asset or its two contracts, their forward, and the discount factor."""

from typing import Any, NamedTuple

import attrs
import numpy as np

from qbasket.errors import InputError
from qbasket.market.dates import Time, as_time
from qbasket.market.market_data import MarketData
from qbasket.market.per_asset import unknown_asset
from qbasket.pricing.schedules import Scheduler
from qbasket.processes.base import StochasticProcess


class Underlying(NamedTuple):
    """One row of the columns of `VanillaQuotes` that have these names."""

    asset: int
    other_asset: int
    time: float
    spot: float
    forward: float
    other_forward: float
    discount: float

    def growth(self, market: MarketData) -> float:
        """What the asset's forward gains for 1 more of its spot."""
        return _growth(market, self.asset, self.time)


def read_underlying(process: StochasticProcess, name: Any, other_name: Any, expiry: Any) -> Underlying:
    """A quanto asset's option is the one listed in its own currency, so it has no quanto drift."""
    market, carry, expiry = process.market, process.market.carry(), as_time(expiry, "expiry")
    if (time := carry.clock.years(expiry, "expiry")) <= 0:
        raise InputError(f"the option has expired (expiry {expiry}), so it says nothing of a model; remove it")
    asset, other, other_forward = _position(market, name, expiry, "asset"), -1, 0.0
    if other_name is not None:
        other = _position(market, other_name, expiry, "other_asset")
        _check_calendar_spread(process, asset, other, time)
        other_forward = _net_spot(market, other, time) * _growth(market, other, time)
    spot, own_currency = _net_spot(market, asset, time), carry.foreign_rates.get(asset, carry.rate)
    discount = float(attrs.evolve(carry, rate=own_currency).discounts(np.array([time]))[0])
    forward = spot * _growth(market, asset, time) - other_forward
    return Underlying(asset, other, time, spot, forward, other_forward, discount)


def _position(market: MarketData, name: Any, expiry: Time, column: str) -> int:
    """A curve stands for its front contract at the expiry, and a contract must still trade then."""
    listing = market.listing
    if isinstance(name, str) and (name in listing.curves or name in listing.curve_of):
        return int(Scheduler(market, market.carry().clock).schedule([name], [None], expiry).assets[0])
    if not isinstance(name, str) or name not in market.spots:
        raise unknown_asset(name, listing.names, column)
    return market.position(name)


def _growth(market: MarketData, asset: int, time: float) -> float:
    return float(market.carry().growth(np.array([[asset]]), np.array([time]))[0, 0])


def _net_spot(market: MarketData, asset: int, time: float) -> float:
    carry, name = market.carry(), market.assets[asset]
    spot, dividends = market.spots[name].value, carry.dividend_values(np.array([[asset]]), np.array([[time]]))[0, 0]
    if dividends > 0 and dividends >= spot:
        raise carry.excess_dividends(name, asset, spot, time)
    return float(spot - dividends)


def _check_calendar_spread(process: StochasticProcess, asset: int, other: int, time: float) -> None:
    market, groups = process.market, process.market.listing.group_positions
    names = market.assets[asset], market.assets[other]
    if asset == other or groups[asset] != groups[other]:
        raise InputError(
            f"a calendar spread is on two contracts of one curve, but this is on {names[0]!r} and {names[1]!r}; "
            "for a spread of two assets, use implied_correlation"
        )
    by_curve = any(declared.by_curve for declared in process.parameters.values())
    if not by_curve or process.additive or not process.law(time, names).is_gaussian:
        raise InputError(
            f"calendar spreads are fitted under a lognormal model of the curve, which {type(process).__name__} is "
            "not; start from a ForwardCurveProcess, or use implied_correlation"
        )
    for name in (name for name in names if market.spots[name].value <= 0):
        raise InputError(f"the spot of {name!r} must be above 0 under {type(process).__name__}")
