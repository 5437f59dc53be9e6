"""Derivatives of a simulated call, from a smooth payoff. Bumping a kinked one, or a control's edge, gives noise."""

import contextlib
import functools
from collections.abc import Sequence

import attrs
import numpy as np

from qbasket.errors import ConvergenceError
from qbasket.numerics.arrays import Floats
from qbasket.numerics.quadrature.curvature import add_sampled_derivatives
from qbasket.pricing.baskets import Basket
from qbasket.pricing.hooks import CallDerivatives, FixedRule
from qbasket.techniques.bounds.half_space import best_lower_bound, on_the_same_set
from qbasket.techniques.gaussian.exact_slopes import from_sums, nonzero_strikes
from qbasket.techniques.simulation.averaging import PathRun, Points, Simulation
from qbasket.techniques.simulation.paths import Paths

PILOT_PATHS = 1024
# The independent sets of paths that show a Greek's noise.
NOISE_REPLICATES = 8
# A kernel is at least this part of the way from the strike to the nearest hundredth of the paths.
LEAST_REACH = 1 / 8


@attrs.frozen
class Sampling:
    """Which paths to draw."""

    paths: int
    seed: int = 0
    sobol: bool = True
    steps: int | None = None

    def simulation(self, basket: Basket, conditional: bool) -> Simulation:
        """With no control."""
        paths = Paths.of(basket, conditional, self.steps)
        return Simulation(paths, Points.suiting(paths.sampler, self.seed, self.sobol))

    def replicates(self) -> list["Sampling"]:
        """As many paths again, in independent sets."""
        paths = max(self.paths // NOISE_REPLICATES, 1)
        return [attrs.evolve(self, paths=paths, seed=self.seed ^ (1 + number)) for number in range(NOISE_REPLICATES)]


def simulated_slopes(basket: Basket, sampling: Sampling) -> tuple[Floats, Floats]:
    """The exercise probability under each term's measure, and the curvatures.

    The main Gaussian factor smooths the payoff exactly. Where there is none to speak of, a kernel smooths the gamma.
    """
    basket = attrs.evolve(basket, strike=float(nonzero_strikes(np.array(basket.strike), basket.amounts)))
    law, bandwidth = basket.law, 0.0
    if not law.is_gaussian:
        plain = sampling.simulation(basket, conditional=False)
        pilot = basket.amounts @ np.exp(plain.points.drawer(plain.paths.sampler)(PathRun(0, 1, 0, PILOT_PATHS)))
        low, high = np.quantile(pilot, [0.25, 0.75])
        bandwidth = (high - low or pilot.std() or 1.0) * sampling.paths ** (-1 / 6)
    if law.covariance is not None and (
        law.is_gaussian or basket.amounts @ law.covariance @ basket.amounts > bandwidth**2
    ):
        return _conditional(sampling.simulation(basket, conditional=True), sampling.paths)
    # Under a sharply peaked law the quartiles are so close that no path would fall within the kernel.
    nearest = float(np.quantile(np.abs(pilot - basket.strike), 0.01))
    return _by_kernel(plain, sampling.paths, max(bandwidth, LEAST_REACH * nearest))


def _conditional(simulation: Simulation, paths: int) -> tuple[Floats, Floats]:
    split = simulation.paths.split
    assert split is not None
    terms = len(split.amounts)

    def measure(returns: Floats, chunk: PathRun) -> Floats:
        sums, curvatures = np.zeros((2, terms)), np.zeros((terms - 1, terms - 1))
        shocks, weights = np.vstack([returns, np.zeros(returns.shape[1])]), np.ones(returns.shape[1])
        factor = split.amounts, split.loadings, split.boundary
        add_sampled_derivatives(shocks, weights, -(split.loadings**2) / 2, False, *factor, sums, curvatures)
        return np.append(sums, curvatures)

    total = np.asarray(sum(part for _, part in simulation.over_chunks(measure, 0, paths)))
    sums, curvatures = total[: 2 * terms].reshape(2, -1), total[2 * terms :].reshape(terms - 1, -1)
    return from_sums(sums, curvatures, split.amounts, split.gross)


def _by_kernel(simulation: Simulation, paths: int, bandwidth: float) -> tuple[Floats, Floats]:
    basket = simulation.paths.basket
    amounts = np.append(basket.amounts, -basket.strike)

    def measure(returns: Floats, chunk: PathRun) -> Floats:
        factors = np.vstack([np.exp(returns), np.ones(returns.shape[1])])
        scores = np.clip(amounts @ factors / bandwidth, -30, 30)
        # A fourth-order kernel: its bias falls like the fourth power of its width.
        densities = np.exp(-(scores**2) / 2) * (3 - scores**2) / (2 * np.sqrt(2 * np.pi) * bandwidth)
        return np.vstack([factors @ (scores > 0), factors.sum(axis=1), (factors * densities) @ factors.T])

    total = np.asarray(sum(part for _, part in simulation.over_chunks(measure, 0, paths)))
    return total[0] / total[1], total[2:-1, :-1] * np.outer(basket.amounts, basket.amounts) / total[1, -1]


def simulated_derivatives(baskets: Sequence[Basket], samplings: Sequence[Sampling]) -> CallDerivatives:
    """`simulated_slopes` for each row, with their replicates."""
    others = zip(*(sampling.replicates() for sampling in samplings), strict=True)
    return attrs.evolve(_derivatives(baskets, samplings), replicates=[_derivatives(baskets, other) for other in others])


def _derivatives(baskets: Sequence[Basket], samplings: Sequence[Sampling]) -> CallDerivatives:
    probabilities, curvatures = map(np.array, zip(*map(simulated_slopes, baskets, samplings), strict=True))
    halves = None if baskets[0].law.covariance is None else curvatures / 2
    return CallDerivatives(probabilities[:, :-1], -probabilities[:, -1], curvatures, halves)


def simulated_rule(basket: Basket, sampling: Sampling) -> FixedRule:
    """The same random numbers, steps and factors for every bump."""
    base = sampling.simulation(basket.opposite() if basket.is_put else basket, basket.law.covariance is not None)
    bounds = []
    # The control's edge would turn a bump into noise, unless the main factor smooths it.
    if base.paths.split and basket.law.covariance is not None and basket.law.covariance.diagonal().all():
        with contextlib.suppress(ConvergenceError):
            bounds = [best_lower_bound(base.paths.basket)]

    def price_call(drawn: Sampling, moved: Basket) -> float:
        paths = base.paths.moved(moved.opposite() if moved.is_put else moved)
        control = [on_the_same_set(paths.basket, bound) for bound in bounds]
        value = Simulation(paths, attrs.evolve(base.points, seed=drawn.seed), control).mean(drawn.paths)
        return float(value + moved.is_put * (moved.amounts.sum() - moved.strike))

    others = [FixedRule(functools.partial(price_call, other)) for other in sampling.replicates()]
    return FixedRule(functools.partial(price_call, sampling), noisy=not basket.law.is_gaussian, replicates=others)
