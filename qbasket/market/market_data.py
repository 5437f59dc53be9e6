"""The market: spots, rates and yields on a valuation date."""

import datetime
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from qbasket.checks import FrozenMapping, brief, choice
from qbasket.errors import InputError, warn
from qbasket.extras import pd
from qbasket.market.calendars import Days, as_holidays
from qbasket.market.carry import Carry
from qbasket.market.curves import YieldCurve
from qbasket.market.dated_values import as_dividends, as_fixings, misnamed_fixings
from qbasket.market.dates import DAY_COUNTS, Clock, DateLike, TimeLike, as_moment, as_time
from qbasket.market.freezing import frozen_carry
from qbasket.market.futures_curves import Curves, Listing, as_curves
from qbasket.market.per_asset import by_contract, frozen_argument, level, per_asset, unknown_asset
from qbasket.market.percentages import HIGHEST_RATE, warn_of_percentages
from qbasket.market.quanto import as_quantos
from qbasket.market.quote import Quote, current
from qbasket.market.spots import as_spots, in_order
from qbasket.numerics.arrays import Floats, Ints
from qbasket.observer import Observable, copy_with, observables_in


def _same_assets(market: "MarketData", _: Any, spots: Mapping[str, Quote]) -> Mapping[str, Quote]:
    return in_order(spots, market.assets)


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


