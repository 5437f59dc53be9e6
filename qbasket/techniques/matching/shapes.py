"""The shapes of basket that the classic formulas are written for: long legs only, or one long against one short."""

from typing import NamedTuple, Self

import numpy as np

from qbasket.errors import NotApplicableError
from qbasket.numerics.arrays import Bools, Floats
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


class Spreads(NamedTuple):
    """Calls on a long leg less a short one, where the short leg's forward plus the strike is positive.

    Where a row's is not, its legs change places: it is its opposite's call, plus its own forward by parity.
    """

    #: Each leg's weight times forward, without its sign.
    longs: Floats
    shorts: Floats
    strikes: Floats
    long_variances: Floats
    short_variances: Floats
    covariances: Floats
    #: What to add to these calls to get the rows' own.
    parities: Floats
    #: The rows with weights of one sign, whose numbers here mean nothing.
    misfits: Bools

    @classmethod
    def of(cls, baskets: Baskets) -> Self:
        longs, sizes, matrices = baskets.contracts.weights > 0, np.abs(baskets.amounts), baskets.laws.covariances
        assert matrices is not None
        exchanged = np.where(longs[:, 0], sizes[:, 1], sizes[:, 0]) + baskets.strikes <= 0
        in_order = (longs[:, 0] != exchanged)[:, None]
        sizes, variances = (np.where(in_order, pair, pair[:, ::-1]).T for pair in (sizes, matrices.diagonal(0, 1, 2)))
        strikes = np.where(exchanged, -baskets.strikes, baskets.strikes)
        parities, misfits = exchanged * (sizes[1] + strikes - sizes[0]), longs[:, 0] == longs[:, 1]
        return cls(sizes[0], sizes[1], strikes, variances[0], variances[1], matrices[:, 0, 1], parities, misfits)

    @property
    def levels(self) -> Floats:
        """The forward of the short leg plus the strike."""
        return self.shorts + self.strikes

    @property
    def powers(self) -> Floats:
        """The elasticity of the short leg plus the strike, to the short leg."""
        return self.shorts / self.levels

    @property
    def variances(self) -> Floats:
        """Of the logarithm of the long leg over that power of the short one."""
        powers = self.powers
        return np.maximum(self.long_variances - 2 * powers * self.covariances + powers**2 * self.short_variances, 0)

    def prices(self, engine: str, calls: Floats) -> Prices:
        """The rows' own calls, with an error for each misfit."""
        reason = f"{engine} needs one long and one short leg, and these weights share a sign; use QuadratureEngine"
        return _prices(calls + self.parities, self.misfits, reason)


def _prices(calls: Floats, misfits: Bools, reason: str) -> Prices:
    prices = Prices.blank(len(calls))
    prices.values[:] = calls
    for row in misfits.nonzero()[0].tolist():
        prices.fail(row, NotApplicableError(reason))
    return prices
