"""The market without its spots: how money and forwards grow with time."""

import functools
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import attrs
import numpy as np

from qbasket.errors import InputError
from qbasket.market.curves import YieldCurve
from qbasket.market.dates import Clock, Time
from qbasket.numerics.arrays import Bools, Floats, Ints
from qbasket.pickles import Storable

Rate = float | YieldCurve


# Years within which two times are the same day, however each was worked out.
SAME_TIME = 1e-12


class Dividend(NamedTuple):
    """A cash dividend that is still to come."""

    years: float
    amount: float
    ex_date: Time


@attrs.frozen(eq=False)
class Carry(Storable):
    """An immutable snapshot of rates, yields and dividends, with curves in year fractions."""

    clock: Clock
    rate: Rate
    dividend_yields: tuple[Rate, ...]
    is_future: Bools
    #: Why the yields at some positions cannot be used. Their curves keep their dates.
    faults: Mapping[int, str] = attrs.field(factory=dict)
    #: By position: the dividends in order, and each quanto's foreign rate and correlation times `fx_vol`.
    dividends: Mapping[int, list[Dividend]] = attrs.field(factory=dict)
    foreign_rates: Mapping[int, Rate] = attrs.field(factory=dict)
    fx_loadings: Mapping[int, float] = attrs.field(factory=dict)
    #: By position, the years to a contract's last trading day.
    last_trading: Mapping[int, float] = attrs.field(factory=dict)

    def discounts(self, times: Floats) -> Floats:
        """The discount factor to each time."""
        return np.exp(-_integral(self.rate, times))

    def growth(self, assets: Ints, times: Floats) -> Floats:
        """Forward over spot, before cash dividends, for positions ``(rows, legs)`` and a time a row or a leg."""
        times = np.broadcast_to(times[:, None], assets.shape) if times.ndim == 1 else times
        flat, curves = self._yields
        exponents = _integral(self.rate, times) - flat[assets] * times
        for asset, held in holders(assets, self.foreign_rates):
            exponents[held] = _integral(self.foreign_rates[asset], times[held]) - flat[asset] * times[held]
        for asset, _ in holders(assets, self.faults):
            raise InputError(self.faults[asset])
        for asset, held in holders(assets, curves):
            exponents[held] -= curves[asset].integral(times[held])
        return np.exp(np.where(self.is_future[assets], 0.0, exponents))

    def dividend_values(self, assets: Ints, times: Floats, elapsed: Floats | None = None) -> Floats:
        """What comes off each spot for the dividends up to its time, ``(rows, legs)``.

        Each row's ex-dates are nearer by its `elapsed` years.
        """
        values = np.zeros(assets.shape)
        passed = np.broadcast_to(0.0 if elapsed is None else elapsed[:, None], assets.shape)
        for asset, held in holders(assets, self.dividends):
            for dividend in self.dividends[asset]:
                years = dividend.years - passed[held]
                due = (years > SAME_TIME) & (years <= times[held] + SAME_TIME)
                values[held] += due * dividend.amount / self.growth(assets[held, None], np.maximum(years, 0))[:, 0]
        return values

    def excess_dividends(self, asset: str, position: int, spot: float, years: float) -> InputError:
        """The error for dividends up to a time that are worth more than the spot."""
        due = [dividend for dividend in self.dividends[position] if dividend.years <= years + SAME_TIME]
        totals = self.dividend_values(np.full((1, len(due)), position), np.array([[each.years for each in due]]))[0]
        first = int(np.argmax(totals >= spot)) if totals[-1] >= spot else -1
        return InputError(
            f"the dividends of {asset!r} up to {due[first].ex_date} are worth {totals[first]:g} today, which leaves "
            f"nothing of its spot, {spot:g}; check their units"
        )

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


def holders(assets: Ints, positions: Collection[int]) -> Iterator[tuple[int, Bools]]:
    """Each of the positions that is among the assets, and where."""
    for position in sorted(set(np.unique(assets).tolist()).intersection(positions)) if positions else ():
        yield position, assets == position


def _integral(rate: Rate, times: Floats) -> Floats:
    return rate.integral(times) if isinstance(rate, YieldCurve) else rate * times


def _shifted(rate: Rate, amount: float) -> Rate:
    return rate.shifted(amount) if isinstance(rate, YieldCurve) else rate + amount
