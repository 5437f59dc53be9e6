"""Control variates for the sampled rule, and the regression on them.

Given the lesser factors, the call is close to a cubic in ``u``, the amount by which they move the basket
at the exercise boundary. The moments of ``u`` are closed forms.
"""

import math

import numpy as np

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import compiled, inner
from qbasket.numerics.jit.elementary import exp
from qbasket.numerics.jit.sums import dot
from qbasket.numerics.quadrature.roots import (
    growth,
)

# The controls are 1, u, u², u s, u³ and u² s, where s is the change in the basket's slope in z.
LINEAR, QUADRATIC, CUBIC = 2, 4, 6


@compiled
def control_means(
    amounts: Floats, loadings: Floats, z: float, covariance: Floats, controls: int, sizes: Floats, means: Floats
) -> None:
    """Fill in the controls' means, and the weights of ``u`` and ``s`` on the terms. `covariance` is kept."""
    terms = len(amounts)
    for k in range(terms):
        sizes[0, k] = growth(loadings[k], z)
        sizes[1, k] = sizes[0, k] * loadings[k]
    means[0] = 1.0
    if controls == LINEAR:
        return
    excess, weighted = np.empty((terms, terms)), np.empty((3, terms))
    for i in range(terms):
        weighted[0, i], weighted[1, i] = amounts[i] * sizes[0, i], amounts[i] * sizes[1, i]
        for k in range(terms):
            excess[i, k] = exp(covariance[i, k]) - 1
    _add_moments(excess, weighted[0], weighted[1], weighted[2], controls == CUBIC, means)


@inner
def _add_moments(excess: Floats, level: Floats, slope: Floats, row: Floats, cubes: bool, means: Floats) -> None:
    """With ``E`` the covariance of the lognormal factors, a third central moment is ``ΣEE + EEE``."""
    for i in range(len(level)):
        with_level = with_slope = 0.0
        for k in range(len(level)):
            row[k] = excess[i, k] * level[k]
            with_level += row[k]
            with_slope += excess[i, k] * slope[k]
        means[2] += level[i] * with_level
        means[3] += slope[i] * with_level
        triangles = 0.0
        for j in range(len(level) if cubes else 0):
            below = 0.0
            for k in range(j):
                below += excess[j, k] * row[k]
            triangles += row[j] * (2 * below + excess[j, j] * row[j])
        means[4] += level[i] * (3 * with_level**2 + triangles)
        means[5] += 2 * level[i] * with_level * with_slope + slope[i] * (with_level**2 + triangles)


@inner
def add_controls(terms: Floats, count: int, amounts: Floats, sizes: Floats, scratch: Floats, sums: Floats) -> None:
    """Add up the controls, and weight the terms. The weights are in ``scratch[2]``."""
    level, slope, weights = scratch[0], scratch[1], scratch[2]
    for j in range(count):
        level[j] = slope[j] = 0.0
    for k in range(len(amounts)):
        amount, of_level, of_slope = amounts[k], sizes[0, k], sizes[1, k]
        for j in range(count):
            level[j] += of_level * (terms[k, j] - amount)
            slope[j] += of_slope * (terms[k, j] - amount)
            terms[k, j] *= weights[j]
    one = u = uu = us = uuu = uus = 0.0
    for j in range(count):
        weighted = weights[j] * level[j]
        one += weights[j]
        u += weighted
        uu += weighted * level[j]
        us += weighted * slope[j]
        uuu += weighted * level[j] ** 2
        uus += weighted * level[j] * slope[j]
    for control, total in enumerate((one, u, uu, us, uuu, uus)):
        sums[control] += total


@compiled
def regress(averages: Floats, amounts: Floats, means: Floats) -> tuple[float, float]:
    """The intercept of the replicates' calls on their controls' errors, and its standard error."""
    replicates, size, controls = len(averages), len(amounts), len(means)
    # The controls, then a constant, then the calls.
    columns = np.zeros((controls + 2, replicates))
    for k in range(size):
        exercised = total = 0.0
        for r in range(replicates):
            exercised, total = exercised + averages[r, k], total + averages[r, size + k]
        share = exercised / total if total else 0.0
        for r in range(replicates):
            columns[controls + 1, r] += averages[r, k] - share * (averages[r, size + k] - amounts[k])
    for r in range(replicates):
        columns[controls, r] = 1.0
        for control in range(controls):
            columns[control, r] = averages[r, 2 * size + control] - means[control]
    return _intercept(columns)


@inner
def _intercept(columns: Floats) -> tuple[float, float]:
    """Least squares by Gram-Schmidt. The last column is fitted; the one before it is the constant."""
    constant, replicates = len(columns) - 2, columns.shape[1]
    coefficient = norm = 0.0
    for column in range(constant + 1):
        norm, total = dot(columns[column], columns[column], columns.shape[1]), 0.0
        for r in range(replicates):
            total += columns[column, r]
        # A control that barely varies between replicates is rounding, or would stand in for the constant.
        if column < constant and not norm - total**2 / replicates > 1e-26 + 0.2 * norm:
            continue
        for later in range(column + 1, len(columns)):
            coefficient = dot(columns[column], columns[later], columns.shape[1]) / norm
            for r in range(replicates):
                columns[later, r] -= coefficient * columns[column, r]
    residual = dot(columns[constant + 1], columns[constant + 1], columns.shape[1]) / (replicates - constant - 1)
    return coefficient, math.sqrt(residual / norm)
