"""The transform of ``X`` under each term's measure, for a Gaussian part plus each leg's own normal jumps.

A table is ``(blocks of eight nodes, terms + 1, TABLE_COLUMNS)``, and its last row is kept for sums over the terms.
Each entry is a `Pair`.
"""

import math

from qbasket.numerics.arrays import Floats
from qbasket.numerics.fourier.profiles import ALIAS, DAMPING, LARGEST_LOG_MOMENT, STEPS_PER_DAMPING
from qbasket.numerics.fourier.transforms import ROUNDING
from qbasket.numerics.half_spaces.points import DIRECTION, MEANS
from qbasket.numerics.jit.compiler import inlined, inner
from qbasket.numerics.jit.complex_vectors import PAIR_WIDTH, exponential, get, plus_product, put, times
from qbasket.numerics.jit.sums import dot
from qbasket.numerics.jit.tracing import WIDTH, Vector, where
from qbasket.numerics.jit.vectors import ELEMENT_NUMBERS, load, repeat

# The rows of one basket's jumps. DRIFTS is log E[exp(J)].
COUNTS, JUMP_MEANS, JUMP_VARIANCES, DRIFTS = range(4)
# A term's transform; and its leg's expected count times one jump's transform, plain and under the leg's measure.
TRANSFORM, JUMP, TILTED_JUMP, TABLE_COLUMNS = range(0, 4 * PAIR_WIDTH, PAIR_WIDTH)
# In the last row: the terms' sum, that sum over s, and exp(-s x) at the threshold.
TOTAL, INTEGRATED, WAVE = TRANSFORM, JUMP, TILTED_JUMP

MOST_BLOCKS = 256
# In deviations of the Gaussian part, which has by then scaled the transform by 1e-14.
GAUSSIAN_REACH = 8.0
MOST_HALVINGS_FOR_LOWER_TAIL = 4
HALVES = 0.5**ELEMENT_NUMBERS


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
        weights, whole = where(u > 0, 1.0, repeat(0.5)) * (step / math.pi), (repeat(0.0), repeat(0.0))
        for term in range(terms):
            transform = times(exponential(get(block, term, TRANSFORM)), weights)
            put(block, term, TRANSFORM, transform)
            whole = plus_product(whole, transform, amounts[term])
        put(block, terms, TOTAL, whole)
        put(block, terms, INTEGRATED, times(times(whole, (repeat(damping), -u)), 1 / (damping * damping + u * u)))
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
            exponent = power * mean + (power * power - y * y) * (variance / 2), y * (mean + power * variance)
            put(block, leg, TILTED_JUMP if tilt else JUMP, times(exponential(exponent), count))
        jump_real, jump_imaginary = get(block, leg, JUMP)
        real, imaginary = real + (jump_real - count - count * mean * x), imaginary + (jump_imaginary - count * mean * y)
    for leg in range(legs):
        (plain_real, plain_imaginary), (tilted_real, tilted_imaginary) = (
            get(block, leg, JUMP),
            get(block, leg, TILTED_JUMP),
        )
        change_real = a * point[MEANS, leg] + (tilted_real - plain_real - jumps[DRIFTS, leg])
        change_imaginary = u * point[MEANS, leg] + (tilted_imaginary - plain_imaginary)
        put(block, leg, TRANSFORM, (real + change_real, imaginary + change_imaginary))
    put(block, legs, TRANSFORM, (real, imaginary))
