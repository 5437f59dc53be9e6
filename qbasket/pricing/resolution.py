"""From contracts to rows of numbers. Every term is resolved here, once, into legs: an asset, a time and a weight."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import attrs
import numpy as np

from qbasket.errors import InputError
from qbasket.instruments.average import Average
from qbasket.instruments.contract import Contract
from qbasket.instruments.payoffs import Payoff
from qbasket.market.dates import Time
from qbasket.market.market_data import MarketData
from qbasket.market.per_asset import unknown_asset
from qbasket.numerics.arrays import Floats
from qbasket.pricing.rows import Dated, Row, Rows
from qbasket.pricing.schedules import Schedule, Scheduler

# Factoring the covariance of this many takes about half a minute.
MAX_ASSETS = 5_000

Averages = Average | Mapping[str, Average] | None


def resolve(contract: Contract, market: MarketData) -> Row:
    """One contract's row. Raises an `InputError` if it does not fit the market."""
    return Resolver(market).resolve(contract)


@attrs.define(eq=False)
class Resolver:
    """Resolves contracts on a market that does not change meanwhile, and works out each schedule once."""

    market: MarketData
    _known: dict[Any, tuple[Schedule, float, float, frozenset[str]]] = attrs.field(factory=dict, init=False)

    def resolve(self, contract: Contract) -> Row:
        """The contract's row."""
        terms = contract.weights, contract.strike, cast(Time, contract.expiry), contract._sign, contract._payoff
        return self.row(*terms, *contract._dated_terms(), contract._elapsed)

    def row(
        self,
        weights: Mapping[str, float],
        strike: float,
        expiry: Time,
        sign: float,
        payoff: Payoff,
        average: Averages = None,
        payment: Time | None = None,
        elapsed: float = 0.0,
    ) -> Row:
        """The legs, without zero weights. They are in order of time, and then in the market's order."""
        market = self.market
        if len(weights) > MAX_ASSETS and (count := sum(map(bool, weights.values()))) > MAX_ASSETS:
            raise InputError(f"weights has {count:,} assets, but a basket may hold at most {MAX_ASSETS:,}")
        if average is None and payment is None and not elapsed:
            years = market.carry().clock.years(expiry, "expiry")
            if self.is_plain(weights, years):
                legs = sorted((market.position(name, "weights"), weight) for name, weight in weights.items())
                assets, held = [asset for asset, weight in legs if weight], [weight for _, weight in legs if weight]
                return Row(assets, held, strike, years, sign, [years] * len(assets), payoff)
        schedule, years, paid, terms = self.dates(weights, expiry, average, payment)
        by_leg, fixed, sizes = _weighted(schedule, np.array([weight for weight in weights.values() if weight]))
        dated = Dated(paid - elapsed, schedule.quoted, sizes, schedule.owners, elapsed)
        legs_ = schedule.assets, by_leg, strike - float(fixed)
        terms |= {"aged"} if elapsed else set()
        return Row(*legs_, years - elapsed, sign, schedule.times - elapsed, payoff, dated, terms)

    def rows(
        self,
        names: Sequence[str],
        weights: Floats,
        strikes: Floats,
        expiry: Time,
        signs: Floats,
        payoff: Payoff,
        average: Averages = None,
        payment: Time | None = None,
    ) -> Rows:
        """As `row`, for contracts that share their dates and are not plain. No weight, ``(rows, names)``, may be 0."""
        units = dict.fromkeys(names, 1.0)
        shared = Rows.stack([self.row(units, 0.0, expiry, 1.0, payoff, average, payment)])
        by_leg, fixed, sizes = _weighted(self.dates(units, expiry, average, payment)[0], weights)
        rows = shared.take(np.zeros(len(strikes), np.int64))
        return attrs.evolve(rows, weights=by_leg, strikes=strikes - fixed, signs=signs, sizes=sizes)

    def is_plain(self, names: Mapping[str, Any], years: float) -> bool:
        """Whether, with no average or payment, each name is simply a leg at the expiry."""
        market = self.market
        if market.contracts and any(name in market.contracts or name in market.listing.curve_of for name in names):
            return False
        return not (years == 0 and market.fixings and any(name in market.fixings for name in names))

    def dates(
        self, weights: Mapping[str, float], expiry: Time, average: Averages, payment: Time | None
    ) -> tuple[Schedule, float, float, frozenset[str]]:
        """The schedule of the names that have a weight, the years to expiry and payment, and the terms that it uses."""
        averages = tuple(average.items()) if isinstance(average, Mapping) else average
        key = tuple(weights), tuple(map(bool, weights.values())), repr(expiry), averages, repr(payment)
        if key not in self._known:
            self._known[key] = self._find_dates(weights, expiry, average, payment)
        return self._known[key]

    def _find_dates(
        self, weights: Mapping[str, float], expiry: Time, average: Averages, payment: Time | None
    ) -> tuple[Schedule, float, float, frozenset[str]]:
        market, listing = self.market, self.market.listing
        for name in weights:
            if name not in market.spots and name not in listing.curves and name not in listing.curve_of:
                raise unknown_asset(name, listing.names, "weights")
        for name in sorted(average.keys() - weights.keys()) if isinstance(average, Mapping) else ():
            raise InputError(f"average names {name!r}, but weights does not; give it a weight, or take it out")
        scheduler, names = Scheduler(market, clock := market.carry().clock), [name for name in weights if weights[name]]
        years = paid = clock.years(expiry, "expiry")
        if payment is not None:
            if scheduler.is_later(expiry, payment):
                held = ", ".join(map(repr, list(weights)[:3]))
                raise InputError(f"the payment of the contract on {held}, {payment}, is before its expiry, {expiry}")
            paid = max(clock.years(payment, "payment"), years)
        averages = [average.get(name) if isinstance(average, Mapping) else average for name in names]
        if paid < 0:  # it is worth nothing, whatever it fixed at
            nothing = Average([0.0], [0.0])
            schedule = scheduler.schedule(names, [nothing] * len(names), 0.0)
        else:
            schedule = scheduler.schedule(names, averages, expiry)
        uses = {"average": any(averages), "payment": paid > years, "curve": not listing.curves.keys().isdisjoint(names)}
        return schedule, years, paid, frozenset(term for term, is_used in uses.items() if is_used)


def _weighted(schedule: Schedule, by_name: Floats) -> tuple[Floats, Floats, Floats]:
    """Each leg's weight, what has fixed, and each quote's size. The last axis of `by_name` runs over the names."""
    sizes = np.zeros((*by_name.shape[:-1], len(schedule.quoted) + 1))  # the spare one is for names that have no quote
    np.add.at(sizes.T, schedule.fronts, np.abs(by_name.T))
    by_leg = by_name.take(schedule.names, axis=-1) * schedule.parts
    return by_leg, (by_name * schedule.fixed).sum(axis=-1), sizes[..., :-1].copy()
