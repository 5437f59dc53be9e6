"""The Wishart transform, from the Riccati equation ``B' = L + Nᵀ B + B N + B S B``, solved by doubling the time.

Over a fixed time, the equation carries any start ``B₀`` to ``B + Aᵀ B₀ (I - G B₀)⁻¹ A``. A Taylor series gives ``A``,
``B`` and ``G`` for a short time, and each composition of the map with itself doubles it. So the work grows only with
the logarithm of the time and of the coefficients, and no growing exponential is ever formed.

Eight points are solved at once. The matrices lie in one array, `work`, whose entries are pairs of vectors.
"""

import math
from typing import cast

import numpy as np

from qbasket.numerics.affine.point_blocks import as_blocks, from_blocks
from qbasket.numerics.arrays import Bools, Complexes, Floats, Numbers
from qbasket.numerics.jit.compiler import compiled_on_vectors, inlined, inner
from qbasket.numerics.jit.complex_vectors import (
    PAIR_WIDTH,
    Complex,
    Pair,
    complex_formula,
    get,
    plus_product,
    put,
    times,
)
from qbasket.numerics.jit.tracing import WIDTH, where
from qbasket.numerics.jit.vectors import load, repeat, store

# The series' order, and the most that its time may be in units of the equation's own: together, 1e-12 or so.
ORDER = 6
SHORT = 1 / 64

# numba would compile a helper afresh for each of Python's own integers.
_PLACES = cast(list[int], list(np.arange(17)))
# The matrices in `work`. CHANGE is A - I, which keeps its digits however short the time, and K is B (I - G B)⁻¹.
ZERO, IDENTITY, L, N, N_TRANSPOSED, S, A, A_TRANSPOSED, B, G, CHANGE, K, KA, AG, SPARE, OTHER, TERMS = _PLACES
# The coefficients of a Taylor series, and those of N + S B.
GENERATOR = TERMS + ORDER + 1
MATRICES = GENERATOR + ORDER + 1


def wishart_transform(
    z: Numbers, start: Floats, reversion: Floats, leverage: Floats, quadratic: Floats, degrees: float, t: float
) -> tuple[Complexes, Bools]:
    """``tr(start B) + degrees ∫ tr(S B) dt / 2`` at each point, and for real `z` whether ``B`` met no pole.

    ``L`` is ``(z zᵀ - diag z) / 2``, ``N`` is ``reversion + leverage zᵀ``, and ``S`` is `quadratic`.
    """
    points, size = as_blocks(z), len(start)
    results, work = np.empty((2, points.shape[1])), np.zeros((MATRICES, size, size * PAIR_WIDTH))
    parameters = np.array([start, reversion, quadratic, np.diag(leverage)], float)
    _solve_blocks(points, parameters, float(degrees), float(t), work, results)
    return from_blocks(results[0], z.shape[:-1]), from_blocks(results[1], z.shape[:-1]).real == 0


@compiled_on_vectors
def _solve_blocks(points: Floats, parameters: Floats, degrees: float, t: float, work: Floats, results: Floats) -> None:
    size, zeros = len(points), repeat(0.0)
    for at in range(0, points.shape[1], PAIR_WIDTH):
        doublings = _set_equation(points, at, parameters, t, work)
        _series(work, G, S, N_TRANSPOSED, N, L)
        _series(work, B, L, N, N_TRANSPOSED, S)
        integral, poles = (zeros, zeros), zeros
        for power in range(1, ORDER + 1):
            for i in range(size):
                integral = plus_product(integral, get(work[GENERATOR + power], i, i * PAIR_WIDTH), 1 / (power + 1))
        _fundamental_change(work)
        for _ in range(doublings):
            _resolve(work)
            integral = times(integral, 2.0)
            for j in range(size):
                excess = get(work[OTHER], j, 0)
                integral, poles = _less_log1p(integral, excess), where(excess[0] > -1, poles, 1.0)
            _double(work)
        value = times(integral, degrees / 2)
        for i in range(size):
            for j in range(size):
                value = plus_product(value, get(work[B], i, j * PAIR_WIDTH), parameters[0, i, j])
        put(results, 0, at, value)
        put(results, 1, at, (poles, zeros))


