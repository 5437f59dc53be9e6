"""Telling a history's rows from the notes below them, and a gap from a bad price."""

import re

import numpy as np
import pandas as pd

from qbasket.errors import InputError
from qbasket.io.prices.vocabulary import is_gap
from qbasket.io.tables.table import Table
from qbasket.numerics.arrays import Floats, Ints

# Such as "Average", and unlike a date that is mistyped.
LABEL = re.compile(r"\D+")


def dated_rows(
    table: Table, first_row: int, dates: int, columns: list[int], days: pd.DatetimeIndex, doubts: list[str]
) -> Ints:
    """The rows that have a date. Any other must be empty, or a note or a summary below them all."""
    rows, labels = np.flatnonzero(days.notna()), table.text(dates)
    undated = [row for row in np.flatnonzero(days.isna()).tolist() if row >= first_row]
    cells = [table.text(column) for column in columns] if undated else []
    for row in undated:
        filled = [column[row] for column in cells if not is_gap(column[row])]
        if not filled and is_gap(labels[row]):
            continue
        has_numbers = any(re.match(r"\W*\d", cell) for cell in filled)
        is_below = len(rows) > 0 and row > rows[-1]
        if is_below and has_numbers and LABEL.fullmatch(labels[row]):
            doubts.append(
                f"{table.name}: the row of {table.place(row, dates, labels[row])} has no date, and was left out"
            )
        elif not is_below or has_numbers or labels[row][:1].isdigit():
            raise InputError(
                f"{table.name}: {table.place(row, dates, labels[row])} is not a date like the others; write it as "
                "2025-01-31, check date_order, or remove the row, and keep one table to a file"
            )
    if not len(rows):
        raise InputError(f"{table.name} has no dates under {table.header[dates]!r}; give each row one")
    return rows


def prices_in(table: Table, column: int, rows: Ints) -> Floats:
    """A column's numbers, with NaN for a gap. A bad cell in one of these rows is an `InputError`."""
    values, reasons = table.numbers(column)
    cells = table.text(column) if reasons else []
    for row in np.intersect1d(rows, list(reasons)).astype(int).tolist():
        if row in table.problems:
            raise InputError(f"{table.name}: line {table.lines[row]}: {table.problems[row]}")
        if not is_gap(cells[row]):
            raise InputError(
                f"{table.name}: line {table.lines[row]}, column {table.header[column]!r}: {reasons[row]}; "
                "correct it, or leave the cell empty"
            )
    return values
