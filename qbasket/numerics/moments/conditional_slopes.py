"""The derivatives of the calls of `numerics.moments.conditional_moments` by their amounts and strikes.

Given ``z``, a raw moment is a sum of terms ``c exp(Vz − V²/2)``, where ``c`` holds some legs' amounts and ``V`` is
the sum of their loadings. A term's derivative by the log of one of those amounts is itself, and by one of those
loadings ``z − V`` times itself. The loadings matter because the main factor turns as the amounts move.
The nodes move too, with each peak's centre, width and ends, which adds the derivative of the rule's own error.
"""

import math

import numpy as np

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import compiled, inner
from qbasket.numerics.jit.elementary import normal_cdf, normal_pdf
from qbasket.numerics.moments.conditional_kurtosis import (
    EFFECT,
    KURTOSIS,
    SKEWNESS,
    STRIKE,
    effect_slopes,
    effect_weights,
    fourth_moments,
)
from qbasket.numerics.moments.conditional_moments import (
    LEGENDRE,
    MEAN,
    NARROWEST_PEAK,
    NODES,
    PEAK_REACH,
    SIDE,
    THIRD,
    TRUST,
    VARIANCE,
    WEIGHT,
    WIDEST_PEAK,
    Given,
    Peak,
    Z,
    given_space,
    load_moments,
    load_roots,
    load_row,
    matches_kurtosis,
    orderings,
    side_stretch,
    slope_and_variance,
    sum_effects,
    third_moments,
)
from qbasket.numerics.moments.shifted_lognormal import time_value_slopes
from qbasket.numerics.quadrature.factors import find_main_factor
from qbasket.numerics.quadrature.roots import Shape, Work, growth, workspace

# The main factor's turn is a difference over this part of the gross. A move of more than that many
# times a loading's size is the factor changing sides at a tie, which does not move the price.
TURN_STEP, LARGEST_TURN = 1e-8, 0.01
# A central moment given z that is this small a part of the legs' own variances may be rounding.
NEGLIGIBLE = 1e-14
# The first axis of the arrays that hold both kinds of derivative.
LOG_AMOUNT, LOADING = range(2)
# The rows of what is known of each node: its weighted time value, and that value's slope in z at a fixed weight.
VALUE, BY_Z, MEAN_SLOPE, VARIANCE_SLOPE, NOISE = range(5)


@compiled
def conditional_moment_slopes(
    amounts: Floats,
    strikes: Floats,
    covariances: Floats,
    jump_pairs: Floats,
    jump_triples: Floats,
    moments: int,
    results: Floats,
) -> None:
    """Fill `results` with each row's call, and then its derivative by each amount and by minus the strike."""
    legs = amounts.shape[1]
    factors, turned, scratch = np.empty((1, legs + 1)), np.empty((1, legs + 1)), np.empty((3, legs + 1))
    given, work = given_space(legs, factors, moments), workspace(legs + 1)
    weights, by_node, sums = np.empty((2, 5, NODES)), np.empty((5, NODES)), np.empty((2, legs + 1))
    by_shape = np.empty((4, NODES))
    for row in range(len(strikes)):
        gross, shape = load_row(
            amounts[row], strikes[row], covariances[row], jump_pairs[row], factors, scratch, given, work
        )
        roots, slopes = load_roots(shape, given, work), results[row, 1:]
        _exercised_part(roots, given, work, slopes, sums)
        by_guess = 0.0
        for root in range(max(roots, 1)):
            peak = load_moments(shape, root, roots, jump_triples[row], given, work)
            _weigh_moments(given, weights[LOG_AMOUNT], by_node)
            if matches_kurtosis(given):
                _weigh_kurtosis(given, weights[LOG_AMOUNT], by_node, by_shape)
            slopes[legs] += _weigh_loadings(given, weights, by_node)
            _add_terms(jump_triples[row], given, weights, by_node[BY_Z], sums)
            by_guess += _follow_peak(peak, root, roots, shape, by_node, given, work, slopes, sums)
        call = 0.0
        for k in range(legs + 1):
            slopes[k] += sums[LOG_AMOUNT, k] / given.amounts[k] if k < legs else 0.0
            call += slopes[k] * given.amounts[k]
            slopes[k] += _by_turning(k, covariances[row], given, sums[LOADING], shape.guess, by_guess, turned, scratch)
        results[row, 0] = gross * call


