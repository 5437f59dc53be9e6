"""The best threshold along one direction of returns with normal jumps, by the inversion of `FourierProfile`."""

import math

from qbasket.numerics.arrays import Floats
from qbasket.numerics.fourier.profiles import ALIAS, STEPS_PER_DAMPING
from qbasket.numerics.half_spaces.jump_table import (
    COUNTS,
    INTEGRATED,
    JUMP,
    JUMP_MEANS,
    JUMP_VARIANCES,
    MOST_BLOCKS,
    TILTED_JUMP,
    TOTAL,
    TRANSFORM,
    WAVE,
    frequencies,
    tabulate,
)
from qbasket.numerics.half_spaces.points import (
    ASCENT,
    BEND,
    DIRECTION,
    ERROR,
    GRADIENT,
    MEANS,
    MOST_NEWTON_STEPS,
    NUMBERS,
    PROBABILITIES,
    THRESHOLD,
    VALUE,
    highest,
    toward_summit,
)
from qbasket.numerics.jit.compiler import inlined, inner
from qbasket.numerics.jit.complex_vectors import exponential, get, put, times
from qbasket.numerics.jit.elementary import exp
from qbasket.numerics.jit.sums import dot
from qbasket.numerics.jit.tracing import WIDTH
from qbasket.numerics.jit.vectors import ELEMENT_NUMBERS, load, repeat, store, total

# The scan has four thresholds a node.
MOST_SCAN_POINTS = 4 * WIDTH * MOST_BLOCKS
# As a share of a leg's variance: with less left after the earlier legs, it adds no direction.
LEAST_PIVOT = 1e-8


@inlined
def jump_variance(jumps: Floats, leg: int) -> float:
    """What a leg's jumps add to the variance of its return."""
    mean = jumps[JUMP_MEANS, leg]
    return jumps[COUNTS, leg] * (mean * mean + jumps[JUMP_VARIANCES, leg])  # type: ignore[no-any-return]


@inner
def factor_metric(covariance: Floats, jumps: Floats, root: Floats) -> None:
    """Cholesky's root of the returns' covariance, with its diagonal inverted, or 0 where it is singular."""
    for i in range(len(root)):
        for j in range(i):
            root[i, j] = (covariance[i, j] - dot(root[i], root[j], j)) * root[j, j]
        variance = covariance[i, i] + jump_variance(jumps, i)
        pivot = variance - dot(root[i], root[i], i)
        root[i, i] = 1 / math.sqrt(pivot) if pivot > LEAST_PIVOT * variance else 0.0


@inner
def cut_with_jumps(
    amounts: Floats, covariance: Floats, jumps: Floats, root: Floats, point: Floats, table: Floats, scan: Floats
) -> None:
    """Fill in a point from its direction and means. Its error is NaN if the table cannot hold its transform."""
    terms = len(covariance) + 1
    blocks, damping, cut_off, alias = tabulate(amounts, jumps, point, table)
    if not blocks:
        point[NUMBERS, ERROR] = math.nan
        return
    x, spacing = _scan(table, blocks, damping, cut_off, alias, scan)
    low, high, settled, bend = x - spacing, x + spacing, False, 0.0
    for step in range(MOST_NEWTON_STEPS + 1):
        fall, bend = _decline(table, blocks, damping, x)
        if settled or step == MOST_NEWTON_STEPS:
            break
        x, low, high, settled = toward_summit(x, fall, bend, low, high)
    _weigh_terms(amounts, jumps, point, table, blocks, damping)
    growth, gross = math.exp(-damping * x), 0.0
    for term in range(terms):
        gross += math.fabs(amounts[term])
    point[NUMBERS, THRESHOLD], point[NUMBERS, VALUE] = x, dot(amounts, point[PROBABILITIES], terms)
    point[NUMBERS, ERROR], point[NUMBERS, BEND] = growth * (cut_off + growth * alias) + 2 * ALIAS * gross, bend
    _finish_slopes(covariance, jumps, root, point)


