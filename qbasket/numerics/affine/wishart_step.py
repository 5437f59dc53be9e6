"""One step of a Wishart covariance and of the returns that it drives, split as by Ahdida and Alfonsi (2013).

Half a step of reversion is followed by the noise of each row of ``Q`` in turn, and then by the other half.
Each part keeps the covariance positive semi-definite.
"""

import math

import numpy as np

from qbasket.numerics.affine.skewed_shock import skewed_shock
from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.jit.compiler import compiled, inlined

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


@compiled
def step_wishart(
    covariances: Floats,
    half_reversion: Floats,
    half_inflow: Floats,
    vols: Floats,
    correlations: Floats,
    degrees: float,
    order: Ints,
    dt: float,
    normals: Floats,
) -> Floats:
    """The returns of one step. It moves `covariances`, of shape ``(paths, n, n)``, in place.

    `half_reversion` and `half_inflow` are the `linear_flow` over ``dt/2``, and `degrees` is what that leaves of ``β``.
    The rows of `vols` are taken in the given `order`.
    The first ``n`` rows of `normals` move the prices alone; then come ``n`` for each row of `vols`.
    """
    paths, size = covariances.shape[:2]
    returns = np.zeros((paths, size))
    root, integral, work = np.zeros((size, size)), np.empty((size, size)), np.empty((3, size))
    own_weight = dt / 2
    for row in range(size):
        own_weight -= correlations[row] ** 2 * dt / 2
    own_weight = max(own_weight, 0.0)
    for path in range(paths):
        covariance, total = covariances[path], returns[path]
        _revert(covariance, half_reversion, half_inflow, root)
        for i in range(size):
            for j in range(size):
                integral[i, j] = own_weight * covariance[i, j]
        for row in order:
            for i in range(size):
                work[0, i] = normals[size * (row + 1) + i, path]
            _shake(covariance, vols[row], correlations[row], degrees, dt, root, work, total)
        for i in range(size):
            for j in range(size):
                integral[i, j] += own_weight * covariance[i, j]
        _cholesky(integral, root)
        for i in range(size):
            for j in range(i + 1):
                total[i] += root[i, j] * (normals[j, path] - root[i, j] / 2)
        _revert(covariance, half_reversion, half_inflow, root)
    return returns


@inlined
def _shake(
    covariance: Floats, q: Floats, rho: float, degrees: float, dt: float, root: Floats, work: Floats, returns: Floats
) -> None:
    """Solve ``dΣ = β q qᵀ dt + √Σ dW qᵀ + q dWᵀ √Σ``, and add ``ρ ∫√Σ dW`` with its drift to `returns`.

    With ``Σ = U Uᵀ``, ``U`` gains ``q Wᵀ`` on every axis but the one that it maps onto ``q``. Along that axis its
    squared length is a squared Bessel process of dimension ``β - n + 1``. The normals come in ``work[0]``.
    """
    size = len(q)
    noise, axis, image = work[0], work[1], work[2]
    _cholesky(covariance, root)
    curvature = _find_axis(root, q, axis)
    along = 0.0
    for i in range(size):
        along += axis[i] * noise[i]
    excess = -(size - 1) * dt
    for i in range(size):
        noise[i] = (noise[i] - along * axis[i]) * math.sqrt(dt)
        excess += noise[i] ** 2
    growth = (degrees - size + 1) * dt * curvature**2
    spread = math.sqrt(dt * (1 + growth / 2))
    surprise = spread * skewed_shock((2 * curvature * spread / (1 + growth)) ** 2, along)
    stretch = math.sqrt(max(1 + growth + 2 * curvature * surprise, 0.0)) - 1
    for i in range(size):
        image[i] = q[i] / curvature if curvature > 0 else root[i, 0]
        gain = image[i] * surprise + q[i] * excess / 2
        for j in range(size):
            gain += root[i, j] * noise[j]
            root[i, j] += q[i] * noise[j] + stretch * image[i] * axis[j]
        returns[i] += rho * gain - rho**2 * dt * covariance[i, i] / 4
    _times_transpose(root, root, covariance)
    for i in range(size):
        returns[i] -= rho**2 * dt * covariance[i, i] / 4


@inlined
def _find_axis(root: Floats, q: Floats, axis: Floats) -> float:
    """The length of ``U⁻¹ q``. Its direction is left in `axis`, which is the first axis if there is none."""
    length = 0.0
    for i in range(len(q)):
        rest = q[i]
        for j in range(i):
            rest -= root[i, j] * axis[j]
        axis[i] = rest / root[i, i]
        length += axis[i] ** 2
    length = math.sqrt(length)
    for i in range(len(q)):
        axis[i] = axis[i] / length if length > 0 else 1.0 * (i == 0)
    return length


@inlined
def _cholesky(matrix: Floats, root: Floats) -> None:
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            if j < i:
                root[i, j], root[j, i] = rest / root[j, j], 0.0
            else:
                root[i, i] = math.sqrt(max(rest, RELATIVE_PIVOT * matrix[i, i], LEAST_PIVOT))


@inlined
def _revert(covariance: Floats, reversion: Floats, inflow: Floats, work: Floats) -> None:
    _times_transpose(reversion, covariance, work)
    _times_transpose(work, reversion, covariance)
    for i in range(len(inflow)):
        for j in range(len(inflow)):
            covariance[i, j] += inflow[i, j]


@inlined
def _times_transpose(left: Floats, right: Floats, product: Floats) -> None:
    for i in range(len(left)):
        for j in range(len(left)):
            total = 0.0
            for k in range(len(left)):
                total += left[i, k] * right[j, k]
            product[i, j] = total
