"""The moments of `lognormal_sums` to a high order, for eight baskets at once.

A few legs have tens of thousands of terms there, and most end with a run of picks of the last leg. So only the other
legs are walked, and a run is a geometric series: what the last leg's picks owe to each other is applied at the end.
"""

from typing import Any

import numpy as np

from qbasket.numerics.arrays import Complexes, Floats, Ints
from qbasket.numerics.jit.compiler import compiled_on_vectors, inner
from qbasket.numerics.jit.tracing import WIDTH
from qbasket.numerics.jit.vectors import load, repeat, store
from qbasket.numerics.moments.lognormal_sums import finish_row, load_factors, pair_factors, repeat_factors
from qbasket.numerics.moments.wide_numbers import WIDE, add, loose_product, multiply, read, write, write_one

# Typed, because numba would compile a helper again for a plain 0.
FIRST: Any = np.int64(0)


@compiled_on_vectors
def high_moments(
    amounts: Floats,
    covariances: Floats,
    jump_logs: Floats,
    orders: Ints,
    deviations: Floats,
    moments: Floats,
    errors: Floats,
) -> None:
    """As `standardised_moments`, for laws with no extra terms."""
    rows, legs, columns = len(amounts), amounts.shape[1], moments.shape[1]
    pairs, repeats = np.empty((legs, legs), np.complex128), np.empty((legs, columns), np.complex128)
    factors, raw = np.empty((1, legs), np.complex128), np.empty((1, columns), np.complex128)
    wide_pairs, wide_repeats = np.empty((legs, legs, WIDE)), np.empty((legs, columns, WIDE))
    wide_factors, runs = np.empty((columns, legs + 1, WIDE)), np.empty((2 * columns, columns, WIDE))
    noises, scales, steps = np.empty((WIDTH + 2, columns)), np.empty((2, WIDTH)), np.empty((2, columns), np.int64)
    run_sums, run_sizes, sums = runs[:columns], runs[columns:], raw[0]
    sizes, ways = noises[WIDTH], noises[WIDTH + 1]
    for first in range(0, rows, WIDTH):
        for lane in range(WIDTH):
            row = min(first + lane, rows - 1)
            scales[0, lane] = load_factors(amounts[row], factors)
            scales[1, lane] = pair_factors(covariances[row], factors, pairs)
            repeat_factors(jump_logs, row, columns - 1, pairs, repeats, noises[lane])
            _fill_lane(lane, factors, pairs, repeats, wide_factors, wide_pairs, wide_repeats)
        _walk(wide_pairs, wide_repeats, wide_factors, steps[0], steps[1], ways, run_sums, run_sizes)
        _gather(wide_repeats, run_sums, run_sizes)
        for row in range(first, min(first + WIDTH, rows)):
            lane = row - first
            for power in range(columns):
                sums[power] = complex(run_sums[power, 0, lane], run_sums[power, 0, WIDTH + lane])
                sizes[power] = run_sizes[power, 0, lane]
            if orders[row] >= 2:
                deviations[row] = scales[0, lane] * finish_row(
                    orders[row], legs, sums, sizes, noises[lane], scales[1, lane], moments[row], errors[row]
                )


@inner
def _fill_lane(
    lane: int,
    factors: Complexes,
    pairs: Complexes,
    repeats: Complexes,
    wide_factors: Floats,
    wide_pairs: Floats,
    wide_repeats: Floats,
) -> None:
    for leg in range(len(pairs)):
        write_one(wide_factors, FIRST, leg, lane, factors[0, leg])
        for other in range(leg, len(pairs)):
            write_one(wide_pairs, leg, other, lane, pairs[leg, other])
        for run in range(1, repeats.shape[1] - 1):
            write_one(wide_repeats, leg, run, lane, repeats[leg, run])


@inner
def _walk(
    pairs: Floats, repeats: Floats, factors: Floats, picks: Ints, runs: Ints, ways: Floats, sums: Floats, sizes: Floats
) -> None:
    """Sum in ``[d, n]`` the terms with d picks of the other legs and n of the last, and their absolute values.

    The walk is that of `lognormal_sums`. The product after d picks follows the legs' factors in ``factors[d]``.
    """
    legs, order, zero = len(pairs), len(sums) - 1, repeat(0.0)
    for depth in range(order + 1):
        for n in range(order + 1 - depth):
            write(sums, depth, n, (zero, zero))
            write(sizes, depth, n, (zero, zero))
    picks[0] = runs[0] = depth = leg = FIRST
    ways[0] = 1
    write(factors, depth, legs, (repeat(1.0), zero))
    while True:
        term, ratio = multiply(read(factors, depth, legs), (repeat(ways[depth]), zero)), read(factors, depth, legs - 1)
        for n in range(order + 1 - depth):
            write(sums, depth, n, add(read(sums, depth, n), term))
            store(sizes, load(sizes, depth, n, 0) + abs(term[0]), depth, n, 0)
            term = loose_product(term, ratio)
        while depth == order or leg == legs - 1:
            if depth == 0:
                return
            leg, depth = picks[depth] + 1, depth - 1
        child, run, factor = depth + 1, runs[depth] + 1 if leg == picks[depth] else 1, read(factors, depth, leg)
        write(factors, child, legs, multiply(read(factors, depth, legs), factor))
        if child < order:
            write(factors, child, leg, multiply(factor, read(repeats, leg, run)))
            for other in range(leg + 1, legs):
                write(factors, child, other, multiply(read(factors, depth, other), read(pairs, leg, other)))
        picks[child], runs[child], ways[child], depth = leg, run, ways[depth] * child / run, child


@inner
def _gather(repeats: Floats, sums: Floats, sizes: Floats) -> None:
    """Weigh each run of the last leg, and add it to the moment of its order, in column 0."""
    order, last, zero = len(sums) - 1, len(repeats) - 1, repeat(0.0)
    weight = growth = repeat(1.0), zero
    for n in range(1, order + 1):
        ways = 1.0
        for depth in range(order + 1 - n):
            weighted = multiply(weight, (repeat(ways), zero))
            write(sums, depth + n, FIRST, add(read(sums, depth + n, FIRST), multiply(weighted, read(sums, depth, n))))
            store(sizes, load(sizes, depth + n, 0, 0) + weighted[0] * load(sizes, depth, n, 0), depth + n, 0, 0)
            ways = ways * (depth + 1 + n) / (depth + 1)
        if n < order:
            growth = multiply(growth, read(repeats, last, n))
            weight = multiply(weight, growth)
