"""The transform of returns driven by a square-root variance, ``dV = κ (θ - V) dt + ξ √V dW``.

The transform is ``E[exp(c ∫√V dZ + (p - c²/2) ∫V dt)]`` with ``dZ dW = ρ dt``. It solves the Riccati equation
``B' = p - q B + ξ² B²/2``, where the source is ``p`` and the decay is ``q = κ - c ρ ξ``.
"""

import numpy as np
from scipy import special

from qbasket.numerics.arrays import Bools, Complexes, Floats


def riccati(source: Complexes, decay: Complexes, vols: Floats, t: float) -> tuple[Complexes, Complexes]:
    """``B(t)`` and ``∫B dt``, on the branch that is continuous in ``t``. The integral needs ``q ≠ 0`` or ``ξ > 0``."""
    with np.errstate(all="ignore"):  # each quotient is used only where it is safe
        product = 2 * vols**2 * source
        root = np.sqrt(decay**2 - product)
        # Of q + root and q - root, the one that cancels is found from their product.
        plus, minus = decay + root, decay - root
        stable = np.abs(plus) >= np.abs(minus)
        limit = np.where(stable, np.where(plus == 0, 0, 2 * source / plus), minus / vols**2)
        plus = np.where(stable, plus, product / minus)
        duration = np.where(root == 0, t, -special.expm1(-root * t) / root)
        excess = vols**2 * limit * duration / 2
        near = np.abs(excess) < 0.5
        denominator = np.where(near, 1 + excess, np.exp(-root * t) + plus * duration / 2)
        logarithm = np.where(near, special.log1p(excess), np.log(denominator))
        integral = limit * (t - duration * np.where(np.abs(excess) < 1e-17, 1, logarithm / excess))
        return np.where(source == 0, 0, source * duration / denominator), np.where(source == 0, 0, integral)


def stays_finite(source: Floats, decay: Floats, vols: Floats, t: float) -> Bools:
    """Whether ``B`` has no pole up to time `t` (Andersen and Piterbarg, 2007)."""
    discriminant = decay**2 - 2 * vols**2 * source
    root = np.sqrt(np.abs(discriminant))
    with np.errstate(invalid="ignore"):
        half_duration = np.where(root == 0, t / 2, np.tanh(root * t / 2) / root)
    finite = np.where(discriminant < 0, root * t < 2 * np.arctan2(root, -decay), decay * half_duration > -1)
    return np.asarray(finite | (source <= 0))
