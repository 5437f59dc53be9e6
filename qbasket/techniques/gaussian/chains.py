"""Exact lognormal calls on legs at many dates, and their derivatives, on the few factors that matter."""

import math
from collections.abc import Callable
from typing import Self

import attrs
import numpy as np

from qbasket.numerics.arrays import Bools, Floats
from qbasket.numerics.quadrature.chain import Chain
from qbasket.numerics.quadrature.chain_calls import MOST_FACTORS, TRUNCATION_SHARE, chain_calls, split_chain
from qbasket.numerics.quadrature.merged_legs import Merged
from qbasket.numerics.quadrature.product_nodes import COUNTS, DELTAS, plan_space
from qbasket.numerics.quadrature.roots import LARGEST_VARIANCE
from qbasket.numerics.quadrature.sampled_rule import sampled_call
from qbasket.numerics.quadrature.split import Split
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.prices import Prices
from qbasket.techniques.gaussian.exact_calls import BUDGET, MOST_PRODUCT_LEGS, NO_PLANS, keep_the_better
from qbasket.techniques.gaussian.exact_slopes import (
    MOST_CURVATURE_NODES,
    MOST_POINTS,
    TOLERANCES_IN_A_CURVATURE,
    Slopes,
    nonzero_strikes,
    on_plans,
    sampled_slopes,
)

MOST_SAMPLED_FACTORS = 256
# The part of the tolerance that the factors left out of a sampled rule may use. One more of them costs little.
SAMPLED_TRUNCATION_SHARE = TRUNCATION_SHARE / 2
# The part of it that merging neighbouring legs may use.
MERGING_SHARE = 0.2
# The most legs for which the means of the cubic controls are worth their cost.
MOST_CUBED = 200
# The nodes at which Sobol points become the cheaper start, at a tolerance of 1e-5.
FIRST_NODES = 3000
# A price can do with fewer factors than its derivatives can.
DERIVATIVE_TIGHTENING = 0.1


def suits_chains(baskets: Baskets) -> bool:
    """Whether the rows are lognormal, with more legs than a product rule takes and at several dates."""
    laws = baskets.laws
    return laws.leg_times is not None and baskets.legs > MOST_PRODUCT_LEGS and laws.is_gaussian


