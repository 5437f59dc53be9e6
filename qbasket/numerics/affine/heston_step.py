"""One step of a square-root variance, ``dV = κ (θ - V) dt + ξ √V dW``, and of the returns that it drives."""

import math

from qbasket.numerics.affine.skewed_shock import skewed_shock
from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import compiled


@compiled
def step_factor(
    variances: Floats,
    speed: float,
    level: float,
    vol: float,
    correlation: float,
    loadings: Floats,
    dt: float,
    normals: Floats,
    returns: Floats,
) -> None:
    """Move one factor's `variances` on, and add ``b ∫√V dZ - b² ∫V dt/2`` to `returns` for each loading ``b``.

    The new variance has its exact mean and variance. ``∫V dt`` weights the two ends so that its mean is exact, and
    the variance's own equation then gives ``∫√V dW``, in a form that never divides by ``ξ``.
    """
    lost = -math.expm1(-speed * dt)
    duration = lost / speed if speed * dt > 1e-16 else dt
    end_weight = duration / (2 - lost)
    gain = 1 + speed * end_weight
    from_level = level * max(dt - 2 * end_weight, 0.0)
    for path in range(len(variances)):
        start = variances[path]
        mean = start * (1 - lost) + level * lost
        spread = math.sqrt(duration * (start * (1 - lost) + level * lost / 2))
        dispersion = (vol * spread / mean) ** 2 if mean > 1e-200 else 0.0
        surprise = spread * skewed_shock(dispersion, normals[0, path])
        end = max(mean + vol * surprise, 0.0)
        integral = from_level + end_weight * (start + end)
        # The part of ∫√V dW that the ends do not tell. It matters when reversion is fast.
        hidden = max(from_level + end_weight * (start + mean) - (gain * spread) ** 2, 0.0)
        independent = math.sqrt((1 - correlation**2) * integral + correlation**2 * hidden)
        noise = correlation * gain * surprise + independent * normals[1, path]
        variances[path] = end
        for asset in range(len(loadings)):
            returns[path, asset] += loadings[asset] * (noise - loadings[asset] * integral / 2)
