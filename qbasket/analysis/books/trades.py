"""Reading a DataFrame of trades into arrays, with a reason for each row that cannot be priced."""

import numbers
from collections.abc import Callable, Iterable
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qbasket.analysis.books.cells import distinct_cells, is_empty, plain, rows_by_code
from qbasket.analysis.books.columns import Columns, asset_finder, weight_names
from qbasket.analysis.books.dated_columns import day_number
from qbasket.analysis.books.findings import KnownTerms, numbers_in
from qbasket.analysis.books.other_columns import read_other_columns
from qbasket.analysis.books.source_lines import line_prefixes
from qbasket.analysis.books.vocabulary import KIND_NAMES, TRADE_KINDS
from qbasket.checks import brief, number, suggestion
from qbasket.errors import InputError
from qbasket.market.dates import as_time
from qbasket.market.market_data import MarketData
from qbasket.numerics.arrays import Bools, Floats, Ints
from qbasket.numerics.settlement import LARGEST_AMOUNT
from qbasket.pricing.resolution import MAX_ASSETS

LONGEST_LIKELY_EXPIRY = 10  # years
LIKELY_YEARS = range(2020, 2041)  # in an expiry such as 12.2026


@attrs.define(eq=False)
class Trades:
    """A book's terms as arrays. The legs of row ``r`` are ``starts[r]`` to ``starts[r + 1]``, ordered as `names`."""

    frame: pd.DataFrame
    columns: Columns
    #: What may have a weight, and a function from any spelling of one to its place.
    names: tuple[str, ...]
    find: Callable[[Any], int | None]
    #: The reasons found so far, by row; and the errors that rows came in with.
    problems: dict[int, list[str]] = attrs.field(factory=dict)
    given_errors: dict[int, str] = attrs.field(factory=dict)
    #: What may have been misread, each with its rows.
    doubts: list[tuple[Ints, str]] = attrs.field(factory=list)
    strikes: Floats = attrs.field(init=False)
    times: Floats = attrs.field(init=False)
    #: Each row's place in `KIND_NAMES`.
    kinds: Ints = attrs.field(init=False)
    #: As in `Findings`.
    dates: dict[str, NDArray[np.object_]] = attrs.field(init=False, factory=dict)
    #: Signed by the side, and times the multiplier.
    quantities: Floats = attrs.field(init=False)
    #: Those of `names` that the table has, by their places.
    listed_assets: list[int] = attrs.field(init=False)
    starts: Ints = attrs.field(init=False)
    assets: Ints = attrs.field(init=False)
    weights: Floats = attrs.field(init=False)

    @classmethod
    def of(cls, frame: pd.DataFrame, market: MarketData, carry: Iterable[Any] = ()) -> Self:
        """Raises an `InputError` for what is wrong with the whole frame. A bad cell only marks its row."""
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"trades must be a DataFrame, such as read_trades gives, not {brief.repr(frame)}")
        names = weight_names(market)
        trades, count = cls(frame, Columns.of(frame, market, carry), names, asset_finder(names)), len(frame)
        clock = market.carry().clock

        def years(cell: Any) -> float:
            return clock.years(as_time(plain(cell), "expiry"), "expiry")

        trades.strikes = trades._numbers("strike", trades.terms["strike"])
        trades.times = trades._numbers("expiry", trades.terms["expiry"], years)
        trades._doubt_expiries()
        trades.kinds, trades.quantities = np.zeros(count, np.int64), np.ones(count)
        if "kind" in trades.terms:
            trades.kinds = trades._numbers("kind", trades.terms["kind"], _kind, as_text=True).astype(np.int64)
        if "quantity" in trades.terms:
            trades.quantities = trades._numbers("quantity", trades.terms["quantity"])
        trades._read_legs()
        trades._read_other_columns(years)
        trades._doubt_swaps()
        trades.mark(np.flatnonzero(np.abs(trades.quantities) > LARGEST_AMOUNT), f"quantity exceeds {LARGEST_AMOUNT:g}")
        weightless = (np.diff(trades.starts) == 0) & trades.sound
        trades.mark(np.flatnonzero(weightless), "it has no weight on any of the market's assets")
        if "error" in trades.terms:
            errors = frame[trades.terms["error"]]
            given = np.flatnonzero(errors.notna().to_numpy())
            texts = zip(given.tolist(), map(str, errors.iloc[given]), strict=True)
            trades.given_errors = {row: text for row, text in texts if text.strip()}
        return trades

    @property
    def terms(self) -> dict[str, Any]:
        """The frame's column for each main term that it has."""
        return self.columns.terms

    @property
    def sound(self) -> Bools:
        """The rows with nothing against them."""
        sound = np.ones(len(self.frame), bool)
        sound[[*self.problems, *self.given_errors]] = False
        return sound

    @property
    def owners(self) -> Ints:
        """The row of each leg."""
        return np.repeat(np.arange(len(self.frame)), np.diff(self.starts))

    def mark(self, rows: Iterable[int], reason: str) -> None:
        """Hold something against the rows."""
        for row in rows:
            self.problems.setdefault(int(row), []).append(reason)

    def errors(self) -> dict[int, str]:
        """Each bad row's reasons, after its line if it came from a file. An error that it came with stands alone."""
        prefixes = line_prefixes(self.frame, np.array(list(self.problems), np.int64))
        found = zip(self.problems.items(), prefixes, strict=True)
        return {row: prefix + "; ".join(reasons) for (row, reasons), prefix in found} | self.given_errors

    def warnings(self, from_engine: dict[int, str]) -> NDArray[np.object_]:
        """Each row's warnings as one text, or None."""
        texts = np.full(len(self.frame), None)
        texts[list(from_engine)] = list(from_engine.values())
        for rows, doubt in self.doubts:
            codes, earlier = pd.factorize(texts[rows])  # None has the code -1
            texts[rows] = np.array([*(f"{text}; {doubt}" for text in earlier), doubt], object)[codes]
        return texts

    def _doubt_expiries(self) -> None:
        """A number is read as years, though it may count days, or be a month and its year."""
        cells, digits = self.frame[self.terms["expiry"]], self.times * 1e4
        monthly, long = np.abs(digits - np.rint(digits)) < 5e-7, self.times > LONGEST_LIKELY_EXPIRY
        month, year = np.divmod(np.rint(digits[monthly]), 1e4)
        monthly[monthly] = (month >= 1) & (month <= 12) & (year >= LIKELY_YEARS[0]) & (year <= LIKELY_YEARS[-1])
        if not (monthly.any() or long.any()):
            return
        if (long & ~monthly).any() and (self.times % 1 == 0).all():
            long = self.times > 0  # beside 30 and 90, a 7 counts days too
        rows = np.flatnonzero(monthly | long)
        codes, distinct = distinct_cells(cells.iloc[rows])
        for cell, found in zip(distinct, rows_by_code(codes, len(distinct)), strict=True):
            if isinstance(plain(cell), numbers.Real):
                first = rows[found[0]]
                other = "be a month and its year" if monthly[first] else "count days or months"
                shown = f"{self.times[first]:{'.4f' if monthly[first] else 'g'}}"
                self.doubts.append((rows[found], f"expiry {shown} is read as years, but may {other}; give a date"))

    def _doubt_swaps(self) -> None:
        swaps = self.kinds == KIND_NAMES.index("swap")
        for term in self.dates.keys() - {"payment"}:
            swaps &= pd.isna(self.dates[term])
        if swaps.any():
            doubt = "the swap has no average_start and average_end, so it is priced as a forward on the expiry"
            self.doubts.append((np.flatnonzero(swaps), doubt))

    def _expiry_days(self) -> Floats:
        codes, cells = distinct_cells(self.frame[self.terms["expiry"]])
        return numbers_in(cells, day_number)[codes]

    def _read_other_columns(self, years: Callable[[Any], float]) -> None:
        if not self.columns.unread:
            return
        owners, count = self.owners, len(self.frame)
        bought, sold = (np.bincount(owners[legs], minlength=count) > 0 for legs in (self.weights > 0, self.weights < 0))
        by_row = self.quantities, self.times, bought & sold
        known = KnownTerms(self.terms.keys(), self.names, *by_row, years, self._expiry_days, self.kinds)
        findings = read_other_columns(self.frame, self.columns.unread, known)
        for rows, reason in findings.faults:
            self.mark(rows, reason)
        self.doubts += findings.doubts
        self.dates = findings.dates
        with np.errstate(over="ignore"):  # such a quantity is refused next
            self.quantities = np.where(findings.sold, -np.abs(self.quantities), self.quantities) * findings.multipliers

    def _numbers(
        self,
        name: str,
        column: Any,
        read: Callable[[Any], float] | None = None,
        empty: float | None = None,
        *,
        as_text: bool = False,
    ) -> Floats:
        """A column's cells as numbers. Only the distinct cells that are not plainly right are read one by one."""
        cells = self.frame[column]
        if cells.dtype.kind in "fiu" and not as_text:
            values = cells.to_numpy(float, na_value=np.nan, copy=True)
            if empty is not None:
                values[np.isnan(values)] = empty
            doubtful = np.flatnonzero(~(np.abs(values) < (100 if name == "expiry" else np.inf)))
        else:
            values, doubtful = np.empty(len(cells)), np.arange(len(cells))
        if len(doubtful):
            codes, distinct = distinct_cells(cells.iloc[doubtful])
            found, reasons = np.zeros(len(distinct)), {}
            for code, cell in enumerate(distinct):
                try:
                    if not is_empty(cell):
                        found[code] = read(cell) if read else number(plain(cell), name)
                    elif empty is None:
                        raise InputError(f"{name} is empty")
                except InputError as error:
                    reasons[code] = str(error)
            values[doubtful] = found[codes]
            for place in np.flatnonzero(np.isin(codes, list(reasons))) if reasons else ():
                self.mark([doubtful[place]], reasons[codes[place]])
        return np.asarray(values)

    def _read_legs(self) -> None:
        held = {asset: self._weights_in(column) for asset, column in sorted(self.columns.legs.items())}
        if self.columns.underlying is not None:
            held = self._sole_legs()
        self.listed_assets = list(held)
        owners = np.concatenate([np.empty(0, np.int64), *(rows for rows, _ in held.values())])
        counts = np.bincount(owners, minlength=len(self.frame))
        self.starts = np.append(0, np.cumsum(counts))
        self.assets, self.weights, ends = np.empty_like(owners), np.empty(len(owners)), self.starts.copy()
        for asset, (rows, weights) in held.items():
            places = ends[rows]
            self.assets[places], self.weights[places], ends[rows] = asset, weights, places + 1
        self.mark(np.flatnonzero(counts > MAX_ASSETS), f"a basket may hold at most {MAX_ASSETS:,} assets")

    def _sole_legs(self) -> dict[int, tuple[Ints, Floats]]:
        """A weight of 1 on the asset that each row names."""
        column = self.columns.underlying

        def position(cell: Any) -> float:
            if (asset := self.find(cell)) is None:
                raise InputError(f"{column} {brief.repr(cell)} is no asset; {suggestion(cell, self.names)}")
            return asset + 1  # a bad cell gives 0

        named = self._numbers(str(column), column, position, as_text=True).astype(np.int64) - 1
        if "id" in self.terms:
            ids = self.frame[self.terms["id"]]
            codes, _ = distinct_cells(ids)
            several = pd.Series(named).groupby(codes).transform("nunique").to_numpy() > 1
            continued = np.append(named[1:] >= 0, False) & np.append(ids.isna().to_numpy()[1:], False)
            legs = (several | continued) & ids.notna().to_numpy()
            self.mark(np.flatnonzero(legs), f"its id has more than one {column}; give each leg a weight, or its own id")
        held = {int(asset): np.flatnonzero(named == asset) for asset in np.unique(named[named >= 0])}
        return {asset: (rows, np.ones(len(rows))) for asset, rows in held.items()}

    def _weights_in(self, column: Any) -> tuple[Ints, Floats]:
        """The rows that hold a column's asset, and their weights."""
        cells = self.frame[column]
        values = np.ascontiguousarray(cells.to_numpy()) if cells.dtype == np.float64 else None  # the usual case
        if values is not None and np.isfinite(weights := values[rows := (np.abs(values) > 0).nonzero()[0]]).all():
            return rows, weights
        values = self._numbers(f"the weight of {column!r}", column, empty=0.0)
        return (rows := np.flatnonzero(np.abs(values) > 0)), values[rows]


def _kind(cell: Any) -> float:
    if (kind := TRADE_KINDS.get(str(cell).strip().casefold())) is None:
        raise InputError(f"kind must be call, put, forward, swap or future, not {brief.repr(cell)}")
    return KIND_NAMES.index(kind)
