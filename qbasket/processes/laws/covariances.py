"""The covariance that correlated Brownian motions build up."""

import numpy as np

from qbasket.market.curves import VolCurve
from qbasket.numerics.arrays import Floats, Ints


def brownian_covariance(
    vols: Floats | tuple[float | VolCurve, ...], correlation: Floats, assets: Ints, times: Floats
) -> Floats:
    """``ρᵢⱼ ∫ σᵢ σⱼ dt`` for each row, under flat vols or vol curves."""
    # With the rows last, since NumPy is slow along an axis as short as a few legs.
    by_leg = np.ascontiguousarray(assets.T)
    covariance = correlation.take(by_leg[:, None] * len(correlation) + by_leg)
    if isinstance(vols, tuple):
        return np.asarray(covariance.transpose(2, 0, 1) * _integrated_vol_products(vols, assets, times))
    total_vols = vols[by_leg] * np.sqrt(times)
    covariance *= total_vols[:, None] * total_vols
    return np.ascontiguousarray(covariance.transpose(2, 0, 1))


def _integrated_vol_products(vols: tuple[float | VolCurve, ...], assets: Ints, times: Floats) -> Floats:
    held, legs = np.unique(assets, return_inverse=True)
    curves = [vol if isinstance(vol := vols[i], VolCurve) else VolCurve([1.0], [vol]) for i in held]
    # Every forward vol is constant between neighbouring pillars, and after the last.
    starts = np.unique(np.array([0.0, *(pillar for curve in curves for pillar in curve.pillars)]))
    ends = np.append(starts[1:], starts[-1] + 1)
    products = np.zeros(assets.shape + assets.shape[-1:])
    variances = np.array([curve.variance(ends) - curve.variance(starts) for curve in curves])
    forward_vols = np.sqrt(np.maximum(variances, 0).reshape(-1, len(starts)) / (ends - starts))
    ends[-1] = np.inf
    for period in np.flatnonzero(starts < times.max(initial=0)):
        durations = np.clip(times, starts[period], ends[period]) - starts[period]
        parts = forward_vols[legs.reshape(assets.shape), period] * np.sqrt(durations)[:, None]
        products += parts[:, :, None] * parts[:, None, :]
    return products


def integrated_vols(vols: Floats | tuple[float | VolCurve, ...], assets: Ints, times: Floats) -> Floats:
    """``∫ σ dt`` for each leg, up to its own time."""
    if not isinstance(vols, tuple):
        return np.asarray(vols[assets] * times)
    # It is the covariance with a motion whose vol is 1.
    pairs = np.column_stack([assets.ravel(), np.full(assets.size, len(vols))])
    return _integrated_vol_products((*vols, 1.0), pairs, times.ravel())[:, 0, 1].reshape(assets.shape)