@inner
def _exercised_part(roots: int, given: Given, work: Work, slopes: Floats, sums: Floats) -> None:
    """Start the derivatives with those of the conditional mean's own option."""
    for k in range(len(slopes)):
        slopes[k], sums[LOG_AMOUNT, k], sums[LOADING, k] = work.starts_positive[0], 0.0, 0.0
        for root in range(roots):
            gap, crossing = given.loadings[k] - work.roots[root, 0], work.crossings[root, 0]
            slopes[k] += crossing * normal_cdf(gap)
            sums[LOADING, k] += crossing * normal_pdf(gap) * given.amounts[k]


@inner
def _weigh_moments(given: Given, weights: Floats, by_node: Floats) -> None:
    """Fill `by_node`, and row p of `weights` with the slope of each node's weighted time value in moment p."""
    sizes, nodes = given.sizes, given.at_nodes
    mean_slopes, variance_slopes, noises = by_node[MEAN_SLOPE], by_node[VARIANCE_SLOPE], by_node[NOISE]
    for n in range(NODES):
        mean_slopes[n] = variance_slopes[n] = noises[n] = 0.0
    for i in range(len(sizes)):
        loading = given.loadings[i]
        for n in range(NODES):
            mean_slopes[n] += loading * sizes[i, n]
            noises[n] += NEGLIGIBLE * (loading * loading + given.total[i, i]) * sizes[i, n] ** 2
        for j in range(len(sizes)):
            rate = 2 * loading * given.total[i, j]
            for n in range(NODES):
                variance_slopes[n] += rate * sizes[i, n] * sizes[j, n]
    for n in range(NODES):
        deviation, weight = math.sqrt(max(nodes[VARIANCE, n], 1e-200)), nodes[WEIGHT, n]
        value, first, second, third = time_value_slopes(nodes[MEAN, n], deviation, nodes[THIRD, n] / deviation**3)
        if not nodes[VARIANCE, n] > noises[n] + 1e-200:
            value = first = second = third = 0.0
        by_node[VALUE, n], weights[1, n], weights[2, n] = weight * value, weight * first, weight * second / deviation
        weights[3, n], weights[4, n] = weight * third / deviation**2, 0.0


@inner
def _weigh_kurtosis(given: Given, weights: Floats, by_node: Floats, by_shape: Floats) -> None:
    """Add the kurtosis' effect to what `_weigh_moments` found.

    Trust moves with the variance. Its move with the legs' own variances is left out: it is slow, and the effect
    is slight wherever trust fades.
    """
    nodes, shapes, matched = given.at_nodes, given.shapes, 0.0
    effect_slopes(shapes, by_shape)
    for n in range(NODES):
        matched += by_node[VALUE, n]
    by_matched, by_effect = effect_weights(matched, sum_effects(given))
    for n in range(NODES):
        by_node[VALUE, n] *= by_matched
        for order in range(1, 4):
            weights[order, n] *= by_matched
        if shapes[EFFECT, n] and nodes[VARIANCE, n] > by_node[NOISE, n] + 1e-100:
            deviation, weight = math.sqrt(nodes[VARIANCE, n]), by_effect * nodes[WEIGHT, n] * nodes[TRUST, n]
            by_deviation = shapes[EFFECT, n] * (5 - 4 * nodes[TRUST, n]) - shapes[STRIKE, n] * by_shape[STRIKE, n]
            by_deviation -= 3 * shapes[SKEWNESS, n] * by_shape[SKEWNESS, n]
            by_deviation -= 4 * shapes[KURTOSIS, n] * by_shape[KURTOSIS, n]
            by_node[VALUE, n] += weight * deviation * shapes[EFFECT, n]
            weights[1, n] -= weight * by_shape[STRIKE, n]
            weights[2, n] += weight * by_deviation / (2 * deviation)
            weights[3, n] += weight * by_shape[SKEWNESS, n] / deviation**2
            weights[4, n] = weight * by_shape[KURTOSIS, n] / deviation**3


@inner
def _weigh_loadings(given: Given, weights: Floats, by_node: Floats) -> float:
    """Fill what a term of each order counts for in the slopes by the loadings. Return the slope in the mean.

    The terms are those of central moments, whose centre moves with ``z``. Hence the slopes in ``z`` of the mean
    and the variance among these weights. `_add_terms` finds that of the third moment, and adds it.
    """
    by_moment, by_mean = weights[LOG_AMOUNT], 0.0
    for n in range(NODES):
        z, mean_slope, variance_slope = given.at_nodes[Z, n], by_node[MEAN_SLOPE, n], by_node[VARIANCE_SLOPE, n]
        for order in range(1, 4):
            weights[LOADING, order, n] = z * by_moment[order, n] - (order + 1) * by_moment[order + 1, n] * mean_slope
        weights[LOADING, 1, n] -= 3 * by_moment[3, n] * variance_slope
        weights[LOADING, 1, n] -= 12 * by_moment[4, n] * given.at_nodes[VARIANCE, n] * mean_slope
        weights[LOADING, 4, n] = z * by_moment[4, n]
        by_node[BY_Z, n] = by_moment[1, n] * mean_slope + by_moment[2, n] * variance_slope
        by_mean += by_moment[1, n]
    return by_mean


