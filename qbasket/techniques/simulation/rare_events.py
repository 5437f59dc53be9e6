"""What lies in outcomes too rare for a simulation to draw, and so is missing from its standard error."""

import math
from collections.abc import Callable
from typing import Self

import attrs
import numpy as np

from qbasket.numerics.arrays import Floats, Ints
from qbasket.techniques.bounds.half_space import HalfSpace
from qbasket.techniques.simulation.paths import Paths

# An event that no path has met has a probability under this many paths' worth, 99 times in 100.
UNSEEN_PATHS = 4.6
# The paths needed, for each unit of a leg's second moment, before its tail is seen. A moment up to the other is mild.
PATHS_FOR_A_TAIL, LOG_MILD_MOMENT = 100, math.log(4)
# Multiples of a half-space's direction, which has variance 1, tried in Chernoff's bound.
TILTS = 0.01 * 2.0 ** np.arange(9)
# The orders of the moments tried in Hölder's inequality.
ORDERS = 1 + 0.025 * 2.0 ** np.arange(9)
# Probes for all sources of jumps together, and the fewest and most for one.
PROBES, FEWEST_PROBES, MOST_PROBES = 2**12, 2**5, 2**9
# The probes reach from the first jumps that may go unseen to those rarer by this power of e.
DEPTH = 20


@attrs.frozen(eq=False)
class HeavyTails:
    """The legs that have a large second moment, so that few paths miss much of their mean."""

    legs: Ints
    sizes: Floats
    #: The log of the paths that each one's tail needs.
    log_paths: Floats
    #: Of what each leaves in the residual, over its forward: ``(ORDERS, legs)``.
    log_moments: Floats

    @classmethod
    def of(cls, paths: Paths, controlled: bool, bound: HalfSpace | None) -> Self:
        """A lower `bound` as control leaves a long leg only outside its half-space, and a short leg only inside."""
        amounts, law = paths.basket.amounts, paths.basket.law
        # For one asset, each control is the payoff itself.
        legs = np.flatnonzero(np.full(len(amounts), len(amounts) > 1) if controlled else amounts > 0)
        if law.additive or not len(legs):
            return cls.none()
        main = np.zeros(len(amounts)) if paths.split is None else paths.split.loadings[:-1]

        def log_moments(order: float, powers: Floats) -> Floats:
            """Of the mean of ``exp(powers·Y)`` over the main factor, which is not drawn."""
            with np.errstate(all="ignore"):
                logs = law.log_mgf(order * powers) - order * (order - 1) / 2 * (powers @ main) ** 2
                return np.where(law.moments_exist(order * powers) & ~np.isnan(logs), logs, np.inf)

        squares = log_moments(2, np.eye(len(amounts))[legs])
        legs, squares = legs[squares > LOG_MILD_MOMENT], squares[squares > LOG_MILD_MOMENT]
        if not len(legs):
            return cls.none()
        units = np.eye(len(amounts))[legs]
        logs = np.array([log_moments(order, units) for order in ORDERS])
        # Chernoff's bound on that side takes many moments, which are cheap only where a law knows its parts.
        if bound is not None and np.isfinite(bound.threshold) and law.covariance is not None:
            tilts = np.outer(TILTS, np.sign(amounts[legs]))
            powers = units - tilts[:, :, None] * bound.direction
            tilted = [(log_moments(order, powers) + order * tilts * bound.threshold).min(axis=0) for order in ORDERS]
            logs = np.minimum(logs, tilted)
        return cls(legs, np.abs(amounts[legs]), squares + math.log(PATHS_FOR_A_TAIL), logs)

    @classmethod
    def none(cls) -> Self:
        """No leg is heavy."""
        return cls(np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty((len(ORDERS), 0)))

    def unseen(self, paths: float) -> Floats:
        """The most of each leg's mean that can lie in outcomes which these many paths do not meet."""
        orders = ORDERS[:, None]
        logs = (self.log_moments + (orders - 1) * math.log(UNSEEN_PATHS / paths)) / orders
        return np.asarray(self.sizes * np.exp(logs.min(axis=0, initial=0)) * (self.log_paths > math.log(paths)))


@attrs.frozen(eq=False)
class RareJumps:
    """What single jumps, ever larger and rarer, do to the residual. Arrays are ``(sources, probes)``.

    A probe adds one such jump to an ordinary path. By Mecke's formula, the change times the expected number of
    jumps that the probe stands for is their part of the mean.
    """

    #: The expected number of the source's jumps that are at least as large.
    rarities: Floats
    effects: Floats

    @classmethod
    def probe(cls, paths: Paths, residuals: Callable[[Floats], Floats], fewest_paths: int) -> Self:
        """Try the jumps that `fewest_paths` may not meet."""
        sources = [source for jumps in paths.basket.law.jumps for source in jumps.sources()]
        if not sources:
            return cls(np.zeros((1, 0)), np.zeros((1, 0)))
        count, rng = min(max(PROBES // len(sources), FEWEST_PROBES), MOST_PROBES), np.random.default_rng(0)
        counts = np.array([source.expected_count for source in sources])
        depths = DEPTH * (np.arange(count) + 0.5) / count
        rarities = np.outer(np.minimum(counts, UNSEEN_PATHS / fewest_paths), np.exp(-depths))
        returns = paths.sampler.draw(count, rng)
        before = residuals(returns)
        changes = [
            residuals(returns + source.sizes(rare / source.expected_count, rng)) - before
            for source, rare in zip(sources, rarities, strict=True)
        ]
        return cls(rarities, np.abs(changes) * rarities * (DEPTH / count))

    def unseen(self, paths: float) -> float:
        """What these many paths miss on average, and the most that bad luck with one source could add."""
        met = self.rarities * paths
        return float((self.effects * np.exp(-met)).sum() + (self.effects * (met < UNSEEN_PATHS)).sum(axis=1).max())
