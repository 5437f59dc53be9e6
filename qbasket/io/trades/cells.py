"""Reading the columns of a table of trades, and keeping what is wrong with each row."""

import datetime
import re
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from qbasket.analysis.books.headings import PERIOD, kept_term
from qbasket.analysis.books.vocabulary import TRADE_KINDS
from qbasket.errors import InputError
from qbasket.io.tables.dates import order_shown_by, read_times, time_of_day
from qbasket.io.tables.numbers import parse_numbers, shown, why_not_a_number
from qbasket.io.tables.table import Table, by_row, column_key
from qbasket.io.trades.headings import is_label
from qbasket.market.dates import MAX_YEARS
from qbasket.numerics.arrays import Floats, Ints

Cells = NDArray[Any]  # floats with NaN where empty or bad, or objects with None there

_NOTHING = re.compile(r"[$€£ ]*[-\u2013\u2014]?[$€£ ]*")  # accounting formats show zero as a dash
_CODE = re.compile(r"0[0-9]+|[0-9]{16,}")  # digits that a float would not give back
_FAILED_FORMULA = re.compile(r"=.*|#[A-Z/0]+[!?]|#N/A|#NV|#+")


@attrs.define
class CellReader:
    """Reads a table's columns. ``faults`` keeps the first thing found wrong with each row."""

    table: Table
    faults: dict[int, str] = attrs.Factory(lambda self: dict(self.table.problems), takes_self=True)

    def mark(self, reasons: Mapping[int, str], column: int) -> None:
        for row, reason in reasons.items():
            self.faults.setdefault(row, f"{self.heading(column)} {reason}")

    def heading(self, column: int) -> str:
        return self.table.header[column] or f"unnamed column {column + 1}"

    def text(self, column: int) -> Cells:
        cells, codes = self.table.columns[column].distinct()
        return _spread(cells, codes)

    def numbers(self, column: int) -> Floats:
        values, reasons = self.table.numbers(column)
        self.mark(reasons, column)
        return values

    def kinds(self, column: int) -> Cells:
        cells, codes = self.table.columns[column].distinct()
        kinds = [TRADE_KINDS.get(column_key(cell), "") for cell in cells]
        reason = "is neither call nor put, nor forward, swap or future"
        bad = {code: f"{shown(cell)!r} {reason}" for code, cell in enumerate(cells) if cell and not kinds[code]}
        self.mark(by_row(bad, codes), column)
        return _spread(kinds, codes)

    def expiries(self, column: int, order: str | None) -> Cells:
        """Dates, year fractions, or objects where the column has both."""
        years, days, reasons = read_times(self.table, column, order)
        self.mark(reasons, column)
        dated = ~np.isnan(days)
        if not dated.any():
            return years
        dates = np.full(len(days), np.datetime64("NaT", "D"))
        dates[dated] = days[dated].astype(np.int64)
        times = self._times_of_day(column, dated)
        expiries = np.where(np.isnan(years), dates.astype(object), years.astype(object))
        for row, time in times.items():
            expiries[row] = datetime.datetime.combine(expiries[row], time)
        if np.isnan(years).all() and not any(time.tzinfo for time in times.values()):
            return (expiries if times else dates).astype("datetime64[s]")
        return expiries

    def _times_of_day(self, column: int, dated: NDArray[np.bool_]) -> dict[int, datetime.time]:
        cells, codes = self.table.columns[column].distinct()
        times, reasons = {}, {}
        for code in np.unique(codes[dated]).tolist():
            try:
                if time := time_of_day(cells[code], self.table.decimal):
                    times[code] = time
            except ValueError:
                reasons[code] = f"{cells[code]!r} has no valid time of day"
        self.mark(by_row(reasons, codes), column)
        return {row: times[codes[row]] for row in np.flatnonzero(np.isin(codes, list(times))).tolist()}

    def dates_as_text(self, column: int, order: str | None, expiry_column: int) -> Cells:
        """Text in which what is surely a date is respelt as ISO, for `price_book` to read."""
        texts = self.plain_text(column)
        table = self.table
        bounds = [other for other, heading in enumerate(table.header) if kept_term(heading) in PERIOD]
        orders = (order_shown_by(table, other) for other in (expiry_column, column, *bounds))
        try:
            _, days, _ = read_times(table, column, order or next(filter(None, orders), None))
        except InputError:  # the column may only be carried, so it must not cost the file
            return texts
        dated = ~np.isnan(days)
        # A bare number may be an amount, except in a period, or in a file whose expiries are serial dates too.
        if column not in bounds and not (table.numbers(expiry_column)[0] > MAX_YEARS).any():
            dated &= np.isnan(table.numbers(column)[0])
        texts[dated] = days[dated].astype(np.int64).astype("datetime64[D]").astype(str).tolist()
        return texts

    def plain_text(self, column: int) -> Cells:
        """Text whose numbers do not depend on the file's decimal mark."""
        cells, codes = self.table.columns[column].distinct()
        values = parse_numbers(cells, self.table.decimal)
        for code in np.flatnonzero(~np.isnan(values)).tolist():
            cells[code] = _plainly(shown(cells[code]), float(values[code]))
        return _spread(cells, codes)

    def numbers_or_text(self, column: int) -> Cells:
        """Numbers, with NaN where a cell is empty, unless some cell is none."""
        values, reasons = self.table.numbers(column)
        return self.plain_text(column) if reasons else values

    def weights_or_text(self, column: int) -> Cells:
        """Weights, if the column holds no code such as 007 and at least as many numbers as words."""
        cells, codes = self.table.columns[column].distinct()
        values = parse_numbers(cells, self.table.decimal)
        unread = np.isnan(values)
        bad = [code for code in np.flatnonzero(unread).tolist() if not _NOTHING.fullmatch(cells[code])]
        words = [code for code in bad if not _FAILED_FORMULA.fullmatch(cells[code])]
        counts = np.bincount(codes, minlength=len(cells))
        mostly_words = counts[words].sum() > counts[~unread].sum()
        if is_label(self.table.header[column]) or mostly_words or any(map(_CODE.fullmatch, cells)):
            return self.plain_text(column)  # it may yet be an asset's column
        self.mark(by_row({code: why_not_a_number(cells[code], self.table.decimal) for code in bad}, codes), column)
        values[unread] = 0.0
        values[bad] = np.nan
        return values[codes]


def _spread(cells: list[str], codes: Ints) -> Cells:
    return np.array([shown(cell) or None for cell in cells], dtype=object)[codes]


def _plainly(cell: str, value: float) -> str:
    try:
        if float(cell) == value:
            return cell
    except ValueError:
        pass
    return repr(value).removesuffix(".0")


def rows_where(condition: NDArray[np.bool_], reason: str) -> dict[int, str]:
    return dict.fromkeys(np.flatnonzero(condition).tolist(), reason)
