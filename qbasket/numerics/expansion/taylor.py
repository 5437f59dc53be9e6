"""The Taylor series of a call on ``Σ aₖ exp(Yₖ)``, for Gaussian ``Y`` with covariance ``V`` and ``E[exp(Yₖ)] = 1``.

Given the other legs' ``y``, the pivot ``p`` is lognormal with log-deviation ``s``, and the call is Black's formula

    C(y) = aₚ N(±d₁) − κ N(±d₂),    κ(y) = (K − Σ aⱼ exp(yⱼ)) exp(−β·(y − E[y]) + β·Vₚ / 2),

where ``β`` regresses the pivot on the others and ± is the sign of ``aₚ``. The price is the mean of ``C`` once the
law of ``y`` is moved by ``Vₚ``, to the tilted mean. The term of order n is the mean of the coefficient of ``tⁿ`` in
``C(y* + t (y − y*))``. A series in ``t`` is an array with the coefficient of ``tⁿ`` in row n, and a column a node.
"""

import math
from typing import Self

import attrs
import numpy as np
from scipy.special import ndtr

from qbasket.numerics.arrays import Bools, Floats
from qbasket.numerics.expansion.polynomial_rule import count_nodes, normal_nodes

# A share of a leg's variance that is only rounding.
NEGLIGIBLE = 1e-12
# How many numbers a block of nodes may take.
CHUNK_SIZE = 2**19


@attrs.frozen(eq=False)
class Pivots:
    """Each leg as the pivot, one a row. It depends on the covariance alone."""

    covariance: Floats
    #: ``β``, with 0 for the pivot itself.
    slopes: Floats
    #: ``s``. It is 0 for a leg that the others determine, which cannot be the pivot.
    deviations: Floats
    #: ``(factors, legs)``: a root of the covariance, with as many factors as its rank.
    loadings: Floats

    @classmethod
    def of(cls, covariance: Floats) -> Self:
        """Regress every leg on the others at once, through the pseudo-inverse of the correlation."""
        deviations = np.sqrt(covariance.diagonal())
        scales = np.where(deviations > 0, deviations, 1)
        values, vectors = np.linalg.eigh(covariance / scales / scales[:, None])
        kept = values > NEGLIGIBLE
        free = (vectors[:, ~kept] ** 2).sum(axis=1) < NEGLIGIBLE
        precision = (vectors[:, kept] / values[kept]) @ vectors[:, kept].T
        own = np.where(free, precision.diagonal(), np.inf)
        slopes = -precision * (scales / own)[:, None] / scales
        np.fill_diagonal(slopes, 0)
        loadings = (vectors[:, kept] * np.sqrt(values[kept])).T * deviations
        return cls(covariance, slopes, deviations / np.sqrt(own), loadings)

    @property
    def tilted_means(self) -> Floats:
        """The mean of ``y`` under each pivot's law."""
        return self.covariance - self.covariance.diagonal() / 2

    def ratios(self, amounts: Floats, strike: float) -> tuple[Floats, Bools]:
        """Each pivot's q, and whether its option has time value, both at the tilted mean.

        q is the deviation of ``log κ`` over ``s``. The term of order n is roughly of the size of ``qⁿ``.
        """
        others = amounts * np.exp(self.tilted_means)
        np.fill_diagonal(others, 0)
        left = strike - others.sum(axis=1)
        gradients = others / left[:, None] + self.slopes
        ratios = np.linalg.norm(gradients @ self.loadings.T, axis=1) / self.deviations
        return np.where(np.isnan(ratios), np.inf, ratios), left * amounts > 0


