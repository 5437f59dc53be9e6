"""A call on the shifted lognormal that has a given mean, variance and third moment (Borovkova et al. 2007).

The variable is ``mean + sign (deviation / u) (L − 1)``, with ``L`` lognormal of mean 1 and variance ``u²``.
Its skewness is ``sign (u³ + 3u)``.
"""

import math

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import compiled, inlined
from qbasket.numerics.jit.elementary import clip, exp, log, normal_cdf, normal_pdf

# The formula divides by u. At this size it is the normal one to a ten-millionth of the deviation.
LEAST_SPREAD = 3e-7
# Its derivative by the skewness divides by u twice. Below this size, the Edgeworth series' first term is closer.
LEAST_SPREAD_FOR_SLOPE = 1e-4


@inlined
def lognormal_spread(skewness: float) -> float:
    """The ``u`` of a skewness, by Cardano's formula."""
    half = min(0.5 * abs(skewness), 1e100)
    root = exp(log(half + math.sqrt(1 + half * half)) * (1 / 3))
    return max(root - 1 / root, LEAST_SPREAD)


@inlined
def lognormal_deviation(v: float) -> float:
    """That of the logarithm of a lognormal with mean 1 and variance `v`."""
    # A small variance would lose its digits when added to 1.
    return math.sqrt(log(1 + v) if v > 1e-4 else v * (1 - v * (1 / 2 - v / 3)))


@inlined
def time_value(mean: float, deviation: float, skewness: float) -> float:
    """``E[max(X, 0)] − max(E[X], 0)``, which is the same for ``X`` and ``−X``."""
    return time_value_slopes(mean, deviation, skewness)[0]  # the compiler drops what is not used


@inlined
def time_value_slopes(mean: float, deviation: float, skewness: float) -> tuple[float, float, float, float]:
    """The time value, and its derivatives by the mean and the two central moments in units of the deviation."""
    u = lognormal_spread(skewness)
    total_vol = lognormal_deviation(u * u)
    # The level of L at which X is 0. Below 0, X never is.
    strike = clip(1 - math.copysign(u, skewness) * mean / deviation, 1e-300, 1e300)
    d = 0.5 * total_vol - log(strike) / total_vol
    side = 1.0 if strike > 1 else -1.0
    beyond, sign = normal_cdf(side * (d - total_vol)), math.copysign(1.0, skewness)
    value = side * (normal_cdf(side * d) - strike * beyond) * deviation / u
    # The sign follows the mean's, which a strike that rounds to 1 has lost.
    by_mean = sign * side * beyond + ((sign * side < 0) - (mean > 0) * 1.0)
    by_deviation, density = (value - mean * by_mean) / deviation, normal_pdf(d)
    by_skewness = sign * (density / ((1 + u * u) * total_vol) - by_deviation / u) / (3 + 3 * u * u)
    by_skewness = by_skewness if u > LEAST_SPREAD_FOR_SLOPE else -mean / deviation * density / 6
    if deviation > 0 and strike < 1e300:
        return value, by_mean, (by_deviation - 3 * skewness * by_skewness) / 2, by_skewness
    return 0.0, 0.0, 0.0, 0.0


@compiled
def shifted_lognormal_calls(means: Floats, deviations: Floats, skewnesses: Floats, calls: Floats) -> None:
    """``E[max(X, 0)]`` for each set of moments."""
    for row in range(len(calls)):
        calls[row] = max(means[row], 0.0) + time_value(means[row], deviations[row], skewnesses[row])


@compiled
def shifted_lognormal_slopes(scores: Floats, skewnesses: Floats, slopes: Floats) -> None:
    """For a deviation of 1 and these means: the call in column 0, and its derivative by moment p in column p."""
    for row in range(len(scores)):
        score = scores[row]
        value, by_mean, slopes[row, 2], slopes[row, 3] = time_value_slopes(score, 1.0, skewnesses[row])
        slopes[row, 0], slopes[row, 1] = max(score, 0.0) + value, (score > 0) + by_mean
