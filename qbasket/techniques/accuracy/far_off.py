"""The one rule by which an approximation says that it should not be trusted."""

from collections.abc import Callable

from qbasket.numerics.arrays import Floats
from qbasket.numerics.settlement import PARITY
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.prices import Prices
from qbasket.pricing.remedies import use_another_engine
from qbasket.processes.laws.base import Law

# A price is far off if its likely error exceeds both this share of it and this share of the gross notional.
FAR_OFF_PRICE, FAR_OFF_NOTIONAL = 0.01, 1e-5

#: Why a price may be far off, or a function that says so for a row.
Reason = str | Callable[[int], str]


def warn_if_far_off(
    engine: str,
    baskets: Baskets,
    calls: Prices,
    errors: Floats,
    reason: Reason,
    remedy: Callable[[Law], str] = use_another_engine,
) -> None:
    """Warn of each row whose likely error, undiscounted like its call, is large. NaN warns of nothing."""
    contracts = baskets.contracts
    discounted = errors * contracts.discounts
    if not (notable := discounted > FAR_OFF_NOTIONAL * baskets.notionals).any():
        return
    values = calls.values - baskets.limits[:, PARITY]
    for row in (notable & (errors > FAR_OFF_PRICE * values)).nonzero()[0].tolist():
        calls.warn(
            row,
            f"{engine} may be off by about {discounted[row]:.2g}, over {FAR_OFF_PRICE:.0%} of the price "
            f"({reason if isinstance(reason, str) else reason(row)}); {remedy(baskets.laws.row(0))}",
        )
