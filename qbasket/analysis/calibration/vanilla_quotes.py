"""Reading a table of quotes of options on one asset or a calendar spread, and checking each against the market."""

import functools
from typing import Any, NamedTuple, Self

import attrs
import numpy as np
import pandas as pd

from qbasket.analysis.calibration.underlyings import read_underlying
from qbasket.checks import brief, choice, listing, number
from qbasket.errors import InputError
from qbasket.instruments.payoffs import SIGNS
from qbasket.market.percentages import HIGHEST_VOL
from qbasket.numerics.arrays import Bools, Floats, Ints
from qbasket.numerics.black import black_calls, normal_calls
from qbasket.numerics.implied_vols import bachelier_implied_vols, black_implied_vols
from qbasket.processes.base import StochasticProcess

TERMS = ("asset", "expiry", "strike", "kind")
LEVELS = ("price", "implied_vol")
SIDES = ("bid", "ask")
OTHER_ASSET = "other_asset"
COLUMNS = (*TERMS, OTHER_ASSET, *LEVELS, *SIDES)
# A row's price and implied vol agree if the vol is off by no more than this fraction, as rounding might leave it.
AGREEMENT = 5e-3
ROUNDING = 1e-12
MOST_FAULTS_SHOWN = 5


@attrs.frozen(eq=False)
class VanillaQuotes:
    """Checked quotes, as one array a column."""

    #: The caller's labels, as they appear in messages.
    labels: Any
    #: Positions in the market.
    assets: Ints
    #: The contract that a calendar spread is short of, or -1.
    other_assets: Ints
    times: Floats
    #: Net of the dividends up to the expiry.
    spots: Floats
    #: Of the whole underlying, and of the other asset in it, or 0.
    forwards: Floats
    other_forwards: Floats
    discounts: Floats
    strikes: Floats
    #: 1 for a call and -1 for a put.
    signs: Floats
    #: NaN where the quote is left out.
    prices: Floats
    #: The ask less the bid, or NaN where the price did not come from them.
    spreads: Floats
    #: Why each quote is left out, or an empty string.
    omissions: Any

    @functools.cached_property
    def smiles(self) -> list[Ints]:
        """The rows of each underlying and expiry."""
        terms = np.column_stack([self.assets, self.other_assets, self.times])
        _, groups = np.unique(terms, axis=0, return_inverse=True)
        return [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]

    @property
    def is_calendar_spread(self) -> Bools:
        """Which rows are on two contracts."""
        return self.other_assets >= 0

    @functools.cached_property
    def sizes(self) -> Floats:
        """The size of each quote's prices, which is positive even where the forward is not."""
        sizes = np.fmax.reduce([np.abs(self.forwards), self.other_forwards, np.abs(self.strikes), self.prices])
        return np.where(sizes > 0, sizes, 1.0)

    @property
    def intrinsic_values(self) -> Floats:
        """What each option is worth if nothing moves."""
        return self.discounts * np.maximum(self.signs * (self.forwards - self.strikes), 0)

    @functools.cached_property
    def weights(self) -> Floats:
        """One over each spread, scaled to a mean of 1.

        A bid that equals its ask counts as its asset's tightest spread, and a plain price as its median one.
        """
        is_open = self.spreads > ROUNDING * self.sizes
        if not is_open.any():
            return np.ones(len(self.spreads))
        spreads = self.spreads.copy()
        for asset in np.unique(self.assets):
            own = self.assets == asset
            known = self.spreads[is_open & own if (is_open & own).any() else is_open]
            spreads[own] = np.where(np.isnan(spreads[own]), np.median(known), np.maximum(spreads[own], known.min()))
        return np.asarray(1 / spreads / np.mean(1 / spreads))

    def take(self, rows: Ints) -> Self:
        """Some of the rows."""
        return type(self)(*(column[rows] for column in attrs.astuple(self, recurse=False)))

    def implied_vols(self, prices: Floats, additive: bool) -> Floats:
        """The Black vols of some prices of these options, or Bachelier's if `additive`; NaN where there is none."""
        invert = bachelier_implied_vols if additive else black_implied_vols
        lesser, greater = np.sort([self.forwards, self.strikes], axis=0)
        vols = invert(np.maximum(prices - self.intrinsic_values, 0) / self.discounts, lesser, greater, self.times)
        return np.where(self.is_calendar_spread, np.nan, vols)


