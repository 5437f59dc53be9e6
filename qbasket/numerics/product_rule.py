"""Exact calls on a few factors: the main one in closed form, the rest by a product of Gauss-Hermite rules."""

import math
from typing import NamedTuple

import numpy as np

from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.compiler import allocating, compiled_on_lanes, inlined, inner
from qbasket.numerics.elementary import exp, normal_pdf
from qbasket.numerics.exercise import (
    BLOCK,
    LARGEST_VARIANCE,
    REACH,
    Shape,
    Work,
    add_exercised,
    find_roots,
    find_shape,
    growth,
    shared_among,
    workspace,
)
from qbasket.numerics.factors import TILTED, factorise, load_amounts
from qbasket.numerics.lanes import LANE_NUMBERS, load, store
from qbasket.numerics.settlement import ERROR, VALUE
from qbasket.numerics.tracing import LANES, Lanes

# Beyond this an even grid resolves a sharp bend with fewer nodes.
LONGEST_HERMITE_RULE = 32
# What the closed form, the roots and rounding leave, as a fraction of the gross amount.
FLOOR = 2e-12
# An error estimate over the gap between two rules.
CAUTION, LEAST_GAIN = 2.0, 0.15
# By the number of factors: where nodes cost next to nothing, a longer rule sees more of the tails.
SHORTEST_RULES = (1, 7, 3, 2, 1)
# The constant of the error model, fitted on random baskets.
SCALE = 0.2
# The last two rows of a plan.
COUNTS, DELTAS = -2, -1


def _hermite_rules() -> Floats:
    """``[n, 0]`` holds the nodes of the n-point rule, and ``[n, 1]`` its weights."""
    rules = np.zeros((LONGEST_HERMITE_RULE + 1, 2, LONGEST_HERMITE_RULE + LANES))
    for n in range(1, LONGEST_HERMITE_RULE + 1):
        nodes, weights = np.polynomial.hermite_e.hermegauss(n)
        rules[n, :, :n] = nodes, weights / weights.sum()
    return rules


HERMITE_RULES = _hermite_rules()


class Grid(NamedTuple):
    """Scratch space for one option's product rule. Per-factor arrays leave the main factor's place unused."""

    amounts: Floats
    factors: Floats
    scratch: Floats
    #: By how much each further node cuts a factor's error, by the model in `_predict`.
    ratios: Floats
    #: How far from 0 an even grid must reach.
    reaches: Floats
    counts: Ints
    #: How many of each factor's nodes a block takes.
    widths: Ints
    #: The block's weighted terms, and below them as many rows for their partial products.
    terms: Floats
    #: Each term's expectation over the exercise set, that over everything, and their ratio.
    sums: Floats


@allocating
def grid_space(legs: int) -> Grid:
    """Room for options of this many legs."""
    terms = legs + 1
    return Grid(
        amounts=np.empty(terms),
        factors=np.empty((legs, terms)),
        scratch=np.empty((3, terms)),
        ratios=np.empty(legs),
        reaches=np.empty(legs),
        counts=np.empty(legs, np.int64),
        widths=np.empty(legs, np.int64),
        terms=np.empty((2 * terms, BLOCK + LANES)),
        sums=np.empty((3, terms)),
    )


@compiled_on_lanes
def product_calls(
    amounts: Floats,
    strikes: Floats,
    covariances: Floats,
    notionals: Floats,
    discounts: Floats,
    fraction: float,
    first_nodes: float,
    most_nodes: float,
    table: Floats,
    nodes: Ints,
    plans: Floats,
) -> int:
    """Fill in each row's call, its error and the nodes spent. Count the rows that miss their tolerance.

    The tolerance is a `fraction` of the notional, after discounting.
    A row whose first rules would take more than `first_nodes` is not tried. It gets an infinite error,
    as does one whose variance is too large. If `plans` has rows, each row's rule and deltas are kept there.
    """
    grid, work, missed = grid_space(amounts.shape[1]), workspace(amounts.shape[1] + 1), 0
    for row in range(len(strikes)):
        gross = load_amounts(amounts[row], strikes[row], grid.amounts)
        rank, z = factorise(grid.amounts, covariances[row], TILTED, grid.factors, grid.scratch)
        tolerance = fraction * notionals[row] / (discounts[row] * gross)
        shape = find_shape(grid.amounts, grid.factors[0], z, tolerance, work)
        value, error, spent = _refine(rank, shape, tolerance, first_nodes, most_nodes, grid, work)
        for leg in range(amounts.shape[1]):
            error = error if covariances[row, leg, leg] <= LARGEST_VARIANCE else np.inf
        table[row, VALUE], table[row, ERROR], nodes[row] = gross * value, gross * error, spent
        missed += not error <= tolerance
        if len(plans):
            _save_plan(rank, z, grid, plans[row])
    return missed


