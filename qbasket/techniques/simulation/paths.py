"""What is simulated: a basket's paths, its payoff on them, and a control whose price is known."""

from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

from qbasket.errors import NotApplicableError
from qbasket.numerics.arrays import Floats
from qbasket.numerics.black import normal_calls
from qbasket.numerics.quadrature.path_payoffs import add_half_space, basket_payoffs, conditional_payoffs
from qbasket.numerics.quadrature.split import Split
from qbasket.pricing.baskets import Basket
from qbasket.pricing.remedies import use_another_engine
from qbasket.processes.laws.samplers import PartsSampler, Sampler
from qbasket.techniques.bounds.half_space import HalfSpace, best_lower_bound, geometric_payoff, vanilla

# What the roots are found to, as a fraction of the gross amount: far below any sampling error.
ROOT_TOLERANCE = 1e-8


def mean_value_payoffs(basket: Basket) -> list[HalfSpace]:
    """Pellizzari's (2001) control: the one-asset options left when all other legs are held at their forwards."""
    rest = basket.amounts.sum() - basket.amounts
    return [vanilla(basket.law, leg, amount, basket.strike - rest[leg]) for leg, amount in enumerate(basket.amounts)]


CONTROLS = {
    "lower_bound": lambda basket: [best_lower_bound(basket)],
    "geometric": lambda basket: [geometric_payoff(basket)],
    "mean_value": mean_value_payoffs,
}


@attrs.frozen(eq=False)
class Paths:
    """A way to draw one basket's paths, and to value its call on each."""

    basket: Basket
    sampler: Sampler
    #: If set, the sampler leaves out this main factor, and each path's value is a mean over it.
    split: Split | None = None
    #: The same for an additive law: the standard deviation that the sampler leaves out.
    deviation: float = 0.0
    #: A path's value is a mean over this many successive draws, which share a `MixtureSampler`'s variances.
    draws: int = 1

    @classmethod
    def of(cls, basket: Basket, conditional: bool, steps: int | None = None) -> Self:
        """Raises a `NotApplicableError` if the law cannot be sampled so."""
        law, sampler = basket.law, basket.law.sampler(steps)
        if sampler is None:
            remedy = "" if law.additive else f"; without one {use_another_engine(law)}"
            raise NotApplicableError(f"Monte Carlo needs a process with a sample(t, size, rng) method{remedy}")
        if law.covariance is None or not isinstance(sampler, PartsSampler):
            if conditional:
                raise NotApplicableError(
                    "conditional=True needs a process with a Gaussian part; use MonteCarloEngine without it"
                )
            return cls(basket, sampler)
        if law.additive:
            # The basket is linear in the returns, so one factor carries all of their Gaussian part.
            exposures = law.covariance @ basket.weights
            deviation = max(float(basket.weights @ exposures), 0.0) ** 0.5
            loadings = exposures[:, None] / (deviation or 1) * (not conditional)
            return cls(basket, attrs.evolve(sampler, loadings=loadings), deviation=deviation * conditional)
        # The factors come in order of their effect, which is what Sobol points need.
        split = Split.of(basket.amounts, basket.strike, law.covariance)
        loadings = split.rest if conditional else np.column_stack([split.loadings, split.rest])
        return cls(basket, attrs.evolve(sampler, loadings=loadings[:-1]), split if conditional else None)

    def moved(self, basket: Basket) -> "Paths":
        """Conditional paths, where there can be any, for a bumped basket. Each random number keeps its role."""
        before, after, sampler = self.basket.law.covariance, basket.law.covariance, basket.law.sampler()
        if self.split is None or before is None or after is None or not isinstance(sampler, PartsSampler):
            return Paths.of(basket, before is not None, self.sampler.steps)
        split = self.split.moved(basket.amounts, basket.strike, before, after)
        return Paths(basket, attrs.evolve(sampler, loadings=split.rest[:-1]), split)

    @property
    def is_conditional(self) -> bool:
        """Whether each path's value is a mean over a factor that moves the basket."""
        return bool(self.deviation or (self.split and self.split.loadings.any()))

    def payoffs(self, returns: Floats) -> Floats:
        """The call's payoff on each path."""
        basket, split, payoffs = self.basket, self.split, np.empty(returns.shape[1])
        if basket.law.additive:
            return normal_calls(
                basket.weights @ returns + (basket.amounts.sum() - basket.strike), np.array(self.deviation)
            )
        if split is None:
            basket_payoffs(returns, basket.amounts, basket.strike, payoffs)
            return payoffs
        conditional_payoffs(returns, split.amounts, split.loadings, split.boundary, ROOT_TOLERANCE, payoffs)
        return split.gross * payoffs

    def control_payoffs(self, returns: Floats, parts: Sequence[HalfSpace]) -> Floats:
        """The sum of the parts' payoffs on each path."""
        main = np.zeros(len(returns)) if self.split is None else self.split.loadings[:-1]
        payoffs = np.zeros(returns.shape[1])
        for part in parts:
            levels, slope = part.direction @ returns - part.threshold, float(part.direction @ main)
            coefficients = np.array(part.coefficients, dtype=float)
            add_half_space(part.powers @ returns, coefficients, part.powers @ main, levels, slope, payoffs)
        return payoffs
