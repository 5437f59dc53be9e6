"""Exact calls on a few factors: the main one in closed form, the rest by a product of Gauss-Hermite rules."""

import math

import numpy as np

from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.jit.compiler import compiled_on_vectors, inlined, inner
from qbasket.numerics.jit.elementary import exp
from qbasket.numerics.quadrature.factors import TILTED, factorise, load_amounts
from qbasket.numerics.quadrature.product_nodes import (
    NodeSet,
    cut_into_blocks,
    load_block,
    longer,
    node_space,
    save_plan,
)
from qbasket.numerics.quadrature.roots import (
    LARGEST_VARIANCE,
    REACH,
    Shape,
    Work,
    add_exercised,
    find_roots,
    find_shape,
    workspace,
)
from qbasket.numerics.settlement import ERROR, VALUE

# What the closed form, the roots and rounding leave, as a fraction of the gross amount.
FLOOR = 2e-12
# An error estimate over the gap between two rules is CAUTION times a gain.
CAUTION, LEAST_GAIN, ROUGH_GAIN = 2.0, 0.15, 8.0
# By the number of factors: where nodes cost next to nothing, a longer rule sees more of the tails.
SHORTEST_RULES = (1, 7, 3, 2, 1)
# Beyond this loading, a first rule must reach past the leg's own centre. Its last node is near 2 √n − 1.5.
WIDE_LOADING = 1.5
# The constant of the error model, fitted on random baskets.
SCALE = 0.2


@compiled_on_vectors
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
    node_set, work, missed = node_space(amounts.shape[1], amounts.shape[1]), workspace(amounts.shape[1] + 1), 0
    for row in range(len(strikes)):
        gross = load_amounts(amounts[row], strikes[row], node_set.amounts)
        rank, z = factorise(node_set.amounts, covariances[row], TILTED, node_set.factors, node_set.scratch)
        tolerance = fraction * notionals[row] / (discounts[row] * gross)
        # With one factor there is no second rule whose gap would show a root's error.
        shape = find_shape(node_set.amounts, node_set.factors[0], z, tolerance if rank > 1 else FLOOR, work)
        value, error, spent = refine(rank, shape, tolerance, first_nodes, most_nodes, node_set, work)
        for leg in range(amounts.shape[1]):
            error = error if covariances[row, leg, leg] <= LARGEST_VARIANCE else np.inf
        table[row, VALUE], table[row, ERROR], nodes[row] = gross * value, gross * error, spent
        missed += not error <= tolerance
        if len(plans):
            save_plan(rank, z, node_set, plans[row])
    return missed


@inner
def refine(
    rank: int, shape: Shape, tolerance: float, first_nodes: float, most_nodes: float, node_set: NodeSet, work: Work
) -> tuple[float, float, int]:
    """Lengthen every factor's rule until successive products agree."""
    scale, counts = _predict(rank, shape.guess, node_set), node_set.counts
    size = next_size = 1.0
    # Where every factor converges fast, the longer rule is far better than its gap to the shorter.
    gain = LEAST_GAIN if shape.crossing else 1.0
    for f in range(1, rank):
        gain = max(gain, min(2 * node_set.ratios[f], 1.0))
    # Across a sharp bend, two rules in one factor agree by chance too often. Their nodes are cheap.
    gain = ROUGH_GAIN if rank == 2 and gain == 1 else gain
    for f in range(1, rank):
        counts[f] = _first_length(rank, f, scale * (rank - 1) * gain / tolerance, node_set)
        size, next_size = size * counts[f], next_size * longer(counts[f])
    if size + next_size > first_nodes:
        return np.nan, np.inf, 0
    value, spent, error, last_gap = _integrate(rank, shape, node_set, work)[0], size, np.inf, 0.0
    if rank == 1:
        return value, FLOOR, 1
    while error > max(tolerance, 2 * FLOOR) and spent + next_size <= most_nodes:
        spent, next_size, predicted, longest = spent + next_size, 1.0, 0.0, 1
        for f in range(1, rank):
            counts[f] = longer(counts[f])
            next_size, longest = next_size * longer(counts[f]), max(longest, counts[f])
            predicted += scale * _decay(node_set.ratios[f], counts[f])
        coarse, (value, delta_gap) = value, _integrate(rank, shape, node_set, work)
        # A rule's error swings with the strike, so two prices can agree by chance. Their deltas then do not.
        gap = abs(value - coarse) + delta_gap * scale / math.sqrt(longest)
        error = CAUTION * gain * (gap + 0.05 * last_gap) + min(predicted, tolerance) / 3 + FLOOR
        last_gap = gap
    # Room left under the tolerance is free caution.
    return value, max(error, min(4 * error, 0.99 * tolerance)), int(spent)


