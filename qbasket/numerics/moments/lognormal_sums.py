"""The moments of a basket ``B = Σ aₖ exp(Yₖ)``, where each ``E[exp(Yₖ)]`` is 1.

``E[Bᵖ]`` has one term for each way to pick p legs with repeats. With ``uₖ`` picks of leg k, the term is

    p! / Π uₖ!  ×  Π aₖ^uₖ  ×  Π exp(Cᵢⱼ) over pairs of picks  ×  Π exp(Lₖ(uₖ) − uₖ Lₖ(1))  ×  exp(extra(u)),

for the covariance ``C`` of the Gaussian part and the log-moments ``Lₖ`` of each leg's own jumps.
Picks are walked depth first in non-decreasing order, so a term is its parent times one factor and one walk
gives every order. Centring cancels about ``p log₁₀(gross / deviation)`` digits, hence double-double sums.
"""

import math

import numpy as np

from qbasket.numerics.arrays import Complexes, Floats, Ints
from qbasket.numerics.jit import double_double as dd
from qbasket.numerics.jit.compiler import compiled, inner
from qbasket.numerics.jit.double_double import accumulate, add, multiply, scale

# 18! is the last factorial that a float holds exactly.
MAX_ORDER = 18
EPSILON = 2.0**-52
# A variance lost in rounding counts as zero only if it hides no more deviation than this, per unit of gross amount.
NEGLIGIBLE_DEVIATION = 1e-6
NORMAL_MOMENTS = np.array([0.0 if p % 2 else math.prod(range(1, p, 2)) for p in range(MAX_ORDER + 1)])


def count_terms(legs: int, order: int) -> int:
    """The number of terms in the moments from 1 to `order`."""
    return math.comb(legs + order, order) - 1


@compiled
def fill_powers(picks: Ints, depth: int, powers: Floats) -> int:
    """Write the next terms' ``u`` into the zeroed rows of `powers`, in the order of `standardised_moments`.

    `picks`, of length `order`, and the depth returned carry the walk from one call to the next. Start them at 0.
    """
    for term in range(len(powers)):
        for level in range(depth + 1):
            powers[term, picks[level]] += 1
        if depth + 1 < len(picks):
            depth += 1
            picks[depth] = picks[depth - 1]
        else:
            while depth > 0 and picks[depth] == powers.shape[1] - 1:
                depth -= 1
            picks[depth] += 1
    return depth


@compiled
def standardised_moments(
    amounts: Floats,
    covariances: Floats,
    jump_logs: Floats,
    extra_logs: Floats,
    extra_noise: float,
    orders: Ints,
    deviations: Floats,
    moments: Floats,
    errors: Floats,
) -> None:
    """Fill the last three arrays. Entries of `moments` and `errors` beyond a row's order are left alone.

    Args:
        amounts: ``(rows, legs)``.
        covariances: ``(rows, legs, legs)``.
        jump_logs: ``Lₖ(u)`` for u from 0, ``(highest order + 1, rows, legs)``, or empty.
        extra_logs: One entry a term as `fill_powers` lists them, for a batch of one row, or empty.
        extra_noise: The absolute error of those entries.
        orders: How far to go in each row. A row whose order is below 2 is skipped.
        deviations: Each basket's standard deviation: 0 if it is riskless, and then its moments are a normal's.
        moments: ``E[((B − mean) / deviation)ᵖ]`` in column p.
        errors: An estimate of what rounding did to each.
    """
    legs, columns = amounts.shape[1], moments.shape[1]
    pairs, repeats = np.empty((legs, legs), np.complex128), np.empty((legs, columns), np.complex128)
    factors, path = np.empty((columns, legs), np.complex128), np.empty((2, columns), np.complex128)
    tallies, steps = np.empty((3, columns)), np.empty((2, columns), np.int64)
    products, sums, ways, sizes, noises = path[0], path[1], tallies[0], tallies[1], tallies[2]
    for row in range(len(amounts)):
        order = orders[row]
        if order < 2:
            continue
        unit = load_factors(amounts[row], factors)
        gross_variance = pair_factors(covariances[row], factors, pairs)
        repeat_factors(jump_logs, row, order, pairs, repeats, noises)
        _sum_terms(order, pairs, repeats, extra_logs, factors, products, ways, steps[0], steps[1], sums, sizes)
        for power in range(2, order + 1):
            noises[power] += extra_noise
        deviations[row] = unit * finish_row(order, legs, sums, sizes, noises, gross_variance, moments[row], errors[row])


@inner
def finish_row(
    order: int,
    legs: int,
    sums: Complexes,
    sizes: Floats,
    noises: Floats,
    gross_variance: float,
    moments: Floats,
    errors: Floats,
) -> float:
    """Fill one row's moments and errors from its raw `sums` and their terms' `sizes`. Return its deviation."""
    terms = 1.0
    for power in range(1, order + 1):
        terms *= (legs + power - 1) / power
        sizes[power] *= dd.ROUNDING * (power + legs + math.sqrt(terms)) + noises[power]
    sizes[0] = 0.0
    _centre(order, sums, sizes)
    return _standardise(order, sums, sizes, gross_variance, moments, errors)


