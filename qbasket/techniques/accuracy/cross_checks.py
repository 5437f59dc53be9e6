"""How far off a rough price is likely to be, from its gap to a sharper formula that is nearly as cheap.

A cross-check decides only whether to warn. The constants are fitted to exact prices of random baskets, and
``examples/benchmarks/engines.py`` scores them.
"""

import weakref

import numpy as np

from qbasket.numerics.arrays import Bools, Floats
from qbasket.numerics.moments.agreement import all_agree
from qbasket.numerics.moments.conditional_moments import CALL, LIKELY_ERROR
from qbasket.numerics.quadrature.main_factor import main_factor_calls
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.prices import Prices
from qbasket.pricing.remedies import use_exact_engine
from qbasket.pricing.requirements import LOGNORMAL
from qbasket.processes.laws.base import Law
from qbasket.processes.laws.jumps import OwnJumps
from qbasket.techniques.accuracy.far_off import (
    FAR_OFF_NOTIONAL,
    FAR_OFF_PRICE,
    Reason,
    tolerated_errors,
    warn_if_far_off,
)
from qbasket.techniques.accuracy.jump_screen import clearly_close
from qbasket.techniques.bounds.half_space import lower_bounds
from qbasket.techniques.gaussian.exact_calls import gaussian_rows
from qbasket.techniques.matching.basket_moments import basket_moments, moment_cost
from qbasket.techniques.matching.conditioning import match_conditional_moments, match_lognormal
from qbasket.techniques.matching.three_moments import missed_kurtosis, tail_scales, three_moment_calls

# The main-factor cross-check's own error, over what the variance left adds to it.
ERROR_PER_REST = 0.25
# Common jumps or a random variance scatter all legs at once. More legs do not average that away, as they do the rest.
SHARED_REST_PER_LEG = 0.16
# The shifted lognormal's error over the tail's scale, per unit of missed kurtosis and of its square root.
ERROR_PER_KURTOSIS, ERROR_PER_ROOT_KURTOSIS = 0.012, 0.005
# In standard deviations: its error where the kurtosis is not known.
UNCHECKED_ERROR = 0.1
# Conditional moments cost the cube of the legs. They judge every row up to the first number of lognormal legs, the
# doubtful rows up to the second, and every row with jumps up to the third.
FEW_LEGS, MOST_DOUBTFUL_LEGS, MOST_LEGS_WITH_JUMPS = 10, 100, 20
# A time value below this share of the notional may come mostly from other factors than the main one.
FAINT = 1e-3
# Some milliseconds: the fourth moment of 100 assets with jumps of their own.
CHECK_COST = 5_000_000
# The covariance that stands in for a transform takes one evaluation of it for each pair of legs.
MOST_STAND_IN_LEGS = 100
_LOGNORMAL = frozenset(LOGNORMAL)
# A law outlives a tick, and so may what depends on it alone.
_STAND_INS: weakref.WeakKeyDictionary[Law, Floats] = weakref.WeakKeyDictionary()


def has_close_cross_check(baskets: Baskets) -> bool:
    """Whether `check_approximation` can condition on a main factor, and so judge a price that is already close."""
    laws = baskets.laws
    return laws.is_gaussian or (laws.covariances is not None and baskets.legs <= MOST_LEGS_WITH_JUMPS)


def check_approximation(
    engine: str, baskets: Baskets, calls: Prices, reason: Reason, exact: Bools | bool = False
) -> None:
    """Warn of the calls that are likely to be far off, other than those known to be `exact`."""
    if (laws := baskets.laws).offers >= _LOGNORMAL and baskets.legs <= FEW_LEGS:
        matched, floor = match_lognormal(baskets), (baskets.notionals, baskets.contracts.discounts, FAR_OFF_NOTIONAL)
        if all_agree(matched, calls.table, baskets.limits, FAR_OFF_PRICE, *floor):
            return
        errors, checked = _errors_against(matched, calls.values), np.ones(len(baskets), bool)
    elif laws.additive:
        return
    elif not has_close_cross_check(baskets):
        errors, checked = _errors_by_moments(baskets, calls.values)
    elif laws.is_gaussian:
        errors, checked = _errors_by_main_factor(baskets, calls.values), np.ones(len(baskets), bool)
    else:
        errors, checked = _errors_with_jumps(baskets, calls)
    if np.count_nonzero(errors <= tolerated_errors(baskets, calls)) == len(errors):
        return

    def explain(row: int) -> str:
        if not checked[row]:
            return "a guess, since the moments that would check it are out of reach"
        return reason if isinstance(reason, str) else reason(row)

    warn_if_far_off(engine, baskets, calls, _capped(baskets, np.where(exact, 0, errors)), explain)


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
    judged = np.isfinite(calls.values) & ~exact
    bounds = lower_bounds(baskets, direction, judged)
    bounds = np.where(np.isnan(bounds), calls.values, bounds)  # the variance left still tells
    _, rests, _ = _by_main_factor(baskets, _stand_in_covariances(baskets, judged))
    if baskets.laws.covariances is None or not all(isinstance(jumps, OwnJumps) for jumps in baskets.laws.jumps):
        rests *= 1 + SHARED_REST_PER_LEG * baskets.legs
    errors = _capped(baskets, np.where(exact, 0, np.abs(bounds - calls.values) + rests))
    # The usual remedy for a bare transform is the very bound that is in doubt here.
    warn_if_far_off(engine, baskets, calls, errors, reason, remedy=use_exact_engine)


