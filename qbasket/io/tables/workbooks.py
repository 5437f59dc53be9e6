"""Reading the rows of an Excel workbook."""

import datetime
import functools
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any, cast

import attrs

from qbasket.errors import InputError, QBasketError
from qbasket.extras import require
from qbasket.io.tables.delimiters import HeaderTest, Row
from qbasket.io.tables.limits import HEADER_LINES, MAX_BYTES, MAX_LINES, check_size
from qbasket.io.tables.looks import Look, Looks
from qbasket.io.tables.numbers import STORED_NUMBER, shown
from qbasket.io.tables.strict_workbooks import as_transitional

ZIP_SIGNATURE = b"PK\x03\x04"
OLD_EXCEL_SIGNATURE = b"\xd0\xcf\x11\xe0"
RECALCULATE_FLAG = re.compile(rb"""\bfullCalcOnLoad\s*=\s*["'](1|true)""")


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP_SIGNATURE, OLD_EXCEL_SIGNATURE))


@attrs.define(eq=False)
class Sheet:
    """One sheet of a workbook that was opened for its formulas."""

    name: str
    data: bytes
    book: Any
    title: str
    #: Where the first formula stands whose saved 0 was taken as its result.
    _first_zero: str | None = attrs.field(init=False, default=None)
    #: Once the rows are read: the lines on which each column has each look.
    looks: dict[tuple[int, Look], list[int]] = attrs.field(init=False, factory=dict)

    @property
    def epoch(self) -> datetime.date:
        """The day that serial dates count from."""
        return cast(datetime.datetime, self.book.epoch).date()

    def rows_from(self, is_header: HeaderTest) -> Iterator[Row]:
        """The rows from the header on. There are none if no row near the top is a header."""
        with _damage_reported(self.name), self.book[self.title]._get_source() as source:
            looks = Looks.of(source.read())
        self.looks = looks.found
        rows = (
            (line, looks.row(line, saved, list(map(self._result, cells, saved))))
            for line, cells, saved in self._cells()
        )
        for line, texts in islice(rows, HEADER_LINES):
            headings = [shown(text.strip()) for text in texts]
            if any(headings) and is_header(headings):
                return chain([(line, texts)], rows)
        return iter(())

    def doubts(self) -> Iterator[str]:
        """Once the rows are read: whether a 0 among them may be a placeholder, on one sign of the two."""
        if self._first_zero and (self._is_flagged or self._has_only_zeros):
            sign = "the workbook asks to be recalculated" if self._is_flagged else "so has every formula on the sheet"
            yield (
                f"{self.name}: the formula in {self._first_zero} has the saved result 0, and {sign}, so it may never "
                "have been calculated; recalculate the file in a spreadsheet and save it"
            )

    def _cells(self) -> Iterator[tuple[int, Sequence[Any], Sequence[Any]]]:
        """Each row's line and cells, and the same cells with saved results in place of formulas."""
        results = None  # openpyxl gives one or the other, so a second pass starts at the first formula
        with _damage_reported(self.name):
            for line, cells in enumerate(self.book[self.title].iter_rows(), 1):
                check_size(self.name, line, MAX_LINES, "lines")
                if results is None and any(cell.data_type == "f" for cell in cells):
                    results = _load(self.data, saved_values=True)[self.title].iter_rows(min_row=line)
                yield line, cells, cells if results is None else next(results)

    def _result(self, cell: Any, saved: Any) -> str:
        """A cell's text. A formula that was never calculated is given as it is, and so is no number."""
        if cell.data_type == "f" and saved.data_type == "n" and not saved.value:
            if saved.value is None or (self._is_flagged and self._has_only_zeros):
                return cell.value if isinstance(cell.value, str) else "=(formula)"
            self._first_zero = self._first_zero or cell.coordinate
        return _text(saved)

    # A program that cannot calculate, such as XlsxWriter, saves 0 for each formula and flags the workbook.
    @functools.cached_property
    def _has_only_zeros(self) -> bool:
        pairs = (pair for _, cells, saved in self._cells() for pair in zip(cells, saved, strict=False))
        # openpyxl gives the 0 of a cell that is formatted as a date as midnight.
        return all(saved.value in (0, None, datetime.time()) for cell, saved in pairs if cell.data_type == "f")

    @functools.cached_property
    def _is_flagged(self) -> bool:
        # Not from openpyxl, which gives True for the flag where a file leaves it out.
        with _damage_reported(self.name), zipfile.ZipFile(io.BytesIO(self.data)) as archive:
            parts = [part for part in archive.namelist() if part.endswith("workbook.xml")]
            return any(RECALCULATE_FLAG.search(archive.read(part)) for part in parts)


@contextmanager
def open_sheet(name: str, data: bytes, is_header: HeaderTest, sheet: str | int | None) -> Iterator[Sheet]:
    """The sheet that is named, or else the one that has a header, or else the first."""
    if data.startswith(OLD_EXCEL_SIGNATURE):
        raise InputError(f"{name} is an old .xls workbook or has a password; save it as plain .xlsx or as CSV")
    require("openpyxl", "excel")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, which play no part
        with _damage_reported(name):
            unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
            check_size(name, unpacked, MAX_BYTES, "bytes once unpacked")
            data = as_transitional(data)
            book = _load(data, saved_values=False)
        titles = _titles(name, book, sheet)
        if not titles:
            raise InputError(f"{name} has no visible sheet of cells; name a hidden one with sheet=0")
        fitting = [title for title in titles if next(Sheet(name, data, book, title).rows_from(is_header), None)]
        if len(fitting) > 1:
            raise InputError(
                f"{name} has a table on each of the sheets {fitting}; choose one with sheet={fitting[0]!r}"
            )
        yield Sheet(name, data, book, (fitting or titles)[0])


@contextmanager
def _damage_reported(name: str) -> Iterator[None]:
    try:
        yield
    except QBasketError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{name} is not a readable .xlsx workbook ({error}); save it again as .xlsx or CSV") from error


def _load(data: bytes, *, saved_values: bool) -> Any:
    openpyxl = require("openpyxl", "excel")
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs declare too small a range, which would cut off rows
    return book


def _titles(name: str, book: Any, sheet: str | int | None) -> list[str]:
    if sheet is None:
        return [each.title for each in book.worksheets if each.sheet_state == "visible"]
    titles = [each.title for each in book.worksheets]
    if isinstance(sheet, int) and 0 <= sheet < len(titles):
        return [titles[sheet]]
    for title in titles:
        if isinstance(sheet, str) and title.strip().casefold() == sheet.strip().casefold():
            return [title]
    raise InputError(f"{name} has no sheet {sheet!r}; its sheets are {titles}")


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        text = repr(value).removesuffix(".0")
        if text.isdigit():
            # The format 000 shows 7 as 007, which matters in an id.
            return text.zfill(0 if cell.number_format.strip("0") else len(cell.number_format))
        return STORED_NUMBER + text
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value)
