"""A law as the Fourier methods see it: its log-moments, and where they exist."""

from collections.abc import Callable

import numpy as np

from qbasket.numerics.arrays import Bools, Floats, Numbers

#: ``log E[exp(z·Y)]``, for real or complex ``z``.
LogMgf = Callable[[Numbers], Numbers]
MomentsExist = Callable[[Floats], Bools]

# The relative error of one term of a Fourier sum.
ROUNDING = 2e-15
# A law with less variance is scaled as if it had this much.
SMALLEST_VARIANCE = 1e-12


def log_moments(log_mgf: LogMgf, exist: Bools, powers: Floats) -> Floats:
    """`log_mgf` at the real `powers` that `exist` marks, and infinity at the others."""
    logs = np.full(exist.shape, np.inf)
    with np.errstate(all="ignore"):
        logs[exist] = np.real(log_mgf(powers[exist]))
    return np.where(np.abs(logs) < 1e100, logs, np.inf)
