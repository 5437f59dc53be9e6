"""The call on two assets, from their joint transform.

Of the two legs and the strike, one has the opposite sign to the others. Call its size A, and theirs B and C.
Up to put-call parity every contract, spread or sum, then pays ``max(A − B − C, 0)``, and for ``Re p, Re q > 0``

    price = (2π)⁻² ∬ E[A^(1+p+q) B^−p C^−q] Γ(p) Γ(q) / Γ(p+q+2) d(Im p) d(Im q),

which is Hurd and Zhou's (2010) formula when C is the strike. Where those moments are scarce, the contour moves
across the poles at 0 to where every law has them. The residues are the options to exchange B and C for A.
"""

import math

import attrs
import numpy as np
from scipy.special import loggamma

from qbasket.interrupts import stop_if_abandoned
from qbasket.numerics.arrays import Bools, Complexes, Floats, Ints, Numbers
from qbasket.numerics.fourier.contour import Contour, choose_contour, price_bounds
from qbasket.numerics.fourier.one_asset import one_asset_calls
from qbasket.numerics.fourier.transforms import ROUNDING, LogMgf, MomentsExist
from qbasket.numerics.fourier.truncation import BEYOND, PROBES, revivals, sum_series

# The sum stops after this many nodes of a transform whose cost is 1: a few seconds' work.
MOST_NODES = 2**22
CHUNK_SIZE = 2**15
FIRST_ROWS, FIRST_COLUMNS = 24, 6


def two_asset_call(
    log_mgf: LogMgf, moments_exist: MomentsExist, amounts: Floats, strike: float, tolerance: float, cost: float = 1
) -> tuple[float, float]:
    """``E[max(amounts[0] · exp(Y₀) + amounts[1] · exp(Y₁) − strike, 0)]`` for any signs, and its error.

    The callables take arrays ``(..., 2)``, and describe a law with ``E[exp(Y)] = 1``. `tolerance` is absolute.
    An error above it means that the work ran out, which is sooner for a `log_mgf` of greater `cost`.
    """
    terms = np.array([amounts[0], amounts[1], -strike], dtype=float)
    forward, gross = float(terms.sum()), float(np.abs(terms).sum())
    terms[np.abs(terms) < ROUNDING * gross / 4] = 0
    longs, shorts = np.flatnonzero(terms > 0), np.flatnonzero(terms < 0)
    if not (len(longs) and len(shorts)):
        return max(forward, 0.0), ROUNDING * gross
    order, parity = ([*longs, *shorts], 0.0) if len(longs) == 1 else ([*shorts, *longs], forward)
    spread = _Spread(log_mgf, moments_exist, np.abs(terms[order]) / gross, np.eye(3, 2)[order])
    target = max(tolerance / gross, ROUNDING)
    value, error = spread.exchange(1, target) if len(order) == 2 else spread.price(target, MOST_NODES / cost)
    value = min(max(value, 2 * spread.means[0] - 1, 0.0), spread.means[0])
    return max(float(gross * value + parity), 0.0), float(gross * (error + ROUNDING))


@attrs.frozen
class _Spread:
    """The variables A, B and C."""

    _log_mgf: LogMgf
    _moments_exist: MomentsExist
    means: Floats
    #: The powers of the two assets in each variable; the strike's are zeros.
    loadings: Floats

    def log_moment(self, points: Numbers) -> Numbers:
        """``log E[A^(1+p+q) B^−p C^−q]`` at points ``(..., 2)``."""
        logs = np.log(self.means)
        return np.asarray(self._log_mgf(self._powers(points)) + logs[0] + points @ (logs[0] - logs[1:]))

    def moments_exist(self, points: Floats) -> Bools:
        """Whether `log_moment` is finite."""
        return self._moments_exist(self._powers(points))

    def exchange(self, other: int, tolerance: float) -> tuple[float, float]:
        """``E[max(A − other, 0)]`` and its error: a call on their ratio, with the other as the unit of account."""
        start, slope = self.loadings[other], self.loadings[0] - self.loadings[other]
        values, errors = one_asset_calls(
            lambda z: self._log_mgf(start + z[..., None] * slope),
            lambda z: self._moments_exist(start + z[..., None] * slope),
            self.means[0],
            self.means[other : other + 1],
            tolerance,
        )
        return values[0], errors[0]

    def price(self, tolerance: float, most_nodes: float) -> tuple[float, float]:
        """``E[max(A − B − C, 0)]`` and its error."""
        points, bounds = price_bounds(self.log_moment, self.moments_exist, self.means[1] / self.means[1:].sum())
        if bounds.min() < math.log(tolerance / 100):
            return 0.0, math.exp(bounds.min())
        contour = choose_contour(self.log_moment, points, bounds, tolerance / 10)
        value, error = _Lattice(self.log_moment, contour, tolerance / 2, most_nodes).integrate()
        if contour.point[0] < 0:
            residues, errors = np.sum([self.exchange(other, tolerance / 10) for other in (1, 2)], axis=0)
            value, error = value + residues - self.means[0], error + errors
        return value, error + 2 * contour.aliasing

    def _powers(self, points: Numbers) -> Numbers:
        return np.asarray(self.loadings[0] + points @ (self.loadings[0] - self.loadings[1:]))


