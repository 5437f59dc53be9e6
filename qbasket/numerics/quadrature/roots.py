"""Where a sum of exponentials in one standard normal ``z`` is positive, for a block of nodes at once.

At node ``j`` the payoff is the positive part of ``f(z) = Σₖ terms[k, j] exp(vₖ z − vₖ²/2)``, with ``v`` the
loadings. The strike is the last term, with a loading of 0. Nodes are taken eight at a time, as a `Vector`.
"""

import math
from typing import NamedTuple

import numpy as np

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import allocating, inner
from qbasket.numerics.jit.elementary import clip, exp, larger, log, quick_normal_cdf
from qbasket.numerics.jit.tracing import WIDTH, Vector, traced, where
from qbasket.numerics.jit.vectors import ELEMENT_NUMBERS, in_all, load, repeat, store, total

BLOCK = 128
# Beyond this many standard deviations from every leg's own centre lies a probability of 3e-14.
REACH = 7.5
# A larger total variance would overflow the exponentials.
LARGEST_VARIANCE = 20.0**2
# The scan keeps one bit a grid point in the 53 bits of a float.
FEWEST_CELLS, MOST_CELLS = 22, 52
MOST_ROOTS = 12
# Two roots that are closer than this hold no value between them.
NARROWEST_GAP = 1e-4
# The error allowed in a root however light its node is, and where roots can merge.
LOOSEST_ROOT, SCANNED_ROOT_ERROR = 1e-2, 1e-6
MOST_STEPS = 100
TINY = 1e-300
# A node whose terms all underflowed would have no root.
LEAST_FACTOR = 1e-200


class Work(NamedTuple):
    """Scratch space, and the roots found for the current block."""

    #: ``(roots, BLOCK)``: the first root of each node, then the second, and so on.
    roots: Floats
    #: 1 where ``f`` rises through the root, -1 where it falls, 0 where the node has no such root.
    crossings: Floats
    lows: Floats
    highs: Floats
    #: 1 where ``f`` is positive below its first root, else 0.
    starts_positive: Floats
    #: Three rows for any use between steps.
    scratch: Floats
    #: ``exp(vₖ z − vₖ²/2)`` at each point of the scan, or else at the guess: ``(points, terms)``.
    grid: Floats
    #: Each term's density at each node's root, for second derivatives.
    densities: Floats


class Shape(NamedTuple):
    """What is common to all of one option's nodes."""

    low: float
    high: float
    #: 1 or -1 if ``f`` can only rise or only fall through one root; 0 if it must be scanned.
    crossing: float
    cells: int
    #: Where the search for a lone root starts.
    guess: float
    #: The error allowed in the root of a node whose terms have a gross sum of 1. A lighter node may have more.
    root_error: float
    #: A bound on the third derivative of the function that `_step` solves.
    third: float


@allocating
def workspace(terms: int) -> Work:
    """Room for options of this many terms."""
    most = min(terms, MOST_ROOTS)
    rows = np.empty((4 * most + 4 + terms, BLOCK))
    roots, crossings, lows, highs = (
        rows[:most],
        rows[most : 2 * most],
        rows[2 * most : 3 * most],
        rows[3 * most : 4 * most],
    )
    rest = rows[4 * most :]
    return Work(roots, crossings, lows, highs, rest[0], rest[1:4], np.empty((MOST_CELLS + 1, terms)), rest[4:])


@inner
def find_shape(amounts: Floats, loadings: Floats, guess: float, tolerance: float, work: Work) -> Shape:
    """By Descartes' rule there is at most one root if all long terms load more than all short ones, or less."""
    least_long = least_short = np.inf
    most_long = most_short = -np.inf
    for k in range(len(amounts)):
        if amounts[k] > 0:
            least_long, most_long = min(least_long, loadings[k]), max(most_long, loadings[k])
        elif amounts[k] < 0:
            least_short, most_short = min(least_short, loadings[k]), max(most_short, loadings[k])
    low, high = min(least_long, least_short) - REACH, max(most_long, most_short) + REACH
    # A root's error is squared in the price. No law on an interval has a third cumulant above its length³ / (6 √3).
    root_error = 0.01 * math.sqrt(max(tolerance, 1e-16))
    third = (max(most_long - least_long, 0.0) ** 3 + max(most_short - least_short, 0.0) ** 3) / (6 * math.sqrt(3))
    crossing = 1.0 if least_long >= most_short else -1.0 if least_short >= most_long else 0.0
    cells = 0 if crossing else int(min(FEWEST_CELLS + 6 * (high - low - 2 * REACH), MOST_CELLS))
    guess = clip(guess, low, high)
    for point in range(cells + 1):
        z = guess if crossing else low + (high - low) * point / cells
        for k in range(len(amounts)):
            work.grid[point, k] = growth(loadings[k], z)
    root_error = root_error if crossing else min(root_error, SCANNED_ROOT_ERROR)
    return Shape(low, high, crossing, cells, guess, root_error, third)


