"""The generalized Bachelier formula.

The basket's moments give a density of Gram-Charlier type C, the exponential of a polynomial. That density is
expanded in Gauss-Hermite functions, and a call on the series is Bachelier's formula plus corrections.

Use it for baskets of up to about ten assets that are close to normal, under any law that has moments. It loses
accuracy once the kurtosis passes about 5, and warns; for thicker tails it raises.
"""

import functools

import attrs
import numpy as np

from qbasket.checks import whole_number
from qbasket.errors import ConvergenceError
from qbasket.numerics.arrays import Floats
from qbasket.numerics.moments import gauss_hermite as kernel
from qbasket.pricing.baskets import Basket, Baskets
from qbasket.pricing.batch import BatchEngine
from qbasket.pricing.hooks import FixedRule
from qbasket.pricing.prices import Prices
from qbasket.pricing.remedies import use_another_engine
from qbasket.techniques.accuracy.cross_checks import check_approximation, has_close_cross_check
from qbasket.techniques.accuracy.far_off import warn_if_far_off
from qbasket.techniques.matching.basket_moments import basket_moments, moment_cost

ORDERS = tuple(2 * degree - 2 for degree in kernel.DEGREES)
# In the units of `moment_cost`: what a first try may cost (14 moments of 6 assets), and a later one (18 of 10).
FIRST_COST, LAST_COST = 50_000, 15_000_000
# Levels of the fit diagnostic: more moments are not worth their cost; the price is doubtful; it is refused.
GOOD_FIT, POOR_FIT, FAILED_FIT = 1e-6, 1e-2, 0.1
# The fit's own likely error in standard deviations, fitted to exact prices. Above 1 the price is refused.
ERROR_PER_DIAGNOSTIC, ERROR_PER_SKEWNESS, ERROR_PER_KURTOSIS = 0.5, 0.02, 0.002
# What that counts for in a warning, where no cross-check is close; docs/choosing-an-engine.md gives the scores.
MARGIN = 1.3
# The kernel's rule resolves no more.
MAX_TERMS = 200


def _as_terms(value: int) -> int:
    return whole_number(value, "terms", 1, MAX_TERMS)


@attrs.define(eq=False)
class GaussHermiteEngine(BatchEngine):
    """Prices on a Gauss-Hermite series for the basket's density, which is fitted to up to 18 moments.

    A result has no `error_estimate`. Its `details` hold the ``fit_diagnostic``, the ``degree`` of the log-density,
    how many ``moments`` were at hand and what they were ``limited_by``, and the basket's ``standard_deviation``,
    ``skewness`` and ``kurtosis``.

    Args:
        process: Any process whose first six moments exist.
        terms: How many terms follow the normal density in the series, from 1 to 200.
    """

    terms: int = attrs.field(default=20, converter=_as_terms)

    @property
    def label(self) -> str:
        return f"{type(self).__name__}(terms={self.terms})"

    def price_calls(self, baskets: Baskets) -> Prices:
        costs = [moment_cost(baskets, order) for order in ORDERS[1:]]
        first, last = (sum(cost <= most for cost in costs) for most in (FIRST_COST, LAST_COST))
        calls, errors = self._price_with(baskets, ORDERS[first : last + 1])
        reason = functools.partial(_fit_summary, calls)
        if has_close_cross_check(baskets):
            check_approximation(self.label, baskets, calls, reason)
        else:
            warn_if_far_off(self.label, baskets, calls, MARGIN * errors, reason)
        poor = (calls.details["fit_diagnostic"] > POOR_FIT).nonzero()[0].tolist()
        quiet = [row for row in poor if row not in calls.warnings and row not in calls.failures]
        for row, complaint in self._complaints("only a poor fit to", baskets, calls, quiet).items():
            calls.warn(row, complaint)
        return calls

    def fixed_rule(self, baskets: Baskets) -> FixedRule | None:
        """The degree stays put, since the price jumps where the best one changes."""
        calls = self.price_calls(baskets)
        if calls.failures or baskets.laws.additive or not calls.details["standard_deviation"][0] > 0:
            return None
        degree = int(calls.details["degree"][0])

        def price_call(basket: Basket) -> float:
            moments = basket_moments(basket.as_batch(), order := 2 * degree - 2)
            strikes = -moments.forwards / (moments.deviations[0] or np.nan)
            fits = kernel.gauss_hermite_calls(moments.standardised, np.array([order]), strikes, self.terms, degree)
            return float(moments.deviations[0] * fits[0, kernel.SERIES_CALL])

        return FixedRule(price_call)

    def _price_with(self, baskets: Baskets, orders: tuple[int, ...]) -> tuple[Prices, Floats]:
        """The calls and their likely errors, by the first of these orders, or by the next where that may help."""
        order = orders[0]
        moments = basket_moments(baskets, order, needed=ORDERS[0])
        fits = kernel.gauss_hermite_calls(moments.standardised, moments.orders, moments.strikes, self.terms)
        diagnostics, errors = fits[:, kernel.DIAGNOSTIC], _likely_errors(fits, moments.standardised[:, 3:5])
        complete, good = moments.orders == order, diagnostics <= GOOD_FIT

        calls = moments.prices(moments.scaled(fits[:, kernel.SERIES_CALL]))
        limit = "nothing" if order == ORDERS[-1] else np.where(good, "a good fit", "cost")
        calls.details.update(
            fit_diagnostic=diagnostics,
            degree=np.fmax(fits[:, kernel.DEGREE], 0).astype(int),
            moments=moments.orders,
            limited_by=np.where(complete, limit, "infinite or imprecise moments"),
            **moments.shape_details(),
        )
        retried = complete & ~good & (len(orders) > 1)
        # Very thick tails fool the diagnostic: their fit tends to the normal density, whose diagnostic is 0.
        failed = (((diagnostics > FAILED_FIT) | (errors > 1)) & ~retried).nonzero()[0].tolist()
        for row, complaint in self._complaints("no density that fits", baskets, calls, failed).items():
            calls.fail(row, ConvergenceError(complaint))
        errors *= moments.deviations
        if len(rows := retried.nonzero()[0]):
            better, errors[rows] = self._price_with(baskets.take(rows), orders[1:])
            calls.put_rows(rows, better)
        return calls, errors

    def _complaints(self, finding: str, baskets: Baskets, calls: Prices, rows: list[int]) -> dict[int, str]:
        if not rows:
            return {}
        problem, remedy = f"{self.label} found {finding} the basket's moments", use_another_engine(baskets.laws.row(0))
        return {row: f"{problem} ({_fit_summary(calls, row)}); {remedy}" for row in rows}


def _fit_summary(calls: Prices, row: int) -> str:
    return f"fit diagnostic {calls.details['fit_diagnostic'][row]:.2g}, kurtosis {calls.details['kurtosis'][row]:.3g}"


def _likely_errors(fits: Floats, shapes: Floats) -> Floats:
    """In standard deviations: what the series loses of the density, and what the density misses of the moments."""
    truncation = np.abs(fits[:, kernel.SERIES_CALL] - fits[:, kernel.DENSITY_CALL])
    missed = np.abs(fits[:, kernel.THIRD_MOMENT :] - shapes) @ (ERROR_PER_SKEWNESS, ERROR_PER_KURTOSIS)
    return np.asarray(truncation + ERROR_PER_DIAGNOSTIC * fits[:, kernel.DIAGNOSTIC] + missed)
