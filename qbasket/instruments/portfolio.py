"""Positions in other instruments, priced as one."""

import collections
import functools
import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, Self, TypeGuard

import attrs
import numpy as np

from qbasket.capabilities import has
from qbasket.checks import FrozenMapping, brief, number, suggestion
from qbasket.errors import InputError, QBasketError, about, warn
from qbasket.extras import pd
from qbasket.instruments.contract import Contract
from qbasket.instruments.greeks import Greek, Method, weighted_sum
from qbasket.instruments.instrument import Instrument
from qbasket.instruments.ledger import Ledger, Position
from qbasket.instruments.result import PricingResult, outcome_of
from qbasket.observer import Observable, copy_with
from qbasket.progress import with_progress


@attrs.define(eq=False, repr=False)
class Portfolio(Instrument):
    """Named positions in options or other portfolios, which may use different engines.

    A moved quote reprices only the positions that hold its asset, and those that share an engine as one batch.
    If any position has no price, neither has the portfolio: the error names the position.

    >>> market = qb.MarketData({"Brent": 82.0, "WTI": 78.0}, rate=0.03)
    >>> engine = qb.QuadratureEngine(qb.BlackScholesProcess(market, vols=[0.28, 0.30], correlation=0.9))
    >>> book = qb.Portfolio()
    >>> book.add(qb.BasketOption({"Brent": 1, "WTI": -1}, 4.0, 0.5, engine=engine), 1000, name="crude")
    >>> round(book.npv())
    2956
    """

    _positions: dict[str, Position] = attrs.field(init=False, factory=dict)

    @property
    def positions(self) -> Mapping[str, Position]:
        """Each position's ``instrument`` and ``quantity``, by name."""
        return FrozenMapping(self._positions, "use remove(name) and add(instrument, quantity, name)")

    def add(self, instrument: Instrument, quantity: float = 1.0, name: str | None = None) -> None:
        """Add a position; a negative quantity is short. By default it is called ``"position 1"``, and so on."""
        if not isinstance(instrument, Instrument):
            raise InputError(
                f"instrument must be an Instrument, such as a BasketOption or a Portfolio, not {brief.repr(instrument)}"
            )
        if instrument is self or (isinstance(instrument, Portfolio) and instrument._holds(self)):
            raise InputError("a portfolio cannot hold itself, directly or through another")
        position = Position(instrument, number(quantity, "quantity"))
        if name is None:
            names = (f"position {count}" for count in itertools.count(len(self._positions) + 1))
            name = next(name for name in names if name not in self._positions)
        elif not isinstance(name, str):
            raise InputError(f"name must be text, not {brief.repr(name)}")
        elif name in self._positions:
            raise InputError(f"the portfolio already has a position called {name!r}; remove it, or choose another name")
        self._ledger.open(name, position)
        self._positions[name] = position
        self.notify()

    def remove(self, name: str) -> None:
        """Remove a position by its name."""
        if not isinstance(name, str) or name not in self._positions:
            raise InputError(f"the portfolio has no position called {name!r}; {suggestion(name, self._positions)}")
        self._ledger.close(name)
        del self._positions[name]
        self.notify()

    def report(self) -> "pd.DataFrame":
        """A row a position: ``quantity``, ``price``, ``value``, ``error_estimate``, ``engine``, ``warning``, ``error``.

        A position with no price keeps its row, with the reason in ``error``, and is warned of.
        """
        self._wire()
        failures = self._refresh()
        if failures:
            warn([f"the report's values leave out {len(failures)} of its positions; {_first(failures)}"])
        rows = []
        for name, (_, quantity) in self._positions.items():
            result = PricingResult(np.nan) if name in failures else self._ledger.results[name]
            error = np.nan if result.error_estimate is None else result.error_estimate
            failure = str(failures[name]) if name in failures else None
            notes = result.engine or None, "; ".join(result.warnings) or None, failure
            rows.append((quantity, result.value, quantity * result.value, error, *notes))
        columns = ["quantity", "price", "value", "error_estimate", "engine", "warning", "error"]
        return pd.DataFrame(rows, pd.Index(list(self._positions), name="position"), columns)

    @functools.cached_property
    def _ledger(self) -> Ledger:
        """Not stored with a copy, which starts with every position stale."""
        ledger = Ledger(self)
        for name, position in self._positions.items():
            ledger.open(name, position)
        return ledger

    def _price_and_warn(self) -> PricingResult:
        return self._price()  # each position's warnings are given once, when it is priced

    def _price(self) -> PricingResult:
        return self.calculate()

    def aged(self, years: float) -> Self:
        """A copy in which every position has aged."""
        aged = {name: Position(held.aged(years), quantity) for name, (held, quantity) in self._positions.items()}
        return copy_with(self, {"_positions": aged})

    def calculate(self) -> PricingResult:
        if failures := self._refresh():
            others = f" (and {len(failures) - 1} more have no price; see report())" if len(failures) > 1 else ""
            raise type(next(iter(failures.values())))(_first(failures) + others)
        return self._ledger.total()

    def _refresh(self) -> dict[str, QBasketError]:
        """Price the stale positions, and return the errors of those that stay stale."""
        ledger = self._ledger
        with ledger.lock:
            names = ledger.take_stale()
            try:
                outcomes = price_all({name: self._positions[name].instrument for name in names})
            except BaseException:
                ledger.stale.update(names)
                raise
            failures = {}
            for name, outcome in outcomes.items():
                if isinstance(outcome, QBasketError):
                    failures[name] = outcome
                    ledger.stale.add(name)
                else:
                    ledger.enter(name, outcome)
            return failures

    def _find_greek(self, request: str, method: Method, cache: dict[Any, Any]) -> Greek:
        greeks, quantities, messages = [], [], []
        if method == "auto":
            _find_together([position.instrument for position in self._positions.values()], request)
        for name, (instrument, quantity) in with_progress(self._positions.items(), len(self._positions), request):
            if isinstance(instrument, Portfolio) and instrument._is_empty():  # it cannot know a sensitivity's shape
                continue
            try:
                greeks.append(instrument._greek(request, method))
            except QBasketError as error:
                raise type(error)(about(f"position {name!r}", str(error))) from error
            quantities.append(quantity)
            messages += [about(f"position {name!r}", message) for message in greeks[-1].warnings]
        return weighted_sum(greeks, quantities, self._market_assets(), request)._replace(warnings=tuple(messages))

    def _market_assets(self) -> Collection[str]:
        markets = {id(assets := position.instrument._market_assets()): assets for position in self._positions.values()}
        return dict.fromkeys(asset for assets in markets.values() for asset in assets)

    def _is_empty(self) -> bool:
        return all(isinstance(held, Portfolio) and held._is_empty() for held, _ in self._positions.values())

    def _holds(self, other: Instrument) -> bool:
        held = (position.instrument for position in self._positions.values())
        return any(part is other or (isinstance(part, Portfolio) and part._holds(other)) for part in held)

    def _wire(self) -> None:
        # Only the positions that need it, so that one option's change costs nothing for the others.
        self._link.wake()
        self._link.wired = True
        self._ledger.wire()

    def _sources(self) -> Iterator[Observable]:
        return (position.instrument for position in self._positions.values())

    def _stored(self) -> dict[str, Any]:
        state = super()._stored()
        held = {name: tuple(position) for name, position in state.pop("_positions").items()}
        return state | {"positions": held}

    def _fill(self, state: Mapping[str, Any], skipped: Collection[str] = ()) -> None:
        others = dict(state)
        held = others.pop("_positions" if "_positions" in others else "positions")
        super()._fill(others | {"_positions": {name: Position(*position) for name, position in held.items()}})

    def __copy__(self) -> Self:
        return copy_with(self, {"_positions": dict(self._positions)})

    def __repr__(self) -> str:
        return f"Portfolio({len(self._positions):,} positions)"


