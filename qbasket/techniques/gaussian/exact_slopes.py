"""The derivatives of exact lognormal calls, and the rules that bumps keep."""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from qbasket.numerics.arrays import Bools, Floats
from qbasket.numerics.matrix_roots import loadings_like
from qbasket.numerics.quadrature.curvature import add_sampled_derivatives, product_curvatures
from qbasket.numerics.quadrature.pair_rule import CURVATURES, DERIVATIVES, GAP, PROBABILITIES, pair_calls
from qbasket.numerics.quadrature.product_nodes import COUNTS, DELTAS, plan_space
from qbasket.numerics.quadrature.sampled_rule import sampled_call
from qbasket.numerics.quadrature.split import Split
from qbasket.pricing.hooks import CallDerivatives
from qbasket.pricing.prices import Prices
from qbasket.techniques.gaussian.exact_calls import BUDGET, MOST_PRODUCT_LEGS, GaussianRows, by_product_rule

# Curvatures are refined to this many tolerances of the largest, and warned of if they stay above the second figure.
TOLERANCES_IN_A_CURVATURE, DOUBTFUL_CURVATURE = 100, 0.02
MOST_CURVATURE_NODES = 2.0**18
# Sobol points for derivatives: this many, over the tolerance.
POINTS_TIMES_TOLERANCE, FEWEST_POINTS, MOST_POINTS = 0.01, 2**9, 2**17


class Slopes(NamedTuple):
    """Derivatives of rows of calls."""

    #: The exercise probability under each term's measure, the strike's last.
    probabilities: Floats
    curvatures: Floats | None
    #: How far the last refinement moved the curvatures, relative to the largest.
    gaps: Floats

    @classmethod
    def blank(cls, rows: int, legs: int, curved: bool) -> Self:
        """Nothing known yet."""
        return cls(np.full((rows, legs + 1), np.nan), np.zeros((rows, legs, legs)) if curved else None, np.zeros(rows))

    def as_derivatives(self) -> CallDerivatives:
        """The Gaussian part obeys the heat equation, so a covariance acts as half a curvature."""
        doubtful = {
            row: f"gamma and the Greeks that follow from it may be {self.gaps[row]:.0%} off: the exercise boundary "
            "folds sharply, as it does near a singular correlation"
            for row in np.flatnonzero(self.gaps > DOUBTFUL_CURVATURE).tolist()
        }
        halves = None if self.curvatures is None else self.curvatures / 2
        amounts, strikes = self.probabilities[:, :-1], -self.probabilities[:, -1]
        return CallDerivatives(amounts, strikes, self.curvatures, halves, warnings=doubtful)


def nonzero_strikes(strikes: Floats, amounts: Floats) -> Floats:
    """A strike of 0 has no term to carry its exercise probability, so it gets one far below rounding."""
    return np.where(strikes != 0, strikes, 1e-30 * np.abs(amounts).sum(axis=-1))


def with_a_strike(rows: GaussianRows) -> GaussianRows:
    """The rows with `nonzero_strikes`."""
    return rows if rows.strikes.all() else rows._replace(strikes=nonzero_strikes(rows.strikes, rows.amounts))


class Plans(NamedTuple):
    """The product rule that each row was priced by, where one met the tolerance."""

    plans: Floats
    found: Bools

    @classmethod
    def of(cls, rows: GaussianRows, tolerance: float) -> Self:
        """Price the rows, and keep their rules."""
        plans = plan_space(*rows.amounts.shape)
        calls, _ = by_product_rule(rows, tolerance, plans)
        return cls(plans, calls.errors <= np.maximum(rows.tolerances(tolerance), 1e-10 * rows.notionals))

    def slopes(self, rows: GaussianRows, tolerance: float, curved: bool) -> Slopes:
        """The price's own deltas, and curvatures on a rule as much longer as they need. NaN where there is no rule."""
        probabilities, curvatures, gaps = Slopes.blank(len(rows.strikes), rows.amounts.shape[1], curved)
        if len(found := np.flatnonzero(self.found)):
            probabilities[found] = self.plans[found, DELTAS]
            if curvatures is not None:
                accuracy = TOLERANCES_IN_A_CURVATURE * tolerance
                _, curvatures[found], gaps[found] = on_plans(
                    rows.amounts[found], rows.strikes[found], self.plans[found], accuracy, MOST_CURVATURE_NODES
                )
        return Slopes(probabilities, curvatures, gaps)

    def pricer(self, rows: GaussianRows) -> Callable[[GaussianRows], Floats]:
        """What prices bumped copies of the rows on these rules."""
        plans, legs = self.plans.copy(), rows.amounts.shape[1]
        # A factor that hardly moves the price still has a slope in its variance, which one node cannot see.
        plans[:, COUNTS, 1:legs] = np.maximum(plans[:, COUNTS, 1:legs], 3)

        def price(moved: GaussianRows) -> Floats:
            own = plans.copy()
            loadings = loadings_like(plans[:, :legs, :legs].swapaxes(1, 2), rows.covariances, moved.covariances)
            own[:, :legs, :legs] = loadings.swapaxes(1, 2)
            probabilities = on_plans(moved.amounts, moved.strikes, own, np.inf, 0.0)[0]
            return np.asarray(np.nansum(probabilities * moved.terms, axis=1))

        return price


