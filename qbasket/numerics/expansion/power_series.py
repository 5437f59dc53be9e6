"""The means of the terms of a Taylor series of Black's formula, by carrying power series in ``t`` through it.

A series has the coefficient of ``tⁿ`` in row n, for a `Vector` of nodes. `taylor` defines the symbols.
"""

import math

import numpy as np

from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.jit.compiler import compiled_on_vectors, inner
from qbasket.numerics.jit.elementary import ROOT_2_PI
from qbasket.numerics.jit.tracing import WIDTH, Vector
from qbasket.numerics.jit.vectors import load, repeat, store, total


@compiled_on_vectors
def add_mean_terms(
    shares: Floats,
    deviations: Floats,
    means: Floats,
    loadings: Floats,
    starts: Ints,
    axes: Ints,
    coordinates: Floats,
    weights: Floats,
    terms: Floats,
) -> None:
    """Add each row's sums over a block of nodes to `terms`.

    ``κ / aₚ`` is ``Σ shareₖ exp(t Xₖ)``, where ``X`` has these `means` and `loadings`. `deviations` are ``±s``, with
    the sign of ``aₚ``. The next four arguments are a `NodeBlock`.

    `terms` is ``(rows, columns, order + 1)``. Column 0 is for ``N(±d₁)``, and column 1 for ``N(±d₂) κ / aₚ``.
    If there are more, they are for ``N(±d₂) exp(t Xₖ)``, one a leg.
    """
    legs, columns, length = shares.shape[1], terms.shape[1], terms.shape[2]
    growth, sums = np.empty((legs + 1, length, WIDTH)), np.empty((columns, length, WIDTH))
    scratch, reciprocals = np.empty((5, length, WIDTH)), np.empty(length)
    slopes, scores, densities, first, second = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    for n in range(length):
        reciprocals[n] = 1 / max(n, 1)
    for row in range(len(terms)):
        level, deviation = 0.0, deviations[row]
        for leg in range(legs):
            level += shares[row, leg]
        for n in range(length):
            for column in range(columns):
                store(sums, repeat(0.0), column, n, 0)
            # With no time value, exercise is certain or impossible.
            store(first, repeat(1.0 if n == 0 and deviation > 0 else 0.0), n, 0)
            store(second, load(first, n, 0), n, 0)
        centre = -math.log(level) / deviation
        one, two = _normal_at(centre + deviation / 2), _normal_at(centre - deviation / 2)
        for vector in range(len(weights)):
            entries = starts[vector], starts[vector + 1]
            _grow(shares[row], means[row], loadings[row], entries, axes, coordinates, reciprocals, growth)
            if level > 0:
                _scores(growth[0], level, deviation, reciprocals, slopes, scores)
                _normal_cdf(one, slopes, scores, reciprocals, densities, first)
                _normal_cdf(two, slopes, scores, reciprocals, densities, second)
            _add_products(load(weights, vector, 0), first, second, growth, sums)
        for column in range(columns):
            for n in range(length):
                terms[row, column, n] += total(load(sums, column, n, 0))


@inner
def _normal_at(score: float) -> tuple[float, float, float]:
    """The score, and the normal density and distribution there."""
    return score, math.exp(-score * score / 2) / ROOT_2_PI, math.erfc(-score / math.sqrt(2.0)) / 2


@inner
def _grow(
    shares: Floats,
    means: Floats,
    loadings: Floats,
    entries: tuple[int, int],
    axes: Ints,
    coordinates: Floats,
    reciprocals: Floats,
    growth: Floats,
) -> None:
    """Fill `growth` with the series of ``κ / aₚ``, and then of each leg's ``exp(t Xₖ)``."""
    for n in range(len(reciprocals)):
        store(growth, repeat(0.0), 0, n, 0)
    for leg in range(len(shares)):
        exponent, power = repeat(means[leg]), repeat(1.0)
        for entry in range(entries[0], entries[1]):
            exponent += load(coordinates, entry, 0) * loadings[axes[entry], leg]
        for n in range(len(reciprocals)):
            term = power * reciprocals[n]
            store(growth, term, leg + 1, n, 0)
            store(growth, load(growth, 0, n, 0) + shares[leg] * term, 0, n, 0)
            power = term * exponent


@inner
def _product_term(rates: Floats, series: Floats, n: int, last: int) -> Vector:
    """The coefficient of ``tⁿ`` in a product, from the rows 1 to `last` of its first factor."""
    term: Vector = repeat(0.0)
    for m in range(1, last + 1):
        term += load(rates, m, 0) * load(series, n - m, 0)
    return term


@inner
def _scores(
    moneyness: Floats, level: float, deviation: float, reciprocals: Floats, slopes: Floats, scores: Floats
) -> None:
    """Fill the rows from 1 of ``d = −log(f) / deviation`` and of ``t d'``, by ``f (log f)' = f'``."""
    per_level, per_deviation = 1 / level, 1 / deviation
    for n in range(1, len(reciprocals)):
        slope = (-n * per_deviation * load(moneyness, n, 0) - _product_term(slopes, moneyness, n, n - 1)) * per_level
        store(slopes, slope, n, 0)
        store(scores, slope * reciprocals[n], n, 0)


@inner
def _normal_cdf(
    start: tuple[float, float, float],
    slopes: Floats,
    scores: Floats,
    reciprocals: Floats,
    densities: Floats,
    odds: Floats,
) -> None:
    """Fill `odds` with the series of ``N(d)``, by ``N(d)' = n(d) d'`` and ``n(d)' = −d N(d)'``."""
    store(scores, repeat(start[0]), 0, 0)
    store(densities, repeat(start[1]), 0, 0)
    store(odds, repeat(start[2]), 0, 0)
    for n in range(1, len(reciprocals)):
        store(odds, _product_term(slopes, densities, n, n), n, 0)  # for now, of t N(d)'
        store(densities, _product_term(odds, scores, n, n) * -reciprocals[n], n, 0)
    for n in range(2, len(reciprocals)):
        store(odds, load(odds, n, 0) * reciprocals[n], n, 0)


@inner
def _add_products(weights: Vector, first: Floats, second: Floats, growth: Floats, sums: Floats) -> None:
    for n in range(len(first)):
        store(sums, load(sums, 0, n, 0) + weights * load(first, n, 0), 0, n, 0)
        for column in range(1, len(sums)):
            series = growth[column - 1]
            term = load(second, 0, 0) * load(series, n, 0) + _product_term(second, series, n, n)
            store(sums, load(sums, column, n, 0) + weights * term, column, n, 0)
