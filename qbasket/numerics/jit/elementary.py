"""``exp``, ``log`` and the normal distribution, for one number or a `Vector`. A loop over them vectorises.

numba calls the C library for its own, one number at a time, unless Intel's SVML is installed.
"""

import functools
import math
from typing import Any, cast

import numpy as np
from scipy.special import erfcx, ndtr, ndtri

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import compiled
from qbasket.numerics.jit.tracing import reinterpret, traced, where

LOG_2 = math.log(2)
# log 2 in two parts. The first has few enough bits for its multiples to be exact.
LOG_2_HIGH = 0.693359375
LOG_2_LOW = -2.1219444005469058e-4
ROOT_2_PI = math.sqrt(2 * math.pi)
# Adding this rounds to an integer, which is left in the last bits of the sum.
ROUNDER = 1.5 * 2.0**52
MANTISSA_BITS, EXPONENT_BIAS = 52, 1023
ROOT_HALF_BITS, ROUNDER_BITS = np.array([math.sqrt(0.5), ROUNDER]).view(np.int64).tolist()
MILLS_SCALE = 0.25


def _fit(function: Any, degree: int, low: float, high: float) -> tuple[float, ...]:
    """The Chebyshev interpolant's coefficients about the interval's centre, highest power first."""
    half = (high - low) / 2
    series = np.polynomial.chebyshev.chebinterpolate(lambda x: function(low + half * (x + 1)), degree)
    powers = np.polynomial.chebyshev.cheb2poly(series) / half ** np.arange(degree + 1)
    return tuple(powers[::-1].tolist())


EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
ATANH_SERIES = tuple(2 / power for power in range(19, 0, -2))
SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, -1, -1))
COSINE_SERIES = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))
# N(-x) exp(x²/2) / t as a polynomial in t = 1 / (1 + x/4), for x from 0 to 36.
MILLS_CENTRE = 0.55
MILLS_SERIES = _fit(lambda t: erfcx((1 / t - 1) / MILLS_SCALE / math.sqrt(2)) / (2 * t), 17, 0.1, 1.0)


def _fit_tail_root() -> tuple[float, ...]:
    """``(2 N(-x))^(-1/16)`` as a polynomial in ``x`` from 0 to 9, by least squares on the error in ``N``."""
    points = np.linspace(0, 3, 200)[1:] ** 2
    tails = 2 * ndtr(-points)
    slopes = np.polynomial.Polynomial.fit(points, np.expm1(-np.log(tails) / 16) / points, 15, w=points * tails)
    return (*slopes.convert().coef[::-1].tolist(), 1.0)


TAIL_ROOT_SERIES, FURTHEST_TAIL = _fit_tail_root(), 9.0

# The normal quantile of p as a polynomial in s = log(-log p), for p from 2⁻⁵⁴ to 1/2.
QUANTILE_CENTRE = 1.63
QUANTILE_SERIES = _fit(lambda s: ndtri(np.exp(-np.exp(s))), 23, -0.37, 3.63)


def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """The highest power comes first. Even and odd powers each get Horner's rule, which halves the wait."""
    square = x * x
    even, odd = (
        functools.reduce(lambda total, c: total * square + c, coefficients[::-1][first::2][::-1]) for first in (0, 1)
    )
    return odd * x + even


@traced
def larger(x: float, floor: float) -> float:
    """`x`, but no less than `floor`. NaN stays NaN."""
    return cast(float, where(x < floor, floor, x))


@traced
def clip(x: float, low: float, high: float) -> float:
    """`x` within the bounds. NaN stays NaN."""
    x = larger(x, low)
    return cast(float, where(x > high, high, x))


@traced
def exp(x: float) -> float:
    """``exp(x)`` to rounding. It saturates beyond ±700, so it gives neither 0 nor inf."""
    x = clip(x, -700.0, 700.0)
    rounded = x * (1 / LOG_2) + ROUNDER
    twos = rounded - ROUNDER
    power_of_two: float = reinterpret((reinterpret(rounded) + EXPONENT_BIAS) << MANTISSA_BITS)
    return power_of_two * _polynomial(EXP_SERIES, (x - twos * LOG_2_HIGH) - twos * LOG_2_LOW)


@traced
def log(x: float) -> float:
    """``log(x)`` to rounding for a positive, finite, normal `x`. It gives about -709 for 0."""
    bits = reinterpret(x)
    power = (bits - ROOT_HALF_BITS) >> MANTISSA_BITS
    mantissa: float = reinterpret(bits - (power << MANTISSA_BITS))
    twos: float = reinterpret(power + ROUNDER_BITS) - ROUNDER
    ratio = (mantissa - 1) / (mantissa + 1)
    return twos * LOG_2 + ratio * _polynomial(ATANH_SERIES, ratio * ratio)


@traced
def normal_pdf(x: float) -> float:
    """The standard normal density."""
    return exp(-0.5 * x * x) * (1 / ROOT_2_PI)


@traced
def normal_cdf(x: float) -> float:
    """The standard normal distribution function, to a relative 1e-12 in the lower tail as well."""
    t = 1 / (1 + MILLS_SCALE * abs(x))
    tail = exp(-0.5 * x * x) * t * _polynomial(MILLS_SERIES, t - MILLS_CENTRE)
    return cast(float, where(x > 0, 1 - tail, tail))


@traced
def quick_normal_cdf(x: float) -> float:
    """`normal_cdf` to an absolute 1e-13, with no exponential. Its form is Abramowitz and Stegun's 26.2.19."""
    distance = abs(x)
    power = _polynomial(TAIL_ROOT_SERIES, where(distance > FURTHEST_TAIL, FURTHEST_TAIL, distance))
    for _ in range(4):
        power = power * power
    tail = 0.5 / power
    return cast(float, where(x > 0, 1 - tail, tail))


@traced
def _lower_quantile(s: float) -> float:
    return _polynomial(QUANTILE_SERIES, s)


@compiled
def make_normal(uniforms: Floats) -> None:
    """Replace each number by its normal quantile, to 1e-9. The tails are cut at 2⁻⁵⁴."""
    scratch = np.empty(512)
    for first in range(0, len(uniforms), len(scratch)):
        block = uniforms[first : first + len(scratch)]
        # The processor overlaps the steps of three short loops far better than those of one long one.
        for i in range(len(block)):
            scratch[i] = -log(max(min(block[i], 1 - block[i]), 2.0**-54))
        for i in range(len(block)):
            scratch[i] = log(scratch[i]) - QUANTILE_CENTRE
        for i in range(len(block)):
            lower = _lower_quantile(scratch[i])
            block[i] = -lower if block[i] > 0.5 else lower


@traced
def _sine(x: float) -> float:
    return x * _polynomial(SINE_SERIES, x * x)


@traced
def _cosine(x: float) -> float:
    return _polynomial(COSINE_SERIES, x * x)


@compiled
def make_normal_pairs(radii: Floats, angles: Floats) -> None:
    """Replace independent uniforms in [0, 1) by independent normals, to 1e-11, by Box and Muller's (1958) method.

    It is quicker than `make_normal`, but would spoil the evenness of Sobol points.
    """
    for i in range(len(radii)):
        radii[i] = math.sqrt(abs(2 * log(1 - radii[i])))
    for i in range(len(radii)):
        half_angle = math.pi * (angles[i] - 0.5)  # within the series' reach
        sine, cosine, radius = _sine(half_angle), _cosine(half_angle), radii[i]
        radii[i], angles[i] = radius * (1 - 2 * sine * sine), radius * (2 * sine * cosine)
