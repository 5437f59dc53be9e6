"""Sobol points that go further into the tails where a control fails, with weights that undo it.

What the lower bound leaves of a payoff comes from a few coordinates' tails. A pilot finds them, by Rubinstein's (1997)
cross-entropy method. A coordinate's depth is ``z²`` for a normal and ``−log(1 − u)`` for a uniform. It has a mean of 1,
and widening multiplies it by a stretch.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np

from qbasket.numerics.arrays import Floats
from qbasket.numerics.sampling.counts import LEAST_UNIFORM
from qbasket.techniques.simulation.averaging import CONFIDENCE, PathRun, Simulation

# The pilot grows through these lengths, while the run looks like being many times as long as the next.
FIRST_PILOT, SHORT_PILOT, LONG_PILOT = 2**9, 2**12, 2**15
PILOTS_IN_A_RUN = {SHORT_PILOT: 8, LONG_PILOT: 32}
# A residual that lies in fewer of the pilot's paths says little of where it lies.
FEWEST_CARRIERS = 30
LEAST_STRETCH, MOST_STRETCH = 1.1, 3.0
# No weight exceeds this, so no outcome is met less often than one time in as many.
LARGEST_WEIGHT = 6.0


@attrs.frozen(eq=False)
class WidenedSimulation(Simulation):
    """A simulation with the lower bound as its control, on widened Sobol points."""

    #: One for each coordinate, at least 1.
    stretches: Floats = attrs.field(kw_only=True)

    def _tallier(self) -> Callable[[PathRun], Floats]:
        sampler = self.paths.sampler
        points_of = self.points.sobol_source(sampler)

        def tally(chunk: PathRun) -> Floats:
            weights = widen(points := points_of(chunk), sampler.normals, self.stretches)
            return self._tally(sampler.from_points(points), chunk, weights)

        return tally


def widen(points: Floats, normals: int, stretches: Floats) -> Floats:
    """Stretch the points in place, and return their weights. The first coordinates are `normals`."""
    logs = np.zeros(points.shape[1])
    for place in np.flatnonzero(stretches > 1).tolist():
        stretch, own = stretches[place], points[place]
        if place < normals:
            logs += (math.log(stretch) - (stretch - 1) * own**2) / 2
            own *= math.sqrt(stretch)
        else:
            depths = -np.log(1 - own)
            logs += math.log(stretch) - (stretch - 1) * depths
            np.clip(1 - np.exp(-stretch * depths), LEAST_UNIFORM, 1 - LEAST_UNIFORM, out=own)
    return np.exp(logs)


def widened(plain: Simulation, most_paths: int, tolerance: float) -> Simulation:
    """The same simulation on widened points, if a pilot shows where they would help."""
    if not (plain.points.sobol and plain.control):
        return plain
    # The pilot has points of its own, so that what it chooses is independent of the price's noise.
    pilot = attrs.evolve(plain, points=attrs.evolve(plain.points, seed=plain.points.seed ^ 1))
    sums, done = _pilot_sums(pilot, 0, FIRST_PILOT), FIRST_PILOT
    for length, times in PILOTS_IN_A_RUN.items():
        needed = sums[1, 0] / done * (CONFIDENCE / tolerance) ** 2
        if min(needed, most_paths) >= times * length:
            sums, done = sums + _pilot_sums(pilot, done, length), length
    size, square = sums[:2, 0]
    if done == FIRST_PILOT or not size**2 > FEWEST_CARRIERS * square:
        return plain
    depths = sums[0, 1:] / size
    noise = np.sqrt(np.maximum(sums[2, 1:] - 2 * depths * sums[1, 1:] + depths**2 * square, 0)) / size
    stretches = _within_limits(depths - noise, plain.paths.sampler.normals)
    return WidenedSimulation(plain.paths, plain.points, plain.control, stretches=stretches)


def _pilot_sums(pilot: Simulation, done: int, total: int) -> Floats:
    """The sums of ``|r| d``, ``r² d`` and ``r² d²`` for residuals ``r``, where ``d`` is 1 and then each depth."""
    sampler = pilot.paths.sampler
    points_of = pilot.points.sobol_source(sampler)

    def measure(chunk: PathRun) -> Floats:
        points = points_of(chunk)
        sizes = np.abs(pilot.residuals(sampler.from_points(points)))
        depths = np.vstack(
            [np.ones(len(sizes)), points[: sampler.normals] ** 2, -np.log(1 - points[sampler.normals :])]
        )
        return np.array([depths @ sizes, depths @ sizes**2, depths**2 @ sizes**2])

    return np.asarray(sum(part for _, part in pilot.in_chunks(measure, done, total)))


def _within_limits(stretches: Floats, normals: int) -> Floats:
    """Keep the largest stretches, for as long as the weights stay within their limit."""
    stretches = np.where(stretches > LEAST_STRETCH, np.minimum(stretches, MOST_STRETCH), 1.0)
    log_weights = np.log(stretches) * np.where(np.arange(len(stretches)) < normals, 0.5, 1.0)
    order = np.argsort(-stretches, kind="stable")
    stretches[order[np.cumsum(log_weights[order]) > math.log(LARGEST_WEIGHT)]] = 1.0
    return stretches