@attrs.frozen(eq=False)
class Expansion:
    """``κ(y) = −Σ cₖ exp(Xₖ)``, whose exponents are Gaussian and linear in ``y − y*``.

    There is a ``k`` for each leg, with the strike in the pivot's place.
    """

    pivot: int
    #: ``s``.
    deviation: float
    #: Each ``cₖ`` per unit of its amount, or of minus the strike.
    scales: Floats
    means: Floats
    #: ``(factors, legs)``.
    loadings: Floats

    @classmethod
    def about(cls, pivots: Pivots, pivot: int, point: Floats) -> Self:
        """The expansion about ``y* = point``, whose entry for the pivot is ignored."""
        others, slopes = np.arange(len(point)) != pivot, pivots.slopes[pivot]
        offsets = (pivots.tilted_means[pivot] - point) * others
        scales = np.exp(point * others + slopes @ (offsets - pivots.covariance[pivot] / 2))
        # The pivot's own factor moves no other leg, so turn the factors to make it the first, and drop it.
        own = pivots.loadings[:, pivot] - pivots.loadings @ slopes
        loadings = np.linalg.qr(own[:, None], mode="complete")[0][:, 1:].T @ pivots.loadings * others
        means, loadings = offsets - slopes @ offsets, loadings - (loadings @ slopes)[:, None]
        return cls(pivot, float(pivots.deviations[pivot]), scales, means, loadings)

    def cost(self, order: int) -> int:
        """The work in `gradient_terms`, in units of a few nanoseconds."""
        return count_nodes(len(self.loadings), order) * (order + 1) * (len(self.scales) + order)

    def has_time_value(self, amounts: Floats, strike: float) -> bool:
        """False if the pivot is exercised for certain at ``y*``, or never, so that the series sees no option."""
        return bool(self._sizes(amounts, strike).sum() * amounts[self.pivot] < 0)

    def along_steepest(self, amounts: Floats, strike: float) -> Self:
        """With only the factor that moves ``κ`` most, so that every order is cheap."""
        steepest = np.linalg.qr((self.loadings @ self._sizes(amounts, strike))[:, None])[0]
        return attrs.evolve(self, loadings=steepest.T @ self.loadings)

    def partial_sums(self, amounts: Floats, strike: float, order: int) -> Floats:
        """The call at each order from 0."""
        return np.cumsum(self.gradient_terms(amounts, strike, order) @ np.append(amounts, strike))

    def gradient_terms(self, amounts: Floats, strike: float, order: int) -> Floats:
        """Row n is the gradient of the term of order n by the amounts, and last by the strike.

        Each term is homogeneous of degree 1, so it is its gradient times the amounts and the strike.
        """
        sizes, forward = self._sizes(amounts, strike), float(amounts[self.pivot])
        legs, optional = len(amounts), self.has_time_value(amounts, strike)
        terms, own = np.zeros((order + 1, legs)), np.zeros(order + 1)
        for nodes, weights in normal_nodes(self.loadings, order, max(CHUNK_SIZE // (legs * (order + 1)), 1)):
            exponents, growth = nodes + self.means, np.ones((order + 1, *nodes.shape))
            for n in range(1, order + 1):
                growth[n] = growth[n - 1] * exponents / n
            if optional:
                first, second = _exercise_odds(growth @ sizes / -forward, self.deviation, math.copysign(1, forward))
            else:
                first = second = np.eye(order + 1, 1) * (forward > 0)
            own += (first * weights).sum(axis=1)
            second = second * weights
            for n in range(order + 1):
                terms[n:] += second[: order + 1 - n] @ growth[n]
        terms *= self.scales
        gradients = np.column_stack([terms, -terms[:, self.pivot]])
        gradients[:, self.pivot] = own
        return gradients

    def _sizes(self, amounts: Floats, strike: float) -> Floats:
        return np.where(np.arange(len(amounts)) == self.pivot, -strike, amounts) * self.scales


def _exercise_odds(moneyness: Floats, deviation: float, sign: float) -> tuple[Floats, Floats]:
    """The series of ``N(±d₁)`` and ``N(±d₂)`` from that of ``κ / aₚ``."""
    scores = _log(moneyness) * (-sign / deviation)
    half = np.eye(len(scores), 1) * (sign * deviation / 2)
    odds = _normal_cdf(np.hstack([scores + half, scores - half]))
    return odds[:, : scores.shape[1]], odds[:, scores.shape[1] :]


def _product_term(first: Floats, second: Floats, n: int) -> Floats:
    """The coefficient of ``tⁿ`` in a product."""
    return np.asarray(np.einsum("ij,ij->j", first[: n + 1], second[n::-1]))


def _log(series: Floats) -> Floats:
    """By ``f (log f)' = f'``."""
    rates = np.zeros_like(series)  # the series of t (log f)'
    for n in range(1, len(series)):
        rates[n] = (n * series[n] - _product_term(rates, series, n)) / series[0]
    return np.vstack([np.log(series[0]), rates[1:] / np.arange(1, len(series))[:, None]])


def _normal_cdf(series: Floats) -> Floats:
    """By ``N(f)' = n(f) f'`` and ``n(f)' = −f N(f)'``."""
    orders = np.arange(len(series))[:, None]
    slopes, (rates, density) = series * orders, np.zeros((2, *series.shape))  # t f', t N(f)' and n(f)
    density[0] = np.exp(-(series[0] ** 2) / 2) / math.sqrt(2 * math.pi)
    for n in range(1, len(series)):
        rates[n] = _product_term(slopes, density, n)
        density[n] = -_product_term(rates, series, n) / n
    return np.vstack([ndtr(series[0]), rates[1:] / orders[1:]])
