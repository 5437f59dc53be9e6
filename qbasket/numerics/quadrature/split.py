"""A basket split into its main factor and the rest, and the Sobol points at which the rest is sampled."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from qbasket.interrupts import stop_if_abandoned
from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import compiled, inner
from qbasket.numerics.jit.elementary import exp
from qbasket.numerics.matrix_roots import loadings_like
from qbasket.numerics.quadrature.factors import UNTILTED, factorise, load_amounts
from qbasket.numerics.quadrature.roots import (
    LEAST_FACTOR,
)
from qbasket.numerics.sampling.sobol import scramble_keys, sobol_points

REPLICATES = 32
# The points under a term's own measure that it takes to see its tail.
POINTS_FOR_A_TERM = 4
# The first factor is sampled with twice its variance, and factor j with 1 + WIDENED / (WIDENED + j) times.
WIDENED = 4
# The numbers drawn at once, and in the longest stretch that is kept for the next price.
MOST_NUMBERS = 2**17
LARGEST_CACHED = 2**20
# Above this total vol, points are drawn under the terms' own measures.
WIDEST_UNTILTED = 1.3


class Points(NamedTuple):
    """Equal runs of points from successive replicates, side by side."""

    first_replicate: int
    run: int
    points: Floats
    weights: Floats


@attrs.frozen(eq=False)
class Split:
    """A basket split into its main factor and the rest. Arrays end with the strike's term."""

    gross: float
    #: As fractions of `gross`.
    amounts: Floats
    loadings: Floats
    #: ``(terms, factors)``.
    rest: Floats
    #: The value of the main factor near the exercise boundary.
    boundary: float
    #: The largest total vol that the main factor leaves, which decides the controls.
    widest: float

    @classmethod
    def of(cls, amounts: Floats, strike: float, covariance: Floats) -> "Split":
        """Split ``Σ amountᵢ exp(Yᵢ) − strike`` for normal ``Y``."""
        legs = len(amounts)
        terms, factors = np.empty(legs + 1), np.empty((legs, legs + 1))
        gross, rank, boundary, widest = _split(amounts, strike, np.array(covariance), terms, factors)
        return cls(gross, terms, factors[0], factors[1:rank].T, boundary, widest)

    def moved(self, amounts: Floats, strike: float, before: Floats, covariance: Floats) -> "Split":
        """The split of a bumped basket, with each factor in the role that it has here."""
        factors = np.column_stack([self.loadings, self.rest])
        factors[:-1] = loadings_like(factors[:-1], before, covariance)
        terms = np.append(amounts, -strike)
        gross = float(np.abs(terms).sum())
        return Split(gross, terms / gross, factors[:, 0].copy(), factors[:, 1:], self.boundary, self.widest)

    @property
    def is_tilted(self) -> bool:
        """Whether points are drawn under the terms' own measures. Otherwise each is used with its mirror image."""
        return self.widest > WIDEST_UNTILTED

    @functools.cached_property
    def covariance(self) -> Floats:
        """What the main factor leaves."""
        return self.rest @ self.rest.T

    @functools.cached_property
    def drifts(self) -> Floats:
        """What makes each term's mean over the rest its amount."""
        return np.asarray(np.einsum("kf,kf->k", self.rest, self.rest) / 2)

    def unseen(self, nodes: int) -> float:
        """What a region that no node has met could add to the call, as a fraction of `gross`."""
        shares, variances = np.abs(self.amounts), 2 * self.drifts
        spread = np.linalg.norm(self.amounts @ self.rest) + shares @ np.minimum(variances, 1)
        # A strong main factor smooths the payoff, so that every node feels every region. Widened points reach
        # a region more often than its probability says, hence the power.
        unseen = spread * nodes**-1.5 if abs(self.amounts @ self.loadings) < spread else 0.0
        if self.is_tilted:  # a small term's own measure gets few points, or none
            unseen += (shares * np.minimum(variances, 1)) @ np.exp(-shares * nodes / POINTS_FOR_A_TERM)
        return float(unseen)

    def shocks(self, start: int, end: int, plain: bool = False) -> Iterator[Points]:
        """What the rest adds to each term's logarithm, at points `start` to `end` of every scramble.

        `plain` takes one scramble only, and does not widen it.
        """
        factors = self.rest.shape[1]
        for first, count, points, weights in _points(factors, int(self.is_tilted), start, end, plain):
            stop_if_abandoned()
            shocks = self.rest @ points[:factors]
            if self.is_tilted:
                _tilt(shocks, points[factors], self.amounts, self.covariance)
            yield Points(first, count, shocks, weights)


