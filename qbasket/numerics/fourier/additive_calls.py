"""Calls on ``forward + Y``, at many strikes, from the characteristic function of ``Y``.

A call is ``(E|Y − k| − k) / 2``, where ``k`` is the strike less the forward. Within half a period ``P`` of zero,
``|x|`` is the triangle wave ``P/4 − (2P/π²) Σ cos(2πnx/P) / n²`` over odd ``n``, whose mean needs only that function.
"""

import math
from collections.abc import Callable

import numpy as np

from qbasket.numerics.arrays import Complexes, Floats
from qbasket.numerics.fourier.transforms import ROUNDING
from qbasket.numerics.fourier.truncation import FIRST_NODES, MOST_TERMS, sum_series

LogCf = Callable[[Floats], Complexes]

# The first period, in units of the law's width, and how often it may double.
FIRST_PERIOD, DOUBLINGS = 32, 8


def additive_calls(log_cf: LogCf, distances: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """``E[max(Y − k, 0)]`` for each ``k`` in `distances`, and its error. ``Y`` must have mean zero."""
    intrinsic = np.maximum(-distances, 0)
    frequencies = np.exp2(np.arange(-40.0, 41))
    with np.errstate(all="ignore"):
        decays = -log_cf(frequencies).real
    if not (decays > 0).any():
        return intrinsic, np.zeros(len(distances))
    width = 1 / frequencies[np.argmax(decays >= min(np.nanmax(decays), 1) / 4)]
    period = FIRST_PERIOD * width + 2 * np.abs(distances).max()
    means, errors = _mean_distances(log_cf, distances, period, tolerance)
    for _ in range(DOUBLINGS):
        period, before = 2 * period, means
        means, truncation = _mean_distances(log_cf, distances, period, tolerance)
        errors = truncation + np.abs(means - before)
        if errors.max() <= 4 * max(truncation.max(), tolerance):
            break
    return np.maximum((means - distances) / 2, intrinsic), errors / 2


def _mean_distances(log_cf: LogCf, distances: Floats, period: float, tolerance: float) -> tuple[Floats, Floats]:
    """The triangle wave's mean about each distance, and the error of ending its series."""
    count, floor = FIRST_NODES, ROUNDING * period
    while True:
        odd = 2 * np.arange(count) + 1.0
        frequencies = 2 * math.pi / period * odd
        weighted = np.exp(log_cf(frequencies)) * (2 * period / (math.pi * odd) ** 2)
        sums, errors = sum_series(weighted * np.exp(-1j * np.outer(distances, frequencies)))
        if errors.max() <= max(tolerance, floor) or 64 * count * len(distances) >= MOST_TERMS:
            return period / 4 - sums, errors + floor
        count *= 2
