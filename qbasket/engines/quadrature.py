"""Exact prices by conditioning on one Gaussian factor."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import cast

import attrs
import numpy as np

from qbasket.errors import InputError
from qbasket.numerics.arrays import Floats
from qbasket.numerics.quadrature.roots import LARGEST_VARIANCE
from qbasket.pricing.baskets import Basket, Baskets
from qbasket.pricing.batch import BatchEngine
from qbasket.pricing.hooks import CallDerivatives, FixedRule, Wanted
from qbasket.pricing.prices import Prices
from qbasket.pricing.tolerances import as_tolerance, missed_tolerance
from qbasket.processes.laws.jumps import Jumps, NormalJumps
from qbasket.processes.laws.parts import JumpDiffusionLaws
from qbasket.techniques.gaussian.chains import ChainRows, suits_chains
from qbasket.techniques.gaussian.exact_calls import (
    BUDGET,
    GaussianRows,
    by_product_rule,
    finish_by_sampling,
    gaussian_rows,
    keep_the_better,
)
from qbasket.techniques.gaussian.exact_slopes import Plans, Slopes, exact_slopes, sampled_pricer, with_a_strike
from qbasket.techniques.gaussian.jump_mixture import Mixture
from qbasket.techniques.simulation.conditional import conditional_call
from qbasket.techniques.simulation.simulated_slopes import Sampling, simulated_rule, simulated_slopes

MOST_MIXTURE_LEGS = 5


@attrs.define(eq=False)
class QuadratureEngine(BatchEngine):
    """The exact price, to a tolerance, for any weights and strike.

    One Gaussian factor is chosen to carry as much of the basket as it can, and is integrated in closed form
    over every exercise interval. What is left is smooth. Gauss-Hermite rules integrate it for a few assets,
    and scrambled Sobol points with control variates for more. The rule is refined until the error estimate
    is within the tolerance; if that would take more than a few seconds, the engine stops and warns.
    Jumps are summed over their counts, or sampled along with the lesser factors. Over many dates only the factors
    that matter are kept, and the error allows for the rest.

    Reference: Choi (2018).

    Args:
        process: Black-Scholes, or a jump-diffusion.
        tolerance: The error allowed, as a fraction of the gross notional ``Σ |wᵢ Sᵢ|``.
    """

    tolerance: float = attrs.field(default=1e-6, converter=as_tolerance)

    needs = ("exponential", "gaussian_part")

    def price_calls(self, baskets: Baskets) -> Prices:
        if baskets.contracts.spans_dates and suits_chains(baskets):
            calls = ChainRows.of(baskets, self.tolerance).calls()
        elif baskets.laws.jumps:
            calls = self._with_jumps(baskets, gaussian_rows(baskets))
        else:
            rows = gaussian_rows(baskets)
            calls, finished = by_product_rule(rows, self.tolerance)
            if finished:
                return calls
            finish_by_sampling(rows, self.tolerance, calls)
        tolerances = self.tolerance * baskets.notionals / baskets.contracts.discounts
        for row in (~(calls.errors <= tolerances)).nonzero()[0].tolist():
            if error := _too_volatile(baskets, row):
                calls.fail(row, error)
            else:
                calls.warn(row, missed_tolerance(self.label, self.tolerance, calls.errors[row], tolerances[row]))
        return calls

    def differentiate_calls(self, baskets: Baskets, wanted: Wanted) -> CallDerivatives:
        curved = wanted in ("curvatures", "covariances")
        if suits_chains(baskets):
            if curved:
                gaussian_rows(baskets)  # which refuses more legs than a matrix can hold
            return ChainRows.of(baskets, self.tolerance).slopes(curved).as_derivatives()
        rows = with_a_strike(gaussian_rows(baskets))
        if not baskets.laws.jumps:
            return exact_slopes(rows, self.tolerance, curved).as_derivatives()
        slopes = Slopes.blank(len(baskets), baskets.legs, curved)
        if jumps := _summable_jumps(baskets.laws.jumps):
            slopes = Mixture.likely(jumps, self.tolerance).slopes(rows, jumps, self.tolerance, curved)
        if not np.isnan(slopes.probabilities).any():
            return slopes.as_derivatives()
        others = [_filled_by_simulation(slopes, baskets, other) for other in self._sampling.replicates()]
        return attrs.evolve(_filled_by_simulation(slopes, baskets, self._sampling), replicates=others)

    def fixed_rule(self, baskets: Baskets) -> FixedRule:
        jumps = baskets.laws.jumps
        price = self._mixture_rule(gaussian_rows(baskets), jumps) if jumps else self._gaussian_rule(baskets)
        if price is None:
            return simulated_rule(baskets.row(0), self._sampling)

        def price_call(basket: Basket) -> float:
            moved = basket.as_batch()
            if len(moved.laws.jumps) != len(jumps):  # the bump has switched jumps on or off
                return float(self.price_calls(moved).values[0])
            return float(price(moved)[0])

        return FixedRule(price_call)

    def _gaussian_rule(self, baskets: Baskets) -> Callable[[Baskets], Floats]:
        """One row's product rule, or else its Sobol points."""
        if suits_chains(baskets):
            return ChainRows.of(baskets, self.tolerance).pricer()
        rows = gaussian_rows(baskets)
        plans = Plans.of(rows, self.tolerance)
        price = plans.pricer(rows) if plans.found.all() else sampled_pricer(rows, self.tolerance)
        return lambda moved: price(gaussian_rows(moved))

    def _mixture_rule(self, rows: GaussianRows, jumps: Sequence[Jumps]) -> Callable[[Baskets], Floats] | None:
        """One row's likely jump counts with a product rule for each, if that meets the tolerance."""
        if (normal := _summable_jumps(jumps)) is None:
            return None
        price = Mixture.likely(normal, self.tolerance).pricer(rows, normal, self.tolerance)
        return price and (lambda moved: price(gaussian_rows(moved), cast(NormalJumps, moved.laws.jumps[0])))

    @property
    def _sampling(self) -> Sampling:
        """The paths for a Greek under jumps, whose error no control cuts."""
        return Sampling(2 ** min(max(round(math.log2(0.25 / self.tolerance)), 14), 20))

    def _with_jumps(self, baskets: Baskets, rows: GaussianRows) -> Prices:
        calls = Prices.blank(len(baskets))
        calls.details["nodes"] = np.zeros(len(baskets), np.int64)
        if jumps := _summable_jumps(baskets.laws.jumps):
            mixture = Mixture.likely(jumps, self.tolerance)
            components = mixture.components(rows, jumps)
            parts, _ = by_product_rule(components, self.tolerance)
            columns = np.column_stack([parts.values, parts.errors, parts.details["nodes"]])
            values, errors, calls.details["nodes"][:] = mixture.totals(columns, len(baskets)).T
            calls.values[:], calls.errors[:] = np.add((values, errors), mixture.left_out(rows, components))
        tolerances = rows.tolerances(self.tolerance)
        for row in (~(calls.errors <= tolerances)).nonzero()[0].tolist():
            if _too_volatile(baskets, row):
                continue
            _simulate_row(baskets.row(row), tolerances[row], calls, row)
        return calls


