"""Profit and loss under stressed markets."""

import datetime
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, cast

import attrs
import numpy as np
import pandas as pd

from qbasket.analysis.cluster import run_tasks
from qbasket.checks import brief, listing, number
from qbasket.errors import ExpiryMessage, InputError, QBasketError, about, warn
from qbasket.instruments.basket_option import BasketOption
from qbasket.instruments.instrument import Instrument
from qbasket.instruments.portfolio import Portfolio
from qbasket.market.correlation import is_positive_semidefinite, nearest_correlation
from qbasket.market.curves import VolCurve
from qbasket.market.dates import Clock, as_time
from qbasket.market.per_asset import frozen_argument, per_asset, unknown_asset
from qbasket.numerics.arrays import Floats
from qbasket.pricing.engine import PricingEngine
from qbasket.pricing.greeks.batch_greeks import Input
from qbasket.processes.base import StochasticProcess

# A move of this size is more likely in percent, or a new level, than meant.
UNLIKELY_MOVES = {"spots": 2.0, "vols": 1.0, "rate": 0.25}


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
class Scenario:
    """A move of the market, as data.

    Args:
        name: Its row's label.
        spots: The fraction by which spots move, for all assets or for each: -0.1 is a fall of 10%.
        vols: The amount added to the process's ``vols``, for all assets or for each.
        correlation: The amount added to every pair's ``correlation``.
        rate: The amount added to the rate.
        days: The days by which each expiry shortens, on today's quotes and curves.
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


class _Holding(NamedTuple):
    """An option inside a position, with the quantities on the way down multiplied."""

    position: str
    quantity: float
    option: BasketOption


def run_scenarios(instrument: Instrument, scenarios: Iterable[Scenario], client: Any = None) -> pd.DataFrame:
    """The change in value: a row a scenario, and a column a position. The live market is not touched.

    An option that would expire within a scenario's days counts at its payoff. A stressed correlation that is no longer
    valid is repaired. Both are warned of. If a position has no price in a scenario, the error names both.

    Args:
        instrument: A portfolio, or an option, whose column is called ``"option"``.
        scenarios: With different names.
        client: A ``distributed.Client``, to run the scenarios on a Dask cluster.
    """
    if not isinstance(instrument, Instrument):
        raise InputError(f"instrument must be an option, or a Portfolio of them, not {brief.repr(instrument)}")
    scenarios = list(scenarios if isinstance(scenarios, Iterable) else [scenarios])
    positions = instrument.positions if isinstance(instrument, Portfolio) else {"option": (instrument, 1.0)}
    holdings = [holding for name, (part, quantity) in positions.items() for holding in _holdings(name, part, quantity)]
    _check(scenarios, holdings)
    warn(_unlikely_moves(scenarios, holdings))
    book = _FrozenBook.of(holdings)
    description = f"{len(scenarios):,} scenarios"
    base, *stressed = run_tasks(_FrozenBook.values, book, [None, *scenarios], description, client, threaded=False)
    warn(dict.fromkeys(message for _, messages in (base, *stressed) for message in messages))
    places = {name: place for place, name in enumerate(positions)}
    columns, quantities = [places[h.position] for h in holdings], np.array([h.quantity for h in holdings])
    changes = [
        np.bincount(columns, quantities * np.nan_to_num(values - base[0]), len(places))
        if columns
        else np.zeros(len(places))
        for values, _ in stressed
    ]
    index = pd.Index([scenario.name for scenario in scenarios], name="scenario")
    return pd.DataFrame(np.reshape(changes, (len(index), len(places))), index, pd.Index(list(places), name="position"))


def _holdings(position: str, instrument: Any, quantity: float) -> Iterator[_Holding]:
    if isinstance(instrument, Portfolio):
        for part, own in instrument.positions.values():
            yield from _holdings(position, part, quantity * own)
    elif isinstance(instrument, BasketOption) and isinstance(instrument.engine, PricingEngine):
        yield _Holding(position, quantity, instrument)
    else:
        raise InputError(
            f"{position!r} must be a Portfolio, or a BasketOption with an engine, not {brief.repr(instrument)}"
        )


def _engine(option: BasketOption) -> PricingEngine:
    return cast(PricingEngine, option.engine)


def _check(scenarios: list[Scenario], holdings: list[_Holding]) -> None:
    markets = {id(market := _engine(holding.option).process.market): market for holding in holdings}
    assets = dict.fromkeys(asset for market in markets.values() for asset in market.assets)
    for scenario in scenarios:
        if not isinstance(scenario, Scenario):
            raise InputError(f"scenarios must each be a Scenario, not {brief.repr(scenario)}")
        for moves in (scenario.spots, scenario.vols):
            for asset in moves.keys() - assets if isinstance(moves, Mapping) and holdings else ():
                raise unknown_asset(asset, list(assets), f"scenario {scenario.name!r}")
    if (names := pd.Index([scenario.name for scenario in scenarios])).has_duplicates:
        raise InputError(f"scenarios has the name {listing(names[names.duplicated()])} twice; give each its own")


def _unlikely_moves(scenarios: list[Scenario], holdings: list[_Holding]) -> Iterator[str]:
    # An additive model's vols are in price units, so no size is unlikely.
    options = (holding.option for holding in holdings if not _engine(holding.option).process.additive)
    lognormal = {asset for option in options for asset in option.weights}
    for scenario, (name, limit) in itertools.product(scenarios, UNLIKELY_MOVES.items()):
        moves = getattr(scenario, name)
        if name == "vols" and isinstance(moves, Mapping):
            moves = {asset: move for asset, move in moves.items() if asset in lognormal}
        moves = moves.values() if isinstance(moves, Mapping) else moves if isinstance(moves, tuple) else [moves]
        largest = max(map(float, moves), key=abs, default=0.0)
        if abs(largest) >= limit and (name != "vols" or lognormal):
            yield (
                f"scenario {scenario.name!r}: {name} is {largest:g}, which is a move of {largest:+.0%}; "
                f"for {largest:+g}% write {largest / 100:g}"
            )


@attrs.frozen(eq=False)
class _FrozenBook:
    """The holdings by engine, each engine on a copy of the market as it is now."""

    holdings: list[_Holding]
    groups: list[tuple[PricingEngine, list[int]]]

    @classmethod
    def of(cls, holdings: list[_Holding]) -> "_FrozenBook":
        processes: dict[int, StochasticProcess] = {}
        groups: dict[int, tuple[PricingEngine, list[int]]] = {}
        for place, holding in enumerate(holdings):
            engine = _engine(holding.option)
            if id(live := engine.process) not in processes:
                processes[id(live)] = live.snapshot().on(live.market.moved({}))
            if id(engine) not in groups:
                groups[id(engine)] = engine.on(processes[id(live)]), []
            groups[id(engine)][1].append(place)
        return cls([h._replace(option=attrs.evolve(h.option, engine=None)) for h in holdings], list(groups.values()))

    def values(self, scenario: Scenario | None) -> tuple[Floats, list[str]]:
        """Each holding's price, with NaN where the scenario leaves it as it was; and what to warn of."""
        values, messages = np.full(len(self.holdings), np.nan), list[str]()
        context = "today" if scenario is None else f"scenario {scenario.name!r}"
        stresses: dict[int, _Stress] = {}
        try:
            for engine, places in self.groups:
                if id(engine.process) not in stresses:
                    stresses[id(engine.process)] = _Stress.of(engine.process, scenario, messages)
                stress = stresses[id(engine.process)]
                engine = engine.on(stress.process)
                touched = [place for place in places if stress.touches(self.holdings[place].option)]
                options = [stress.aged(self.holdings[place], engine, messages) for place in touched]
                for place, outcome in zip(touched, engine.price_each(options) if options else [], strict=True):
                    position = f"position {self.holdings[place].position!r}"
                    if isinstance(outcome, QBasketError):
                        raise type(outcome)(about(position, str(outcome)))
                    values[place] = outcome.value
                    messages += [about(position, message) for message in outcome.warnings]
        except QBasketError as error:
            raise type(error)(about(context, str(error))) from None
        return values, [about(context, message) for message in messages]


