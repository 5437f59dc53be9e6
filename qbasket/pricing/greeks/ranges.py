"""The no-arbitrage range of a delta, which an approximation can leave though its price is close."""

from collections.abc import Iterator

import numpy as np

from qbasket.numerics.arrays import Floats
from qbasket.pricing.baskets import Baskets

# The breach that is warned of, as a part of the range.
NOTABLE_BREACH = 0.02
# As a part of the notional: a bump on a smaller holding sees only rounding.
LEAST_HOLDING = 1e-9


def impossible_deltas(engine: str, baskets: Baskets, deltas: Floats) -> Iterator[tuple[int, str]]:
    """Each row with a delta that is not between 0 and that of certain exercise, and a warning for it."""
    contracts = baskets.contracts
    fulls = (contracts.signs * contracts.discounts)[:, None] * contracts.weights * contracts.growth
    breaches = np.abs(deltas - 0.5 * fulls) - (0.5 + NOTABLE_BREACH) * np.abs(fulls)
    outside = breaches * np.abs(baskets.spots) > LEAST_HOLDING * baskets.notionals[:, None]
    for row in np.flatnonzero(outside.any(axis=1)).tolist():
        leg = int(outside[row].argmax())
        asset = contracts.model.market.assets[contracts.assets[row, leg]]
        found = f"{engine} gives {asset!r} a delta of {deltas[row, leg]:.3g}"
        yield row, f"{found}, which must be between 0 and {fulls[row, leg]:.3g}; try another engine"
