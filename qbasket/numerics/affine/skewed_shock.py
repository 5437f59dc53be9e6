"""A shock with a given mean and variance that keeps a variance non-negative."""

import math
from typing import cast

import numpy as np
from scipy import special

from qbasket.numerics.jit.elementary import clip, larger, log, normal_cdf, normal_pdf
from qbasket.numerics.jit.square_root import sqrt
from qbasket.numerics.jit.tracing import traced, where

# With a centre beyond this, (centre + z)⁺ is centre + z but for a chance of 1e-12.
FAR = 7.0
# The dispersion at that centre.
NARROW = (4 * FAR**2 + 2) / (1 + FAR**2) ** 2
# The centre is a smooth function of 1 / √(log dispersion + LOG_SHIFT), less MIDDLE. It reaches -FAR at WIDEST.
LOG_SHIFT, MIDDLE, WIDEST = 5.0, 0.4, 4e12


def _fit_centres() -> tuple[float, ...]:
    """The centre at which ``((centre + z)⁺)²`` has a given variance over its squared mean, highest power first."""
    centre = np.linspace(FAR, -FAR, 2**9)
    mass, density = special.ndtr(centre), np.exp(-(centre**2) / 2) / math.sqrt(2 * math.pi)
    second = (centre**2 + 1) * mass + centre * density
    fourth = (centre**4 + 6 * centre**2 + 3) * mass + (centre**3 + 5 * centre) * density
    places = (np.log(fourth / second**2 - 1) + LOG_SHIFT) ** -0.5 - MIDDLE
    return tuple(np.polynomial.Polynomial.fit(places, centre, 23).convert().coef[::-1].tolist())


CENTRE_SERIES = _fit_centres()


@traced
def skewed_shock(dispersion: float, z: float) -> float:
    """From a standard normal, a shock of mean 0 and variance 1 that keeps ``1 + √dispersion shock`` non-negative.

    That sum is a multiple of ``((centre + z)⁺)²``. It is Andersen's (2008) quadratic draw when the dispersion is small.
    The positive part reaches any dispersion, so there is no switch to a second formula for a bump to cross.
    """
    place, centre = 1 / sqrt(log(clip(dispersion, NARROW, WIDEST)) + LOG_SHIFT) - MIDDLE, 0.0
    for coefficient in CENTRE_SERIES:
        centre = centre * place + coefficient
    mean, part = (centre * centre + 1) * normal_cdf(centre) + centre * normal_pdf(centre), larger(centre + z, 0.0)
    wide = (part * part - mean) / (mean * sqrt(dispersion))
    return cast(float, where(dispersion <= NARROW, _quadratic_shock(dispersion, z), wide))


@traced
def _quadratic_shock(dispersion: float, z: float) -> float:
    bend = sqrt(dispersion / (2 - dispersion + sqrt(4 - 2 * dispersion)))  # 1 / centre
    z = where(bend * z < -1, -1 / bend, z)
    return cast(float, (2 * z + bend * (z * z - 1)) / sqrt(4 + 2 * bend * bend))
