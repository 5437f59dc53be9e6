"""The normal formula on the basket's exact mean and variance."""

import attrs
import numpy as np

from qbasket.numerics.arrays import Floats
from qbasket.numerics.black import normal_calls
from qbasket.numerics.settlement import ROUNDING
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.batch import BatchEngine
from qbasket.pricing.prices import Prices
from qbasket.techniques.accuracy.cross_checks import check_approximation
from qbasket.techniques.matching.basket_moments import basket_moments


@attrs.define(eq=False)
class BachelierEngine(BatchEngine):
    """Prices the basket as a normal variable with its true mean and variance.

    It is exact under `BachelierProcess`. Under any other process it ignores the basket's skew, so it suits
    balanced spreads at short expiries, gives no error estimate, and warns where it is likely to be far off.

    Reference: Bachelier (1900).
    """

    def price_calls(self, baskets: Baskets) -> Prices:
        moments = basket_moments(baskets, 2)
        calls = moments.prices(normal_calls(moments.forwards, moments.deviations))
        calls.details["standard_deviation"] = moments.deviations
        if baskets.laws.additive and baskets.laws.is_gaussian:
            calls.errors[:] = _rounding(baskets, moments.deviations)
        check_approximation(self.label, baskets, calls, "the basket is far from normal")
        return calls


def _rounding(baskets: Baskets, deviations: Floats) -> Floats:
    """The variance of a well-hedged spread is a small difference of large terms, and its root magnifies the loss."""
    covariances = baskets.laws.covariances
    assert covariances is not None
    unhedged = np.sum(np.abs(baskets.contracts.weights) * np.sqrt(covariances.diagonal(axis1=1, axis2=2)), axis=1)
    lost = np.sqrt(deviations**2 + ROUNDING * unhedged**2) - deviations
    return np.asarray(lost + ROUNDING * (np.abs(baskets.amounts).sum(axis=1) + np.abs(baskets.strikes) + deviations))
