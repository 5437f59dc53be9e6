"""Splitting a basket's covariance into the factor that carries most of it, and the rest in order of effect.

A factor is what a portfolio of the legs has left after the earlier factors, so this is a Cholesky
factorisation with portfolios for pivots. It needs no inverse, and stops by itself on a singular matrix.
"""

import math
from typing import Any

import numpy as np

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import inner
from qbasket.numerics.jit.elementary import clip
from qbasket.numerics.quadrature.roots import growth

# Typed constants, because numba would compile a helper again for each plain one.
MAIN: Any = np.int64(0)
TILTED: Any = np.True_
UNTILTED: Any = np.False_
# A variance this small a part of what it started as is rounding.
EXHAUSTED = 1e-14
# The main factor is aimed at the exercise boundary, but no further out than matters to a price.
FURTHEST_AIM = 2.5
# Near enough for a product rule, whose price does not depend on the aim.
ROUGH_AIM = 0.2
# Later factors are plain pivots: their order hardly matters, and each turn costs legs².
TURNED_FACTORS, TURNS = 8, 2
LEAST_KEPT, OVERSHOOT = 0.3, 1.3


@inner
def load_amounts(amounts: Floats, strike: float, terms: Floats) -> float:
    """Put the amounts, then minus the strike, in `terms` as fractions of their gross sum. Return that sum."""
    gross = abs(strike)
    for k in range(len(amounts)):
        gross += abs(amounts[k])
    for k in range(len(amounts)):
        terms[k] = amounts[k] / gross
    terms[len(amounts)] = -strike / gross
    return gross


@inner
def factorise(amounts: Floats, covariance: Floats, tilt: bool, factors: Floats, scratch: Floats) -> tuple[int, float]:
    """Fill the first rows of `factors` with loadings. Return their number, and the ``z`` near the boundary.

    `amounts` and each row of `factors` end with the strike's term. ``scratch[0]`` is left holding
    the size of each term at that ``z``, as `_balance` leaves it. With `tilt`, see `_tilt`.
    """
    legs = len(covariance)
    sizes, portfolio, left = scratch[0], scratch[1], scratch[2]
    slack = ROUGH_AIM if tilt else 0.0
    z = find_main_factor(amounts, covariance, factors, scratch, slack)
    if tilt and _tilt(sizes, covariance, factors, portfolio, left):
        z = aim(amounts, factors[0], z, sizes, slack)
    rank = MAIN + 1
    while _deflate(factors[rank - 1], covariance, left) and rank < legs:
        pivot = _largest(sizes, covariance, left)
        _load_leg(pivot, covariance, factors, rank, left)
        for _ in range(TURNS if rank <= TURNED_FACTORS and rank < legs - 1 else 0):
            # Power iteration turns the factor towards the principal component, weighted by size.
            for k in range(legs):
                portfolio[k] = abs(sizes[k]) * factors[rank, k]
            if not _load(portfolio, covariance, factors, rank, left):
                _load_leg(pivot, covariance, factors, rank, left)
                break
        rank += 1
    return rank, z


@inner
def find_main_factor(amounts: Floats, covariance: Floats, factors: Floats, scratch: Floats, slack: float) -> float:
    """The first step of `factorise`: fill ``factors[0]``, and return the ``z`` near the boundary.

    The search ends at a step shorter than `slack`. With 0, the factor is continuous in the inputs.
    """
    legs, sizes, left = len(covariance), scratch[0], scratch[2]
    for k in range(legs):
        left[k] = covariance[k, k]
    for k in range(legs + 1):
        sizes[k] = amounts[k]
    z = 0.0
    for _ in range(2):
        if not _load(sizes, covariance, factors, MAIN, left):
            _load_leg(_largest(sizes, covariance, left), covariance, factors, MAIN, left)
        z = aim(amounts, factors[0], z, sizes, slack)
    return z


@inner
def _tilt(sizes: Floats, covariance: Floats, factors: Floats, portfolio: Floats, left: Floats) -> bool:
    """Turn the main factor until every long term loads more than every short one, so that there is one root.

    Where two roots merge the integrand has a kink. The turn is undone if it keeps less than LEAST_KEPT
    of the basket's slope, as it must near a singular matrix: a weak main factor smooths too little.
    """
    legs, factor, first_slope = len(covariance), factors[0], 0.0
    for k in range(legs + 1):
        portfolio[k] = sizes[k]
    for turn in range(4 * legs):
        long = short = -1
        slope = 0.0
        for k in range(legs + 1):
            slope += sizes[k] * factor[k]
            if sizes[k] > 0 and (long < 0 or factor[k] < factor[long]):
                long = k
            if sizes[k] < 0 and (short < 0 or factor[k] > factor[short]):
                short = k
        if long < 0 or short < 0 or (turn == 0 and (factor[long] >= factor[short] or not slope > 0)):
            return False
        first_slope = first_slope or slope
        if slope < LEAST_KEPT * first_slope:
            break
        if factor[long] >= factor[short]:
            return True
        # Buy the long leg and sell the short one until their loadings pass each other.
        deviation = 0.0
        for k in range(legs):
            deviation += factor[k] * portfolio[k]
        first, second = min(long, short), max(long, short)  # only the second can be the strike
        apart = covariance[first, first]
        if second < legs:
            apart += covariance[second, second] - 2 * covariance[first, second]
        amount = OVERSHOOT * deviation * (factor[short] - factor[long]) / apart
        portfolio[long] += amount
        portfolio[short] -= amount
        if not (apart > 0 and _load(portfolio, covariance, factors, MAIN, left)):
            break
    if not _load(sizes, covariance, factors, MAIN, left):
        _load_leg(_largest(sizes, covariance, left), covariance, factors, MAIN, left)
    return True


