"""Exact prices on one or two assets from the characteristic function."""

import attrs
import numpy as np

from qbasket.errors import NotApplicableError
from qbasket.instruments.result import PricingResult
from qbasket.numerics.arrays import Numbers
from qbasket.numerics.fourier.two_asset import two_asset_call
from qbasket.pricing.baskets import Basket, Baskets
from qbasket.pricing.batch import BasketEngine
from qbasket.pricing.hooks import FixedRule
from qbasket.pricing.remedies import use_another_engine
from qbasket.pricing.tolerances import as_tolerance, missed_tolerance

# Bumped prices are this many digits tighter than the price, or than the default tolerance if that is tighter.
BUMP_DIGITS, DEFAULT_TOLERANCE = 4, 1e-6
# The nodes of a transform whose cost is 1. Below the first figure the digits are cheap; past the second none is added.
FEW_NODES, MANY_NODES = 2**15, 2**20


@attrs.define(eq=False)
class FourierEngine(BasketEngine):
    """The exact price, to a tolerance, of an option on one or two assets under any process but an additive one.

    The payoff's transform times the law's is integrated along a contour inside the domain of the moments.
    Moments bound the error of the lattice, and it grows until the rest of the integral is within the tolerance.
    If the characteristic function decays too slowly for that to happen within a fixed budget, the engine warns.

    References: Lewis (2001); Hurd and Zhou (2010).

    Args:
        process: Any process whose prices are exponentials.
        tolerance: The error allowed, as a fraction of the gross notional ``Σ |wᵢ Sᵢ|``.
    """

    tolerance: float = attrs.field(default=DEFAULT_TOLERANCE, converter=as_tolerance)

    needs = ("exponential",)

    def check_applicable(self, baskets: Baskets) -> None:
        super().check_applicable(baskets)
        if baskets.legs > 2:
            raise NotApplicableError(
                f"{self.label} prices one or two assets, not {baskets.legs}; {use_another_engine(baskets.laws.row(0))}"
            )

    def price_call(self, basket: Basket) -> PricingResult:
        allowed = self.tolerance * basket.notional / basket.discount
        value, error, _ = _invert(basket, allowed)
        missed = [missed_tolerance(self.label, self.tolerance, error, allowed)] if error > allowed else []
        return PricingResult(value, error, warnings=missed)

    def fixed_rule(self, baskets: Baskets) -> FixedRule | None:
        """A lattice that changes under a bump steps the price within its tolerance, so bumps take a tighter one.

        Gamma divides that step by the bump's square. Only a transform that decays slowly stops short of all the digits.
        """
        basket = baskets.row(0)
        if baskets.legs > 2 or basket.law.additive:
            return None
        loosest = min(self.tolerance, DEFAULT_TOLERANCE) * basket.notional / basket.discount
        digits = 0
        while digits < BUMP_DIGITS:
            work = _invert(basket, loosest / 10**digits)[2] * basket.law.transform_cost
            if work > MANY_NODES:
                break
            digits = BUMP_DIGITS if work <= FEW_NODES else digits + 1
        return FixedRule(lambda bumped: _invert(bumped, loosest / 10**digits)[0])


def _invert(basket: Basket, allowed: float) -> tuple[float, float, int]:
    """The call, its error, and the number of nodes that it took."""
    law, legs, nodes = basket.law, len(basket.amounts), []

    def log_mgf(z: Numbers) -> Numbers:
        nodes.append(z.size // 2)
        return law.log_mgf(z[..., :legs])

    # A single asset is a pair whose second amount is 0.
    amounts = np.append(basket.amounts, 0.0)[:2]
    value, error = two_asset_call(
        log_mgf, lambda z: law.moments_exist(z[..., :legs]), amounts, basket.strike, allowed, law.transform_cost
    )
    return value, error, sum(nodes)
