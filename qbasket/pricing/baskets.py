"""Options as arrays: the form in which one option, a book and a backtest all reach an engine."""

import functools
from typing import NamedTuple, Self, cast

import attrs
import numpy as np

from qbasket.errors import InputError
from qbasket.instruments.basket_option import SIGNS, BasketOption
from qbasket.market.carry import Carry
from qbasket.market.dates import Time
from qbasket.market.market_data import MarketData
from qbasket.market.quote import Quote
from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.settlement import EXPIRED, LARGEST_AMOUNT, LIVE, OVERFLOWED, SETTLED, reduce_to_calls
from qbasket.processes.base import StochasticProcess
from qbasket.processes.laws.base import Law, Laws

# Factoring the covariance of this many takes about half a minute.
MAX_LEGS = 5_000


@attrs.frozen(eq=False)
class Contracts:
    """Rows of options with the same number of legs, under a model. All but the spots, so it outlives a tick."""

    #: A snapshot of the process.
    model: StochasticProcess
    carry: Carry
    #: Positions in the market, ``(rows, legs)``.
    assets: Ints
    #: ``(rows, legs)``, none of them zero.
    weights: Floats
    strikes: Floats
    #: Years to expiry; negative once it has passed.
    times: Floats
    #: 1 for a call, -1 for a put.
    signs: Floats

    @functools.cached_property
    def laws(self) -> Laws:
        """Each row's law at its expiry."""
        return self.model.laws(self.assets, np.maximum(self.times, 0))

    @functools.cached_property
    def discounts(self) -> Floats:
        """The discount factor to each expiry."""
        with np.errstate(over="ignore"):
            return self.carry.discounts(self.laws.times)

    @functools.cached_property
    def growth(self) -> Floats:
        """Each leg's forward over its spot."""
        with np.errstate(over="ignore"):
            return np.ascontiguousarray(self.carry.growth(self.assets, self.laws.times))

    @functools.cached_property
    def shifts(self) -> Floats:
        """The riskless part of each leg's spot."""
        shifts = self.model.displacements()
        return np.zeros(self.assets.shape) if shifts is None else np.asarray(shifts, float)[self.assets]

    @functools.cached_property
    def _states(self) -> Ints:
        states = np.where(self.laws.certain, SETTLED, LIVE)
        states[self.discounts > LARGEST_AMOUNT] = OVERFLOWED
        states[self.times < 0] = EXPIRED
        return states

    @functools.cached_property
    def a_moment_later(self) -> Self:
        """With each expiry a moment nearer, for theta; or a moment further, where none is left."""
        times = self.times
        steps = np.where(times > 0, -np.minimum(1e-6 * np.clip(times, 1e-3, 1), times / 2), 1e-7)
        return attrs.evolve(self, times=times + steps)

    def at(self, spots: Floats) -> "Baskets":
        """The rows at these spots, ``(rows, legs)``."""
        rows, amounts = len(spots), np.empty(spots.shape)
        strikes, notionals, states = np.empty(rows), np.empty(rows), np.empty(rows, np.int64)
        terms = self.weights, spots, self.shifts, self.growth, self.strikes, self._states
        special = reduce_to_calls(*terms, self.model.additive, amounts, strikes, notionals, states)
        return Baskets(self, self.laws, spots, amounts, strikes, notionals, states, not special)

    def take(self, rows: Ints) -> Self:
        """Some of the rows. A row may be taken more than once."""
        columns = self.weights, self.strikes, self.times, self.signs
        return type(self)(self.model, self.carry, self.assets[rows], *(column[rows] for column in columns))


@attrs.frozen(eq=False)
class Basket:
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
class Baskets:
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

    def __len__(self) -> int:
        return len(self.strikes)

    @property
    def legs(self) -> int:
        """The number of assets in each row."""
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


class Terms(NamedTuple):
    """One option as plain numbers, without its zero weights and in the market's order."""

    assets: list[int]
    weights: list[float]
    quotes: list[Quote]
    strike: float
    time: float
    sign: float

    @classmethod
    def of(cls, option: BasketOption, market: MarketData) -> Self:
        """Raises an `InputError` if the option does not fit the market."""
        legs = sorted((market.position(name, "weights"), weight, name) for name, weight in option.weights.items())
        legs = [leg for leg in legs if leg[1]]
        if len(legs) > MAX_LEGS:
            raise InputError(f"weights has {len(legs):,} assets, but a basket may hold at most {MAX_LEGS:,}")
        time, spots = market.carry().clock.years(cast(Time, option.expiry), "expiry"), market.spots
        assets, weights, quotes = [leg[0] for leg in legs], [leg[1] for leg in legs], [spots[leg[2]] for leg in legs]
        return cls(assets, weights, quotes, option.strike, time, SIGNS[option.kind])


def _prepare(option: BasketOption, model: StochasticProcess) -> tuple[Contracts, list[Quote]]:
    assets, weights, quotes, *scalars = Terms.of(option, model.market)
    columns = np.array([weights], float), *(np.array([scalar]) for scalar in scalars)
    return Contracts(model, model.market.carry(), np.array([assets], np.int64), *columns), quotes
