"""A lognormal on the basket's first two moments."""

import attrs
import numpy as np

from qbasket.numerics.black import black_calls
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.batch import BatchEngine
from qbasket.pricing.prices import Prices
from qbasket.techniques.accuracy.cross_checks import check_approximation
from qbasket.techniques.matching.basket_moments import basket_moments
from qbasket.techniques.matching.shapes import LongBaskets


@attrs.define(eq=False)
class LevyEngine(BatchEngine):
    """Black's formula on the basket's exact mean and variance, for weights of one sign.

    It takes any process with a finite variance but an additive one. It is close for like assets that move together,
    and warns where unlike vols or jumps take the basket far from lognormal.

    Reference: Levy (1992).
    """

    needs = ("exponential",)

    def price_calls(self, baskets: Baskets) -> Prices:
        long, moments = LongBaskets.of(baskets), basket_moments(baskets, 2)
        variances = np.log1p((moments.deviations / long.forwards) ** 2)
        calls = long.prices(self.label, black_calls(long.forwards, long.strikes, variances))
        moments.report_failures(calls)
        check_approximation(self.label, baskets, calls, "the basket is far from lognormal")
        return calls
