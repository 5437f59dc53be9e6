"""A reciprocal gamma variable on the basket's first two moments."""

import attrs
import numpy as np
from scipy.special import gammainc

from qbasket.numerics.arrays import Floats
from qbasket.numerics.black import black_calls
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.batch import BatchEngine
from qbasket.pricing.prices import Prices
from qbasket.techniques.accuracy.cross_checks import check_approximation
from qbasket.techniques.matching.basket_moments import basket_moments
from qbasket.techniques.matching.shapes import LongBaskets

# Below this variance over the squared forward, Black's formula differs by less than the gamma functions' rounding.
LEAST_VARIANCE = 1e-10


@attrs.define(eq=False)
class MilevskyPosnerEngine(BatchEngine):
    """Matches the basket's mean and variance with the reciprocal of a gamma variable, for weights of one sign.

    That is the law of an average over an endless time. It is more skewed than a lognormal, so it is not exact even
    for one asset, and it warns at high variances. It takes any process with a finite variance but an additive one.

    Reference: Milevsky and Posner (1998).
    """

    needs = ("exponential",)

    def price_calls(self, baskets: Baskets) -> Prices:
        long, moments = LongBaskets.of(baskets), basket_moments(baskets, 2)
        variances = (moments.deviations / long.forwards) ** 2
        calls = long.prices(self.label, _reciprocal_gamma_calls(long.forwards, long.strikes, variances))
        moments.report_failures(calls)
        check_approximation(self.label, baskets, calls, "the basket is far from a reciprocal gamma")
        return calls


def _reciprocal_gamma_calls(forwards: Floats, strikes: Floats, variances: Floats) -> Floats:
    """The `variances` are over the squared forwards. Exercise is where the gamma variable is below a level."""
    with np.errstate(all="ignore"):
        shapes = 2 + 1 / variances
        levels = (shapes - 1) * forwards / strikes
        calls = forwards * gammainc(shapes - 1, levels) - strikes * gammainc(shapes, levels)
    return np.where((variances > LEAST_VARIANCE) & (strikes > 0), calls, black_calls(forwards, strikes, variances))
