"""Calls by matching three or four moments of the basket given its main factor ``z``, and integrating over ``z``.

The conditional mean's own option is a closed form. What is integrated is the time value on top of it,
which peaks sharply where that mean crosses the strike.
"""

import math
from typing import NamedTuple

import numpy as np

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import allocating, compiled, inlined, inner
from qbasket.numerics.jit.elementary import clip, exp, log, normal_pdf
from qbasket.numerics.moments.conditional_kurtosis import (
    EFFECT,
    KURTOSIS,
    MATCHED,
    SHAPE_ROWS,
    SKEWNESS,
    STRIKE,
    effect_weights,
    fourth_moments,
    kurtosis_effects,
)
from qbasket.numerics.moments.shifted_lognormal import time_value
from qbasket.numerics.quadrature.factors import MAIN, find_main_factor, load_amounts
from qbasket.numerics.quadrature.roots import (
    BLOCK,
    Shape,
    Work,
    add_exercised,
    find_roots,
    find_shape,
    growth,
    workspace,
)

SIDE = 16
NODES = 2 * SIDE
LEGENDRE = np.array(np.polynomial.legendre.leggauss(SIDE)) / 2 + [[0.5], [0.0]]
# The peak is followed out to this many of its widths, and is taken to be no wider than the density.
PEAK_REACH, NARROWEST_PEAK, WIDEST_PEAK = 60.0, 1e-9, 2.0
# The rows of `Given.at_nodes`. TRUST is the share of the kurtosis' effect that counts, and PARTIAL is scratch space.
Z, WEIGHT, MEAN, VARIANCE, THIRD, FOURTH, TRUST, PARTIAL = range(NODE_ROWS := 8)
# Where the legs cancel to less than this part of their own variances, rounding spoils the kurtosis and trust fades.
CANCELLED_VARIANCE = 3e-4
# The columns of a table of results.
CALL, LIKELY_ERROR, TAIL_EFFECT = range(COLUMNS := 3)
# The likely error that the Gaussian part leaves, by the sums of `_sum_nodes`. Fitted to exact prices of random baskets.
ERROR_PER_SKEW_EFFECT, ERROR_PER_TAIL_AND_VARIANCE, LARGEST_COUNTED_VARIANCE = 0.17, 0.0085, 3.0
# What the fourth moment adds to that, over how far it moves the time value.
ERROR_PER_KURTOSIS_EFFECT = 1.0


class Given(NamedTuple):
    """One option, and scratch space for its moments given ``z``."""

    #: As fractions of the gross, ending with the strike's term; likewise the loadings.
    amounts: Floats
    loadings: Floats
    #: The covariance of the legs' factors with mean 1 that ``z`` leaves: from the Gaussian part, and in all.
    gaussian: Floats
    total: Floats
    #: Each leg's conditional mean at each node, ``(legs, NODES)``.
    sizes: Floats
    at_nodes: Floats
    #: The nodes' standardised moments, as `numerics.moments.conditional_kurtosis` takes them.
    shapes: Floats
    #: Scratch space with one number a leg. `fourths` is empty if only three moments are matched.
    thirds: Floats
    fourths: Floats
    #: The terms, and their sums over the exercise set, as `numerics.quadrature.roots` takes them.
    block: Floats
    sums: Floats


class Peak(NamedTuple):
    """A peak of the time value, and the stretch of ``z`` that is nearer to it than to any other."""

    centre: float
    width: float
    low: float
    high: float


@allocating
def given_space(legs: int, factors: Floats, moments: int) -> Given:
    """Room for options of this many legs."""
    pairs, terms = (legs, legs), legs + 1
    return Given(
        amounts=np.empty(terms),
        loadings=factors[0],
        gaussian=np.empty(pairs),
        total=np.empty(pairs),
        sizes=np.empty((legs, NODES)),
        at_nodes=np.empty((NODE_ROWS, NODES)),
        shapes=np.empty((SHAPE_ROWS, NODES)),
        thirds=np.empty(legs),
        fourths=np.empty(legs if moments == 4 else 0),
        block=np.empty((terms, BLOCK)),
        sums=np.empty((2, terms)),
    )