def _filled_by_simulation(known: Slopes, baskets: Baskets, sampling: Sampling) -> CallDerivatives:
    slopes = copy.deepcopy(known)
    for row in np.flatnonzero(np.isnan(slopes.probabilities).any(axis=1)).tolist():
        slopes.probabilities[row], curvatures = simulated_slopes(baskets.row(row), sampling)
        if slopes.curvatures is not None:
            slopes.curvatures[row] = curvatures
    return slopes.as_derivatives()


def _simulate_row(basket: Basket, tolerance: float, calls: Prices, row: int) -> None:
    estimate, warnings = conditional_call(basket, tolerance, BUDGET)
    keep_the_better(calls, row, estimate.value, estimate.error, estimate.paths)
    if calls.values[row] == estimate.value:
        for message in warnings:
            calls.warn(row, message)


def _summable_jumps(jumps: Sequence[Jumps]) -> NormalJumps | None:
    """The jumps, if they are few enough lognormal ones to sum over."""
    if len(jumps) == 1 and isinstance(jumps[0], NormalJumps) and jumps[0].means.shape[-1] <= MOST_MIXTURE_LEGS:
        return jumps[0]
    return None


def _too_volatile(baskets: Baskets, row: int) -> InputError | None:
    variances = cast(JumpDiffusionLaws, baskets.laws).variances[row]
    if variances.max() <= LARGEST_VARIANCE:
        return None
    return InputError(
        f"vol times root time is {variances.max() ** 0.5:.4g} for {baskets.laws.row(row).names[variances.argmax()]!r}, "
        f"above {LARGEST_VARIANCE**0.5:g}; give vols as fractions (0.3 for 30%)"
    )
