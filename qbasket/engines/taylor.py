"""The Taylor expansion of a conditional price.

Given all the other assets, an option on one of them, the pivot, has Black's price. That price is expanded in the
others' log-returns, and the mean of each term is exact.

Use it for spreads in which one asset carries most of the risk, under a Gaussian law. For most baskets the series
diverges whichever asset is the pivot, and it warns.

Olivares and Alvarez (2014).
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from qbasket.capabilities import has
from qbasket.checks import FrozenMapping, brief, labelled, listing, number, numbers, whole_number
from qbasket.errors import ConvergenceError, InputError, NotApplicableError, QBasketError
from qbasket.instruments.result import PricingResult
from qbasket.numerics.arrays import Bools, Floats, Ints
from qbasket.numerics.expansion.pivots import Pivots, best_pivots
from qbasket.numerics.expansion.taylor import Expansions, series_cost
from qbasket.pricing.baskets import Basket, Baskets
from qbasket.pricing.batch import BasketEngine
from qbasket.pricing.hooks import CallDerivatives, FixedRule, Wanted
from qbasket.pricing.prices import Prices
from qbasket.pricing.requirements import LOGNORMAL
from qbasket.processes.laws.base import Law, Laws
from qbasket.techniques.accuracy.cross_checks import check_approximation
from qbasket.techniques.accuracy.far_off import warn_if_far_off

MAX_ORDER = 100
# Regressing this many on each other takes a few seconds.
MAX_ASSETS = 2_000
# In the units of `series_cost`: the most that a price may take, several seconds, and that its check may.
MAX_COST, CHECK_COST = 1_000_000_000, 1_000_000
# A price is checked against this many further orders.
CHECK_ORDERS = 4
# The likely error per change in the price, fitted to exact prices; docs/choosing-an-engine.md gives the scores.
ERROR_PER_GAP, FASTEST_DECAY = 1.5, 0.2

OVERFLOWS = "is beyond the range of a float; use QuadratureEngine"
LOSES_TIME_VALUE = "loses the time value: at the expansion point, exercise does not depend on the pivot"

Point = Sequence[float] | Mapping[str, float]


def _as_order(value: int) -> int:
    return whole_number(value, "order", 0, MAX_ORDER)


def _as_pivot(value: str | None) -> str | None:
    if not (value is None or isinstance(value, str)):
        raise InputError(f"pivot must be an asset's name or None, not {brief.repr(value)}")
    return value


def _as_point(value: Any) -> Point | None:
    if value is None:
        return None
    if hasattr(value, "items"):
        entries = labelled(value, "expansion_point").items()
        return FrozenMapping({asset: number(entry, f"expansion_point[{asset!r}]") for asset, entry in entries})
    if (point := numbers(value, "expansion_point")).ndim != 1:
        raise InputError(f"expansion_point must be a sequence or mapping of log-returns, not {brief.repr(value)}")
    return tuple(point.tolist())


@attrs.define(eq=False)
class TaylorEngine(BasketEngine):
    """Prices one asset exactly, and expands that price in the log-returns of the others.

    A result has no `error_estimate`. Its `details` hold the ``pivot``, the ``convergence_ratio``, which must be below
    1 for higher orders to help, and the ``gap`` to the prices of the next orders.

    Args:
        process: A process with Gaussian log-returns. Shifts are allowed.
        order: The highest order of the series, from 0 to 100.
        pivot: The asset that is priced exactly. By default, the one with the smallest convergence ratio.
        expansion_point: The log-returns to expiry of the other assets held, as a sequence in the market's order or
            a mapping by name. By default, their mean under the pivot's measure.
    """

    order: int = attrs.field(default=2, converter=_as_order)
    pivot: str | None = attrs.field(default=None, converter=_as_pivot)
    expansion_point: Point | None = attrs.field(default=None, converter=_as_point)

    needs = LOGNORMAL
    supports = ("gaussian_kernel",)

    @property
    def label(self) -> str:
        return f"{type(self).__name__}(order={self.order})"

    def price_calls(self, baskets: Baskets) -> Prices:
        calls = self._sum_series(baskets) if has(self, "gaussian_kernel") else super().price_calls(baskets)
        if "gap" in calls.details:
            self._check(baskets, calls, calls.details["gap"].astype(float) / baskets.contracts.discounts)
        return calls

    def price_call(self, basket: Basket) -> PricingResult:
        return self._sum_series(basket.as_batch()).result(0, "")

    def _sum_series(self, baskets: Baskets) -> Prices:
        calls = Prices.blank(len(baskets))
        ratios, gaps = np.full((2, len(baskets)), np.nan)
        names = np.full(len(baskets), None)
        with np.errstate(all="ignore"):
            for rows, expansions, some_ratios in self._expand(baskets, calls):
                ratios[rows] = some_ratios
                calls.values[rows], gaps[rows] = _calls_and_gaps(expansions, self.order, some_ratios)
                names[rows] = _leg_names(self.process.market.assets, baskets.laws, rows, expansions.pivots)
                for row in rows[~np.isfinite(calls.values[rows])].tolist():
                    calls.fail(row, ConvergenceError(f"the series of {self.label} {OVERFLOWS}"))
                self._warn_of_pivots(calls, rows, names[rows], some_ratios, expansions.have_time_value)
        if len(calls.failures) < len(baskets):
            calls.details.update(pivot=names, convergence_ratio=ratios, gap=gaps * baskets.contracts.discounts)
        return calls

    def differentiate_calls(self, baskets: Baskets, wanted: Wanted) -> CallDerivatives | None:
        """The pivot and the expansion point stay put. A series that is clipped to a bound has that bound's slopes."""
        if wanted not in ("amounts", "weights"):
            return None
        self.check_applicable(baskets)
        payoffs = np.column_stack([baskets.amounts, -baskets.strikes])
        series = np.full(payoffs.shape, np.nan)
        with np.errstate(all="ignore"):
            for rows, expansions, _ in self._expand(baskets, Prices.blank(len(baskets))):
                series[rows] = expansions.gradients(self.order)
            floors, ceilings = np.broadcast_to(payoffs.sum(axis=1, keepdims=True) > 0, payoffs.shape), payoffs > 0
            call, floor, ceiling = ((each * payoffs).sum(axis=1, keepdims=True) for each in (series, floors, ceilings))
        slopes = np.where(call < floor, floors, np.where(call > ceiling, ceilings, series))
        slopes[~np.isfinite(series).all(axis=1)] = np.nan  # its price fails too, and gives the reason
        certain = baskets.laws.certain | (payoffs.min(axis=1) >= 0) | (payoffs.max(axis=1) <= 0)
        slopes[certain] = floors[certain]
        return CallDerivatives(slopes[:, :-1], -slopes[:, -1])

    def fixed_rule(self, baskets: Baskets) -> FixedRule | None:
        """The pivot stays put, since the price jumps where the best one changes."""
        if (calls := self.price_calls(baskets)).failures:
            return None
        pivot = baskets.laws.row(0).names.index(calls.details["pivot"][0])

        def price_call(basket: Basket) -> float:
            with np.errstate(all="ignore"):
                for _, expansions, _ in self._expand(basket.as_batch(), refusals := Prices.blank(1), pivot):
                    return float(expansions.partial_sums(self.order)[0, -1])
            raise refusals.failures[0]

        return FixedRule(price_call)

    def _warn_of_pivots(self, calls: Prices, rows: Ints, names: Any, ratios: Floats, optional: Bools) -> None:
        troubled, label = (~optional | (ratios >= 1)) & np.isfinite(calls.values[rows]), self.label
        columns = (column[troubled].tolist() for column in (rows, names, ratios, optional))
        for row, pivot, ratio, has_time_value in zip(*columns, strict=True):
            if has_time_value:
                trouble = (
                    f"may be far off: its series diverges (convergence ratio {ratio:.3g} with the pivot {pivot!r})"
                )
            else:
                trouble = f"{LOSES_TIME_VALUE} {pivot!r}"
            calls.warn(row, f"{label} {trouble}; use QuadratureEngine")

    def _check(self, baskets: Baskets, calls: Prices, gaps: Floats) -> None:
        """Give each row that has no warning yet the first that it earns."""
        errors, warned = ERROR_PER_GAP * gaps, np.zeros(len(baskets), bool)
        errors[list(calls.warnings)] = np.nan
        warn_if_far_off(self.label, baskets, calls, errors, "the series has not settled")
        warned[list(calls.warnings)] = True
        # Near a singular correlation the series can settle where it sees none of the exercise set.
        if not warned.all():
            check_approximation(self.label, baskets, calls, "the series misses part of the exercise set", warned)

    def _expand(
        self, baskets: Baskets, calls: Prices, kept_pivot: int | None = None
    ) -> Iterator[tuple[Ints, Expansions, Floats]]:
        """The rows of each rank, their expansions and their convergence ratios. A row that has none fails."""
        laws, legs = baskets.laws, baskets.legs
        if legs > MAX_ASSETS:
            raise NotApplicableError(
                f"{self.label} takes at most {MAX_ASSETS:,} assets, not {legs:,}; use MonteCarloEngine"
            )
        assert laws.covariances is not None
        regressions = Pivots.of(laws.covariances)
        ratios, optional = regressions.ratios(baskets.amounts, baskets.strikes)
        pivots = best_pivots(ratios, optional, self._usable(laws, regressions.deviations > 0, calls, kept_pivot))
        points = regressions.tilted_means[np.arange(len(baskets)), pivots]
        if self.expansion_point is not None:
            _set_each_row(points, calls, lambda row: self._given_point(laws.row(row), pivots[row]))
        ranks = regressions.ranks.copy()
        ranks[list(calls.failures)] = 0
        for rank in sorted(set(ranks.tolist()) - {0}):
            rows = (ranks == rank).nonzero()[0]
            if series_cost(legs, rank - 1, self.order) <= MAX_COST:
                expansions = Expansions.about(regressions, rows, pivots, points, baskets.amounts, baskets.strikes)
                yield rows, expansions, ratios[rows, pivots[rows]]
                continue
            problem = f"{self.label} would take too long on {legs:,} assets; lower the order, or use QuadratureEngine"
            for row in rows.tolist():
                calls.fail(row, NotApplicableError(problem))

    def _usable(self, laws: Laws, risky: Bools, calls: Prices, kept_pivot: int | None) -> Bools:
        """The legs that may be the pivot. A row that has none fails."""
        allowed, legs = np.ones(risky.shape, bool), np.arange(risky.shape[1])
        if kept_pivot is not None:
            allowed[:] = legs == kept_pivot
        elif self.pivot is not None or isinstance(self.expansion_point, Mapping):
            _set_each_row(allowed, calls, lambda row: self._candidates(laws.row(row).names))
        usable = allowed & risky
        for row in np.flatnonzero(~usable.any(axis=1)).tolist():
            names = listing(itertools.compress(laws.row(row).names, allowed[row]))
            problem = (
                f"needs a pivot with risk of its own, but a zero vol or a singular correlation leaves none to {names}"
            )
            calls.fail(row, NotApplicableError(f"{self.label} {problem}; use QuadratureEngine"))
        return usable

    def _candidates(self, names: Sequence[str]) -> list[bool]:
        """Whether the settings allow each leg as the pivot."""
        if self.pivot is None:
            omitted = [name not in (self.expansion_point or ()) for name in names]
            return omitted if any(omitted) else [True] * len(names)
        self.process.market.positions([self.pivot], "pivot")
        if self.pivot not in names:
            raise NotApplicableError(
                f"pivot is {self.pivot!r}, which the option does not hold; omit it, or choose from {listing(names)}"
            )
        return [name == self.pivot for name in names]

    def _given_point(self, law: Law, pivot: int) -> Floats:
        """The expansion point as a value of the law's ``Y``, which is the log-return less the forward's growth."""
        market, point, names = self.process.market, self.expansion_point or (), law.names
        others = names[:pivot] + names[pivot + 1 :]
        if isinstance(point, Mapping):
            market.positions(point, "expansion_point")
            point = [point[name] for name in others if name in point]
        if len(point) != len(others):
            raise InputError(
                f"expansion_point is {brief.repr(self.expansion_point)}, but with the pivot {names[pivot]!r} it needs "
                f"one log-return for each other asset held: {listing(others) or 'none'}"
            )
        growth = market.carry().growth(law.assets[None], np.array([law.time]))[0]
        return np.asarray(np.insert(np.array(point, float), pivot, 0) - np.log(growth))