@inner
def _load(portfolio: Floats, covariance: Floats, factors: Floats, rank: int, left: Floats) -> bool:
    """Make factor `rank` from a portfolio. False if the portfolio has next to no variance left."""
    legs, factor = len(covariance), factors[rank]
    for k in range(legs):
        total = 0.0
        for other in range(legs):
            total += covariance[k, other] * portfolio[other]
        factor[k] = total
    for earlier in range(rank):
        exposure = 0.0
        for k in range(legs):
            exposure += factors[earlier, k] * portfolio[k]
        for k in range(legs):
            factor[k] -= exposure * factors[earlier, k]
    variance = gross = 0.0
    for k in range(legs):
        variance += factor[k] * portfolio[k]
        gross += abs(portfolio[k]) * math.sqrt(covariance[k, k])
    # Dividing by a smaller variance would spread its rounding over the other loadings.
    if not variance > 1e-8 * gross**2:
        return False
    _scale(factor, variance, covariance, left)
    return True


@inner
def _load_leg(leg: int, covariance: Floats, factors: Floats, rank: int, left: Floats) -> None:
    """Make factor `rank` from one leg."""
    legs, factor = len(covariance), factors[rank]
    for k in range(legs):
        factor[k] = covariance[leg, k]
    for earlier in range(rank):
        exposure = factors[earlier, leg]
        for k in range(legs):
            factor[k] -= exposure * factors[earlier, k]
    _scale(factor, left[leg], covariance, left)


@inner
def _scale(factor: Floats, variance: float, covariance: Floats, left: Floats) -> None:
    scale = 1 / math.sqrt(variance) if variance > 0 else 0.0
    for k in range(len(covariance)):
        most = math.sqrt(left[k] + EXHAUSTED * covariance[k, k])  # only rounding could load a leg with more
        factor[k] = clip(factor[k] * scale, -most, most)
    factor[len(covariance)] = 0.0


@inner
def _deflate(factor: Floats, covariance: Floats, left: Floats) -> bool:
    """Take the factor from each leg's variance. True if any is left."""
    any_left = False
    for k in range(len(covariance)):
        variance = left[k] - factor[k] ** 2
        left[k] = variance if variance > EXHAUSTED * covariance[k, k] else 0.0
        any_left |= left[k] > 0
    return any_left


@inner
def _largest(sizes: Floats, covariance: Floats, left: Floats) -> int:
    """The leg whose remaining variance matters most, passing over those where little but rounding is left."""
    best, effect, most_left = 0, -1.0, 0.0
    for k in range(len(covariance)):
        most_left = max(most_left, left[k] / covariance[k, k] if left[k] else 0.0)
    for k in range(len(covariance)):
        if left[k] > 1e-3 * most_left * covariance[k, k] and abs(sizes[k]) * left[k] > effect:
            best, effect = k, abs(sizes[k]) * left[k]
    return best


@inner
def aim(amounts: Floats, loadings: Floats, z: float, sizes: Floats, slack: float) -> float:
    """Move `z` towards the boundary by short Newton steps, and leave the terms' balanced sizes there."""
    for step in range(4):
        level = slope = 0.0
        for k in range(len(amounts)):
            sizes[k] = amounts[k] * growth(loadings[k], z)
            level += sizes[k]
            slope += sizes[k] * loadings[k]
        if step == 3 or not slope > 0:
            break
        z, before = clip(z - clip(level / slope, -1.0, 1.0), -FURTHEST_AIM, FURTHEST_AIM), z
        if abs(z - before) < slack:
            break
    _balance(amounts, sizes)
    return z


@inner
def _balance(amounts: Floats, sizes: Floats) -> None:
    """Scale the long terms and the short to one total, as at the boundary, and to no less than the time value's cap.

    Short of the boundary the larger side would hide the other, and so the nearest way to the boundary.
    """
    longs = shorts = long_amount = short_amount = 1e-300
    for k in range(len(amounts)):
        longs, shorts = longs + max(sizes[k], 0.0), shorts + max(-sizes[k], 0.0)
        long_amount, short_amount = long_amount + max(amounts[k], 0.0), short_amount + max(-amounts[k], 0.0)
    each = max(min(longs, shorts), min(long_amount, short_amount))
    up, down = each / longs, each / shorts
    for k in range(len(amounts)):
        sizes[k] *= up if sizes[k] > 0 else down