@attrs.frozen(eq=False)
class _Stress:
    """A scenario applied to one process."""

    process: StochasticProcess
    days: float
    #: The assets that have moved; None if all have.
    assets: set[str] | None

    @classmethod
    def of(cls, process: StochasticProcess, scenario: Scenario | None, messages: list[str]) -> "_Stress":
        if scenario is None:
            return cls(process, 0, None)
        market, model, values = process.market, process.snapshot(), dict[str, Any]()
        spots, vols = (_by_asset(getattr(scenario, name), name, market.assets) for name in ("spots", "vols"))
        if any(vols.values()):
            Input.of("vega", model)
            levels = zip(model.vols, vols.values(), strict=True)  # type: ignore[attr-defined]
            values["vols"] = [vol.shifted(move) if isinstance(vol, VolCurve) else vol + move for vol, move in levels]
        if scenario.correlation:
            Input.of("correlation_sensitivity", model)
            values["correlation"] = _stressed(model.correlation, scenario.correlation, messages)  # type: ignore[attr-defined]
        new_spots = {asset: market.spots[asset].value * (1 + move) for asset, move in spots.items()}
        moved = market.moved(new_spots, scenario.rate)
        everything = scenario.correlation or scenario.rate or scenario.days
        assets = None if everything else {asset for asset in market.assets if spots[asset] or vols[asset]}
        return cls(model.on(moved).with_inputs(values), scenario.days, assets)

    def touches(self, option: BasketOption) -> bool:
        return self.assets is None or not self.assets.isdisjoint(option.weights)

    def aged(self, holding: _Holding, engine: PricingEngine, messages: list[str]) -> BasketOption:
        option = holding.option
        if not self.days:
            return option if engine.prices_in_batches else attrs.evolve(option, engine=engine)
        clock, expiry = self.process.market.carry().clock, as_time(option.expiry, "expiry")
        now, later = clock.years(expiry, "expiry"), _shortened(expiry, self.days, clock)
        if now >= 0 > later + 1e-12:
            message = ExpiryMessage("it expires, and counts at its payoff")
            messages.append(about(f"position {holding.position!r}", message))
        return attrs.evolve(option, expiry=max(later, 0) if now >= 0 else now, engine=engine)


def _by_asset(moves: Any, name: str, assets: tuple[str, ...]) -> dict[str, float]:
    if isinstance(moves, Mapping):
        return {asset: moves.get(asset, 0.0) for asset in assets}  # it may name another market's assets too
    return dict(zip(assets, per_asset(moves, assets, name), strict=True))


def _stressed(correlation: Floats, amount: float, messages: list[str]) -> Floats:
    matrix = correlation + amount * (1 - np.eye(len(correlation)))
    if is_positive_semidefinite(matrix):
        return np.asarray(np.clip(matrix, -1, 1))
    repaired = nearest_correlation(np.clip(matrix, -1, 1))
    change = np.abs(repaired - matrix).max()
    messages.append(f"the stressed correlation is not valid, and was repaired by up to {change:.2g}")
    return repaired


def _shortened(expiry: float | datetime.date, days: float, clock: Clock) -> float:
    per_day = 1 / 360 if "360" in clock.day_count else 1 / 365
    if isinstance(expiry, datetime.date):
        return clock.years(expiry - datetime.timedelta(int(days)), "expiry") - days % 1 * per_day
    return expiry - days * per_day
