"""Rows under a model, and at given spots: what an engine prices."""

import functools
from collections.abc import Collection, Mapping
from typing import Any, Self

import attrs
import numpy as np

from qbasket.instruments.basket_option import BasketOption
from qbasket.market.carry import Carry
from qbasket.market.quote import Quote
from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.settlement import EXPIRED, LARGEST_AMOUNT, LIVE, OVERFLOWED, SETTLED, find_amounts
from qbasket.pickles import Storable
from qbasket.pricing.rows import Rows, resolve
from qbasket.processes.base import StochasticProcess
from qbasket.processes.laws.base import Law, Laws


@attrs.frozen(eq=False, kw_only=True)
class Contracts(Rows):
    """Rows under a model. It holds all but the spots, so it outlives a change of them."""

    #: A snapshot of the process.
    model: StochasticProcess
    carry: Carry

    @classmethod
    def of(cls, rows: Rows, model: StochasticProcess) -> Self:
        """The rows under a snapshot, and on its market."""
        return cls(**rows._stored(), model=model, carry=model.market.carry())

    @functools.cached_property
    def terms(self) -> frozenset[str]:
        """What an engine must support to be given these rows."""
        return frozenset({self.payoff.name})

    @functools.cached_property
    def laws(self) -> Laws:
        """Each row's law at its expiry."""
        return self.model.laws(self.assets, np.maximum(self.expiries, 0))

    @functools.cached_property
    def discounts(self) -> Floats:
        """The discount factor to each expiry."""
        with np.errstate(over="ignore"):
            return self.carry.discounts(self.laws.times)

    @functools.cached_property
    def growth(self) -> Floats:
        """Each leg's forward over its spot."""
        with np.errstate(over="ignore"):
            return np.ascontiguousarray(self.carry.growth(self.assets, np.maximum(self.leg_times, 0)))

    @functools.cached_property
    def shifts(self) -> Floats:
        """The riskless part of each leg's spot."""
        shifts = self.model.displacements()
        return np.zeros(self.assets.shape) if shifts is None else np.asarray(shifts, float)[self.assets]

    @functools.cached_property
    def _states(self) -> Ints:
        states = np.where(self.laws.certain, SETTLED, LIVE)
        states[self.discounts > LARGEST_AMOUNT] = OVERFLOWED
        states[self.expiries < 0] = EXPIRED
        return states

    @functools.cached_property
    def a_moment_later(self) -> Self:
        """With every date a moment nearer, for theta; or a moment further, where none is left."""
        times = self.expiries
        steps = np.where(times > 0, -np.minimum(1e-6 * np.clip(times, 1e-3, 1), times / 2), 1e-7)
        return self.postponed(steps)

    def at(self, spots: Floats) -> "Baskets":
        """The rows at these spots, ``(rows, legs)``."""
        rows, amounts, states = len(spots), np.empty(spots.shape), self._states.copy()
        strikes, notionals = np.empty(rows), np.empty(rows)
        terms = self.weights, spots, self.shifts, self.growth, self.strikes
        additive, limits = self.model.additive, np.empty((rows, 4))
        special = find_amounts(*terms, additive, amounts, strikes, notionals, states)
        special += self.payoff.fill_limits(amounts, strikes, self.signs, additive, limits, states)
        return Baskets(self, self.laws, spots, amounts, strikes, notionals, states, not special, limits)

    def _fill(self, state: Mapping[str, Any], skipped: Collection[str] = ()) -> None:
        super()._fill({"expiries" if name == "times" else name: value for name, value in state.items()})


@attrs.frozen(eq=False)
class Basket(Storable):
    """One option, reduced to an undiscounted call that pays ``max(Σ amountᵢ exp(Yᵢ) − strike, 0)``.

    Under an additive law the call pays ``max(Σ amountᵢ + Σ weightᵢ Yᵢ − strike, 0)``.
    """

    #: The law of ``Y``.
    law: Law
    #: The option's weights, without the zeros, in the market's order.
    weights: Floats
    #: Weight times forward, net of any shift.
    amounts: Floats
    #: The option's strike, net of the shifts.
    strike: float
    #: ``Σ |wᵢ Sᵢ|``, of which a tolerance is a fraction.
    notional: float
    #: The discount factor to expiry.
    discount: float
    #: Whether the contract is a put. It is priced from the call by parity, so few engines need to know.
    is_put: bool = False
    _source: "tuple[Baskets, int] | None" = attrs.field(default=None, repr=False)

    def as_batch(self) -> "Baskets":
        """The batch of one row that this came from."""
        assert self._source is not None
        baskets, row = self._source
        return baskets if len(baskets) == 1 else baskets.take(np.array([row]))

    def opposite(self) -> "Basket":
        """The call on minus the basket, which pays what the put on this one does."""
        return Basket(self.law, -self.weights, -self.amounts, -self.strike, self.notional, self.discount)


@attrs.define(eq=False)
class Baskets(Storable):
    """A batch of `Basket`, as arrays with one row each."""

    contracts: Contracts
    laws: Laws
    spots: Floats
    amounts: Floats
    strikes: Floats
    notionals: Floats
    #: Whether each row is live, settled without an engine, expired or faulty.
    states: Ints
    all_live: bool
    #: What the payoff says of each row's range and parity, in the columns of `settlement`.
    limits: Floats = attrs.field()

    @limits.default
    def _ask_the_payoff(self) -> Floats:
        return self.contracts.at(self.spots).limits

    def __len__(self) -> int:
        return len(self.strikes)

    @property
    def legs(self) -> int:
        """The number of legs in each row."""
        return int(self.amounts.shape[1])

    def row(self, row: int) -> Basket:
        """One row."""
        contracts = self.contracts
        scalars = float(self.strikes[row]), float(self.notionals[row]), float(contracts.discounts[row])
        is_put = bool(contracts.signs[row] < 0)
        return Basket(self.laws.row(row), contracts.weights[row], self.amounts[row], *scalars, is_put, (self, row))

    def take(self, rows: Ints) -> "Baskets":
        """Some of the rows."""
        return self.contracts.take(rows).at(self.spots[rows])


def as_baskets(option: BasketOption, process: StochasticProcess) -> Baskets:
    """The option as a batch of one row, at the current spots."""
    model, link = process.snapshot(), option._link
    memo: tuple[Contracts, list[Quote]] | None = link.memo
    if memo is None or memo[0].model is not model:
        changes = link.changes
        memo = _prepare(option, model)
        if link.changes == changes:
            link.memo = memo
    contracts, quotes = memo
    return contracts.at(np.array([[quote.value for quote in quotes]]))


def _prepare(option: BasketOption, model: StochasticProcess) -> tuple[Contracts, list[Quote]]:
    row = resolve(option, model.market)
    return Contracts.of(Rows.stack([row]), model), model.market.quotes(row.assets)
