"""The transform of ``X`` under each term's measure, for a Gaussian part plus each leg's own normal jumps.

A table is ``(blocks of eight nodes, terms + 1, TABLE_COLUMNS)``, and its last row is kept for sums over the terms.
A complex entry is a vector of real parts and then one of imaginary parts.
"""

import functools
import math

from qbasket.numerics.arrays import Floats
from qbasket.numerics.fourier.profiles import ALIAS, DAMPING, LARGEST_LOG_MOMENT, STEPS_PER_DAMPING
from qbasket.numerics.fourier.transforms import ROUNDING
from qbasket.numerics.half_spaces.points import DIRECTION, MEANS, dot
from qbasket.numerics.jit.compiler import inlined, inner
from qbasket.numerics.jit.elementary import COSINE_SERIES, ROUNDER, SINE_SERIES, exp
from qbasket.numerics.jit.tracing import WIDTH, Vector, traced, where
from qbasket.numerics.jit.vectors import ELEMENT_NUMBERS, load, repeat, store

# The rows of one basket's jumps. DRIFTS is log E[exp(J)].
COUNTS, JUMP_MEANS, JUMP_VARIANCES, DRIFTS = range(4)
# A term's transform; and its leg's expected count times one jump's transform, plain and under the leg's measure.
TRANSFORM, JUMP, TILTED_JUMP, TABLE_COLUMNS = range(0, 8 * WIDTH, 2 * WIDTH)
# In the last row: the terms' sum, that sum over s, and exp(-s x) at the threshold.
TOTAL, INTEGRATED, WAVE = TRANSFORM, JUMP, TILTED_JUMP

MOST_BLOCKS = 256
# In deviations of the Gaussian part, which has by then scaled the transform by 1e-14.
GAUSSIAN_REACH = 8.0
MOST_HALVINGS_FOR_LOWER_TAIL = 4
HALVES = 0.5**ELEMENT_NUMBERS
# 2π in two parts. The first has few enough bits for its multiples to be exact.
TURN_HIGH, TURN_LOW = 6.28125, 1.9353071795864769e-3


@traced
def _quarter_angle(x: float) -> float:
    turns = (x * (0.5 / math.pi) + ROUNDER) - ROUNDER
    return ((x - turns * TURN_HIGH) - turns * TURN_LOW) * 0.25


@traced
def _sine_series(square: float) -> float:
    return functools.reduce(lambda series, coefficient: series * square + coefficient, SINE_SERIES)


@traced
def _cosine_series(square: float) -> float:
    return functools.reduce(lambda series, coefficient: series * square + coefficient, COSINE_SERIES)


@inlined
def polar(modulus: Vector, angle: Vector) -> tuple[Vector, Vector]:
    """The real and imaginary parts of ``modulus exp(i angle)``."""
    quarter = _quarter_angle(angle)
    sine, cosine = quarter * _sine_series(quarter * quarter), _cosine_series(quarter * quarter)
    sine, cosine = 2.0 * sine * cosine, 1.0 - 2.0 * sine * sine
    return modulus * (1.0 - 2.0 * sine * sine), modulus * (2.0 * sine * cosine)


@inlined
def get(block: Floats, row: int, column: int) -> tuple[Vector, Vector]:
    """A complex entry."""
    return load(block, row, column), load(block, row, column + WIDTH)


@inlined
def put(block: Floats, row: int, column: int, real: Vector, imaginary: Vector) -> None:
    """Set a complex entry."""
    store(block, real, row, column)
    store(block, imaginary, row, column + WIDTH)


@inlined
def frequencies(block: int, damping: float) -> Vector:
    """The imaginary parts of a block's nodes."""
    return (WIDTH * block + load(ELEMENT_NUMBERS, 0)) * (damping / STEPS_PER_DAMPING)  # type: ignore[no-any-return]


