"""Square roots of a covariance that move smoothly with it, so that a bump changes no random number's role."""

import numpy as np

from qbasket.numerics.arrays import Floats


def symmetric_root(covariance: Floats, along: Floats | None = None) -> Floats:
    """``L`` with ``L L' = covariance``. With `along`, it is reflected to put that direction in the first column."""
    values, vectors = np.linalg.eigh(covariance)
    root: Floats = (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ vectors.swapaxes(-1, -2)
    if along is None:
        return root
    mirror = along / np.linalg.norm(along)
    mirror[0] += 1 if mirror[0] >= 0 else -1
    return np.asarray(root - np.outer(root @ mirror, mirror) * (2 / (mirror @ mirror)))


def loadings_like(loadings: Floats, before: Floats, covariance: Floats) -> Floats:
    """The root of `covariance` that is nearest to `loadings`, a root of `before`. Leading axes are a batch."""
    if np.array_equal(before, covariance):
        return loadings
    root = symmetric_root(covariance)
    used = np.abs(loadings).sum(axis=-2, keepdims=True) > 0
    left, _, right = np.linalg.svd(root @ loadings, full_matrices=False)
    return np.asarray(root @ left @ right * used)
