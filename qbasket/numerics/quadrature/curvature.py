"""First and second derivatives of the conditional call, from the same roots as its price.

Moving an amount moves no root to first order, so a delta is an exercise probability. The second derivatives
have rank one at each root: ``dₖ dₗ / |Σ dⱼ vⱼ|``, where ``dₖ`` is term k's density there.
"""

import numpy as np

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import compiled, inner
from qbasket.numerics.jit.elementary import normal_pdf
from qbasket.numerics.quadrature.factors import load_amounts
from qbasket.numerics.quadrature.product_nodes import (
    NodeSet,
    cut_into_blocks,
    lengthen,
    load_block,
    load_plan,
    node_space,
)
from qbasket.numerics.quadrature.roots import BLOCK, Shape, Work, add_exercised, find_roots, find_shape, workspace
from qbasket.numerics.quadrature.split import load_terms

# A derivative's error is first order in the root's, where a price's is second.
ROOT_TOLERANCE, SAMPLED_ROOT_TOLERANCE = 1e-11, 1e-6


@compiled
def product_curvatures(
    amounts: Floats,
    strikes: Floats,
    plans: Floats,
    accuracy: float,
    most_nodes: float,
    deltas: Floats,
    curvatures: Floats,
    gaps: Floats,
) -> None:
    """Fill in each row's derivatives on its planned rule, lengthened until its curvatures move less than `accuracy`.

    `deltas` end with the strike's exercise probability. `gaps` are the last moves, relative to the largest curvature.
    """
    legs = amounts.shape[1]
    node_set, work, current = node_space(legs, plans.shape[1] - 2), workspace(legs + 1), np.empty(curvatures.shape[1:])
    for row in range(len(strikes)):
        gross = load_amounts(amounts[row], strikes[row], node_set.amounts)
        rank, z = load_plan(plans[row], node_set)
        shape = find_shape(node_set.amounts, node_set.factors[0], z, ROOT_TOLERANCE, work)
        last_gap = earlier_gap = 0.0
        while True:
            _integrate(rank, shape, node_set, work, current)
            largest = moved = 0.0
            for i in range(len(current)):
                for j in range(i + 1):
                    largest = max(largest, abs(gross * current[i, j]))
                    moved = max(moved, abs(gross * current[i, j] - curvatures[row, i, j]))
                    curvatures[row, i, j] = curvatures[row, j, i] = gross * current[i, j]
            # Against a thousandth of the gross at least: a far option's gamma need not be relatively exact.
            gap, size = moved / max(largest, 1e-3 * gross) if rank > 1 else 0.0, lengthen(rank, node_set)
            # Where two roots can merge, the density is unbounded, and successive rules may agree by chance.
            gaps[row] = gap if shape.crossing else max(gap, last_gap, earlier_gap)
            last_gap, earlier_gap = gap if gap < np.inf else 0.0, last_gap
            if gaps[row] <= accuracy or size > most_nodes:
                break
        for k in range(legs + 1):
            deltas[row, k] = node_set.sums[0, k] / node_set.sums[1, k] if node_set.sums[1, k] else np.nan


@inner
def _integrate(rank: int, shape: Shape, node_set: NodeSet, work: Work, curvatures: Floats) -> None:
    for k in range(len(node_set.amounts)):
        node_set.sums[0, k] = node_set.sums[1, k] = 0.0
    for i in range(len(curvatures)):
        for j in range(i + 1):
            curvatures[i, j] = 0.0
    blocks, shape = cut_into_blocks(rank, shape, node_set)
    for block in range(blocks):
        count = load_block(rank, block, node_set)
        _add_block(node_set.terms, count, node_set.factors[0], shape, work, node_set.sums, curvatures)


@compiled
def add_sampled_derivatives(
    shocks: Floats,
    weights: Floats,
    drifts: Floats,
    mirrored: bool,
    amounts: Floats,
    loadings: Floats,
    boundary: float,
    sums: Floats,
    curvatures: Floats,
) -> None:
    """Add up the exercised terms and their totals, and the lower triangle of the curvatures, over sampled points."""
    terms, work = np.empty((len(amounts), BLOCK)), workspace(len(amounts))
    shape = find_shape(amounts, loadings, boundary, SAMPLED_ROOT_TOLERANCE, work)
    step = BLOCK // 2 if mirrored else BLOCK
    for first in range(0, shocks.shape[1], step):
        count = min(step, shocks.shape[1] - first)
        nodes, own_weights = load_terms(shocks, drifts, mirrored, first, count, amounts, terms), weights[first:]
        for k in range(len(amounts)):
            for start in range(0, nodes, count):
                side = terms[k, start:]
                for j in range(count):
                    side[j] *= own_weights[j]
        _add_block(terms, nodes, loadings, shape, work, sums, curvatures)


@inner
def _add_block(
    terms: Floats, count: int, loadings: Floats, shape: Shape, work: Work, sums: Floats, curvatures: Floats
) -> None:
    roots, slopes, legs = find_roots(terms, count, loadings, shape, work), work.scratch[0], len(curvatures)
    add_exercised(terms, count, loadings, roots, work, sums[0], sums[1])
    densities, scaled = work.densities, work.scratch[1]
    for root in range(roots):
        for j in range(count):
            slopes[j] = 0.0
        for k in range(legs):
            for j in range(count):
                densities[k, j] = terms[k, j] * normal_pdf(work.roots[root, j] - loadings[k])
                slopes[j] += densities[k, j] * loadings[k]
        for j in range(count):
            # A root at the edge of the range stands for none.
            real = (shape.low < work.roots[root, j] < shape.high) & (work.crossings[root, j] != 0) & (slopes[j] != 0)
            slopes[j] = 1 / abs(slopes[j]) if real else 0.0
        for k in range(legs):
            for j in range(count):
                scaled[j] = densities[k, j] * slopes[j]
            # Four sums at once share their loads, and hide each other's wait.
            for other in range(0, k - 2, 4):
                first = second = third = fourth = 0.0
                for j in range(count):
                    first += scaled[j] * densities[other, j]
                    second += scaled[j] * densities[other + 1, j]
                    third += scaled[j] * densities[other + 2, j]
                    fourth += scaled[j] * densities[other + 3, j]
                for offset, total in enumerate((first, second, third, fourth)):
                    curvatures[k, other + offset] += total
            for other in range((k + 1) // 4 * 4, k + 1):
                total = 0.0
                for j in range(count):
                    total += scaled[j] * densities[other, j]
                curvatures[k, other] += total