def has_flat_boundary(baskets: Baskets) -> Bools:
    """The vanilla and exchange options, which are exercised on a half-space of the returns."""
    return np.asarray(baskets.legs + (baskets.strikes != 0) <= 2)


def _by_main_factor(baskets: Baskets, covariances: Floats) -> tuple[Floats, Floats, Bools]:
    (bounds, rests), bent = np.empty((2, len(baskets))), np.empty(len(baskets), bool)
    main_factor_calls(baskets.amounts, baskets.strikes, covariances, bounds, rests, bent)
    return bounds, rests, bent


def _errors_by_conditional_moments(baskets: Baskets, values: Floats) -> tuple[Floats, Bools]:
    """The gap to conditional moments plus their own likely error, and which rows have the moments for that."""
    results, exist = match_conditional_moments(baskets)
    return _errors_against(results, values), exist


def _errors_against(matched: Floats, values: Floats) -> Floats:
    return np.asarray(np.abs(matched[:, CALL] - values) + matched[:, LIKELY_ERROR])


def _errors_with_jumps(baskets: Baskets, calls: Prices) -> tuple[Floats, Bools]:
    """`_errors_by_conditional_moments`, but 0 in the rows that a quicker look clears."""
    errors, checked = np.zeros(len(baskets)), np.ones(len(baskets), bool)
    if len(rows := (~clearly_close(baskets, calls)).nonzero()[0]):
        doubtful = baskets if len(rows) == len(baskets) else baskets.take(rows)
        errors[rows], checked[rows] = _errors_by_conditional_moments(doubtful, calls.values[rows])
    if not checked.all():
        errors = np.where(checked, errors, UNCHECKED_ERROR * basket_moments(baskets, 2).deviations)
    return errors, checked


def _errors_by_main_factor(baskets: Baskets, values: Floats) -> Floats:
    """The gap to the main-factor estimate, or to conditional moments in the rows where that estimate is in doubt."""
    bounds, rests, bent = _by_main_factor(baskets, gaussian_rows(baskets).covariances)
    errors = np.abs(bounds + rests - values) + ERROR_PER_REST * rests
    time_values = bounds + rests - np.maximum(baskets.amounts.sum(axis=1) - baskets.strikes, 0)
    doubtful = (bent | (time_values < FAINT * baskets.notionals)).nonzero()[0]
    if len(doubtful) and baskets.legs <= MOST_DOUBTFUL_LEGS:
        errors[doubtful], _ = _errors_by_conditional_moments(baskets.take(doubtful), values[doubtful])
    return np.asarray(errors)


def _errors_by_moments(baskets: Baskets, values: Floats) -> tuple[Floats, Bools]:
    """The gap to the shifted lognormal plus the effect of the next moments, and which rows have a fourth."""
    order = next((order for order in (5, 4) if moment_cost(baskets, order) <= CHECK_COST), 2)
    moments = basket_moments(baskets, order, needed=2)
    checked, errors = moments.orders >= 4, UNCHECKED_ERROR * moments.deviations
    if checked.any():
        missed = missed_kurtosis(moments)
        effects = (ERROR_PER_KURTOSIS * missed + ERROR_PER_ROOT_KURTOSIS * np.sqrt(missed)) * tail_scales(moments)
        errors = np.where(checked, np.abs(three_moment_calls(moments) - values) + effects, errors)
    return errors, checked


def _stand_in_covariances(baskets: Baskets, wanted: Bools) -> Floats:
    """`_stand_in_covariance` for the `wanted` rows. A leg's own jumps add only to its variance."""
    laws, legs = baskets.laws, np.arange(baskets.legs)
    own = [jumps for jumps in laws.jumps if isinstance(jumps, OwnJumps)]
    if laws.covariances is not None and len(own) == len(laws.jumps) and baskets.legs <= MOST_STAND_IN_LEGS:
        covariances = laws.covariances.copy()
        with np.errstate(all="ignore"):  # in rows that have failed
            for jumps in own:
                covariances[:, legs, legs] += 4 * (jumps.drifts - 2 * jumps.log_mgf_each(np.full(1, 0.5)))
        covariances[~wanted] = 0
        return covariances
    covariances = np.zeros((len(baskets), baskets.legs, baskets.legs))
    for row in wanted.nonzero()[0].tolist():
        if (law := laws.row(row)) not in _STAND_INS:
            _STAND_INS[law] = _stand_in_covariance(law)
        covariances[row] = _STAND_INS[law]
    return covariances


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


def _capped(baskets: Baskets, errors: Floats) -> Floats:
    # No call is off by more than the gross amount, which also stands in for a cross-check that overflowed.
    return np.asarray(np.fmin(errors, np.abs(baskets.amounts).sum(axis=1)))
