"""Checking a correlation matrix, and repairing one on request."""

from collections.abc import Sequence
from typing import Any, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from qbasket.checks import listing, number, numbers, read_only
from qbasket.errors import ConvergenceError, InputError
from qbasket.extras import is_pandas, pd
from qbasket.numerics.arrays import Floats

# What floating point, or a file of ten-digit numbers, does to a valid matrix.
ROUNDING = 1e-9


def correlation_matrix(value: Any, assets: Sequence[str], name: str = "correlation") -> Floats:
    """A valid, read-only matrix in the assets' order, from one number, a matrix or a labelled frame."""
    size = len(assets)
    if is_pandas(value, "DataFrame"):
        value = _aligned(value, assets, name)
    if not isinstance(value, list | tuple) and np.ndim(value) == 0:
        return _uniform(number(value, name, -1, 1), size, name)
    if isinstance(value, np.ndarray) and value.dtype == float and value.shape == (size, size):
        for i, j in np.argwhere(~(np.abs(value) <= 1 + ROUNDING))[:1]:
            number(value[i, j], f"{name} of {assets[i]!r} and {assets[j]!r}", -1, 1)
    matrix = numbers(value, name, -1 - ROUNDING, 1 + ROUNDING)
    if matrix.shape != (size, size):
        raise InputError(f"{name} must be {size} by {size} to match the market's assets, not {matrix.shape}")
    for i in np.flatnonzero(np.abs(matrix.diagonal() - 1) > ROUNDING).tolist():
        raise InputError(f"{name} of {assets[i]!r} with itself must be 1, not {matrix[i, i]:g}")
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > ROUNDING)[:1]:
        raise InputError(
            f"{name} must be symmetric, but has both {matrix[i, j]:g} and {matrix[j, i]:g} "
            f"for {assets[i]!r} and {assets[j]!r}"
        )
    matrix = _tidy(matrix)
    if not is_positive_semidefinite(matrix):
        raise _indefinite(name, np.linalg.eigvalsh(matrix)[0])
    return read_only(matrix)


def is_positive_semidefinite(matrix: Floats) -> bool:
    """Whether a symmetric matrix of order-one entries has no negative eigenvalue, beyond rounding."""
    try:
        np.linalg.cholesky(matrix + ROUNDING * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True


@overload
def nearest_correlation(matrix: "pd.DataFrame") -> "pd.DataFrame": ...
@overload
def nearest_correlation(matrix: ArrayLike) -> Floats: ...
def nearest_correlation(matrix: "pd.DataFrame | ArrayLike") -> "pd.DataFrame | Floats":
    """The valid correlation matrix nearest in the Frobenius norm. A frame keeps its labels.

    >>> qb.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])[0].round(4)
    array([1.    , 0.7607, 0.1573])
    """
    if is_pandas(matrix, "DataFrame"):
        frame = cast(pd.DataFrame, matrix)
        repaired = nearest_correlation(_aligned(frame, list(frame.index), "matrix"))
        return pd.DataFrame(repaired, index=frame.index, columns=frame.index)
    target = numbers(matrix, "matrix")
    if target.ndim != 2 or target.shape[0] != target.shape[1] or not target.size:
        raise InputError(f"matrix must be square, not of shape {target.shape}")
    target = (target + target.T) / 2
    np.fill_diagonal(target, 1.0)
    return target if is_positive_semidefinite(target) else _project(target)


def _project(target: Floats) -> Floats:
    """Malick's (2004) dual: find the diagonal to add, so that clipping the eigenvalues leaves ones there."""
    from scipy.optimize import minimize

    def clipped(diagonal: Floats) -> Floats:
        values, vectors = np.linalg.eigh(target + np.diag(diagonal))
        return np.asarray((vectors * np.maximum(values, 0)) @ vectors.T)

    def dual(diagonal: Floats) -> tuple[float, Floats]:
        matrix = clipped(diagonal)
        return np.sum(matrix**2) / 2 - diagonal.sum(), matrix.diagonal() - 1

    solution = minimize(dual, np.zeros(len(target)), jac=True, method="L-BFGS-B", options={"gtol": 1e-10, "ftol": 0.0})
    matrix = clipped(solution.x)
    if np.abs(matrix.diagonal() - 1).max() > 1e-4:
        raise ConvergenceError("found no nearest correlation; check that the entries are between -1 and 1")
    scales = np.sqrt(matrix.diagonal())
    return _tidy(matrix / np.outer(scales, scales))


def _tidy(matrix: Floats) -> Floats:
    tidy: Floats = np.clip((matrix + matrix.T) / 2, -1, 1)
    np.fill_diagonal(tidy, 1.0)
    return tidy


def _uniform(value: float, size: int, name: str) -> Floats:
    smallest = 1 + (size - 1) * value
    if smallest < -ROUNDING:
        raise _indefinite(f"{name} {value:g} between all {size} assets", smallest)
    matrix = np.full((size, size), value)
    np.fill_diagonal(matrix, 1.0)
    return read_only(matrix)


def _indefinite(name: str, smallest: float) -> InputError:
    return InputError(
        f"{name} is not positive semi-definite (smallest eigenvalue {smallest:.3g}); "
        "qbasket.nearest_correlation repairs it"
    )


def _aligned(frame: "pd.DataFrame", assets: Sequence[str], name: str) -> Any:
    for axis, labels in (("rows", frame.index), ("columns", frame.columns)):
        if labels.has_duplicates:
            raise InputError(f"{name} has {listing(labels[labels.duplicated()])} twice in its {axis}")
        if missing := [asset for asset in assets if asset not in labels]:
            raise InputError(f"{name} lacks {listing(missing)} in its {axis}; label both axes by asset")
    return frame.loc[list(assets), list(assets)].to_numpy()
