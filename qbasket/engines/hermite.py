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
from qbasket.engines.approximation.moment_slopes import through_moments
from qbasket.engines.approximation.moments import Moments, basket_moments, moment_cost
from qbasket.engines.approximation.trust import warn_if_far_off
from qbasket.engines.core.baskets import Baskets
from qbasket.engines.core.batch import BatchEngine
from qbasket.engines.core.prices import Prices
from qbasket.engines.core.remedies import use_another_engine
from qbasket.engines.greeks.derivatives import CallDerivatives, Wanted
from qbasket.errors import ConvergenceError
from qbasket.numerics.arrays import Floats
from qbasket.numerics.hermite import hermite_calls, hermite_slopes

# Four moments are checked against six if those cost no more than this: 20 assets, with no transform to call.
CHECK_COST = 250_000

# The likely error in standard deviations, fitted to exact prices; docs/choosing-an-engine.md gives the scores.
ERROR_PER_GAP = {4: 1.0, 6: 0.5}
ERROR_PER_KURTOSIS_CHECKED, ERROR_PER_KURTOSIS_UNCHECKED = 4e-4, 1.5e-3
ERROR_IF_OTHER_FIT_FAILS = 0.015


def _as_moments(value: int) -> int:
    return choice(whole_number(value, "moments"), "moments", (4, 6))


@attrs.define(eq=False)
class HermiteEngine(BatchEngine):
    """Matches the basket's moments with a polynomial of a standard normal.

    A result has no `error_estimate`. Its `details` hold the basket's ``standard_deviation``, ``skewness``
    and ``kurtosis``, and the ``gap`` between the four- and six-moment prices, which is NaN if one is missing.

    Args:
        process: Any process whose moments exist.
        moments: How many to match, 4 or 6. Six are more accurate, but more often have no fit.
    """

    moments: int = attrs.field(default=4, converter=_as_moments)

    @property
    def label(self) -> str:
        return f"{type(self).__name__}(moments={self.moments})"

    def price_calls(self, baskets: Baskets) -> Prices:
        matched, other = self.moments, 10 - self.moments
        order = 6 if moment_cost(baskets, 6) <= CHECK_COST else matched
        moments = basket_moments(baskets, order, needed=matched)
        deviations, forwards = moments.deviations, moments.means - baskets.strikes
        risky = deviations > 0
        strikes = -forwards / np.where(risky, deviations, 1)
        calls, _ = hermite_calls(moments.standardised, moments.orders, strikes, matched)
        gaps = np.abs(calls - hermite_calls(moments.standardised, moments.orders, strikes, other)[0])

        prices = Prices.blank(len(baskets))
        prices.values[:] = np.where(risky, deviations * calls, np.maximum(forwards, 0))
        prices.details.update(
            standard_deviation=deviations,
            skewness=moments.standardised[:, 3],
            kurtosis=moments.standardised[:, 4],
            gap=gaps * deviations * baskets.contracts.discounts,
        )
        for row in np.isnan(calls).nonzero()[0].tolist():
            prices.fail(row, moments.failures.get(row) or self._no_fit(baskets, moments, row))
        self._warn_if_far_off(baskets, moments, gaps, prices)
        return prices

    def differentiate_calls(self, baskets: Baskets, wanted: Wanted) -> CallDerivatives | None:
        if wanted == "curvatures":
            return None
        moments = basket_moments(baskets, self.moments)
        strikes = (baskets.strikes - moments.means) / np.where(moments.deviations > 0, moments.deviations, 1)
        slopes = hermite_slopes(moments.standardised, moments.orders, strikes, self.moments)
        return through_moments(baskets, moments, slopes, wanted)

    def _no_fit(self, baskets: Baskets, moments: Moments, row: int) -> ConvergenceError:
        return ConvergenceError(
            f"no Hermite polynomial was found with the basket's first {self.moments} moments "
            f"({_shape(moments, row)}); {use_another_engine(baskets.laws.row(0))}"
        )

    def _warn_if_far_off(self, baskets: Baskets, moments: Moments, gaps: Floats, prices: Prices) -> None:
        excess = np.abs(moments.standardised[:, 4] - 3)
        checked = np.maximum(ERROR_PER_GAP[self.moments] * gaps, ERROR_PER_KURTOSIS_CHECKED * excess)
        unchecked = np.maximum(ERROR_PER_KURTOSIS_UNCHECKED * excess, ERROR_IF_OTHER_FIT_FAILS * (moments.orders == 6))
        errors = np.where(np.isnan(gaps), unchecked, checked) * moments.deviations
        warn_if_far_off(self.label, baskets, prices, errors, lambda row: _shape(moments, row))


def _shape(moments: Moments, row: int) -> str:
    return f"skewness {moments.standardised[row, 3]:.3g}, kurtosis {moments.standardised[row, 4]:.3g}"
