"""A quick look at prices under jumps, which spares most rows the full cross-check.

That check prices each single jump apart. This one matches conditional moments once, and allows a wide margin for it.
"""

import numpy as np

from qbasket.numerics.arrays import Bools
from qbasket.numerics.moments.conditional_moments import CALL, LIKELY_ERROR, TAIL_EFFECT
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.prices import Prices
from qbasket.processes.laws.jumps import OwnJumps
from qbasket.techniques.accuracy.far_off import tolerated_errors
from qbasket.techniques.matching.conditioning import match_in_one_piece

# Wide enough that, of 85,000 warnings on random baskets with normal or Laplace jumps, none was lost.
MARGIN_PER_ERROR, MARGIN_PER_TAIL_EFFECT, MARGIN_PER_NOTIONAL = 5.0, 0.3, 3e-6


def clearly_close(baskets: Baskets, calls: Prices) -> Bools:
    """The rows that the full cross-check would not warn of."""
    if not all(isinstance(jumps, OwnJumps) for jumps in baskets.laws.jumps):
        return np.zeros(len(baskets), bool)
    results = match_in_one_piece(baskets)
    margins = MARGIN_PER_ERROR * results[:, LIKELY_ERROR] + MARGIN_PER_TAIL_EFFECT * results[:, TAIL_EFFECT]
    margins += MARGIN_PER_NOTIONAL * baskets.notionals / baskets.contracts.discounts
    return np.abs(results[:, CALL] - calls.values) + margins < tolerated_errors(baskets, calls)
