"""A point of the search for a half-space, and what Newton's method on its threshold needs.

A point is a table whose rows are named here, and are padded with zeros to whole vectors. Its terms are the legs and
then the strike. ``X`` is its direction times the returns, with variance 1 and less its mean.
"""

import math

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import inlined, inner

# MEANS holds the Gaussian part's covariance with X. ASCENT is the value's GRADIENT divided by the covariance.
POINT_ROWS = 6
DIRECTION, PROBABILITIES, MEANS, GRADIENT, ASCENT, NUMBERS = range(POINT_ROWS)
# In the row NUMBERS. BEND is minus the value's second derivative by the threshold, and STATIONARY is 0 or 1.
THRESHOLD, VALUE, ERROR, ASSURED, BEND, STATIONARY = range(6)

# A Newton step this short leaves an error of about its square.
SETTLED_STEP = 1e-7
MOST_NEWTON_STEPS = 40


@inlined
def toward_summit(x: float, fall: float, bend: float, low: float, high: float) -> tuple[float, float, float, bool]:
    """Newton's step to a root of `fall`, bisecting if it leaves the bracket; the new bracket; and whether to stop."""
    low, high = (low, x) if fall > 0 else (x, high)
    newton = x - fall / bend
    if bend > 0 and low <= newton <= high:
        return newton, low, high, math.fabs(newton - x) < SETTLED_STEP
    return (low + high) / 2, low, high, high - low < SETTLED_STEP


@inner
def highest(values: Floats, count: int) -> int:
    """The place of the largest of the first `count` values."""
    peak = 0
    for place in range(count):
        peak = place if values[place] > values[peak] else peak
    return peak
