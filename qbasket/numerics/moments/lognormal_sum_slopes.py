"""The derivatives of ``E[φ(B)]`` for a fixed polynomial ``φ`` of the basket, by the terms of `lognormal_sums`.

A term is a product of one factor for each pick and one for each pair of picks. So its derivative by the log of a
factor is the term itself, and a pick's share is the sum of all the terms that begin with it. Those sums cancel as
the central moments do, so they are in double-double too.
"""

import numpy as np

from qbasket.numerics.arrays import Complexes, Floats, Ints
from qbasket.numerics.jit import double_double as dd
from qbasket.numerics.jit.compiler import compiled, inner
from qbasket.numerics.jit.double_double import add, multiply, scale
from qbasket.numerics.moments.lognormal_sums import load_factors, pair_factors, repeat_factors


@compiled
def polynomial_slopes(
    amounts: Floats,
    covariances: Floats,
    jump_logs: Floats,
    extra_logs: Floats,
    deviations: Floats,
    polynomials: Floats,
    by_amounts: Floats,
    by_covariances: Floats,
    by_jump_logs: Floats,
) -> None:
    """Fill the last three arrays, or only the first of them if the others are empty.

    The first four are as for `standardised_moments`. A row without a positive deviation is left alone.
    ``φ(B)`` is the deviation times the sum over p of ``polynomials[row, p] ((B − mean) / deviation)ᵖ``.
    """
    legs, columns = amounts.shape[1], polynomials.shape[1]
    pairs, repeats = np.empty((2, legs, legs), np.complex128), np.empty((2, legs, columns + 1), np.complex128)
    factors, path = np.empty((columns, legs), np.complex128), np.empty((3, columns), np.complex128)
    ways, steps, order = np.empty(columns), np.empty((2, columns), np.int64), columns - 1
    by_pair, by_run = pairs[1][: legs if len(by_covariances) else 0], repeats[1]
    for row in range(len(amounts)):
        if not deviations[row] > 0:
            continue
        unit = load_factors(amounts[row], factors)
        pair_factors(covariances[row], factors, pairs[0])
        repeat_factors(jump_logs, row, order, pairs[0], repeats[0], ways)
        _expand(polynomials[row], factors[0], deviations[row] / unit, path[0])
        _share_terms(pairs[0], repeats[0], extra_logs, factors, path, ways, steps, by_pair, by_run)
        for leg in range(legs):
            total = 0j
            for run in range(1, columns):
                total = add(total, by_run[leg, run])
            by_amounts[row, leg] = total.real / factors[0, leg].real
        for leg in range(len(by_pair)):
            for other in range(leg + 1):
                share = unit * by_pair[other, leg].real * (1.0 if other == leg else 0.5)
                by_covariances[row, leg, other] = by_covariances[row, other, leg] = share
            for run in range(2, columns):
                by_jump_logs[run, row, leg] = unit * add(by_run[leg, run], -by_run[leg, run + 1]).real


@inner
def _expand(polynomial: Floats, amounts: Complexes, deviation: float, series: Complexes) -> None:
    """Fill `series` with the coefficients of ``φ`` in powers of ``B``."""
    shift, size = 0j, deviation
    for leg in range(len(amounts)):
        shift = add(shift, -amounts[leg])
    for power in range(len(series)):
        series[power] = polynomial[power] * size
        size /= deviation
    for done in range(len(series) - 1):
        for power in range(len(series) - 2, done - 1, -1):
            series[power] = add(series[power], multiply(shift, series[power + 1]))


@inner
def _share_terms(
    pairs: Complexes,
    repeats: Complexes,
    extra_logs: Floats,
    factors: Complexes,
    path: Complexes,
    ways: Floats,
    steps: Ints,
    by_pair: Complexes,
    by_run: Complexes,
) -> None:
    """Sum the terms of ``E[φ(B)]`` for each pair of picks that they hold, and for each leg's n-th pick."""
    series, products, below, picks, runs = path[0], path[1], path[2], steps[0], steps[1]
    legs, order = len(pairs), len(series) - 1
    for leg in range(legs):
        for run in range(order + 2):
            by_run[leg, run] = 0.0
        for other in range(len(by_pair)):
            by_pair[other, leg] = 0.0
    products[0] = below[0] = ways[0] = 1.0
    picks[0] = runs[0] = depth = leg = term = 0
    while depth > 0 or leg < legs:
        if leg == legs or depth == order:
            leg, total = picks[depth], below[depth]
            by_run[leg, runs[depth]] = add(by_run[leg, runs[depth]], total)
            for earlier in range(1, depth if len(by_pair) else 0):
                by_pair[picks[earlier], leg] = add(by_pair[picks[earlier], leg], total)
            depth, leg = depth - 1, leg + 1
            below[depth] = add(below[depth], total)
            continue
        parent, depth = depth, depth + 1
        picks[depth], runs[depth] = leg, runs[parent] + 1 if leg == picks[parent] else 1
        ways[depth] = ways[parent] * depth / runs[depth]
        products[depth] = multiply(products[parent], factors[parent, leg])
        below[depth] = multiply(products[depth], scale(series[depth], ways[depth]))
        if len(extra_logs):
            below[depth] = multiply(below[depth], dd.exp(extra_logs[term]))
            term += 1
        for other in range(leg, legs if depth < order else 0):
            growth = repeats[leg, runs[depth]] if other == leg else pairs[leg, other]
            factors[depth, other] = multiply(factors[parent, other], growth)
