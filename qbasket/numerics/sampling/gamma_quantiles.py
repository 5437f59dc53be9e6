"""Quantiles of a sum of exponentials, from a table. SciPy's inverse would take most of a simulation's time.

For ``k`` exponentials, the table holds ``((x / k)^⅓ − 1) √k`` against ``1 / √k`` and the normal score. By Wilson and
Hilferty (1931) that is nearly linear in both, so cubics interpolate it closely.
"""

import functools
import math

import numpy as np
from scipy.special import gammainccinv, gammaincinv, ndtr

from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.jit.compiler import compiled, inlined
from qbasket.numerics.jit.elementary import log, make_normal

# The table's spacing and size in 1 / √k, which is at most 1 / √2, and in the score, which a float keeps within 8.3.
WIDTH_STEP, WIDTHS = 1 / 96, 72
SCORE_STEP, SCORES, LEAST_SCORE = 1 / 32, 545, -8.5


def gamma_quantiles(counts: Ints, uniforms: Floats) -> Floats:
    """Quantiles of sums of `counts` standard exponentials, for `uniforms` at least 2⁻⁵³ from 0 and 1."""
    sums, several, scores = np.empty(len(counts)), np.empty(len(counts), np.int64), np.empty(len(counts))
    if found := _single_quantiles(counts, uniforms, sums, several, scores):
        make_normal(scores[:found])
        _interpolate(_table(), counts, several, scores[:found], sums)
    return sums


@compiled
def _single_quantiles(counts: Ints, uniforms: Floats, sums: Floats, several: Ints, their_uniforms: Floats) -> int:
    """Give each sum the quantile of one exponential. List those that have several, and count them."""
    for i in range(len(counts)):
        rest = 1 - uniforms[i]
        sums[i] = ((rest - 1) + uniforms[i]) / rest - log(rest)  # the first term restores what `rest` rounded off
    found = np.uint64(0)
    for i in range(len(counts)):
        several[found], their_uniforms[found] = i, uniforms[i]
        found += np.uint64(counts[i] > 1)
    return int(np.int64(found))


@functools.cache
def _table() -> Floats:
    widths, scores = WIDTH_STEP * np.arange(1, WIDTHS)[:, None], LEAST_SCORE + SCORE_STEP * np.arange(SCORES)
    # Each side is found from its own tail, which keeps its digits.
    lower, upper = ndtr(scores[scores < 0]), ndtr(-scores[scores >= 0])
    sums = np.hstack([gammaincinv(widths**-2, lower), gammainccinv(widths**-2, upper)])
    return np.vstack([scores / 3, (np.cbrt(sums * widths**2) - 1) / widths])


@compiled
def _interpolate(table: Floats, counts: Ints, places: Ints, scores: Floats, sums: Floats) -> None:
    """Put each score's quantile in its place."""
    for i in range(len(scores)):
        count = counts[places[i]]
        width = 1 / math.sqrt(count)
        row, down = _stencil(width * (1 / WIDTH_STEP), WIDTHS)
        column, across = _stencil((scores[i] - LEAST_SCORE) / SCORE_STEP, SCORES)
        value = 0.0
        for j in range(4):
            near = table[row + j, column:]
            value += down[j] * (across[0] * near[0] + across[1] * near[1] + across[2] * near[2] + across[3] * near[3])
        sums[places[i]] = count * (1 + width * value) ** 3


@inlined
def _stencil(position: float, size: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of four entries about a position, and Lagrange's weights on them."""
    first = min(max(int(position) - 1, 0), size - 4)
    a, b, c, d = position - first, position - first - 1, position - first - 2, position - first - 3
    return first, (b * c * d * (-1 / 6), a * c * d / 2, -a * b * d / 2, a * b * c * (1 / 6))
