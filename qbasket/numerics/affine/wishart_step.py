"""Steps of a Wishart covariance and of the returns that it drives, split as by Ahdida and Alfonsi (2013).

Half a step of reversion is followed by the noise of each row of ``Q`` in turn, and then by the other half.
Each part keeps the covariance positive semi-definite. Paths are taken eight at a time, as a `Vector`, so the
helpers' matrices and vectors have a last axis of that length.
"""

import math

import numpy as np

from qbasket.numerics.affine.skewed_shock import skewed_shock
from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import compiled_on_vectors, inner
from qbasket.numerics.jit.elementary import larger
from qbasket.numerics.jit.square_root import sqrt
from qbasket.numerics.jit.tracing import WIDTH, Vector, where
from qbasket.numerics.jit.vectors import load, repeat, store

# The least pivot, relative to its diagonal entry and outright, so that a singular covariance has a root to invert.
RELATIVE_PIVOT, LEAST_PIVOT = 1e-14, 1e-40


def linear_flow(reversion: Floats, source: Floats, t: float) -> tuple[Floats, Floats]:
    """``R`` and ``C`` such that ``Σ' = source + M Σ + Σ Mᵀ`` carries ``Σ`` to ``R Σ Rᵀ + C`` (Van Loan, 1978)."""
    from scipy.linalg import expm

    size = len(reversion)
    blocks = np.zeros((2 * size, 2 * size))
    blocks[:size, :size], blocks[:size, size:], blocks[size:, size:] = reversion, source, -reversion.T
    decay, mixed = np.hsplit(np.asarray(expm(t * blocks), dtype=float)[:size], 2)
    return np.ascontiguousarray(decay), mixed @ decay.T


