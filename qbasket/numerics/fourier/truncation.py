"""Ending a Fourier series whose terms fall at least as the inverse square, and knowing what that costs."""

import functools

import numpy as np

from qbasket.numerics.arrays import Complexes, Floats

# The terms that a series starts with, and the most terms times strikes in one pass.
FIRST_NODES, MOST_TERMS = 64, 2**24
# Multiples of the last frequency. A law that has died out by then has no peak narrower than their spacing.
PROBES = np.arange(1, 97) / 8
BEYOND = PROBES > 1


def sum_series(terms: Complexes) -> tuple[Floats, Floats]:
    """The real part of each infinite sum that begins with `terms`, on the last axis, and its error.

    Terms that have died out are simply added. Terms that fall slowly most often oscillate, and fading them
    out then converges far sooner than cutting them off. Each sum takes the way with the smaller error.
    """
    count = terms.shape[-1]
    # Under an inverse square, the tail is twice the last third of the terms, and equals the change since half of them.
    cut_error = 4 * np.abs(terms[..., 2 * count // 3 :]).sum(axis=-1)
    fade, change = _fades(count)
    fade_error = 2 * np.abs((terms * change).sum(axis=-1))  # a modulus, so that no phase can hide it
    values = np.where(cut_error <= fade_error, terms.real.sum(axis=-1), (terms.real * fade).sum(axis=-1))
    return values, np.minimum(cut_error, fade_error)


def revivals(log_moduli: Floats, last: float) -> Floats:
    """Each probe's part of ``∫ modulus / (π u²) du`` if a transform has grown again there, and otherwise 0.

    Many jumps of nearly one size make a transform die out and then return, which its first terms cannot show.
    `log_moduli` has the transform at ``u = last · PROBES`` on its last axis.
    """
    revived = log_moduli > np.minimum.accumulate(log_moduli, axis=-1) + 1
    return np.where(revived, np.exp(log_moduli) * PROBES[0] / (np.pi * last * PROBES**2), 0.0)


@functools.lru_cache(maxsize=8)
def _fades(count: int) -> tuple[Floats, Floats]:
    """Weights that fall smoothly from 1 to rounding, and their excess over those for half as many terms."""
    exponents = -36 * (np.arange(count) / count) ** 8
    fade = np.exp(exponents)
    return fade, fade - np.exp(np.maximum(2**8 * exponents, -700))