@compiled
def conditional_moment_calls(
    amounts: Floats,
    strikes: Floats,
    covariances: Floats,
    jump_pairs: Floats,
    jump_triples: Floats,
    moments: int,
    results: Floats,
) -> None:
    """Fill `results` with each row's call, its likely error, and the time value that very thick tails would give.

    `jump_pairs` and `jump_triples` hold ``E[mᵢmⱼ] − 1`` and ``E[mᵢmⱼmₖ] − 1`` for the jumps' factors with mean 1,
    in the order ``i ≥ j ≥ k``. They have no columns if there are no jumps, and only then may `moments` be 4, not 3.
    """
    legs = amounts.shape[1]
    factors, scratch = np.empty((1, legs + 1)), np.empty((3, legs + 1))
    given, work = given_space(legs, factors, moments), workspace(legs + 1)
    for row in range(len(strikes)):
        gross, shape = load_row(
            amounts[row], strikes[row], covariances[row], jump_pairs[row], factors, scratch, given, work
        )
        value, error, tail_effect = _call(shape, jump_triples[row], given, work)
        results[row, CALL], results[row, LIKELY_ERROR] = gross * value, gross * error
        results[row, TAIL_EFFECT] = gross * tail_effect


@inner
def load_row(
    amounts: Floats,
    strike: float,
    covariance: Floats,
    jump_pairs: Floats,
    factors: Floats,
    scratch: Floats,
    given: Given,
    work: Work,
) -> tuple[float, Shape]:
    """Put one option in `given`, with its main factor. Return its gross amount, and the shape of its mean."""
    gross = load_amounts(amounts, strike, given.amounts)
    z = find_main_factor(given.amounts, covariance, factors, scratch, 0.0)
    _load_covariances(covariance, jump_pairs, given)
    return gross, find_shape(given.amounts, given.loadings, z, 1e-12, work)


@inner
def load_roots(shape: Shape, given: Given, work: Work) -> int:
    """Find where the conditional mean crosses the strike, and count the places."""
    for k in range(len(given.amounts)):
        given.block[k, 0], given.sums[0, k] = given.amounts[k], 0.0
    return find_roots(given.block, MAIN + 1, given.loadings, shape, work)


@inner
def load_moments(shape: Shape, root: int, roots: int, jump_triples: Floats, given: Given, work: Work) -> Peak:
    """Fill ``given.at_nodes`` around this root, or around the shape's guess if there is none."""
    centre = work.roots[root, 0] if roots else shape.guess
    low = 0.5 * (work.roots[root - 1, 0] + centre) if root else shape.low
    high = 0.5 * (work.roots[root + 1, 0] + centre) if root + 1 < roots else shape.high
    peak = Peak(centre, _peak_width(centre, given) if roots else WIDEST_PEAK, low, high)
    _place_nodes(peak, given)
    _moments(jump_triples, given)
    if matches_kurtosis(given):
        _load_shapes(given)
    return peak


@inner
def matches_kurtosis(given: Given) -> bool:
    """Only where the legs have both signs. Legs of one sign have one thick tail, which three moments fit closely."""
    has_long = has_short = False
    for k in range(len(given.fourths)):
        has_long, has_short = has_long or given.amounts[k] > 0, has_short or given.amounts[k] < 0
    return has_long and has_short


@inner
def slope_and_variance(z: float, given: Given, sizes: Floats) -> tuple[float, float]:
    """The conditional mean's slope in `z`, and the variance around it. `sizes` is left holding each leg's mean."""
    slope = variance = 0.0
    for i in range(len(sizes)):
        sizes[i] = given.amounts[i] * growth(given.loadings[i], z)
        slope += sizes[i] * given.loadings[i]
    for i in range(len(sizes)):
        for j in range(len(sizes)):
            variance += sizes[i] * sizes[j] * given.total[i, j]
    return slope, variance


@inner
def side_stretch(peak: Peak, side: int) -> tuple[float, float]:
    """How many widths the nodes reach below (0) or above (1) the centre, and the inverse hyperbolic sine of that."""
    reach = clip((peak.high - peak.centre if side else peak.centre - peak.low) / peak.width, 0.0, PEAK_REACH)
    return reach, log(reach + math.sqrt(1 + reach * reach))