@inner
def _add_terms(jump_triples: Floats, given: Given, weights: Floats, by_z: Floats, sums: Floats) -> None:
    """Add each term of the moments to the derivatives by its legs, and those beyond the second moment to `by_z`."""
    sizes, loadings, triple, has_fourth = given.sizes, given.loadings, 0, matches_kurtosis(given)
    for i in range(len(sizes)):
        for j in range(i + 1):
            level = slope = 0.0
            for n in range(NODES):
                pair = sizes[i, n] * sizes[j, n]
                level += weights[LOG_AMOUNT, 2, n] * pair
                slope += weights[LOADING, 2, n] * pair
            _credit((i, j), given.total[i, j] * (1.0 if i == j else 2.0), level, slope, loadings, sums)
            third_moments(i, j, jump_triples[triple:], given)
            triple += j + 1
            for k in range(j + 1):
                moment = given.thirds[k] * orderings(i, j, k)
                level, slope, rate = 0.0, 0.0, moment * (loadings[i] + loadings[j] + loadings[k])
                for n in range(NODES):
                    product = sizes[i, n] * sizes[j, n] * sizes[k, n]
                    level += weights[LOG_AMOUNT, 3, n] * product
                    slope += weights[LOADING, 3, n] * product
                    by_z[n] += weights[LOG_AMOUNT, 3, n] * product * rate
                    weights[LOADING, 1, n] -= 4 * weights[LOG_AMOUNT, 4, n] * product * rate
                _credit((i, j, k), moment, level, slope, loadings, sums)
                if has_fourth:
                    _add_fourth_terms(i, j, k, given, weights, by_z, sums)
    for i in range(len(sizes)):
        level = slope = 0.0
        for n in range(NODES):
            level += weights[LOG_AMOUNT, 1, n] * sizes[i, n]
            slope += weights[LOADING, 1, n] * sizes[i, n]
        _credit((i,), 1.0, level, slope, loadings, sums)


@inner
def _add_fourth_terms(i: int, j: int, k: int, given: Given, weights: Floats, by_z: Floats, sums: Floats) -> None:
    """Those that start with these three legs."""
    sizes, loadings = given.sizes, given.loadings
    fourth_moments(i, j, k, given.thirds[k], given.gaussian, given.fourths)
    for last in range(k + 1):
        moment = given.fourths[last]
        level, slope, rate = 0.0, 0.0, moment * (loadings[i] + loadings[j] + loadings[k] + loadings[last])
        for n in range(NODES):
            product = sizes[i, n] * sizes[j, n] * sizes[k, n] * sizes[last, n]
            level += weights[LOG_AMOUNT, 4, n] * product
            slope += weights[LOADING, 4, n] * product
            by_z[n] += weights[LOG_AMOUNT, 4, n] * product * rate
        _credit((i, j, k, last), moment, level, slope, loadings, sums)


@inner
def _credit(legs: tuple[int, ...], moment: float, level: float, slope: float, loadings: Floats, sums: Floats) -> None:
    for leg in legs:
        slope -= loadings[leg] * level
    for leg in legs:
        sums[LOG_AMOUNT, leg] += moment * level
        sums[LOADING, leg] += moment * slope


@inner
def _follow_peak(
    peak: Peak,
    root: int,
    roots: int,
    shape: Shape,
    by_node: Floats,
    given: Given,
    work: Work,
    slopes: Floats,
    sums: Floats,
) -> float:
    """Add what each term and loading do to the call by moving a peak's nodes. Return the slope in the shape's guess."""
    by_centre = by_log_width = 0.0
    for side in range(2):
        by_shift, by_scale, by_end = _by_placement(peak, side, by_node, given.at_nodes[Z])
        by_centre, by_log_width, neighbour = by_centre + by_shift, by_log_width + by_scale, root + 2 * side - 1
        if 0 <= neighbour < roots:
            by_centre += by_end / 2
            _follow_root(work.roots[neighbour, 0], by_end / 2, shape, given, slopes, sums)
        else:
            _follow_edge(side, by_end, given, sums)
    if not roots:
        return by_centre
    if NARROWEST_PEAK < peak.width < WIDEST_PEAK:
        by_centre += _follow_width(peak.centre, by_log_width, given, sums)
    _follow_root(peak.centre, by_centre, shape, given, slopes, sums)
    return 0.0


