"""Turning a bump into prices: as arrays for an engine that takes batches, and on copies of the objects otherwise."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np

from qbasket.capabilities import has
from qbasket.copies import amended
from qbasket.errors import QBasketError
from qbasket.instruments.contract import Contract
from qbasket.instruments.moved import on_process
from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.settlement import LIVE
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.greeks.bumps import Bump
from qbasket.pricing.hooks import BatchPricer, FixedRule, Pricer
from qbasket.pricing.prices import Prices
from qbasket.pricing.settlement import settle

# The part of itself by which a parameter moves. Under simulation a path can jump, which a short step would magnify.
SMOOTH_STEP, NOISY_STEP = 3e-4, 0.03
# The covariance entries in one batch of bumped rows.
SLICE_SIZE = 2**22


def bumped(baskets: Baskets, bump: Bump) -> Baskets:
    """The rows with the bump applied."""
    base, rows = baskets.contracts, bump.rows
    model = base.model.with_values(bump.parameters) if bump.parameters else base.model
    carry = base.carry.shifted(bump.rate, bump.yields) if bump.rate or bump.yields else base.carry
    part = base.take(rows).postponed(np.zeros(len(rows)) + bump.times)
    terms = {"weights": part.weights + bump.weights, "strikes": part.strikes + bump.strikes}
    return attrs.evolve(part, model=model, carry=carry, **terms).at(baskets.quotes[rows] + bump.spots)  # type: ignore[arg-type]


@attrs.define(eq=False)
class BatchRepricer:
    """Reprices live rows by a `BatchEngine`, each with the rule that the engine chose for it as it is."""

    engine: BatchPricer
    baskets: Baskets
    #: The last reason for a missing price.
    error: QBasketError | None = None
    stretch: float = 1.0
    _rules: list[FixedRule | None] = attrs.field()
    #: Which of its replicates stands in for each sampled rule, if any does.
    _replicate: int | None = None

    @_rules.default
    def _fix_rules(self) -> list[FixedRule | None]:
        if not has(self.engine, "fixed_rule"):
            return []
        live = self.baskets.states == LIVE
        return [
            self.engine.fixed_rule(self.baskets.row(row).as_batch()) if live[row] else None for row in range(len(live))
        ]

    @property
    def step(self) -> float:
        return NOISY_STEP if any(rule and rule.noisy for rule in self._rules) else SMOOTH_STEP

    @property
    def sees_whole_market(self) -> bool:
        return not self.baskets.laws.has_gaussian_part

    @property
    def keeps_rules(self) -> bool:
        return has(self.engine, "fixed_rule")

    def about(self, parameters: Mapping[str, Any]) -> Self:
        moved = bumped(self.baskets, Bump(np.arange(len(self.baskets)), parameters=parameters))
        return type(self)(self.engine, moved, replicate=self._replicate)

    def replicates(self) -> list[Self]:
        """The same on other random numbers, if any rule draws them."""
        count = max((len(rule.replicates) for rule in self._rules if rule), default=0)
        return [attrs.evolve(self, replicate=number) for number in range(count)]

    def __call__(self, bump: Bump) -> Floats:
        values, step = np.full(len(bump.rows), np.nan), max(SLICE_SIZE // max(self.baskets.legs, 1) ** 2, 1)
        try:
            for first in range(0, len(values), step):
                part = _part(bump, slice(first, first + step))
                prices = self._price(bumped(self.baskets, part), part.rows)
                values[first : first + step] = prices.values
                self.error = next(iter(prices.failures.values()), self.error)
        except QBasketError as error:
            self.error = error
        return values

    def _price(self, baskets: Baskets, owners: Ints) -> Prices:
        if not any(self._rules):
            return self.engine.price_batch(baskets)
        calls = Prices.blank(len(baskets))
        for row in np.flatnonzero(baskets.states == LIVE).tolist():
            rule, basket = self._rules[owners[row]], baskets.row(row)
            if rule and rule.replicates and self._replicate is not None:
                rule = rule.replicates[self._replicate]
            calls.values[row] = (
                rule.price_call(basket) if rule else self.engine.price_calls(basket.as_batch()).values[0]
            )
        return settle(self.engine.label, baskets, calls)


def _part(bump: Bump, part: slice) -> Bump:
    fields = attrs.asdict(bump, recurse=False).items()
    cut: dict[str, Any] = {name: field[part] for name, field in fields if isinstance(field, np.ndarray)}
    return attrs.evolve(bump, **cut)


@attrs.define(eq=False)
class CopyRepricer:
    """Reprices one option by any engine's `calculate`, on copies of the option, engine, process and market."""

    engine: Pricer
    option: Contract
    baskets: Baskets
    step: float
    error: QBasketError | None = None
    sees_whole_market: bool = True
    keeps_rules: bool = False
    stretch: float = 1.0

    def about(self, parameters: Mapping[str, Any]) -> Self:
        return self

    def __call__(self, bump: Bump) -> Floats:
        values = np.full(len(bump.rows), np.nan)
        try:
            moved = bumped(self.baskets, bump)
            for row in range(len(values)):
                try:
                    values[row] = self._price(moved, row, bump)
                except QBasketError as error:
                    self.error = error
        except QBasketError as error:
            self.error = error
        return values

    def _price(self, moved: Baskets, row: int, bump: Bump) -> float:
        contracts, process = moved.contracts, self.engine.process
        names = [process.market.assets[position] for position in contracts.assets[row]]
        market = process.market.moved(dict(zip(names, moved.spots[row].tolist(), strict=True)), bump.rate, bump.yields)
        weights = dict(self.option.weights) | dict(zip(names, contracts.weights[row].tolist(), strict=True))
        terms = {"weights": weights, "strike": contracts.strikes[row], "expiry": contracts.expiries[row]}
        engine = on_process(self.engine, contracts.model.on(market))
        return engine.price(amended(self.option, **terms, engine=engine)).value
