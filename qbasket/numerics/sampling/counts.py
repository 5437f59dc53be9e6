"""The laws of a number of jumps."""

import numpy as np
from scipy.special import gammaln, xlogy

from qbasket.errors import InputError
from qbasket.numerics.arrays import Floats, Ints

MOST_JUMPS = 1e6
# The nearest that a uniform may come to 0 or 1.
LEAST_UNIFORM = 2.0**-53


def log_poisson(counts: Ints, means: Floats | float) -> Floats:
    """The log-probability of each count."""
    return np.asarray(xlogy(counts, means) - means - gammaln(counts + 1))


def poisson(mean: float) -> Floats:
    """The probabilities of 0, 1, 2, ... jumps, until they are lost in rounding."""
    return np.exp(log_poisson(np.arange(_length(mean, mean, 20)), mean))


def negative_binomial(shape: float, decay: float) -> Floats:
    """The same for failures before `shape` successes, each of probability ``exp(-decay)``."""
    failure, mean = -np.expm1(-decay), shape * np.expm1(decay)
    counts = np.arange(_length(mean, mean * np.exp(decay), 20 - 40 / np.log(failure)) - 1)
    # By ratios, since log-gamma of a huge shape would cancel.
    logs = np.cumsum(np.log((shape + counts) * failure / (counts + 1)))
    return np.asarray(np.exp(np.append(0.0, logs) - shape * decay))


def _length(mean: float, variance: float, margin: float) -> int:
    if not mean <= MOST_JUMPS:
        raise InputError(f"{mean:.3g} jumps are expected by expiry, too many to draw; lower the intensity")
    return int(mean + 9 * np.sqrt(variance) + margin)
