"""A move of the market as data, and what it does to a market and a model."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from qbasket.checks import brief, number
from qbasket.errors import InputError
from qbasket.instruments.greeks import parameter_behind
from qbasket.market.correlation import is_positive_semidefinite, nearest_correlation
from qbasket.market.curves import VolCurve
from qbasket.market.futures_curves import Listing
from qbasket.market.market_data import MarketData
from qbasket.market.per_asset import by_contract, frozen_argument, per_asset
from qbasket.numerics.arrays import Floats
from qbasket.pickles import Storable
from qbasket.processes.base import StochasticProcess


def _moves(values: Any, field: "attrs.Attribute[Any]") -> Any:
    values = frozen_argument(values, field.name)
    if isinstance(values, Mapping | tuple):
        for asset, move in values.items() if isinstance(values, Mapping) else enumerate(values):
            number(move, f"{field.name}[{asset!r}]")
    else:
        number(values, field.name)
    return values


def _amount(value: float, field: "attrs.Attribute[Any]") -> float:
    return number(value, field.name, *{"correlation": (-2, 2), "days": (0, 36_525)}.get(field.name, ()))


_MOVES: Any = attrs.Converter(_moves, takes_field=True)
_AMOUNT: Any = attrs.Converter(_amount, takes_field=True)


@attrs.frozen
class Scenario(Storable):
    """A move of the market, as data.

    Args:
        name: Its row's label.
        spots: The fraction by which spots move, for all assets or for each: -0.1 is a fall of 10%.
            It is a fraction of the price's size, so a negative price falls too.
            A curve's name stands for those of its contracts that are not named, here and in `vols`.
        vols: The amount added to the process's ``vols``, for all assets or for each.
        correlation: The amount added to every pair's ``correlation``, which may go by curve.
        rate: The amount added to the rate.
        days: The days by which every date comes nearer, on today's curves. What fixes meanwhile does so at the
            scenario's quotes.
    """

    name: str
    spots: Any = attrs.field(default=0.0, converter=_MOVES)  # type: ignore[misc]
    vols: Any = attrs.field(default=0.0, converter=_MOVES)  # type: ignore[misc]
    correlation: float = attrs.field(default=0.0, converter=_AMOUNT)  # type: ignore[misc]
    rate: float = attrs.field(default=0.0, converter=_AMOUNT)  # type: ignore[misc]
    days: float = attrs.field(default=0, converter=_AMOUNT)  # type: ignore[misc]

    def __attrs_post_init__(self) -> None:
        # A number may label a ladder of scenarios. Alone, it is a move that has taken the name's place.
        if not isinstance(self.name, str) and not any(attrs.astuple(self, recurse=False)[1:]):
            raise InputError(
                f"a Scenario's name comes first, and is text, not {brief.repr(self.name)}; "
                'write Scenario("crash", spots=-0.1)'
            )

    def market_after(self, market: MarketData) -> MarketData:
        """A separate market with the spots and the rate moved."""
        moves = _by_asset(self.spots, "spots", market.listing)
        return market.moved(
            {asset: _moved(market.spots[asset].value, move) for asset, move in moves.items()}, self.rate
        )

    def parameters_after(self, model: StochasticProcess, messages: list[str]) -> dict[str, Any]:
        """The new values of a snapshot's parameters. What is to be warned of is added to `messages`."""
        values, vols = dict[str, Any](), _by_asset(self.vols, "vols", model.market.listing)
        if any(vols.values()):
            parameter_behind("vega", model, ())
            moves = _by_curve(vols, model) if model.parameters["vols"].by_curve else vols
            levels = zip(model.vols, moves.values(), strict=True)  # type: ignore[attr-defined]
            values["vols"] = [vol.shifted(move) if isinstance(vol, VolCurve) else vol + move for vol, move in levels]
        if self.correlation:
            parameter_behind("correlation_sensitivity", model, ())
            values["correlation"] = _stressed(model.correlation, self.correlation, messages)  # type: ignore[attr-defined]
        return values

    def moved_assets(self, market: MarketData) -> set[str] | None:
        """The assets and curves whose contracts may change in value; None if all may."""
        if self.correlation or self.rate or self.days:
            return None
        spots, vols = (_by_asset(getattr(self, name), name, market.listing) for name in ("spots", "vols"))
        moved = {asset for asset in market.assets if spots[asset] or vols[asset]}
        return moved | {market.listing.curve_of.get(asset, asset) for asset in moved}


def _moved(spot: float, fraction: float) -> float:
    return spot * (1 + fraction if spot >= 0 else 1 - fraction)


def _by_asset(moves: Any, name: str, listing: Listing) -> dict[str, float]:
    assets = listing.assets
    if isinstance(moves, Mapping):
        moves = by_contract(moves, listing.members)
        return {asset: moves.get(asset, 0.0) for asset in assets}  # it may name another market's assets too
    return dict(zip(assets, per_asset(moves, assets, name), strict=True))


def _by_curve(moves: dict[str, float], model: StochasticProcess) -> dict[str, float]:
    shared: dict[str, float] = {}
    for asset, move in moves.items():
        if shared.setdefault(curve := model.market.listing.curve_of.get(asset, asset), move) != move:
            raise InputError(
                f"{type(model).__name__} has one vol for all of {curve!r}; name the curve in vols, not its contracts"
            )
    return shared


def _stressed(correlation: Floats, amount: float, messages: list[str]) -> Floats:
    matrix = correlation + amount * (1 - np.eye(len(correlation)))
    if is_positive_semidefinite(matrix):
        return np.asarray(np.clip(matrix, -1, 1))
    repaired = nearest_correlation(np.clip(matrix, -1, 1))
    change = np.abs(repaired - matrix).max()
    messages.append(f"the stressed correlation is not valid, and was repaired by up to {change:.2g}")
    return repaired