@inner
def _load_covariances(covariance: Floats, jump_pairs: Floats, given: Given) -> None:
    pair = 0
    for i in range(len(covariance)):
        for j in range(i + 1):
            gaussian = math.expm1(covariance[i, j] - given.loadings[i] * given.loadings[j])
            total = gaussian + jump_pairs[pair] * (1 + gaussian) if len(jump_pairs) else gaussian
            given.gaussian[i, j] = given.gaussian[j, i] = gaussian
            given.total[i, j] = given.total[j, i] = total
            pair += 1


@inner
def _call(shape: Shape, jump_triples: Floats, given: Given, work: Work) -> tuple[float, float, float]:
    """One row of results, as fractions of the gross."""
    exercised, roots = given.sums[0], load_roots(shape, given, work)
    add_exercised(given.block, MAIN + 1, given.loadings, roots, work, exercised, given.sums[1])
    value = error = tail_effect = variance = 0.0
    for k in range(len(given.amounts)):
        value += exercised[k]
    for k in range(len(given.total)):
        variance = clip(given.total[k, k], variance, LARGEST_COUNTED_VARIANCE)
    for root in range(max(roots, 1)):
        # Across a narrow peak the errors of a three-moment fit largely cancel.
        uncancelled = math.sqrt(load_moments(shape, root, roots, jump_triples, given, work).width)
        matched, by_skew, by_tails = _sum_nodes(given.at_nodes, given.shapes[MATCHED])
        if matches_kurtosis(given):
            kurtosis_effects(given.shapes)
            effect = sum_effects(given)
            by_matched, by_effect = effect_weights(matched, effect)
            matched = by_matched * matched + by_effect * effect
            error += ERROR_PER_KURTOSIS_EFFECT * abs(effect)
        value, tail_effect = value + matched, tail_effect + uncancelled * by_tails
        error += ERROR_PER_SKEW_EFFECT * uncancelled * by_skew + ERROR_PER_TAIL_AND_VARIANCE * variance * by_tails
    return value, error, tail_effect


@inner
def _sum_nodes(nodes: Floats, standardised: Floats) -> tuple[float, float, float]:
    """The integrals of the time value, of how far the third moment moves it, and of one that falls off as a power.

    Far from the strike the first two vanish together, however thick the true tails are. The third does not.
    `standardised` is left holding each node's time value over its deviation.
    """
    value = by_skew = by_tails = 0.0
    for n in range(NODES):
        mean, deviation = nodes[MEAN, n], math.sqrt(max(nodes[VARIANCE, n], 0.0))
        matched = time_value(mean, deviation, nodes[THIRD, n] / max(deviation**3, 1e-300))
        value, standardised[n] = value + nodes[WEIGHT, n] * matched, matched / max(deviation, 1e-50)
        by_skew += nodes[WEIGHT, n] * abs(matched - time_value(mean, deviation, 0.0))
        by_tails += nodes[WEIGHT, n] * deviation**3 / max(deviation**2 + mean**2, 1e-300)
    return value, by_skew, by_tails


@inner
def sum_effects(given: Given) -> float:
    """The integral of the kurtosis' effect on the time value."""
    total = 0.0
    for n in range(NODES):
        deviation = math.sqrt(max(given.at_nodes[VARIANCE, n], 0.0))
        if given.shapes[EFFECT, n]:  # a node whose moments overflowed has none
            total += given.at_nodes[WEIGHT, n] * given.at_nodes[TRUST, n] * deviation * given.shapes[EFFECT, n]
    return total


@inner
def _peak_width(root: float, given: Given) -> float:
    """The move in ``z`` that shifts the mean by one conditional deviation."""
    slope, variance = slope_and_variance(root, given, given.thirds)
    if not variance < (WIDEST_PEAK * slope) ** 2:
        return WIDEST_PEAK
    return max(math.sqrt(max(variance, 0.0)) / abs(slope), NARROWEST_PEAK)


@inner
def _place_nodes(peak: Peak, given: Given) -> None:
    """Gauss-Legendre nodes on each side of the centre, drawn in towards it by a hyperbolic sine."""
    centre, width = peak.centre, peak.width
    for side in range(2):
        stretch, sign = side_stretch(peak, side)[1], 2.0 * side - 1
        for n in range(SIDE):
            rise = exp(stretch * LEGENDRE[0, n])
            z = centre + sign * width * 0.5 * (rise - 1 / rise)
            given.at_nodes[Z, side * SIDE + n] = z
            density = normal_pdf(z) * width * 0.5 * (rise + 1 / rise) * stretch
            given.at_nodes[WEIGHT, side * SIDE + n] = LEGENDRE[1, n] * density