def price_all(instruments: Mapping[str, Instrument]) -> dict[str, PricingResult | QBasketError]:
    """Each instrument's result or error, by name. Stale options that share an engine are priced together."""
    found: dict[int, PricingResult | QBasketError] = {}
    waiting: dict[int, dict[int, tuple[str, Contract]]] = collections.defaultdict(dict)
    for name, instrument in instruments.items():
        if _is_batched(instrument) and not instrument._link.cached:
            waiting[id(instrument.engine)][id(instrument)] = name, instrument
            continue
        found[id(instrument)] = outcome_of(instrument.result)
    for group in with_progress(waiting.values(), len(waiting), "positions"):
        names, options = zip(*group.values(), strict=True)
        changes = [option._link.changes for option in options]
        outcomes = options[0].engine._price_each(options)
        for name, option, before, outcome in zip(names, options, changes, outcomes, strict=True):
            found[id(option)] = outcome
            if isinstance(outcome, PricingResult):
                if outcome.warnings:
                    warn(about(f"position {name!r}", message) for message in outcome.warnings)
                if option._link.changes == before and option._link.wired:
                    option._link.cached = outcome
    return {name: found[id(instrument)] for name, instrument in instruments.items()}


def _find_together(instruments: Iterable[Instrument], request: str) -> None:
    """Put a Greek in the caches of the priced contracts that lack it, from one batch for each engine."""
    waiting: dict[Any, dict[Contract, dict[Any, Any]]] = collections.defaultdict(dict)
    for contract in filter(_is_batched, instruments):
        if (request, "auto") not in (cache := contract._greek_cache()) and contract._link.cached:
            waiting[contract.engine][contract] = cache
    for engine, caches in waiting.items():
        for cache, greek in zip(caches.values(), engine._greek_each(list(caches), request), strict=True):
            if greek is not None:
                cache[request, "auto"] = greek


def _is_batched(instrument: Instrument) -> TypeGuard[Contract]:
    return isinstance(instrument, Contract) and has(instrument, "plain") and instrument.engine is not None


def _first(failures: Mapping[str, QBasketError]) -> str:
    name, error = next(iter(failures.items()))
    return about(f"position {name!r}", str(error))
