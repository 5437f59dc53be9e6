"""How far off a rough price is likely to be, from its gap to a sharper formula that is nearly as cheap.

A yardstick decides only whether to warn. The constants are fitted to exact prices of random baskets, and
``examples/benchmarks/engines.py`` scores them.
"""

import contextlib

import numpy as np

from qbasket.engines.approximation.moments import Moments, basket_moments, moment_cost
from qbasket.engines.approximation.trust import warn_if_far_off
from qbasket.engines.bounds.half_space import best_lower_bound
from qbasket.engines.conditional_moment import ERROR_PER_EFFECT
from qbasket.engines.core.baskets import Baskets
from qbasket.engines.core.prices import Prices
from qbasket.engines.core.remedies import use_exact_engine
from qbasket.engines.gaussian.rows import gaussian_rows
from qbasket.errors import ConvergenceError
from qbasket.numerics.arrays import Bools, Floats
from qbasket.numerics.conditional_moments import conditional_moment_calls
from qbasket.numerics.main_factor import main_factor_calls
from qbasket.numerics.shifted_lognormal import shifted_lognormal_calls
from qbasket.processes.jumps import OwnJumps
from qbasket.processes.laws import Law

# The main-factor yardstick's own error, over what the variance left adds to it.
ERROR_PER_REST = 0.25
# Common jumps or a random variance scatter all legs at once. More legs do not average that away, as they do the rest.
SHARED_REST_PER_LEG = 0.16
# In standard deviations: the shifted lognormal's error over the kurtosis that it misses, and where that is not known.
ERROR_PER_KURTOSIS, UNCHECKED_ERROR = 0.01, 0.1
# What a missed fifth moment, over the kurtosis, counts for as missed kurtosis.
FIFTH_AS_FOURTH = 1.5
# The standardised moments of a lognormal with mean 1 and variance u², as polynomials in u²; the fifth is times u.
LOGNORMAL_FOURTH, LOGNORMAL_FIFTH = (1, 6, 15, 16, 3), (1, 10, 45, 120, 205, 222, 135, 30)
# Conditional moments cost the cube of the legs.
MOST_BENT_LEGS = 100
# Some milliseconds: the fourth moment of 100 assets with jumps of their own.
CHECK_COST = 5_000_000
# The covariance that stands in for a transform takes one evaluation of it for each pair of legs.
MOST_STAND_IN_LEGS = 100


def check_approximation(engine: str, baskets: Baskets, calls: Prices, reason: str, exact: Bools | bool = False) -> None:
    """Warn of the calls that are likely to be far off, other than those known to be `exact`."""
    if baskets.laws.additive:
        return
    if baskets.laws.is_gaussian:
        errors = _capped(baskets, np.where(exact, 0, _lognormal_errors(baskets, calls.values)))
        warn_if_far_off(engine, baskets, calls, errors, reason)
    else:
        _check_by_moments(engine, baskets, calls, reason)


def check_half_space(
    engine: str, baskets: Baskets, calls: Prices, reason: str, exact: Bools, optimal: bool = False
) -> None:
    """`check_approximation` for the engines that need no moments, and are often closer than matching them is.

    If the calls are the `optimal` bounds already, their gain over the forward direction shows a curved boundary.
    """
    if baskets.laws.is_gaussian:
        check_approximation(engine, baskets, calls, reason, exact)
        return
    # The climb to the optimum is dear on a bare transform.
    direction = "forward" if optimal or baskets.laws.covariances is None else "optimal"
    bounds, covariances = calls.values.copy(), np.zeros((len(baskets), baskets.legs, baskets.legs))
    for row in (np.isfinite(calls.values) & ~exact).nonzero()[0].tolist():
        basket = baskets.row(row)
        covariances[row] = _stand_in_covariance(basket.law)
        with contextlib.suppress(ConvergenceError):  # the variance left still tells
            bounds[row] = best_lower_bound(basket, direction).assured
    _, rests, _ = _by_main_factor(baskets, covariances)
    if baskets.laws.covariances is None or not all(isinstance(jumps, OwnJumps) for jumps in baskets.laws.jumps):
        rests *= 1 + SHARED_REST_PER_LEG * baskets.legs
    errors = _capped(baskets, np.where(exact, 0, np.abs(bounds - calls.values) + rests))
    # The usual remedy for a bare transform is the very bound that is in doubt here.
    warn_if_far_off(engine, baskets, calls, errors, reason, remedy=use_exact_engine)


