"""Black's (1976) formula and Bachelier's (1900), on arrays."""

import math

import numpy as np
from scipy.special import ndtr

from qbasket.numerics.arrays import Floats

# The normal density underflows beyond this many standard deviations.
FARTHEST = 40.0


def black_calls(forwards: Floats, strikes: Floats, variances: Floats) -> Floats:
    """``E[max(F − K, 0)]`` for a lognormal ``F``. The variance of ``log F`` may be 0, and ``K`` of any sign."""
    with np.errstate(all="ignore"):
        deviations = np.sqrt(variances)
        scores = np.log(forwards / strikes) / deviations
        calls = forwards * ndtr(scores + deviations / 2) - strikes * ndtr(scores - deviations / 2)
    return np.where((variances <= 0) | (strikes <= 0), np.maximum(forwards - strikes, 0), calls)


def normal_calls(means: Floats, deviations: Floats) -> Floats:
    """``E[max(X, 0)]`` for a normal ``X``, whose standard deviation may be 0."""
    scores = np.copysign(FARTHEST, means)
    np.divide(means, deviations, out=scores, where=np.abs(means) < FARTHEST * deviations)
    return np.asarray(means * ndtr(scores) + deviations * np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi))