@inner
def _set_equation(points: Floats, at: int, parameters: Floats, t: float, work: Floats) -> int:
    """Set ``L``, ``N`` and ``S`` for a time that is short at every point, and say how often it doubles to `t`."""
    zeros = repeat(0.0)
    sources = linears = quadratics = zeros
    for i in range(len(points)):
        for j in range(len(points)):
            z, column, is_diagonal = get(points, j, at), j * PAIR_WIDTH, 1.0 if i == j else 0.0
            source = times(times(get(points, i, at), (z[0] - is_diagonal, z[1])), 0.5)
            linear = plus_product((repeat(parameters[1, i, j]), zeros), z, parameters[3, i, i])
            put(work[IDENTITY], i, column, (repeat(is_diagonal), zeros))
            put(work[L], i, column, source)
            put(work[N], i, column, linear)
            put(work[S], i, column, (repeat(parameters[2, i, j]), zeros))
            sources, linears = sources + abs(source[0]) + abs(source[1]), linears + abs(linear[0]) + abs(linear[1])
            quadratics += math.fabs(parameters[2, i, j])
    put(work[SPARE], 0, 0, (linears, sources * quadratics))
    dt, doublings = t, 0
    for point in range(WIDTH):
        rate = work[SPARE, 0, point] + math.sqrt(work[SPARE, 0, WIDTH + point])
        while SHORT < rate * dt < math.inf:
            dt, doublings = dt / 2, doublings + 1
    for matrix in range(L, S + 1):
        _combine(work, matrix, ZERO, matrix, dt)
    _transpose(work, N_TRANSPOSED, N)
    return doublings


@inner
def _series(work: Floats, value: int, source: int, linear: int, transposed: int, quadratic: int) -> None:
    """The solution at time 1 of the equation with these coefficients, and its `GENERATOR`."""
    _combine(work, GENERATOR, linear, ZERO, 0.0)
    _combine(work, TERMS + 1, source, ZERO, 0.0)
    _combine(work, value, source, ZERO, 0.0)
    _multiply(work, GENERATOR + 1, ZERO, quadratic, source)
    for power in range(2, ORDER + 1):
        _multiply(work, TERMS + power, ZERO, transposed, TERMS + power - 1)
        _finish_term(work, value, power)
        _multiply(work, GENERATOR + power, ZERO, quadratic, TERMS + power)


@inner
def _fundamental_change(work: Floats) -> None:
    """``A - I`` at time 1, where ``A' = A (N + S B)``."""
    _combine(work, TERMS + 1, GENERATOR, ZERO, 0.0)
    _combine(work, CHANGE, GENERATOR, ZERO, 0.0)
    for power in range(2, ORDER + 1):
        _combine(work, TERMS + power, GENERATOR + power - 1, ZERO, 0.0)
        _finish_term(work, CHANGE, power)


@inner
def _finish_term(work: Floats, value: int, power: int) -> None:
    """Add the earlier terms' convolution with the generator to this one, integrate it, and add it to the value."""
    term = TERMS + power
    for earlier in range(1, power):
        _multiply(work, term, term, TERMS + earlier, GENERATOR + power - 1 - earlier)
    _combine(work, term, ZERO, term, 1 / power)
    _combine(work, value, value, term, 1.0)


@inner
def _double(work: Floats) -> None:
    """Compose the map with itself, given ``K``."""
    _combine(work, A, IDENTITY, CHANGE, 1.0)
    _transpose(work, A_TRANSPOSED, A)
    _multiply(work, KA, ZERO, K, A)
    _multiply(work, AG, ZERO, A, G)
    _multiply(work, B, B, A_TRANSPOSED, KA)
    _transpose(work, SPARE, AG)
    _multiply(work, OTHER, A_TRANSPOSED, K, SPARE)
    _multiply(work, G, G, AG, OTHER)
    _multiply(work, SPARE, CHANGE, CHANGE, A)
    _multiply(work, CHANGE, SPARE, AG, KA)


