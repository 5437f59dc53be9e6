"""Averaging a payoff over paths, in chunks, with an honest error."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from qbasket.numerics.arrays import Floats
from qbasket.numerics.sampling.sobol import MAX_DIMENSIONS, scramble_keys, sobol_points
from qbasket.numerics.sampling.tallies import (
    COLUMNS,
    CONTROL,
    CONTROL_SQUARED,
    LARGEST,
    PATHS,
    PRODUCT,
    RESIDUAL,
    RESIDUAL_SQUARED,
    tally,
)
from qbasket.processes.laws.samplers import MixtureSampler, Sampler
from qbasket.progress import with_progress
from qbasket.techniques.bounds.half_space import HalfSpace
from qbasket.techniques.simulation.paths import Paths
from qbasket.techniques.simulation.rare_events import UNSEEN_PATHS, HeavyTails, RareJumps
from qbasket.workers import in_parallel

ALL = slice(None)
REPLICATES = 32
FIRST_PATHS = 2**12
# The numbers in one chunk, which then stays in the processor's cache; and the fewest paths worth a task.
CHUNK_SIZE, SMALLEST_CHUNK = 2**17, 2**9
# Standard errors to an error estimate. Student's t needs 2.7; the rest is for skew and for stopping early.
CONFIDENCE = 3.2
# A residual's carriers are its sum of squares over its largest square. With enough, its tail has been seen.
FEW_CARRIERS, ENOUGH_CARRIERS = 3, 20
# A control is fitted if its mean is within this many standard errors of its price, or this many standard deviations.
CONTROL_SCORE, STEP_BIAS = 4, 0.03
# A heavy tail is warned of if it may hide this part of a standard error, which it makes unsteady too.
NOTABLE_TAIL = 0.1


class PathRun(NamedTuple):
    """Equal runs of paths from successive replicates. Pseudo-random paths are all one replicate."""

    replicate: int
    replicates: int
    start: int
    run: int


class Estimate(NamedTuple):
    """An undiscounted call by simulation."""

    value: float
    standard_error: float
    error: float
    paths: int


@attrs.frozen
class Points:
    """A seed's stream of points. Each chunk can be drawn alone, so threads cannot change the result."""

    seed: int
    sobol: bool

    @classmethod
    def suiting(cls, sampler: Sampler, seed: int, sobol: bool) -> "Points":
        """Sobol points if they are asked for and the sampler can take them."""
        return cls(seed, sobol and 0 < sampler.normals + sampler.uniforms <= MAX_DIMENSIONS)

    @property
    def replicates(self) -> int:
        """The number of independent scrambles."""
        return REPLICATES if self.sobol else 1

    def chunks(self, paths: Paths, done: int, total: int) -> list[PathRun]:
        """The paths from `done` to `total`, both rounded up to a whole number for each replicate."""
        sampler = paths.sampler
        width = max(len(paths.basket.amounts) * paths.draws, sampler.normals + sampler.uniforms)
        size = max(2 ** (CHUNK_SIZE // width).bit_length() // 2, SMALLEST_CHUNK * (4 if sampler.uniforms else 1))
        first, last = (math.ceil(count / self.replicates) for count in (done, total))
        together = min(max(size // (last - first), 1), self.replicates)
        return [
            PathRun(replicate, min(together, self.replicates - replicate), start, min(size, last - start))
            for replicate in range(0, self.replicates, together)
            for start in range(first, last, size)
        ]

    def drawer(self, sampler: Sampler, draws: int = 1) -> Callable[[PathRun], Floats]:
        """What turns a chunk into returns, with as many `draws` for each path."""
        if not self.sobol:
            return lambda chunk: sampler.draw(chunk.run, self._generator(chunk))
        if not isinstance(sampler, MixtureSampler):
            points_of = self.sobol_source(sampler)
            return lambda chunk: sampler.from_points(points_of(chunk))
        # Successive Sobol points are evenly spread among themselves, so each path gets an even set of its own.
        for_variances = self.sobol_source(sampler, slice(-sampler.price_normals))
        for_prices = self.sobol_source(sampler, slice(-sampler.price_normals, None), draws)
        return lambda chunk: sampler.sharing(for_variances(chunk), for_prices(chunk))

    def sobol_source(self, sampler: Sampler, coordinates: slice = ALL, draws: int = 1) -> Callable[[PathRun], Floats]:
        """What turns a chunk into these coordinates of its Sobol points, with as many `draws` for each path."""
        keys = scramble_keys(REPLICATES, sampler.normals + sampler.uniforms, self.seed)[:, coordinates].copy()
        return lambda chunk: sobol_points(
            keys[chunk.replicate :][: chunk.replicates], chunk.start * draws, chunk.run * draws, sampler.normals
        )

    def _generator(self, chunk: PathRun) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=(chunk.start,))))


@attrs.frozen(eq=False)
class Simulation:
    """A call, a control and the points to average them on."""

    paths: Paths
    points: Points
    control: Sequence[HalfSpace] = ()
    #: Whether to fit the control's coefficient. A lower bound's is 1, which leaves a residual that is never negative.
    fitted: bool = False

    def run(self, most_paths: int, tolerance: float | None = None) -> Estimate:
        """Average over `most_paths`, or double the paths until the error is within the tolerance."""
        sums, done = np.zeros((self.points.replicates, COLUMNS)), 0
        total = most_paths if tolerance is None else min(FIRST_PATHS, most_paths)
        rare_jumps = RareJumps.probe(self.paths, self.residuals, total)
        while True:
            self._add_paths(sums, done, total)
            estimate = self._estimate(sums)
            unseen = rare_jumps.unseen(estimate.paths) + self.heavy_tails.unseen(estimate.paths).sum()
            estimate = estimate._replace(error=estimate.error + float(unseen))
            if tolerance is None or not estimate.error > tolerance or estimate.paths >= most_paths:
                return estimate
            done, total = estimate.paths, min(2 * estimate.paths, most_paths)

    def mean(self, paths: int) -> float:
        """The value alone."""
        sums = np.zeros((self.points.replicates, COLUMNS))
        self._add_paths(sums, 0, paths)
        return self._estimate(sums).value

    @functools.cached_property
    def heavy_tails(self) -> HeavyTails:
        """The legs that need many paths."""
        bound = self.control[0] if self.control and not self.fitted else None
        return HeavyTails.of(self.paths, bool(self.control), bound)

    def tail_warnings(self, estimate: Estimate, other_engine: str) -> list[str]:
        """A leg whose mean lies in outcomes too rare to be drawn makes the price low and its noise lower still."""
        unseen = self.heavy_tails.unseen(estimate.paths)
        if not unseen.sum() > NOTABLE_TAIL * estimate.standard_error:
            return []
        name = self.paths.basket.law.names[self.heavy_tails.legs[unseen.argmax()]]
        return [
            f"{name!r} has too heavy a tail for {estimate.paths:,} paths, so the standard error may be far too small; "
            f"compare with {other_engine}"
        ]

    def residuals(self, returns: Floats) -> Floats:
        """What the control leaves of the payoff, on each draw."""
        return self.paths.payoffs(returns) - self.paths.control_payoffs(returns, self.control)

    def over_chunks(
        self, measure: Callable[[Floats, PathRun], Floats], done: int, total: int
    ) -> Iterator[tuple[PathRun, Floats]]:
        """Each chunk of paths in turn, with what `measure` makes of its returns."""
        draw = self.points.drawer(self.paths.sampler, self.paths.draws)
        return self.in_chunks(lambda chunk: measure(draw(chunk), chunk), done, total)

    def in_chunks(self, work: Callable[[PathRun], Floats], done: int, total: int) -> Iterator[tuple[PathRun, Floats]]:
        """Each chunk of paths in turn, with what `work` makes of it."""
        chunks = self.points.chunks(self.paths, done, total)
        measured = in_parallel(lambda chunk: (chunk, work(chunk)), chunks)
        with contextlib.closing(measured):
            yield from with_progress(measured, len(chunks), f"{total:,} paths")

    @property
    def _control_mean(self) -> float:
        return float(sum(part.value for part in self.control))

    @property
    def _centre(self) -> float:
        """Near the residual's mean when that dwarfs its spread, so that the sums of squares do not cancel."""
        basket = self.paths.basket
        intrinsic = max(basket.amounts.sum() - basket.strike, 0.0)
        return float(intrinsic - self._control_mean) if self.fitted or not self.control else 0.0

    def _add_paths(self, sums: Floats, done: int, total: int) -> None:
        for chunk, part in self.in_chunks(self._tallier(), done, total):
            rows = sums[chunk.replicate : chunk.replicate + chunk.replicates]
            rows[:, :LARGEST] += part[:, :LARGEST]
            rows[:, LARGEST] = np.maximum(rows[:, LARGEST], part[:, LARGEST])

    def _tallier(self) -> Callable[[PathRun], Floats]:
        draw = self.points.drawer(self.paths.sampler, self.paths.draws)
        return lambda chunk: self._tally(draw(chunk), chunk)

    def _tally(self, returns: Floats, chunk: PathRun, weights: Floats | None = None) -> Floats:
        sums, controls = np.empty((chunk.replicates, COLUMNS)), self.paths.control_payoffs(returns, self.control)
        payoffs, draws = self.paths.payoffs(returns), self.paths.draws
        if weights is not None:
            payoffs, controls = payoffs * weights, controls * weights
        if draws > 1:
            payoffs, controls = (each.reshape(-1, draws) @ np.full(draws, 1 / draws) for each in (payoffs, controls))
        tally(payoffs, controls, self._control_mean, self._centre, sums)
        return sums

    def _estimate(self, sums: Floats) -> Estimate:
        paths = sums[:, PATHS].sum()
        means = sums.sum(axis=0) / paths
        covariance, control_variance = (
            means[PRODUCT] - means[RESIDUAL] * means[CONTROL],
            means[CONTROL_SQUARED] - means[CONTROL] ** 2,
        )
        # Where the paths have missed the outcomes that the control pays on, a fit would extrapolate from rounding.
        is_sampled = means[CONTROL] ** 2 < control_variance * max(CONTROL_SCORE**2 / paths, STEP_BIAS**2)
        slope = covariance / control_variance if self.fitted and is_sampled else 0.0
        squares = paths * max(means[RESIDUAL_SQUARED] - means[RESIDUAL] ** 2 - slope * covariance, 0)
        if self.points.sobol:
            variance = np.var((sums[:, RESIDUAL] - slope * sums[:, CONTROL]) / sums[:, PATHS], ddof=1) / len(sums)
        else:
            variance = squares / paths / (paths - 1 - self.fitted)
        # The control's own numerical error is no noise, but it is no smaller for more paths either.
        control_error = abs(1 + slope) * sum(part.error for part in self.control)
        standard_error = math.sqrt(max(variance, 0))
        unseen = self._unseen(sums[:, LARGEST].max(), squares) / paths
        error = CONFIDENCE * standard_error + control_error + unseen
        value = self._control_mean + self._centre + means[RESIDUAL] - slope * means[CONTROL]
        return Estimate(value, standard_error, error, int(paths))

    def _unseen(self, largest: float, squares: float) -> float:
        """What outcomes rarer than one path in all could add to the total, given the residuals that were met."""
        basket = self.paths.basket
        rounding = 1e-12 * float(np.abs(basket.amounts).sum() + abs(basket.strike))
        carriers = squares / largest**2 if largest > rounding else 0.0
        if carriers > ENOUGH_CARRIERS:
            return largest + rounding
        # The residual lies in a few paths or none, so only the basket's own spread says how large another could be.
        return largest + rounding + UNSEEN_PATHS * (2 * self._spread + largest) * math.exp(-carriers / FEW_CARRIERS)

    @functools.cached_property
    def _spread(self) -> float:
        """The basket's standard deviation over what is drawn."""
        basket, returns = self.paths.basket, self.points.drawer(self.paths.sampler)(PathRun(0, 1, 0, 256))
        moves = basket.weights @ returns if basket.law.additive else basket.amounts @ np.expm1(np.minimum(returns, 50))
        return float(moves.std() if self.paths.is_conditional else np.sqrt(np.mean(moves**2)))
