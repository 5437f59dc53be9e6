"""A call on the unbounded Johnson variable that has a given skewness and kurtosis.

The variable is ``a (L₊ − 1) − b (L₋ − 1)``, where ``L±`` are the lognormals of mean 1 and variance ``v`` that rise and
fall with one normal. Tuenter (2001) reduces the fit to one equation in ``v``, through an ``m`` that runs from 0 for
the shifted lognormal to ``v`` for a symmetric law.
"""

import math

import numpy as np

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import compiled, inlined, inner
from qbasket.numerics.jit.elementary import clip, log, normal_cdf
from qbasket.numerics.moments.shifted_lognormal import lognormal_deviation, lognormal_spread

# Newton's steps from the symmetric law. This many reach rounding at every skewness and kurtosis.
STEPS = 5
# Beyond these the formulas overflow, and the time value is all but 0.
LARGEST_SPREAD, LARGEST_KURTOSIS = 1e15, 1e125


@compiled
def johnson_calls(strikes: Floats, skewnesses: Floats, kurtoses: Floats, calls: Floats) -> None:
    """``E[max(X − strike, 0)]``, for a mean of 0, a deviation of 1 and these other moments.

    A kurtosis below the shifted lognormal's is raised to it.
    """
    spreads, surpluses = np.empty(len(calls)), np.empty(len(calls))
    for row in range(len(calls)):
        spreads[row] = math.copysign(min(lognormal_spread(skewnesses[row]), LARGEST_SPREAD), skewnesses[row])
        surpluses[row] = clip(kurtoses[row] - 3 - lognormal_excess(spreads[row] ** 2), 0.0, LARGEST_KURTOSIS)
    johnson_time_values(strikes, spreads, surpluses, calls)
    for row in range(len(calls)):
        calls[row] += max(-strikes[row], 0.0)


@inlined
def lognormal_excess(v: float) -> float:
    """The excess kurtosis of a lognormal with mean 1 and variance `v`."""
    return v * (16 + v * (15 + v * (6 + v)))


@inner
def johnson_time_values(strikes: Floats, spreads: Floats, surpluses: Floats, values: Floats) -> None:
    """The standardised time values, where the kurtosis exceeds the shifted lognormal's by a surplus of 0 or more.

    The `spreads` are the `lognormal_spread` of each skewness, with its sign.
    """
    for n in range(len(values)):
        # The time value is the same for the reflected variable, so the skewness may be taken as positive.
        strike, u = strikes[n] if spreads[n] > 0 else -strikes[n], abs(spreads[n])
        values[n] = _time_value(strike, u * (3 + u * u), lognormal_excess(u * u) + surpluses[n])


@inlined
def _time_value(strike: float, skewness: float, excess: float) -> float:
    v, m = _fit(skewness, excess)
    gap, product = skewness / (v * (v + 3 + m / 2)), (1 + v) * m / (2 * v * v * (2 + v))
    a = (gap + math.sqrt(gap * gap + 4 * product)) / 2
    b, vol, level = product / a, lognormal_deviation(v), (strike + gap) * math.sqrt(1 + v)
    # The variable is at the strike where exp(vol z) solves a quadratic. Each form avoids a cancellation.
    size = abs(level) + math.sqrt(level * level + 4 * product)
    z = log(clip(size / (2 * a) if level >= 0 else 2 * b / size, 1e-300, 1e300)) / vol
    side = 1.0 if strike > 0 else -1.0
    paid = a * normal_cdf(side * (vol - z)) - b * normal_cdf(-side * (vol + z))
    return max(side * (paid - (strike + gap) * normal_cdf(-side * z)), 0.0)


@inlined
def _fit(skewness: float, excess: float) -> tuple[float, float]:
    """``v`` and ``m``. The kurtosis gives ``m`` for each ``v``; the squared skewness is ``(v − m)(v + 3 + m/2)²``."""
    square = 2 * excess / (2 + math.sqrt(4 + 2 * excess))
    v = square / (1 + math.sqrt(1 + square))
    for _ in range(STEPS):
        m, slope = _balance(v, excess)
        size = v + 3 + m / 2
        v -= ((v - m) * size * size - skewness * skewness) / (size * ((1 - slope) * size + (v - m) * (2 + slope)))
    return v, max(_balance(v, excess)[0], 0.0)


@inlined
def _balance(v: float, excess: float) -> tuple[float, float]:
    """The ``m`` that gives this excess kurtosis, and its slope in `v`."""
    scale = 1 / (6 + v * (4 + v))
    rise = 2 * (lognormal_excess(v) - excess) * scale
    root = math.sqrt(max(4 + rise, 1.0))
    shared = 1 / (root * (2 + root))  # divisions are most of the cost
    return rise * root * shared, 2 * (1 + v + (excess + 6) * scale * (2 + v) * scale) * (2 + root) * shared
