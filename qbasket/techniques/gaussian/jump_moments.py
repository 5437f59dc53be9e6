"""The joint moments of the legs' jumps, up to the third, over the outcomes with several jumps."""

import functools

import attrs
import numpy as np
from scipy.special import gammainc

from qbasket.numerics.arrays import Bools, Floats, Ints
from qbasket.processes.laws.base import Laws
from qbasket.processes.laws.jumps import OwnJumps

CHUNK_SIZE = 2**18


@attrs.frozen(eq=False)
class BusyOutcomes:
    """For each row, the outcomes with at least some number of jumps."""

    probabilities: Floats
    #: The share of each leg's forward that lies in them.
    shares: Floats
    #: ``E[mᵢmⱼ] − 1`` and ``E[mᵢmⱼmₖ] − 1`` given these outcomes, for jump factors scaled to mean 1; ``i ≥ j ≥ k``.
    pairs: Floats
    triples: Floats
    #: Whether those moments exist.
    exist: Bools


def busy_outcomes(laws: Laws, fewest: int) -> BusyOutcomes:
    """With ``ψ`` the jumps' log-moment and ``Λ`` their expected number, ``n`` jumps carry ``exp(−Λ) (ψ + Λ)ⁿ / n!``."""
    legs = laws.assets.shape[1]
    expected = sum((jumps.expected_total for jumps in laws.jumps), np.zeros(len(laws.times)))[:, None]
    picks = [_picks(legs, order) for order in (1, 2, 3)]
    with np.errstate(all="ignore"):
        full = [_log_moments(laws, some) for some in picks]
        parts = [np.maximum(gammainc(fewest, np.maximum(logs + expected, 0)), 1e-100) for logs in full]
        probabilities = np.maximum(gammainc(fewest, expected), 1e-100)
        singles, pairs, triples = (logs + np.log(part / probabilities) for logs, part in zip(full, parts, strict=True))
        pairs, triples = (
            np.expm1(logs - singles[:, some].sum(axis=2))
            for logs, some in zip((pairs, triples), picks[1:], strict=True)
        )
    cubes = 3 * np.eye(legs)
    exist = np.ones(len(laws.times), bool)
    for jumps in laws.jumps:
        if isinstance(jumps, OwnJumps):
            exist &= jumps.moments_exist(np.full(legs, 3.0))
        else:
            exist &= [jumps.row(row).moments_exist(cubes).all() for row in range(len(exist))]
    return BusyOutcomes(
        probabilities[:, 0], parts[0], np.ascontiguousarray(pairs), np.ascontiguousarray(triples), exist
    )


@functools.lru_cache(maxsize=16)
def _picks(legs: int, order: int) -> Ints:
    """Every ``i ≥ j ≥ ...`` of this many legs, ``(terms, order)``, with the last index running fastest."""
    picks = np.arange(legs)[:, None]
    for _ in range(order - 1):
        earlier, last = np.nonzero(np.arange(legs) <= picks[:, -1:])
        picks = np.column_stack([picks[earlier], last])
    return picks


def _log_moments(laws: Laws, picks: Ints) -> Floats:
    """``log E[exp(Jᵢ + Jⱼ + ...)]`` for each row and each pick."""
    rows, legs = laws.assets.shape
    logs = np.zeros((rows, len(picks)))
    # A leg that is picked for the n-th time adds the step from its moment n - 1 to its moment n.
    times_picked = np.tril(picks[:, :, None] == picks[:, None, :]).sum(axis=2)
    for jumps in laws.jumps:
        if isinstance(jumps, OwnJumps):
            steps = np.diff(jumps.log_mgf_each(np.arange(4.0)[:, None, None]), axis=0)
            logs += steps[times_picked - 1, :, picks].sum(axis=1).T
            continue
        for first in range(0, len(picks), chunk := max(CHUNK_SIZE // legs, 1)):
            powers = np.eye(legs)[picks[first : first + chunk]].sum(axis=1)
            logs[:, first : first + chunk] += [jumps.row(row).log_mgf(powers) for row in range(rows)]
    return logs
