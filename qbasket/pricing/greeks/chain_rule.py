"""The chain rule from what an analytic hook returns to each Greek."""

import functools
from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np

from qbasket.errors import InputError
from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.settlement import EXPIRED, PARITY
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.greeks.bumps import Bump
from qbasket.pricing.greeks.repricers import bumped
from qbasket.pricing.hooks import CallDerivatives
from qbasket.processes.laws.base import Laws
from qbasket.processes.laws.jumps import OwnJumps


class NoHookError(Exception):
    """The hook does not reach this input. It never leaves the package."""


@attrs.frozen(eq=False)
class Tangent:
    """Each row's price to first order in its amounts, strike and law. As a `Repricer` it takes no engine's time."""

    baskets: Baskets
    derivatives: CallDerivatives
    #: Whether the price does not depend on the law at all.
    is_payoff: bool = False
    step: float = 1e-5
    stretch: float = 1.0
    sees_whole_market: bool = False
    keeps_rules: bool = False

    def delta(self) -> Floats:
        contracts = self.baskets.contracts
        return contracts.by_quote(self._discounts[:, None] * self._by_amounts * contracts.weights * contracts.growth)

    def gamma(self) -> Floats:
        contracts = self.baskets.contracts
        if self.is_payoff:
            return np.zeros(contracts.quoted.shape + contracts.quoted.shape[1:])
        assert self.derivatives.curvatures is not None
        scaled = np.sqrt(self._discounts)[:, None] / (self.baskets.spots - contracts.deductions)
        return contracts.by_quote(self.derivatives.curvatures * scaled[:, :, None] * scaled[:, None, :], axes=2)

    def theta(self) -> Floats:
        # The tangent is smooth, so one short step will do.
        now, later = self.baskets.contracts, self.baskets.contracts.a_moment_later
        change = self._at(later.at(self.baskets.quotes), np.arange(len(now))) - self._values
        return np.asarray(change / (now.payments - later.payments))

    def rho(self) -> Floats | None:
        contracts = self.baskets.contracts
        if (by_yields := self.dividend_yields()) is None:
            return None
        return np.asarray(-by_yields.sum(axis=1) - contracts.discounted_years * self._values)

    def dividend_yields(self) -> Floats | None:
        contracts = self.baskets.contracts
        if contracts.carry.dividends or contracts.carry.fx_loadings:
            return None
        carried: Floats = np.where(contracts.carry.is_future[contracts.assets], 0, np.maximum(contracts.leg_times, 0))
        return contracts.by_quote(-carried * contracts.weights * self.weights())

    def strike(self) -> Floats:
        return self._discounts * self._by_strikes

    def weights(self) -> Floats:
        contracts = self.baskets.contracts
        risky = (self.baskets.spots - contracts.deductions) * contracts.growth * self._by_amounts
        return np.asarray(self._discounts[:, None] * (risky - contracts.riskless_forwards * self._by_strikes[:, None]))

    def parameter(self, name: str) -> Floats | None:
        """The sensitivity, where the process has a formula for how its covariance follows the parameter."""
        contracts, gradients = self.baskets.contracts, self.derivatives.covariances
        if gradients is None or (contracts.carry.fx_loadings and name == "vols"):  # they move a quanto's forward too
            return None
        slopes = self.baskets.laws.covariance_sensitivity(name, gradients)
        return (
            None if slopes is None else np.asarray((contracts.by_quote(slopes, slopes.ndim - 1).T * self._discounts).T)
        )

    def about(self, parameters: Mapping[str, Any]) -> Self:
        return self

    def __call__(self, bump: Bump) -> Floats:
        try:
            return self._at(
                bumped(self.baskets, bump), bump.rows, moves_law=bool(bump.parameters or np.any(bump.times))
            )
        except InputError:
            return np.full(len(bump.rows), np.nan)

    def _at(self, moved: Baskets, rows: Ints, moves_law: bool = True) -> Floats:
        derivatives = self.derivatives
        by_amounts = self._by_amounts[rows] * (moved.amounts - self.baskets.amounts[rows])
        by_strikes = self._by_strikes[rows] * (moved.strikes - self.baskets.strikes[rows])
        values = self._undiscounted[rows] + by_amounts.sum(axis=1) + by_strikes
        if moves_law and not self.is_payoff:
            base, laws = self.baskets.laws, moved.laws
            if derivatives.covariances is None or laws.covariances is None or base.covariances is None:
                raise NoHookError
            values += np.einsum("rij,rij->r", derivatives.covariances[rows], laws.covariances - base.covariances[rows])
            if (laws.jumps or base.jumps) and not _same_jumps(laws, before := base.take(rows)):
                if (slopes := derivatives.jump_moments) is None:
                    raise NoHookError
                changes = _jump_moments(laws, len(slopes)) - _jump_moments(before, len(slopes))
                values += np.einsum("prk,prk->r", slopes[:, rows], np.where(slopes[:, rows] != 0, changes, 0))
        return np.asarray(values * moved.contracts.discounts * (self._discounts[rows] > 0))

    @property
    def _values(self) -> Floats:
        return self._discounts * self._undiscounted

    @functools.cached_property
    def _undiscounted(self) -> Floats:
        baskets = self.baskets
        if self.derivatives.values is not None:
            return np.asarray(self.derivatives.values - baskets.limits[:, PARITY])
        return np.asarray((self._by_amounts * baskets.amounts).sum(axis=1) + self._by_strikes * baskets.strikes)

    @functools.cached_property
    def _discounts(self) -> Floats:
        return np.where(self.baskets.states == EXPIRED, 0.0, self.baskets.contracts.discounts)

    @functools.cached_property
    def _by_amounts(self) -> Floats:
        return self.derivatives.amounts - self._parity_slopes[0][:, None]

    @functools.cached_property
    def _by_strikes(self) -> Floats:
        return self.derivatives.strikes - self._parity_slopes[1]

    @functools.cached_property
    def _parity_slopes(self) -> tuple[Floats, Floats]:
        return self.baskets.contracts.payoff.parity_slopes(self.baskets.contracts.signs)


def _same_jumps(one: Laws, other: Laws) -> bool:
    ours, theirs = ([number for jumps in laws.jumps for number in jumps.numbers()] for laws in (one, other))
    return len(ours) == len(theirs) and all(map(np.array_equal, ours, theirs))


def _jump_moments(laws: Laws, orders: int) -> Floats:
    powers, logs = np.arange(float(orders))[:, None, None], np.zeros((orders, *laws.assets.shape))
    for jumps in laws.jumps:
        if not isinstance(jumps, OwnJumps):
            raise NoHookError
        with np.errstate(all="ignore"):
            own = jumps.log_mgf_each(powers) - powers * jumps.drifts
        logs += np.where(jumps.each_moment_exists(powers), own, np.nan)
    return logs
