"""The search for the half-space on which each row's basket less its strike is worth most.

The returns are normal, or have each leg's own normal jumps too. Where `jumps` is None, no code for them is compiled.
"""

import math
from typing import NamedTuple

import numpy as np

from qbasket.numerics.arrays import Floats
from qbasket.numerics.half_spaces.jump_cuts import MOST_SCAN_POINTS, cut_with_jumps, factor_metric, jump_variance
from qbasket.numerics.half_spaces.jump_table import COUNTS, DRIFTS, JUMP_MEANS, MOST_BLOCKS, TABLE_COLUMNS
from qbasket.numerics.half_spaces.normal_cuts import SCAN_POINTS, cut_normal
from qbasket.numerics.half_spaces.points import (
    ASCENT,
    ASSURED,
    BEND,
    DIRECTION,
    ERROR,
    GRADIENT,
    MEANS,
    NUMBERS,
    POINT_ROWS,
    PROBABILITIES,
    STATIONARY,
    THRESHOLD,
    VALUE,
)
from qbasket.numerics.jit.compiler import compiled_on_vectors, inlined, inner
from qbasket.numerics.jit.sums import dot
from qbasket.numerics.jit.tracing import WIDTH
from qbasket.numerics.jit.vectors import load, store

# Per unit of Σ|direction|. Below this, a deviation is lost in the rounding of the variances that make it up.
LEAST_DEVIATION = 1e-7
# The climb ends when a full step would gain less than this, as a fraction of the gross amount.
LEAST_GAIN = 1e-14
MOST_STEPS = 60
# The directions to start from. The last three are tried only if the first two find no edge.
AMOUNTS, WEIGHTS, LONG_LEGS, SHORT_LEGS, LARGEST_LEG = range(5)
OPTIMAL = -1


class _Jumps(NamedTuple):
    """The jumps of all rows, and room for one row's work."""

    rows: Floats
    root: Floats
    table: Floats


