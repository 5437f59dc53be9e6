"""Bounds and an approximation from the inequality of arithmetic and geometric means."""

import math

import attrs
import numpy as np

from qbasket.capabilities import has
from qbasket.engines.lower_bound import NOTABLE_ERROR, blur_rule, inversion_warnings
from qbasket.errors import ConvergenceError, NotApplicableError
from qbasket.instruments.result import PricingResult
from qbasket.numerics.arrays import Bools, Floats, Numbers
from qbasket.numerics.fourier.two_asset import two_asset_call
from qbasket.numerics.half_spaces.geometric_means import (
    ASSURED,
    AT_STRIKE,
    ERROR,
    LONG,
    LONG_GAP,
    MEAN_COLUMNS,
    SHIFTED,
    SHIFTED_ERROR,
    SHORT,
    SHORT_GAP,
    geometric_calls,
)
from qbasket.pricing.baskets import Basket, Baskets
from qbasket.pricing.batch import BasketEngine
from qbasket.pricing.hooks import FixedRule
from qbasket.pricing.prices import Prices
from qbasket.techniques.accuracy.cross_checks import check_half_space, has_flat_boundary
from qbasket.techniques.bounds.half_space import GeometricMeans, HalfSpace
from qbasket.techniques.gaussian.exact_calls import GaussianRows, by_product_rule, gaussian_rows

# For the exact geometric spread, as a fraction of the gross notional.
TOLERANCE = 1e-7


@attrs.define(eq=False)
class ArithmeticGeometricEngine(BasketEngine):
    """A lower bound, an approximation and an upper bound, for any process with a characteristic function.

    The long legs and the short legs are each replaced by their geometric mean, which is never more than their sum.
    The expected shortfalls widen the option on the means into two bounds, and shift its strike to give the value.
    The bounds are close only if the legs of each side have like prices and move together. It warns where the value
    is likely to be far off.

    Reference: Caldana, Fusai, Gnoatto and Grasselli (2016), General closed-form basket option pricing bounds.
    For spreads their upper bound can lie below the price, so this one uses the exact option on the two means.

    Args:
        process: Any process but an additive one.
    """

    needs = ("exponential",)
    supports = ("gaussian_kernel",)

    def price_calls(self, baskets: Baskets) -> Prices:
        in_kernel = has(self, "gaussian_kernel") and baskets.laws.is_gaussian
        calls = self._price_together(baskets) if in_kernel else super().price_calls(baskets)
        reason = "the bounds hold, but the geometric means are a poor stand-in"
        check_half_space(self.label, baskets, calls, reason, has_flat_boundary(baskets))
        return calls

    def price_call(self, basket: Basket) -> PricingResult:
        means, strike = GeometricMeans.of(basket), basket.strike
        long_gap, short_gap = _gaps(basket.amounts, means)
        at_strike = means.payoff(strike)
        shifted = at_strike if long_gap == short_gap else means.payoff(strike - long_gap + short_gap)
        call, error = at_strike.value, at_strike.error
        if len(means.amounts) == 2:
            call, error = _exact_spread(means, strike, TOLERANCE * basket.notional / basket.discount)
        lower, upper = max(at_strike.assured, 0.0) - short_gap, call + error + long_gap
        return PricingResult(
            max(shifted.value, 0.0),
            lower_bound=lower,
            upper_bound=upper,
            details={"long_gap": basket.discount * long_gap, "short_gap": basket.discount * short_gap},
            warnings=inversion_warnings(self.label, basket, max(error, at_strike.error, shifted.error)),
        )

    def fixed_rule(self, baskets: Baskets) -> FixedRule | None:
        return blur_rule(baskets.row(0), _shifted_payoff, assured=False)

    def _price_together(self, baskets: Baskets) -> Prices:
        """What `price_call` gives under a Gaussian law. It is left with the rows that fail or warn."""
        rows, count = gaussian_rows(baskets), len(baskets)
        results, covariances, calls = np.zeros((count, MEAN_COLUMNS)), np.zeros((count, 2, 2)), Prices.blank(count)
        weights = np.array(baskets.contracts.weights, float, order="C")
        geometric_calls(rows.amounts, rows.strikes, weights, rows.covariances, results, covariances)
        exact, errors = results[:, AT_STRIKE].copy(), results[:, ERROR].copy()
        if len(spreads := ((results[:, LONG] > 0) & (results[:, SHORT] < 0)).nonzero()[0]):
            means = GaussianRows(results[:, : SHORT + 1], rows.strikes, covariances, rows.notionals, rows.discounts)
            found, _ = by_product_rule(GaussianRows(*(column[spreads] for column in means)), TOLERANCE)
            exact[spreads], errors[spreads] = found.values, found.errors
        calls.values[:] = np.maximum(results[:, SHIFTED], 0)
        calls.lower_bounds[:] = np.maximum(results[:, ASSURED], 0) - results[:, SHORT_GAP]
        calls.upper_bounds[:] = exact + errors + results[:, LONG_GAP]
        calls.details.update(
            long_gap=rows.discounts * results[:, LONG_GAP], short_gap=rows.discounts * results[:, SHORT_GAP]
        )
        errors = np.maximum(errors, np.maximum(results[:, ERROR], results[:, SHIFTED_ERROR]))
        is_sharp = (errors <= rows.tolerances(NOTABLE_ERROR)) & np.isfinite(exact)
        return self._price_apart(baskets, (~is_sharp).nonzero()[0].tolist(), calls)


def _gaps(amounts: Floats, means: GeometricMeans) -> tuple[float, float]:
    """The expected shortfalls of the long and the short mean."""
    long_gap = np.maximum(amounts, 0).sum() - np.maximum(means.amounts, 0).sum()
    short_gap = np.minimum(means.amounts, 0).sum() - np.minimum(amounts, 0).sum()
    return max(float(long_gap), 0.0), max(float(short_gap), 0.0)


def _shifted_payoff(basket: Basket) -> HalfSpace:
    means = GeometricMeans.of(basket)
    long_gap, short_gap = _gaps(basket.amounts, means)
    return means.payoff(basket.strike - long_gap + short_gap)


def _exact_spread(means: GeometricMeans, strike: float, tolerance: float) -> tuple[float, float]:
    """The call on the two means and its error. If it cannot be found, the no-arbitrage range stands in for it."""
    law, powers, amounts = means.law, means.powers, means.amounts

    def log_mgf(z: Numbers) -> Numbers:
        return np.asarray(law.log_mgf(z @ powers) - z @ means.log_means)

    def moments_exist(z: Floats) -> Bools:
        return law.moments_exist(z @ powers)

    if law.is_gaussian:
        assert law.covariance is not None
        covariance, one = powers @ law.covariance @ powers.T, np.ones(1)
        calls, _ = by_product_rule(
            GaussianRows(amounts[None], np.array([strike]), covariance[None], one, one), tolerance
        )
        value, error = float(calls.values[0]), float(calls.errors[0])
    else:
        try:
            value, error = two_asset_call(log_mgf, moments_exist, amounts, strike, tolerance, law.transform_cost)
        except (ConvergenceError, NotApplicableError):
            value = error = math.nan
    if math.isfinite(value + error):
        return value, error
    return 0.0, float(amounts[0]) + max(-strike, 0.0)
