"""A Johnson variable on the basket's first four moments."""

import attrs
import numpy as np

from qbasket.numerics.moments.johnson import johnson_calls
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.batch import BatchEngine
from qbasket.pricing.prices import Prices
from qbasket.techniques.accuracy.cross_checks import check_approximation
from qbasket.techniques.matching.basket_moments import basket_moments


@attrs.define(eq=False)
class JohnsonEngine(BatchEngine):
    """Matches the basket's mean, variance, skewness and kurtosis with the hyperbolic sine of a normal variable.

    It takes any weights, and any process with four finite moments. No such variable has thinner tails than the
    shifted lognormal, so a basket that does gets that law's price. It warns where high variances or rare jumps
    set the fourth moment far out in the tails.

    Reference: Posner and Milevsky (1998), with the fit of Tuenter (2001).
    """

    def price_calls(self, baskets: Baskets) -> Prices:
        moments, standard_calls = basket_moments(baskets, 4), np.empty(len(baskets))
        skewnesses, kurtoses = moments.standardised[:, 3:].T.copy()
        johnson_calls(moments.strikes, skewnesses, kurtoses, standard_calls)
        calls = moments.prices(moments.scaled(standard_calls))
        check_approximation(self.label, baskets, calls, "four moments miss the shape of the basket")
        return calls
