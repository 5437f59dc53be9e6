"""Reading a DataFrame of trades into arrays, with a reason for each row that cannot be priced."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from qbasket.analysis.books.source_lines import line_prefixes
from qbasket.checks import brief, listing, number, suggestion
from qbasket.errors import InputError
from qbasket.instruments.payoffs import SIGNS
from qbasket.market.dates import as_time
from qbasket.market.market_data import MarketData
from qbasket.numerics.arrays import Bools, Floats, Ints
from qbasket.numerics.settlement import LARGEST_AMOUNT
from qbasket.pricing.chunks import Chunk
from qbasket.pricing.rows import MAX_LEGS, Rows

TRADE_TERMS = ("id", "kind", "strike", "expiry", "quantity")
TERMS = (*TRADE_TERMS, "error")
KINDS = {"call": "call", "c": "call", "calls": "call", "put": "put", "p": "put", "puts": "put"}
# The words for a sale, and the headings under which an S is one too.
SALES = {"sell", "sells", "sold", "sale", "short", "written"}
SIDES = ("side", "direction", "buysell", "longshort", "bs")
STYLES = {"american", "bermudan"}
# A cell made only of these words describes the trade, as "sell to open" does and "short of cash" does not.
JARGON = {*KINDS, *SALES, *STYLES, "european", "style", "exercise", "option", "basket", "spread", "to", "open", "close"}
YES, NO = {"true", "yes", "y", "x"}, {"false", "no", "n"}
# A number as people write one: 1,200.5 or (0,5) or -2e3 or 50 %.
LOOKS_LIKE_A_NUMBER = re.compile(r"[-+−–($€£\s]*[\d.,'’\s]*\d[\d.,'’\s]*(e[-+]?\d+)?[-)%$€£\s]*", re.IGNORECASE)


@attrs.define(eq=False)
class Trades:
    """A book's terms as arrays. The legs of row ``r`` are ``starts[r]`` to ``starts[r + 1]``, in the market's order."""

    frame: pd.DataFrame
    #: The frame's column for each of `TERMS` that it has, and for each asset by its position in the market.
    terms: dict[str, Any]
    legs: dict[int, Any]
    #: The frame's other columns.
    others: list[Any]
    #: The reasons found so far, by row; and the errors that rows came in with.
    problems: dict[int, list[str]] = attrs.field(factory=dict)
    given_errors: dict[int, str] = attrs.field(factory=dict)
    strikes: Floats = attrs.field(init=False)
    times: Floats = attrs.field(init=False)
    signs: Floats = attrs.field(init=False)
    quantities: Floats = attrs.field(init=False)
    starts: Ints = attrs.field(init=False)
    assets: Ints = attrs.field(init=False)
    weights: Floats = attrs.field(init=False)

    @classmethod
    def of(cls, frame: pd.DataFrame, market: MarketData, carry: Iterable[Any] = ()) -> Self:
        """Raises an `InputError` for what is wrong with the whole frame. A bad cell only marks its row."""
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"trades must be a DataFrame, such as read_trades gives, not {brief.repr(frame)}")
        trades, count = cls(frame, *_sort_columns(frame, market)), len(frame)
        carried = _carried(carry, frame, trades.legs.values())
        clock = market.carry().clock
        trades.strikes = trades._numbers("strike", trades.terms["strike"])
        trades.times = trades._numbers(
            "expiry", trades.terms["expiry"], lambda cell: clock.years(as_time(_plain(cell), "expiry"), "expiry")
        )
        trades.signs, trades.quantities = np.ones((2, count))
        if "kind" in trades.terms:
            trades.signs = trades._numbers("kind", trades.terms["kind"], _sign)
        if "quantity" in trades.terms:
            trades.quantities = trades._numbers("quantity", trades.terms["quantity"])
        trades.mark(np.flatnonzero(np.abs(trades.quantities) > LARGEST_AMOUNT), f"quantity exceeds {LARGEST_AMOUNT:g}")
        for column in trades.others:
            if column not in carried:
                trades._check_not_a_term(column, market)
        trades._read_legs()
        if "error" in trades.terms:
            errors = frame[trades.terms["error"]]
            given = np.flatnonzero(errors.notna().to_numpy())
            texts = zip(given.tolist(), map(str, errors.iloc[given]), strict=True)
            trades.given_errors = {row: text for row, text in texts if text.strip()}
        return trades

    @property
    def sound(self) -> Bools:
        """The rows with nothing against them."""
        sound = np.ones(len(self.frame), bool)
        sound[[*self.problems, *self.given_errors]] = False
        return sound

    def chunks(self, spots: Floats) -> Iterator[Chunk]:
        """The sound rows, by their number of legs."""
        counts, sound = np.diff(self.starts), self.sound
        for legs in np.flatnonzero(np.bincount(counts[sound])):
            rows = np.flatnonzero(sound & (counts == legs))
            places = self.starts[rows, None] + np.arange(legs)
            assets, terms = self.assets[places], (self.strikes[rows], self.times[rows], self.signs[rows])
            yield Chunk(rows, Rows(assets, self.weights[places], *terms), spots[assets])

    def mark(self, rows: Iterable[int], reason: str) -> None:
        """Hold something against the rows."""
        for row in rows:
            self.problems.setdefault(int(row), []).append(reason)

    def errors(self) -> dict[int, str]:
        """Each bad row's reasons, after its line if it came from a file. An error that it came with stands alone."""
        prefixes = line_prefixes(self.frame, np.array(list(self.problems), np.int64))
        found = zip(self.problems.items(), prefixes, strict=True)
        return {row: prefix + "; ".join(reasons) for (row, reasons), prefix in found} | self.given_errors

    def _numbers(
        self, name: str, column: Any, read: Callable[[Any], float] | None = None, empty: float | None = None
    ) -> Floats:
        """A column's cells as numbers. Only the distinct cells that are not plainly right are read one by one."""
        cells = self.frame[column]
        if cells.dtype.kind in "fiu" and name != "kind":
            values = cells.to_numpy(float, na_value=np.nan, copy=True)
            if empty is not None:
                values[np.isnan(values)] = empty
            doubtful = np.flatnonzero(~(np.abs(values) < (100 if name == "expiry" else np.inf)))
        else:
            values, doubtful = np.empty(len(cells)), np.arange(len(cells))
        if len(doubtful):
            codes, distinct = _distinct(cells.iloc[doubtful])
            found, reasons = np.zeros(len(distinct)), {}
            for code, cell in enumerate(distinct):
                try:
                    if not _is_empty(cell):
                        found[code] = read(cell) if read else number(_plain(cell), name)
                    elif empty is None:
                        raise InputError(f"{name} is empty")
                except InputError as error:
                    reasons[code] = str(error)
            values[doubtful] = found[codes]
            for place in np.flatnonzero(np.isin(codes, list(reasons))) if reasons else ():
                self.mark([doubtful[place]], reasons[codes[place]])
        return np.asarray(values)

    def _read_legs(self) -> None:
        held = {asset: self._weights_in(column) for asset, column in sorted(self.legs.items())}
        owners = np.concatenate([np.empty(0, np.int64), *(rows for rows, _ in held.values())])
        counts = np.bincount(owners, minlength=len(self.frame))
        self.starts = np.append(0, np.cumsum(counts))
        self.assets, self.weights, ends = np.empty_like(owners), np.empty(len(owners)), self.starts.copy()
        for asset, (rows, weights) in held.items():
            places = ends[rows]
            self.assets[places], self.weights[places], ends[rows] = asset, weights, places + 1
        self.mark(np.flatnonzero((counts == 0) & self.sound), "it has no weight on any of the market's assets")
        self.mark(np.flatnonzero(counts > MAX_LEGS), f"a basket may hold at most {MAX_LEGS:,} assets")

    def _weights_in(self, column: Any) -> tuple[Ints, Floats]:
        """The rows that hold a column's asset, and their weights."""
        cells = self.frame[column]
        values = np.ascontiguousarray(cells.to_numpy()) if cells.dtype == np.float64 else None  # the usual case
        if values is None or np.isinf(values).any():
            values = self._numbers(f"the weight of {column!r}", column, empty=0.0)
        rows = np.flatnonzero(np.abs(values) > 0)
        return rows, values[rows]

    def _check_not_a_term(self, column: Any, market: MarketData) -> None:
        """A column that is not understood may be a misspelt leg or kind, or a side, and so change the value."""
        codes, distinct = _distinct(self.frame[column])
        remedy = f"{suggestion(column, [*market.assets, *TRADE_TERMS[1:]])}; or name it in carry to pass it through"
        numbers = [code for code, cell in enumerate(distinct) if _is_a_weight(cell)]
        self.mark(
            np.flatnonzero(np.isin(codes, numbers)), f"the column {column!r} holds a number but is no asset: {remedy}"
        )
        cells = [set(re.findall(r"[^\W_]+", str(cell).casefold())) for cell in distinct]
        described = [words if len(words) == 1 or words <= JARGON else set() for words in cells]

        def says(any_of: Collection[str], among: list[set[str]] = described) -> Bools:
            return np.array([not words.isdisjoint(any_of) for words in among], bool)[codes]

        def refuse(rows: Bools, statement: str) -> None:
            self.mark(np.flatnonzero(rows), f"the column {column!r} says {statement}, or name it in carry")

        heading = re.sub(r"[\W_]", "", str(column).casefold()).removeprefix("is")
        sold = says(SALES | ({"s"} if heading in SIDES else YES if heading in SALES else set()))
        refuse(sold & (self.quantities > 0), "that this is sold; give it a negative quantity")
        refuse(says(STYLES), "that this is not a European option; remove the row")
        if "kind" not in self.terms:
            kinds = says({*KINDS, *(YES | NO if heading in SIGNS else ())}) | says({"put", "puts"}, cells)
            refuse(kinds, "call or put, but there is no 'kind' column; add one")


