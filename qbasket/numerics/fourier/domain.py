"""Telling whether a formula for log-moments is still inside its domain."""

from collections.abc import Callable

import numpy as np

from qbasket.numerics.arrays import Bools, Complexes, Floats, Ints

# Chebyshev's points on [0, 1], and the rows that give the last coefficients of the series through them.
ANGLES = np.linspace(0, np.pi, 33)
NODES = (1 - np.cos(ANGLES)) / 2
LAST_COEFFICIENTS = np.cos(np.outer(np.arange(29, 33), ANGLES)) * np.r_[0.5, np.ones(31), 0.5] / 16
# How far each inner node lies from its left neighbour to its right one.
CHORD = ((NODES[1:-1] - NODES[:-2]) / (NODES[2:] - NODES[:-2]))[:, None]

# Relative to 1 + |value|: a series that has converged, and what rounding may do to a value. Seen close up, a formula's
# curvature no longer hides its rounding, so more is allowed. A pole soon outgrows that.
SMOOTH, ROUNDING, CLOSE_ROUNDING = 1e-11, 1e-9, 1e-6
# A rough stretch is cut into this many parts, this many times over; and a ray keeps this many such stretches.
PARTS, DEPTH, SUSPECTS = 4, 10, 3


def looks_like_moments(log_mgf: Callable[[Complexes], Complexes], powers: Floats) -> Bools:
    """Whether ``log_mgf`` is finite, real and convex all the way from 0 to each row of `powers`.

    A true log-moment function is. Past a pole or a branch point its formula stops being one of the three. A weak pole
    can hide between two points, but it keeps a Chebyshev series from converging: such stretches are looked at closely.
    """
    ends = powers.reshape(-1, powers.shape[-1])
    sound = np.ones(len(ends), dtype=bool)
    rays, starts = np.arange(len(ends)), np.zeros(len(ends))
    for depth in range(DEPTH + 1):
        if not len(rays):
            break
        width = float(PARTS) ** -depth
        points = (starts + width * NODES[:, None])[:, :, None] * ends[rays]
        with np.errstate(all="ignore"):
            values = np.asarray(log_mgf(points.astype(complex)))
            sound[rays[~_is_real_and_convex(values, CLOSE_ROUNDING if depth else ROUNDING)]] = False
            roughness = np.abs(LAST_COEFFICIENTS @ values.real).max(axis=0) / (1 + np.abs(values).min(axis=0))
        suspects = _roughest(rays, np.where(sound[rays], roughness, 0))
        rays = np.repeat(rays[suspects], PARTS)
        starts = (starts[suspects, None] + width * np.arange(PARTS) / PARTS).ravel()
    return sound.reshape(powers.shape[:-1])


def _is_real_and_convex(values: Complexes, tolerance: float) -> Bools:
    rounding = tolerance * (1 + np.abs(values))
    real = np.isfinite(values) & (np.abs(values.imag) <= rounding)
    chords = (1 - CHORD) * values.real[:-2] + CHORD * values.real[2:]
    return np.asarray(real.all(axis=0) & (values.real[1:-1] <= chords + 2 * rounding[1:-1]).all(axis=0))


def _roughest(rays: Ints, roughness: Floats) -> Ints:
    """The few roughest stretches of each ray. Without a limit, a noisy formula would be split without end."""
    order = np.lexsort((-roughness, rays))
    ranks = np.arange(len(rays)) - np.searchsorted(rays[order], rays[order])
    return order[(ranks < SUSPECTS) & (roughness[order] > SMOOTH)]
