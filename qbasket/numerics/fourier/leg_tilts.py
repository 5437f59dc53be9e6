"""A transform at ``z + eₖ`` for every leg ``k`` and then at ``z``: the same transform under each leg's measure."""

import numpy as np

from qbasket.numerics.arrays import Complexes, Floats, Numbers
from qbasket.numerics.fourier.transforms import LogMgf

# The most numbers handed to a transform at once.
CHUNK = 2**20
# Imaginary, so that a difference never leaves the moment domain.
STEP = 1e-4j


def tilt_by_each_leg(log_mgf: LogMgf, z: Numbers) -> Numbers:
    """From ``(nodes, legs)`` to ``(nodes, legs + 1)``."""
    legs = z.shape[-1]
    units, rows = np.eye(legs + 1, legs), max(CHUNK // (legs * (legs + 1)), 1)
    if len(z) <= rows:
        return np.asarray(log_mgf(z[:, None] + units))
    return np.concatenate([log_mgf(z[first : first + rows, None] + units) for first in range(0, len(z), rows)])


def derivative(log_mgf: LogMgf, z: Numbers, direction: Numbers | float) -> Complexes:
    """By central differences. The sinh forgives a logarithm that changes branch between the two points."""
    return _slope(log_mgf(z + STEP * direction), log_mgf(z - STEP * direction))


def weighted_gradient(tilted_log_mgf: LogMgf, z: Numbers, weights: Numbers) -> Complexes:
    """Each node's gradients, summed over the tilts with ``(nodes, legs + 1)`` weights."""
    return weighted_slopes(tilted_log_mgf, z, weights, np.eye(z.shape[-1]))


def weighted_slopes(tilted_log_mgf: LogMgf, z: Numbers, weights: Numbers, directions: Floats) -> Complexes:
    """`weighted_gradient` along each of the `directions`, with as many in one call as memory allows."""
    at_once, sums = max(CHUNK // (2 * weights.size), 1), []
    for first in range(0, len(directions), at_once):
        steps = STEP * directions[first : first + at_once, None]
        logs = tilted_log_mgf(np.concatenate([z + steps, z - steps]).reshape(-1, z.shape[-1]))
        sums.append(np.einsum("dnt,nt->nd", _slope(*logs.reshape(2, len(steps), *weights.shape)), weights))
    return np.concatenate(sums, axis=-1)


def _slope(ahead: Numbers, behind: Numbers) -> Complexes:
    return np.asarray(np.sinh(ahead - behind) / (2 * STEP))


def add_changes(untilted: Numbers, changes: Numbers) -> Numbers:
    """The table of tilts, from the value at each node and what each leg's tilt adds to it."""
    return np.concatenate([untilted[:, None] + changes, untilted[:, None]], axis=-1)


def tilted_quadratic(matrix: Floats, vector: Floats, z: Numbers) -> Numbers:
    """The table of tilts of ``z·vector + z·matrix·z / 2``."""
    products = _times(z, matrix)
    return add_changes(((products / 2 + vector) * z).sum(axis=-1), products + (vector + matrix.diagonal() / 2))


def quadratic_gradient(matrix: Floats, vector: Floats, z: Numbers, weights: Numbers) -> Numbers:
    """The `weighted_gradient` of `tilted_quadratic`."""
    totals = weights.sum(axis=-1, keepdims=True)
    return np.asarray(_times(totals * z + weights[:, :-1], matrix) + totals * vector)


def _times(z: Numbers, matrix: Floats) -> Numbers:
    """Two real products, which cost half of a complex one."""
    if not np.iscomplexobj(z):
        return np.asarray(z @ matrix)
    return np.asarray(np.ascontiguousarray(z.real) @ matrix + 1j * (np.ascontiguousarray(z.imag) @ matrix))