@traced
def growth(loading: float, z: float) -> float:
    """The lognormal factor with mean 1."""
    return exp(loading * (z - 0.5 * loading))


@inner
def find_roots(terms: Floats, count: int, loadings: Floats, shape: Shape, work: Work) -> int:
    """Fill in the roots of the first `count` nodes, and return the most that any has.

    The last `Vector` of `terms` are filled up with weightless copies of the first node.
    """
    last = (count - 1) // WIDTH * WIDTH
    for k in range(len(loadings) if count < last + WIDTH else 0):
        store(terms, where(load(ELEMENT_NUMBERS, 0) < count - last, load(terms, k, last), terms[k, 0] * 1e-30), k, last)
    most = 1
    if not shape.crossing:
        _scan(terms, count, loadings, shape, work)
        most = _bracket(terms, last + WIDTH, loadings, shape, work)
    for root in range(most):
        for j in range(0, count, WIDTH):
            _converge(terms, j, loadings, shape, root, work)
    return most


@inner
def add_exercised(
    terms: Floats, count: int, loadings: Floats, roots: int, work: Work, exercised: Floats, totals: Floats
) -> None:
    """Add each term's expectation over the exercise set to `exercised`, and over all ``z`` to `totals`."""
    for k in range(len(loadings)):
        loading, part, whole = loadings[k], repeat(0.0), repeat(0.0)
        for j in range(0, count, WIDTH):
            term, probability = load(terms, k, j), load(work.starts_positive, j)
            for root in range(roots):
                probability += load(work.crossings, root, j) * quick_normal_cdf(loading - load(work.roots, root, j))
            part, whole = part + term * probability, whole + term
        exercised[k] += total(part)
        totals[k] += total(whole)


@inner
def _converge(terms: Floats, j: int, loadings: Floats, shape: Shape, root: int, work: Work) -> None:
    """Find one root of each of eight nodes. A step that would leave the bracket halves it instead."""
    if shape.crossing:
        z, low, high = repeat(shape.guess), repeat(shape.low - 1), repeat(shape.high + 1)
        store(work.crossings, repeat(shape.crossing), root, j)
        store(work.starts_positive, repeat(0.5 - 0.5 * shape.crossing), j)
    else:
        z, low, high = load(work.roots, root, j), load(work.lows, root, j), load(work.highs, root, j)
    crossing, weight = load(work.crossings, root, j), repeat(0.0)
    for k in range(len(loadings)):
        weight += abs(load(terms, k, j))
    for steps in range(MOST_STEPS):
        gap, step, error = _step(terms, j, loadings, shape, z, shape.crossing != 0 and steps == 0, work)
        rise = gap * crossing
        low, high = where(rise < 0, z, low), where(rise > 0, z, high)
        # A step the wrong way, or NaN, would stop at the range's edge as if there were no root.
        right_way = step * rise >= 0
        moved = where(rise == 0, z, clip(z - where(right_way, step, rise * 1e300), shape.low, shape.high))
        still, inside = moved == z, (low < moved) & (moved < high)
        z, error = where(still | inside, moved, 0.5 * (low + high)), where(inside & right_way, error, high - low)
        if in_all(still | ((error * weight < shape.root_error) & (error < LOOSEST_ROOT))):
            break
    store(work.roots, z, root, j)


