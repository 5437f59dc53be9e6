"""What the fourth moment given the main factor adds to the time value of a shifted lognormal.

Tails thicker than the shifted lognormal's are those of a Johnson variable. For thinner ones, the effect of as much
extra kurtosis is taken off instead, which keeps the price's slopes continuous where the two meet.
"""

import math

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import inlined, inner
from qbasket.numerics.moments.johnson import johnson_time_values, lognormal_excess
from qbasket.numerics.moments.shifted_lognormal import lognormal_spread, time_value

# The rows of a table of shapes, with a column a node: the standardised strike and moments, then what follows from them.
STRIKE, SKEWNESS, KURTOSIS, MATCHED, SPREAD, SURPLUS, SURPLUS_SIZE, EFFECT = range(SHAPE_ROWS := 8)
# A kurtosis above the first reflects little but the far tails, so its effect fades. Above the second none is left.
FADING_KURTOSIS, FADED_KURTOSIS = 200.0, 1e12
# Of the differences that give the effect's slopes, relative to 1 plus the size of what moves.
STEP = 1e-5


@inlined
def fourth_moments(i: int, j: int, k: int, third: float, pairs: Floats, fourths: Floats) -> None:
    """Fill ``fourths[n]``, for ``n ≤ k``, with ``E[(mᵢ−1)(mⱼ−1)(mₖ−1)(mₙ−1)]`` times the legs' number of orderings.

    The ``m`` are lognormals of mean 1 and covariance `pairs`, and the first three have this `third` moment. The
    moment is a sum over the graphs that join each leg to another, here grouped by the edges of ``n``.
    """
    ij, ik, jk = pairs[i, j], pairs[i, k], pairs[j, k]
    orders, ties = (4.0, 4.0) if i == k else (12.0, 3.0) if j == k else (12.0, 2.0) if i == j else (24.0, 2.0)
    for n in range(k + 1):
        x, y, z = pairs[i, n], pairs[j, n], pairs[k, n]
        one_edge = x * (third + jk) + y * (third + ik) + z * (third + ij)
        two_edges = x * y * (third + ik + jk) + x * z * (third + ij + jk) + y * z * (third + ij + ik)
        fourths[n] = orders * (one_edge + two_edges + x * y * z * (1 + ij + ik + jk + third))
    fourths[k] /= ties


@inner
def kurtosis_effects(shapes: Floats) -> None:
    """Fill ``shapes[EFFECT]``, in deviations, from the moments and the shifted lognormal's time value, MATCHED."""
    for n in range(shapes.shape[1]):
        shapes[SPREAD, n] = math.copysign(lognormal_spread(shapes[SKEWNESS, n]), shapes[SKEWNESS, n])
        matched = 3 + lognormal_excess(shapes[SPREAD, n] ** 2)
        surplus = shapes[KURTOSIS, n] - matched
        size = matched * matched + surplus * surplus
        shapes[SURPLUS, n] = surplus / (1 + size / FADING_KURTOSIS**2) if size < FADED_KURTOSIS**2 else 0.0
        shapes[SURPLUS_SIZE, n] = abs(shapes[SURPLUS, n])
    johnson_time_values(shapes[STRIKE], shapes[SPREAD], shapes[SURPLUS_SIZE], shapes[EFFECT])
    for n in range(shapes.shape[1]):
        change = shapes[EFFECT, n] - shapes[MATCHED, n]
        shapes[EFFECT, n] = math.copysign(1.0, shapes[SURPLUS, n]) * change if shapes[SURPLUS, n] else 0.0


@inner
def effect_slopes(shapes: Floats, slopes: Floats) -> None:
    """Fill the first three rows of `slopes` with the effect's derivatives by those of `shapes`, and find the effect."""
    for row in range(KURTOSIS + 1):
        centres = slopes[KURTOSIS + 1]
        for n in range(len(centres)):
            centres[n], slopes[row, n] = shapes[row, n], 0.0
        for side in range(-1, 2, 2):
            for n in range(len(centres)):
                shapes[row, n] = centres[n] + side * STEP * (1 + abs(centres[n]))
            _match_afresh(shapes)
            for n in range(len(centres)):
                slopes[row, n] += side * shapes[EFFECT, n] / (2 * STEP * (1 + abs(centres[n])))
                shapes[row, n] = centres[n]
    _match_afresh(shapes)


@inner
def _match_afresh(shapes: Floats) -> None:
    for n in range(shapes.shape[1]):
        shapes[MATCHED, n] = time_value(-shapes[STRIKE, n], 1.0, shapes[SKEWNESS, n])
    kurtosis_effects(shapes)


@inlined
def effect_weights(matched: float, effect: float) -> tuple[float, float]:
    """What a peak's matched time value and its kurtosis' effect each count for, which are also the slopes of the sum.

    A loss is damped to ``matched² / (matched − effect)``, so that some time value is always left.
    """
    kept = matched / (matched - effect) if effect < 0 < matched else 0.0 if effect < 0 else 1.0
    return kept * (2 - kept), kept * kept
