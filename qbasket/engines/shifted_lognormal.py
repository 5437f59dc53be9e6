"""A shifted lognormal on the basket's first three moments."""

import attrs
import numpy as np

from qbasket.numerics.moments.shifted_lognormal import shifted_lognormal_slopes
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.batch import BatchEngine
from qbasket.pricing.hooks import CallDerivatives, Wanted
from qbasket.pricing.prices import Prices
from qbasket.techniques.accuracy.cross_checks import check_approximation
from qbasket.techniques.matching.basket_moments import basket_moments
from qbasket.techniques.matching.moment_slopes import through_moments
from qbasket.techniques.matching.three_moments import three_moment_calls


@attrs.define(eq=False)
class ShiftedLognormalEngine(BatchEngine):
    """Matches the basket's mean, variance and skewness with a shifted lognormal, reflected if the skew is negative.

    It takes any weights, and any process with three finite moments. It misses tails that are heavy on both sides,
    as those of balanced spreads and of jumps are, and warns there.

    Reference: Borovkova, Permana and van der Weide (2007).
    """

    def price_calls(self, baskets: Baskets) -> Prices:
        moments = basket_moments(baskets, 3)
        calls = moments.prices(three_moment_calls(moments))
        check_approximation(self.label, baskets, calls, "three moments miss the shape of the tails")
        return calls

    def differentiate_calls(self, baskets: Baskets, wanted: Wanted) -> CallDerivatives | None:
        if wanted == "curvatures":
            return None
        moments, slopes = basket_moments(baskets, 3), np.empty((len(baskets), 4))
        shifted_lognormal_slopes(-moments.strikes, moments.standardised[:, 3].copy(), slopes)
        return through_moments(baskets, moments, slopes, wanted)
