"""A lower bound from an approximate exercise set."""

from collections.abc import Callable

import attrs
import numpy as np

from qbasket.capabilities import has
from qbasket.checks import choice
from qbasket.errors import QBasketError
from qbasket.instruments.result import PricingResult
from qbasket.numerics.half_spaces.points import ASSURED, ERROR
from qbasket.pricing.baskets import Basket, Baskets
from qbasket.pricing.batch import BasketEngine
from qbasket.pricing.hooks import CallDerivatives, FixedRule, Wanted
from qbasket.pricing.prices import Prices
from qbasket.pricing.remedies import use_simulation
from qbasket.techniques.accuracy.cross_checks import check_half_space, has_flat_boundary
from qbasket.techniques.approximate_slopes import row_by_row
from qbasket.techniques.bounds.compiled_rows import CompiledBounds, is_compiled
from qbasket.techniques.bounds.half_space import DIRECTIONS, HalfSpace, best_lower_bound, lower_bound_slopes
from qbasket.techniques.bounds.named_directions import NamedDirections

# As a fraction of the gross notional: a numerical error worth a warning.
NOTABLE_ERROR = 1e-5
# The same, for the blur of an inversion that is cut short.
LEAST_BLUR = 1e-12


def inversion_warnings(label: str, basket: Basket, error: float) -> tuple[str, ...]:
    """A warning, if an undiscounted numerical error matters."""
    if (fraction := error * basket.discount / basket.notional) <= NOTABLE_ERROR:
        return ()
    return (
        f"{label} has a numerical error of up to {fraction:.2g} of the notional, because the characteristic function "
        f"decays slowly; its bounds allow for that and still hold, but for a closer price {use_simulation(basket.law)}",
    )


def blur_rule(basket: Basket, payoff: Callable[[Basket], HalfSpace], assured: bool) -> FixedRule | None:
    """Where the inversion is blurred, bumps price it with and without the blur's leading effect.

    That effect is smooth, so no change of step would show it. The price is the `assured` value, or else the other.
    """
    if basket.law.is_gaussian:
        return None
    try:
        today = payoff(basket)
    except QBasketError:  # its price fails too, and gives the reason
        return None
    if abs(today.assured + today.error - today.value) <= LEAST_BLUR * basket.notional:
        return None
    blurred, mended = (lambda moved: payoff(moved).assured), (lambda moved: payoff(moved).value)
    own, other = (blurred, mended) if assured else (mended, blurred)
    return FixedRule(own, replicates=[FixedRule(other)])


def _direction(value: str) -> str:
    return choice(value, "direction", DIRECTIONS)


@attrs.define(eq=False)
class LowerBoundEngine(BasketEngine):
    """A price from below, for any weights and any process with a characteristic function.

    An option is worth at least what any rule for exercising it earns. The rule here is to exercise when one
    combination of the log-returns passes a threshold, which is priced in closed form under Black-Scholes and by
    one Fourier inversion otherwise. The bound is close where the edge of the true exercise set is nearly flat,
    and loosest far out of the money, at high vols and low correlations; it warns there.

    Reference: Caldana, Fusai, Gnoatto and Grasselli (2016), General closed-form basket option pricing bounds.

    Args:
        process: Any process but an additive one.
        direction: The combination: ``"weights"`` as in the paper, ``"forward"`` for weights times forwards,
            or ``"optimal"``, which climbs from the better of the two.
    """

    direction: str = attrs.field(default="optimal", converter=_direction)

    needs = ("exponential",)
    supports = ("gaussian_kernel", "normal_jump_kernel")

    def price_calls(self, baskets: Baskets) -> Prices:
        in_kernel, optimal = has(self, "gaussian_kernel") and is_compiled(baskets.laws), self.direction == "optimal"
        calls = self._price_together(baskets) if in_kernel else super().price_calls(baskets)
        exact = has_flat_boundary(baskets) & (optimal or baskets.legs == 1)
        check_half_space(self.label, baskets, calls, "the bound holds, but is loose", exact, optimal)
        return calls

    def price_call(self, basket: Basket) -> PricingResult:
        payoff = best_lower_bound(basket, self.direction)
        assert payoff.probabilities is not None
        details = {
            "direction": dict(zip(basket.law.names, payoff.direction.tolist(), strict=True)),
            "exercise_probability": min(max(float(payoff.probabilities[-1]), 0.0), 1.0),
            "numerical_error": basket.discount * payoff.error,
        }
        warnings = inversion_warnings(self.label, basket, payoff.error)
        return PricingResult(payoff.assured, lower_bound=payoff.assured, details=details, warnings=warnings)

    def fixed_rule(self, baskets: Baskets) -> FixedRule | None:
        return blur_rule(baskets.row(0), lambda basket: best_lower_bound(basket, self.direction), assured=True)

    def differentiate_calls(self, baskets: Baskets, wanted: Wanted) -> CallDerivatives | None:
        if wanted == "amounts" or (wanted == "weights" and self.direction != "weights"):
            if is_compiled(baskets.laws) and (bounds := CompiledBounds.of(baskets, self.direction)).found.all():
                slopes = bounds.slopes(baskets.amounts, self.direction)
                return CallDerivatives(slopes[:, :-1], -slopes[:, -1])
            return row_by_row(baskets, lambda basket: lower_bound_slopes(basket, self.direction))
        return None

    def _price_together(self, baskets: Baskets) -> Prices:
        """What `price_call` gives, which is left with the rows whose inversion is slow or rough."""
        bounds, calls, laws = CompiledBounds.of(baskets, self.direction), Prices.blank(len(baskets)), baskets.laws
        calls.values[:] = calls.lower_bounds[:] = bounds.number(ASSURED)
        errors, names = baskets.contracts.discounts * bounds.number(ERROR), baskets.contracts.model.market.assets
        calls.details.update(
            direction=NamedDirections(names, laws.assets, laws.leg_times, bounds.directions.copy()),
            exercise_probability=np.minimum(np.maximum(bounds.probabilities[:, -1], 0), 1),
            numerical_error=errors,
        )
        is_sharp = bounds.found & (errors <= NOTABLE_ERROR * baskets.notionals)
        return self._price_apart(baskets, (~is_sharp).nonzero()[0].tolist(), calls)
