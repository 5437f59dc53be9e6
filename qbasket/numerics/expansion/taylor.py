"""The Taylor series of a call on ``Σ aₖ exp(Yₖ)``, for Gaussian ``Y`` with covariance ``V`` and ``E[exp(Yₖ)] = 1``.

Given the other legs' ``y``, the pivot ``p`` is lognormal with log-deviation ``s``, and the call is Black's formula

    C(y) = aₚ N(±d₁) − κ N(±d₂),    κ(y) = (K − Σ aⱼ exp(yⱼ)) exp(−β·(y − E[y]) + β·Vₚ / 2),

where ``β`` regresses the pivot on the others and ± is the sign of ``aₚ``. The price is the mean of ``C`` once the
law of ``y`` is moved by ``Vₚ``, to the tilted mean. The term of order n is the mean of the coefficient of ``tⁿ`` in
``C(y* + t (y − y*))``.
"""

from typing import Self

import attrs
import numpy as np

from qbasket.interrupts import stop_if_abandoned
from qbasket.numerics.arrays import Bools, Floats, Ints
from qbasket.numerics.expansion.pivots import Pivots
from qbasket.numerics.expansion.polynomial_rule import count_nodes, node_blocks
from qbasket.numerics.expansion.power_series import add_mean_terms

# In the units of `series_cost`: the work between two looks for Ctrl-C.
STRETCH = 100_000_000


def series_cost(legs: int, factors: int, order: int) -> int:
    """The work in one row's series, in units of under a nanosecond."""
    return count_nodes(factors, order) * (order + 1) * (legs + order)


@attrs.frozen(eq=False)
class Expansions:
    """For each row, ``κ(y) = −Σ cₖ exp(Xₖ)``, whose exponents are Gaussian and linear in ``y − y*``.

    There is a ``k`` for each leg, with the strike in the pivot's place. All rows have the same number of factors.
    """

    pivots: Ints
    #: ``aₚ`` and ``s``.
    forwards: Floats
    deviations: Floats
    #: ``cₖ``, and the same per unit of its amount, or of minus the strike.
    sizes: Floats
    scales: Floats
    means: Floats
    #: ``(rows, factors, legs)``.
    loadings: Floats

    @classmethod
    def about(
        cls, regressions: Pivots, rows: Ints, pivots: Ints, points: Floats, amounts: Floats, strikes: Floats
    ) -> Self:
        """The expansions of some `rows` of one rank about ``y* = points``, whose entries for the pivots are ignored."""
        pivots, points, amounts, strikes = pivots[rows], points[rows], amounts[rows], strikes[rows]
        at, is_pivot = (rows, pivots), np.arange(amounts.shape[1]) == pivots[:, None]
        slopes, offsets = regressions.slopes[at], (regressions.tilted_means[at] - points) * ~is_pivot
        scales = np.exp(points * ~is_pivot + _dots(slopes, offsets - regressions.covariances[at] / 2))
        loadings = regressions.loadings[rows, : regressions.ranks[rows[0]]]
        # The pivot's own factor moves no other leg, so turn the factors to make it the first, and drop it.
        loadings = _turned(loadings, _moves(loadings, is_pivot - slopes))[:, 1:] * ~is_pivot[:, None]
        means, loadings = offsets - _dots(slopes, offsets), loadings - _moves(loadings, slopes)[:, :, None]
        sizes = np.where(is_pivot, -strikes[:, None], amounts) * scales
        return cls(pivots, amounts[is_pivot], regressions.deviations[at], sizes, scales, means, loadings)

    def cost(self, order: int) -> int:
        """The `series_cost` of one row."""
        return series_cost(self.sizes.shape[1], self.loadings.shape[1], order)

    @property
    def have_time_value(self) -> Bools:
        """False where the pivot is exercised for certain at ``y*``, or never, so that the series sees no option."""
        return np.asarray(np.einsum("rl->r", self.sizes) * self.forwards < 0)

    def along_steepest(self) -> Self:
        """With only the factor that moves ``κ`` most, so that every order is cheap."""
        if not self.loadings.shape[1]:
            return self
        return attrs.evolve(self, loadings=_turned(self.loadings, _moves(self.loadings, self.sizes))[:, :1])

    def partial_sums(self, order: int) -> Floats:
        """The call at each order from 0, ``(rows, order + 1)``."""
        terms = self._mean_terms(order, 2)
        return np.cumsum((terms[:, 0] - terms[:, 1]) * self.forwards[:, None], axis=1)

    def gradients(self, order: int) -> Floats:
        """The derivatives of the call at this order by the amounts, and last by minus the strike."""
        sums, at = self._mean_terms(order, 2 + self.sizes.shape[1]).sum(axis=2), np.arange(len(self.pivots))
        by_legs = sums[:, 2:] * self.scales
        gradients = np.column_stack([by_legs, by_legs[at, self.pivots]])
        gradients[at, self.pivots] = sums[:, 0]
        return gradients

    def _mean_terms(self, order: int, columns: int) -> Floats:
        shares, deviations = self.sizes / -self.forwards[:, None], np.copysign(self.deviations, self.forwards)
        inputs = [np.ascontiguousarray(array) for array in (shares, deviations, self.means, self.loadings)]
        terms, step = np.zeros((len(shares), columns, order + 1)), max(STRETCH // self.cost(order), 1)
        for block in node_blocks(self.loadings.shape[1], order):
            for first in range(0, len(terms), step):
                stop_if_abandoned()
                some = slice(first, first + step)
                shares, deviations, means, loadings = (array[some] for array in inputs)
                add_mean_terms(shares, deviations, means, loadings, *block, terms[some])
        return terms


def _dots(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("rl,rl->r", first, second)[:, None])


def _moves(loadings: Floats, portfolios: Floats) -> Floats:
    """How far each factor moves a portfolio of the legs."""
    return np.asarray(np.einsum("rfl,rl->rf", loadings, portfolios))


def _turned(loadings: Floats, directions: Floats) -> Floats:
    """The loadings of factors whose first lies along a direction, by Householder's reflection."""
    lengths = np.sqrt(_dots(directions, directions))
    normals = directions / np.where(lengths > 0, lengths, 1)
    normals[:, 0] += np.copysign(1, normals[:, 0])
    along = np.einsum("rf,rfl->rl", normals, loadings) * (2 / _dots(normals, normals))
    return np.asarray(loadings - normals[:, :, None] * along[:, None])
