"""Matching moments with a polynomial of a standard normal, ``J(Z) = Σ cⱼ Heⱼ(Z)``, and pricing a call on it.

``Heⱼ`` are the probabilists' Hermite polynomials. To match m moments j runs from 1 to m − 1.
"""

import functools
import math

import numpy as np
from numpy.polynomial import hermite_e

from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.jit.compiler import compiled_on_vectors, inner
from qbasket.numerics.jit.elementary import normal_cdf, normal_pdf
from qbasket.numerics.jit.tracing import WIDTH
from qbasket.numerics.jit.vectors import load, repeat, total
from qbasket.numerics.moments.polynomials import evaluate, sign_changes

MOST_NEWTON_STEPS = 60
MOST_HALVINGS = 20
# Of the residuals' root sum of squares, each as a share of its moment.
SOLVED = 1e-11
# No probability lies beyond this many standard deviations.
REACH = 36.0


def hermite_calls(moments: Floats, orders: Ints, strikes: Floats, matched: int) -> tuple[Floats, Floats]:
    """Each row's ``E[max(J − strike, 0)]``, and its ``cⱼ`` in column j.

    `moments` holds the standardised moment of order p in column p, sound up to the row's entry in `orders`.
    The call is NaN where that is less than `matched`, or where no polynomial is found.
    """
    calls, coefficients = np.empty(len(strikes)), np.empty((len(strikes), matched))
    _fit_and_price(moments, orders, strikes, *_tables(matched), coefficients, calls)
    return calls, coefficients


def hermite_slopes(moments: Floats, orders: Ints, strikes: Floats, matched: int) -> Floats:
    """The call of `hermite_calls` in column 0, and its derivative by moment p in column p; the mean is moment 1."""
    slopes = np.full((len(strikes), matched + 1), np.nan)
    _fit_and_differentiate(moments, orders, strikes, *_tables(matched), slopes)
    return slopes


