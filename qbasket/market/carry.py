"""The market without its spots: how money and forwards grow with time."""

import functools
from collections.abc import Mapping

import attrs
import numpy as np

from qbasket.errors import InputError
from qbasket.market.curves import YieldCurve
from qbasket.market.dates import Clock
from qbasket.numerics.arrays import Bools, Floats, Ints
from qbasket.pickles import Storable

Rate = float | YieldCurve


@attrs.frozen(eq=False)
class Carry(Storable):
    """An immutable snapshot of rates and yields, with curves in year fractions."""

    clock: Clock
    rate: Rate
    dividend_yields: tuple[Rate, ...]
    is_future: Bools
    #: Why the yields at some positions cannot be used. Their curves keep their dates.
    faults: Mapping[int, str] = attrs.field(factory=dict)

    def discounts(self, times: Floats) -> Floats:
        """The discount factor to each time."""
        return np.exp(-_integral(self.rate, times))

    def growth(self, assets: Ints, times: Floats) -> Floats:
        """Forward over spot, for rows of asset positions ``(rows, legs)`` with a time a row or a leg."""
        times = np.broadcast_to(times[:, None], assets.shape) if times.ndim == 1 else times
        flat, curves = self._yields
        exponents = _integral(self.rate, times) - flat[assets] * times
        for asset in curves.keys() & set(np.unique(assets).tolist()) if curves else ():
            if asset in self.faults:
                raise InputError(self.faults[asset])
            held = assets == asset
            exponents[held] -= curves[asset].integral(times[held])
        return np.exp(np.where(self.is_future[assets], 0.0, exponents))

    def shifted(self, rate: float, yields: Mapping[int, float]) -> "Carry":
        """With an amount added to the rate, and to the yields at some positions."""
        moved = list(self.dividend_yields)
        for asset, amount in yields.items():
            moved[asset] = _shifted(moved[asset], amount)
        return attrs.evolve(self, rate=_shifted(self.rate, rate), dividend_yields=tuple(moved))

    @functools.cached_property
    def _yields(self) -> tuple[Floats, dict[int, YieldCurve]]:
        curves = {i: q for i, q in enumerate(self.dividend_yields) if isinstance(q, YieldCurve)}
        return np.array([0.0 if i in curves else q for i, q in enumerate(self.dividend_yields)]), curves


def _integral(rate: Rate, times: Floats) -> Floats:
    return rate.integral(times) if isinstance(rate, YieldCurve) else rate * times


def _shifted(rate: Rate, amount: float) -> Rate:
    return rate.shifted(amount) if isinstance(rate, YieldCurve) else rate + amount
