"""A table's cells, as text or as numbers, and where each stood in its file."""

import datetime
import re
import unicodedata
from collections.abc import Callable

import attrs
import numpy as np

from qbasket.io.tables.columns import Column
from qbasket.io.tables.numbers import parse_numbers, shown, why_not_a_number
from qbasket.numerics.arrays import Floats, Ints


def column_key(text: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


@attrs.frozen(eq=False)
class Table:
    """The cells below a header. Rows and columns are given by position, and ``lines`` has each row's line.

    ``problems`` says, by row, why a row does not line up with the header. Such a row has no numbers.
    ``doubts`` has what may have been misread, for the caller to warn of.
    """

    name: str
    header: list[str]
    lines: Ints
    columns: list[Column] = attrs.field(repr=False)
    problems: dict[int, str]
    doubts: tuple[str, ...] = ()
    decimal: str = "."
    epoch: datetime.date = datetime.date(1899, 12, 30)  # day 0 of a spreadsheet's serial dates

    def text(self, column: int) -> list[str]:
        """The stripped cells."""
        cells, codes = self.columns[column].distinct()
        texts: list[str] = np.array(list(map(shown, cells)), dtype=object)[codes].tolist()
        return texts

    def numbers(self, column: int) -> tuple[Floats, dict[int, str]]:
        """The numbers, with NaN where a cell is empty or bad, and the reason for each bad row."""
        cells, codes = self.columns[column].distinct()
        values = parse_numbers(cells, self.decimal)
        unread = np.flatnonzero(np.isnan(values)).tolist()
        reasons = {code: why_not_a_number(cells[code], self.decimal) for code in unread if cells[code]}
        numbers = values[codes]
        numbers[list(self.problems)] = np.nan
        return numbers, by_row(reasons, codes) | self.problems

    def first(self, column: int, test: Callable[[str], object]) -> tuple[int, str] | None:
        """The row and text of the column's first cell that passes the test."""
        return next(((row, cell) for row, cell in enumerate(self.columns[column].cells()) if test(cell)), None)

    def place(self, row: int, column: int, cell: str) -> str:
        """Names a cell in a message."""
        return f"{shown(cell)!r} (line {self.lines[row]}, column {self.header[column]!r})"


def by_row(reasons: dict[int, str], codes: Ints) -> dict[int, str]:
    """Spread what is wrong with distinct cells over the rows that hold them."""
    rows = np.flatnonzero(np.isin(codes, list(reasons)))
    return {row: reasons[code] for row, code in zip(rows.tolist(), codes[rows].tolist(), strict=True)}
