"""A portfolio's running record: which positions are stale, and the numbers of the rest."""

import math
import threading
import weakref
from typing import NamedTuple

import numpy as np

from qbasket.errors import about
from qbasket.instruments.instrument import Instrument
from qbasket.instruments.result import PricingResult
from qbasket.observer import SOURCES_CHANGED, Link, Observable


class Position(NamedTuple):
    """How much of an instrument is held."""

    instrument: Instrument
    quantity: float


class _PositionLink(Link):
    """Stands between an instrument and its portfolio, and notes which position a change came through."""

    __slots__ = ("name", "position", "slot", "stale_names", "unwired_names")

    def __init__(self, portfolio: Observable, name: str, position: Position, slot: int, ledger: "Ledger") -> None:
        super().__init__(portfolio)
        self.name, self.position, self.slot = name, position, slot
        self.stale_names, self.unwired_names = ledger.stale, ledger.unwired
        self.dependents.add(weakref.ref(portfolio._link))

    def stale(self, change: int, heard: list[Link]) -> None:
        self.stale_names.add(self.name)
        if change == SOURCES_CHANGED:
            self.unwired_names.add(self.name)
        super().stale(change, heard)


class Ledger:
    """Lets a tick cost time only for the positions that it touches."""

    def __init__(self, portfolio: Observable) -> None:
        self.stale: set[str] = set()
        self.unwired: set[str] = set()
        self.results: dict[str, PricingResult] = {}
        self.lock = threading.RLock()
        self._portfolio = weakref.ref(portfolio)
        self._links: dict[str, _PositionLink] = {}
        self._warnings: dict[str, tuple[str, ...]] = {}
        self._free_slots: list[int] = []
        # Each position's share of the five numbers of a result. Summed afresh each time, so no rounding builds up.
        self._numbers = np.zeros((5, 16))

    def open(self, name: str, position: Position) -> None:
        """Start to follow a position."""
        slot, portfolio = self._free_slots.pop() if self._free_slots else len(self._links), self._portfolio()
        assert portfolio is not None
        if slot == self._numbers.shape[1]:
            self._numbers = np.hstack([self._numbers, np.zeros_like(self._numbers)])
        self._links[name] = _PositionLink(portfolio, name, position, slot, self)
        self.stale.add(name)
        self.unwired.add(name)

    def close(self, name: str) -> None:
        """Forget a position."""
        link = self._links.pop(name)
        link.follow((), ())
        self._numbers[:, link.slot] = 0
        self._free_slots.append(link.slot)
        self.stale.discard(name)
        self.unwired.discard(name)
        self.results.pop(name, None)
        self._warnings.pop(name, None)

    def wire(self) -> None:
        """Connect the positions that are new, or whose instruments may have other sources now."""
        with self.lock:
            while self.unwired:
                link = self._links[self.unwired.pop()]
                link.position.instrument._wire()
                link.follow([link.position.instrument._link], ())

    def take_stale(self) -> list[str]:
        """The stale positions, in a fixed order. A change from now on marks them again."""
        names = sorted(self.stale.copy(), key=lambda name: self._links[name].slot)
        self.stale.difference_update(names)
        return names

    def enter(self, name: str, result: PricingResult) -> None:
        """Record a position's result."""
        link = self._links[name]
        quantity = link.position.quantity
        bounds = (result.lower_bound, result.upper_bound) if quantity >= 0 else (result.upper_bound, result.lower_bound)
        errors = [math.nan if e is None else abs(quantity) * e for e in (result.error_estimate, result.standard_error)]
        self._numbers[:, link.slot] = (
            quantity * result.value,
            *errors,
            *(math.nan if b is None else quantity * b for b in bounds),
        )
        self.results[name] = result
        if result.warnings:
            self._warnings[name] = tuple(about(f"position {name!r}", message) for message in result.warnings)
        else:
            self._warnings.pop(name, None)

    def total(self) -> PricingResult:
        """The sum. An error or a bound is None if any position's is."""
        value, *others = self._numbers.sum(axis=1).tolist()
        error, standard_error, lower, upper = (None if math.isnan(number) else number for number in others)
        warnings = [message for messages in self._warnings.values() for message in messages]
        return PricingResult(value, error, standard_error, lower, upper, "Portfolio", warnings=warnings)