def _sort_columns(frame: pd.DataFrame, market: MarketData) -> tuple[dict[str, Any], dict[int, Any], list[Any]]:
    """Letter case and stray spaces do not matter, unless they are all that tells two assets apart."""
    exact = {asset: position for position, asset in enumerate(market.assets)}
    folded: dict[str, int | None] = {}
    for asset, position in exact.items():
        folded[asset.strip().casefold()] = None if asset.strip().casefold() in folded else position
    if frame.columns.has_duplicates:
        raise InputError(f"trades has the column {listing(frame.columns[frame.columns.duplicated()])} twice; keep one")

    def meaning_of(name: Any) -> str | int | None:
        key = str(name).strip().casefold()
        return exact[name] if name in exact else key if key in TERMS else folded.get(key)

    found: dict[str | int, Any] = {}
    others = []
    for column in frame.columns:
        if column in TERMS and column in exact:
            raise InputError(f"the column {column!r} is both an asset and a term of the trade; rename the asset")
        if (meaning := meaning_of(column)) is None:
            others.append(column)
        elif found.setdefault(meaning, column) != column:
            raise InputError(f"the columns {found[meaning]!r} and {column!r} of trades mean the same; keep one")
    for level in frame.index.names:
        if level is not None and meaning_of(level) not in (None, "id", *found):
            raise InputError(f"trades has {level!r} in its index, which is not read; call reset_index() first")
    if missing := [term for term in ("strike", "expiry") if term not in found]:
        raise InputError(f"trades has no column {listing(missing)}; it has {listing(frame.columns)}")
    terms = {meaning: column for meaning, column in found.items() if isinstance(meaning, str)}
    return terms, {meaning: column for meaning, column in found.items() if isinstance(meaning, int)}, others