@inner
def load_factors(amounts: Floats, factors: Complexes) -> float:
    """Fill ``factors[0]`` with the amounts in a unit near their gross sum, and return that unit."""
    gross = 0.0
    for leg in range(len(amounts)):
        gross += abs(amounts[leg])
    unit = math.ldexp(1.0, math.frexp(gross)[1])  # a power of two, so that dividing by it is exact
    for leg in range(len(amounts)):
        factors[0, leg] = amounts[leg] / unit
    return unit


@inner
def pair_factors(covariance: Floats, factors: Complexes, pairs: Complexes) -> float:
    """Fill the upper triangle of ``exp(C)``. Return the variance there would be if nothing offset."""
    gross_variance = 0.0
    for first in range(len(pairs)):
        for second in range(first, len(pairs)):
            pairs[first, second] = pair = dd.exp(covariance[first, second])
            gross_variance += 2 * abs(factors[0, first].real * factors[0, second].real * (pair.real - 1))
    return gross_variance


@inner
def repeat_factors(
    jump_logs: Floats, row: int, order: int, pairs: Complexes, repeats: Complexes, noises: Floats
) -> None:
    """Fill what a leg's factor grows by at its n-th pick, and the relative error that jumps give each order."""
    largest = noises[0] = noises[1] = 0.0
    for run in range(1, order):
        for leg in range(len(pairs)):
            repeats[leg, run] = pairs[leg, leg]
            if len(jump_logs):
                # A second difference, so the jumps' drift drops out.
                above = jump_logs[run + 1, row, leg]
                bend = above - 2 * jump_logs[run, row, leg] + jump_logs[run - 1, row, leg]
                repeats[leg, run] = multiply(pairs[leg, leg], dd.exp(bend))
                largest = max(largest, abs(above) + (run + 1) * abs(jump_logs[1, row, leg]))
        noises[run + 1] = EPSILON * largest


@inner
def _sum_terms(
    order: int,
    pairs: Complexes,
    repeats: Complexes,
    extra_logs: Floats,
    factors: Complexes,
    products: Complexes,
    ways: Floats,
    picks: Ints,
    runs: Ints,
    sums: Complexes,
    sizes: Floats,
) -> None:
    """Fill `sums` with the raw moments, and `sizes` with the sums of their terms' absolute values.

    After d picks, ``products[d]`` is the term without its multinomial ``ways[d]``, the last leg has been
    picked ``runs[d]`` times, and picking leg k next multiplies the product by ``factors[d, k]``.
    """
    legs = len(pairs)
    for power in range(order + 1):
        sums[power] = sizes[power] = 0.0
    sums[0] = products[0] = ways[0] = 1.0
    picks[0] = runs[0] = depth = leg = term = 0
    while depth > 0 or leg < legs:
        if leg == legs:
            leg = picks[depth] + 1
            depth -= 1
            continue
        run = runs[depth] + 1 if leg == picks[depth] else 1
        child = depth + 1
        count = ways[depth] * child / run
        product = multiply(products[depth], factors[depth, leg])
        value = scale(product, count)
        if len(extra_logs):
            value = multiply(value, dd.exp(extra_logs[term]))
            term += 1
        sums[child] = add(sums[child], value)
        sizes[child] += abs(value.real)
        if child == order:
            leg += 1
            continue
        again = multiply(factors[depth, leg], repeats[leg, run])
        if child + 1 == order and not len(extra_logs):
            # Most terms are last picks. They share their parent's product, so it is applied once.
            total, size = 0j, 0.0
            for other in range(leg + 1, legs):
                last = multiply(factors[depth, other], pairs[leg, other])
                total = accumulate(total, last)
                size += abs(last.real)
            total = add(scale(total, count * order), scale(again, count * order / (run + 1)))
            sums[order] = add(sums[order], multiply(product, total))
            sizes[order] += abs(value.real) * order * (size + abs(again.real) / (run + 1))
            leg += 1
        else:
            factors[child, leg] = again
            for other in range(leg + 1, legs):
                factors[child, other] = multiply(factors[depth, other], pairs[leg, other])
            products[child], ways[child], picks[child], runs[child] = product, count, leg, run
            depth = child


@inner
def _centre(order: int, sums: Complexes, errors: Floats) -> None:
    """Turn raw moments into central ones, taking the mean from one factor of ``Bᵖ`` at a time."""
    shift = scale(sums[1], -1.0)
    for done in range(order):
        for power in range(order, done, -1):
            sums[power] = add(sums[power], multiply(shift, sums[power - 1]))
            errors[power] += abs(shift.real) * errors[power - 1]


@inner
def _standardise(
    order: int, central: Complexes, central_errors: Floats, gross_variance: float, moments: Floats, errors: Floats
) -> float:
    """Fill one row's moments and errors, and return its deviation."""
    variance = central[2].real
    resolution = central_errors[2] + 2 * EPSILON * gross_variance
    if variance <= resolution <= NEGLIGIBLE_DEVIATION**2:
        for power in range(order + 1):
            moments[power], errors[power] = NORMAL_MOMENTS[power], 0.0
        return 0.0
    deviation, divisor = math.sqrt(variance), variance
    moments[0], moments[1], errors[0], errors[1] = 1.0, 0.0, 0.0, 0.0
    for power in range(2, order + 1):
        moments[power] = moment = central[power].real / divisor
        errors[power] = central_errors[power] / divisor + abs(moment) * power * resolution / (2 * variance)
        divisor *= deviation
    return deviation
