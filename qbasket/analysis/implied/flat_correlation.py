"""One correlation for every pair of an option's assets."""

import numpy as np

from qbasket.checks import read_only
from qbasket.numerics.arrays import Floats, Ints
from qbasket.processes.base import StochasticProcess


def flat_correlation(assets: int, held: Ints, correlation: float) -> Floats:
    """The market's matrix. The other assets are made independent, so that they do not narrow the valid range."""
    matrix = np.zeros((assets, assets))
    matrix[np.ix_(held, held)] = correlation
    np.fill_diagonal(matrix, 1.0)
    return read_only(matrix)


def pair_correlations(process: StochasticProcess, held: Ints) -> Floats:
    """The process's own correlation for each pair of these assets."""
    matrix: Floats = process.correlation  # type: ignore[attr-defined]
    return matrix[np.ix_(held, held)][np.triu_indices(len(held), 1)]
