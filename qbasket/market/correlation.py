"""Checking a correlation matrix, and repairing one on request."""

from collections.abc import Sequence
from typing import Any, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from qbasket.checks import listing, number, numbers, read_only
from qbasket.errors import ConvergenceError, InputError, warn
from qbasket.extras import is_pandas, pd
from qbasket.numerics.arrays import Floats

# What floating point, or a file of ten-digit numbers, does to a valid matrix.
ROUNDING = 1e-9
# What working in float32 does to an entry.
SINGLE_ROUNDING = 1e-6
# A stress may take the diagonal this far from 1, or an entry this far from 0. Beyond that, they are other quantities.
FARTHEST_DIAGONAL, LARGEST_ENTRY = 0.25, 2.0
# A repair that changes the diagonal, or evens out a pair, by more than this is warned of.
NOTABLE_CHANGE = 0.02


def correlation_matrix(value: Any, assets: Sequence[str], name: str = "correlation") -> Floats:
    """A valid, read-only matrix in the assets' order, from one number, a matrix, a triangle or a labelled frame."""
    size = len(assets)
    if is_pandas(value, "DataFrame"):
        value = _aligned(value, assets, name)
    if not isinstance(value, list | tuple) and np.ndim(value) == 0:
        return _uniform(number(value, name, -1, 1), size, name)
    matrix = mirrored(value, name, assets)
    if matrix.shape != (size, size):
        raise InputError(f"{name} must be {size} by {size} to match the market's assets, not {matrix.shape}")
    hint = f"; {other_form}" if (other_form := _other_form(matrix)) else ""
    for i, j in np.argwhere(np.abs(matrix) > 1 + SINGLE_ROUNDING)[:1]:
        raise InputError(
            f"{name} of {assets[i]!r} and {assets[j]!r} must be between -1 and 1, not {matrix[i, j]:.9g}{hint}"
        )
    for i in np.flatnonzero(np.abs(matrix.diagonal() - 1) > SINGLE_ROUNDING).tolist():
        raise InputError(f"{name} of {assets[i]!r} with itself must be 1, not {matrix[i, i]:.9g}{hint}")
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > SINGLE_ROUNDING)[:1]:
        raise InputError(
            f"{name} must be symmetric, but has both {matrix[i, j]:.9g} and {matrix[j, i]:.9g} "
            f"for {assets[i]!r} and {assets[j]!r}{hint}"
        )
    tidy = _tidy(matrix)
    if not is_positive_semidefinite(tidy):
        smallest = np.linalg.eigvalsh(tidy)[0]
        if smallest < -SINGLE_ROUNDING * np.sqrt(size) or not np.array_equal(matrix, matrix.astype(np.float32)):
            raise _indefinite(name, smallest)
        tidy = _tidy(tidy / (1 - smallest))  # a singular matrix, which float32 has pushed over the edge
    return read_only(tidy)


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

    One triangle may be NaN. A covariance matrix, percentages or a triangle of zeros raise `InputError`.

    >>> qb.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])[0].round(4)
    array([1.    , 0.7607, 0.1573])
    """
    if is_pandas(matrix, "DataFrame"):
        frame = cast(pd.DataFrame, matrix)
        repaired = nearest_correlation(_aligned(frame, list(frame.index), "matrix"))
        return pd.DataFrame(repaired, index=frame.index, columns=frame.index)
    target = mirrored(matrix, "matrix")
    if target.ndim != 2 or target.shape[0] != target.shape[1] or not target.size:
        raise InputError(f"matrix must be square, not of shape {target.shape}")
    if other_form := _other_form(target):
        raise InputError(f"matrix cannot be repaired as it stands: {other_form}")
    if (change := np.abs(target.diagonal() - 1).max()) > NOTABLE_CHANGE:
        warn([f"the diagonal of matrix is up to {change:.3g} from 1, and was set to 1; check that it is no covariance"])
    if (change := np.abs(target - target.T).max()) > 2 * NOTABLE_CHANGE:
        warn(
            [f"the two triangles of matrix differ by up to {change:.3g}, and were averaged; check that both are meant"]
        )
    target = (target + target.T) / 2
    np.fill_diagonal(target, 1.0)
    return target if is_positive_semidefinite(target) else _project(target)


def mirrored(value: Any, name: str, assets: Sequence[str] = ()) -> Floats:
    """The numbers, where an empty entry of a square matrix takes its mirror image, and an empty diagonal is 1."""
    is_nested = isinstance(value, list | tuple) and all(isinstance(row, list | tuple) for row in value)
    if is_nested and [len(row) for row in value] == list(range(1, len(value) + 1)):
        value = [[*row, *[np.nan] * (len(value) - len(row))] for row in value]
    is_numeric = isinstance(value, np.ndarray) and value.dtype.kind == "f"
    try:
        cells = np.asarray(value, dtype=float if is_numeric else object)
    except ValueError:
        return numbers(value, name)  # which names the fault
    if cells.ndim != 2 or cells.shape[0] != cells.shape[1]:
        return numbers(value, name)
    gaps = np.isnan(cells) if is_numeric else np.vectorize(_is_empty, otypes=[bool])(cells)
    if not gaps.any():
        return numbers(value, name)
    labels = assets if len(assets) == len(cells) else range(len(cells))
    for i, j in np.argwhere(np.triu(gaps & gaps.T, 1))[:1]:
        raise InputError(f"{name} of {labels[i]!r} and {labels[j]!r} is empty or NaN in both triangles; fill in one")
    if len(cells) == 1 or not gaps.diagonal().all():
        for i in np.flatnonzero(gaps.diagonal()).tolist():
            raise InputError(f"{name} of {labels[i]!r} with itself must be 1, not nan")
    return numbers(np.where(gaps, np.where(gaps.T, 1.0, cells.T), cells), name)


def _is_empty(cell: Any) -> bool:
    if isinstance(cell, float | np.floating):
        return bool(np.isnan(cell))
    return cell is None or type(cell).__name__ == "NAType"  # pandas' NA, without loading pandas


def _other_form(matrix: Floats) -> str | None:
    """What a square matrix seems to hold in place of correlations, and the remedy."""
    diagonal, largest = matrix.diagonal(), np.abs(matrix).max()
    has_unit_diagonal = np.abs(diagonal - 1).max() <= FARTHEST_DIAGONAL or not diagonal.any()
    if np.allclose(diagonal, 100, rtol=1e-3) or (has_unit_diagonal and largest > LARGEST_ENTRY):
        return f"with entries up to {largest:g}, it seems to be in percent, so divide by 100"
    if not has_unit_diagonal:
        return (
            f"with {diagonal[np.abs(diagonal - 1).argmax()]:.3g} on its diagonal, it seems to be a covariance matrix, "
            "so divide each entry by the two assets' deviations"
        )
    if np.triu(matrix, 1).any() != np.tril(matrix, -1).any():
        return "one triangle is all zeros, so if it is meant to be empty, fill it with NaN or with its mirror image"
    return None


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
