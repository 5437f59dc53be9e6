"""Calls on one asset, at many strikes, from one set of values of its transform.

With ``M(z) = E[exp(z Y)]`` and ``z = 1/2 + iu``, Lewis (2001) gives

    call = F − (1/π) ∫₀^∞ Re[M(z) F^z K^(1−z)] / (u² + 1/4) du.

That line is inside every law's domain, since the forward exists. The trapezoid rule with step ``2π/period``
adds ``(F + K) / (exp(period/2) − 1)``, which is taken off, and options struck whole periods away in log-strike,
which moments bound. So the period need only span the law, and a short expiry costs no more than a long one.
"""

import math

import numpy as np
from scipy.special import xlogy

from qbasket.numerics.arrays import Complexes, Floats
from qbasket.numerics.fourier.transforms import ROUNDING, SMALLEST_VARIANCE, LogMgf, MomentsExist, log_moments
from qbasket.numerics.fourier.truncation import BEYOND, FIRST_NODES, MOST_TERMS, PROBES, revivals, sum_series

MOST_NODES = 2**18
# Nodes times strikes in memory at once.
CHUNK_SIZE = 2**18
# The powers tried for tail bounds, beyond 0 and 1, in units of one over the standard deviation.
LADDER = np.append(0.0, 12 * 0.6 ** np.arange(15, -1, -1))


def one_asset_calls(
    log_mgf: LogMgf, moments_exist: MomentsExist, forward: float, strikes: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """``E[max(forward · exp(Y) − strike, 0)]`` at each strike, and its error.

    The callables act on each entry of an array, and describe a law with ``E[exp(Y)] = 1``. `forward` is positive,
    and `tolerance` absolute. An error above it means that the work ran out. Values are smooth in the law but for
    steps well within the tolerance, so ask for a tight one before taking differences.
    """
    strikes = np.asarray(strikes, dtype=float)
    values, errors = np.maximum(forward - strikes, 0.0), ROUNDING * (forward + np.abs(strikes))
    target, live = max(tolerance / forward, ROUNDING), np.flatnonzero(strikes > 0)
    log_strikes = np.log(strikes[live] / forward)
    rates, bounds = _tail_bounds(log_mgf, moments_exist, log_strikes)
    time_values = np.exp(bounds.min(axis=(1, 2)))
    far = time_values < target / 1000
    errors[live[far]] += forward * time_values[far]
    if not far.all():
        live, log_strikes, bounds = live[~far], log_strikes[~far], bounds[~far]
        period = float((np.logaddexp(bounds - math.log(target / 100), 0) / rates).min(axis=2).max())
        aliasing = np.exp((bounds - rates * period - np.log(-np.expm1(-rates * period))).min(axis=2)).sum(axis=1)
        integrals, truncation = _integrate(log_mgf, log_strikes, 2 * math.pi / period, target / 2)
        poles = (1 + np.exp(log_strikes)) * math.exp(-period / 2) / -math.expm1(-period / 2)
        values[live] = np.clip(forward * (1 - integrals + poles), values[live], forward)
        errors[live] += forward * (aliasing + truncation + ROUNDING * poles)
    return values, errors


def _tail_bounds(log_mgf: LogMgf, moments_exist: MomentsExist, log_strikes: Floats) -> tuple[Floats, Floats]:
    """Chernoff's bounds on the log of the call and of the put, ``(strikes, 2, powers)``, for a forward of 1.

    Also the rate at which each power's bound on an alias falls with the period.
    """
    variance = max(-8 * float(np.real(log_mgf(np.array([0.5]))[0])), SMALLEST_VARIANCE)
    beyond = LADDER / math.sqrt(variance)
    powers = np.array([1 + beyond, -beyond])
    with np.errstate(all="ignore"):
        exist = np.logical_and.accumulate(moments_exist(powers) | (beyond == 0), axis=1)
    logs = log_moments(log_mgf, exist, powers) + xlogy(beyond, beyond) - xlogy(1 + beyond, 1 + beyond)
    return beyond + 0.5, logs + (1 - powers) * log_strikes[:, None, None]


def _integrate(log_mgf: LogMgf, log_strikes: Floats, step: float, target: float) -> tuple[Floats, Floats]:
    """The trapezoid rule's sums and their errors. The nodes double for the strikes that have not converged."""
    sums, errors = np.empty((2, len(log_strikes)))
    scales, pending, count = np.exp(log_strikes / 2), np.arange(len(log_strikes)), FIRST_NODES
    transform: Complexes = np.empty(0, complex)
    while True:
        frequencies = step * np.arange(count)
        transform = np.append(transform, np.exp(log_mgf(0.5 + 1j * frequencies[len(transform) :])))
        weighted = transform * (step / math.pi) / (frequencies**2 + 0.25)
        weighted[0] /= 2
        chunk = max(CHUNK_SIZE // count, 1)
        for start in range(0, len(pending), chunk):
            part = pending[start : start + chunk]
            terms = weighted * np.exp(-1j * np.outer(log_strikes[part], frequencies))
            sums[part], errors[part] = sum_series(terms * scales[part, None])
        spent = count >= MOST_NODES or count * len(pending) >= MOST_TERMS
        if spent or (errors[pending] <= target).any():
            ahead = revivals(log_mgf(0.5 + 1j * frequencies[-1] * PROBES).real, frequencies[-1])
            errors[pending] += scales[pending] * ahead[BEYOND].sum()
        pending = pending[errors[pending] > target]
        if spent or not len(pending):
            return sums, errors + ROUNDING * scales * np.abs(weighted).sum()
        count *= 2
