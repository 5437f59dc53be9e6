"""The most accurate engine that fits."""

from typing import Any

import attrs

from qbasket.engines.bachelier import BachelierEngine
from qbasket.engines.fourier import FourierEngine
from qbasket.engines.lower_bound import LowerBoundEngine
from qbasket.engines.monte_carlo import MonteCarloEngine
from qbasket.engines.quadrature import QuadratureEngine
from qbasket.pricing.baskets import Basket, Baskets
from qbasket.pricing.batch import BatchEngine
from qbasket.pricing.prices import Prices
from qbasket.pricing.tolerances import as_tolerance
from qbasket.processes.laws.jumps import NormalJumps
from qbasket.techniques.simulation.averaging import Simulation
from qbasket.techniques.simulation.shared_variances import sharing_variances

# The random numbers in a few seconds' work, and the fewest and most paths.
BUDGET, FEWEST_PATHS, MOST_PATHS = 2**25, 2**7, 2**20


@attrs.define(eq=False)
class AutoEngine(BatchEngine):
    """Hands each option to the most accurate engine that fits its process and size. The result names that engine.

    Args:
        process: Any process.
        tolerance: The error allowed, as a fraction of the gross notional. It warns where no engine can promise it.
    """

    tolerance: float = attrs.field(default=1e-6, converter=as_tolerance)

    def method_for(self, baskets: Baskets) -> BatchEngine:
        laws, process = baskets.laws, self.process
        if laws.additive and laws.is_gaussian:
            return BachelierEngine(process)
        if not laws.additive:
            has_parts = laws.has_gaussian_part
            if has_parts and (baskets.legs > 2 or all(isinstance(jumps, NormalJumps) for jumps in laws.jumps)):
                return QuadratureEngine(process, self.tolerance)
            if baskets.legs <= 2 and laws.has_transform:
                return FourierEngine(process, self.tolerance)
        if (sampler := laws.row(0).sampler()) is None:
            return _LastResort(process)
        paths = 2 ** (BUDGET // max(sampler.cost, baskets.legs)).bit_length() // 2
        return _WithinBudget(process, min(max(paths, FEWEST_PATHS), MOST_PATHS), self.tolerance)


@attrs.define(eq=False)
class _WithinBudget(MonteCarloEngine):
    """A simulation whose paths its user did not choose, and cannot raise."""

    @property
    def label(self) -> str:
        return MonteCarloEngine.__name__

    def _more_paths(self, used: int) -> str:
        return f"AutoEngine stops at {used:,} paths, so use MonteCarloEngine with this tolerance"

    def _simulation(self, basket: Basket) -> tuple[Simulation, dict[str, Any]]:
        plain, details = super()._simulation(basket)
        shared = sharing_variances(plain)
        return shared, details if shared is plain else details | {"draws_per_path": shared.paths.draws}


@attrs.define(eq=False)
class _LastResort(LowerBoundEngine):
    """The bound, with a warning that it is not the price that was asked for."""

    # A warning changes no number, so the hook still holds.
    fixed_rule = LowerBoundEngine.fixed_rule

    @property
    def label(self) -> str:
        return LowerBoundEngine.__name__

    def price_calls(self, baskets: Baskets) -> Prices:
        calls = super().price_calls(baskets)
        for row in range(len(baskets)):
            calls.warn(
                row,
                f"no engine can meet a tolerance on {baskets.legs} assets under {baskets.laws.model_name}, so this is "
                "a lower bound; give the process a sample(t, size, rng) method for MonteCarloEngine",
            )
        return calls
