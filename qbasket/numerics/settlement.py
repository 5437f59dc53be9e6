"""What every batch engine does before and after its own method, compiled so that one row is cheap too.

Before: turn each leg's weight into an amount, so that the underlying is made of ``amountᵢ exp(Yᵢ)``.
After: clip the engine's number to the limits that the payoff gave, take off its parity, and discount it.
"""

import math

import numpy as np

from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.jit.compiler import compiled

# The columns of a table of prices. NaN stands for "not known".
VALUE, ERROR, STANDARD_ERROR, LOWER, UPPER = range(5)
COLUMNS = 5

# The columns of a table of limits: the no-arbitrage range of what an engine prices, what to take off that for the
# contract itself, and the size of the terms that make them up.
FLOOR, CEILING, PARITY, GROSS = range(4)

# A row's state.
LIVE, SETTLED, EXPIRED, BAD_SPOT, OVERFLOWED, CLIPPED, NOT_FINITE = range(7)

# As fractions of the gross amount: what rounding does to an exact price, and a breach too small to report.
ROUNDING = 1e-14
NEGLIGIBLE_BREACH = 1e-7
# The kernels square amounts, and multiply them by large exponentials.
LARGEST_AMOUNT = 1e100


@compiled
def find_amounts(
    weights: Floats,
    spots: Floats,
    deductions: Floats,
    growth: Floats,
    strikes: Floats,
    any_sign: bool,
    amounts: Floats,
    notionals: Floats,
    states: Ints,
) -> int:
    """Fill two arrays, update the states, and count the rows that need no engine or can have none."""
    special = 0
    for row in range(len(strikes)):
        strike, notional, gross, state = strikes[row], 0.0, 0.0, states[row]
        for leg in range(weights.shape[1]):
            weight, risky = weights[row, leg], spots[row, leg] - deductions[row, leg]
            if not (risky > 0 or any_sign or state == EXPIRED):
                state = BAD_SPOT
            amounts[row, leg] = weight * risky * growth[row, leg]
            notional += abs(weight * spots[row, leg])
            gross += abs(amounts[row, leg])
        if state <= SETTLED and not gross + abs(strike) < LARGEST_AMOUNT:
            state = OVERFLOWED
        notionals[row], states[row] = notional, state
        special += state != LIVE
    return special


@compiled
def settle(table: Floats, limits: Floats, discounts: Floats, states: Ints) -> int:
    """Turn a table of an engine's numbers into prices, in place. Count the rows with something to report.

    A row that needed no engine comes with the contract's own payoff as its value.
    """
    reports = 0
    for row in range(len(states)):
        floor, ceiling, parity, gross = (
            limits[row, FLOOR],
            limits[row, CEILING],
            limits[row, PARITY],
            limits[row, GROSS],
        )
        state, call = states[row], table[row, VALUE]
        if state == SETTLED or state == EXPIRED:
            floor = ceiling = table[row, LOWER] = table[row, UPPER] = call
            parity = 0.0
            table[row, ERROR] = ROUNDING * gross
        elif state == LIVE and not math.isfinite(call):
            states[row] = NOT_FINITE
        elif state == LIVE:
            breach = max(floor - call, call - ceiling)
            if breach > NEGLIGIBLE_BREACH * gross and not breach <= table[row, ERROR]:
                states[row] = CLIPPED
        discount = 0.0 if state == EXPIRED else discounts[row]
        for column in range(COLUMNS):
            entry = table[row, column]
            if column != ERROR and column != STANDARD_ERROR and not np.isnan(entry):
                entry = min(max(entry, floor), ceiling) - parity
            table[row, column] = discount * entry
        reports += states[row] > SETTLED
    return reports