@inner
def _by_placement(peak: Peak, side: int, by_node: Floats, nodes: Floats) -> tuple[float, float, float]:
    """The derivatives of one side's sum by the peak's centre, the log of its width, and its end on that side.

    The node at ``x`` in the unit interval is ``centre ± width sinh(stretch x)``. Its weight holds the normal density
    there, and the derivative of that map.
    """
    (reach, stretch), sign = side_stretch(peak, side), 2.0 * side - 1
    by_centre = by_log_width = by_stretch = 0.0
    for n in range(side * SIDE, (side + 1) * SIDE):
        value, offset, x = by_node[VALUE, n], nodes[n] - peak.centre, LEGENDRE[0, n - side * SIDE]
        by_z, spacing = by_node[BY_Z, n] - nodes[n] * value, math.sqrt(peak.width**2 + offset**2)
        by_centre += by_z
        by_log_width += by_z * offset + value
        by_stretch += by_z * sign * x * spacing + value * (x * abs(offset) / spacing + 1 / stretch)
    by_reach = by_stretch / math.sqrt(1 + reach * reach) if 0 < reach < PEAK_REACH else 0.0
    by_end = sign * by_reach / peak.width
    return by_centre - by_end, by_log_width - reach * by_reach, by_end


@inner
def _follow_width(root: float, by_log_width: float, given: Given, sums: Floats) -> float:
    """The width is the conditional deviation over the mean's slope. Return what it adds to the slope in the root."""
    sizes, loadings, by_root = given.thirds, given.loadings, 0.0
    slope, variance = slope_and_variance(root, given, sizes)
    for k in range(len(sizes)):
        covariance = explained = 0.0
        for j in range(len(sizes)):
            covariance += sizes[j] * given.total[k, j]
            explained += sizes[j] * (1 + given.total[k, j]) * loadings[j]
        by_log_size = by_log_width * sizes[k] * (covariance / variance - loadings[k] / slope)
        by_root += by_log_size * loadings[k]
        sums[LOG_AMOUNT, k] += by_log_size
        sums[LOADING, k] += by_log_size * (root - loadings[k])
        sums[LOADING, k] -= by_log_width * sizes[k] * (explained / variance + 1 / slope)
    return by_root


@inner
def _follow_root(root: float, by_root: float, shape: Shape, given: Given, slopes: Floats, sums: Floats) -> None:
    """A root moves so as to keep the mean at the strike, unless it is held at an edge of the range."""
    if not shape.low < root < shape.high:
        _follow_edge(int(root > 0), by_root, given, sums)
        return
    steepness = 0.0
    for k in range(len(slopes)):
        steepness += given.amounts[k] * given.loadings[k] * growth(given.loadings[k], root)
    for k in range(len(slopes) if by_root else 0):
        change = -by_root * growth(given.loadings[k], root) / steepness
        slopes[k] += change
        sums[LOADING, k] += change * given.amounts[k] * (root - given.loadings[k])


@inner
def _follow_edge(side: int, by_edge: float, given: Given, sums: Floats) -> None:
    """The range of ``z`` ends a fixed distance below (0) the least loading, and above (1) the largest."""
    outermost, sign = 0, 2.0 * side - 1
    for k in range(len(given.amounts)):
        if given.amounts[k] and sign * given.loadings[k] > sign * given.loadings[outermost]:
            outermost = k
    sums[LOADING, outermost] += by_edge


@inner
def _by_turning(
    k: int,
    covariance: Floats,
    given: Given,
    by_loadings: Floats,
    guess: float,
    by_guess: float,
    turned: Floats,
    scratch: Floats,
) -> float:
    """What term k adds to the call's derivative by turning the main factor, and by moving the guess at a root."""
    amount, step = given.amounts[k], math.copysign(TURN_STEP, given.amounts[k])
    given.amounts[k] += step
    shift = find_main_factor(given.amounts, covariance, turned, scratch, 0.0) - guess
    given.amounts[k] = amount
    change = by_guess * shift if abs(shift) < LARGEST_TURN else 0.0
    moved = size = 0.0
    for leg in range(len(covariance)):
        turn = turned[0, leg] - given.loadings[leg]
        change, moved, size = change + by_loadings[leg] * turn, moved + abs(turn), size + abs(given.loadings[leg])
    return change / step if moved < LARGEST_TURN * size else 0.0
