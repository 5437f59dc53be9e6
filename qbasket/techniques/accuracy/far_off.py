"""The one rule by which an approximation says that it should not be trusted."""

from collections.abc import Callable

import numpy as np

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
    if not np.count_nonzero(large := errors > tolerated_errors(baskets, calls)):
        return
    discounted = errors * baskets.contracts.discounts
    rows = (large & (discounted > FAR_OFF_NOTIONAL * baskets.notionals)).nonzero()[0]
    if not len(rows):
        return
    share, advice = f"{FAR_OFF_PRICE:.0%}", remedy(baskets.laws.row(0))
    for row, error in zip(rows.tolist(), discounted[rows].tolist(), strict=True):
        why = reason if isinstance(reason, str) else reason(row)
        calls.warn(row, f"{engine} may be off by about {error:.2g}, over {share} of the price ({why}); {advice}")


def tolerated_errors(baskets: Baskets, calls: Prices) -> Floats:
    """The share of each price that it may be off by, undiscounted, whatever its notional."""
    return FAR_OFF_PRICE * (calls.values - baskets.limits[:, PARITY])
