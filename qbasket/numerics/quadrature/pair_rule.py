"""Exact calls on two legs, and their derivatives, where the exercise boundary is smooth.

Of the two legs and the strike, one term stands alone against the other two. In its units the boundary is
``B exp(b) + C exp(c) = 1`` for normal ``b`` and ``c``, so the factors are closed forms and each node has one root.
That is far less to compile and to run than `product_calls`, which takes the rows that are left.
"""

import math
from typing import NamedTuple

import numpy as np

from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.jit.compiler import compiled_on_vectors, inlined, inner
from qbasket.numerics.jit.elementary import clip, exp, larger, log, normal_pdf, quick_normal_cdf
from qbasket.numerics.jit.tracing import WIDTH, Vector, where
from qbasket.numerics.jit.vectors import in_all, load, repeat, total
from qbasket.numerics.quadrature.factors import FURTHEST_AIM
from qbasket.numerics.quadrature.product_nodes import HERMITE_RULES
from qbasket.numerics.quadrature.product_rule import CAUTION, FLOOR, WIDE_LOADING
from qbasket.numerics.quadrature.roots import LARGEST_VARIANCE, MOST_STEPS, REACH, growth
from qbasket.numerics.settlement import ERROR, VALUE

# Odd and even lengths alternate, since their errors have opposite signs. Each fills its vectors.
LENGTHS = (7, 16, 31)
# Across a sharper bend than this, two rules agree by chance too often.
ROUGHEST = 0.5
# What a gap between two rules' deltas counts for, per unit of the boundary's slope.
DELTA_GAP = 0.1
# A root's error is squared in the price. This is the most for that square, times the node's weight.
SQUARED_ROOT_ERROR = 1e-13
# The log of a term too small to make a second root.
NEGLIGIBLE = -60.0
# The columns of a row of derivatives: three exercise probabilities, the legs' curvatures, and their last move.
PROBABILITIES, CURVATURES, GAP, DERIVATIVES = 0, 3, 7, 8


class Boundary(NamedTuple):
    """``B`` and ``C``, with ``B`` the larger, and their loadings on the main factor ``z`` and the lesser ``x``."""

    log_b: float
    log_c: float
    b_main: float
    c_main: float
    b_lesser: float
    c_lesser: float
    #: Where the search for each root starts.
    guess: float
    #: Of the log of ``B exp(b) + C exp(c)``, in ``z``.
    slope: float
    roughness: float


@compiled_on_vectors
def pair_calls(
    amounts: Floats,
    strikes: Floats,
    covariances: Floats,
    notionals: Floats,
    discounts: Floats,
    fraction: float,
    accuracy: float,
    table: Floats,
    nodes: Ints,
    derivatives: Floats,
) -> int:
    """Fill in the calls that meet their tolerance, as `product_calls` does. Count the others, and leave them blank.

    If `derivatives` has rows they are filled in too: the curvatures only once they move by less than `accuracy`.
    """
    scratch, missed, curved = np.empty((6, 3)), 0, accuracy < np.inf
    # The first three rows hold the covariance of the terms, of which the strike is the last.
    covariance, terms, deltas, last_deltas = scratch, scratch[3], scratch[4], scratch[5]
    for row in range(len(strikes)):
        terms[0], terms[1], terms[2] = amounts[row, 0], amounts[row, 1], -strikes[row]
        for i in range(3):
            for j in range(3):
                covariance[i, j] = covariances[row, i, j] if i < 2 and j < 2 else 0.0
        lone, b, c = _roles(terms)
        boundary, priced = _boundary(terms, covariance, lone, b, c), False
        gross, tolerance = abs(terms[0]) + abs(terms[1]) + abs(terms[2]), fraction * notionals[row] / discounts[row]
        for length in LENGTHS:
            if not boundary.roughness < ROUGHEST:
                break
            side = 1.0 if terms[lone] > 0 else -1.0
            deltas[lone], deltas[b], deltas[c], bb, bc, cc = _integrate(boundary, length, side, curved)
            value = gap = delta_gap = 0.0
            for k in range(3):
                move = terms[k] * (deltas[k] - last_deltas[k])
                value, gap, delta_gap = value + terms[k] * deltas[k], gap + move, delta_gap + abs(move)
                last_deltas[k] = deltas[k]
            # A rule's error swings with the strike, so two prices can agree by chance. Their deltas then do not.
            error = CAUTION * (abs(gap) + DELTA_GAP * boundary.slope * delta_gap) + FLOOR * gross
            nodes[row] += 0 if priced else length
            if length > LENGTHS[0] and error <= tolerance and not priced:
                table[row, VALUE], table[row, ERROR], priced = value, error, True
                for k in range(3 if len(derivatives) else 0):
                    derivatives[row, PROBABILITIES + k] = deltas[k]
            if curved:
                size = abs(terms[lone])
                _keep_curvatures(size * bb, size * bc, size * cc, b, c, gross, derivatives[row])
            if priced and (not curved or derivatives[row, GAP] <= accuracy):
                break
        missed += not priced
    return missed


