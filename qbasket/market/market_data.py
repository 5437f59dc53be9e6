"""The market: spots, rates and yields on a valuation date."""

import datetime
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from qbasket.checks import FrozenMapping, brief, choice, labelled, listing, number
from qbasket.errors import InputError
from qbasket.extras import pd
from qbasket.market.carry import Carry, Rate
from qbasket.market.curves import YieldCurve
from qbasket.market.dates import DAY_COUNTS, Clock, DateLike, TimeLike, as_moment, as_time
from qbasket.market.per_asset import frozen_argument, level, per_asset, unknown_asset
from qbasket.market.percentages import HIGHEST_RATE, warn_of_percentages
from qbasket.market.quote import Quote, current
from qbasket.numerics.arrays import Floats, Ints
from qbasket.observer import Observable, copy_with, observables_in

# A correlation matrix for this many takes 800 MB.
MAX_ASSETS = 10_000


def _spots(values: "Mapping[str, Any] | pd.Series[Any]") -> Mapping[str, Quote]:
    entries = labelled(values, "spots")
    if not 1 <= len(entries) <= MAX_ASSETS:
        raise InputError(f"spots must hold from 1 to {MAX_ASSETS:,} assets, not {len(entries):,}")
    quotes = {
        asset: spot if isinstance(spot, Quote) else Quote(number(spot, f"the spot of {asset!r}"))
        for asset, spot in entries.items()
    }
    return FrozenMapping(quotes, "set market.spots[name].value")


def _same_assets(market: "MarketData", _: Any, spots: Mapping[str, Quote]) -> Mapping[str, Quote]:
    if differing := spots.keys() ^ set(market.assets):
        raise InputError(
            f"a market's assets are fixed, but these spots differ by {listing(sorted(differing))}; "
            "build a new MarketData"
        )
    return _spots({asset: spots[asset] for asset in market.assets})


def _rate(value: float | Quote | YieldCurve) -> float | Quote | YieldCurve:
    return level(value, "rate", YieldCurve)  # type: ignore[no-any-return]


def _dividend_yields(values: Any) -> Any:
    return frozen_argument(values, "dividend_yields")


def _futures(names: Iterable[str]) -> tuple[str, ...]:
    if not isinstance(names, Iterable) or hasattr(names, "items"):
        raise InputError(f"futures must be a list of asset names, not {brief.repr(names)}")
    return (names,) if isinstance(names, str) else tuple(names)


def _valuation_date(value: DateLike | None) -> datetime.date | None:
    return None if value is None else as_moment(value, "valuation_date")


def _day_count(value: str) -> str:
    return choice(value, "day_count", DAY_COUNTS)


