"""A call under jumps, to a tolerance: the main factor in closed form, and all the rest on Sobol points."""

import contextlib

import attrs
import numpy as np

from qbasket.engines.bounds.half_space import best_lower_bound
from qbasket.engines.core.baskets import Basket
from qbasket.engines.simulation.averaging import Estimate, Points, Simulation
from qbasket.engines.simulation.paths import Paths
from qbasket.errors import ConvergenceError

# Where even the whole budget would not reach a leg's tail, it is not worth spending.
PATHS_FOR_A_LOST_TAIL = 2**19


def conditional_call(basket: Basket, tolerance: float, budget: int) -> tuple[Estimate, list[str]]:
    """The undiscounted call and any warnings, within a `budget` of paths times the numbers in each."""
    simulation, legs = _uncontrolled(basket), len(basket.amounts)
    most = 2 ** (budget // max(legs + simulation.paths.sampler.uniforms, 16)).bit_length()
    with contextlib.suppress(ConvergenceError):
        simulation = attrs.evolve(simulation, control=[best_lower_bound(basket)])
    parity, is_lost = 0.0, simulation.heavy_tails.unseen(most).sum() > tolerance / 2
    if is_lost and np.ptp(np.sign(basket.amounts)):
        most = min(most, PATHS_FOR_A_LOST_TAIL)
    elif is_lost and basket.amounts[0] < 0:
        simulation = _uncontrolled(basket)  # the strike caps this payoff, but not what the control leaves
    elif is_lost:
        simulation, parity = _uncontrolled(basket.opposite()), basket.amounts.sum() - basket.strike
    estimate = simulation.run(most, tolerance)
    other = "FourierEngine" if legs <= 2 else "LowerBoundEngine"
    warnings = simulation.tail_warnings(estimate, other) if estimate.error > tolerance else []
    return estimate._replace(value=estimate.value + parity), warnings


def _uncontrolled(basket: Basket) -> Simulation:
    paths = Paths.of(basket, conditional=True)
    return Simulation(paths, Points.suiting(paths.sampler, seed=0, sobol=True))