def on_plans(
    amounts: Floats, strikes: Floats, plans: Floats, accuracy: float, most_nodes: float, curved: bool = True
) -> tuple[Floats, Floats, Floats]:
    """The outputs of `product_curvatures`. Unless `curved`, the curvatures are empty."""
    (count, legs), size = amounts.shape, amounts.shape[1] * curved
    outputs = np.empty((count, legs + 1)), np.full((count, size, size), np.inf), np.empty(count)
    product_curvatures(amounts, strikes, plans, accuracy, most_nodes, *outputs)
    return outputs


def exact_slopes(rows: GaussianRows, tolerance: float, curved: bool) -> Slopes:
    """Each row's derivatives, by the rule that prices it."""
    return (_pair_slopes if rows.amounts.shape[1] == 2 else _slopes_on_any_legs)(rows, tolerance, curved)


def _pair_slopes(rows: GaussianRows, tolerance: float, curved: bool) -> Slopes:
    """By `pair_calls`, but for whatever it leaves unfinished."""
    count, accuracy = len(rows.strikes), TOLERANCES_IN_A_CURVATURE * tolerance if curved else np.inf
    calls, derivatives = Prices.blank(count), np.zeros((count, DERIVATIVES))
    pair_calls(*rows, tolerance, accuracy, calls.table, np.zeros(count, np.int64), derivatives)
    curvatures = derivatives[:, CURVATURES:GAP].reshape(count, 2, 2) if curved else None
    slopes, unpriced = (
        Slopes(derivatives[:, PROBABILITIES:CURVATURES], curvatures, derivatives[:, GAP]),
        np.isnan(calls.values),
    )
    if len(left := np.flatnonzero(unpriced | ~(slopes.gaps <= accuracy))):
        others = _slopes_on_any_legs(rows.take(left), tolerance, curved)
        slopes.probabilities[unpriced], slopes.gaps[left] = others.probabilities[unpriced[left]], others.gaps
        if curvatures is not None:
            curvatures[left] = others.curvatures
    return slopes


def _slopes_on_any_legs(rows: GaussianRows, tolerance: float, curved: bool) -> Slopes:
    """By each row's product rule, or else by Sobol points."""
    count, legs = rows.amounts.shape
    if legs > MOST_PRODUCT_LEGS:
        missing, slopes = list(range(count)), Slopes.blank(count, legs, curved=True)
    else:
        plans = Plans.of(rows, tolerance)
        missing = np.flatnonzero(~plans.found).tolist()
        slopes = plans.slopes(rows, tolerance, curved or len(missing) == count)
    for row in missing:
        split = Split.of(rows.amounts[row], rows.strikes[row], rows.covariances[row])
        slopes.probabilities[row], curvatures = sampled_slopes(split, tolerance)
        if slopes.curvatures is not None:
            slopes.curvatures[row] = curvatures
    return slopes


def sampled_slopes(split: Split, tolerance: float, curved: bool = True) -> tuple[Floats, Floats]:
    """One row's exercise probabilities on Sobol points, and its curvatures unless they are not wanted."""
    terms, mirrored = len(split.amounts), not split.is_tilted
    sums, curvatures = np.zeros((2, terms)), np.zeros(((terms - 1) * curved,) * 2)
    wanted = min(POINTS_TIMES_TOLERANCE / tolerance, MOST_POINTS, 4 * BUDGET / terms / (terms if curved else 16)) / (
        1 + mirrored
    )
    # With no polynomial controls there are no tails to chase, and one long run is more even than many short ones.
    for _, _, shocks, weights in split.shocks(0, 2 ** math.ceil(math.log2(max(wanted, FEWEST_POINTS))), plain=True):
        arguments = split.drifts, mirrored, split.amounts, split.loadings, split.boundary
        add_sampled_derivatives(shocks, weights, *arguments, sums, curvatures)
    return from_sums(sums, curvatures, split.amounts, split.gross)


def from_sums(sums: Floats, lower_triangle: Floats, amounts: Floats, gross: float) -> tuple[Floats, Floats]:
    """Probabilities and curvatures from sums over points. The strike's total counts the points' weight."""
    curvatures = lower_triangle + lower_triangle.T
    curvatures.flat[:: len(curvatures) + 1] = lower_triangle.diagonal()
    return sums[0] / sums[1], curvatures * (gross * amounts[-1] / sums[1, -1])


def sampled_pricer(rows: GaussianRows, tolerance: float) -> Callable[[GaussianRows], Floats]:
    """What prices bumped copies of one row on the Sobol points that it needed."""
    split = Split.of(rows.amounts[0], rows.strikes[0], rows.covariances[0])
    nodes = sampled_call(split, rows.tolerances(tolerance)[0], MOST_POINTS).nodes

    def price(moved: GaussianRows) -> Floats:
        own = split.moved(moved.amounts[0], moved.strikes[0], rows.covariances[0], moved.covariances[0])
        return np.array([sampled_call(own, None, nodes).value])

    return price
