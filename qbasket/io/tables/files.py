"""The one place that reads a table, from text or a workbook, however it was saved."""

import math
import pathlib
import unicodedata
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from qbasket.checks import choice
from qbasket.errors import InputError
from qbasket.io.paths import read_bytes
from qbasket.io.tables.columns import gather
from qbasket.io.tables.decimal_marks import possible_thousands, settle_mark
from qbasket.io.tables.decoding import open_text
from qbasket.io.tables.delimiters import HeaderTest, Row, text_rows
from qbasket.io.tables.limits import HEADER_LINES, MAX_BYTES, check_size
from qbasket.io.tables.looks import Look
from qbasket.io.tables.numbers import MARKS, parse_number, shown
from qbasket.io.tables.table import Table
from qbasket.io.tables.workbooks import Sheet, is_workbook, open_sheet


@attrs.frozen
class TableFile:
    """A CSV or Excel file, and what its user says of how to read it."""

    path: pathlib.Path
    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None

    def read(
        self,
        is_header: HeaderTest,
        is_label: Callable[[str], bool],
        expected: str,
        tidy: Callable[[Iterator[Row]], Iterator[Row]] = iter,
    ) -> Table:
        """The table under the first row whose stripped cells pass ``is_header``.

        Columns whose heading passes ``is_label`` have no say in the decimal mark.
        ``expected`` describes the header, for the message if there is none.
        ``tidy`` is given the rows from the header on, and may join or leave out some.
        """
        given = None if self.decimal is None else choice(self.decimal, "decimal", MARKS)
        name, data = self.path.name, read_bytes(self.path, MAX_BYTES)
        check_size(name, len(data), MAX_BYTES, "bytes")
        delimiter, guessed_encoding = "", None
        if is_workbook(data):
            with open_sheet(name, data, is_header, self.sheet) as sheet:
                table = _tabulate(name, tidy(sheet.rows_from(is_header)), expected, sheet)
                table = attrs.evolve(table, epoch=sheet.epoch, doubts=tuple(sheet.doubts()))
        elif self.sheet is not None:
            raise InputError(f"{name} is a text file, so it has no sheet {self.sheet!r}; leave sheet out")
        else:
            stream, guessed_encoding = open_text(name, data, self.encoding)
            delimiter, rows = text_rows(name, stream, is_header)
            table = _tabulate(name, tidy(rows), expected)
        numeric = [column for column, heading in enumerate(table.header) if not is_label(heading)]
        mark = given or settle_mark(table, numeric, delimiter)
        table = attrs.evolve(table, decimal=mark)
        doubts = [] if given else list(possible_thousands(table, numeric, delimiter))
        if guessed_encoding and (place := _text_beyond_ascii(table)):
            doubts.append(
                f"{name} is not valid UTF-8, and reading it as {guessed_encoding} gives {place}; "
                "save it as UTF-8, or name its code page, as in encoding='cp1252'"
            )
        return attrs.evolve(table, doubts=(*table.doubts, *doubts))

    def read_if_headed(self, is_header: HeaderTest, is_label: Callable[[str], bool], expected: str) -> Table | None:
        """The same, or None if no row is such a header. Any other fault of the file is raised."""
        verdicts: list[bool] = []

        def noting(cells: list[str]) -> bool:
            verdicts.append(is_header(cells))
            return verdicts[-1]

        try:
            return self.read(noting, is_label, expected)
        except InputError:
            if verdicts and not any(verdicts):
                return None
            raise


def _tabulate(name: str, rows: Iterator[Row], expected: str, sheet: Sheet | None = None) -> Table:
    _, cells = next(rows, (0, []))
    if not cells:
        raise InputError(f"{name} has no header with {expected} in its first {HEADER_LINES} lines")
    columns, lines, problems = gather(name, cells, rows, delimited=sheet is None)
    header = [unicodedata.normalize("NFC", shown(cell.strip())) for cell in cells]
    used = [position for position, heading in enumerate(header) if heading or not columns[position].is_empty()]
    shown_as = sheet.looks if sheet else {}
    looks = {(used.index(column), look): found for (column, look), found in shown_as.items() if column in used}
    table = Table(name, [header[i] for i in used], lines, [columns[i] for i in used], problems, looks=looks)
    for column, heading in enumerate(table.header):
        for row in np.flatnonzero(table.rows_with(column, Look.MERGED_ACROSS)).tolist() if heading else ():
            problems.setdefault(row, f"a merged cell reaches into {heading!r}; unmerge it, and fill each column")
    return table


def _text_beyond_ascii(table: Table) -> str | None:
    """A place whose text depends on the code page. A currency sign or a hard space in a number does no harm."""

    def is_at_risk(cell: str) -> bool:
        return not cell.isascii() and math.isnan(parse_number(cell, table.decimal))

    for column, heading in enumerate(table.header):
        if not heading.isascii():
            return f"the heading {heading!r}"
        if not table.columns[column].is_ascii() and (found := table.first(column, is_at_risk)):
            return table.place(found[0], column, found[1])
    return None
