"""Profit and loss under scenarios, by full revaluation."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from qbasket.analysis.cluster import run_tasks
from qbasket.analysis.risk.passing_days import after_days
from qbasket.analysis.risk.scenarios import Scenario
from qbasket.capabilities import has
from qbasket.checks import brief, listing
from qbasket.copies import amended
from qbasket.errors import InputError, QBasketError, about, warn
from qbasket.instruments.contract import Contract
from qbasket.instruments.instrument import Instrument
from qbasket.instruments.moved import on_markets, on_process, upstream
from qbasket.instruments.portfolio import Portfolio
from qbasket.instruments.result import PricingResult, outcome_of
from qbasket.market.per_asset import unknown_asset
from qbasket.numerics.arrays import Floats
from qbasket.pricing.engine import PricingEngine
from qbasket.processes.base import StochasticProcess

# A move of this size is more likely in percent, or a new level, than meant.
UNLIKELY_MOVES = {"spots": 2.0, "vols": 1.0, "rate": 0.25}


class _Holding(NamedTuple):
    """An instrument inside a position, with the quantities on the way down multiplied."""

    position: str
    quantity: float
    instrument: Instrument


def run_scenarios(instrument: Instrument, scenarios: Iterable[Scenario], client: Any = None) -> pd.DataFrame:
    """The change in value: a row a scenario, and a column a position. The live market is not touched.

    A contract that would expire or pay within a scenario's days counts at its payoff. A spot does not drop on an
    ex-date unless the scenario moves it. A stressed correlation that is no longer valid is repaired. All three are
    warned of. If a position has no price in a scenario, the error names both.

    Args:
        instrument: A portfolio, or one instrument, whose column is called ``"option"``.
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


def _holdings(position: str, instrument: Instrument, quantity: float) -> Iterator[_Holding]:
    if isinstance(instrument, Portfolio):
        for part, own in instrument.positions.values():
            yield from _holdings(position, part, quantity * own)
    elif isinstance(instrument, Contract) and not instrument._market_assets():
        raise InputError(
            f"{position!r} must be a {type(instrument).__name__} with an engine, not {brief.repr(instrument)}"
        )
    else:
        yield _Holding(position, quantity, instrument)


def _check(scenarios: list[Scenario], holdings: list[_Holding]) -> None:
    markets = {id(assets := holding.instrument._market_assets()): assets for holding in holdings}
    assets = dict.fromkeys(asset for listed in markets.values() for asset in listed)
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
    lognormal = {name for holding in holdings for name in _lognormal_names(holding.instrument)}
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


def _lognormal_names(instrument: Instrument) -> Iterator[str]:
    """Each name by which a move of vols can reach the instrument, unless they are all in price units."""
    names = instrument.weights if isinstance(instrument, Contract) else instrument._market_assets()
    for process in upstream(instrument, StochasticProcess):
        known = process.market.listing
        for name in () if process.additive else names:
            yield from (name, known.curve_of.get(name, name), *known.members.get(name, ()))


@attrs.frozen(eq=False)
class _FrozenBook:
    """The holdings, on copies of their markets as they are now."""

    holdings: list[_Holding]
    #: The places of the options that depend on nothing but an engine, by that engine; and the places of the rest.
    groups: list[tuple[PricingEngine, list[int]]]
    others: list[int]

    @classmethod
    def of(cls, holdings: list[_Holding]) -> "_FrozenBook":
        processes: dict[int, StochasticProcess] = {}
        groups: dict[int, tuple[PricingEngine, list[int]]] = {}
        frozen, others = [], []
        for place, holding in enumerate(holdings):
            instrument: Any = holding.instrument
            if not (has(instrument, "priced_by_engine") and len(list(instrument._sources())) == 1):
                frozen.append(holding._replace(instrument=on_markets(instrument, lambda market: market.moved({}))))
                others.append(place)
                continue
            if id(live := instrument.engine.process) not in processes:
                processes[id(live)] = live.snapshot().on(live.market.moved({}))
            if id(instrument.engine) not in groups:
                groups[id(instrument.engine)] = on_process(instrument.engine, processes[id(live)]), []
            engine, places = groups[id(instrument.engine)]
            places.append(place)
            frozen.append(holding._replace(instrument=amended(instrument, engine=engine)))
        return cls(frozen, list(groups.values()), others)

    def values(self, scenario: Scenario | None) -> tuple[Floats, list[str]]:
        """Each holding's price, with NaN where the scenario leaves it as it was; and what to warn of."""
        values, messages = np.full(len(self.holdings), np.nan), list[str]()
        context = "today" if scenario is None else f"scenario {scenario.name!r}"
        try:
            for place, outcome in self._outcomes(scenario, messages):
                position = f"position {self.holdings[place].position!r}"
                if isinstance(outcome, QBasketError):
                    raise type(outcome)(about(position, str(outcome)))
                values[place] = outcome.value
                messages += [about(position, message) for message in outcome.warnings]
        except QBasketError as error:
            raise type(error)(about(context, str(error))) from None
        return values, [about(context, message) for message in messages]

    def _outcomes(
        self, scenario: Scenario | None, messages: list[str]
    ) -> Iterator[tuple[int, PricingResult | QBasketError]]:
        stress, stressed = scenario or Scenario("today"), dict[int, StochasticProcess]()
        for engine, places in self.groups:
            if id(process := engine.process) not in stressed:
                model = process.snapshot().on(stress.market_after(process.market))
                stressed[id(process)] = (
                    model.with_inputs(values) if (values := stress.parameters_after(model, messages)) else model
                )
            moved, engine = (
                scenario.moved_assets(process.market) if scenario else None,
                on_process(engine, stressed[id(process)]),
            )
            options: dict[int, Any] = {place: self.holdings[place].instrument for place in places}
            touched = [place for place in places if moved is None or not moved.isdisjoint(options[place].weights)]
            aged = [_aged(self.holdings[place], stress, messages) for place in touched]
            copies = aged if has(engine, "batches") else [amended(option, engine=engine) for option in aged]
            yield from zip(touched, engine._price_each(copies) if copies else [], strict=True)
        for place in self.others:
            yield place, outcome_of(_stressed_price, self.holdings[place], stress, messages)


def _stressed_price(holding: _Holding, scenario: Scenario, messages: list[str]) -> PricingResult:
    instrument: Instrument = _aged(holding, scenario, messages)
    parameters = functools.partial(scenario.parameters_after, messages=messages)
    return on_markets(instrument, scenario.market_after, parameters)._price()


def _aged(holding: _Holding, scenario: Scenario, messages: list[str]) -> Any:
    if not scenario.days:
        return holding.instrument
    return after_days(holding.instrument, scenario, f"position {holding.position!r}", messages)
