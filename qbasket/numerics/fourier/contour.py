"""Where to integrate the transform of ``max(A − B − C, 0)``, and how coarse a lattice will do.

A contour is a real point ``ζ = (p, q)``, at which ``E[A^(1+p+q) B^−p C^−q]`` must exist. A lattice rule on it adds
aliases: the price with ``(ln B, ln C)`` moved by a vector ``x`` of the dual lattice, times ``exp(ζ·x)``. If the
moment at another point ``ζ'`` bounds the price by ``exp(β)``, it bounds that alias by ``exp(β − (ζ' − ζ)·x)``.
So one table of moments gives the candidate contours, the lattice that each needs, and its error.
"""

import math
from collections.abc import Iterator

import attrs
import numpy as np
from scipy.special import expit, xlogy

from qbasket.numerics.arrays import Floats
from qbasket.numerics.fourier.transforms import ROUNDING, SMALLEST_VARIANCE, LogMgf, MomentsExist, log_moments

# Candidates for the log-odds of p to q, in standard deviations of the payoff's transform about its saddle.
OFFSETS = np.array([-30, -6, -3.5, -2, -1, -0.5, 0, 0.5, 1, 2, 3.5, 6, 30])
# Every law has the moments in this triangle, whose corners are the three means.
TRIANGLE = -np.array([(p, q) for p in range(7) for q in range(7 - p)]) / 6
# A point with a larger bound is of no use, and a floor under the aliases' decay keeps their periods finite.
LARGEST_LOG_BOUND, SLOWEST_DECAY = 1e6, 1e-9
# The cheapest contours by a rough cost, which are then costed closely.
SHORTLIST = 4
# The aliases that are added up, in periods along and across. The rest are far smaller.
ALIASES = np.array([(along, across) for along in range(-3, 4) for across in range(-12, 13) if along or across])


@attrs.frozen
class Contour:
    """The nodes ``point + i · (row · steps[0] · direction + column · steps[1] · (1, −1))``."""

    point: Floats
    steps: Floats
    #: A bound on the error of the infinite lattice.
    aliasing: float

    @property
    def direction(self) -> Floats:
        """The point, scaled so that its entries add up to 1."""
        return np.asarray(self.point / self.point.sum())


def price_bounds(log_moment: LogMgf, moments_exist: MomentsExist, share: float) -> tuple[Floats, Floats]:
    """Points with ``p, q ≥ 0``, and the log of each one's bound on the price. `share` is ``E[B] / E[B + C]``."""
    variance = -2 * (log_moment(1j * np.array([[share, 1 - share]])) - log_moment(np.zeros((1, 2)))).real[0]
    largest = max(30 / math.sqrt(max(variance, 1000 * SMALLEST_VARIANCE)), 1)
    totals = 0.25 * 1.4 ** np.arange(math.log(4 * largest, 1.4))[:, None]
    p, q = share * totals + 1, (1 - share) * totals + 1
    log_odds = np.log(p / q) + OFFSETS * np.sqrt(1 / p + 1 / q)
    points = np.stack([totals * expit(log_odds), totals * expit(-log_odds)], axis=-1)
    with np.errstate(all="ignore"):
        exist = np.logical_and.accumulate(moments_exist(points))
    points = np.vstack([np.zeros(2), points[exist]])
    totals = 1 + points.sum(axis=1)
    bounds = log_moments(log_moment, np.ones(len(points), bool), points)
    bounds += xlogy(points, points).sum(axis=1) - xlogy(totals, totals)
    useful = bounds < LARGEST_LOG_BOUND
    return points[useful], bounds[useful]


def choose_contour(log_moment: LogMgf, points: Floats, bounds: Floats, tolerance: float) -> Contour:
    """The cheapest contour among `points` and in the triangle, with steps that keep aliasing within `tolerance`."""
    plans = []
    for table, logs in (points, bounds), (TRIANGLE, log_moment(TRIANGLE).real):
        excesses = np.maximum(logs - math.log(tolerance / 4), 1.0)
        plans += [(*plan, table, logs) for plan in _plans(table, excesses)]
    _, point, periods, table, logs = min(plans, key=lambda plan: plan[0])
    rises, stretch = _rises(table, point, periods), 1.0
    while (aliasing := float(np.exp((logs - stretch * rises).min(axis=1)).sum())) > tolerance:
        stretch *= 1.1
    return Contour(point, 2 * math.pi / (stretch * periods), aliasing)


def _rises(table: Floats, point: Floats, periods: Floats) -> Floats:
    """``(ζ' − ζ)·x`` for each alias and each point of the table."""
    share = point[0] / point.sum()
    return np.asarray((ALIASES * periods) @ np.array([[1, 1], [1 - share, -share]]) @ (table - point).T)


def _plans(table: Floats, excesses: Floats) -> Iterator[tuple[float, Floats, Floats]]:
    """The cost, point and periods of a few cheap contours. `excesses` are log-bounds over what an alias may be."""
    totals = table.sum(axis=1)
    inside = np.flatnonzero((np.abs(table).min(axis=1) > 0.01) & (totals > -0.99))
    along = (totals - totals[inside, None]) / excesses
    across = (table[:, 0] - (table[inside, 0] / totals[inside])[:, None] * totals) / excesses
    decays = np.array([np.minimum(rates.max(axis=1), -rates.min(axis=1)) for rates in (along, across)])
    periods = 1 / np.maximum(decays, SLOWEST_DECAY)
    # A large integrand takes longer to die out, and at last its rounding exceeds the tolerance.
    rounding = np.exp(np.minimum(excesses[inside], 200)) * ROUNDING * (10 + 10 * np.abs(totals[inside]))
    costs = periods.prod(axis=0) * (4 + excesses[inside]) ** 2 * (1 + rounding)
    # Those periods suit the aliases on the two axes. Near the table's edge, the others need longer ones.
    for best in costs.argsort()[:SHORTLIST]:
        point = table[inside[best]]
        slowest = (_rises(table, point, periods[:, best]) / excesses).max(axis=1).min()
        if slowest > SLOWEST_DECAY:
            yield costs[best] / slowest**2, point, periods[:, best] / slowest
