"""Rows under a model, and at given spots: what an engine prices."""

import functools
from collections.abc import Collection, Mapping
from typing import Any, Self

import attrs
import numpy as np

from qbasket.capabilities import has
from qbasket.instruments.contract import Contract
from qbasket.market.carry import SAME_TIME, Carry
from qbasket.market.quote import Quote
from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.settlement import BAD_SPOT, EXPIRED, LARGEST_AMOUNT, LIVE, OVERFLOWED, SETTLED, find_amounts
from qbasket.pickles import Storable
from qbasket.pricing.resolution import resolve
from qbasket.pricing.rows import Rows
from qbasket.processes.base import StochasticProcess
from qbasket.processes.laws.base import Law, Laws
from qbasket.processes.laws.parts import RisklessLaws
from qbasket.processes.quanto_drifts import quanto_drifts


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
        if self.payoff.is_linear:
            return frozenset()
        carry, uses = self.carry, {self.payoff.name, *self.dated_terms}
        if carry.dividends and self.dividends.any():
            uses.add("dividends")
        if carry.fx_loadings and not carry.fx_loadings.keys().isdisjoint(self.assets.ravel().tolist()):
            uses.add("quanto")
        return frozenset(uses)

    @functools.cached_property
    def laws(self) -> Laws:
        """The law of each row's legs."""
        model, times = self.model, self._times_to_come
        if self.owners is None and not self.payoff.is_linear:
            horizons = np.maximum(self.expiries, 0)
        elif self.payoff.is_linear or not times.shape[1]:
            return RisklessLaws(model, self.assets, np.maximum(self.expiries, 0))
        else:
            horizons = np.ascontiguousarray(times[:, -1])
        aged = [self.elapsed] if self.elapsed is not None and has(model, "ages") else []
        if self.spans_dates:
            return model.laws_across_dates(self.assets, times, *aged)
        return model.laws(self.assets, horizons, *aged)

    @functools.cached_property
    def discounts(self) -> Floats:
        """The discount factor to each payment."""
        with np.errstate(over="ignore"):
            return self.carry.discounts(self.discounted_years)

    @property
    def discounted_years(self) -> Floats:
        """The time over which each payment is discounted."""
        return np.maximum(self.payments, 0) * self.payoff.is_discounted

    @functools.cached_property
    def growth(self) -> Floats:
        """What each leg's forward gains for 1 more of its spot."""
        if self.carry.fx_loadings and not self.model.additive:
            return self._market_growth * np.exp(-self._quanto_drifts)
        return self._market_growth

    @functools.cached_property
    def dividends(self) -> Floats:
        """Today's value of the dividends that each leg's asset pays before it is observed."""
        return self.carry.dividend_values(self.assets, self._times_to_come, self.elapsed)

    @functools.cached_property
    def deductions(self) -> Floats:
        """The part of each leg's spot that does not grow into its amount."""
        deductions = self.shifts + self.dividends if self.carry.dividends else self.shifts
        if self.carry.fx_loadings and self.model.additive:
            return deductions + self._quanto_drifts / self.growth
        return deductions

    @functools.cached_property
    def riskless_forwards(self) -> Floats:
        """What each leg's shift grows to. It goes with the strike."""
        with np.errstate(invalid="ignore"):
            return self.shifts * self._market_growth

    @functools.cached_property
    def _fixed_terms(self) -> tuple[Floats, Floats, Floats, bool]:
        """What `find_amounts` takes after the spots."""
        strikes = self.strikes
        if self.shifts.any():
            with np.errstate(over="ignore", invalid="ignore"):
                strikes = strikes - (self.weights * self.riskless_forwards).sum(axis=1)
        return self.deductions, self.growth, strikes, self.model.additive or self.payoff.is_linear

    @functools.cached_property
    def _times_to_come(self) -> Floats:
        return np.maximum(self.leg_times, 0)

    @functools.cached_property
    def _market_growth(self) -> Floats:
        with np.errstate(over="ignore"):
            return np.ascontiguousarray(self.carry.growth(self.assets, self._times_to_come))

    @functools.cached_property
    def _quanto_drifts(self) -> Floats:
        return quanto_drifts(self.model, self.carry, self.assets, self._times_to_come, self.elapsed)

    @functools.cached_property
    def shifts(self) -> Floats:
        """The riskless part of each leg's spot."""
        shifts = self.model.displacements()
        return np.zeros(self.assets.shape) if shifts is None else np.asarray(shifts, float)[self.assets]

    @functools.cached_property
    def _states(self) -> Ints:
        states = np.where(self.laws.certain, SETTLED, LIVE)
        states[self.discounts > LARGEST_AMOUNT] = OVERFLOWED
        states[self.payments < 0] = EXPIRED
        return states

    @functools.cached_property
    def next_dates(self) -> Floats:
        """The years to each row's first date that is still to come, up to which its price is smooth in time."""
        if self.owners is None and not self.carry.dividends:
            return self.payments
        ex_dates = np.array([each.years for paid in self.carry.dividends.values() for each in paid])
        passed = np.zeros(len(self)) if self.elapsed is None else self.elapsed
        dates = np.hstack([self.leg_times, ex_dates - passed[:, None]])
        return np.asarray(np.minimum(dates.min(axis=1, where=dates > SAME_TIME, initial=np.inf), self.payments))

    @functools.cached_property
    def a_moment_later(self) -> Self:
        """With every date a moment nearer, for theta; or a moment further, where none is left."""
        times = self.next_dates
        steps = np.where(times > 0, -np.minimum(1e-6 * np.clip(times, 1e-3, 1), times / 2), 1e-7)
        return self.postponed(steps)

    def at(self, quotes: Floats) -> "Baskets":
        """The rows at these spots of their quoted assets, ``(rows, quotes)``."""
        spots = quotes if self.owners is None else quotes.take(self._flat_owners)
        rows, amounts, states = len(spots), np.empty(spots.shape), self._states.copy()
        notionals, limits, (deductions, growth, strikes, any_sign) = (
            np.empty(rows),
            np.empty((rows, 4)),
            self._fixed_terms,
        )
        special = find_amounts(self.weights, spots, deductions, growth, strikes, any_sign, amounts, notionals, states)
        if self.sizes is not None:
            notionals = (self.sizes * np.abs(quotes)).sum(axis=1)
        if any_sign and self.carry.dividends:
            exceeded = ((self.dividends > 0) & (self.dividends >= spots)).any(axis=1) & (states != EXPIRED)
            states[exceeded], special = BAD_SPOT, special + exceeded.sum()
        special += self.payoff.fill_limits(amounts, strikes, self.signs, any_sign, limits, states)
        return Baskets(self, self.laws, spots, amounts, strikes.copy(), notionals, states, not special, limits, quotes)

    @functools.cached_property
    def _flat_owners(self) -> Ints:
        assert self.owners is not None
        return np.asarray(self.owners + self.quoted.shape[1] * np.arange(len(self))[:, None])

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
    #: Weight times forward, net of any shift. An average has a leg for each asset and date.
    amounts: Floats
    #: The option's strike, net of the shifts and of what has fixed.
    strike: float
    #: ``Σ |wᵢ Sᵢ|``, of which a tolerance is a fraction.
    notional: float
    #: The discount factor to the payment.
    discount: float
    #: Whether the contract is a put. It is priced from the call by parity, so few engines need to know.
    is_put: bool = False
    _source: "tuple[Baskets, int] | None" = attrs.field(default=None, repr=False)

    def as_batch(self) -> "Baskets":
        """The batch of one row that this came from, with this basket's amounts and strike."""
        assert self._source is not None
        baskets, row = self._source
        batch = baskets if len(baskets) == 1 else baskets.take(np.array([row]))
        if self.amounts.base is baskets.amounts and self.strike == baskets.strikes[row]:
            return batch
        return attrs.evolve(batch, amounts=np.array([self.amounts]), strikes=np.array([self.strike], float))

    def opposite(self) -> "Basket":
        """The call on minus the basket, which pays what the put on this one does."""
        terms = -self.weights, -self.amounts, -self.strike, self.notional, self.discount
        return Basket(self.law, *terms, source=self._source)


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

    #: The spots of `Rows.quoted`. Those in `spots` go by leg.
    quotes: Floats = attrs.field()

    @quotes.default
    def _each_leg_is_quoted(self) -> Floats:
        return self.spots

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
        return self.contracts.take(rows).at(self.quotes[rows])


def as_baskets(option: Contract, process: StochasticProcess) -> Baskets:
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


def _prepare(option: Contract, model: StochasticProcess) -> tuple[Contracts, list[Quote]]:
    rows = Rows.stack([resolve(option, model.market)])
    return Contracts.of(rows, model), model.market.quotes(rows.quoted[0].tolist())
