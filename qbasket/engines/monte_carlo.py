"""Prices by simulation."""

from typing import Any

import attrs

from qbasket.checks import as_seed, choice, whole_number
from qbasket.errors import ConvergenceError, NotApplicableError
from qbasket.instruments.result import PricingResult
from qbasket.pricing.baskets import Basket, Baskets
from qbasket.pricing.batch import BasketEngine
from qbasket.pricing.hooks import CallDerivatives, FixedRule, Wanted
from qbasket.pricing.tolerances import as_tolerance, missed_tolerance
from qbasket.techniques.simulation.averaging import FIRST_PATHS, Points, Simulation
from qbasket.techniques.simulation.paths import CONTROLS, Paths
from qbasket.techniques.simulation.shared_variances import plain_paths_in
from qbasket.techniques.simulation.simulated_slopes import Sampling, simulated_derivatives, simulated_rule

DEFAULT_PATHS, DEFAULT_CAP, MOST_PATHS = 2**16, 2**26, 2**34
MOST_STEPS = 100_000
STEP_BIAS_NOTE = "not in the standard error; to see it, use MonteCarloEngine with more steps"


def _paths(value: float | None) -> int | None:
    return None if value is None else whole_number(value, "paths", 8, MOST_PATHS)


def _tolerance(value: float | None) -> float | None:
    return None if value is None else as_tolerance(value)


def _sequence(value: str) -> str:
    return choice(value, "sequence", ("sobol", "pseudo"))


def _control(value: str | None) -> str | None:
    return choice(value, "control", (*CONTROLS, None))


def _conditional(value: bool) -> bool:
    return choice(value, "conditional", (True, False))


def _steps(value: int | None) -> int | None:
    return None if value is None else whole_number(value, "steps", 1, MOST_STEPS)


@attrs.define(eq=False)
class MonteCarloEngine(BasketEngine):
    """The payoff's mean over simulated paths, for any process with a sampler.

    A control variate takes out a payoff whose price is known, and leaves only the difference to simulate.
    Memory does not grow with the paths, and one seed gives one number on any number of threads.
    The error covers sampling only: under a process that takes steps, there is no `error_estimate`.

    Args:
        process: A process with a sampler.
        paths: 2¹⁶ unless told. With a tolerance it is a cap, 2²⁶ unless told.
        tolerance: The error to aim for, as a fraction of the gross notional.
        seed: An integer, or a Generator that is drawn from once.
        sequence: ``"sobol"`` (32 independent scrambles) or ``"pseudo"``.
        control: ``"lower_bound"``, ``"geometric"``, ``"mean_value"`` or None.
        conditional: Whether to integrate the main Gaussian factor in closed form on each path.
        steps: The time steps of a process that takes them. By default the process chooses.
    """

    paths: int | None = attrs.field(default=None, converter=_paths)
    tolerance: float | None = attrs.field(default=None, converter=_tolerance)
    seed: int = attrs.field(default=0, converter=as_seed)
    sequence: str = attrs.field(default="sobol", converter=_sequence)
    control: str | None = attrs.field(default="lower_bound", converter=_control)
    conditional: bool = attrs.field(default=False, converter=_conditional)
    steps: int | None = attrs.field(default=None, converter=_steps)

    def price_call(self, basket: Basket) -> PricingResult:
        # A put is simulated as itself. By parity it would carry all the noise of the call.
        payoff = basket.opposite() if basket.is_put else basket
        simulation, details = self._simulation(payoff)
        tolerance = self.tolerance and self.tolerance * basket.notional / basket.discount
        most = self.paths or (DEFAULT_CAP if self.tolerance else DEFAULT_PATHS)
        # However much a path is worth, few of them would leave a large allowance for what none has met.
        most = max(most // plain_paths_in(simulation.paths.draws), min(most, FIRST_PATHS))
        estimate = simulation.run(most, tolerance)
        other = "LowerBoundEngine" if basket.law.covariance is None else "QuadratureEngine"
        warnings = simulation.tail_warnings(estimate, other)
        if self.tolerance and tolerance is not None and estimate.error > tolerance:
            missed = missed_tolerance(self.label, self.tolerance, estimate.error, tolerance)
            warnings.append(f"{missed}; {self._more_paths(estimate.paths)}, or loosen the tolerance")
        value = estimate.value + basket.is_put * (basket.amounts.sum() - basket.strike)
        error = None if simulation.paths.sampler.steps else estimate.error
        details["paths"] = estimate.paths
        return PricingResult(value, error, estimate.standard_error, details=details, warnings=warnings)

    def differentiate_calls(self, baskets: Baskets, wanted: Wanted) -> CallDerivatives | None:
        if wanted == "covariances" and baskets.laws.covariances is None:
            return None
        rows = [baskets.row(row) for row in range(len(baskets))]
        return simulated_derivatives(rows, [self._sampling(basket) for basket in rows])

    def fixed_rule(self, baskets: Baskets) -> FixedRule:
        return simulated_rule(baskets.row(0), self._sampling(baskets.row(0)))

    def _more_paths(self, used: int) -> str:
        """How this engine's user gets them."""
        return f"raise paths above {used:,}"

    def _sampling(self, basket: Basket) -> Sampling:
        """The price's own paths. A tolerance on the price may need very few, which would not do for a Greek."""
        paths = self.paths or DEFAULT_PATHS
        if self.tolerance:
            details = self.price_call(basket).details
            worth = plain_paths_in(details.get("draws_per_path", 1))
            paths = max(details["paths"], min(details["paths"] * worth, paths), min(paths, DEFAULT_PATHS))
        return Sampling(paths, self.seed, self.sequence == "sobol", self.steps)

    def _simulation(self, basket: Basket) -> tuple[Simulation, dict[str, Any]]:
        paths = Paths.of(basket, self.conditional, self.steps)
        points = Points.suiting(paths.sampler, self.seed, self.sequence == "sobol")
        details: dict[str, Any] = {"sequence": "sobol" if points.sobol else "pseudo", "control": self.control or "none"}
        if details["sequence"] != self.sequence and not paths.is_conditional:
            details["sequence_note"] = "pseudo-random points were used, since the process cannot take Sobol points"
        if paths.sampler.steps:
            details |= {"steps": paths.sampler.steps, "step_bias": STEP_BIAS_NOTE}
        try:
            control = CONTROLS[self.control](basket) if self.control else []
        except (NotApplicableError, ConvergenceError) as error:
            control, details["control"], details["control_note"] = [], "none", f"{self.control} was left out: {error}"
        return Simulation(paths, points, control, fitted=bool(control) and self.control != "lower_bound"), details
