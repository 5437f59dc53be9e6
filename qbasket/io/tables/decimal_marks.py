"""Telling a table's decimal mark from its thousands separator."""

import re
from collections.abc import Iterator
from itertools import islice

from qbasket.errors import InputError
from qbasket.io.tables.conventions import Evidence
from qbasket.io.tables.numbers import MARKS, marks_that_fit, parse_number
from qbasket.io.tables.table import Table

EVIDENCE_CELLS = 1000  # of each column; any later cell that breaks the convention is reported as bad
HUNDREDS = re.compile(r"\D*\d{3}\D*")
ROUND_THOUSANDS = re.compile(r"([.,])\d00(?!\d)")
THREE_DECIMALS = {mark: re.compile(rf"[{mark}]\d{{3}}") for mark in MARKS}
# Such as 0,125 or 1234,567 or 1,0852, which cannot be in thousands.
PLAINLY_DECIMALS = {mark: re.compile(rf"(?:\b0|\d{{4}})[{mark}]\d{{3}}|[{mark}]\d{{4}}") for mark in MARKS}


def settle_mark(table: Table, columns: list[int], delimiter: str) -> str:
    """The mark that these columns show, or an `InputError` if they leave it open."""
    evidence, lone_points = Evidence(), False
    thousands: dict[str, str] = {}
    for position in columns:
        if not (column := table.columns[position]).holds(".,"):
            continue
        marked = ((row, cell) for row, cell in enumerate(column.cells()) if "." in cell or "," in cell)
        fitting = ((row, cell, marks) for row, cell in marked if (marks := marks_that_fit(cell)))
        sample = list(islice(fitting, EVIDENCE_CELLS))
        for row, cell, marks in sample:
            lone_points |= delimiter == "," and len(marks) == 2 and "." in cell
            evidence.add(marks, table.place(row, position, cell))
        # No number format shows 250 beside 1,200 with the comma as a decimal mark, whatever other columns do.
        if all(len(marks) == 2 for _, _, marks in sample) and any(map(HUNDREDS.fullmatch, column.cells())):
            for row, cell, _ in sample:
                if round_number := ROUND_THOUSANDS.search(cell):
                    thousands.setdefault(round_number[1], table.place(row, position, cell))
    # Between commas, 1.234 has a decimal point, unless more than a single slip says otherwise.
    if lone_points and evidence.votes.total() == evidence.votes[","] <= 1:
        evidence.add((".",), evidence.ambiguous[0])
    mark, doubt = evidence.winner() or ".", evidence.doubt()
    if doubt is None and mark in thousands:
        doubt = f"{thousands[mark]} looks like thousands, though the file's mark seems to be {mark!r}"
    if doubt:
        raise InputError(f"{table.name}: the decimal mark is unclear, as {doubt}; pass decimal='.' or decimal=','")
    return mark


def possible_thousands(table: Table, columns: list[int], delimiter: str) -> Iterator[str]:
    """A doubt for each column with a cell such as 1,234, unless another such as 0,125 shows that it has three decimals.

    A point is doubted only between semicolons, which suggest an author who is used to the decimal comma.
    """
    mark = table.decimal
    if mark == "." and delimiter != ";":
        return
    three_decimals = THREE_DECIMALS[mark].search
    for column in columns:
        pieces = table.columns[column].pieces
        if not any(map(three_decimals, pieces)) or any(map(PLAINLY_DECIMALS[mark].search, pieces)):
            continue
        if found := table.first(column, lambda cell: three_decimals(cell) and marks_that_fit(cell) == MARKS):
            row, cell = found
            yield (
                f"{table.name}: {table.place(row, column, cell)} is read as {parse_number(cell, mark):g}, but may mean "
                f"a thousand times that; take out the {mark!r} if it does, or else pass decimal={mark!r}"
            )