@inner
def _moments(jump_triples: Floats, given: Given) -> None:
    """The mean less the strike, and the second and third central moments, at each node."""
    sizes, nodes, thirds, legs, triple = given.sizes, given.at_nodes, given.thirds, len(given.sizes), 0
    for n in range(NODES):
        nodes[MEAN, n], nodes[VARIANCE, n], nodes[THIRD, n] = given.amounts[legs], 0.0, 0.0
    for i in range(legs):
        amount, loading = given.amounts[i], given.loadings[i]
        for n in range(NODES):
            sizes[i, n] = amount * growth(loading, nodes[Z, n])
            nodes[MEAN, n] += sizes[i, n]
        for j in range(i + 1):
            third_moments(i, j, jump_triples[triple:], given)
            triple += j + 1
            for n in range(NODES):
                nodes[PARTIAL, n] = 0.0
            for k in range(j + 1):
                third = thirds[k] * orderings(i, j, k)
                for n in range(NODES):
                    nodes[PARTIAL, n] += third * sizes[k, n]
            second = given.total[i, j] * (1.0 if i == j else 2.0)
            for n in range(NODES):
                pair = sizes[i, n] * sizes[j, n]
                nodes[VARIANCE, n] += second * pair
                nodes[THIRD, n] += pair * nodes[PARTIAL, n]


@inner
def _load_shapes(given: Given) -> None:
    """Find the fourth central moment at each node, and standardise the moments."""
    sizes, nodes, shapes = given.sizes, given.at_nodes, given.shapes
    for n in range(NODES):
        nodes[FOURTH, n] = nodes[TRUST, n] = nodes[PARTIAL, n] = 0.0
    for i in range(len(sizes)):
        for n in range(NODES):
            nodes[TRUST, n] += CANCELLED_VARIANCE * given.gaussian[i, i] * sizes[i, n] ** 2
        for j in range(i + 1):
            third_moments(i, j, given.fourths[:0], given)
            for k in range(j + 1):
                fourth_moments(i, j, k, given.thirds[k], given.gaussian, given.fourths)
                for last in range(k + 1):
                    fourth = given.fourths[last]
                    for n in range(NODES):
                        nodes[PARTIAL, n] += fourth * sizes[k, n] * sizes[last, n]
            for n in range(NODES):
                nodes[FOURTH, n] += sizes[i, n] * sizes[j, n] * nodes[PARTIAL, n]
                nodes[PARTIAL, n] = 0.0
    for n in range(NODES):
        scale = 1 / math.sqrt(max(nodes[VARIANCE, n], 1e-100))
        shapes[STRIKE, n], shapes[SKEWNESS, n] = -nodes[MEAN, n] * scale, nodes[THIRD, n] * scale**3
        shapes[KURTOSIS, n] = nodes[FOURTH, n] * scale**4
        nodes[TRUST, n] = 1 / (1 + (nodes[TRUST, n] * scale**2) ** 2)


@inlined
def orderings(i: int, j: int, k: int) -> float:
    """In how many orders the legs ``i ≥ j ≥ k`` can come."""
    return 1.0 if i == k else 3.0 if i == j or j == k else 6.0


@inner
def third_moments(i: int, j: int, jump_triples: Floats, given: Given) -> None:
    """Fill ``given.thirds[k]`` with ``E[(mᵢ−1)(mⱼ−1)(mₖ−1)]`` for ``k ≤ j``, in a form that does not cancel."""
    gaussian, total, ij = given.gaussian, given.total, given.gaussian[i, j]
    for k in range(j + 1):
        ik, jk = gaussian[i, k], gaussian[j, k]
        third = ij * (ik + jk) + ik * jk * (1 + ij)
        if len(jump_triples):
            pairs = ij + ik + jk
            third += jump_triples[k] * (1 + pairs + third) + pairs - (total[i, j] + total[i, k] + total[j, k])
        given.thirds[k] = third
