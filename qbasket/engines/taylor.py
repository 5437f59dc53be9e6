"""The Taylor expansion of a conditional price.

Given all the other assets, an option on one of them, the pivot, has Black's price. That price is expanded in the
others' log-returns, and the mean of each term is exact.

Use it for spreads in which one asset carries most of the risk, under a Gaussian law. For most baskets the series
diverges whichever asset is the pivot, and it warns.

Olivares and Alvarez (2014).
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from qbasket.checks import FrozenMapping, brief, labelled, listing, number, numbers, whole_number
from qbasket.errors import ConvergenceError, InputError, NotApplicableError
from qbasket.instruments.result import PricingResult
from qbasket.numerics.arrays import Floats
from qbasket.numerics.expansion.taylor import Expansion, Pivots
from qbasket.pricing.baskets import Basket, Baskets
from qbasket.pricing.batch import BasketEngine
from qbasket.pricing.hooks import CallDerivatives, FixedRule, Wanted
from qbasket.pricing.prices import Prices
from qbasket.pricing.requirements import LOGNORMAL
from qbasket.processes.laws.base import Law
from qbasket.techniques.accuracy.cross_checks import check_approximation
from qbasket.techniques.accuracy.far_off import warn_if_far_off
from qbasket.techniques.approximate_slopes import row_by_row

MAX_ORDER = 100
# Regressing this many on each other takes a few seconds.
MAX_ASSETS = 2_000
# In the units of `Expansion.cost`: the most that a price may take, several seconds, and that its check may.
MAX_COST, CHECK_COST = 1_000_000_000, 1_000_000
# A price is checked against this many further orders.
CHECK_ORDERS = 4
# The likely error per change in the price, fitted to exact prices; docs/choosing-an-engine.md gives the scores.
ERROR_PER_GAP, FASTEST_DECAY = 1.5, 0.2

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

    @property
    def label(self) -> str:
        return f"{type(self).__name__}(order={self.order})"

    def price_calls(self, baskets: Baskets) -> Prices:
        with np.errstate(all="ignore"):
            calls = super().price_calls(baskets)
        if "gap" in calls.details:
            errors = ERROR_PER_GAP * calls.details["gap"].astype(float) / baskets.contracts.discounts
            errors[list(calls.warnings)] = np.nan
            warn_if_far_off(self.label, baskets, calls, errors, "the series has not settled")
            # Near a singular correlation the series can settle where it sees none of the exercise set.
            warned = np.isin(np.arange(len(baskets)), list(calls.warnings))
            check_approximation(self.label, baskets, calls, "the series misses part of the exercise set", warned)
        return calls

    def price_call(self, basket: Basket) -> PricingResult:
        expansion, ratio = self._expand(basket)
        pivot, order, trouble = basket.law.names[expansion.pivot], self.order, None
        if not expansion.has_time_value(basket.amounts, basket.strike):
            trouble = f"loses the time value: at the expansion point, exercise does not depend on the pivot {pivot!r}"
        elif ratio >= 1:
            trouble = f"may be far off: its series diverges (convergence ratio {ratio:.3g} with the pivot {pivot!r})"
        checked = expansion.cost(order + CHECK_ORDERS) <= CHECK_COST
        sums = expansion.partial_sums(basket.amounts, basket.strike, order + CHECK_ORDERS * checked)
        if not math.isfinite(call := float(sums[order])):
            raise self._overflow()
        gap = np.abs(sums[order:] - call).max() if checked else _rough_gap(expansion, basket, sums, ratio)
        details = {"pivot": pivot, "convergence_ratio": ratio, "gap": float(gap) * basket.discount}
        warnings = (f"{self.label} {trouble}; use QuadratureEngine",) if trouble else ()
        return PricingResult(call, details=details, warnings=warnings)

    def differentiate_calls(self, baskets: Baskets, wanted: Wanted) -> CallDerivatives | None:
        if wanted not in ("amounts", "weights"):
            return None
        self.check_applicable(baskets)
        return row_by_row(baskets, self._slopes)

    def fixed_rule(self, baskets: Baskets) -> FixedRule | None:
        """The pivot stays put, since the price jumps where the best one changes."""
        if (calls := self.price_calls(baskets)).failures:
            return None
        pivot = calls.details["pivot"][0]

        def price_call(basket: Basket) -> float:
            with np.errstate(all="ignore"):
                return float(self._expand(basket, pivot)[0].partial_sums(basket.amounts, basket.strike, self.order)[-1])

        return FixedRule(price_call)

    def _slopes(self, basket: Basket) -> Floats:
        """The derivatives of the undiscounted call by the basket's amounts, and by minus its strike.

        They are those of this engine's price: the pivot and the expansion point stay put, and where the series
        leaves the no-arbitrage range they are those of the bound to which it is clipped.
        """
        covariance, payoff = _covariance(basket.law), np.append(basket.amounts, -basket.strike)
        floor, ceiling = np.full(len(payoff), float(payoff.sum() > 0)), (payoff > 0).astype(float)
        gradient = floor
        if covariance.any() and payoff.min() < 0 < payoff.max():
            with np.errstate(all="ignore"):
                series = self._expand(basket)[0].gradient_terms(basket.amounts, basket.strike, self.order).sum(axis=0)
            if not np.isfinite(series).all():
                raise self._overflow()
            series[-1] *= -1
            gradient = sorted([floor, series, ceiling], key=lambda candidate: float(candidate @ payoff))[1]
        return gradient

    def _expand(self, basket: Basket, kept_pivot: str | None = None) -> tuple[Expansion, float]:
        """The expansion, and its convergence ratio."""
        names = basket.law.names
        candidates = self._candidates(names) if kept_pivot is None else [names.index(kept_pivot)]
        if len(names) > MAX_ASSETS:
            raise NotApplicableError(
                f"{self.label} takes at most {MAX_ASSETS:,} assets, not {len(names):,}; use MonteCarloEngine"
            )
        pivots = Pivots.of(_covariance(basket.law))
        if not (usable := [leg for leg in candidates if pivots.deviations[leg] > 0]):
            raise NotApplicableError(
                f"{self.label} needs a pivot with risk of its own, but a zero vol or a singular correlation leaves "
                f"none to {listing(names[leg] for leg in candidates)}; use QuadratureEngine"
            )
        ratios, optional = pivots.ratios(basket.amounts, basket.strike)
        pivot = min(usable, key=lambda leg: (not optional[leg], ratios[leg]))
        point = pivots.tilted_means[pivot] if self.expansion_point is None else self._given_point(basket.law, pivot)
        expansion = Expansion.about(pivots, pivot, point)
        if expansion.cost(self.order) > MAX_COST:
            raise NotApplicableError(
                f"{self.label} would take too long on {len(names):,} assets; lower the order, or use QuadratureEngine"
            )
        return expansion, float(ratios[pivot])

    def _candidates(self, names: Sequence[str]) -> list[int]:
        """The legs that the settings allow as the pivot."""
        if self.pivot is None:
            named = self.expansion_point if isinstance(self.expansion_point, Mapping) else names
            return [leg for leg, name in enumerate(names) if name not in named] or list(range(len(names)))
        self.process.market.positions([self.pivot], "pivot")
        if self.pivot not in names:
            raise NotApplicableError(
                f"pivot is {self.pivot!r}, which the option does not hold; omit it, or choose from {listing(names)}"
            )
        return [names.index(self.pivot)]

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

    def _overflow(self) -> ConvergenceError:
        return ConvergenceError(f"the series of {self.label} is beyond the range of a float; use QuadratureEngine")


def _covariance(law: Law) -> Floats:
    assert law.covariance is not None
    return law.covariance


def _rough_gap(expansion: Expansion, basket: Basket, sums: Floats, ratio: float) -> float:
    """What the next orders may add to these partial sums, judged by the last two and by the main factor's series."""
    terms, order = (basket.amounts, basket.strike), len(sums) - 1
    last_two = np.abs(np.append([0, 0], sums)[-3:] - sums[-1]).max()
    later = expansion.along_steepest(*terms).partial_sums(*terms, order + CHECK_ORDERS)[order:]
    return float(max(last_two * max(min(ratio, 1) ** 2, FASTEST_DECAY), np.abs(later - later[0]).max()))