@inner
def _step(
    terms: Floats, j: int, loadings: Floats, shape: Shape, z: Vector, at_guess: bool, work: Work
) -> tuple[Vector, Vector, Vector]:
    """Chebyshev's method on the log of the long terms over the short, which is nearly linear in ``z``.

    Returns that log, the step back to its root, and the error that the step leaves.
    """
    strike = load(terms, len(loadings) - 1, j)
    longs, shorts = larger(strike, TINY), larger(-strike, TINY)
    long_slope = short_slope = long_bend = short_bend = repeat(0.0)
    for k in range(len(loadings) - 1):
        loading, square = loadings[k], loadings[k] * loadings[k]
        size = load(terms, k, j) * (repeat(work.grid[0, k]) if at_guess else growth(loading, z))
        long = larger(size, 0.0)
        short = long - size
        longs, long_slope, long_bend = longs + long, long_slope + long * loading, long_bend + long * square
        shorts, short_slope, short_bend = shorts + short, short_slope + short * loading, short_bend + short * square
    per_long, per_short = 1 / longs, 1 / shorts
    long_mean, short_mean = long_slope * per_long, short_slope * per_short
    bend = (long_bend * per_long - long_mean * long_mean) - (short_bend * per_short - short_mean * short_mean)
    gap, per_slope = log(longs * per_short), 1 / (long_mean - short_mean)
    newton = gap * per_slope
    correction = 0.5 * newton * bend * per_slope
    error = abs(newton) * (2 * correction * correction + shape.third / 6 * newton * newton * abs(per_slope))
    return gap, newton * (1 + clip(correction, -0.5, 0.5)), error


@inner
def _scan(terms: Floats, count: int, loadings: Floats, shape: Shape, work: Work) -> None:
    """Record the signs of ``f`` and its slope at each grid point, one bit each."""
    for j in range(0, count, WIDTH):
        positive, rising, bit = repeat(0.0), repeat(0.0), 1.0
        for point in range(shape.cells + 1):
            level = slope = repeat(0.0)
            for k in range(len(loadings)):
                size = load(terms, k, j) * work.grid[point, k]
                level, slope = level + size, slope + size * loadings[k]
            positive, rising, bit = positive + where(level > 0, bit, 0), rising + where(slope > 0, bit, 0), 2 * bit
        store(work.scratch, positive, 0, j)
        store(work.scratch, rising, 1, j)


@inner
def _bracket(terms: Floats, count: int, loadings: Floats, shape: Shape, work: Work) -> int:
    """Turn the scan's bits into a bracket for each root."""
    width, most = (shape.high - shape.low) / shape.cells, 0
    for j in range(count):
        positive, rising = int(work.scratch[0, j]), int(work.scratch[1, j])
        work.starts_positive[j] = positive & 1
        crosses = positive ^ (positive >> 1)
        # Where f heads for zero and then turns away within one cell, it may hide two roots.
        approaching = positive ^ rising
        cells = (crosses | (approaching & ~(approaching >> 1))) & ((1 << shape.cells) - 1)
        found = 0
        while cells:
            cell = int(log(float(cells & -cells)) * (1 / np.log(2.0)) + 0.5)
            cells &= cells - 1
            low, crossing = shape.low + cell * width, 1.0 - 2 * ((positive >> cell) & 1)
            middle = low + width
            if not (crosses >> cell) & 1:
                middle = _hidden_turn(terms, j, loadings, cell, low, width, -crossing, work)
            for pair in range(0 if np.isnan(middle) else 1 if (crosses >> cell) & 1 else 2):
                if found == most < len(work.roots):
                    most += 1
                    for other in range(count):
                        work.roots[found, other] = work.crossings[found, other] = 0.0
                if found < most:
                    left, right = (middle, low + width) if pair else (low, middle)
                    work.lows[found, j], work.highs[found, j] = left, right
                    work.roots[found, j], work.crossings[found, j] = 0.5 * (left + right), crossing
                    found, crossing = found + 1, -crossing
    return most


@inner
def _hidden_turn(
    terms: Floats, j: int, loadings: Floats, cell: int, low: float, width: float, sign: float, work: Work
) -> float:
    """A point in the cell where ``f`` lacks the sign that it has at both ends, or NaN if there is none."""
    for point in range(cell, cell + 2):
        level = slope = 0.0
        for k in range(len(loadings)):
            level += terms[k, j] * work.grid[point, k]
            slope += terms[k, j] * work.grid[point, k] * loadings[k]
        if abs(level) > 2 * width * abs(slope):
            return np.nan  # too far from zero to reach it at twice this slope
    high = low + width
    while high - low > NARROWEST_GAP:
        z, level, slope = 0.5 * (low + high), 0.0, 0.0
        for k in range(len(loadings)):
            size = sign * terms[k, j] * growth(loadings[k], z)
            level += size
            slope += size * loadings[k]
        if level < 0:
            return z
        if level > (high - low) * abs(slope):
            break
        low, high = (z, high) if slope < 0 else (low, z)
    return np.nan
