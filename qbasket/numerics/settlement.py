"""What every batch engine does before and after its own method, compiled so that one row is cheap too.

Before: reduce each contract to an undiscounted call on ``Σ amountᵢ exp(Yᵢ)``.
After: clip that call to the no-arbitrage range, turn it into the contract's kind, and discount it.
"""

import math

import numpy as np

from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.jit.compiler import compiled

# The columns of a table of prices. NaN stands for "not known".
VALUE, ERROR, STANDARD_ERROR, LOWER, UPPER = range(5)
COLUMNS = 5

# A row's state.
LIVE, SETTLED, EXPIRED, BAD_SPOT, OVERFLOWED, CLIPPED, NOT_FINITE = range(7)

# As fractions of the gross amount: what rounding does to an exact price, and a breach too small to report.
ROUNDING = 1e-14
NEGLIGIBLE_BREACH = 1e-7
# The kernels square amounts, and multiply them by large exponentials.
LARGEST_AMOUNT = 1e100


@compiled
def reduce_to_calls(
    weights: Floats,
    spots: Floats,
    shifts: Floats,
    growth: Floats,
    strikes: Floats,
    known_states: Ints,
    additive: bool,
    amounts: Floats,
    net_strikes: Floats,
    notionals: Floats,
    states: Ints,
) -> int:
    """Fill the last four arrays, and count the rows that need no engine or can have none."""
    special = 0
    for row in range(len(strikes)):
        strike, notional, gross, state = strikes[row], 0.0, 0.0, known_states[row]
        longs = shorts = False
        for leg in range(weights.shape[1]):
            weight, risky = weights[row, leg], spots[row, leg] - shifts[row, leg]
            if not (risky > 0 or additive or state == EXPIRED):
                state = BAD_SPOT
            amounts[row, leg] = weight * risky * growth[row, leg]
            strike -= weight * shifts[row, leg] * growth[row, leg]
            notional += abs(weight * spots[row, leg])
            gross += abs(amounts[row, leg])
            longs |= weight > 0
            shorts |= weight < 0
        if state <= SETTLED and not gross + abs(strike) < LARGEST_AMOUNT:
            state = OVERFLOWED
        elif state == LIVE and not (additive or ((longs or strike < 0) and (shorts or strike > 0))):
            state = SETTLED  # it is exercised in every outcome, or in none
        net_strikes[row], notionals[row], states[row] = strike, notional, state
        special += state != LIVE
    return special


@compiled
def settle(
    table: Floats,
    amounts: Floats,
    strikes: Floats,
    signs: Floats,
    discounts: Floats,
    additive: bool,
    states: Ints,
) -> int:
    """Turn a table of undiscounted calls into prices, in place. Count the rows with something to report."""
    reports = 0
    for row in range(len(strikes)):
        forward, ceiling, gross = -strikes[row], max(-strikes[row], 0.0), abs(strikes[row])
        for amount in amounts[row]:
            forward += amount
            ceiling += max(amount, 0.0)
            gross += abs(amount)
        floor = max(forward, 0.0)
        if additive:
            ceiling = math.inf
        state, call = states[row], table[row, VALUE]
        if state == SETTLED or state == EXPIRED:
            table[row, VALUE] = table[row, LOWER] = table[row, UPPER] = floor
            table[row, ERROR] = ROUNDING * gross
        elif state == LIVE and not math.isfinite(call):
            states[row] = NOT_FINITE
        elif state == LIVE:
            breach = max(floor - call, call - ceiling)
            if breach > NEGLIGIBLE_BREACH * gross and not breach <= table[row, ERROR]:
                states[row] = CLIPPED
        parity = forward if signs[row] < 0 else 0.0
        discount = 0.0 if state == EXPIRED else discounts[row]
        for column in range(COLUMNS):
            entry = table[row, column]
            if column != ERROR and column != STANDARD_ERROR and not np.isnan(entry):
                entry = min(max(entry, floor), ceiling) - parity
            table[row, column] = discount * entry
        reports += states[row] > SETTLED
    return reports
