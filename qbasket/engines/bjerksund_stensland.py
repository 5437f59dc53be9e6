"""Bjerksund and Stensland's lower bound for a spread."""

import attrs
import numpy as np
from scipy.special import ndtr

from qbasket.numerics.arrays import Floats
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.batch import BatchEngine
from qbasket.pricing.prices import Prices
from qbasket.pricing.requirements import LOGNORMAL
from qbasket.techniques.accuracy.cross_checks import check_approximation, has_flat_boundary
from qbasket.techniques.matching.shapes import Spreads, require_two_legs


@attrs.define(eq=False)
class BjerksundStenslandEngine(BatchEngine):
    """The exact worth of exercising when the long leg exceeds a power of the short one, so `value` is `lower_bound`.

    It needs two lognormal assets with weights of opposite sign. It is exact at a zero strike, and most often closer
    than Kirk's formula. It is loose far out of the money at high correlations, and warns there.

    Reference: Bjerksund and Stensland (2014).
    """

    needs = LOGNORMAL

    def check_applicable(self, baskets: Baskets) -> None:
        super().check_applicable(baskets)
        require_two_legs(self.label, baskets)

    def price_calls(self, baskets: Baskets) -> Prices:
        spreads = Spreads.of(baskets)
        calls = spreads.prices(self.label, _bounds(spreads))
        calls.lower_bounds[:] = calls.values
        check_approximation(self.label, baskets, calls, "the bound is loose at this strike", has_flat_boundary(baskets))
        return calls


def _bounds(spreads: Spreads) -> Floats:
    """The paper's formula, or what exercising always or never earns if that is more."""
    powers, deviations = spreads.powers, np.sqrt(spreads.variances)
    with np.errstate(all="ignore"):
        drifts = (powers**2 * spreads.short_variances - spreads.long_variances) / 2
        means = np.log(spreads.longs / spreads.levels) + drifts
        bounds = (
            spreads.longs * ndtr((means + spreads.long_variances - powers * spreads.covariances) / deviations)
            - spreads.shorts * ndtr((means + spreads.covariances - powers * spreads.short_variances) / deviations)
            - spreads.strikes * ndtr(means / deviations)
        )
    return np.maximum(np.where(deviations > 0, bounds, 0), np.maximum(spreads.longs - spreads.levels, 0))
