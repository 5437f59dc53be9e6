"""Kirk's formula and Bjerksund and Stensland's, for one long lognormal leg against one short."""

import math

from qbasket.numerics.arrays import Bools, Floats
from qbasket.numerics.jit.compiler import compiled, inlined
from qbasket.numerics.settlement import LOWER, VALUE


@compiled
def spread_calls(
    weights: Floats, amounts: Floats, strikes: Floats, covariances: Floats, is_bound: bool, table: Floats, exact: Bools
) -> int:
    """Fill a table of prices, and mark the exchange options. Count the rows whose weights share a sign.

    Both formulas need the short leg's forward plus the strike to be positive. Where it is not, the legs change places:
    the call is its opposite's, plus its own forward by parity.
    """
    misfits = 0
    for row in range(len(strikes)):
        first_is_long, strike, parity = weights[row, 0] > 0, strikes[row], 0.0
        misfits += first_is_long == (weights[row, 1] > 0)
        short = 1 if first_is_long else 0
        if abs(amounts[row, short]) + strike <= 0:
            short, parity, strike = 1 - short, amounts[row, 0] + amounts[row, 1] - strike, -strike
        gained, lost = abs(amounts[row, 1 - short]), abs(amounts[row, short])
        own, shared = covariances[row, 1 - short, 1 - short], covariances[row, 0, 1]
        # The short leg plus the strike moves as this power of the short leg.
        power, other = lost / (lost + strike), covariances[row, short, short]
        call, variance = max(gained - lost - strike, 0.0), own - 2 * power * shared + power**2 * other
        if variance > 0 and gained > 0:
            deviation, moneyness = math.sqrt(variance), math.log(gained / (lost + strike))
            if is_bound:
                mean = moneyness + (power**2 * other - own) / 2
                bound = gained * _cdf((mean + own - power * shared) / deviation)
                bound -= lost * _cdf((mean + shared - power * other) / deviation)
                call = max(call, bound - strike * _cdf(mean / deviation))
            else:
                score = moneyness / deviation + deviation / 2
                call = gained * _cdf(score) - (lost + strike) * _cdf(score - deviation)
        table[row, VALUE], exact[row] = call + parity, strike == 0
        if is_bound:
            table[row, LOWER] = call + parity
    return misfits


@inlined
def _cdf(x: float) -> float:
    """To the last digit, since at a zero strike these prices are exact."""
    return 0.5 * math.erfc(-x / math.sqrt(2))
