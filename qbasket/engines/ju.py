"""Ju's expansion around the lognormal with the basket's first two moments."""

import math

import attrs
import numpy as np

from qbasket.errors import NotApplicableError
from qbasket.numerics.arrays import Floats
from qbasket.numerics.black import black_calls
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.batch import BatchEngine
from qbasket.pricing.prices import Prices
from qbasket.pricing.requirements import LOGNORMAL
from qbasket.techniques.accuracy.cross_checks import check_approximation
from qbasket.techniques.gaussian.exact_calls import gaussian_rows
from qbasket.techniques.matching.shapes import LongBaskets

# One sum is a product of matrices, so the work grows like the cube of the legs.
MOST_LEGS = 3000


@attrs.define(eq=False)
class JuEngine(BatchEngine):
    """Corrects Levy's price by an expansion of the characteristic function to the sixth power of the vols.

    It needs lognormal prices and weights of one sign. It is the closest of the classics for such baskets, until
    large and unlike variances make the series diverge; it warns there.

    Reference: Ju (2002).
    """

    needs = LOGNORMAL

    def check_applicable(self, baskets: Baskets) -> None:
        super().check_applicable(baskets)
        if baskets.legs > MOST_LEGS:
            raise NotApplicableError(
                f"{self.label} takes at most {MOST_LEGS:,} assets, not {baskets.legs:,}; use LevyEngine"
            )

    def price_calls(self, baskets: Baskets) -> Prices:
        long, covariances = LongBaskets.of(baskets), gaussian_rows(baskets).covariances
        with np.errstate(all="ignore"):
            variances = np.log1p(np.einsum("ri,rij,rj->r", long.shares, np.expm1(covariances), long.shares))
            corrections = _corrections(long, variances, *_coefficients(long.shares, covariances))
        calls = long.prices(self.label, black_calls(long.forwards, long.strikes, variances) + corrections)
        check_approximation(self.label, baskets, calls, "the variances are large or unlike for an expansion")
        return calls


def _corrections(long: LongBaskets, variances: Floats, z1: Floats, z2: Floats, z3: Floats) -> Floats:
    """``K (z₁ p + z₂ p′ + z₃ p″)`` at ``log K``, where p is the density of the logarithm of Levy's lognormal."""
    slopes = np.log(long.forwards / long.strikes) / variances - 0.5
    densities = np.exp(-(slopes**2) * variances / 2) / np.sqrt(2 * math.pi * variances)
    corrections = long.strikes * densities * (z1 + z2 * slopes + z3 * (slopes**2 - 1 / variances))
    return np.where(densities > 0, corrections, 0)


def _coefficients(shares: Floats, covariances: Floats) -> tuple[Floats, Floats, Floats]:
    """The paper's z₁, z₂ and z₃, in its symbols, for a forward of 1.

    ``uₖ`` is the k-th derivative of the second moment in the scale of the variances. ``e112`` is ``E[A′ A′ A″]``,
    and so on, where a prime is a derivative of the basket in the scale of the vols.
    """
    weighted = covariances * shares[:, None, :]
    first, second, third = (np.einsum("rij,rij->ri", weighted, covariances**power) for power in range(3))

    def mean(by_leg: Floats) -> Floats:
        return np.asarray(np.einsum("ri,ri->r", shares, by_leg))

    u1, u2, u3 = mean(first), mean(second), mean(third)
    e112 = 2 * mean(first**2)
    e1122 = 8 * mean(first * np.einsum("rij,rj->ri", weighted, first)) + 2 * u1 * u2
    e1113 = 6 * mean(first**3)
    e123 = 6 * mean(first * second)
    e222 = 8 * np.einsum("rij,rji->r", weighted @ weighted, weighted)

    a1 = -u1 / 2
    a1_cubed = a1 * a1**2
    a2 = 2 * a1**2 - u2 / 2
    a3 = 6 * a1 * a2 - 4 * a1_cubed - u3 / 2
    b1, b2 = e112 / 4, a1**2 - a2 / 2
    c1, c2, c3 = -a1 * b1, (9 * e1122 + 4 * e1113) / 144, (4 * e123 + e222) / 48
    c4 = a1 * a2 - 2 * a1_cubed / 3 - a3 / 6
    d2 = (10 * a1**2 + a2 - 6 * b1 + 2 * b2) / 2
    d2 -= 128 * a1_cubed / 3 - a3 / 6 + 2 * a1 * b1 - a1 * b2 + 50 * c1 - 11 * c2 + 3 * c3 - c4
    d3 = 2 * a1**2 - b1 - (88 * a1_cubed / 3 + a1 * (5 * b1 - 2 * b2) + 35 * c1 - 6 * c2 + c3)
    d4 = -20 * a1_cubed / 3 + a1 * (b2 - 4 * b1) - 10 * c1 + c2
    return d2 - d3 + d4, d3 - d4, d4
