"""What a contract pays, and all that follows from that alone. Shared code asks a payoff, and assumes nothing.

Arrays have a row a contract. `amounts` are weights times prices, ``(rows, legs)``, and `signs` are 1 for a call and
-1 for a put.
"""

import abc
import math
from typing import ClassVar

import attrs
import numpy as np

from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.jit.compiler import compiled
from qbasket.numerics.settlement import CEILING, FLOOR, GROSS, LIVE, PARITY, SETTLED

SIGNS = {"call": 1.0, "put": -1.0}


@attrs.frozen
class Payoff(abc.ABC):
    """A family of contracts. An engine prices each contract plus its parity: for a vanilla put, that is the call."""

    #: What an engine lists in `supports` to be given it.
    name: ClassVar[str]
    #: The least and the most that the call gains for 1 more of any amount.
    slope_range: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    #: Whether it is worth its payoff on the forwards under any law, so that no engine is asked.
    is_linear: ClassVar[bool] = False
    is_discounted: ClassVar[bool] = True

    @abc.abstractmethod
    def values(self, amounts: Floats, strikes: Floats, signs: Floats) -> Floats:
        """What each contract pays at expiry."""

    @abc.abstractmethod
    def slopes(self, amounts: Floats, strikes: Floats, signs: Floats) -> tuple[Floats, Floats]:
        """The derivatives of `values`, by each amount and by the strike."""

    @abc.abstractmethod
    def fill_limits(
        self, amounts: Floats, strikes: Floats, signs: Floats, additive: bool, limits: Floats, states: Ints
    ) -> int:
        """Fill a table of `settlement`'s limits from the expected amounts.

        A live row that is worth its payoff on those amounts, whatever their law, becomes settled. Count such rows.
        """

    @abc.abstractmethod
    def parity_slopes(self, signs: Floats) -> tuple[Floats, Floats]:
        """The derivatives of each row's parity, by any one amount and by the strike."""


@attrs.frozen
class Vanilla(Payoff):
    """``max(±(Σ amountᵢ − strike), 0)``."""

    name = "vanilla"
    slope_range = (0.0, 1.0)

    def values(self, amounts: Floats, strikes: Floats, signs: Floats) -> Floats:
        return np.asarray(np.maximum(signs * (amounts.sum(axis=1) - strikes), 0) + 0.0)

    def slopes(self, amounts: Floats, strikes: Floats, signs: Floats) -> tuple[Floats, Floats]:
        # Exactly at the money, each side counts half.
        exercised = signs * np.heaviside(signs * (amounts.sum(axis=1) - strikes), 0.5)
        return np.repeat(exercised[:, None], amounts.shape[1], axis=1), -exercised

    def fill_limits(
        self, amounts: Floats, strikes: Floats, signs: Floats, additive: bool, limits: Floats, states: Ints
    ) -> int:
        return _vanilla_limits(amounts, strikes, signs, additive, limits, states)

    def parity_slopes(self, signs: Floats) -> tuple[Floats, Floats]:
        puts = (1 - signs) / 2
        return puts, -puts


@compiled
def _vanilla_limits(
    amounts: Floats, strikes: Floats, signs: Floats, additive: bool, limits: Floats, states: Ints
) -> int:
    settled = 0
    for row in range(len(strikes)):
        forward, ceiling, gross = -strikes[row], max(-strikes[row], 0.0), abs(strikes[row])
        gains, loses = strikes[row] < 0, strikes[row] > 0
        for amount in amounts[row]:
            forward += amount
            ceiling += max(amount, 0.0)
            gross += abs(amount)
            gains |= amount > 0
            loses |= amount < 0
        limits[row, FLOOR], limits[row, CEILING] = max(forward, 0.0), math.inf if additive else ceiling
        limits[row, PARITY], limits[row, GROSS] = forward if signs[row] < 0 else 0.0, gross
        if states[row] == LIVE and not (additive or (gains and loses)):
            states[row] = SETTLED  # it is exercised in every outcome, or in none
            settled += 1
    return settled


@attrs.frozen
class Forward(Payoff):
    """``Σ amountᵢ − strike``."""

    name = "forward"
    is_linear = True

    def values(self, amounts: Floats, strikes: Floats, signs: Floats) -> Floats:
        return np.asarray(amounts.sum(axis=1) - strikes)

    def slopes(self, amounts: Floats, strikes: Floats, signs: Floats) -> tuple[Floats, Floats]:
        return np.ones(amounts.shape), np.full(len(strikes), -1.0)

    def fill_limits(
        self, amounts: Floats, strikes: Floats, signs: Floats, additive: bool, limits: Floats, states: Ints
    ) -> int:
        with np.errstate(invalid="ignore"):  # a row that has overflowed
            limits[:, FLOOR] = limits[:, CEILING] = self.values(amounts, strikes, signs)
        limits[:, PARITY], limits[:, GROSS] = 0, np.abs(amounts).sum(axis=1) + np.abs(strikes)
        states[states == LIVE] = SETTLED
        return len(states)

    def parity_slopes(self, signs: Floats) -> tuple[Floats, Floats]:
        return np.zeros(len(signs)), np.zeros(len(signs))


@attrs.frozen
class Future(Forward):
    """A forward whose gains are paid as they arise."""

    is_discounted = False


VANILLA, FORWARD, FUTURE = Vanilla(), Forward(), Future()