def best_half_spaces(
    amounts: Floats, strikes: Floats, weights: Floats, covariances: Floats, jumps: Floats | None, start: int
) -> Floats:
    """Each row's best point in one direction, or the `OPTIMAL` one, with its threshold on ``direction·Y`` itself.

    `jumps` is ``(rows, 4, legs)``, as in `jump_table`. A row whose transform decays too slowly has an error of NaN.
    """
    rows, legs = amounts.shape
    width = (legs // WIDTH + 1) * WIDTH
    terms, points = np.zeros((rows, width)), np.zeros((rows + 2, POINT_ROWS, width))
    terms[:, :legs], terms[:, legs] = amounts, -strikes
    scan, work = np.empty(SCAN_POINTS if jumps is None else MOST_SCAN_POINTS), None
    if jumps is not None:
        work = _Jumps(jumps, np.empty((legs, legs)), np.empty((MOST_BLOCKS, legs + 2, TABLE_COLUMNS)))
    covariances = np.ascontiguousarray(covariances).view()
    covariances.flags.writeable = False  # as some are, so that one signature serves
    _search_rows(terms, np.array(weights, float, order="C"), covariances, work, start, points, scan)
    return points[:rows]


@compiled_on_vectors
def _search_rows(
    terms: Floats, weights: Floats, covariances: Floats, jumps: _Jumps | None, start: int, points: Floats, scan: Floats
) -> None:
    """The last two `points` are room to work in."""
    here, trial, legs = points[len(terms)], points[len(terms) + 1], weights.shape[1]
    for row in range(len(terms)):
        amounts, covariance, best = terms[row], covariances[row], points[row]
        if jumps is not None:
            factor_metric(covariance, jumps.rows[row], jumps.root)
        best[NUMBERS, ASSURED] = -math.inf
        for origin in range(LARGEST_LEG + 1):
            is_wanted = origin <= WEIGHTS or legs > 1 if start == OPTIMAL else origin == start
            if origin == LONG_LEGS and _has_edge(best):
                break
            if is_wanted and _aim(origin, amounts, weights[row], trial):
                _project(amounts, covariance, jumps, row, trial, scan)
                _keep_the_better(trial, best)
        best[NUMBERS, STATIONARY] = start != AMOUNTS
        if start == OPTIMAL and legs > 1 and _has_edge(best):
            _copy(best, here)
            is_stationary = _climb(amounts, covariance, jumps, row, here, trial, scan)
            _keep_the_better(here, best)
            best[NUMBERS, STATIONARY] = is_stationary
        for leg in range(legs):
            mean = -covariance[leg, leg] / 2
            if jumps is not None:
                own = jumps.rows[row]
                mean += own[COUNTS, leg] * own[JUMP_MEANS, leg] - own[DRIFTS, leg]
            best[NUMBERS, THRESHOLD] += best[DIRECTION, leg] * mean


@inlined
def _has_edge(point: Floats) -> bool:
    return math.fabs(point[NUMBERS, THRESHOLD]) < math.inf and point[NUMBERS, ERROR] >= 0


@inner
def _aim(origin: int, amounts: Floats, weights: Floats, point: Floats) -> bool:
    """Set a starting direction, and say whether it holds any leg."""
    largest, is_held = 0, False
    for leg in range(len(weights)):
        largest = leg if math.fabs(amounts[leg]) > math.fabs(amounts[largest]) else largest
    for leg in range(len(weights)):
        amount = weights[leg] if origin == WEIGHTS else amounts[leg]
        is_kept = origin <= WEIGHTS or (
            leg == largest if origin == LARGEST_LEG else (amount > 0) == (origin == LONG_LEGS)
        )
        point[DIRECTION, leg], is_held = amount if is_kept else 0.0, is_held or is_kept
    point[NUMBERS, THRESHOLD] = 0.0
    return is_held


@inner
def _project(amounts: Floats, covariance: Floats, jumps: _Jumps | None, row: int, point: Floats, scan: Floats) -> None:
    """Scale a point's direction and find its best threshold, the two infinite ones included."""
    legs, direction = len(covariance), point[DIRECTION]
    size, variance, forward = 0.0, 0.0, amounts[legs]
    for leg in range(legs):
        size, forward = size + math.fabs(direction[leg]), forward + amounts[leg]
    for leg in range(legs):
        direction[leg] /= size if size > 0 else 1.0
    for leg in range(legs):
        point[MEANS, leg] = dot(covariance[leg], direction, legs)
        variance += direction[leg] * point[MEANS, leg]
        if jumps is not None:
            variance += direction[leg] * direction[leg] * jump_variance(jumps.rows[row], leg)
    intrinsic = forward if forward > 0 else 0.0
    if variance >= LEAST_DEVIATION * LEAST_DEVIATION:
        scale = 1 / math.sqrt(variance)
        for leg in range(legs):
            direction[leg], point[MEANS, leg] = scale * direction[leg], scale * point[MEANS, leg]
        if jumps is None:
            cut_normal(amounts, covariance, point, scan)
        if jumps is not None:
            cut_with_jumps(amounts, covariance, jumps.rows[row], jumps.root, point, jumps.table, scan)
        point[NUMBERS, ASSURED] = point[NUMBERS, VALUE] - point[NUMBERS, ERROR]
        if not point[NUMBERS, ASSURED] <= intrinsic:
            return
    for term in range(legs + 1):
        point[PROBABILITIES, term], point[GRADIENT, term] = forward > 0, 0.0
    point[NUMBERS, THRESHOLD], point[NUMBERS, ERROR] = -math.inf if forward > 0 else math.inf, 0.0
    point[NUMBERS, VALUE] = point[NUMBERS, ASSURED] = intrinsic


@inlined
def _climb(
    amounts: Floats, covariance: Floats, jumps: _Jumps | None, row: int, here: Floats, trial: Floats, scan: Floats
) -> bool:
    """Move `here` uphill with Barzilai and Borwein's step lengths, and say whether it reached a stationary point."""
    legs, least_gain = len(covariance), 0.0
    for term in range(legs + 1):
        least_gain += LEAST_GAIN * math.fabs(amounts[term])
    # Newton's step, if the edge of the exercise set were flat.
    length = 1 / (here[NUMBERS, BEND] if here[NUMBERS, BEND] > least_gain else least_gain)
    for _ in range(MOST_STEPS):
        steepness = dot(here[GRADIENT], here[ASCENT], legs)
        if not length * steepness > least_gain or math.isnan(here[NUMBERS, ASSURED]):
            return True
        length = length if length * length * steepness < 0.25 else 0.5 / math.sqrt(steepness)
        for leg in range(legs):
            trial[DIRECTION, leg] = here[DIRECTION, leg] + length * here[ASCENT, leg]
        trial[NUMBERS, THRESHOLD] = here[NUMBERS, THRESHOLD]
        _project(amounts, covariance, jumps, row, trial, scan)
        # Near the top a gain is below the value's error, while the gradient still points the way.
        floor = here[NUMBERS, ASSURED] - least_gain - here[NUMBERS, ERROR]
        if math.isinf(trial[NUMBERS, THRESHOLD]) or trial[NUMBERS, ASSURED] < floor:
            length /= 4
            continue
        along = across = 0.0
        for leg in range(legs):
            change = here[GRADIENT, leg] - trial[GRADIENT, leg]
            along += length * here[ASCENT, leg] * change
            across += (here[ASCENT, leg] - trial[ASCENT, leg]) * change
        length = along / across if along > 0 and across > 0 else 2 * length
        _copy(trial, here)
    return False


@inlined
def _keep_the_better(point: Floats, best: Floats) -> None:
    """A point that could not be valued is kept for good, so that its row is searched in another way."""
    if point[NUMBERS, ASSURED] > best[NUMBERS, ASSURED] or math.isnan(point[NUMBERS, ASSURED]):
        _copy(point, best)


@inner
def _copy(source: Floats, target: Floats) -> None:
    for row in range(POINT_ROWS):
        for at in range(0, source.shape[1], WIDTH):
            store(target, load(source, row, at), row, at)
