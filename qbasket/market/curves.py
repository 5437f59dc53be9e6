"""Term structures of rates and vols. Curves are immutable: assign a new one to change the market."""

import datetime
import itertools
from collections.abc import Iterable
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from qbasket.checks import brief, moderate, numbers
from qbasket.errors import InputError
from qbasket.market.dates import Clock, Time, TimeLike, as_day_or_years
from qbasket.numerics.arrays import Floats
from qbasket.pickles import Storable


def _pillars(values: Iterable[TimeLike]) -> tuple[Time, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"pillars must be a sequence of year fractions or dates, not {brief.repr(values)}")
    pillars: tuple[Any, ...] = tuple(as_day_or_years(value, "a pillar") for value in values)
    if len({type(pillar) for pillar in pillars}) != 1:
        raise InputError(f"pillars must be one or more year fractions, or dates, not {brief.repr(pillars)}")
    if not isinstance(pillars[0], datetime.date) and pillars[0] < 0:
        raise InputError(f"a pillar must be at least 0, not {pillars[0]}")
    for earlier, later in itertools.pairwise(pillars):
        if later <= earlier:
            raise InputError(f"pillars must increase, but {later} follows {earlier}; sort them")
    return pillars


def _levels(values: ArrayLike, name: str, minimum: float = -np.inf) -> tuple[float, ...]:
    array = moderate(numbers(values, name, minimum), name)
    if array.ndim != 1:
        raise InputError(f"{name} must be a sequence with one number a pillar, not {brief.repr(values)}")
    return tuple(array.tolist())


def _zero_rates(values: ArrayLike) -> tuple[float, ...]:
    return _levels(values, "zero_rates")


def _vols(values: ArrayLike) -> tuple[float, ...]:
    return _levels(values, "vols", minimum=0)


@attrs.frozen
class Curve(Storable):
    """Levels at pillars, such that an accrual (rate or variance, times time) is linear between them."""

    pillars: tuple[Time, ...] = attrs.field(converter=_pillars)

    @property
    def levels(self) -> tuple[float, ...]:
        """The rate or vol at each pillar."""
        levels: tuple[float, ...] = attrs.astuple(self, recurse=False)[1]
        return levels

    def __attrs_post_init__(self) -> None:
        if len(self.levels) != len(self.pillars):
            raise InputError(
                f"a {type(self).__name__} has {len(self.pillars)} pillars but {len(self.levels)} values; "
                "give one for each"
            )

    def in_years(self, clock: Clock) -> Self:
        """The curve with year fractions for pillars. Pillars that have passed are left out."""
        years = [clock.years(pillar, f"a {type(self).__name__} pillar") for pillar in self.pillars]
        ahead = {t: level for t, level in zip(years, self.levels, strict=True) if t > 0}
        ahead = ahead or {1.0: self.levels[-1]}
        return self._with(list(ahead), list(ahead.values()))

    def shifted(self, amount: float) -> Self:
        """The curve with every level moved by the amount."""
        return self._with(self.pillars, np.add(self.levels, amount))

    def _with(self, pillars: Iterable[Time], levels: ArrayLike) -> Self:
        return type(self)(pillars, levels)  # type: ignore[call-arg]

    def _accrued(self, per_year: Floats, times: ArrayLike) -> Floats:
        pillars, t = np.array(self.pillars, dtype=float), np.asarray(times, dtype=float)
        within = np.interp(t, np.append(0.0, pillars), np.append(0.0, per_year * pillars))
        return np.asarray(np.where(t > pillars[-1], per_year[-1] * t, within))


@attrs.frozen
class YieldCurve(Curve):
    """Continuously compounded zero rates, log-linear in the discount factor and flat beyond the ends.

    >>> curve = qb.YieldCurve([0.5, 2.0], [0.02, 0.03])
    >>> round(qb.MarketData({"WTI": 78.0}, rate=curve).discount(2.0), 6)
    0.941765
    """

    zero_rates: tuple[float, ...] = attrs.field(converter=_zero_rates)

    def integral(self, times: ArrayLike) -> Floats:
        """The zero rate times the time. The pillars must be year fractions."""
        return self._accrued(np.array(self.zero_rates), times)


@attrs.frozen
class VolCurve(Curve):
    """Implied vols by expiry, linear in total variance and flat beyond the ends."""

    vols: tuple[float, ...] = attrs.field(converter=_vols)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if isinstance(self.pillars[0], datetime.date):
            return  # checked once a valuation date turns them into year fractions
        variances = np.square(self.vols) * np.array(self.pillars)
        for i in np.flatnonzero(variances[1:] < variances[:-1] * (1 - 1e-12)):
            raise InputError(
                f"a VolCurve's total variance falls from {variances[i]:.6g} at {self.pillars[i]:.6g} years to "
                f"{variances[i + 1]:.6g} at {self.pillars[i + 1]:.6g}, which is an arbitrage; raise the later vol"
            )

    def variance(self, times: ArrayLike) -> Floats:
        """The total variance up to each time. The pillars must be year fractions."""
        return self._accrued(np.square(self.vols), times)
