"""Normal jumps as a mixture: given how often each leg jumps, the basket is lognormal again."""

from collections.abc import Callable
from typing import Self

import attrs
import numpy as np

from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.sampling.counts import log_poisson
from qbasket.processes.laws.jumps import NormalJumps
from qbasket.techniques.gaussian.exact_calls import GaussianRows
from qbasket.techniques.gaussian.exact_slopes import Plans, Slopes

# A row with more likely outcomes than this is quicker to simulate.
MOST_COMPONENTS = 600
MOST_COUNTS = 80
# An outcome is left out if its probability is below this part of the tolerance.
UNLIKELY = 2e-3
# A floor under the logarithm of a component's share, so that no term underflows and loses its sign.
LEAST_LOG = -200.0


@attrs.frozen(eq=False)
class Mixture:
    """The likely outcomes of some rows' jump counts."""

    #: The row that each component belongs to. A row with too many has none.
    owners: Ints
    #: ``(components, legs)``.
    counts: Ints

    @classmethod
    def likely(cls, jumps: NormalJumps, tolerance: float) -> Self:
        """The outcomes that are likely under the pricing measure, or under a leg's own."""
        rows, legs = jumps.means.shape
        expected = jumps.expected_counts * jumps.moves
        with np.errstate(over="ignore", invalid="ignore"):
            means = np.array([expected, expected + jumps.drifts])[..., None]
            chances = np.exp(log_poisson(np.arange(MOST_COUNTS), means)).max(axis=0)
        owners, counts, joint = np.arange(rows), np.zeros((rows, 0), np.int64), np.ones(rows)
        for leg in range(legs):
            most = (chances[:, leg] > UNLIKELY * tolerance).nonzero()[1].max(initial=0)
            longer = joint[:, None] * chances[owners, leg, : most + 1]
            earlier, own = np.nonzero(longer > UNLIKELY * tolerance)
            few = (np.bincount(owners[earlier], minlength=rows) <= MOST_COMPONENTS)[owners[earlier]]
            earlier, own = earlier[few], own[few]
            owners, counts, joint = owners[earlier], np.column_stack([counts[earlier], own]), longer[earlier, own]
        return cls(owners, counts)

    @classmethod
    def at_most_one(cls, jumps: NormalJumps) -> Self:
        """The outcome with no jump, and each with one."""
        owners, outcomes = np.nonzero(np.column_stack([np.ones(len(jumps.means), bool), jumps.moves]))
        legs = jumps.means.shape[1]
        return cls(owners, np.eye(legs + 1, legs, -1, dtype=np.int64)[outcomes])

    def components(self, rows: GaussianRows, jumps: NormalJumps) -> GaussianRows:
        """Each component as a row of its own, with its amounts and strike scaled by its probability."""
        owners, counts, variances = self.owners, self.counts, jumps.vols[self.owners] ** 2
        logs = log_poisson(counts, (jumps.expected_counts * jumps.moves)[owners]).sum(axis=1)
        lifts = logs[:, None] + counts * (jumps.means[owners] + variances / 2) - jumps.drifts[owners]
        covariances = rows.covariances[owners] + (counts * variances)[:, :, None] * np.eye(counts.shape[1])
        # Rare outcomes get more than their probability's share of the tolerance, and so need few nodes.
        shares = np.exp(np.maximum(logs, lifts.max(axis=1, initial=LEAST_LOG)) / 2)
        notionals = 0.7 * rows.notionals[owners] * shares / np.bincount(owners, shares)[owners]
        amounts = rows.amounts[owners] * np.exp(np.maximum(lifts, LEAST_LOG))
        strikes = rows.strikes[owners] * np.exp(logs)
        return GaussianRows(amounts, strikes, covariances, notionals, rows.discounts[owners])

    def totals(self, values: Floats, rows: int) -> Floats:
        """Each row's sum over its components, whatever the further axes."""
        totals = np.zeros((rows, *values.shape[1:]))
        np.add.at(totals, self.owners, values)
        return totals

    def slopes(self, rows: GaussianRows, jumps: NormalJumps, tolerance: float, curved: bool) -> Slopes:
        """Each row's derivatives. They are NaN if the listed outcomes, or their rules, fall short of the tolerance."""
        components, count = self.components(rows, jumps), len(rows.strikes)
        parts = Plans.of(components, tolerance).slopes(components, tolerance, curved)
        listed = self.totals(components.terms, count)
        listed[self.left_out(rows, components)[1] > rows.tolerances(tolerance)] = np.nan
        with np.errstate(invalid="ignore"):
            probabilities = self.totals(parts.probabilities * components.terms, count) / listed
        shares = np.abs(components.amounts).sum(axis=1) / np.abs(rows.amounts).sum(axis=1)[self.owners]
        curvatures = None if parts.curvatures is None else self.totals(parts.curvatures, count)
        return Slopes(probabilities, curvatures, self.totals(parts.gaps * shares, count))

    def pricer(
        self, rows: GaussianRows, jumps: NormalJumps, tolerance: float
    ) -> Callable[[GaussianRows, NormalJumps], Floats] | None:
        """What prices bumped copies of the rows on their components' product rules. None if any has no rule."""
        components = self.components(rows, jumps)
        plans = Plans.of(components, tolerance)
        if not (len(plans.found) and plans.found.all()):
            return None
        price_components = plans.pricer(components)

        def price(moved: GaussianRows, moved_jumps: NormalJumps) -> Floats:
            parts = self.components(moved, moved_jumps)
            return self.totals(price_components(parts), len(moved.strikes)) + self.left_out(moved, parts)[0]

        return price

    def left_out(self, rows: GaussianRows, components: GaussianRows) -> tuple[Floats, Floats]:
        """The call on the outcomes that are not listed, and its error: the middle of its no-arbitrage range."""
        terms = rows.terms - self.totals(components.terms, len(rows.strikes))
        floor, ceiling = np.maximum(terms.sum(axis=1), 0), np.maximum(terms, 0).sum(axis=1)
        return (floor + ceiling) / 2, (ceiling - floor) / 2
