"""Fewer terms in place of legs at very many dates, since a run of neighbours loads on the factors almost alike."""

from typing import NamedTuple, Self

import attrs
import numpy as np

from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.quadrature.sampled_rule import sampled_call
from qbasket.numerics.quadrature.split import Split

FEWEST_RUNS = 16


class Merged(NamedTuple):
    """A split with two terms for each run of legs, one standard deviation to either side of the run's mean.

    The two keep the mean of the run's loadings and their spread, as a two-point Gauss rule does.
    """

    split: Split
    #: How much each leg is like each term, ``(legs, terms)``. None if nothing was merged.
    likeness: Floats | None = None
    #: How far the call is from that on half as many runs.
    error: float = 0.0

    @classmethod
    def within(cls, allowed: float, whole: Split, owners: Ints) -> Self:
        """On as few runs as move the call by no more than is allowed. `owners` tell the legs' assets apart."""
        kinds = np.unique(2 * owners + (whole.amounts[:-1] > 0), return_inverse=True)[1]
        runs, coarse = max(FEWEST_RUNS // (kinds.max() + 1), 4), np.nan
        while 4 * runs * (kinds.max() + 1) < len(kinds):
            merged = cls._in_runs(whole, kinds, runs)
            fine = sampled_call(merged.split, None, 0, 0).value
            if abs(fine - coarse) <= allowed:
                return merged._replace(error=abs(fine - coarse))
            runs, coarse = 2 * runs, fine
        return cls(whole)

    @classmethod
    def _in_runs(cls, whole: Split, kinds: Ints, runs: int) -> Self:
        amounts, factors = whole.amounts[:-1], np.column_stack([whole.loadings, whole.rest])[:-1]
        run_of = np.empty(len(kinds), np.int64)
        for kind, count in enumerate(np.bincount(kinds).tolist()):
            run_of[kinds == kind] = kind * runs + np.arange(count) * runs // count
        run_of = np.unique(run_of, return_inverse=True)[1]
        shares = amounts / np.bincount(run_of, amounts)[run_of]
        places = np.arange(len(kinds)) - np.bincount(run_of, shares * np.arange(len(kinds)))[run_of]
        places = places / np.maximum(np.sqrt(np.bincount(run_of, shares * places**2))[run_of], 1e-6)
        likeness = np.zeros((len(kinds), 2 * run_of.max() + 2))
        for side, sign in enumerate((-1, 1)):
            likeness[np.arange(len(kinds)), 2 * run_of + side] = (1 + sign * places) / 2
        totals = amounts @ likeness
        merged = np.vstack([likeness.T @ (amounts[:, None] * factors) / totals[:, None], np.zeros(factors.shape[1])])
        terms = {
            "amounts": np.append(totals, whole.amounts[-1]),
            "loadings": merged[:, 0].copy(),
            "rest": merged[:, 1:],
        }
        return cls(attrs.evolve(whole, **terms), likeness)  # type: ignore[arg-type]

    def by_leg(self, amounts: Floats, probabilities: Floats, curvatures: Floats) -> tuple[Floats, Floats]:
        """The legs' derivatives from the terms'. `amounts` are the whole split's, and `curvatures` may be empty."""
        if self.likeness is None:
            return probabilities, curvatures
        if curvatures.size:
            parts = amounts[:-1, None] * self.likeness / self.split.amounts[:-1]
            curvatures = parts @ curvatures @ parts.T
        return np.append(self.likeness @ probabilities[:-1], probabilities[-1]), curvatures
