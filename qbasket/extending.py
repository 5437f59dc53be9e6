"""What the hooks of your own engine or process receive and return."""

from qbasket.engines.core.baskets import Basket, Baskets
from qbasket.engines.core.prices import Prices
from qbasket.engines.greeks.derivatives import CallDerivatives
from qbasket.engines.greeks.repricers import FixedRule
from qbasket.processes.jumps import Jumps, NormalJumps
from qbasket.processes.laws import Law, Laws

__all__ = ["Basket", "Baskets", "CallDerivatives", "FixedRule", "Jumps", "Law", "Laws", "NormalJumps", "Prices"]