def read_quotes(table: pd.DataFrame, process: StochasticProcess) -> VanillaQuotes:
    """Every row of the table, or an `InputError` that names those at fault."""
    _check_columns(table)
    rows: list[tuple[Any, ...]] = []
    faults: list[str] = []
    columns = [name for name in COLUMNS if name in table.columns]
    for label, cells in zip(table.index, table[columns].to_dict("records"), strict=True):
        name = f"row {label!r}" if table.index.is_unique else f"row {label!r} (position {len(rows) + len(faults)})"
        try:
            rows.append((name, *_read_row(cells, process)))
        except InputError as error:
            faults.append(f"quotes, {name}: {error}")
    if faults:
        hidden = len(faults) - MOST_FAULTS_SHOWN
        raise InputError("\n".join(faults[:MOST_FAULTS_SHOWN] + [f"and {hidden} more rows"] * (hidden > 0)))
    return VanillaQuotes(*map(np.array, zip(*rows, strict=True)))


def _check_columns(table: pd.DataFrame) -> None:
    layout = f"the columns {listing(TERMS)}, and 'price' or 'implied_vol', or both 'bid' and 'ask'"
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"quotes must be a DataFrame with {layout}, not {brief.repr(table)}")
    columns = list(table.columns)
    if not set(TERMS) <= set(columns) or not (set(LEVELS) & set(columns) or set(SIDES) <= set(columns)):
        raise InputError(f"quotes must have {layout}, but has {listing(columns) or 'none'}")
    for name in (name for name in COLUMNS if columns.count(name) > 1):
        raise InputError(f"quotes has the column {name!r} twice; keep one")
    if table.empty:
        raise InputError("quotes has no rows; give at least one for each parameter to fit")


def _read_row(cells: dict[Any, Any], process: StochasticProcess) -> tuple[Any, ...]:
    name, other = cells["asset"], None if _is_empty(cells.get(OTHER_ASSET)) else cells[OTHER_ASSET] or None
    underlying = read_underlying(process, name, other, cells["expiry"])
    strike, kind = number(cells["strike"], "strike"), choice(cells["kind"], "kind", SIGNS)
    if other is None:
        floor = _lowest_spot(process, underlying.asset, underlying.spot) * underlying.growth(process.market)
    elif not _is_empty(cells.get("implied_vol")) and cells["implied_vol"]:
        raise InputError("a calendar spread has no Black vol; give its price, or its bid and ask")
    else:
        floor = -np.inf
    unbounded = process.additive or other is not None
    option = _Vanilla(underlying.time, strike, SIGNS[kind], underlying.forward, underlying.discount, unbounded)
    price, spread, omission = option.level(cells, floor)
    if not omission:
        held = repr(name) if other is None else f"{name!r} less {other!r}"
        option.check_range(price, floor, f"the {kind} on {held} at strike {strike:g}")
    return *underlying, strike, option.sign, price, spread, omission


def _lowest_spot(process: StochasticProcess, asset: int, spot: float) -> float:
    """How low the asset may go, in today's terms. A positive shift is left out, since a fit may lower it."""
    if process.additive:
        return -np.inf
    shifts = process.displacements()
    shift = 0.0 if shifts is None else float(shifts[asset])
    if spot <= shift:
        net = ", net of its dividends," if asset in process.market.carry().dividends else ""
        raise InputError(
            f"the spot of {process.market.assets[asset]!r}{net} is {spot:g}, but must be above "
            f"{'0' if shifts is None else f'its shift, {shift:g},'} under {type(process).__name__}; "
            "start from a lower shift, or use BachelierProcess"
        )
    return min(shift, 0.0)


