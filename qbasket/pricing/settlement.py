"""From an engine's undiscounted calls to prices, with a warning or an error for each troubled row."""

from typing import Any

import numpy as np

from qbasket.errors import ConvergenceError, ExpiryMessage, InputError
from qbasket.numerics import settlement
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.prices import Prices


def settle(engine: str, baskets: Baskets, calls: Prices) -> Prices:
    """The same object, now holding prices. Rows that needed no engine get their payoff."""
    contracts, states = baskets.contracts, baskets.states.copy()
    if not baskets.all_live:
        known = (states == settlement.SETTLED) | (states == settlement.EXPIRED)
        with np.errstate(invalid="ignore"):  # an expired row's amounts were never checked
            terms = baskets.amounts[known], baskets.strikes[known], contracts.signs[known]
            calls.values[known] = contracts.payoff.values(*terms)
    if settlement.settle(calls.table, baskets.limits, contracts.discounts, states):
        for row in (states > settlement.SETTLED).nonzero()[0].tolist():
            _report(engine, baskets, row, states[row], calls)
    return calls


def _report(engine: str, baskets: Baskets, row: int, state: Any, prices: Prices) -> None:
    contracts = baskets.contracts
    if state == settlement.EXPIRED:
        prices.warn(
            row,
            ExpiryMessage(
                f"the {'contract' if contracts.payoff.is_linear else 'option'} has expired, so it is worth 0"
            ),
        )
    elif state == settlement.CLIPPED:
        prices.warn(row, f"{engine} left the no-arbitrage range and was clipped to it; try another engine")
    elif state == settlement.NOT_FINITE:
        prices.fail(row, ConvergenceError(f"{engine} found no finite price; try another engine"))
    elif state == settlement.OVERFLOWED:
        limit = f"{settlement.LARGEST_AMOUNT:g}"
        message = f"weight times forward, the strike or the discount factor exceeds {limit}; check units and rates"
        prices.fail(row, InputError(message))
    elif (
        exceeded := (contracts.dividends[row] > 0)
        & (contracts.dividends[row] >= baskets.spots[row] - contracts.shifts[row])
    ).any():
        position, leg = int(contracts.assets[row, exceeded.argmax()]), int(exceeded.argmax())
        asset, risky = contracts.model.market.assets[position], baskets.spots[row, leg] - contracts.shifts[row, leg]
        years = contracts.leg_times[row, leg] + (0 if contracts.elapsed is None else contracts.elapsed[row])
        prices.fail(row, contracts.carry.excess_dividends(asset, position, risky, years))
    else:
        leg = int((baskets.spots[row] - contracts.shifts[row]).argmin())
        asset, shift = contracts.model.market.assets[contracts.assets[row, leg]], contracts.shifts[row, leg]
        message = (
            f"the spot of {asset!r} is {baskets.spots[row, leg]:g}, but {baskets.laws.model_name} needs it "
            f"above {f'its shift, {shift:g}' if shift else 0}; for prices that low use "
            "BachelierProcess, or DisplacedJumpDiffusionProcess with a lower shift"
        )
        prices.fail(row, InputError(message))
