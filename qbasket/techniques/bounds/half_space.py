"""Payoffs on a half-space of the returns. Their prices are known, so they serve as bounds and as controls."""

import contextlib
import math

import attrs
import numpy as np

from qbasket.checks import choice
from qbasket.errors import ConvergenceError, NotApplicableError
from qbasket.numerics.arrays import Bools, Floats
from qbasket.numerics.fourier.profiles import Cut
from qbasket.numerics.half_spaces.points import ASSURED, ERROR, STATIONARY, THRESHOLD, VALUE
from qbasket.pricing.baskets import Basket, Baskets
from qbasket.pricing.remedies import use_another_engine, use_simulation
from qbasket.processes.laws.base import Law
from qbasket.techniques.bounds.compiled_rows import STARTS, CompiledBounds, is_compiled
from qbasket.techniques.bounds.directions import direction_gradient, optimal_projection
from qbasket.techniques.bounds.projection import ExponentialSum, Projection, cut_at

DIRECTIONS = tuple(STARTS)
# As a fraction of the gross amount: a number with a larger error is refused.
LARGEST_ERROR = 1e-2


@attrs.frozen(eq=False)
class HalfSpace:
    """The payoff ``Σ coefficientⱼ exp(powersⱼ·Y)`` where ``direction·Y > threshold``, and 0 elsewhere."""

    #: ``(terms, legs)``. The strike is a term whose powers are zero.
    powers: Floats
    coefficients: Floats
    direction: Floats
    #: May be infinite.
    threshold: float
    #: The payoff's undiscounted expectation.
    value: float
    #: A bound on the numerical error of `value`.
    error: float
    #: The set's probability under each term's measure: the derivative of `assured` in that term's mean.
    probabilities: Floats | None = attrs.field(default=None, kw_only=True)
    #: A true lower bound on the call on the sum, at least ``value − error``.
    assured: float = attrs.field(default=-math.inf, kw_only=True)
    #: False if the direction moves with the amounts without being optimal for them.
    stationary: bool = attrs.field(default=True, kw_only=True)


def best_lower_bound(basket: Basket, direction: str = "optimal") -> HalfSpace:
    """The basket less its strike, on the best half-space in a direction. The terms are the legs and then the strike."""
    _require_exponential(basket.law)
    terms, legs = ExponentialSum(basket.law, np.append(basket.amounts, -basket.strike)), len(basket.amounts)
    if compiled := _by_kernel(basket, choice(direction, "direction", DIRECTIONS)):
        threshold, value, error, assured, is_stationary = (
            float(compiled.number(column)[0]) for column in (THRESHOLD, VALUE, ERROR, ASSURED, STATIONARY)
        )
        cut = Cut(threshold, compiled.probabilities[0], value, error, assured)
        payoff = _half_space(basket.law, np.eye(legs + 1, legs), terms.amounts, compiled.directions[0], threshold, cut)
        return attrs.evolve(payoff, stationary=bool(is_stationary))
    if direction == "optimal":
        best, stationary = optimal_projection(terms, basket.weights)
    else:
        stationary = direction == "weights"
        best = Projection.best(terms, basket.weights if stationary else basket.amounts)
    payoff = _half_space(basket.law, np.eye(legs + 1, legs), terms.amounts, best.direction, best.threshold, best.cut)
    return attrs.evolve(payoff, stationary=stationary)


def lower_bounds(baskets: Baskets, direction: str, wanted: Bools) -> Floats:
    """The assured value of `best_lower_bound` for at least the `wanted` rows. It is NaN where none is found."""
    bounds = np.full(len(baskets), np.nan)
    if is_compiled(baskets.laws):
        bounds[:] = CompiledBounds.of(baskets, direction).number(ASSURED)
    for row in (wanted & ~np.isfinite(bounds)).nonzero()[0].tolist():
        bounds[row] = np.nan
        with contextlib.suppress(ConvergenceError):
            bounds[row] = best_lower_bound(baskets.row(row), direction).assured
    return bounds


def lower_bound_slopes(basket: Basket, direction: str) -> Floats:
    """The derivatives of `best_lower_bound` by each amount and by minus the strike. NaN if its search stopped short.

    What is optimal may be held still. Only the direction ``"forward"`` moves with the amounts without being so.
    """
    if compiled := _by_kernel(basket, direction):
        return np.asarray(compiled.slopes(basket.amounts, direction)[0])
    if direction != "forward":
        payoff = best_lower_bound(basket, direction)
        assert payoff.probabilities is not None
        return payoff.probabilities * (1.0 if payoff.stationary else math.nan)
    _require_exponential(basket.law)
    terms = ExponentialSum(basket.law, np.append(basket.amounts, -basket.strike))
    best = Projection.best(terms, basket.amounts)
    by_turning = direction_gradient(terms, best) * best.direction / basket.amounts
    return np.asarray(best.cut.probabilities + np.append(by_turning, 0))


def on_the_same_set(basket: Basket, bound: HalfSpace) -> HalfSpace:
    """A bumped basket less its strike, on the half-space that `best_lower_bound` chose before the bump."""
    terms = ExponentialSum(basket.law, np.append(basket.amounts, -basket.strike))
    cut = cut_at(terms, bound.direction, bound.threshold)
    return _half_space(basket.law, bound.powers, terms.amounts, bound.direction, bound.threshold, cut)


