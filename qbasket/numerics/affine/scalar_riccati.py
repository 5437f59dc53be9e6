"""The transform of returns driven by a square-root variance, ``dV = κ (θ - V) dt + ξ √V dW``.

The transform is ``E[exp(c ∫√V dZ + (p - c²/2) ∫V dt)]`` with ``dZ dW = ρ dt``. It solves the Riccati equation
``B' = p - q B + ξ² B²/2``, where the source is ``p`` and the decay is ``q = κ - c ρ ξ``.
"""

import numpy as np

from qbasket.numerics.affine.point_blocks import as_blocks, from_blocks
from qbasket.numerics.arrays import Bools, Complexes, Floats, Numbers
from qbasket.numerics.jit.compiler import compiled_on_vectors
from qbasket.numerics.jit.complex_vectors import PAIR_WIDTH, Complex, complex_formula, get, plus_product, put
from qbasket.numerics.jit.vectors import repeat


def heston_transform(z: Numbers, exposures: Floats, factors: Floats, t: float) -> Complexes:
    """``log E[exp(z·X)]``, where ``X`` has these `exposures`, ``(assets, factors)``, to independent variances.

    The rows of `factors` are ``V``, ``κ``, ``θ``, ``ξ`` and ``ρ``.
    """
    points = as_blocks(z)
    values = np.empty((1, points.shape[1]))
    _sum_factors(points, exposures, factors, float(t), values)
    return from_blocks(values, z.shape[:-1])


@compiled_on_vectors
def _sum_factors(points: Floats, exposures: Floats, factors: Floats, t: float, values: Floats) -> None:
    zero = repeat(0.0), repeat(0.0)
    for at in range(0, points.shape[1], PAIR_WIDTH):
        value = zero
        for f in range(factors.shape[1]):
            exposure = squares = zero
            for asset in range(len(points)):
                z, loading = get(points, asset, at), exposures[asset, f]
                exposure, squares = plus_product(exposure, z, loading), plus_product(squares, z, loading * loading)
            part = _one_factor(
                exposure, squares, t, factors[0, f], factors[1, f], factors[2, f], factors[3, f], factors[4, f]
            )
            value = value[0] + part[0], value[1] + part[1]
        put(values, 0, at, value)


@complex_formula
def _one_factor(
    exposure: Complex,
    squares: Complex,
    t: float,
    variance: float,
    speed: float,
    level: float,
    vol: float,
    correlation: float,
) -> Complex:
    source = (exposure * exposure - squares) * 0.5
    value, integral = _riccati(source, -exposure * (correlation * vol) + speed, vol, t)
    return (value * variance + integral * (speed * level)).unless(source.size == 0, 0.0)


def _riccati(source: Complex, decay: Complex, vol: float, t: float) -> tuple[Complex, Complex]:
    """``B(t)`` and ``∫B dt``, on the branch that is continuous in ``t``. The integral needs ``q ≠ 0`` or ``ξ > 0``."""
    product = source * (2 * vol * vol)
    root = (decay * decay - product).sqrt()
    # Of q + root and q - root, the one that cancels is found from their product.
    plus, minus = decay + root, decay - root
    cancels = plus.size < minus.size
    limit = (source * 2 / plus).unless(plus.size == 0, 0.0).unless(cancels, minus * (1 / (vol * vol)))
    plus = plus.unless(cancels, product / minus)
    duration = (-(root * -t).expm1() / root).unless(root.size == 0, t)
    excess = limit * duration * (vol * vol / 2)
    denominator = ((root * -t).exp() + plus * duration * 0.5).unless(excess.size < 0.5, excess + 1)
    ratio = (denominator.log(excess) / excess).unless(excess.size < 1e-17, 1.0)
    return source * duration / denominator, limit * (-duration * ratio + t)


def stays_finite(source: Floats, decay: Floats, vols: Floats, t: float) -> Bools:
    """Whether ``B`` has no pole up to time `t` (Andersen and Piterbarg, 2007)."""
    discriminant = decay**2 - 2 * vols**2 * source
    root = np.sqrt(np.abs(discriminant))
    with np.errstate(invalid="ignore"):
        half_duration = np.where(root == 0, t / 2, np.tanh(root * t / 2) / root)
    finite = np.where(discriminant < 0, root * t < 2 * np.arctan2(root, -decay), decay * half_duration > -1)
    return np.asarray(finite | (source <= 0))
