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
from qbasket.numerics.jit.sums import dot
from qbasket.numerics.quadrature.chain import Links, multiply, squared_form
from qbasket.numerics.quadrature.factors import MAIN, aim

AIMS, TURNS = 3, 2
# The part of each factor's start that has no pattern, so that no direction is missed for symmetry.
SCATTERED = 0.1
# A portfolio whose variance is this small a part of its gross one has only rounding left.
EXHAUSTED = 1e-13
# Most of the rest's effect is allowed for. The error is this part of it, and more as the root strays. The effect is
# taken at a density that falls this much slower with the boundary's distance.
LEAST_ERROR, SLOWER_FALL = 0.02, 0.7
# The rest acts as more of the main factor only while its variance is below this part of that factor's.
LARGEST_REST = 0.02
# The weight of the rest at the centre, for a basket whose variance there is all of second order.
ELSEWHERE = 2.5
GOLDEN = (math.sqrt(5) - 1) / 2


@inner
def factorise_chain(
    amounts: Floats, links: Links, allowed: float, fewest: int, factors: Floats, holdings: Floats, scratch: Floats
) -> tuple[int, float, float]:
    """Fill at least the `fewest` first rows of `factors`, and more until leaving out the rest costs at most `allowed`.

    Return their number, the ``z`` near the boundary, and that error. Arrays are as for `factorise`, and `holdings` is
    room for the portfolio that each factor is. The factors move continuously with the inputs, so that a bump can keep
    their number and their rule.
    """
    legs, sizes, portfolio, spare = len(links.owners), scratch[0], scratch[1], scratch[2]
    for k in range(legs + 1):
        sizes[k] = amounts[k]
    z = 0.0
    for _ in range(AIMS):
        if not _load(sizes, links, factors, holdings, MAIN):
            _scatter(sizes, MAIN, portfolio)
            _load(portfolio, links, factors, holdings, MAIN)
        z = aim(amounts, factors[0], z, sizes, 0.0)
    main = factors[0]
    slope, own = dot(sizes, main, legs), _form(sizes, main, main, legs)
    for k in range(legs):
        portfolio[k] = sizes[k] * main[k]
    multiply(links, portfolio, spare)
    # The squared entries of the form: those between the main factor and another, and those between two others.
    crossed = dot(portfolio, spare, legs) - own**2
    lesser = squared_form(links, sizes) - 2 * crossed - own**2
    multiply(links, sizes, spare)
    linear = dot(sizes, spare, legs) - slope**2
    # The variance of the root, which is how far the main factor strays from where it was aimed.
    stray = min((0.5 * abs(lesser) + abs(linear)) / (slope**2 + 1e-300), 1.0)
    # A basket that bends much at its centre may be exercised in other directions too, so its rest counts there as well.
    multiply(links, amounts, spare)
    straight, bent = dot(amounts, spare, legs), 0.5 * squared_form(links, amounts)
    central = straight + bent - _explained(amounts, factors, MAIN, legs)
    elsewhere = ELSEWHERE * bent / (straight + bent + 1e-300) ** 1.5 * normal_pdf(SLOWER_FALL * z)
    rank = MAIN + 1
    while True:
        rest = abs(0.5 * lesser + stray * crossed + linear) if rank < legs else 0.0
        error = math.sqrt(rest)
        if rest < LARGEST_REST * slope**2:
            error = min(
                error, min(LEAST_ERROR + math.sqrt(stray), 1.0) * 0.5 * rest / abs(slope) * normal_pdf(SLOWER_FALL * z)
            )
        error += elsewhere * abs(central) if rank < legs else 0.0
        if (error <= allowed and rank >= fewest) or rank >= min(len(factors), legs):
            break
        if not _turn(sizes, links, factors, holdings, rank, portfolio):
            break
        factor = factors[rank]
        linear, crossed = linear - dot(sizes, factor, legs) ** 2, crossed - _form(sizes, factor, main, legs) ** 2
        for other in range(1, rank + 1):
            lesser -= (1 if other == rank else 2) * _form(sizes, factor, factors[other], legs) ** 2
        central -= _explained(amounts, factors, rank, legs)
        rank += 1
    stretch = math.sqrt(1 + min(rest / (slope**2 + 1e-300), LARGEST_REST))
    for k in range(legs):
        main[k] *= stretch
    return rank, z, error


@inner
def _explained(amounts: Floats, factors: Floats, rank: int, legs: int) -> float:
    """The basket's variance at its centre, to second order, that factor `rank` adds to the earlier ones."""
    variance = dot(amounts, factors[rank], legs) ** 2
    for other in range(rank + 1):
        variance += (0.5 if other == rank else 1.0) * _form(amounts, factors[rank], factors[other], legs) ** 2
    return variance


@inner
def _turn(sizes: Floats, links: Links, factors: Floats, holdings: Floats, rank: int, portfolio: Floats) -> bool:
    """Make factor `rank` by a Lanczos step on the quadratic form. False if no variance is left.

    A spread's form has directions of opposite sign in pairs, which power iteration alone would never part.
    """
    legs, largest = len(links.owners), 0.0
    for k in range(legs):
        largest = max(largest, abs(factors[rank - 1, k]))
    _scatter(sizes, rank, portfolio)
    for k in range(legs):
        portfolio[k] = SCATTERED * largest * portfolio[k] + sizes[k] * factors[rank - 1, k]
    for _ in range(TURNS + 1 if rank == 1 else 1):
        if not _load(portfolio, links, factors, holdings, rank):
            _scatter(sizes, rank, portfolio)
            return _load(portfolio, links, factors, holdings, rank)
        for k in range(legs):
            portfolio[k] = sizes[k] * factors[rank, k]
    return True


@inner
def _scatter(sizes: Floats, rank: int, portfolio: Floats) -> None:
    """A portfolio with no pattern, which therefore holds some of every direction."""
    for k in range(len(portfolio)):
        place = GOLDEN * (k + 1) * (k + 1 + rank * 7) + 0.3 * rank
        portfolio[k] = abs(sizes[k]) * (place - np.floor(place) - 0.5)


@inner
def _load(portfolio: Floats, links: Links, factors: Floats, holdings: Floats, rank: int) -> bool:
    """Make factor `rank` from what a portfolio has left after the earlier ones. False if that is next to nothing."""
    legs, factor, held = len(links.owners), factors[rank], holdings[rank]
    for k in range(legs):
        held[k] = portfolio[k]
    # The portfolio is hedged, not its loadings, and twice over: else rounding grows with each factor.
    removed = 0.0
    for _ in range(2):
        for earlier in range(rank):
            exposure = dot(held, factors[earlier], legs)
            removed += exposure**2
            for k in range(legs):
                held[k] -= exposure * holdings[earlier, k]
    multiply(links, held, factor)
    variance, gross = dot(held, factor, legs), removed
    for k in range(legs):
        gross += held[k] ** 2 * links.table[k, links.owners[k]]
    scale = 1 / math.sqrt(variance) if variance > EXHAUSTED * gross else 0.0
    for k in range(legs):
        factor[k] *= scale
        held[k] *= scale
    factor[legs] = 0.0
    return scale > 0


@inner
def _form(sizes: Floats, one: Floats, other: Floats, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += sizes[k] * one[k] * other[k]
    return total