class _Level(NamedTuple):
    """What a row is quoted at, or why it is left out."""

    price: float = np.nan
    spread: float = np.nan
    omission: str = ""


@attrs.frozen
class _Vanilla:
    """The terms of one row."""

    time: float
    strike: float
    sign: float
    forward: float
    discount: float
    additive: bool

    def level(self, cells: dict[Any, Any], floor: float) -> _Level:
        """From the price or vol, or else from the bid and ask. Vendors write 0 where they have no quote."""
        given = {name: number(cells[name], name) for name in LEVELS if not _is_empty(cells.get(name))}
        if any(given.values()):
            return _Level(self.quoted_price(given.get("price") or None, given.get("implied_vol") or None))
        if set(SIDES) <= set(cells):
            return self.middle(cells["bid"], cells["ask"], floor)
        if not given:
            raise InputError("it has neither a price nor an implied_vol; give one, or remove the row")
        return _Level(omission="a quote of zero")

    def middle(self, bid: Any, ask: Any, floor: float) -> _Level:
        bid, ask = (
            0.0 if _is_empty(side) else number(side, name, minimum=0) for side, name in ((bid, "bid"), (ask, "ask"))
        )
        if not (bid and ask):
            return _Level(omission="a bid or ask that is zero or missing")
        if bid > ask:
            return _Level(omission="a crossed quote, whose bid is above its ask")
        # Deep in the money, a sound bid and ask may have their middle below the intrinsic value.
        possible = np.clip((bid + ask) / 2, *self.price_range(floor))
        return _Level(float(np.clip(possible, bid, ask)), ask - bid)

    def quoted_price(self, price: Any, vol: Any) -> float:
        if _is_empty(vol):
            return number(price, "price")
        vol = number(vol, "implied_vol", minimum=0)
        if not self.additive and min(self.forward, self.strike) <= 0:
            raise InputError(
                f"a Black implied_vol needs a positive forward and strike, not {self.forward:g} and {self.strike:g}; "
                "give the price"
            )
        if _is_empty(price):
            if not self.additive and vol > HIGHEST_VOL:
                raise InputError(f"implied_vol {vol:g} means {vol:.0%}; write 20% as 0.2, or else give the price")
            return self.price_at(vol)
        quoted = number(price, "price")
        low, high = self.price_at(vol * (1 - AGREEMENT)), self.price_at(vol * (1 + AGREEMENT))
        if not low - self.slack <= quoted <= high + self.slack:
            raise InputError(f"its price is {quoted:g}, but implied_vol {vol:g} gives {self.price_at(vol):g}; keep one")
        return quoted

    @property
    def slack(self) -> float:
        return ROUNDING * (abs(self.forward) + abs(self.strike))

    def price_at(self, vol: float) -> float:
        # In both models a put is the call with the forward and the strike swapped.
        forward, strike = np.array([[self.forward], [self.strike]])[:: int(self.sign)]
        variance = np.array([vol**2 * self.time])
        if self.additive:
            return self.discount * float(normal_calls(forward - strike, np.sqrt(variance))[0])
        return self.discount * float(black_calls(forward, strike, variance)[0])

    def price_range(self, floor: float) -> tuple[float, float]:
        lowest = self.discount * max(self.sign * (self.forward - self.strike), 0)
        return lowest, max(self.discount * ((self.forward if self.sign > 0 else self.strike) - floor), lowest)

    def check_range(self, price: float, floor: float, subject: str) -> None:
        lowest, highest = self.price_range(floor)
        if not lowest - self.slack <= price <= highest + self.slack:
            allowed = f"at least {lowest:.8g}" if self.additive else f"{lowest:.8g} to {highest:.8g}"
            raise InputError(
                f"the price {price:.8g} of {subject} is outside the no-arbitrage range, {allowed}; "
                f"check the quote, and the market's forward of {self.forward:.8g}"
            )


def _is_empty(cell: Any) -> bool:
    return pd.api.types.is_scalar(cell) and bool(pd.isna(cell))