@inner
def _resolve(work: Floats) -> None:
    """``K``, and in the first column of `OTHER` numbers ``x`` such that ``det(I - G B)`` is the product of ``1 + x``.

    ``G`` is split into Cholesky's rank-one parts, which are taken in from the last. Each ``1 + x`` is then a pivot of
    ``G`` times one of ``G⁻¹ - B``. Inside a moment domain both matrices have positive definite real parts, so the
    product is never negative, and its principal logarithm is the continuous one.
    """
    _combine(work, K, B, ZERO, 0.0)
    _combine(work, SPARE, G, ZERO, 0.0)
    size, k, factors, images, excesses = work.shape[1], work[K], work[SPARE], work[KA], work[OTHER]
    zero = repeat(0.0), repeat(0.0)
    for j in range(size):
        inverse = _negative_inverse(get(factors, j, j * PAIR_WIDTH))
        put(excesses, j, 0, inverse)
        for i in range(j + 1, size):
            multiple = times(get(factors, i, j * PAIR_WIDTH), inverse)
            for m in range(j + 1, i + 1):
                _add_to(factors, i, m, multiple, get(factors, m, j * PAIR_WIDTH))
    for j in range(size - 1, -1, -1):
        inverse, form = get(excesses, j, 0), zero
        for i in range(size):
            image = zero
            for m in range(j, size):
                image = plus_product(image, get(k, i, m * PAIR_WIDTH), get(factors, m, j * PAIR_WIDTH))
            put(images, i, 0, image)
            if i >= j:
                form = plus_product(form, image, get(factors, i, j * PAIR_WIDTH))
        excess = times(form, inverse)
        put(excesses, j, 0, excess)
        weight = _update_weight(inverse, excess)
        for i in range(size):
            multiple = times(get(images, i, 0), weight)
            for m in range(size):
                _add_to(k, i, m, multiple, get(images, m, 0))


@complex_formula
def _negative_inverse(pivot: Complex) -> Complex:
    return (-pivot.inverse()).unless(pivot.size == 0, 0.0)


@complex_formula
def _update_weight(negative_inverse: Complex, excess: Complex) -> Complex:
    return -negative_inverse / (excess + 1)


@complex_formula
def _less_log1p(total: Complex, excess: Complex) -> Complex:
    return total - (excess + 1).log(excess)


@inlined
def _add_to(matrix: Floats, i: int, j: int, left: Pair, right: Pair) -> None:
    put(matrix, i, j * PAIR_WIDTH, plus_product(get(matrix, i, j * PAIR_WIDTH), left, right))


@inner
def _multiply(work: Floats, target: int, base: int, left: int, right: int) -> None:
    """``target = base + left right``. The target must not be a factor."""
    size = work.shape[1]
    for i in range(size):
        for column in range(0, size * PAIR_WIDTH, PAIR_WIDTH):
            entry = get(work[base], i, column)
            for k in range(size):
                entry = plus_product(entry, get(work[left], i, k * PAIR_WIDTH), get(work[right], k, column))
            put(work[target], i, column, entry)


@inner
def _combine(work: Floats, target: int, base: int, other: int, multiple: float) -> None:
    """``target = base + multiple other``."""
    for i in range(work.shape[1]):
        for at in range(0, work.shape[2], WIDTH):
            store(work, load(work, base, i, at) + multiple * load(work, other, i, at), target, i, at)


@inner
def _transpose(work: Floats, target: int, source: int) -> None:
    for i in range(work.shape[1]):
        for j in range(work.shape[1]):
            put(work[target], i, j * PAIR_WIDTH, get(work[source], j, i * PAIR_WIDTH))
