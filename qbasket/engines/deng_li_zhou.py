"""Deng, Li and Zhou's second-order boundary for a spread on any number of assets."""

import math

import attrs
import numpy as np
from scipy.special import ndtr

from qbasket.errors import NotApplicableError
from qbasket.numerics.arrays import Floats
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.batch import BatchEngine
from qbasket.pricing.prices import Prices
from qbasket.pricing.requirements import LOGNORMAL
from qbasket.techniques.accuracy.cross_checks import check_approximation, has_flat_boundary
from qbasket.techniques.gaussian.exact_calls import gaussian_rows

# The formula multiplies matrices, so the work grows like the cube of the legs.
MOST_LEGS = 1500
# In standard deviations. The normal density is 0 in a float beyond this.
FARTHEST_SCORE = 40.0


@attrs.define(eq=False)
class DengLiZhouEngine(BatchEngine):
    """Takes the boundary of exercise as a quadratic in the short legs' returns, and expands in its curvature.

    It needs lognormal prices. It is very close for one long leg against any number of short ones. Several long legs
    are first matched to one lognormal, which is rough if they are unlike or move apart; it warns there.

    Reference: Deng, Li and Zhou (2008), and Li, Zhou and Deng (2010).
    """

    needs = LOGNORMAL

    def check_applicable(self, baskets: Baskets) -> None:
        super().check_applicable(baskets)
        if baskets.legs > MOST_LEGS:
            raise NotApplicableError(
                f"{self.label} takes at most {MOST_LEGS:,} assets, not {baskets.legs:,}; use QuadratureEngine"
            )

    def price_calls(self, baskets: Baskets) -> Prices:
        calls, terms = Prices.blank(len(baskets)), np.column_stack([baskets.amounts, -baskets.strikes])
        # A negative strike is one more long term. A lone short leg then leads the opposite call, with none to match.
        opposite = (baskets.strikes < 0) & ((baskets.amounts < 0).sum(axis=1) == 1)
        covariances = np.pad(gaussian_rows(baskets).covariances, [(0, 0), (0, 1), (0, 1)])
        with np.errstate(all="ignore"):
            sizes, covariances = _merge_longs(np.where(opposite[:, None], -terms, terms), covariances)
            paid = sizes * _exercise_probabilities(sizes, covariances)
        calls.values[:] = paid[:, 0] - paid[:, 1:].sum(axis=1) + opposite * terms.sum(axis=1)
        reason = "the long legs are far from one lognormal, or the boundary of exercise is sharply curved"
        check_approximation(self.label, baskets, calls, reason, has_flat_boundary(baskets))
        return calls


def _merge_longs(terms: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """The forwards and covariances of one lognormal for the long terms, and then of the short terms.

    The lognormal has the long terms' mean, their second moment, and their mean product with each short term.
    """
    longs, growths = np.maximum(terms, 0), np.expm1(covariances)
    forwards = longs.sum(axis=1, keepdims=True)
    with_terms = np.einsum("rij,rj->ri", growths, longs / forwards)
    merged = np.pad(covariances, [(0, 0), (1, 0), (1, 0)])
    merged[:, 0, 0] = np.log1p(np.einsum("ri,ri->r", with_terms, longs / forwards))
    merged[:, 0, 1:] = merged[:, 1:, 0] = np.log1p(with_terms)
    return np.column_stack([forwards, longs - terms]), merged


def _exercise_probabilities(sizes: Floats, covariances: Floats) -> Floats:
    """With each term as the numeraire, the chance that the first term ends above the sum of the others.

    The logarithm of their ratio is expanded about the medians, to a normal part and a quadratic one. This is the
    paper's formula in the returns themselves, so it inverts no matrix and takes correlations of 1.
    """
    medians = sizes * np.exp(-covariances.diagonal(0, 1, 2) / 2)
    level, first = medians[:, 1:].sum(axis=1, keepdims=True), np.arange(sizes.shape[1]) == 0
    shares = np.where(first, 0, medians / level)
    curvature = shares[:, :, None] * (np.eye(len(first)) - shares[:, None, :])

    # Row k of each matrix is for term k as the numeraire, which shifts the returns by that row of the covariance.
    slopes, bends = (first - shares)[:, None, :], covariances @ curvature
    means = np.log(medians[:, :1] / level) + (covariances * (slopes - bends / 2)).sum(axis=2)
    means -= np.einsum("rii->r", bends)[:, None] / 2
    loadings = (slopes - bends) @ covariances
    variances, bent = (loadings * (slopes - bends)).sum(axis=2), loadings @ curvature

    # The quadratic part's mean and mean square, given the normal part, are Hermite polynomials with these weights.
    along = -(bent * loadings).sum(axis=2) / (2 * variances**1.5)
    across = (bent @ covariances * bent).sum(axis=2) / variances**2
    overall = np.einsum("rij,rji->r", bends, bends)[:, None] / (2 * variances)
    x = np.clip(means / np.sqrt(variances), -FARTHEST_SCORE, FARTHEST_SCORE)
    series = along * (x**2 - 1) - x * (along**2 * (x**4 - 10 * x**2 + 15) + across * (x**2 - 3) + overall) / 2
    chances = ndtr(x) + series * np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)
    # With no variance in the normal part, exercise is certain or impossible. An overflow stays NaN.
    return np.asarray(np.where(variances <= 1e-100, means > 0, chances))