def plan_space(rows: int, legs: int) -> Floats:
    """Room for each row's factors, then its rank, counts and boundary, and then its deltas."""
    return np.zeros((rows, legs + 2, legs + 1))


@inner
def _save_plan(rank: int, z: float, grid: Grid, plan: Floats) -> None:
    for k in range(len(grid.amounts)):
        plan[DELTAS, k] = grid.sums[2, k]
        for f in range(rank):
            plan[f, k] = grid.factors[f, k]
    for f in range(1, rank):
        plan[COUNTS, f] = grid.counts[f]
    plan[COUNTS, 0], plan[COUNTS, -1] = rank, z


@inner
def load_plan(plan: Floats, grid: Grid) -> tuple[int, float]:
    """Put a kept rule in the grid, and return its rank and boundary."""
    rank = int(plan[COUNTS, 0])
    for f in range(rank):
        grid.counts[f], grid.reaches[f] = int(plan[COUNTS, f]), REACH
        for k in range(len(grid.amounts)):
            grid.factors[f, k] = plan[f, k]
            grid.reaches[f] = max(grid.reaches[f], REACH + abs(plan[f, k]))
    return rank, plan[COUNTS, -1]


@inner
def lengthen(rank: int, grid: Grid) -> int:
    """Take each factor's next rule, and return the product's size."""
    size = 1
    for f in range(1, rank):
        grid.counts[f] = _longer(grid.counts[f])
        size *= grid.counts[f]
    return size


@inner
def _refine(
    rank: int, shape: Shape, tolerance: float, first_nodes: float, most_nodes: float, grid: Grid, work: Work
) -> tuple[float, float, int]:
    """Lengthen every factor's rule until successive products agree."""
    scale, counts = _predict(rank, shape.guess, grid), grid.counts
    size = next_size = 1.0
    # Where every factor converges fast, the longer rule is far better than its gap to the shorter.
    gain = LEAST_GAIN if shape.crossing else 1.0
    for f in range(1, rank):
        gain = max(gain, min(2 * grid.ratios[f], 1.0))
    for f in range(1, rank):
        counts[f] = SHORTEST_RULES[min(rank, len(SHORTEST_RULES)) - 1]
        while counts[f] < 40 and scale * _decay(grid.ratios[f], counts[f]) * (rank - 1) * gain > tolerance:
            counts[f] = _longer(counts[f]) if counts[f] > 8 else counts[f] + 1
        size, next_size = size * counts[f], next_size * _longer(counts[f])
    if size + next_size > first_nodes:
        return np.nan, np.inf, 0
    value, spent, error, last_gap = _integrate(rank, size, shape, grid, work)[0], size, np.inf, 0.0
    if rank == 1:
        return value, FLOOR, 1
    while error > max(tolerance, 2 * FLOOR) and spent + next_size <= most_nodes:
        spent, size, next_size, predicted, longest = spent + next_size, next_size, 1.0, 0.0, 1
        for f in range(1, rank):
            counts[f] = _longer(counts[f])
            next_size, longest = next_size * _longer(counts[f]), max(longest, counts[f])
            predicted += scale * _decay(grid.ratios[f], counts[f])
        coarse, (value, delta_gap) = value, _integrate(rank, size, shape, grid, work)
        # A rule's error swings with the strike, so two prices can agree by chance. Their deltas then do not.
        gap = abs(value - coarse) + delta_gap * scale / math.sqrt(longest)
        error = CAUTION * gain * (gap + 0.05 * last_gap) + min(predicted, tolerance) / 3 + FLOOR
        last_gap = gap
    # Room left under the tolerance is free caution.
    return value, max(error, min(4 * error, 0.99 * tolerance)), int(spent)