@inner
def tabulate(amounts: Floats, jumps: Floats, point: Floats, table: Floats) -> tuple[int, float, float, float]:
    """Fill the table as `FourierProfile.of` does. It gives the blocks, the damping, and the cut-off and alias errors.

    There are no blocks if the Gaussian part is too slight, or the tails too heavy, for the table's size.
    """
    terms, powers = jumps.shape[1] + 1, 2 * DAMPING * load(HALVES, 0)
    _log_transforms(jumps, point, -powers, repeat(0.0), table[0])
    _log_transforms(jumps, point, powers, repeat(0.0), table[1])
    halvings = 0
    while halvings < MOST_HALVINGS_FOR_LOWER_TAIL and not table[0, terms - 1, halvings] <= LARGEST_LOG_MOMENT:
        halvings += 1
    for term in range(terms):
        while halvings < WIDTH - 1 and not table[1, term, halvings] <= LARGEST_LOG_MOMENT:
            halvings += 1
    damping, share = DAMPING * HALVES[halvings], dot(point[DIRECTION], point[MEANS], terms - 1)
    step = damping / STEPS_PER_DAMPING
    needed = GAUSSIAN_REACH / (math.sqrt(share) * step * WIDTH) + 1
    if halvings == WIDTH - 1 or not needed < MOST_BLOCKS:
        return 0, damping, math.nan, math.nan
    blocks, damped, doubled, count = int(needed), 0.0, 0.0, 0.0
    for term in range(terms):
        doubled += math.fabs(amounts[term]) * math.exp(table[1, term, halvings])
        damped += math.fabs(amounts[term]) * math.exp(table[1, term, halvings + 1])
        count += jumps[COUNTS, term] if term < terms - 1 else 0.0
    for number in range(blocks):
        block, u = table[number], frequencies(number, damping)
        _log_transforms(jumps, point, repeat(damping), u, block)
        weights, sum_real, sum_imaginary = where(u > 0, 1.0, repeat(0.5)) * (step / math.pi), repeat(0.0), repeat(0.0)
        for term in range(terms):
            log_modulus, angle = get(block, term, TRANSFORM)
            real, imaginary = polar(weights * exp(log_modulus), angle)
            put(block, term, TRANSFORM, real, imaginary)
            sum_real, sum_imaginary = sum_real + amounts[term] * real, sum_imaginary + amounts[term] * imaginary
        put(block, terms, TOTAL, sum_real, sum_imaginary)
        real, imaginary = damping / (damping * damping + u * u), u / (damping * damping + u * u)
        put(
            block,
            terms,
            INTEGRATED,
            sum_real * real + sum_imaginary * imaginary,
            sum_imaginary * real - sum_real * imaginary,
        )
    last = step * (WIDTH * blocks - 1)
    # A logarithm is a difference of numbers as large as the expected count.
    return blocks, damping, damped * (math.exp(-share * last * last / 2) + (20 + count) * ROUNDING), ALIAS * doubled


@inner
def _log_transforms(jumps: Floats, point: Floats, a: Vector, u: Vector, block: Floats) -> None:
    """``log E[exp(s X)]`` under each term's measure at ``s = a + i u``."""
    legs = jumps.shape[1]
    share = dot(point[DIRECTION], point[MEANS], legs)
    real, imaginary = (a * a - u * u) * (share / 2), a * u * share
    for leg in range(legs):
        count, mean, variance = jumps[COUNTS, leg], jumps[JUMP_MEANS, leg], jumps[JUMP_VARIANCES, leg]
        x, y = a * point[DIRECTION, leg], u * point[DIRECTION, leg]
        for tilt in range(2):
            power = x + tilt
            modulus = count * exp(power * mean + (power * power - y * y) * (variance / 2))
            jump_real, jump_imaginary = polar(modulus, y * (mean + power * variance))
            put(block, leg, TILTED_JUMP if tilt else JUMP, jump_real, jump_imaginary)
        jump_real, jump_imaginary = get(block, leg, JUMP)
        real, imaginary = real + (jump_real - count - count * mean * x), imaginary + (jump_imaginary - count * mean * y)
    for leg in range(legs):
        (plain_real, plain_imaginary), (tilted_real, tilted_imaginary) = (
            get(block, leg, JUMP),
            get(block, leg, TILTED_JUMP),
        )
        change_real = a * point[MEANS, leg] + (tilted_real - plain_real - jumps[DRIFTS, leg])
        change_imaginary = u * point[MEANS, leg] + (tilted_imaginary - plain_imaginary)
        put(block, leg, TRANSFORM, real + change_real, imaginary + change_imaginary)
    put(block, legs, TRANSFORM, real, imaginary)
