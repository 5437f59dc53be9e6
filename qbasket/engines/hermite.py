"""Hermite moment matching.

The standardised basket is replaced by a polynomial of one standard normal that has the same first four or
six moments. A call on that polynomial is a closed form. The method needs only moments, so it serves any law.

Use it for quick prices of baskets that are not far from normal. It loses accuracy as the tails thicken, and
warns; for very thick or oddly shaped ones no polynomial fits, and it raises.

Leccadito, Paletta and Tunaru (2016). Their variants GA, GB and GAB are all this one method.
"""

import attrs
import numpy as np

from qbasket.checks import choice, whole_number
from qbasket.errors import ConvergenceError
from qbasket.numerics.arrays import Floats
from qbasket.numerics.moments.hermite import hermite_calls, hermite_slopes
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.batch import BatchEngine
from qbasket.pricing.hooks import CallDerivatives, Wanted
from qbasket.pricing.prices import Prices
from qbasket.pricing.remedies import use_another_engine
from qbasket.techniques.accuracy.cross_checks import check_approximation, has_close_cross_check
from qbasket.techniques.accuracy.far_off import warn_if_far_off
from qbasket.techniques.matching.basket_moments import Moments, basket_moments, moment_cost
from qbasket.techniques.matching.moment_slopes import through_moments
from qbasket.techniques.matching.three_moments import missed_kurtosis, tail_scales

# With no close cross-check, four moments are checked against six if those cost no more than this.
CHECK_COST = 250_000
# The likely error then, in standard deviations, fitted to exact prices; docs/choosing-an-engine.md gives the scores.
ERROR_PER_GAP = {4: 1.5, 6: 0.6}
ERROR_PER_KURTOSIS_CHECKED, ERROR_PER_KURTOSIS_UNCHECKED = 5e-4, 2e-3
ERROR_IF_OTHER_FIT_FAILS, ERROR_PER_MISSED_KURTOSIS = 0.02, 0.003


def _as_moments(value: int) -> int:
    return choice(whole_number(value, "moments"), "moments", (4, 6))


@attrs.define(eq=False)
class HermiteEngine(BatchEngine):
    """Matches the basket's moments with a polynomial of a standard normal.

    A result has no `error_estimate`. Its `details` hold the basket's ``standard_deviation``, ``skewness``
    and ``kurtosis``.

    Args:
        process: Any process whose moments exist.
        moments: How many to match, 4 or 6. Six are more accurate, but more often have no fit.
    """

    moments: int = attrs.field(default=4, converter=_as_moments)

    @property
    def label(self) -> str:
        return f"{type(self).__name__}(moments={self.moments})"

    def price_calls(self, baskets: Baskets) -> Prices:
        has_cross_check = has_close_cross_check(baskets)
        order = 6 if not has_cross_check and moment_cost(baskets, 6) <= CHECK_COST else self.moments
        moments = basket_moments(baskets, order, needed=self.moments)
        fitted = _standard_calls(moments, self.moments)
        calls = moments.prices(moments.scaled(fitted))
        calls.details.update(moments.shape_details())

        def shape(row: int) -> str:
            return f"skewness {moments.standardised[row, 3]:.3g}, kurtosis {moments.standardised[row, 4]:.3g}"

        for row in np.isnan(fitted).nonzero()[0].tolist():
            problem = f"no Hermite polynomial was found with the basket's first {self.moments} moments ({shape(row)})"
            calls.fail(row, ConvergenceError(f"{problem}; {use_another_engine(baskets.laws.row(0))}"))
        if has_cross_check:
            check_approximation(self.label, baskets, calls, shape)
        else:
            warn_if_far_off(self.label, baskets, calls, self._likely_errors(moments, fitted), shape)
        return calls

    def differentiate_calls(self, baskets: Baskets, wanted: Wanted) -> CallDerivatives | None:
        if wanted == "curvatures":
            return None
        moments = basket_moments(baskets, self.moments)
        slopes = hermite_slopes(moments.standardised, moments.orders, moments.strikes, self.moments)
        return through_moments(baskets, moments, slopes, wanted)

    def _likely_errors(self, moments: Moments, fitted: Floats) -> Floats:
        """The gap to the other fit, and what the tails add: at some strikes both fits are wrong together."""
        gaps = np.abs(fitted - _standard_calls(moments, 4 if self.moments == 6 else 6))
        excess = np.abs(moments.standardised[:, 4] - 3)
        checked = np.maximum(ERROR_PER_GAP[self.moments] * gaps, ERROR_PER_KURTOSIS_CHECKED * excess)
        unchecked = np.maximum(ERROR_PER_KURTOSIS_UNCHECKED * excess, ERROR_IF_OTHER_FIT_FAILS * (moments.orders == 6))
        by_tails = ERROR_PER_MISSED_KURTOSIS * missed_kurtosis(moments) * tail_scales(moments)
        return np.asarray(np.where(np.isnan(gaps), unchecked, checked) * moments.deviations + by_tails)


def _standard_calls(moments: Moments, matched: int) -> Floats:
    return hermite_calls(moments.standardised, moments.orders, moments.strikes, matched)[0]