@compiled_on_vectors
def step_wishart(
    covariances: Floats,
    half_reversion: Floats,
    half_inflow: Floats,
    vols: Floats,
    correlations: Floats,
    degrees: float,
    taken: int,
    dt: float,
    normals: Floats,
) -> Floats:
    """Move `covariances`, of shape ``(paths, n, n)``, on by some steps. Given those, the returns are normal.

    Each asset's loadings on ``n`` standard normals are returned, and then its mean: ``(n, n + 1, paths)``.
    `half_reversion` and `half_inflow` are the `linear_flow` over ``dt/2``, and `degrees` is what that leaves of ``β``.
    A step takes ``n`` rows of `normals` for each row of `vols`. `taken` counts the earlier steps.
    """
    paths, size = covariances.shape[:2]
    law, matrices = np.empty((size, size + 1, paths)), np.zeros((5, size, size, WIDTH))
    covariance, root, integral, reversion, inflow = matrices[0], matrices[1], matrices[2], matrices[3], matrices[4]
    work, own_weight = np.empty((3, size, WIDTH)), dt / 2
    noise, means = work[0], work[2]
    for i in range(size):
        own_weight = max(own_weight - correlations[i] * correlations[i] * dt / 2, 0.0)
        for j in range(size):
            store(reversion, repeat(half_reversion[i, j]), i, j, 0)
            store(inflow, repeat(half_inflow[i, j]), i, j, 0)
    for first in range(0, paths, WIDTH):
        count = min(WIDTH, paths - first)
        for i in range(size):
            store(means, repeat(0.0), i, 0)
            for j in range(size):
                store(integral, repeat(0.0), i, j, 0)
                for k in range(count):
                    covariance[i, j, k] = covariances[first + k, i, j]
        for step in range(len(normals) // (size * size)):
            _revert(covariance, reversion, inflow, root)
            _add(own_weight, covariance, integral)
            for turn in range(size):
                # Back and forth, which cancels the first-order error.
                row = size - 1 - turn if (taken + step) & 1 else turn
                _take(normals, size * (size * step + row), first, count, noise)
                _shake(covariance, vols[row], correlations[row], degrees, dt, root, work)
            _add(own_weight, covariance, integral)
            _revert(covariance, reversion, inflow, root)
        _cholesky(integral, root)
        for i in range(size):
            for k in range(count):
                law[i, size, first + k] = means[i, k] - 0.5 * integral[i, i, k]
                for j in range(size):
                    covariances[first + k, i, j], law[i, j, first + k] = covariance[i, j, k], root[i, j, k]
    return law


@inner
def _take(normals: Floats, row: int, first: int, count: int, noise: Floats) -> None:
    """Copy the normals of `count` paths, from this `row` on."""
    for i in range(len(noise)):
        if count == WIDTH:
            store(noise, load(normals, row + i, first), i, 0)
        else:
            for k in range(WIDTH):
                noise[i, k] = normals[row + i, first + min(k, count - 1)]


@inner
def _shake(covariance: Floats, q: Floats, rho: float, degrees: float, dt: float, root: Floats, work: Floats) -> None:
    """Solve ``dΣ = β q qᵀ dt + √Σ dW qᵀ + q dWᵀ √Σ``, and add ``ρ ∫√Σ dW`` with its drift to the returns.

    With ``Σ = U Uᵀ``, ``U`` gains ``q Wᵀ`` on every axis but the one that it maps onto ``q``. Along that axis its
    squared length is a squared Bessel process of dimension ``β - n + 1``.
    The normals come in ``work[0]``, and the returns are ``work[2]``.
    """
    size, drift = len(q), rho * rho * dt / 4
    noise, axis, returns = work[0], work[1], work[2]
    _cholesky(covariance, root)
    curvature = _find_axis(root, q, axis)
    along, excess = repeat(0.0), repeat(-(size - 1) * dt)
    for i in range(size):
        along += load(axis, i, 0) * load(noise, i, 0)
    for i in range(size):
        across = (load(noise, i, 0) - along * load(axis, i, 0)) * math.sqrt(dt)
        store(noise, across, i, 0)
        excess += across * across
    growth = (degrees - size + 1) * dt * curvature * curvature
    spread = sqrt(dt * (1 + 0.5 * growth))
    relative = 2 * curvature * spread / (1 + growth)
    surprise = spread * skewed_shock(relative * relative, along)
    stretch, radius = sqrt(larger(1 + growth + 2 * curvature * surprise, 0.0)) - 1, 1 / curvature
    for i in range(size):
        image = where(curvature > 0, q[i] * radius, load(root, i, 0, 0))
        gain = image * surprise + 0.5 * q[i] * excess
        for j in range(size):
            entry = load(root, i, j, 0)
            gain += entry * load(noise, j, 0)
            store(root, entry + q[i] * load(noise, j, 0) + stretch * image * load(axis, j, 0), i, j, 0)
        store(returns, load(returns, i, 0) + rho * gain - drift * load(covariance, i, i, 0), i, 0)
    _times_transpose(root, root, covariance)
    for i in range(size):
        store(returns, load(returns, i, 0) - drift * load(covariance, i, i, 0), i, 0)


@inner
def _find_axis(root: Floats, q: Floats, axis: Floats) -> Vector:
    """The length of ``U⁻¹ q``. Its direction is left in `axis`, which is the first axis if there is none."""
    square = repeat(0.0)
    for i in range(len(q)):
        rest = repeat(q[i])
        for j in range(i):
            rest -= load(root, i, j, 0) * load(axis, j, 0)
        entry = rest / load(root, i, i, 0)
        store(axis, entry, i, 0)
        square += entry * entry
    length: Vector = sqrt(square)
    scale = 1 / length
    for i in range(len(q)):
        store(axis, where(length > 0, load(axis, i, 0) * scale, 1.0 * (i == 0)), i, 0)
    return length


@inner
def _cholesky(matrix: Floats, root: Floats) -> None:
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = load(matrix, i, j, 0)
            least = larger(RELATIVE_PIVOT * rest, LEAST_PIVOT)
            for k in range(j):
                rest -= load(root, i, k, 0) * load(root, j, k, 0)
            store(root, repeat(0.0), j, i, 0)
            store(root, rest / load(root, j, j, 0) if j < i else sqrt(larger(rest, least)), i, j, 0)


@inner
def _revert(covariance: Floats, reversion: Floats, inflow: Floats, work: Floats) -> None:
    _times_transpose(reversion, covariance, work)
    _times_transpose(work, reversion, covariance)
    _add(1.0, inflow, covariance)


@inner
def _add(weight: float, matrix: Floats, total: Floats) -> None:
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            store(total, load(total, i, j, 0) + weight * load(matrix, i, j, 0), i, j, 0)


@inner
def _times_transpose(left: Floats, right: Floats, product: Floats) -> None:
    for i in range(len(left)):
        for j in range(len(left)):
            total = repeat(0.0)
            for k in range(len(left)):
                total += load(left, i, k, 0) * load(right, j, k, 0)
            store(product, total, i, j, 0)
