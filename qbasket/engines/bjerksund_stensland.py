"""Bjerksund and Stensland's lower bound for a spread."""

import attrs

from qbasket.pricing.baskets import Baskets
from qbasket.pricing.batch import BatchEngine
from qbasket.pricing.prices import Prices
from qbasket.pricing.requirements import LOGNORMAL
from qbasket.techniques.accuracy.cross_checks import check_approximation
from qbasket.techniques.matching.shapes import require_two_legs, spread_prices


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
        calls, exact = spread_prices(self.label, baskets, is_bound=True)
        check_approximation(self.label, baskets, calls, "the bound is loose at this strike", exact)
        return calls