@attrs.define(eq=False, repr=False)
class MarketData(Observable):
    """Spots, rates and yields. It gives the forwards; a process gives the shape around them.

    Args:
        spots: A mapping or Series from asset name to a number or `Quote`. It reads back as quotes.
        rate: A number, `Quote` or `YieldCurve`, continuously compounded.
        dividend_yields: The same, for all assets or for each. Also a foreign rate or a convenience yield.
        futures: The assets whose quote is a futures price. Their forward is the quote.
        valuation_date: Needed only where an expiry or a pillar is a date. It may have a time of day.
        day_count: ``"ACT/365F"``, ``"ACT/360"``, ``"ACT/ACT"``, ``"30/360"`` or ``"30E/360"``.

    >>> market = qb.MarketData({"Brent": 82.0, "Shell": 30.0}, rate=0.03, futures=["Brent"])
    >>> market.forwards(1.0).round(2).to_dict()
    {'Brent': 82.0, 'Shell': 30.91}
    """

    spots: Mapping[str, Quote] = attrs.field(converter=_spots, on_setattr=[attrs.setters.convert, _same_assets])
    rate: float | Quote | YieldCurve = attrs.field(converter=_rate)
    dividend_yields: Any = attrs.field(default=0.0, converter=_dividend_yields)
    futures: Collection[str] = attrs.field(default=(), converter=_futures)
    valuation_date: DateLike | None = attrs.field(default=None, converter=_valuation_date)
    day_count: str = attrs.field(default="ACT/365F", converter=_day_count)
    _names: tuple[str, ...] = attrs.field(init=False)
    _positions: dict[str, int] = attrs.field(init=False)

    @_names.default
    def _list_the_assets(self) -> tuple[str, ...]:
        return tuple(self.spots)

    @_positions.default
    def _number_the_assets(self) -> dict[str, int]:
        return {asset: position for position, asset in enumerate(self.spots)}

    @rate.validator
    def _check_rate(self, _: Any, rate: Any) -> None:
        warn_of_percentages(rate, "rate", HIGHEST_RATE)

    @dividend_yields.validator
    def _check_yields(self, _: Any, values: Any) -> None:
        self._yields(values)
        warn_of_percentages(values, "dividend_yields", HIGHEST_RATE)

    @futures.validator
    def _check_futures(self, _: Any, names: Collection[str]) -> None:
        self.positions(names, "futures")

    @property
    def assets(self) -> tuple[str, ...]:
        """The assets' names, in the market's order."""
        return self._names

    def forwards(self, t: TimeLike) -> "pd.Series[float]":
        """Each asset's forward for a year fraction or a date."""
        everything = np.arange(len(self._positions))[None]
        growth = self.carry().growth(everything, np.array([self.horizon(t)]))[0]
        return pd.Series(self.spot_values() * growth, index=self.assets, name="forward")

    def discount(self, t: TimeLike) -> float:
        """The discount factor for a year fraction or a date."""
        return float(self.carry().discounts(np.array([self.horizon(t)]))[0])

    def horizon(self, t: TimeLike) -> float:
        """The year fraction to a time that has not passed."""
        years = self.carry().clock.years(as_time(t, "t"), "t")
        if years < 0:
            raise InputError(f"t must not be before the valuation date, but is {t}")
        return years

    def positions(self, assets: Iterable[str], name: str = "assets") -> Ints:
        """Where the assets stand in the market's order. `name` is the argument that an error blames."""
        return np.array([self.position(asset, name) for asset in assets], dtype=np.int64)

    def position(self, asset: str, name: str = "asset") -> int:
        """The same for one asset."""
        if not isinstance(asset, str) or asset not in self._positions:
            raise unknown_asset(asset, self.assets, name)
        return self._positions[asset]

    def quotes(self, positions: Iterable[int]) -> list[Quote]:
        """The spots at these positions."""
        return [self.spots[self._names[position]] for position in positions]

    def spot_values(self) -> Floats:
        """Every spot as it is now, in the market's order."""
        return np.array([quote.value for quote in self.spots.values()])

    def carry(self) -> Carry:
        """An immutable snapshot of everything but the spots."""
        return self._link.cached or self._remember(self._snapshot)

    def moved(
        self, spots: Mapping[str, float], rate: float = 0.0, yields: Mapping[int, float] | None = None
    ) -> "MarketData":
        """A separate market with some new spots, and amounts added to the rate and to yields by position."""
        carry = self.carry().shifted(rate, yields or {})
        levels = {asset: spots.get(asset, quote.value) for asset, quote in self.spots.items()}
        changes = {"spots": _spots(levels), "rate": _rate(carry.rate), "dividend_yields": carry.dividend_yields}
        return copy_with(self, changes)

    def _snapshot(self) -> Carry:
        clock = Clock(_valuation_date(self.valuation_date), self.day_count)

        def now(rate: Any) -> Rate:
            return rate.in_years(clock) if isinstance(rate, YieldCurve) else float(current(rate))

        is_future = np.zeros(len(self._positions), dtype=bool)
        is_future[self.positions(self.futures)] = True
        yields, faults = self._yields(self.dividend_yields), {}
        for position, asset in enumerate(self._positions):
            try:
                yields[position] = now(yields[position])
            except InputError as error:  # it fails only the options that hold the asset
                faults[position] = f"dividend_yields of {asset!r}: {error}"
        return Carry(clock, now(self.rate), tuple(yields), is_future, faults)

    def _yields(self, values: Any) -> list[Any]:
        entries = per_asset(values, self.assets, "dividend_yields", default=0.0)
        return [
            level(entry, f"dividend_yields of {asset!r}", YieldCurve)
            for asset, entry in zip(self.assets, entries, strict=True)
        ]

    def _stored(self) -> dict[str, Any]:
        return {name: value for name, value in super()._stored().items() if name not in ("_names", "_positions")}

    def _sources(self) -> Iterator[Observable]:
        return observables_in([self.rate, self.dividend_yields])

    def _spot_quotes(self, assets: Collection[str] | None) -> list[Observable]:
        names = self.spots if assets is None else assets
        return [self.spots[asset] for asset in names if asset in self._positions]

    def __repr__(self) -> str:
        spots = FrozenMapping({asset: quote.value for asset, quote in self.spots.items()})
        date = f", valuation_date='{self.valuation_date}'" if self.valuation_date else ""
        return f"MarketData({spots!r}, rate={self.rate!r}{date})"
