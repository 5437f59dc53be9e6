"""Exact calls on many factors: the main one in closed form, the rest by scrambled Sobol points."""

from typing import NamedTuple

import numpy as np

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import compiled
from qbasket.numerics.quadrature.controls import CUBIC, LINEAR, QUADRATIC, add_controls, control_means, regress
from qbasket.numerics.quadrature.roots import (
    BLOCK,
    add_exercised,
    find_roots,
    find_shape,
    workspace,
)
from qbasket.numerics.quadrature.split import REPLICATES, Split, load_terms

FIRST_POINTS, FIRST_TILTED_POINTS = 16, 64
# Standard errors to an error estimate. Student's t needs 2.8; the rest is for skew and for stopping early.
CONFIDENCE = 3.6
FLOOR = 1e-11
# A power of u is a safe control only while a few thousand points see its tail: up to these total vols.
WIDEST_FOR_CUBES, WIDEST_FOR_SQUARES = 0.7, 1.0


class Estimate(NamedTuple):
    """An undiscounted call, its error, and the nodes spent."""

    value: float
    error: float
    nodes: int


def sampled_call(split: Split, tolerance: float | None, most_nodes: float, most_cubed: float = np.inf) -> Estimate:
    """Double the points until the error is within the tolerance, if any, or `most_nodes` would be passed.

    Beyond `most_cubed` terms, the controls whose means cost the cube or the square of their number are left out.
    """
    widest, tilted, drifts, allowed = split.widest, split.is_tilted, split.drifts, tolerance or 0.0
    controls = CUBIC if widest < WIDEST_FOR_CUBES else QUADRATIC if widest < WIDEST_FOR_SQUARES else LINEAR
    controls = min(
        controls, CUBIC if len(drifts) <= most_cubed else QUADRATIC if len(drifts) <= most_cubed * 8 else LINEAR
    )
    covariance = np.empty((0, 0)) if controls == LINEAR else split.covariance
    sizes, means = np.empty((2, len(drifts))), np.zeros(CUBIC)
    control_means(split.amounts, split.loadings, split.boundary, covariance, controls, sizes, means)
    arguments = split.amounts, split.loadings, split.boundary, allowed / split.gross, sizes
    sums = np.zeros((REPLICATES, 2 * len(drifts) + CUBIC))
    start, end = 0, FIRST_TILTED_POINTS if tilted else FIRST_POINTS
    while True:
        for first, count, shocks, weights in split.shocks(start, end):
            _accumulate(shocks, weights, drifts, not tilted, count, *arguments, sums[first:])
        nodes = end if tilted else 2 * end
        value, error = regress(sums / nodes, split.amounts, means[: 0 if tilted else controls])
        error = split.gross * (CONFIDENCE * error + split.unseen(nodes * REPLICATES) + FLOOR)
        met = tolerance is not None and error <= max(tolerance, 2 * FLOOR * split.gross)
        if met or 2 * nodes * REPLICATES > most_nodes:
            # Room left under the tolerance is free caution.
            return Estimate(split.gross * value, max(error, min(2 * error, 0.99 * allowed)), nodes * REPLICATES)
        start, end = end, 2 * end


@compiled
def _accumulate(
    shocks: Floats,
    weights: Floats,
    drifts: Floats,
    mirrored: bool,
    count: int,
    amounts: Floats,
    loadings: Floats,
    boundary: float,
    tolerance: float,
    sizes: Floats,
    sums: Floats,
) -> None:
    """Add each run of `count` points to its replicate's row of `sums`: exercised terms, totals, controls."""
    size = len(amounts)
    terms, work = np.empty((size, BLOCK)), workspace(size)
    shape = find_shape(amounts, loadings, boundary, tolerance, work)
    step = min(count, BLOCK // 2 if mirrored else BLOCK)
    for first in range(0, shocks.shape[1], step):
        nodes, row = load_terms(shocks, drifts, mirrored, first, step, amounts, terms), sums[first // count]
        for j in range(nodes):
            work.scratch[2, j] = weights[first + (j - step if j >= step else j)]
        add_controls(terms, nodes, amounts, sizes, work.scratch, row[2 * size :])
        roots = find_roots(terms, nodes, loadings, shape, work)
        add_exercised(terms, nodes, loadings, roots, work, row[:size], row[size : 2 * size])