@inner
def _roles(terms: Floats) -> tuple[int, int, int]:
    """The term whose sign no other has, if there is one, and then the larger and the smaller of the others."""
    lone = 2
    for k in range(2):
        if terms[k] != 0 and terms[k] * terms[1 - k] <= 0 and terms[k] * terms[2] <= 0:
            lone = k
    b, c = (lone + 1) % 3, (lone + 2) % 3
    return (lone, b, c) if abs(terms[b]) >= abs(terms[c]) else (lone, c, b)


@inner
def _boundary(terms: Floats, covariance: Floats, lone: int, b: int, c: int) -> Boundary:
    """Aim the main factor across the boundary. The roughness is infinite or NaN where this rule does not apply."""
    own, with_b, with_c = covariance[lone, lone], covariance[lone, b], covariance[lone, c]
    bb, cc = covariance[b, b] - 2 * with_b + own, covariance[c, c] - 2 * with_c + own
    bc = covariance[b, c] - with_b - with_c + own
    size_b, size_c = -terms[b] / terms[lone], -terms[c] / terms[lone]
    log_b, log_c = log(abs(size_b)), log(abs(size_c))
    # A factor is a portfolio of b and c. First each has its share of today's sum, and then its share at the boundary.
    share = size_c / (size_b + size_c)
    b_main, c_main, slope = _loadings(bb, bc, cc, share)
    guess = (0.5 * (b_main * b_main + share * (c_main * c_main - b_main * b_main)) - log(size_b + size_c)) / slope
    aim = clip(guess, -FURTHEST_AIM, FURTHEST_AIM)
    share = held = size_c / (size_c + size_b * exp((b_main - c_main) * (aim - 0.5 * (b_main + c_main))))
    if bc < 0 and log_c > NEGLIGIBLE:  # there is one root only while neither loading is negative
        held = clip(share, bc / (bc - cc), bb / (bb - bc))
    b_main, c_main, deviation = _loadings(bb, bc, cc, held)
    lesser = math.sqrt(larger(bb * cc - bc * bc, 0.0)) / deviation
    b_lesser, c_lesser, slope = held * lesser, (held - 1) * lesser, b_main + share * (c_main - b_main)
    # How steeply the lesser factor moves the root, and how it bends the boundary.
    push, bend = (held - share) * lesser / slope, share * (1 - share) * lesser * lesser / slope
    variance = covariance[0, 0] + covariance[1, 1]
    applies = size_b > 0 and size_c >= 0 and slope > 0 and larger(bb, cc) < WIDE_LOADING * WIDE_LOADING
    # A smaller deviation would be mostly rounding.
    applies &= 1e-6 * variance < deviation * deviation and variance <= LARGEST_VARIANCE
    roughness = push * push + bend if applies else np.inf
    return Boundary(log_b, log_c, b_main, c_main, b_lesser, c_lesser, clip(guess, -REACH, REACH), slope, roughness)


@inner
def _loadings(bb: float, bc: float, cc: float, share: float) -> tuple[float, float, float]:
    """Of ``b`` and ``c`` on the portfolio that has this share in ``c``, and then its deviation."""
    with_b, with_c = bb + share * (bc - bb), bc + share * (cc - bc)
    deviation = math.sqrt(with_b + share * (with_c - with_b))
    return with_b / deviation, with_c / deviation, deviation


