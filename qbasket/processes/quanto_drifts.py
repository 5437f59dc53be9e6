"""What a process takes off the forward of a quanto asset."""

from typing import Any

import numpy as np

from qbasket.capabilities import has
from qbasket.errors import NotApplicableError
from qbasket.market.carry import Carry, holders
from qbasket.numerics.arrays import Floats, Ints

# The periods over which a vol is taken as flat, where only variances are known.
PERIODS = 128


def quanto_drifts(model: Any, carry: Carry, assets: Ints, times: Floats, elapsed: Floats | None) -> Floats:
    """Each leg's covariance with its exchange rate, ``ρ σ_fx ∫σ dt``, or 0 if it is no quanto. ``(rows, legs)``."""
    drifts = np.zeros(assets.shape)
    passed = np.broadcast_to(0.0 if elapsed is None else elapsed[:, None], assets.shape)
    for asset, held in holders(assets, carry.fx_loadings):
        if has(model, "integrated_vols"):
            integrals = model.integrated_vols(assets[held, None], times[held, None])[:, 0]
        elif has(model, "parts") and has(model, "independent_increments"):
            integrals = _from_variances(model, asset, times[held], passed[held])
        else:
            raise NotApplicableError(
                f"{model.market.assets[asset]!r} is a quanto, but {type(model).__name__} does not give the vol of a "
                "Gaussian part; use a process that does, such as BlackScholesProcess, or write integrated_vols"
            )
        drifts[held] = carry.fx_loadings[asset] * integrals
    return drifts


def _from_variances(model: Any, asset: int, times: Floats, elapsed: Floats) -> Floats:
    (times, elapsed), places = np.unique([times, elapsed], axis=1, return_inverse=True)
    ends = np.outer(times, np.arange(1, PERIODS + 1) / PERIODS)
    variances = model.aged_covariance(np.full((ends.size, 1), asset), ends.ravel(), np.repeat(elapsed, PERIODS))
    gains = np.diff(variances.reshape(ends.shape), axis=1, prepend=0)
    return np.asarray(np.sqrt(np.maximum(gains, 0) * times[:, None] / PERIODS).sum(axis=1)[places.ravel()])
