"""The matrix Riccati equation ``B' = L + Nᵀ B + B N + B S B`` from ``B = 0``, solved by doubling the time.

Over a fixed time, the equation carries any start ``B₀`` to ``B + Aᵀ B₀ (I - G B₀)⁻¹ A``. A Taylor series gives ``A``,
``B`` and ``G`` for a short time, and each composition of the map with itself doubles it. So the work grows only with
the logarithm of the time and of the coefficients, and no growing exponential is ever formed.

Matrices come in stacks of shape ``(n, n, points)``, so that the innermost loops are long.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from qbasket.numerics.arrays import Bools, Complexes, Floats
from qbasket.numerics.jit.compiler import compiled

# The series' order, and the most that its time may be in units of the equation's own: together, 1e-12 or so.
ORDER = 6
SHORT = 1 / 64


class Solution(NamedTuple):
    """The state of each point at the final time."""

    #: ``B``.
    value: Complexes
    #: ``∫ tr(S B) dt``.
    integral: Complexes
    #: For real coefficients, whether ``B`` met no pole on the way.
    finite: Bools


def solve_riccati(source: Complexes, linear: Complexes, quadratic: Complexes, t: float) -> Solution:
    """Solve up to time `t`, for stacks of ``L``, ``N`` and ``S``. ``L`` and ``S`` are symmetric."""
    rates = _norm(linear) + np.sqrt(_norm(source) * _norm(quadratic))
    doublings = math.ceil(math.log2(max(t * rates.max(initial=0, where=np.isfinite(rates)) / SHORT, 1)))
    dt = math.ldexp(t, -doublings)
    source, linear, quadratic = source * dt, linear * dt, quadratic * dt

    b, generator = _series(source, linear, quadratic)
    g, _ = _series(quadratic, _transposed(linear), source)
    integral = sum(np.trace(generator[power]) / (power + 1) for power in range(1, ORDER + 1))
    change = _fundamental_change(generator)  # A - I, which keeps its digits however short the time

    identity = np.eye(len(source))[:, :, None]
    finite = np.ones(source.shape[-1], dtype=bool)
    for _ in range(doublings):
        a = identity + change
        a_transposed = _transposed(a)
        k, excesses = _resolve(b, g)
        finite &= (excesses.real > -1).all(axis=0)
        integral = 2 * integral - special.log1p(excesses).sum(axis=0)
        ka, ag = _product(k, a), _product(a, g)
        agka = _product(ag, ka)
        _add_product(b, a_transposed, ka)
        _add_product(g, ag, a_transposed + _product(k, _transposed(ag)))
        change = _add_product(change + agka, change, a)
    return Solution(b, np.asarray(integral), finite)


def _series(source: Complexes, linear: Complexes, quadratic: Complexes) -> tuple[Complexes, list[Complexes]]:
    """``B`` at time 1, and the Taylor coefficients of ``N + S B``."""
    terms, generator = [source], [linear, _product(quadratic, source)]
    linear_transposed = _transposed(linear)
    for power in range(2, ORDER + 1):
        term = _convolution(_product(linear_transposed, terms[-1]), terms, generator) * (1 / power)
        terms.append(term)
        generator.append(_product(quadratic, term))
    return sum(terms[1:], source), generator


def _fundamental_change(generator: list[Complexes]) -> Complexes:
    """``A - I`` at time 1, where ``A' = A (N + S B)``."""
    terms = [generator[0]]
    for power in range(2, ORDER + 1):
        terms.append(_convolution(generator[power - 1].copy(), terms, generator) * (1 / power))
    return sum(terms[1:], terms[0])


def _convolution(total: Complexes, left: list[Complexes], right: list[Complexes]) -> Complexes:
    for index, term in enumerate(reversed(left)):
        _add_product(total, term, right[index])
    return total


def _norm(stack: Complexes) -> Floats:
    return np.asarray(np.abs(stack).sum(axis=(0, 1)))


def _transposed(stack: Complexes) -> Complexes:
    return np.ascontiguousarray(stack.swapaxes(0, 1))


def _product(left: Complexes, right: Complexes) -> Complexes:
    return _add_product(np.zeros(left.shape, complex), left, right)


@compiled
def _add_product(total: Complexes, left: Complexes, right: Complexes) -> Complexes:
    size = len(total)
    for i in range(size):
        for j in range(size):
            for k in range(size):
                for point in range(total.shape[2]):
                    total[i, j, point] += left[i, k, point] * right[k, j, point]
    return total


@compiled
def _resolve(b: Complexes, g: Complexes) -> tuple[Complexes, Complexes]:
    """``B (I - G B)⁻¹``, and numbers ``x`` such that ``det(I - G B)`` is the product of the ``1 + x``.

    ``G`` is split into Cholesky's rank-one parts, which are taken in from the last. Each ``1 + x`` is then a pivot of
    ``G`` times one of ``G⁻¹ - B``. Inside a moment domain both matrices have positive definite real parts, so the
    product is never negative, and its principal logarithm is the continuous one.
    """
    size, points = len(b), b.shape[2]
    k, factors = b.copy(), g.copy()
    excesses, image = np.empty((size, points), np.complex128), np.empty((size, points), np.complex128)
    inverses = np.empty((size, points), np.complex128)
    for j in range(size):
        for point in range(points):
            pivot = factors[j, j, point]
            inverses[j, point] = 1 / pivot if pivot != 0 else 0j
        for i in range(j + 1, size):
            for m in range(j + 1, i + 1):
                for point in range(points):
                    factors[i, m, point] -= factors[i, j, point] * inverses[j, point] * factors[m, j, point]
    for j in range(size - 1, -1, -1):
        image.fill(0)
        for i in range(size):
            for m in range(j, size):
                for point in range(points):
                    image[i, point] += k[i, m, point] * factors[m, j, point]
        for point in range(points):
            excess = 0j
            for m in range(j, size):
                excess -= factors[m, j, point] * inverses[j, point] * image[m, point]
            excesses[j, point] = excess
            inverses[j, point] = inverses[j, point] / (1 + excess) if excess != -1 else complex(math.nan, 0)
        for i in range(size):
            for m in range(size):
                for point in range(points):
                    k[i, m, point] += image[i, point] * inverses[j, point] * image[m, point]
    return k, excesses