@functools.cache
def _tables(matched: int) -> tuple[Floats, Floats, Floats]:
    """A Gauss rule exact for ``Jᵐ``, as its weights and ``Heⱼ`` at its nodes; and the power series of each ``Heⱼ``."""
    nodes, weights = hermite_e.hermegauss(WIDTH * math.ceil((matched * (matched - 1) // 2 + 1) / WIDTH))
    series = np.zeros((matched, matched))
    for degree in range(matched):
        series[degree, : degree + 1] = hermite_e.herme2poly(np.eye(degree + 1)[degree])
    return weights / weights.sum(), np.ascontiguousarray(hermite_e.hermevander(nodes, matched - 1).T), series


@compiled_on_vectors
def _fit_and_price(
    moments: Floats,
    orders: Ints,
    strikes: Floats,
    weights: Floats,
    basis: Floats,
    series: Floats,
    coefficients: Floats,
    calls: Floats,
) -> None:
    matched = len(series)
    system, scratch = np.empty((matched, matched)), np.empty((3, matched + 1))
    for row in range(len(strikes)):
        fitted = coefficients[row]
        if orders[row] >= matched and _fit(moments[row], weights, basis, system, scratch[0], fitted):
            calls[row], _ = _call(fitted, strikes[row], series, system, scratch[1], scratch[2])
        else:
            calls[row] = math.nan


@compiled_on_vectors
def _fit_and_differentiate(
    moments: Floats, orders: Ints, strikes: Floats, weights: Floats, basis: Floats, series: Floats, slopes: Floats
) -> None:
    """The call's derivative by ``cⱼ`` is the integral of ``Heⱼ n`` over the exercise set.

    One solve with the transpose of the fit's Jacobian turns those into the derivatives by the moments.
    """
    matched = len(series)
    system, transposed, scratch = np.empty((matched, matched)), np.empty((matched, matched)), np.empty((3, matched + 1))
    fitted, edges = np.empty(matched), scratch[1]
    for row in range(len(strikes)):
        if not (orders[row] >= matched and _fit(moments[row], weights, basis, system, scratch[0], fitted)):
            continue
        for degree in range(matched):
            for equation in range(matched):
                transposed[degree, equation] = system[equation, degree] if equation else 0.0
        slopes[row, 0], count = _call(fitted, strikes[row], series, system, edges, scratch[2])
        side = -1.0 if evaluate(system[0], -REACH) > 0 else 1.0
        slopes[row, 1] = 0.5 - 0.5 * side
        for index in range(count):
            slopes[row, 1] += side * normal_cdf(-edges[index])
            for degree in range(1, matched):
                transposed[degree, 0] += side * normal_pdf(edges[index]) * evaluate(series[degree - 1], edges[index])
            side = -side
        _solve(transposed, slopes[row, 1:])


@inner
def _fit(moments: Floats, weights: Floats, basis: Floats, system: Floats, step: Floats, fitted: Floats) -> bool:
    """Newton's method with step halving from ``J = Z``, which picks the root nearest to a normal."""
    for degree in range(len(fitted)):
        fitted[degree] = 1.0 if degree == 1 else 0.0
    misfit = _linearise(moments, weights, basis, fitted, system)
    for _ in range(MOST_NEWTON_STEPS):
        if misfit <= SOLVED:
            return True
        _solve(system, step)
        previous, move = misfit, -1.0
        for _ in range(MOST_HALVINGS):
            for degree in range(1, len(fitted)):
                fitted[degree] += move * step[degree]
            misfit = _linearise(moments, weights, basis, fitted, system)
            if misfit < previous:
                break
            move = abs(move) / 2  # back along the step, by half of what is left of it
        if not misfit < previous:
            return False
    return False


@inner
def _linearise(moments: Floats, weights: Floats, basis: Floats, fitted: Floats, system: Floats) -> float:
    """Put the residual of moment p and its derivative by each ``cⱼ`` in row p − 1. Return the residuals' size."""
    size = len(fitted)
    for equation in range(1, size):
        for column in range(size):
            system[equation, column] = 0.0
    for node in range(0, len(weights), WIDTH):
        values = repeat(0.0)
        for degree in range(1, size):
            values += fitted[degree] * load(basis, degree, node)
        powers = load(weights, node)
        for equation in range(1, size):
            powers *= values
            system[equation, 0] += total(powers * values)
            for degree in range(1, size):
                system[equation, degree] += (equation + 1) * total(powers * load(basis, degree, node))
    squares = 0.0
    for equation in range(1, size):
        target = moments[equation + 1]
        system[equation, 0] -= target
        # An odd moment may be near 0, so its neighbours give its scale.
        scale = target * target if equation % 2 else moments[equation] * moments[equation + 2]
        squares += system[equation, 0] ** 2 / scale
    return math.sqrt(squares)


@inner
def _solve(system: Floats, solution: Floats) -> None:
    """Gaussian elimination with pivoting on rows and columns from 1. Column 0 is the right-hand side."""
    size = len(system)
    for pivot in range(size - 1, 0, -1):
        best = pivot
        for row in range(1, pivot):
            if abs(system[row, pivot]) > abs(system[best, pivot]):
                best = row
        for column in range(pivot + 1):
            system[pivot, column], system[best, column] = system[best, column], system[pivot, column]
        for row in range(1, pivot):
            ratio = system[row, pivot] / system[pivot, pivot]
            for column in range(pivot):
                system[row, column] -= ratio * system[pivot, column]
    for row in range(1, size):
        rest = system[row, 0]
        for column in range(1, row):
            rest -= system[row, column] * solution[column]
        solution[row] = rest / system[row, row]


@inner
def _call(
    fitted: Floats, strike: float, series: Floats, derivatives: Floats, edges: Floats, spare: Floats
) -> tuple[float, int]:
    """The integral of ``J − strike`` against the normal density where it is positive, and the number of `edges`."""
    size = len(fitted)
    for power in range(size):
        derivatives[0, power] = -strike if power == 0 else 0.0
        for degree in range(1, size):
            derivatives[0, power] += fitted[degree] * series[degree, power]
    for level in range(1, size):
        for power in range(size):
            derivatives[level, power] = (power + 1) * derivatives[level - 1, power + 1] if power + 1 < size else 0.0
    count = sign_changes(derivatives, REACH, edges, spare)
    exercised = evaluate(derivatives[0], -REACH) > 0
    call = -strike if exercised else 0.0
    for index in range(count):
        z = edges[index]
        # The integral from z to infinity, since the integral of Heⱼ n is −Heⱼ₋₁ n.
        weight = 0.0
        for degree in range(1, size):
            weight += fitted[degree] * evaluate(series[degree - 1], z)
        tail = weight * normal_pdf(z) - strike * normal_cdf(-z)
        call += -tail if exercised else tail
        exercised = not exercised
    return call, count