def _relisted(market: "MarketData", _: Any, curves: Curves | None) -> Curves | None:
    twin = copy_with(market, {"contracts": curves, "_listing": Listing(market.assets, curves or {})})
    twin._check_contracts(None, curves)
    try:
        twin._check_holidays(None, twin.holidays)
        twin._inputs_by_position()
    except InputError as error:
        raise InputError(f"with these contracts, {error}. Assign that input first") from None
    market._listing = twin._listing
    return curves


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
        fixings: Past prices: a DataFrame of dates by name, or ``{name: {date: price}}``.
        holidays: The weekdays that are not business days: dates for all, or ``{name: dates}``.
        contracts: Futures curves, as ``{curve: {contract: last trading day}}``. Each contract is one of the spots.
        dividends: Cash dividends, as ``{asset: {ex-date: amount}}``.
        quantos: ``{asset: Quanto(rate, fx_vol, correlation)}``, for foreign assets paid one for one in our currency.

    >>> market = qb.MarketData({"Brent": 82.0, "Shell": 30.0}, rate=0.03, futures=["Brent"])
    >>> market.forwards(1.0).round(2).to_dict()
    {'Brent': 82.0, 'Shell': 30.91}
    """

    spots: Mapping[str, Quote] = attrs.field(converter=as_spots, on_setattr=[attrs.setters.convert, _same_assets])
    rate: float | Quote | YieldCurve = attrs.field(converter=_rate)
    dividend_yields: Any = attrs.field(default=0.0, converter=_dividend_yields)
    futures: Collection[str] = attrs.field(default=(), converter=_futures)
    valuation_date: DateLike | None = attrs.field(default=None, converter=_valuation_date)
    day_count: str = attrs.field(default="ACT/365F", converter=_day_count)
    fixings: Any = attrs.field(default=None, converter=as_fixings, kw_only=True)
    holidays: Any = attrs.field(default=None, converter=as_holidays, kw_only=True)
    contracts: Any = attrs.field(
        default=None, converter=as_curves, kw_only=True, on_setattr=[attrs.setters.convert, _relisted]
    )
    dividends: Any = attrs.field(default=None, converter=as_dividends, kw_only=True)
    quantos: Any = attrs.field(default=None, converter=as_quantos, kw_only=True)
    _listing: Listing = attrs.field(init=False)
    _positions: dict[str, int] = attrs.field(init=False)

    @_listing.default
    def _list_the_assets(self) -> Listing:
        return Listing(tuple(self.spots), self.contracts or {})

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
        self.positions([name for name in names if name not in self._listing.members], "futures")

    @contracts.validator
    def _check_contracts(self, _: Any, curves: Curves | None) -> None:
        today: Any = self.valuation_date
        for curve, contracts in (curves or {}).items():
            for name, last_day in contracts.items():
                if name not in self._positions and (today is None or last_day >= today):
                    raise InputError(
                        f"the contract {name!r} of {curve!r} trades until {last_day}, but has no spot; add one"
                    )

    @fixings.validator
    def _check_fixings(self, _: Any, fixings: Any) -> None:
        warn(misnamed_fixings(fixings or {}, self._listing))

    @holidays.validator
    def _check_holidays(self, _: Any, holidays: Any) -> None:
        known = self._listing.known
        for name in sorted(holidays.keys() - set(known)) if isinstance(holidays, Mapping) else ():
            raise unknown_asset(name, known, "holidays")

    @dividends.validator
    def _check_dividends(self, _: Any, dividends: Any) -> None:
        self._by_position(dividends, "dividends")

    @quantos.validator
    def _check_quantos(self, _: Any, quantos: Any) -> None:
        self._by_position(quantos, "quantos")

    @property
    def listing(self) -> Listing:
        """The assets and the curves."""
        return self._listing

    @property
    def assets(self) -> tuple[str, ...]:
        """The assets' names, in the market's order."""
        return self._listing.assets

    def forwards(self, t: TimeLike) -> "pd.Series[float]":
        """Each asset's forward for a year fraction or a date."""
        carry, spots, years = self.carry(), self.spot_values(), self.horizon(t)
        everything, times = np.arange(len(spots))[None], np.full((1, len(spots)), years)
        dividends = carry.dividend_values(everything, times)[0]
        for position in np.flatnonzero((dividends > 0) & (dividends >= spots)).tolist():
            raise carry.excess_dividends(self.assets[position], position, spots[position], years)
        return pd.Series((spots - dividends) * carry.growth(everything, times)[0], index=self.assets, name="forward")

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
        return [self.spots[self._listing.assets[position]] for position in positions]

    def holidays_of(self, name: str) -> Days:
        """The holidays of an asset or a curve. A contract has its curve's."""
        if not isinstance(self.holidays, Mapping):
            return self.holidays or ()
        return tuple(
            day for key in {name, self._listing.curve_of.get(name, name)} for day in self.holidays.get(key, ())
        )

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
        changes: dict[str, Any] = {
            "spots": as_spots(levels),
            "rate": _rate(carry.rate),
            "dividend_yields": carry.dividend_yields,
        }
        if self.quantos:
            changes["quantos"] = FrozenMapping({name: quanto.now() for name, quanto in self.quantos.items()})
        if self.dividends and any(observables_in([self.dividends])):
            amounts = {name: {day: current(x) for day, x in paid.items()} for name, paid in self.dividends.items()}
            changes["dividends"] = as_dividends(amounts)
        return copy_with(self, changes)

    def _snapshot(self) -> Carry:
        clock = Clock(_valuation_date(self.valuation_date), self.day_count)
        return frozen_carry(clock, self._listing, self.rate, *self._inputs_by_position())

    def _inputs_by_position(self) -> tuple[list[Any], list[int], dict[int, Any], dict[int, Any]]:
        """The yields, futures, dividends and quantos, by position."""
        futures = [self.position(name, "futures") for name in self.futures if name not in self._listing.curves]
        dividends, quantos = self._by_position(self.dividends, "dividends"), self._by_position(self.quantos, "quantos")
        return self._yields(self.dividend_yields), futures, dividends, quantos

    def _by_position(self, entries: Mapping[str, Any] | None, name: str) -> dict[int, Any]:
        spread = by_contract(entries or {}, self._listing.members)
        return {self.position(asset, name): entry for asset, entry in spread.items()}

    def _yields(self, values: Any) -> list[Any]:
        entries = per_asset(values, self.assets, "dividend_yields", 0.0, self._listing.members)
        return [
            level(entry, f"dividend_yields of {asset!r}", YieldCurve)
            for asset, entry in zip(self.assets, entries, strict=True)
        ]

    def _stored(self) -> dict[str, Any]:
        return {name: value for name, value in super()._stored().items() if name not in ("_listing", "_positions")}

    def _sources(self) -> Iterator[Observable]:
        quantos = [attrs.astuple(quanto, recurse=False) for quanto in (self.quantos or {}).values()]
        return observables_in([self.rate, self.dividend_yields, self.dividends, quantos])

    def _spot_quotes(self, assets: Collection[str] | None) -> list[Observable]:
        members = self._listing.members
        names = self.spots if assets is None else [asset for name in assets for asset in members.get(name, (name,))]
        return [self.spots[asset] for asset in names if asset in self._positions]

    def __repr__(self) -> str:
        spots = FrozenMapping({asset: quote.value for asset, quote in self.spots.items()})
        date = f", valuation_date='{self.valuation_date}'" if self.valuation_date else ""
        return f"MarketData({spots!r}, rate={self.rate!r}{date})"
