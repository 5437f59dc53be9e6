"""A batch of calls by conditional moments, with the outcomes that have few jumps priced apart from the rest."""

import functools

import numpy as np

from qbasket.numerics.arrays import Bools, Floats, Ints
from qbasket.numerics.moments.conditional_moments import COLUMNS, LIKELY_ERROR, TAIL_EFFECT, conditional_moment_calls
from qbasket.numerics.moments.conditional_slopes import conditional_moment_slopes
from qbasket.pricing.baskets import Baskets
from qbasket.processes.laws.jumps import NormalJumps
from qbasket.techniques.gaussian.exact_calls import GaussianRows, gaussian_rows
from qbasket.techniques.gaussian.jump_mixture import Mixture
from qbasket.techniques.gaussian.jump_moments import busy_outcomes
from qbasket.techniques.matching.basket_moments import own_jump_logs

# Pricing each single jump apart costs the fourth power of the legs.
MOST_LEGS_FOR_SINGLE_JUMPS = 40
# Rows times the cube of the legs: how many third moments of jumps are held at once.
SLICE_SIZE = 2**21
# What the outcomes with jumps add to the likely error, over their tail effect. Fitted to exact prices.
ERROR_PER_TAIL_EFFECT = 0.035


def match_conditional_moments(baskets: Baskets, slopes: bool = False, moments: int = 3) -> tuple[Floats, Bools]:
    """The table of `conditional_moment_calls`, or with `slopes` that of `conditional_moment_slopes`.

    Also which rows have three moments. The others are NaN. With jumps, three are matched whatever `moments` is.
    """
    if not baskets.laws.jumps:
        return _match(gaussian_rows(baskets), slopes, moments), np.ones(len(baskets), bool)
    step = max(SLICE_SIZE // baskets.legs**3, 1)
    if len(baskets) <= step:
        return _match_with_jumps(baskets, slopes)
    slices = np.split(np.arange(len(baskets)), range(step, len(baskets), step))
    results, exist = zip(*(_match_with_jumps(baskets.take(rows), slopes) for rows in slices), strict=True)
    return np.concatenate(results), np.concatenate(exist)


def match_lognormal(baskets: Baskets) -> Floats:
    """The table on three moments for rows with no jumps, by the shortest way."""
    matched, covariances = np.empty((len(baskets.strikes), COLUMNS)), baskets.laws.covariances
    no_jumps = np.empty((len(matched), 0))
    assert covariances is not None
    conditional_moment_calls(baskets.amounts, baskets.strikes, covariances, no_jumps, no_jumps, 3, matched)
    return matched


def match_in_one_piece(baskets: Baskets) -> Floats:
    """A rougher table for legs with jumps of their own, with no outcome priced apart. NaN without three moments."""
    orders, logs = own_jump_logs(baskets, 3)
    with np.errstate(all="ignore"):
        squares, cubes = np.expm1(logs[2] - 2 * logs[1]), np.expm1(logs[3] - 3 * logs[1])
    moments = np.concatenate([np.zeros((len(baskets), 1)), squares, cubes], axis=1)
    results = _match(
        gaussian_rows(baskets), False, 3, *(moments.take(at, axis=1) for at in _repeated_legs(baskets.legs))
    )
    results[orders < 3] = np.nan
    return results


@functools.lru_cache(maxsize=16)
def _repeated_legs(legs: int) -> tuple[Ints, Ints]:
    """For pairs and triples ``i ≥ j ≥ k``: 0 if no leg repeats, ``1 + j`` if one does, and `legs` more if thrice."""
    i, j = np.tril_indices(legs)
    pair, k = np.nonzero(np.arange(legs) <= j[:, None])
    repeats = (i == j)[pair].astype(int) + (j[pair] == k)
    return (i == j) * (1 + j), (repeats > 0) * (1 + j[pair]) + (repeats == 2) * legs


def _match(rows: GaussianRows, slopes: bool, moments: int, *jumps: Floats) -> Floats:
    count, legs = rows.amounts.shape
    results, (pairs, triples) = (
        np.empty((count, legs + 2 if slopes else COLUMNS)),
        jumps or np.empty((2, count, 0)),
    )
    kernel = conditional_moment_slopes if slopes else conditional_moment_calls
    kernel(rows.amounts, rows.strikes, rows.covariances, pairs, triples, moments, results)
    return results


def _match_with_jumps(baskets: Baskets, slopes: bool) -> tuple[Floats, Bools]:
    rows, (jumps, *others) = gaussian_rows(baskets), baskets.laws.jumps
    ones = rows._replace(amounts=np.ones(rows.amounts.shape), strikes=np.ones(len(baskets)))

    def match(shares: GaussianRows, owners: Ints | slice, *moments: Floats) -> Floats:
        """On some outcomes, which hold these shares of their owners' amounts and strikes."""
        amounts, strikes = shares.amounts * rows.amounts[owners], shares.strikes * rows.strikes[owners]
        results = _match(shares._replace(amounts=amounts, strikes=strikes), slopes, 3, *moments)
        if slopes:
            results[:, 1:] *= np.abs(shares.terms)
        return results

    if isinstance(jumps, NormalJumps) and not others and baskets.legs <= MOST_LEGS_FOR_SINGLE_JUMPS:
        busy, mixture = busy_outcomes(baskets.laws, 2), Mixture.at_most_one(jumps)
        quiet = mixture.totals(match(mixture.components(ones, jumps), mixture.owners), len(baskets))
    else:
        busy = busy_outcomes(baskets.laws, 1)
        quiet = match(ones.scaled(1 - busy.shares, 1 - busy.probabilities), slice(None))
    rest = match(ones.scaled(busy.shares, busy.probabilities), slice(None), busy.pairs, busy.triples)
    if not slopes:
        rest[:, LIKELY_ERROR] += ERROR_PER_TAIL_EFFECT * rest[:, TAIL_EFFECT]
    return np.where(busy.exist[:, None], quiet + rest, np.nan), busy.exist
