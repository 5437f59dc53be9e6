"""Copies of engines and instruments on other markets and models. The live ones are not touched."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from qbasket.copies import rebuilt_on
from qbasket.errors import NotApplicableError
from qbasket.market.market_data import MarketData
from qbasket.observer import Observable
from qbasket.processes.base import StochasticProcess

T = TypeVar("T")


def on_process(engine: T, process: StochasticProcess) -> T:
    """The engine, and any engines inside it, on another process with the same assets."""
    old = engine.process  # type: ignore[attr-defined]
    return rebuilt_on(engine, [(old, process), *_market_swaps(old.market, process.market)])  # type: ignore[no-any-return]


def on_markets(
    instrument: T,
    market_after: Callable[[MarketData], MarketData],
    parameters_after: Callable[[StochasticProcess], Mapping[str, Any]] = lambda model: {},
) -> T:
    """The instrument with each market that it depends on replaced, and with new values for each process's snapshot."""
    markets = {market: market_after(market) for market in upstream(instrument, MarketData)}
    swaps = [swap for old, new in markets.items() for swap in _market_swaps(old, new)]
    for process in upstream(instrument, StochasticProcess):
        model = process.snapshot().on(markets[process.market])
        swaps.append((process, model.with_inputs(values) if (values := parameters_after(model)) else model))
    twin: T = rebuilt_on(instrument, swaps)
    if not markets or not markets.keys().isdisjoint(upstream(twin, MarketData)):
        raise NotApplicableError(
            f"the market of this {type(instrument).__name__} cannot be moved; hold the market, a process, an engine or "
            "another instrument in a field, alone or in a list, tuple or dict"
        )
    return twin


def upstream(observable: Any, kind: type[T]) -> list[T]:
    """All of this kind that the object depends on, directly or not."""
    found: dict[int, Observable] = {}

    def visit(holder: Observable) -> None:
        for source in holder._sources():
            if id(source) not in found:
                found[id(source)] = source
                visit(source)

    visit(observable)
    return [source for source in found.values() if isinstance(source, kind)]


def _market_swaps(old: MarketData, new: MarketData) -> Iterator[tuple[Observable, Observable]]:
    yield old, new
    yield from zip(old.spots.values(), new.spots.values(), strict=True)
