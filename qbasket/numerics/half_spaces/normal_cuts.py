"""The best threshold along one direction of normal returns, in closed form."""

import math

from qbasket.numerics.arrays import Floats
from qbasket.numerics.fourier.transforms import ROUNDING
from qbasket.numerics.half_spaces.points import (
    ASCENT,
    BEND,
    DIRECTION,
    ERROR,
    GRADIENT,
    MEANS,
    MOST_NEWTON_STEPS,
    NUMBERS,
    PROBABILITIES,
    THRESHOLD,
    VALUE,
    highest,
    toward_summit,
)
from qbasket.numerics.jit.compiler import inlined, inner
from qbasket.numerics.jit.elementary import normal_cdf, normal_pdf
from qbasket.numerics.jit.sums import dot
from qbasket.numerics.jit.tracing import WIDTH, where
from qbasket.numerics.jit.vectors import ELEMENT_NUMBERS, load, repeat, store, total

# Thresholds are sought this many deviations beyond the terms' means, if need be on a grid of this many points.
MARGIN, SCAN_POINTS = 8.0, 128
# Between means further apart than this, the densities underflow.
WIDEST_MEANS = 20.0


@inlined
def chance_below(x: float) -> float:
    """The normal distribution function to rounding, as a bound's error assumes."""
    return 0.5 * math.erfc(-x * math.sqrt(0.5))


@inner
def cut_normal(amounts: Floats, covariance: Floats, point: Floats, scan: Floats) -> None:
    """Fill in a point from its direction and means. Its old threshold is the first guess."""
    legs, x = len(covariance), point[NUMBERS, THRESHOLD]
    low, high = _bracket(amounts, point, legs + 1, scan)
    x = x if low < x < high else (low + high) / 2
    for _ in range(MOST_NEWTON_STEPS):
        fall, bend = _log_balance(amounts, point, x)
        x, low, high, settled = toward_summit(x, fall, bend, low, high)
        if settled:
            break
    value = size = bend = pull = 0.0
    for at in range(0, len(amounts), WIDTH):
        means = load(point, MEANS, at)
        edge = load(amounts, at) * normal_pdf(means - x)
        bend, pull = bend + total(edge * (means - x)), pull + total(edge * means)
        store(point, edge, ASCENT, at)
    for term in range(legs + 1):
        point[PROBABILITIES, term] = chance = chance_below(point[MEANS, term] - x)
        value, size = value + amounts[term] * chance, size + math.fabs(amounts[term]) * chance
        point[ASCENT, term] -= pull * point[DIRECTION, term]
    for leg in range(legs):
        point[GRADIENT, leg] = dot(covariance[leg], point[ASCENT], legs)
    point[NUMBERS, THRESHOLD], point[NUMBERS, VALUE] = x, value
    point[NUMBERS, ERROR], point[NUMBERS, BEND] = ROUNDING * size, bend


@inlined
def _bracket(amounts: Floats, point: Floats, terms: int, scan: Floats) -> tuple[float, float]:
    """Around the highest peak. There is only one if no short term has a higher mean than a long one."""
    low, high, least_long, most_short = 0.0, 0.0, math.inf, -math.inf
    for term in range(terms):
        mean = point[MEANS, term]
        low, high = mean if mean < low else low, mean if mean > high else high
        least_long = mean if amounts[term] > 0 and mean < least_long else least_long
        most_short = mean if amounts[term] < 0 and mean > most_short else most_short
    if most_short <= least_long and high - low < WIDEST_MEANS:
        return low - MARGIN, high + MARGIN
    first, step = low - MARGIN, (high - low + 2 * MARGIN) / (SCAN_POINTS - 1)
    for at in range(0, SCAN_POINTS, WIDTH):
        grid, values = first + step * (at + load(ELEMENT_NUMBERS, 0)), repeat(0.0)
        for term in range(terms):
            values += amounts[term] * normal_cdf(point[MEANS, term] - grid)
        store(scan, values, at)
    peak = first + step * highest(scan, SCAN_POINTS)
    return peak - step, peak + step


@inlined
def _log_balance(amounts: Floats, point: Floats, x: float) -> tuple[float, float]:
    """The log of the long terms over the short ones given ``X = x``, which is nearly linear, and its slope."""
    longs = shorts = long_slopes = short_slopes = repeat(0.0)
    for at in range(0, len(amounts), WIDTH):
        means = load(point, MEANS, at)
        edge = load(amounts, at) * normal_pdf(means - x)
        long = where(edge > 0, edge, 0.0)
        longs, long_slopes = longs + long, long_slopes + long * means
        shorts, short_slopes = shorts + (long - edge), short_slopes + (long - edge) * means
    long, short = total(longs), total(shorts)
    return math.log(long / short), total(long_slopes) / long - total(short_slopes) / short
