"""The shapes of basket that the classic formulas are written for: long legs only, or one long against one short."""

from typing import NamedTuple, Self

import numpy as np

from qbasket.errors import NotApplicableError
from qbasket.numerics.arrays import Bools, Floats
from qbasket.numerics.spread_formulas import spread_calls
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.prices import Prices
from qbasket.pricing.remedies import use_another_engine
from qbasket.processes.laws.base import Laws


def require_two_legs(engine: str, baskets: Baskets) -> None:
    """Raise a `NotApplicableError` unless the rows hold two legs."""
    if baskets.legs != 2:
        raise NotApplicableError(f"{engine} needs two assets, not {baskets.legs:,}; use QuadratureEngine")


class LongBaskets(NamedTuple):
    """Calls on long legs only. A row of short legs is its opposite's call, plus its own forward by parity."""

    forwards: Floats
    #: Each leg's part of the forward.
    shares: Floats
    strikes: Floats
    #: What to add to these calls to get the rows' own.
    parities: Floats
    #: The rows with weights of both signs, whose numbers here mean nothing.
    misfits: Bools
    laws: Laws

    @classmethod
    def of(cls, baskets: Baskets) -> Self:
        longs, sizes = baskets.contracts.weights > 0, np.abs(baskets.amounts)
        forwards, short = sizes.sum(axis=1), ~longs[:, 0]
        strikes = np.where(short, -baskets.strikes, baskets.strikes)
        shares = sizes / np.where(forwards > 0, forwards, 1)[:, None]
        misfits = (longs != longs[:, :1]).any(axis=1)
        return cls(forwards, shares, strikes, short * (strikes - forwards), misfits, baskets.laws)

    def prices(self, engine: str, calls: Floats) -> Prices:
        """The rows' own calls, with an error for each misfit."""
        # Only a Gaussian law is sure to have the third moment that the shifted lognormal needs.
        in_doubt = not self.laws.is_gaussian and self.misfits.any()
        remedy = use_another_engine(self.laws.row(0)) if in_doubt else "use ShiftedLognormalEngine"
        reason = f"{engine} needs weights of one sign, and this basket has both; {remedy}"
        return _prices(calls + self.parities, self.misfits, reason)


def spread_prices(engine: str, baskets: Baskets, is_bound: bool) -> tuple[Prices, Bools]:
    """The calls by `spread_calls`, with an error for each row that is no spread; and which are exact."""
    weights, covariances, rows = baskets.contracts.weights, baskets.laws.covariances, len(baskets.strikes)
    calls, exact = Prices.blank(rows), np.empty(rows, bool)
    assert covariances is not None
    if spread_calls(weights, baskets.amounts, baskets.strikes, covariances, is_bound, calls.table, exact):
        reason = f"{engine} needs one long and one short leg, and these weights share a sign; use QuadratureEngine"
        for row in np.flatnonzero((weights[:, 0] > 0) == (weights[:, 1] > 0)).tolist():
            calls.fail(row, NotApplicableError(reason))
    return calls, exact


def _prices(calls: Floats, misfits: Bools, reason: str) -> Prices:
    prices = Prices.blank(len(calls))
    prices.values[:] = calls
    for row in misfits.nonzero()[0].tolist():
        prices.fail(row, NotApplicableError(reason))
    return prices
