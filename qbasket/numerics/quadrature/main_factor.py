"""A quick, close estimate of a call on lognormal legs, by which to judge rougher ones.

Given the main factor ``z`` the basket has a mean, whose own call is a closed form and a lower bound. The variance that
``z`` leaves adds value where that mean is near the strike, and the basket is taken to be normal there.
"""

import math

import numpy as np

from qbasket.numerics.arrays import Bools, Floats
from qbasket.numerics.jit.compiler import compiled, inlined, inner
from qbasket.numerics.jit.elementary import clip, normal_cdf, normal_pdf
from qbasket.numerics.quadrature.factors import find_main_factor, load_amounts
from qbasket.numerics.quadrature.roots import growth

MOST_STEPS, LEAST_STEP = 16, 1e-3
# A second crossing matters if a parabola puts it within this many standard deviations.
NEAR = 4.0
# On a close hedge the mean is far from a parabola, so its sign is also checked at these values of the factor.
PROBES = (-4.0, -2.5, -1.0, 1.0, 2.5, 4.0)


@compiled
def main_factor_calls(
    amounts: Floats, strikes: Floats, covariances: Floats, bounds: Floats, rests: Floats, bent: Bools
) -> None:
    """Fill `bounds` with each row's worth if exercised on ``z`` alone, and `rests` with what the variance left adds.

    `bent` marks the rows whose mean may turn back and cross the strike again, which this estimate would miss.
    """
    count = amounts.shape[1] + 1
    terms, factors, scratch = np.empty(count), np.empty((1, count)), np.empty((3, count))
    loadings, sizes = factors[0], scratch[0]
    for row in range(len(strikes)):
        gross = load_amounts(amounts[row], strikes[row], terms)
        z = find_main_factor(terms, covariances[row], factors, scratch, 0.0)
        level, slope = _mean_and_slope(terms, loadings, z, sizes)
        for _ in range(MOST_STEPS):
            if not (slope > 0 and abs(level) > LEAST_STEP * slope):
                break
            z -= clip(level / slope, -1.0, 1.0)
            level, slope = _mean_and_slope(terms, loadings, z, sizes)
        exercised = forward = bend = 0.0
        for k in range(count):
            exercised += terms[k] * normal_cdf(loadings[k] - z)
            forward += terms[k]
            bend += sizes[k] * loadings[k] ** 2
        bounds[row] = gross * max(exercised, forward, 0.0)
        bent[row] = not (slope > 0 and abs(z * bend - 2 * slope) > NEAR * abs(bend)) or _turns(terms, loadings, z)
        # The mean is taken to be linear in z, as it is here.
        left = _variance_left(sizes, loadings, covariances[row])
        distance, widened = abs(level - slope * z), math.sqrt(slope**2 + left)
        rests[row] = gross * (_normal_time_value(distance, widened) - _normal_time_value(distance, abs(slope)))


@inner
def _mean_and_slope(terms: Floats, loadings: Floats, z: float, sizes: Floats) -> tuple[float, float]:
    """Of the basket less its strike, given `z`. `sizes` is left holding each term's mean."""
    mean = slope = 0.0
    for k in range(len(terms)):
        sizes[k] = terms[k] * growth(loadings[k], z)
        mean += sizes[k]
        slope += sizes[k] * loadings[k]
    return mean, slope


@inner
def _turns(terms: Floats, loadings: Floats, root: float) -> bool:
    """Whether the mean is positive at a probe below its `root`, or negative at one above."""
    rises = True
    for k in range(len(terms)):
        rises &= terms[k] * loadings[k] >= 0
    if rises:
        return False
    for z in PROBES:
        mean = 0.0
        for k in range(len(terms)):
            mean += terms[k] * growth(loadings[k], z)
        if mean * (z - root) < 0:
            return True
    return False


@inner
def _variance_left(sizes: Floats, loadings: Floats, covariance: Floats) -> float:
    variance = 0.0
    for i in range(len(covariance)):
        for j in range(i + 1):
            left = math.expm1(covariance[i, j] - loadings[i] * loadings[j])
            variance += sizes[i] * sizes[j] * left * (1.0 if i == j else 2.0)
    return max(variance, 0.0)


@inlined
def _normal_time_value(distance: float, deviation: float) -> float:
    score = min(distance / max(deviation, 1e-300), 30.0)
    return deviation * (normal_pdf(score) - score * normal_cdf(-score))
