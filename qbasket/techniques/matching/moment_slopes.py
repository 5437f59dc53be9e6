"""The chain rule from a call's derivatives by the basket's moments to those by its amounts and its law."""

import numpy as np

from qbasket.numerics.arrays import Floats
from qbasket.numerics.moments.lognormal_sum_slopes import polynomial_slopes
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.hooks import CallDerivatives, Wanted
from qbasket.techniques.approximate_slopes import under_ceiling
from qbasket.techniques.matching.basket_moments import Moments, term_inputs


def through_moments(baskets: Baskets, moments: Moments, slopes: Floats, wanted: Wanted) -> CallDerivatives:
    """The derivatives of a call that depends on the law only through the basket's moments.

    `slopes` is in units of each row's deviation, which is held still. Column 0 is the call, column 1 its derivative
    by the mean, and column p that by the central moment of order p. A row of NaN has no price.
    """
    (rows, legs), order = baskets.amounts.shape, slopes.shape[1] - 1
    riskless, by_law = moments.deviations == 0, wanted == "covariances" and baskets.laws.covariances is not None
    priced = np.isfinite(slopes[:, 0]) & (moments.orders >= order)
    deviations, polynomials = np.where(priced, moments.deviations, 0), slopes.copy()
    exercised = np.where(riskless, np.heaviside(moments.forwards, 0.5), slopes[:, 1])
    # A central moment is taken about a mean that moves too, which makes a linear term.
    centring = (slopes[:, 2:] * moments.standardised[:, 1:order]) @ np.arange(2.0, order + 1)
    polynomials[:, 1] -= centring

    amounts = np.repeat(np.where(riskless, exercised, np.nan)[:, None], legs, axis=1)
    covariances, jumps = np.full((rows * by_law, legs, legs), np.nan), np.zeros((order + 1, rows * by_law, legs))
    for part, inputs in term_inputs(baskets, order, deviations > 0):
        some_jumps = np.ascontiguousarray(jumps[:, part])
        polynomial_slopes(*inputs, deviations[part], polynomials[part], amounts[part], covariances[part], some_jumps)
        jumps[:, part] = some_jumps
    law = {"covariances": covariances, "jump_moments": jumps} if by_law else {}
    derivatives = CallDerivatives(amounts, np.where(priced, -exercised, np.nan), **law)  # type: ignore[arg-type]
    return under_ceiling(baskets, deviations * slopes[:, 0], derivatives)
