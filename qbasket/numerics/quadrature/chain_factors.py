"""The few factors that matter to a basket over many dates, and a bound on what the rest would add.

The main factor follows the basket's slope near the exercise boundary. The others then move the basket only to second
order, by a quadratic form whose largest directions are kept as factors. The variance of what is left is known from the
form's trace. It is small beside the main factor's, so it acts, and is added, as a little more of that factor.
"""

import math

import numpy as np

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import inner
from qbasket.numerics.jit.elementary import normal_pdf
from qbasket.numerics.quadrature.chain import Links, multiply, squared_form
from qbasket.numerics.quadrature.factors import MAIN, aim

AIMS, TURNS = 3, 3
# A portfolio whose variance is this small a part of its gross one has only rounding left.
EXHAUSTED = 1e-13
# The error is this many times the rest's effect, at a density that falls this much slower with the boundary's distance.
CAUTION, SLOWER_FALL = 1.0, 0.7
# The rest acts as more of the main factor only while its variance is below this part of that factor's.
LARGEST_REST = 0.02
GOLDEN = (math.sqrt(5) - 1) / 2


@inner
def factorise_chain(
    amounts: Floats, links: Links, allowed: float, fewest: int, factors: Floats, scratch: Floats
) -> tuple[int, float, float]:
    """Fill at least the `fewest` first rows of `factors`, and more until leaving out the rest costs at most `allowed`.

    Return their number, the ``z`` near the boundary, and that error. Arrays are as for `factorise`. The factors move
    continuously with the inputs, so that a bump can keep their number and their rule.
    """
    legs, sizes, portfolio, spare = len(links.owners), scratch[0], scratch[1], scratch[2]
    for k in range(legs + 1):
        sizes[k] = amounts[k]
    z = 0.0
    for _ in range(AIMS):
        if not _load(sizes, links, factors, MAIN):
            _scatter(sizes, MAIN, portfolio)
            _load(portfolio, links, factors, MAIN)
        z = aim(amounts, factors[0], z, sizes, 0.0)
    main = factors[0]
    slope, own = _dot(sizes, main, legs), _form(sizes, main, main, legs)
    for k in range(legs):
        portfolio[k] = sizes[k] * main[k]
    multiply(links, portfolio, spare)
    # The squared entries of the form: those between the main factor and another, and those between two others.
    crossed = _dot(portfolio, spare, legs) - own**2
    lesser = squared_form(links, sizes) - 2 * crossed - own**2
    multiply(links, sizes, spare)
    linear = _dot(sizes, spare, legs) - slope**2
    # The variance of the root, which is how far the main factor strays from where it was aimed.
    stray = min((0.5 * abs(lesser) + abs(linear)) / (slope**2 + 1e-300), 1.0)
    rank = MAIN + 1
    while True:
        rest = max(0.5 * lesser + stray * crossed + linear, 0.0) if rank < legs else 0.0
        error = math.sqrt(rest)
        if rest < LARGEST_REST * slope**2:
            error = min(error, CAUTION * 0.5 * rest / abs(slope) * normal_pdf(SLOWER_FALL * z))
        if (error <= allowed and rank >= fewest) or rank >= min(len(factors), legs):
            break
        if not _turn(sizes, links, factors, rank, portfolio):
            rest = error = 0.0
            break
        factor = factors[rank]
        linear, crossed = linear - _dot(sizes, factor, legs) ** 2, crossed - _form(sizes, factor, main, legs) ** 2
        for other in range(1, rank + 1):
            lesser -= (1 if other == rank else 2) * _form(sizes, factor, factors[other], legs) ** 2
        rank += 1
    stretch = math.sqrt(1 + min(rest / (slope**2 + 1e-300), LARGEST_REST))
    for k in range(legs):
        main[k] *= stretch
    return rank, z, error


@inner
def _turn(sizes: Floats, links: Links, factors: Floats, rank: int, portfolio: Floats) -> bool:
    """Make factor `rank` by power iteration on the quadratic form. False if no variance is left."""
    _scatter(sizes, rank, portfolio)
    for turn in range(TURNS + 1):
        if not _load(portfolio, links, factors, rank):
            if turn == 0:
                return False
            _scatter(sizes, rank, portfolio)
            return _load(portfolio, links, factors, rank)
        for k in range(len(links.owners)):
            portfolio[k] = sizes[k] * factors[rank, k]
    return True


@inner
def _scatter(sizes: Floats, rank: int, portfolio: Floats) -> None:
    """A portfolio with no pattern, which therefore holds some of every direction."""
    for k in range(len(portfolio)):
        place = GOLDEN * (k + 1) * (k + 1 + rank * 7) + 0.3 * rank
        portfolio[k] = abs(sizes[k]) * (place - np.floor(place) - 0.5)


@inner
def _load(portfolio: Floats, links: Links, factors: Floats, rank: int) -> bool:
    """Make factor `rank` from what a portfolio has left after the earlier ones. False if that is next to nothing."""
    legs, factor, gross = len(links.owners), factors[rank], 0.0
    multiply(links, portfolio, factor)
    for k in range(legs):
        gross += abs(portfolio[k] * factor[k])
    for earlier in range(rank):
        exposure = _dot(portfolio, factors[earlier], legs)
        for k in range(legs):
            factor[k] -= exposure * factors[earlier, k]
    variance = _dot(portfolio, factor, legs)
    scale = 1 / math.sqrt(variance) if variance > EXHAUSTED * gross else 0.0
    for k in range(legs):
        factor[k] *= scale
    factor[legs] = 0.0
    return scale > 0


@inner
def _dot(one: Floats, other: Floats, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += one[k] * other[k]
    return total


@inner
def _form(sizes: Floats, one: Floats, other: Floats, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += sizes[k] * one[k] * other[k]
    return total