def has_flat_boundary(baskets: Baskets) -> Bools:
    """The vanilla and exchange options, which are exercised on a half-space of the returns."""
    return np.asarray(baskets.legs + (baskets.strikes != 0) <= 2)


def three_moment_calls(baskets: Baskets, moments: Moments) -> Floats:
    """The calls on the shifted lognormals with these moments."""
    calls, skewnesses = np.empty(len(baskets)), moments.standardised[:, 3].copy()
    shifted_lognormal_calls(moments.means - baskets.strikes, moments.deviations, skewnesses, calls)
    return calls


def _by_main_factor(baskets: Baskets, covariances: Floats) -> tuple[Floats, Floats, Bools]:
    (bounds, rests), bent = np.empty((2, len(baskets))), np.empty(len(baskets), bool)
    main_factor_calls(baskets.amounts, baskets.strikes, covariances, bounds, rests, bent)
    return bounds, rests, bent


def _lognormal_errors(baskets: Baskets, values: Floats) -> Floats:
    """The gap to the main-factor estimate, or to conditional moments in the few rows that need them."""
    covariances = gaussian_rows(baskets).covariances
    bounds, rests, bent = _by_main_factor(baskets, covariances)
    errors = np.abs(bounds + rests - values) + ERROR_PER_REST * rests
    if baskets.legs <= MOST_BENT_LEGS and (count := np.count_nonzero(bent)):
        matched, no_jumps = np.empty((count, 2)), np.empty((count, 0))
        conditional_moment_calls(
            baskets.amounts[bent], baskets.strikes[bent], covariances[bent], no_jumps, no_jumps, matched
        )
        errors[bent] = np.abs(matched[:, 0] - values[bent]) + ERROR_PER_EFFECT * matched[:, 1]
    return np.asarray(errors)


def _stand_in_covariance(law: Law) -> Floats:
    """That of the normal law whose square roots of prices have the same covariances, which always exist."""
    legs = len(law.assets)
    if legs > MOST_STAND_IN_LEGS:
        return np.zeros((legs, legs)) if law.covariance is None else law.covariance
    halves, (first, second) = np.eye(legs) / 2, np.triu_indices(legs)
    singles, covariance = law.log_mgf(halves), np.empty((legs, legs))
    pairs = law.log_mgf(halves[first] + halves[second]) - singles[first] - singles[second]
    covariance[first, second] = covariance[second, first] = 4 * pairs
    return covariance


def _check_by_moments(engine: str, baskets: Baskets, calls: Prices, reason: str) -> None:
    """The gap to the shifted lognormal, and the effect of the next moments, which that one misses."""
    order = next((order for order in (5, 4) if moment_cost(baskets, order) <= CHECK_COST), 2)
    moments = basket_moments(baskets, order, needed=2)
    checked, errors = moments.orders >= 4, UNCHECKED_ERROR * moments.deviations
    if checked.any():
        with np.errstate(all="ignore"):
            scores = np.where(moments.deviations > 0, (moments.means - baskets.strikes) / moments.deviations, 0)
            effects = ERROR_PER_KURTOSIS * moments.deviations * _missed_shape(moments) * np.exp(-(scores**2) / 4)
        errors = np.where(checked, np.abs(three_moment_calls(baskets, moments) - calls.values) + effects, errors)
    unchecked = "a guess, since the fourth moment that would check it is out of reach"
    warn_if_far_off(engine, baskets, calls, _capped(baskets, errors), lambda row: reason if checked[row] else unchecked)


def _missed_shape(moments: Moments) -> Floats:
    """The kurtosis that the shifted lognormal misses. It can match by chance, so the fifth moment counts too."""
    skewness, kurtosis, last = moments.standardised[:, [3, 4, -1]].T
    u = 2 * np.sinh(np.arcsinh(skewness / 2) / 3)
    fourth, fifth = np.polyval(LOGNORMAL_FOURTH, u**2), u * np.polyval(LOGNORMAL_FIFTH, u**2)
    missed_fifth = np.where(moments.orders == 5, FIFTH_AS_FOURTH * np.abs(last - fifth) / kurtosis, 0)
    return np.asarray(np.maximum(np.abs(kurtosis - fourth), missed_fifth))


def _capped(baskets: Baskets, errors: Floats) -> Floats:
    # No call is off by more than the gross amount, which also stands in for a yardstick that overflowed.
    return np.asarray(np.fmin(errors, np.abs(baskets.amounts).sum(axis=1)))