def vanilla(law: Law, leg: int, amount: float, strike: float) -> HalfSpace:
    """``max(amount exp(Y[leg]) − strike, 0)``, for any signs."""
    _require_exponential(law)
    powers = np.zeros((2, len(law.assets)))
    powers[0, leg] = 1
    amounts = np.array([amount, -strike], dtype=float)
    direction, threshold = _exercise_set(powers[0], amount, strike)
    return _half_space(
        law, powers, amounts, direction, threshold, cut_at(ExponentialSum(law, amounts, powers), direction, threshold)
    )


def geometric_payoff(basket: Basket) -> HalfSpace:
    """The call on the geometric mean. For a spread, the two means less the strike on a set close to its own."""
    return GeometricMeans.of(basket).payoff(basket.strike)


@attrs.frozen(eq=False)
class GeometricMeans:
    """``c Π Sₖ^(|wₖ|/c)`` with ``c = Σ |wₖ|``, over the long legs and over the short: one row for each side held."""

    law: Law
    #: ``(sides, legs)``; each row sums to 1.
    powers: Floats
    #: Of ``exp(powers·Y)``, negative for the short side.
    coefficients: Floats
    #: ``log E[exp(powers·Y)]``.
    log_means: Floats

    @classmethod
    def of(cls, basket: Basket) -> "GeometricMeans":
        """Of the prices net of their shifts."""
        _require_exponential(basket.law)
        sides = np.array([side for clip in (np.maximum, np.minimum) if (side := clip(basket.weights, 0)).any()])
        totals = sides.sum(axis=1)
        powers = np.abs(sides / totals[:, None])
        coefficients = totals * np.exp(powers @ np.log(basket.amounts / basket.weights))
        return cls(basket.law, powers, coefficients, basket.law.log_mgf(powers))

    @property
    def amounts(self) -> Floats:
        """Each side's signed expectation."""
        return np.asarray(self.coefficients * np.exp(self.log_means))

    def payoff(self, strike: float) -> HalfSpace:
        """Long less short less `strike`: on its exercise set for one side, and on a fixed set for two."""
        if len(self.powers) == 1:
            direction, threshold = _exercise_set(self.powers[0], self.coefficients[0], strike)
        else:
            direction, threshold = self._spread_set(strike)
        powers = np.vstack([self.powers, np.zeros(len(direction))])
        terms = ExponentialSum(self.law, np.append(self.amounts, -strike), powers, np.append(self.log_means, 0))
        cut = cut_at(terms, direction, threshold)
        return _half_space(self.law, powers, np.append(self.coefficients, -strike), direction, threshold, cut)

    def _spread_set(self, strike: float) -> tuple[Floats, float]:
        """Appendix C of Caldana et al.: the short side plus the strike is replaced by a power of the short side.

        A negative strike can leave no such power, or one without a mean. The sides then change places.
        """
        for sign, kept, replaced in ((1, 0, 1), (-1, 1, 0)):
            mean = abs(self.amounts[replaced])
            if (level := mean + sign * strike) > 0:
                powers = mean / level * self.powers[replaced]
                if self.law.moments_exist(powers[None])[0]:
                    threshold = math.log(level / abs(self.coefficients[kept])) - self.law.log_mgf(powers[None])[0]
                    if math.isfinite(threshold):
                        return sign * (self.powers[kept] - powers), sign * float(threshold)
        raise ConvergenceError("the geometric means underflow; give vols as fractions (0.3 for 30%)")


def _by_kernel(basket: Basket, direction: str) -> CompiledBounds | None:
    if not is_compiled(basket.law):
        return None
    compiled = CompiledBounds.of_one(basket, direction)
    return compiled if compiled.found[0] else None


def _exercise_set(powers: Floats, coefficient: float, strike: float) -> tuple[Floats, float]:
    """Where ``coefficient exp(powers·Y) > strike``."""
    if np.sign(coefficient) * np.sign(strike) <= 0:
        return powers, -math.inf if coefficient > strike else math.inf
    sign = math.copysign(1, coefficient)
    return sign * powers, sign * (math.log(abs(strike)) - math.log(abs(coefficient)))


def _half_space(
    law: Law, powers: Floats, coefficients: Floats, direction: Floats, threshold: float, cut: Cut
) -> HalfSpace:
    if not (math.isfinite(cut.value) and cut.error <= LARGEST_ERROR * np.abs(coefficients).sum()):
        raise ConvergenceError(
            f"a Fourier inversion gave {cut.value:.6g} with an error of {cut.error:.2g}, because the characteristic "
            f"function decays too slowly for its tails; {use_simulation(law)}"
        )
    numbers = threshold, cut.value, cut.error
    return HalfSpace(powers, coefficients, direction, *numbers, probabilities=cut.probabilities, assured=cut.assured)


def _require_exponential(law: Law) -> None:
    if law.additive:
        raise NotApplicableError(
            "bounds on a half-space need prices that are exponentials of their returns, and this process's are "
            f"additive; {use_another_engine(law)}"
        )
