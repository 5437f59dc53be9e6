"""Reading the tables that a market file names, in which one bad cell fails the whole file."""

import contextlib
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from qbasket.errors import InputError, warn
from qbasket.io.tables.delimiters import HeaderTest
from qbasket.io.tables.files import TableFile
from qbasket.io.tables.table import Table
from qbasket.numerics.arrays import Floats

TABLE_OPTIONS = ("sheet", "decimal", "encoding")
DATED_TABLE_OPTIONS = (*TABLE_OPTIONS, "date_order")


@contextlib.contextmanager
def advising(file: TableFile) -> Iterator[list[str]]:
    """Warn of the doubts put in the list. Where one of them or an error advises an option, say where it goes."""

    def with_remedy(message: str) -> str:
        has_option = any(f"{option}=" in message for option in DATED_TABLE_OPTIONS)
        return message + f', written in the market file as {{file = "{file.path.name}", ...}}' * has_option

    doubts: list[str] = []
    try:
        yield doubts
    except InputError as error:
        raise InputError(with_remedy(str(error))) from None
    warn(map(with_remedy, doubts))


def read_table(file: TableFile, headers: Sequence[HeaderTest], is_label: Callable[[str], bool], expected: str) -> Table:
    """The table under the first sort of header that it has, with its doubts warned of. Every row lines up."""
    with advising(file) as doubts:
        found = (file.read_if_headed(is_header, is_label, expected) for is_header in headers[:-1])
        table = next(filter(None, found), None) or file.read(headers[-1], is_label, expected)
        for row, problem in table.problems.items():
            raise InputError(f"{table.name}: line {table.lines[row]}: {problem}")
        doubts += table.doubts
    return table


def require_plain_units(table: Table, column: int) -> None:
    """Refuse a column whose heading alone says that it holds percentages."""
    heading = table.header[column]
    if "%" in heading and not all("%" in cell for cell in table.text(column) if cell):
        raise InputError(
            f"the column {heading!r} may hold percentages or fractions; take the % out of its heading, "
            "and write 34% or 0.34 in its cells"
        )


def numbers_in(
    table: Table, column: int, most_without_percent: float | None = None, rows: list[int] | None = None
) -> Floats:
    """NaN for an empty cell. A bad one in these rows is refused, and so is a large one with no percent sign."""
    values, reasons = table.numbers(column)
    for row, reason in reasons.items():
        if rows is None or row in rows:
            raise InputError(f"line {table.lines[row]}, column {table.header[column]!r}: {reason}")
    if most_without_percent is not None:
        cells = table.text(column)
        for row in np.flatnonzero(np.abs(values) > most_without_percent).tolist():
            if "%" not in cells[row]:
                raise InputError(
                    f"{table.place(row, column, cells[row])} means {values[row]:.0%}; write {values[row]:g}%, "
                    f"or if you do mean it, {values[row]:.0%} as text"
                )
    return values
