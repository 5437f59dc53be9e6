"""Each leg's regression on the others, from which the Taylor series chooses its pivot. Arrays have a row a basket."""

from typing import Self

import attrs
import numpy as np

from qbasket.numerics.arrays import Bools, Floats, Ints

# A share of a leg's variance that is only rounding.
NEGLIGIBLE = 1e-12


@attrs.frozen(eq=False)
class Pivots:
    """Each leg as the pivot, along the second axis. It depends on the covariances alone."""

    covariances: Floats
    #: ``β``, with 0 for the pivot itself.
    slopes: Floats
    #: ``s``. It is 0 for a leg that the others determine, which cannot be the pivot.
    deviations: Floats
    #: ``(rows, factors, legs)``: a root of the covariance, whose factors beyond its rank are 0.
    loadings: Floats
    ranks: Ints
    #: The mean of ``y`` under each pivot's law.
    tilted_means: Floats

    @classmethod
    def of(cls, covariances: Floats) -> Self:
        """Regress every leg on the others at once, through the pseudo-inverse of the correlation."""
        variances = covariances.diagonal(0, 1, 2)
        deviations = np.sqrt(variances)
        scales = np.where(deviations > 0, deviations, 1)
        values, vectors = np.linalg.eigh(covariances / scales[:, None] / scales[:, :, None])
        values, factors = values[:, ::-1], np.ascontiguousarray(vectors.swapaxes(1, 2)[:, ::-1])
        kept = values > NEGLIGIBLE
        free = np.einsum("rf,rfl,rfl->rl", 1.0 * ~kept, factors, factors) < NEGLIGIBLE
        precision = factors.swapaxes(1, 2) @ (factors / np.where(kept, values, np.inf)[:, :, None])
        own = np.where(free, precision.diagonal(0, 1, 2), np.inf)
        slopes = _off_diagonal(precision * (-scales / own)[:, :, None] / scales[:, None])
        loadings = factors * np.sqrt(np.where(kept, values, 0))[:, :, None] * deviations[:, None]
        tilted_means = covariances - variances[:, None] / 2
        return cls(covariances, slopes, deviations / np.sqrt(own), loadings, kept.sum(axis=1), tilted_means)

    def ratios(self, amounts: Floats, strikes: Floats) -> tuple[Floats, Bools]:
        """Each pivot's q, and whether its option has time value, both at the tilted mean.

        q is the deviation of ``log κ`` over ``s``. The term of order n is roughly of the size of ``qⁿ``.
        """
        others = _off_diagonal(amounts[:, None] * np.exp(self.tilted_means))
        left = strikes[:, None] - np.einsum("rpl->rp", others)
        moves = (others / left[:, :, None] + self.slopes) @ self.loadings.swapaxes(1, 2)
        ratios = np.sqrt(np.einsum("rpf,rpf->rp", moves, moves)) / self.deviations
        return np.where(np.isnan(ratios), np.inf, ratios), left * amounts > 0


def best_pivots(ratios: Floats, optional: Bools, usable: Bools) -> Ints:
    """The usable leg with the smallest ratio, among those with time value if there are any."""
    return np.asarray(np.lexsort((ratios, ~optional, ~usable))[:, 0])


def _off_diagonal(matrices: Floats) -> Floats:
    np.einsum("rll->rl", matrices)[:] = 0
    return matrices
