"""The shifted lognormal on a basket's first three moments, and what the next two show of the tails that it misses."""

import numpy as np

from qbasket.numerics.arrays import Floats
from qbasket.numerics.moments.shifted_lognormal import shifted_lognormal_calls
from qbasket.techniques.matching.basket_moments import Moments

# What a missed fifth moment, over the kurtosis, counts for as missed kurtosis.
FIFTH_AS_FOURTH = 1.5
# The standardised moments of a lognormal with mean 1 and variance u², as polynomials in u²; the fifth is times u.
LOGNORMAL_FOURTH, LOGNORMAL_FIFTH = (1, 6, 15, 16, 3), (1, 10, 45, 120, 205, 222, 135, 30)


def three_moment_calls(moments: Moments) -> Floats:
    """The calls on the shifted lognormals with these moments."""
    calls = np.empty(len(moments.forwards))
    shifted_lognormal_calls(moments.forwards, moments.deviations, moments.standardised[:, 3].copy(), calls)
    return calls


def missed_kurtosis(moments: Moments) -> Floats:
    """How far the kurtosis is from the shifted lognormal's. It can match by chance, so the fifth moment counts too."""
    skewness, kurtosis, *higher = moments.standardised[:, 3:].T
    with np.errstate(all="ignore"):
        u = 2 * np.sinh(np.arcsinh(skewness / 2) / 3)
        missed = np.abs(kurtosis - np.polyval(LOGNORMAL_FOURTH, u**2))
        if higher:
            fifth = FIFTH_AS_FOURTH * np.abs(higher[0] - u * np.polyval(LOGNORMAL_FIFTH, u**2)) / kurtosis
            missed = np.maximum(missed, np.where(moments.orders >= 5, fifth, 0))
    return np.asarray(missed)


def tail_scales(moments: Moments) -> Floats:
    """The size of a time value that falls off as a power of the strike's distance, as under very thick tails."""
    return np.asarray(moments.deviations / np.hypot(1, moments.strikes) / np.hypot(1, moments.strikes))