@inlined
def _scan(
    table: Floats, blocks: int, damping: float, cut_off: float, alias: float, scan: Floats
) -> tuple[float, float]:
    """The threshold with the highest assured value on a grid over the rule's period, and the grid's spacing.

    Clenshaw's recurrence sums the cosines and the sines apart, which gives the values at ``x`` and ``-x`` together.
    """
    half, sums = 2 * WIDTH * blocks, table.shape[1] - 1
    spacing = math.pi * STEPS_PER_DAMPING / (damping * half)
    for at in range(0, half, WIDTH):
        places = at + load(ELEMENT_NUMBERS, 0)
        cosine, sine = exponential((repeat(0.0), places * (math.pi / half)))
        even = odd = last_even = last_odd = repeat(0.0)
        for block in range(blocks - 1, -1, -1):
            for column in range(INTEGRATED + WIDTH - 1, INTEGRATED - 1, -1):
                even, last_even = 2.0 * cosine * even + (table[block, sums, column] - last_even), even
                odd, last_odd = 2.0 * cosine * odd + (table[block, sums, column + WIDTH] - last_odd), odd
        even, odd, growth = even - cosine * last_even, sine * last_odd, exp(places * (damping * spacing))
        store(scan, (even + odd - cut_off - alias / growth) / growth, at)
        store(scan, (even - odd - cut_off - alias * growth) * growth, half + at)
    peak = highest(scan, 2 * half)
    return spacing * (peak if peak < half else half - peak), spacing


@inlined
def _decline(table: Floats, blocks: int, damping: float, x: float) -> tuple[float, float]:
    """Minus the value's first and second derivatives. It leaves the waves at `x` in the table."""
    sums, falls, turns = table.shape[1] - 1, repeat(0.0), repeat(0.0)
    for number in range(blocks):
        block, u = table[number], frequencies(number, damping)
        wave = exponential((repeat(-x * damping), -x * u))
        put(block, sums, WAVE, wave)
        real, imaginary = times(wave, get(block, sums, TOTAL))
        falls, turns = falls + real, turns + u * imaginary
    return total(falls), total(turns) - damping * total(falls)


@inner
def _weigh_terms(amounts: Floats, jumps: Floats, point: Floats, table: Floats, blocks: int, damping: float) -> None:
    """Each term's probability. ASCENT gets its value on the set's edge, and GRADIENT the jumps' part of the slope."""
    legs = jumps.shape[1]
    for term in range(legs + 1):
        chances = edges = slopes = repeat(0.0)
        for number in range(blocks):
            block, u = table[number], frequencies(number, damping)
            wave = get(block, legs + 1, WAVE)
            real, imaginary = times(wave, get(block, term, TRANSFORM))
            chances += (real * damping + imaginary * u) / (damping * damping + u * u)
            if term < legs:
                own, whole = (
                    (amounts[term] * real, amounts[term] * imaginary),
                    times(wave, get(block, legs + 1, TOTAL)),
                )
                mean, variance, weight = jumps[JUMP_MEANS, term], jumps[JUMP_VARIANCES, term], point[DIRECTION, term]
                # The derivative of one jump's log-transform.
                rate_real, rate_imaginary = repeat(mean + variance * weight * damping), variance * weight * u
                others = times((whole[0] - own[0], whole[1] - own[1]), get(block, term, JUMP))
                tilted = times(own, get(block, term, TILTED_JUMP))
                slopes += (others[0] + tilted[0]) * rate_real - (others[1] + tilted[1]) * rate_imaginary
                slopes += variance * tilted[0] - jumps[COUNTS, term] * mean * whole[0]
                edges += own[0]
        point[PROBABILITIES, term], point[ASCENT, term], point[GRADIENT, term] = (
            total(chances),
            total(edges),
            total(slopes),
        )


@inner
def _finish_slopes(covariance: Floats, jumps: Floats, root: Floats, point: Floats) -> None:
    """Add the Gaussian part's slope, keep the variance of ``X`` at 1, and divide by the covariance."""
    legs, gradient, ascent = len(covariance), point[GRADIENT], point[ASCENT]
    for leg in range(legs):
        gradient[leg] += dot(covariance[leg], ascent, legs) - point[NUMBERS, BEND] * point[MEANS, leg]
    along = dot(gradient, point[DIRECTION], legs)
    for leg in range(legs):
        gradient[leg] -= along * (point[MEANS, leg] + jump_variance(jumps, leg) * point[DIRECTION, leg])
        ascent[leg] = (gradient[leg] - dot(root[leg], ascent, leg)) * root[leg, leg]
    for leg in range(legs - 1, -1, -1):
        ascent[leg] *= root[leg, leg]
        for earlier in range(leg):
            ascent[earlier] -= root[leg, earlier] * ascent[leg]