def _tilt(shocks: Floats, uniforms: Floats, amounts: Floats, covariance: Floats) -> None:
    """Draw each point under one term's own measure, and weight it back. No term can then exceed the gross."""
    shares = np.abs(amounts)
    shocks += covariance[:, np.searchsorted(np.cumsum(shares)[:-1], uniforms)]
    logs = shocks - covariance.diagonal()[:, None] / 2
    peak = logs[shares > 0].max(axis=0)
    shocks -= peak + np.log(shares @ np.exp(np.minimum(logs - peak, 0)))


def _points(normals: int, uniforms: int, start: int, end: int, plain: bool) -> Iterator[Points]:
    """Points `start` to `end` of every scramble."""
    dimensions = max(normals + uniforms, 1)
    if dimensions * (1 if plain else REPLICATES) * (end - start) <= LARGEST_CACHED:
        yield from _cached_points(normals, dimensions, start, end, plain)
    else:
        yield from _fresh_points(normals, dimensions, start, end, plain)


@functools.lru_cache(maxsize=32)
def _cached_points(normals: int, dimensions: int, start: int, end: int, plain: bool) -> list[Points]:
    return list(_fresh_points(normals, dimensions, start, end, plain))


def _fresh_points(normals: int, dimensions: int, start: int, end: int, plain: bool) -> Iterator[Points]:
    keys = scramble_keys(1 if plain else REPLICATES, dimensions, seed=0)
    columns = 2 ** max((MOST_NUMBERS // dimensions).bit_length() - 1, 8)
    count = min(end - start, columns)
    for first in range(0, len(keys), columns // count):
        for begin in range(start, end, count):
            points = sobol_points(keys[first : first + columns // count], begin, count, normals)
            yield Points(first, count, points, _widen(points[: 0 if plain else normals]))


def _widen(normals: Floats) -> Floats:
    """Stretch the leading coordinates in place, and return the weights that undo it.

    What the controls leave comes from the tails. Points that seldom go there would understate the error.
    """
    extra = WIDENED / (np.arange(len(normals)) + WIDENED)
    weights: Floats = np.exp(np.log1p(extra).sum() / 2 - extra @ normals**2 / 2)
    normals *= np.sqrt(1 + extra)[:, None]
    return weights


@compiled
def _split(
    amounts: Floats, strike: float, covariance: Floats, terms: Floats, factors: Floats
) -> tuple[float, int, float, float]:
    gross = load_amounts(amounts, strike, terms)
    rank, z = factorise(terms, covariance, UNTILTED, factors, np.empty((3, len(terms))))
    variance = 0.0
    for k in range(len(covariance)):
        variance = max(variance, covariance[k, k] - factors[0, k] ** 2)
    return gross, rank, z, math.sqrt(variance)


@inner
def load_terms(
    shocks: Floats, drifts: Floats, mirrored: bool, first: int, count: int, amounts: Floats, terms: Floats
) -> int:
    """Fill `terms` from `count` columns of `shocks`, then from their mirror images. Return the nodes."""
    for k in range(len(amounts)):
        amount, drift, points = amounts[k], drifts[k], shocks[k, first:]
        for side in range(2 if mirrored else 1):
            sign, nodes = 1.0 - 2 * side, terms[k, side * count :]
            for j in range(count):
                nodes[j] = amount * max(exp(sign * points[j] - drift), LEAST_FACTOR)
    return 2 * count if mirrored else count
