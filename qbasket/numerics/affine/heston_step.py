"""Steps of a square-root variance, ``dV = κ (θ - V) dt + ξ √V dW``, and of the returns that it drives."""

import math

import numpy as np

from qbasket.numerics.affine.skewed_shock import skewed_shock
from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import compiled


@compiled
def step_factor(
    variances: Floats, speed: float, level: float, vol: float, correlation: float, dt: float, normals: Floats
) -> Floats:
    """Move one factor's `variances` on by a step for each row of `normals`, and describe ``∫√V dZ`` given those.

    That integral is normal. The rows returned are its mean, its variance, and ``∫V dt``.
    The new variance has its exact mean and variance. ``∫V dt`` weights the two ends so that its mean is exact, and
    the variance's own equation then gives ``∫√V dW``, in a form that never divides by ``ξ``.
    """
    lost = -math.expm1(-speed * dt)
    duration = lost / speed if speed * dt > 1e-16 else dt
    end_weight = duration / (2 - lost)
    gain = 1 + speed * end_weight
    from_level = level * max(dt - 2 * end_weight, 0.0)
    sums, work = np.zeros((3, len(variances))), np.empty((2, len(variances)))
    spreads, surprises = work[0], work[1]
    for step in range(len(normals)):
        # Short loops, so that each vectorises and the processor overlaps its turns.
        for path in range(len(variances)):
            mean = variances[path] * (1 - lost) + level * lost
            spreads[path] = math.sqrt(duration * (mean - level * lost / 2))
            surprises[path] = (vol * spreads[path] / mean) ** 2 if mean > 1e-200 else 0.0  # the dispersion, for now
        for path in range(len(variances)):
            surprises[path] = spreads[path] * skewed_shock(surprises[path], normals[step, path])
        for path in range(len(variances)):
            start, surprise = variances[path], surprises[path]
            mean = start * (1 - lost) + level * lost
            # The part of ∫√V dW that the ends do not tell. It matters when reversion is fast.
            hidden = max(from_level + end_weight * (start + mean) - (gain * spreads[path]) ** 2, 0.0)
            variances[path] = end = max(mean + vol * surprise, 0.0)
            integral = from_level + end_weight * (start + end)
            sums[0, path] += correlation * gain * surprise
            sums[1, path] += (1 - correlation**2) * integral + correlation**2 * hidden
            sums[2, path] += integral
    return sums
