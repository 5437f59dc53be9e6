"""Moment matching given the basket's main factor."""

import attrs

from qbasket.errors import NotApplicableError
from qbasket.numerics.moments.conditional_moments import CALL, LIKELY_ERROR
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.batch import BatchEngine
from qbasket.pricing.hooks import CallDerivatives, Wanted
from qbasket.pricing.prices import Prices
from qbasket.techniques.accuracy.far_off import warn_if_far_off
from qbasket.techniques.approximate_slopes import under_ceiling
from qbasket.techniques.matching.conditioning import match_conditional_moments

# The work grows like the cube of the legs; with jumps, so does the memory.
MOST_LEGS, MOST_LEGS_WITH_JUMPS = 1500, 200
# The fourth moment's work grows like the fourth power of the legs.
MOST_LEGS_FOR_KURTOSIS = 20
NO_THIRD_MOMENT = "the jumps have no finite third moment, so none can be matched; use QuadratureEngine"


@attrs.define(eq=False)
class ConditionalMomentEngine(BatchEngine):
    """A fast approximation for Black-Scholes and the jump models, and the closest of them.

    Given the Gaussian factor that carries most of the basket, the basket's first three moments are closed forms.
    A shifted lognormal is matched to them, and its price is integrated over the factor. On up to 20 lognormal legs
    of both signs, the fourth moment corrects it. Outcomes with no jump, or with one lognormal jump, are priced apart.
    It is weakest for long-dated spreads on few assets and for jumps with exponential tails, and warns there.

    It joins the conditioning of Caldana et al. (2016) to the moment matching of Borovkova et al. (2007).
    """

    needs = ("exponential", "gaussian_part")

    def check_applicable(self, baskets: Baskets) -> None:
        super().check_applicable(baskets)
        if baskets.legs > (most := MOST_LEGS_WITH_JUMPS if baskets.laws.jumps else MOST_LEGS):
            raise NotApplicableError(
                f"{self.label} takes at most {most:,} assets under this process, not {baskets.legs:,}; "
                "use QuadratureEngine or LowerBoundEngine"
            )

    def price_calls(self, baskets: Baskets) -> Prices:
        calls, (results, exist) = (
            Prices.blank(len(baskets)),
            match_conditional_moments(baskets, moments=_moments(baskets)),
        )
        for row in (~exist).nonzero()[0].tolist():
            calls.fail(row, NotApplicableError(NO_THIRD_MOMENT))
        calls.values[:] = results[:, CALL]
        reason = "given its main factor, the basket is strongly skewed or has thick tails"
        warn_if_far_off(self.label, baskets, calls, results[:, LIKELY_ERROR], reason)
        return calls

    def differentiate_calls(self, baskets: Baskets, wanted: Wanted) -> CallDerivatives | None:
        if wanted not in ("amounts", "weights"):
            return None
        self.check_applicable(baskets)
        results, _ = match_conditional_moments(baskets, slopes=True, moments=_moments(baskets))
        return under_ceiling(baskets, results[:, 0], CallDerivatives(results[:, 1:-1], -results[:, -1]))


def _moments(baskets: Baskets) -> int:
    return 4 if baskets.legs <= MOST_LEGS_FOR_KURTOSIS else 3