def _carried(carry: Iterable[Any], frame: pd.DataFrame, legs: Collection[Any]) -> list[Any]:
    by_key = {str(column).strip().casefold(): column for column in frame.columns}
    carried = []
    for name in [carry] if isinstance(carry, str) else carry:
        column = name if name in frame.columns else by_key.get(str(name).strip().casefold())
        if column in legs:
            raise InputError(f"carry names {name!r}, which is an asset, so its cells are weights; rename the column")
        carried.append(column)
    return carried


def _distinct(cells: "pd.Series[Any]") -> tuple[Ints, list[Any]]:
    """Each cell's code, and the cell that each code stands for."""
    try:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    except (TypeError, OverflowError):  # a list or a dict in a cell, or an integer beyond any float
        return np.arange(len(cells)), list(cells)
    if cells.dtype == object and not all(isinstance(cell, str) for cell in distinct):
        # pandas counts True as the same cell as 1, and one instant as the same though its day differs by zone.
        if any(getattr(cell, "tzinfo", None) for cell in distinct):
            return np.arange(len(cells)), list(cells)
        types, kinds = pd.factorize(np.fromiter(map(type, cells.to_numpy()), object, len(cells)))
        _, firsts, codes = np.unique(codes * len(kinds) + types, return_index=True, return_inverse=True)
        return codes, list(cells.iloc[firsts])
    return codes, list(distinct)


def _is_empty(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else pd.isna(cell) is True or cell is pd.NaT


def _plain(cell: Any) -> Any:
    """Text that is plainly a number, as a mixed column leaves it, becomes one."""
    if isinstance(cell, str) and re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", cell, re.ASCII):
        return float(cell)
    return cell


def _sign(cell: Any) -> float:
    if (kind := KINDS.get(str(cell).strip().casefold())) is None:
        raise InputError(f"kind must be 'call' or 'put', not {brief.repr(cell)}")
    return SIGNS[kind]


def _is_a_weight(cell: Any) -> bool:
    if isinstance(cell, str):
        digits = len(cell) < 50 and not re.fullmatch(r"\s*\d+\.\d+\.\d{2}(\d{2})?\s*", cell)  # not a date
        return bool(digits and LOOKS_LIKE_A_NUMBER.fullmatch(cell) and re.search("[1-9]", cell.lower().split("e")[0]))
    try:
        return not _is_empty(cell) and not isinstance(cell, bool | np.bool_) and float(cell) != 0
    except (TypeError, ValueError):
        return False
    except OverflowError:
        return True
