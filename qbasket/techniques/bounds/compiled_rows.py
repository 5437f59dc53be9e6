"""Lower bounds for whole batches, under the laws whose transform is compiled."""

from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

from qbasket.numerics.arrays import Bools, Floats
from qbasket.numerics.half_spaces import points
from qbasket.numerics.half_spaces.climb import AMOUNTS, OPTIMAL, WEIGHTS, best_half_spaces
from qbasket.pricing.baskets import Basket, Baskets
from qbasket.processes.laws.base import Law, Laws
from qbasket.processes.laws.jumps import Jumps, NormalJumps

STARTS = {"optimal": OPTIMAL, "forward": AMOUNTS, "weights": WEIGHTS}


def is_compiled(law: Law | Laws) -> bool:
    """Whether the returns are a Gaussian part, plus at most each leg's own normal jumps."""
    has_gaussian_part = law.has_gaussian_part if isinstance(law, Laws) else law.covariance is not None
    return has_gaussian_part and not law.additive and [type(jumps) for jumps in law.jumps] in ([], [NormalJumps])


@attrs.frozen(eq=False)
class CompiledBounds:
    """The fields of `HalfSpace`, with one entry a row."""

    _points: Floats
    _legs: int

    @classmethod
    def of(cls, baskets: Baskets, direction: str) -> Self:
        """For laws that `is_compiled` accepts."""
        covariances, jumps = baskets.laws.covariances, _jump_rows(baskets.laws.jumps, baskets.legs)
        assert covariances is not None
        terms = baskets.amounts, baskets.strikes, baskets.contracts.weights
        return cls(best_half_spaces(*terms, covariances, jumps, STARTS[direction]), baskets.legs)

    @classmethod
    def of_one(cls, basket: Basket, direction: str) -> Self:
        """As a batch of one row."""
        covariance, legs = basket.law.covariance, len(basket.amounts)
        assert covariance is not None
        terms = basket.amounts[None], np.array([basket.strike]), basket.weights[None]
        return cls(
            best_half_spaces(*terms, covariance[None], _jump_rows(basket.law.jumps, legs), STARTS[direction]), legs
        )

    def number(self, column: int) -> Floats:
        """One of the numbers that `points` names."""
        return self._points[:, points.NUMBERS, column]

    @property
    def found(self) -> Bools:
        """False where the transform decays too slowly for the kernel, so that the row's fields mean nothing."""
        return np.asarray(np.isfinite(self.number(points.ASSURED)))

    @property
    def directions(self) -> Floats:
        """``(rows, legs)``."""
        return self._points[:, points.DIRECTION, : self._legs]

    @property
    def probabilities(self) -> Floats:
        """``(rows, legs + 1)``."""
        return self._points[:, points.PROBABILITIES, : self._legs + 1]

    def slopes(self, amounts: Floats, direction: str) -> Floats:
        """As `lower_bound_slopes`."""
        if direction != "forward":
            return np.where(self.number(points.STATIONARY)[:, None] > 0, self.probabilities, np.nan)
        slopes = self.probabilities.copy()
        slopes[:, :-1] += self._points[:, points.GRADIENT, : self._legs] * self.directions / amounts
        return slopes


def _jump_rows(parts: Sequence[Jumps], legs: int) -> Floats | None:
    if not parts:
        return None
    (jumps,) = parts
    assert isinstance(jumps, NormalJumps)
    fields = np.broadcast_arrays(jumps.expected_counts, jumps.means, jumps.vols**2, jumps.drifts)
    return np.stack(fields, axis=-2, dtype=float).reshape(-1, len(fields), legs).copy(order="C")