@inner
def _integrate(
    boundary: Boundary, length: int, side: float, curved: bool
) -> tuple[float, float, float, float, float, float]:
    """The exercise probabilities of the lone term, ``B`` and ``C``; and the curvatures in ``B`` and ``C``.

    The call is exercised below the root if `side` is 1, and above it if `side` is -1.
    """
    log_b, log_c, b_main, c_main, b_lesser, c_lesser, guess, _, _ = boundary
    apart, high = c_main - b_main, REACH + larger(b_main, c_main)
    lone = b_part = b_whole = c_part = c_whole = bb = bc = cc = repeat(0.0)
    for first in range(0, length, WIDTH):
        x, weights = load(HERMITE_RULES, length, 0, first), load(HERMITE_RULES, length, 1, first)
        level = log_b - 0.5 * (b_main * b_main + b_lesser * b_lesser) + b_lesser * x
        log_odds = log_c - 0.5 * (c_main * c_main + c_lesser * c_lesser) + c_lesser * x - level
        z = _roots(level, b_main, log_odds, apart, repeat(guess), high, weights)
        b_weights, c_weights = weights * growth(b_lesser, x), weights * growth(c_lesser, x)
        lone += weights * quick_normal_cdf(side * z)
        b_part, b_whole = b_part + b_weights * quick_normal_cdf(side * (z - b_main)), b_whole + b_weights
        c_part, c_whole = c_part + c_weights * quick_normal_cdf(side * (z - c_main)), c_whole + c_weights
        if curved:
            odds = exp(log_odds + apart * z)
            b_share, c_share = 1 / (1 + odds), odds / (1 + odds)
            # A root at the edge of the range stands for none.
            density = where((z > -REACH) & (z < high), weights * normal_pdf(z) / (b_main + c_share * apart), 0.0)
            bb, bc, cc = (
                bb + density * b_share * b_share,
                bc + density * b_share * c_share,
                cc + density * c_share * c_share,
            )
    # Dividing by the rule's own forward makes each forward exact, like a control variate.
    return total(lone), total(b_part) / total(b_whole), total(c_part) / total(c_whole), total(bb), total(bc), total(cc)


@inlined
def _roots(
    level: Vector, slope: float, log_odds: Vector, apart: float, z: Vector, high: float, weights: Vector
) -> Vector:
    """Solve ``level + slope z + log(1 + exp(log_odds + apart z)) = 0``. It is convex, so Newton's method converges."""
    for _ in range(MOST_STEPS):
        whole = 1 + exp(log_odds + apart * z)
        per_slope = whole / larger((slope + apart) * whole - apart, 1e-100)
        z, before = clip(z - (level + slope * z + log(whole)) * per_slope, -REACH, high), z
        # The second derivative is at most apart² / 4.
        error = (z - before) * (z - before) * per_slope * (apart * apart / 8)
        if in_all(error * error * weights < SQUARED_ROOT_ERROR):
            return z
    return z * np.nan


@inner
def _keep_curvatures(bb: float, bc: float, cc: float, b: int, c: int, gross: float, derivatives: Floats) -> None:
    """Write the legs' curvatures, and how far they moved. Scaling the lone term is like shrinking both the others."""
    largest, moved = 1e-3 * gross, 0.0  # a far option's gamma need not be relatively exact
    for i in range(2):
        for j in range(2):
            bi, ci, bj, cj = (i != c) * 1.0, (i != b) * 1.0, (j != c) * 1.0, (j != b) * 1.0
            sign = 1.0 if (bi == ci) == (bj == cj) else -1.0
            curvature = sign * (bi * bj * bb + (bi * cj + ci * bj) * bc + ci * cj * cc)
            place = CURVATURES + 2 * i + j
            largest, moved = larger(abs(curvature), largest), larger(abs(curvature - derivatives[place]), moved)
            derivatives[place] = curvature
    derivatives[GAP] = moved / largest
