"""Kirk's formula for a spread."""

import attrs

from qbasket.pricing.baskets import Baskets
from qbasket.pricing.batch import BatchEngine
from qbasket.pricing.prices import Prices
from qbasket.pricing.requirements import LOGNORMAL
from qbasket.techniques.accuracy.cross_checks import check_approximation
from qbasket.techniques.matching.shapes import require_two_legs, spread_prices


@attrs.define(eq=False)
class KirkEngine(BatchEngine):
    """Treats the short leg plus the strike as one lognormal, and exchanges it for the long leg by Margrabe's formula.

    It needs two lognormal assets with weights of opposite sign. It is exact at a zero strike, and drifts as the
    strike grows against the short leg, most at high correlations; it warns there.

    Reference: Kirk (1995).
    """

    needs = LOGNORMAL

    def check_applicable(self, baskets: Baskets) -> None:
        super().check_applicable(baskets)
        require_two_legs(self.label, baskets)

    def price_calls(self, baskets: Baskets) -> Prices:
        calls, exact = spread_prices(self.label, baskets, is_bound=False)
        check_approximation(self.label, baskets, calls, "the short leg plus the strike is far from lognormal", exact)
        return calls