@inlined
def _longer(count: int) -> int:
    """The next rule's length. Odd and even lengths alternate, since their errors have opposite signs."""
    return count + 1 + 2 * (count // 7)


@inlined
def _decay(ratio: float, count: int) -> float:
    power = 1.0
    for _ in range(min(count, 200)):
        power *= ratio
    return power / (count * count)


@inner
def _predict(rank: int, z: float, grid: Grid) -> float:
    """A model of each factor's error, ``scale * ratioⁿ / n²``, to choose the first rules by.

    The ratio grows with how steeply the factor moves the root, how it bends the boundary,
    how it changes the slope in ``z``, and its own lognormal spread.
    """
    sizes, factors, terms = grid.scratch[0], grid.factors, len(grid.amounts)
    slope = bend = 0.0
    for k in range(terms):
        slope += sizes[k] * factors[0, k]
    slope = abs(slope) + 1e-300
    for f in range(1, rank):
        push = twist = spread = widest = curvature = 0.0
        for k in range(terms):
            push += sizes[k] * factors[f, k]
            twist += sizes[k] * factors[f, k] * factors[0, k]
            spread += abs(sizes[k]) * factors[f, k] ** 2
            widest = max(widest, abs(factors[f, k]))
        for other in range(1, rank):
            cross = 0.0
            for k in range(terms):
                cross += sizes[k] * factors[f, k] * factors[other, k]
            curvature += cross**2
        bend = max(bend, math.sqrt(curvature))
        roughness = (push**2 + twist**2) / slope**2 + math.sqrt(curvature) / slope + 0.25 * widest**2
        grid.ratios[f] = roughness / (1 + roughness) if roughness < 1e6 else 1.0
        grid.reaches[f] = REACH + widest
    return min(slope + bend, 1.0) * exp(-0.125 * z * z) * SCALE


@inner
def _integrate(rank: int, size: float, shape: Shape, grid: Grid, work: Work) -> tuple[float, float]:
    """The call by the product of the rules in ``grid.counts``, and how far the deltas moved from the last rule's."""
    exercised, totals, deltas = grid.sums[0], grid.sums[1], grid.sums[2]
    for k in range(len(totals)):
        exercised[k] = totals[k] = 0.0
    blocks, shape = cut_into_blocks(rank, grid), shared_among(shape, size)
    for block in range(blocks):
        count = load_block(rank, block, grid)
        roots = find_roots(grid.terms, count, grid.factors[0], shape, work)
        add_exercised(grid.terms, count, grid.factors[0], roots, work, exercised, totals)
    value = delta_gap = 0.0
    for k in range(len(totals)):
        # Dividing by the rule's own forward makes each forward exact, like a control variate.
        delta = exercised[k] / totals[k] if totals[k] else 0.0
        value += grid.amounts[k] * delta
        delta_gap, deltas[k] = delta_gap + abs(grid.amounts[k] * (delta - deltas[k])), delta
    return value, delta_gap


@inner
def cut_into_blocks(rank: int, grid: Grid) -> int:
    """Cut the product of the rules into boxes of at most BLOCK nodes, and count them."""
    size = blocks = 1
    for f in range(1, rank):
        width = grid.counts[f]
        if size * width > BLOCK:
            width = BLOCK // size
            blocks *= (grid.counts[f] + width - 1) // width
        grid.widths[f], size = width, size * width
    return blocks


@inner
def load_block(rank: int, block: int, grid: Grid) -> int:
    """Put the weighted terms of a box of nodes in ``grid.terms``, and return its size.

    Each term is a Kronecker product of one short row for each factor, so a node needs no exponential.
    """
    terms, count, size = grid.terms, len(grid.amounts), 1
    # The products pass back and forth between the two halves of `terms`, and end in the upper.
    source = 0 if rank % 2 else count
    for k in range(count):
        terms[source + k, 0] = grid.amounts[k]
    for f in range(rank - 1, 0, -1):
        target, length, width, first = count - source, grid.counts[f], grid.widths[f], 0
        if width < length:
            boxes = (length + width - 1) // width
            first, block = block % boxes * width, block // boxes
            width = min(width, length - first)
        # Last first, since those lanes run over into the next row of the box.
        for node in range((width - 1) // LANES * LANES, -1, -LANES):
            coordinates, weights = _rule(length, grid.reaches[f], first + node)
            for k in range(count):
                row = weights * growth(grid.factors[f, k], coordinates)
                for earlier in range(size):
                    store(terms, terms[source + k, earlier] * row, target + k, earlier * width + node)
        source, size = target, size * width
    return size


@inlined
def _rule(length: int, reach: float, first: int) -> tuple[Lanes, Lanes]:
    """A rule's nodes and weights, from the `first` on."""
    if length <= LONGEST_HERMITE_RULE:
        return load(HERMITE_RULES, length, 0, first), load(HERMITE_RULES, length, 1, first)
    nodes = (2 * load(LANE_NUMBERS, 0) + (2 * first + 1 - length)) * (reach / length)
    return nodes, normal_pdf(nodes) * (2 * reach / length)
