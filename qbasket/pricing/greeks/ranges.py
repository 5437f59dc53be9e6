"""The no-arbitrage range of a delta, which an approximation can leave though its price is close."""

import math
from collections.abc import Iterator

import numpy as np

from qbasket.numerics.arrays import Floats
from qbasket.pricing.baskets import Baskets

# The breach that is warned of, as a part of the range.
NOTABLE_BREACH = 0.02
# As a part of the notional: a bump on a smaller holding sees only rounding.
LEAST_HOLDING = 1e-9


def impossible_deltas(engine: str, baskets: Baskets, deltas: Floats) -> Iterator[tuple[int, str]]:
    """Each row with a delta that is outside the range that its payoff allows, and a warning for it."""
    contracts = baskets.contracts
    least, most = contracts.payoff.slope_range
    if math.isinf(most - least):
        return
    scales = contracts.discounts[:, None] * contracts.weights * contracts.growth
    middles = ((least + most) / 2 - contracts.payoff.parity_slopes(contracts.signs)[0])[:, None] * scales
    middles, halves = contracts.by_quote(middles), (most - least) / 2 * contracts.by_quote(np.abs(scales))
    breaches = np.abs(deltas - middles) - (1 + 2 * NOTABLE_BREACH) * halves
    outside = breaches * np.abs(baskets.quotes) > LEAST_HOLDING * baskets.notionals[:, None]
    for row in np.flatnonzero(outside.any(axis=1)).tolist():
        leg = int(outside[row].argmax())
        asset = contracts.model.market.assets[contracts.quoted[row, leg]]
        found = f"{engine} gives {asset!r} a delta of {deltas[row, leg]:.3g}"
        near, far = sorted(middles[row, leg] + np.array([-1, 1]) * halves[row, leg], key=abs)
        yield row, f"{found}, which must be between {near:.3g} and {far:.3g}; try another engine"