@attrs.define
class _Lattice:
    """The trapezoid rule, by rows of constant ``p + q``.

    The gamma functions end each row, and the row sums fall as a one-asset integrand does. A block of rows takes
    only the columns that mattered in the last block, and widens until its edges are negligible. So it follows
    the thin ridge that high correlation makes.
    """

    log_moment: LogMgf
    contour: Contour
    tolerance: float
    most_nodes: float
    #: The middle column of a row over that row's number, and the columns taken on each side of it.
    slope: float = 0.0
    reach: int = FIRST_COLUMNS
    #: If the transform has peaks apart from its ridge, rows are summed whole, and at least to this frequency.
    last_peak: float = 0.0
    nodes: int = 0
    #: What rounding and the ends of the rows have cost so far.
    lost: float = 0.0

    def integrate(self) -> tuple[float, float]:
        """The integral, and its error but for aliasing."""
        damping, step = self.contour.point.sum(), self.contour.steps[0]
        sums, checked = self._sum_rows(np.arange(FIRST_ROWS)), 0
        sums[0] /= 2
        while True:
            count, spent = len(sums), self.nodes > self.most_nodes
            last = count * step
            # The terms do not start to fall until the frequency passes the damping.
            if spent or (last > 2 * max(damping, self.last_peak) and count > 1.1 * checked):
                (value, error), checked = sum_series(sums), count
                if spent or not error > self.tolerance:
                    ahead = self._revivals(last)
                    peaks = last * PROBES[ahead.max(axis=0) > self.tolerance / 10]
                    if len(peaks) and not (self.last_peak or spent):
                        return attrs.evolve(self, last_peak=peaks[-1], lost=0.0).integrate()
                    error = error + (ahead if spent else ahead[:1])[:, BEYOND].sum()
                if spent or not error > self.tolerance:
                    return float(value), float(error + self.lost)
            more = max(min(count // 3, CHUNK_SIZE // (2 * self.reach)), 1)
            sums = np.append(sums, self._sum_rows(np.arange(count, count + more)))

    def _revivals(self, last: float) -> Floats:
        """`revivals` along the contour's direction, and then along those in which one of A, B and C has no power."""
        point, direction = self.contour.point, self.contour.direction
        rays = np.array([direction, [1, -1], [0, 1], [1, 0]])
        logs = self.log_moment(point + 1j * last * PROBES[:, None] * rays[:, None]).real
        return revivals(logs + max(point.sum(), 0) * direction @ np.log(direction), last)

    def _sum_rows(self, rows: Ints) -> Complexes:
        if self.last_peak:  # the gamma functions are small unless Im p and Im q have one sign
            columns = self.contour.steps[0] / self.contour.steps[1]
            self.slope = columns * (0.5 - self.contour.direction[0])
            self.reach = 2 * FIRST_COLUMNS + int(columns * rows[-1] / 2)
        middles = np.rint(self.slope * rows)[:, None]
        terms = self._terms(rows, middles + np.arange(-self.reach, self.reach + 1))
        # The allowance falls with the row's number, so that all rows together lose a small part of the tolerance.
        allowance = self.tolerance / (100 * (rows[-1] + 1))
        first = -self.reach
        while True:
            width = terms.shape[1]
            edges = width * np.abs(terms[:, [0, -1]])
            left, right = edges.max(axis=0) > allowance
            if not (left or right) or self.nodes > 2 * self.most_nodes:
                break
            extra = np.arange(max(width // 8, 4))
            before, after = (
                (first - 1 - extra[::-1])[: left * len(extra)],
                (first + width + extra)[: right * len(extra)],
            )
            added = self._terms(rows, middles + np.append(before, after))
            terms, first = np.hstack([added[:, : len(before)], terms, added[:, len(before) :]]), first - len(before)
        sizes = np.abs(terms)
        if len(needed := first + np.flatnonzero(width * sizes[-1] > allowance)):
            self.slope = (middles[-1, 0] + (needed[0] + needed[-1]) / 2) / rows[-1]
        self.reach = FIRST_COLUMNS + (int(needed[-1] - needed[0]) // 2 if len(needed) else 0)
        # A term's logarithm is a sum of large numbers, whose rounding becomes the term's relative error.
        magnitudes = 2 + np.abs(self.contour.point.sum() + 1j * self.contour.steps[0] * rows)
        self.lost += edges.sum() + ROUNDING * sizes.sum(axis=1) @ (magnitudes * np.log(magnitudes))
        return np.asarray(terms.sum(axis=1))

    def _terms(self, rows: Ints, columns: Floats) -> Complexes:
        """The integrand times the nodes' weight, doubled for the conjugate rows below 0."""
        stop_if_abandoned()
        point, (along, across) = self.contour.point, self.contour.steps
        totals = point.sum() + 1j * along * rows[:, None]
        p = totals * self.contour.direction[0] + 1j * across * columns
        q = totals - p
        self.nodes += p.size
        logs = self.log_moment(np.stack([p, q], axis=-1)) + loggamma(p) + loggamma(q) - loggamma(totals + 2)
        return np.asarray(np.exp(logs) * (along * across / (2 * math.pi**2)))
