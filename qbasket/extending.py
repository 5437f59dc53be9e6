"""What the hooks of your own engine or process receive and return."""

from qbasket.pricing.baskets import Basket, Baskets
from qbasket.pricing.hooks import CallDerivatives, FixedRule
from qbasket.pricing.prices import Prices
from qbasket.processes.laws.base import Law, Laws
from qbasket.processes.laws.jumps import Jumps, NormalJumps

__all__ = ["Basket", "Baskets", "CallDerivatives", "FixedRule", "Jumps", "Law", "Laws", "NormalJumps", "Prices"]
