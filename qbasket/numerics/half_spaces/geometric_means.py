"""The options on a lognormal basket's two geometric means, as `GeometricMeans` gives them for any law."""

import math

from qbasket.numerics.arrays import Floats
from qbasket.numerics.fourier.transforms import ROUNDING
from qbasket.numerics.half_spaces.climb import LEAST_DEVIATION
from qbasket.numerics.half_spaces.normal_cuts import chance_below
from qbasket.numerics.jit.compiler import compiled_on_vectors, inner

# The columns of the results: each mean's signed expectation and its shortfall; the call on the means on a half-space,
# at the strike, with its error and a true lower bound; and that call at the strike shifted by the shortfalls.
MEAN_COLUMNS = 9
LONG, SHORT, LONG_GAP, SHORT_GAP, AT_STRIKE, ERROR, ASSURED, SHIFTED, SHIFTED_ERROR = range(MEAN_COLUMNS)


@compiled_on_vectors
def geometric_calls(
    amounts: Floats, strikes: Floats, weights: Floats, covariances: Floats, results: Floats, side_covariances: Floats
) -> None:
    """Add to `results` and to the covariances of the means' logarithms, ``(rows, 2, 2)``. Both start as zeros."""
    legs = amounts.shape[1]
    for row in range(len(strikes)):
        weight, covariance, result, sides = weights[row], covariances[row], results[row], side_covariances[row]
        longs = shorts = 0.0
        for i in range(legs):
            longs, shorts = (longs + weight[i], shorts) if weight[i] > 0 else (longs, shorts - weight[i])
        for i in range(legs):
            side, power = (LONG, weight[i] / longs) if weight[i] > 0 else (SHORT, -weight[i] / shorts)
            with_long = with_short = 0.0
            for j in range(legs):
                with_long += covariance[i, j] * (weight[j] if weight[j] > 0 else 0.0)
                with_short -= covariance[i, j] * (weight[j] if weight[j] < 0 else 0.0)
            sides[side, LONG] += power * with_long / longs if longs else 0.0
            sides[side, SHORT] += power * with_short / shorts if shorts else 0.0
            result[side] += power * (math.log(amounts[row, i] / weight[i]) - covariance[i, i] / 2)
            result[LONG_GAP + side] += math.fabs(amounts[row, i])
        for side in range(2):
            mean = (shorts if side else longs) * math.exp(result[side] + sides[side, side] / 2)
            gap = result[LONG_GAP + side] - mean
            result[side], result[LONG_GAP + side] = -mean if side else mean, 0.0 if gap < 0 else gap
        shifted_strike = strikes[row] - result[LONG_GAP] + result[SHORT_GAP]
        result[AT_STRIKE], result[ERROR], result[ASSURED] = _on_half_space(result, sides, strikes[row])
        result[SHIFTED], result[SHIFTED_ERROR], _ = _on_half_space(result, sides, shifted_strike)
        # A mean that underflows would pass for a side that is not held.
        if (longs and not result[LONG]) or (shorts and not result[SHORT]):
            result[ERROR] = math.nan


@inner
def _on_half_space(means: Floats, covariance: Floats, strike: float) -> tuple[float, float, float]:
    """The means less the strike where one exceeds a power of the other, its error, and what it surely exceeds."""
    kept = LONG if means[LONG] and strike > means[SHORT] else SHORT
    other, sign = 1 - kept, 1.0 - 2 * kept
    level, forward = math.fabs(means[other]) + sign * strike, means[LONG] + means[SHORT] - strike
    if not means[kept] or level <= 0:  # one side, which is sure to be exercised or not
        value = forward if forward > 0 else 0.0
        return value, 0.0, value
    power, own, cross, others = (
        math.fabs(means[other]) / level,
        covariance[kept, kept],
        covariance[0, 1],
        covariance[other, other],
    )
    variance = own - 2 * power * cross + power * power * others
    deviation = math.sqrt(variance) if variance > 0 else 0.0
    threshold = sign * (math.log(level / math.fabs(means[kept])) + (own - power * power * others) / 2)
    if deviation < LEAST_DEVIATION * (1 + power):
        value = forward if threshold < 0 else 0.0
        return value, deviation * (means[LONG] - means[SHORT] + math.fabs(strike)), value
    first = means[kept] * chance_below((sign * (own - power * cross) - threshold) / deviation)
    second = means[other] * chance_below((sign * (cross - power * others) - threshold) / deviation)
    paid = strike * chance_below(-threshold / deviation)
    value, error = first + second - paid, ROUNDING * (math.fabs(first) + math.fabs(second) + math.fabs(paid))
    return value, error, value - error
