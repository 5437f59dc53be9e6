"""Many draws of the prices on each path of their variances, since only the variances need steps."""

import attrs

from qbasket.processes.laws.samplers import MixtureSampler
from qbasket.techniques.simulation.averaging import PathRun, Simulation

PILOT_PATHS = 2**9
# The most plain paths that one path of the variances is taken to be worth, and the draws that it gets for each.
MOST_WORTH, DRAWS_FOR_A_PATH = 16, 8


def sharing_variances(plain: Simulation) -> Simulation:
    """The same simulation with as many draws for each path as a pilot shows to be useful, if the process allows."""
    sampler = MixtureSampler.like(plain.paths.sampler)
    if sampler is None or not plain.points.sobol:
        return plain
    most = MOST_WORTH * DRAWS_FOR_A_PATH
    # The pilot has points of its own, so that what it chooses is independent of the price's noise.
    draw = attrs.evolve(plain.points, seed=plain.points.seed ^ 1).drawer(sampler, most)
    residuals = plain.residuals(draw(PathRun(0, 1, 0, PILOT_PATHS))).reshape(PILOT_PATHS, most)
    alone, together, worth = residuals.var(), residuals.mean(axis=1).var(), 1
    while worth < MOST_WORTH and alone > 2 * worth * together:
        worth *= 2
    if worth == 1:
        return plain
    return attrs.evolve(plain, paths=attrs.evolve(plain.paths, sampler=sampler, draws=worth * DRAWS_FOR_A_PATH))


def plain_paths_in(draws: int) -> int:
    """How many plain paths a path with these many draws is worth."""
    return max(draws // DRAWS_FOR_A_PATH, 1)
