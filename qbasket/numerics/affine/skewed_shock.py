"""A shock with a given mean and variance that keeps a variance non-negative."""

import math

import numpy as np
from scipy import special

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import inlined
from qbasket.numerics.jit.elementary import log, normal_cdf, normal_pdf

# With a centre beyond this, (centre + z)⁺ is centre + z but for a chance of 1e-12.
FAR = 7.0
# The dispersion at that centre.
NARROW = (4 * FAR**2 + 2) / (1 + FAR**2) ** 2
LOG_NARROW = math.log(NARROW)
TABLE_STEP = 1 / 128


def _centres() -> Floats:
    """The centres at which ``((centre + z)⁺)²`` has evenly spaced logarithms of its variance over its squared mean."""
    centre = np.linspace(FAR, -FAR, 2**13)
    mass, density = special.ndtr(centre), np.exp(-(centre**2) / 2) / math.sqrt(2 * math.pi)
    second = (centre**2 + 1) * mass + centre * density
    fourth = (centre**4 + 6 * centre**2 + 3) * mass + (centre**3 + 5 * centre) * density
    levels = np.log(fourth / second**2 - 1)
    return np.asarray(np.interp(np.arange(LOG_NARROW, levels[-1], TABLE_STEP), levels, centre))


CENTRES = _centres()


@inlined
def skewed_shock(dispersion: float, z: float) -> float:
    """From a standard normal, a shock of mean 0 and variance 1 that keeps ``1 + √dispersion shock`` non-negative.

    That sum is a multiple of ``((centre + z)⁺)²``. It is Andersen's (2008) quadratic draw when the dispersion is small.
    The positive part reaches any dispersion, so there is no switch to a second formula for a bump to cross.
    """
    if dispersion <= NARROW:
        bend = math.sqrt(dispersion / (2 - dispersion + math.sqrt(4 - 2 * dispersion)))  # 1 / centre
        z = -1 / bend if bend * z < -1 else z
        return (2 * z + bend * (z * z - 1)) / math.sqrt(4 + 2 * bend * bend)
    position = (log(dispersion) - LOG_NARROW) / TABLE_STEP
    position = position if position < len(CENTRES) - 2 else len(CENTRES) - 2
    index = int(position)
    centre: float = CENTRES[index] + (position - index) * (CENTRES[index + 1] - CENTRES[index])
    mean = (centre * centre + 1) * normal_cdf(centre) + centre * normal_pdf(centre)
    return (max(centre + z, 0.0) ** 2 / mean - 1) / math.sqrt(dispersion)
