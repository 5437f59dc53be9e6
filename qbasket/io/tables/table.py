"""A table's cells, as text or as numbers, and where each stood in its file."""

import datetime
from collections.abc import Callable

import attrs
import numpy as np

from qbasket.analysis.books.headings import column_key as column_key
from qbasket.io.tables.columns import Column
from qbasket.io.tables.looks import Look
from qbasket.io.tables.numbers import parse_numbers, shown, why_not_a_number
from qbasket.numerics.arrays import Bools, Floats, Ints


@attrs.frozen(eq=False)
class Table:
    """The cells below a header. Rows and columns are given by position, and ``lines`` has each row's line.

    ``problems`` says, by row, why a row does not line up with the header. Such a row has no numbers.
    ``doubts`` has what may have been misread, for the caller to warn of.
    ``looks`` has, by column and `Look`, the lines on which a workbook shows more than a cell's value.
    """

    name: str
    header: list[str]
    lines: Ints
    columns: list[Column] = attrs.field(repr=False)
    problems: dict[int, str]
    doubts: tuple[str, ...] = ()
    decimal: str = "."
    epoch: datetime.date = datetime.date(1899, 12, 30)  # day 0 of a spreadsheet's serial dates
    looks: dict[tuple[int, Look], list[int]] = attrs.field(factory=dict, repr=False)

    def rows_with(self, column: int, look: Look) -> Bools:
        """The rows in which a workbook shows this column so."""
        return np.isin(self.lines, self.looks.get((column, look), []))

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