@attrs.frozen(eq=False)
class ChainRows:
    """Calls on ``Σ amountᵢ exp(Yᵢ) − strike``, and the error that each is allowed."""

    amounts: Floats
    strikes: Floats
    chain: Chain
    tolerances: Floats
    #: The tolerance as a fraction of the notional.
    fraction: float

    @classmethod
    def of(cls, baskets: Baskets, tolerance: float) -> Self:
        """The rows, which must suit chains."""
        chain = baskets.laws.chain
        assert chain is not None
        tolerances = tolerance * baskets.notionals / baskets.contracts.discounts
        return cls(baskets.amounts, baskets.strikes, chain, tolerances, tolerance)

    def calls(self) -> Prices:
        """By a product rule, or else by Sobol points."""
        calls, too_volatile = self._by_product_rule(), self.chain.variances.max(axis=1) > LARGEST_VARIANCE
        calls.errors[too_volatile] = np.inf
        for row in (~(calls.errors <= self.tolerances) & ~too_volatile).nonzero()[0].tolist():
            split, left_out = self._split(row)
            split, _, merging = self._merged(row, split)
            left_out += merging
            allowed = max(self.tolerances[row] - left_out, left_out / 10)
            value, error, nodes = sampled_call(split, allowed, BUDGET / len(split.amounts), MOST_CUBED)
            keep_the_better(calls, row, value, error + left_out, nodes)
        return calls

    def slopes(self, curved: bool) -> Slopes:
        """The exercise probabilities, and the curvatures if they are wanted."""
        rows = self._for_derivatives()
        (count, legs), (plans, found) = rows.amounts.shape, rows._plans()
        slopes = Slopes.blank(count, legs, curved)
        slopes.probabilities[found] = plans[found, DELTAS]
        if slopes.curvatures is not None and found.any():
            terms = rows.amounts[found], rows.strikes[found], plans[found]
            limits = TOLERANCES_IN_A_CURVATURE * self.fraction, min(MOST_CURVATURE_NODES, 8 * BUDGET / legs**2)
            _, slopes.curvatures[found], slopes.gaps[found] = on_plans(*terms, *limits)
        for row in np.flatnonzero(~found).tolist():
            merged = rows._merged(row, split := rows._split(row)[0])
            by_term = sampled_slopes(merged.split, self.fraction, curved)
            slopes.probabilities[row], curvatures = merged.by_leg(split.amounts, *by_term)
            if slopes.curvatures is not None:
                slopes.curvatures[row] = curvatures
        return slopes

    def pricer(self) -> Callable[[Baskets], Floats]:
        """What prices bumped copies of one row, on as many factors and the same nodes."""
        rows = self._for_derivatives()
        plans, found = rows._plans()
        split = rows._split(0)[0]
        rank = int(plans[0, COUNTS, 0]) if found[0] else 1 + split.rest.shape[1]
        nodes = 0 if found[0] else sampled_call(split, self.tolerances[0], MOST_POINTS, MOST_CUBED).nodes
        # A factor that hardly moves the price still has a slope in its variance, which one node cannot see.
        plans[0, COUNTS, 1:MOST_FACTORS] = np.maximum(plans[0, COUNTS, 1:MOST_FACTORS], 3)

        def price(baskets: Baskets) -> Floats:
            moved = ChainRows.of(baskets, self.fraction)
            own = moved._split(0, rank)[0]
            if nodes:
                return np.array([sampled_call(own, None, nodes, MOST_CUBED).value])
            plan = plans.copy()
            plan[0, :rank] = np.vstack([own.loadings, own.rest.T])
            probabilities = on_plans(moved.amounts, moved.strikes, plan, np.inf, 0.0, curved=False)[0]
            return np.array([own.gross * np.nansum(probabilities * own.amounts)])

        return price

    def _merged(self, row: int, split: Split) -> Merged:
        if len(split.amounts) <= MOST_CUBED:
            return Merged(split)
        return Merged.within(MERGING_SHARE * self.tolerances[row], split, self.chain.owners[row])

    def _for_derivatives(self) -> Self:
        strikes = nonzero_strikes(self.strikes, self.amounts)
        return attrs.evolve(self, strikes=strikes, tolerances=DERIVATIVE_TIGHTENING * self.tolerances)

    def _plans(self) -> tuple[Floats, Bools]:
        plans = plan_space(len(self.amounts), self.amounts.shape[1], MOST_FACTORS)
        return plans, self._by_product_rule(plans).errors <= self.tolerances

    def _by_product_rule(self, plans: Floats = NO_PLANS) -> Prices:
        calls = Prices.blank(len(self.strikes))
        nodes = calls.details["nodes"] = np.zeros(len(self.strikes), np.int64)
        first_nodes = min(max(FIRST_NODES * (1e-5 / self.fraction) ** 0.8, 2000.0), BUDGET / 8 / self.amounts.shape[1])
        chain_calls(self.amounts, self.strikes, *self.chain, self.tolerances, first_nodes, calls.table, nodes, plans)
        return calls

    def _split(self, row: int, rank: int | None = None) -> tuple[Split, float]:
        """The row on as many factors as its tolerance needs, or on `rank` of them; and the error that leaves."""
        legs = self.amounts.shape[1]
        terms, factors = np.empty(legs + 1), np.zeros((rank or min(legs, MOST_SAMPLED_FACTORS), legs + 1))
        chain, allowed = (part[row] for part in self.chain), SAMPLED_TRUNCATION_SHARE * self.tolerances[row]
        gross, found, boundary, left_out = split_chain(
            self.amounts[row],
            self.strikes[row],
            *chain,
            allowed,
            rank or 2,
            terms,
            factors,  # type: ignore[call-arg]
        )
        rest = factors[1 : rank or found].T
        return Split(gross, terms, factors[0], rest, boundary, math.sqrt((rest**2).sum(axis=1).max())), left_out
