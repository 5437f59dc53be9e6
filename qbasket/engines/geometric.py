"""The basket as its geometric mean, moved to the basket's own forward."""

import attrs
import numpy as np

from qbasket.numerics.black import black_calls
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.batch import BatchEngine
from qbasket.pricing.prices import Prices
from qbasket.pricing.requirements import LOGNORMAL
from qbasket.techniques.accuracy.cross_checks import check_approximation
from qbasket.techniques.gaussian.exact_calls import gaussian_rows
from qbasket.techniques.matching.shapes import LongBaskets


@attrs.define(eq=False)
class GeometricEngine(BatchEngine):
    """Black's formula on the basket's forward, with the variance of the geometric mean weighted by ``wᵢFᵢ``.

    It needs lognormal prices and weights of one sign. That mean is never above the basket, so the plain call on it
    gives `lower_bound`. The value is too low where the assets move apart, and the engine warns there.
    """

    needs = LOGNORMAL

    def price_calls(self, baskets: Baskets) -> Prices:
        long, covariances = LongBaskets.of(baskets), gaussian_rows(baskets).covariances
        variances = np.einsum("ri,rij,rj->r", long.shares, covariances, long.shares)
        mean_variances = np.einsum("ri,rii->r", long.shares, covariances)
        geometric_forwards = long.forwards * np.exp(np.minimum(variances - mean_variances, 0) / 2)
        calls = long.prices(self.label, black_calls(long.forwards, long.strikes, variances))
        bounds = black_calls(geometric_forwards, long.strikes, variances) + long.parities
        calls.lower_bounds[:] = np.minimum(bounds, calls.values)
        check_approximation(self.label, baskets, calls, "the basket is far from its geometric mean")
        return calls
