"""A call under jumps, to a tolerance: the main factor in closed form, and all the rest on Sobol points."""

import contextlib
from typing import NamedTuple

import attrs
import numpy as np

from qbasket.errors import ConvergenceError
from qbasket.pricing.baskets import Basket
from qbasket.techniques.bounds.half_space import best_lower_bound
from qbasket.techniques.simulation.averaging import Estimate, Points, Simulation
from qbasket.techniques.simulation.paths import Paths
from qbasket.techniques.simulation.widening import widened

# Where even the whole budget would not reach a leg's tail, it is not worth spending.
PATHS_FOR_A_LOST_TAIL = 2**19
TRIALS_IN_A_BUDGET = 16


class _Route(NamedTuple):
    """A simulation, and what turns its mean into the call."""

    simulation: Simulation
    parity: float = 0.0


def conditional_call(basket: Basket, tolerance: float, budget: int) -> tuple[Estimate, list[str]]:
    """The undiscounted call and any warnings, within a `budget` of paths times the numbers in each."""
    controlled, legs = _uncontrolled(basket), len(basket.amounts)
    most = 2 ** (budget // max(legs + controlled.paths.sampler.uniforms, 16) - 1).bit_length()
    with contextlib.suppress(ConvergenceError):
        controlled = attrs.evolve(controlled, control=[best_lower_bound(basket)])
    routes, tails = [_Route(widened(controlled, most, tolerance))], controlled.heavy_tails
    is_lost = tails.unseen(most).sum() > tolerance / 2
    if np.ptp(np.sign(basket.amounts)):
        most = min(most, PATHS_FOR_A_LOST_TAIL) if is_lost else most
    elif len(tails.legs):
        routes = [_capped(basket)] if is_lost else [*routes, _capped(basket)]
    (simulation, parity), estimate = _best_run(routes, most, tolerance)
    other = "FourierEngine" if legs <= 2 else "LowerBoundEngine"
    warnings = simulation.tail_warnings(estimate, other) if estimate.error > tolerance else []
    return estimate._replace(value=estimate.value + parity), warnings


def _best_run(routes: list[_Route], most: int, tolerance: float) -> tuple[_Route, Estimate]:
    """Where there is a choice, the budget goes to the route that does best on a small part of it."""
    trials = []
    for route in routes if len(routes) > 1 else ():
        estimate = route.simulation.run(most // TRIALS_IN_A_BUDGET, tolerance)
        if estimate.error <= tolerance:
            return route, estimate
        trials.append(estimate.error)
    route = routes[int(np.argmin(trials)) if trials else 0]
    return route, route.simulation.run(most, tolerance)


def _capped(basket: Basket) -> _Route:
    """With weights of one sign, the strike caps the call or else the put. It does not cap what a control leaves."""
    if basket.amounts[0] < 0:
        return _Route(_uncontrolled(basket))
    return _Route(_uncontrolled(basket.opposite()), basket.amounts.sum() - basket.strike)


def _uncontrolled(basket: Basket) -> Simulation:
    paths = Paths.of(basket, conditional=True)
    return Simulation(paths, Points.suiting(paths.sampler, seed=0, sobol=True))
