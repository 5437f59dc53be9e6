"""Splitting a text file into rows, at whichever delimiter reveals its header."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

from qbasket.errors import InputError
from qbasket.io.tables.limits import HEADER_LINES, MAX_LINES, check_size

DELIMITERS = ",;\t|"
DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*[\r\n]*', re.IGNORECASE)

Row = tuple[int, list[str]]  # a line number, and the cells that begin on that line
HeaderTest = Callable[[list[str]], bool]


def text_rows(name: str, stream: Iterator[str], is_header: HeaderTest) -> tuple[str, Iterator[Row]]:
    """The delimiter, and the rows from the header on. There are none if no line is a header."""
    top = [line.lstrip("\ufeff") for line in islice(stream, HEADER_LINES)]
    declared = DECLARATION.fullmatch(top[0]) if top else None
    delimiters = declared[1] if declared else DELIMITERS
    for start in range(1 if declared else 0, len(top)):
        # A heading may hold a line break, so a row is given the lines after it too.
        splits = {delimiter: _first_row(top[start:], delimiter) for delimiter in delimiters}
        fitting = [delimiter for delimiter, cells in splits.items() if any(cells) and is_header(cells)]
        if fitting:
            delimiter = max(fitting, key=lambda delimiter: len(splits[delimiter]))
            return delimiter, _rows(name, chain(top[start:], stream), delimiter, start + 1)
    return "", iter(())


def _first_row(lines: list[str], delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return []


def _rows(name: str, lines: Iterable[str], delimiter: str, first_line: int) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line, width = first_line, 0
    try:
        for cells in reader:
            following, width = first_line + reader.line_num, width or len(cells)
            if following > line + 1 and any(_holds_rows(cell, delimiter, width) for cell in cells):
                raise csv.Error("a cell holds the rows below it")
            check_size(name, line, MAX_LINES, "lines")
            yield line, cells
            line = following
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: {error}; close or remove the quotation mark on that line") from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """Tell a quotation mark that was left open from a note of several lines."""
    return any(line.count(delimiter) >= max(min(width - 2, 4), 2) for line in cell.splitlines()[1:])