def _set_each_row(table: Any, calls: Prices, entry: Callable[[int], Any]) -> None:
    """Fill a table from the settings. A row that they do not suit fails."""
    for row in range(len(table)):
        try:
            table[row] = entry(row)
        except QBasketError as error:
            calls.fail(row, error)


def _leg_names(assets: Sequence[str], laws: Laws, rows: Ints, legs: Ints) -> list[str]:
    """The name of one leg in each of these rows."""
    if laws.leg_times is not None:
        return [laws.row(row).names[leg] for row, leg in zip(rows.tolist(), legs.tolist(), strict=True)]
    return [assets[asset] for asset in laws.assets[rows, legs].tolist()]


def _calls_and_gaps(expansions: Expansions, order: int, ratios: Floats) -> tuple[Floats, Floats]:
    """The calls, and the most that the next orders move them.

    Where those orders are costly, that is judged by the last two and by the main factor's series.
    """
    if expansions.cost(order + CHECK_ORDERS) <= CHECK_COST:
        sums = expansions.partial_sums(order + CHECK_ORDERS)[:, order:]
        return sums[:, 0], _furthest(sums, 0)
    sums = expansions.partial_sums(order)
    last_two = _furthest(np.pad(sums, ((0, 0), (2, 0)))[:, -3:], -1) * np.clip(ratios**2, FASTEST_DECAY, 1)
    later = expansions.along_steepest().partial_sums(order + CHECK_ORDERS)[:, order:]
    return sums[:, -1], np.fmax(last_two, _furthest(later, 0))


def _furthest(sums: Floats, column: int) -> Floats:
    return np.asarray(np.abs(sums - sums[:, column, None]).max(axis=1))