@inner
def _first_length(rank: int, f: int, scale: float, node_set: NodeSet) -> int:
    """The shortest rule for factor `f` whose error the model puts below 1, at this `scale`."""
    count, widest = SHORTEST_RULES[min(rank, len(SHORTEST_RULES)) - 1], node_set.reaches[f] - REACH
    if widest > WIDE_LOADING:  # two rules that both stop short of a leg's value would agree
        count = max(count, int((widest + 4.5) ** 2 / 4))
    while count < 40 and scale * _decay(node_set.ratios[f], count) > 1:
        count = longer(count) if count > 8 else count + 1
    return count


@inlined
def _decay(ratio: float, count: int) -> float:
    power = 1.0
    for _ in range(min(count, 200)):
        power *= ratio
    return power / (count * count)


@inner
def _predict(rank: int, z: float, node_set: NodeSet) -> float:
    """A model of each factor's error, ``scale * ratioⁿ / n²``, to choose the first rules by.

    The ratio grows with how steeply the factor moves the root, how it bends the boundary,
    how it changes the slope in ``z``, and its own lognormal spread.
    """
    sizes, factors, terms = node_set.scratch[0], node_set.factors, len(node_set.amounts)
    slope = bend = 0.0
    for k in range(terms):
        slope += sizes[k] * factors[0, k]
    slope = abs(slope) + 1e-300
    for f in range(1, rank):
        push = twist = widest = curvature = 0.0
        for k in range(terms):
            push += sizes[k] * factors[f, k]
            twist += sizes[k] * factors[f, k] * factors[0, k]
            widest = max(widest, abs(factors[f, k]))
        for other in range(1, rank):
            cross = 0.0
            for k in range(terms):
                cross += sizes[k] * factors[f, k] * factors[other, k]
            curvature += cross**2
        bend = max(bend, math.sqrt(curvature))
        roughness = (push**2 + twist**2) / slope**2 + math.sqrt(curvature) / slope + 0.25 * widest**2
        node_set.ratios[f] = roughness / (1 + roughness) if roughness < 1e6 else 1.0
        node_set.reaches[f] = REACH + widest
    return min(slope + bend, 1.0) * exp(-0.125 * z * z) * SCALE


@inner
def _integrate(rank: int, shape: Shape, node_set: NodeSet, work: Work) -> tuple[float, float]:
    """The call by the product of the node set's rules, and how far the deltas moved from the last rule's."""
    exercised, totals, deltas = node_set.sums[0], node_set.sums[1], node_set.sums[2]
    for k in range(len(totals)):
        exercised[k] = totals[k] = 0.0
    blocks, shape = cut_into_blocks(rank, shape, node_set)
    for block in range(blocks):
        count = load_block(rank, block, node_set)
        roots = find_roots(node_set.terms, count, node_set.factors[0], shape, work)
        add_exercised(node_set.terms, count, node_set.factors[0], roots, work, exercised, totals)
    value = delta_gap = 0.0
    for k in range(len(totals)):
        # Dividing by the rule's own forward makes each forward exact, like a control variate.
        delta = exercised[k] / totals[k] if totals[k] else 0.0
        value += node_set.amounts[k] * delta
        delta_gap, deltas[k] = delta_gap + abs(node_set.amounts[k] * (delta - deltas[k])), delta
    return value, delta_gap
