"""Tables with a row a holiday, a contract, a dividend or a quanto, whose columns are found by their headings."""

import datetime
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np

from qbasket.checks import brief, listing, suggestion
from qbasket.errors import InputError
from qbasket.io.documents import blaming
from qbasket.io.markets.cells import advising, numbers_in, read_table, require_plain_units
from qbasket.io.tables.dates import UNIX_EPOCH, checked_order, order_shown_by, read_times
from qbasket.io.tables.delimiters import HeaderTest
from qbasket.io.tables.files import TableFile
from qbasket.io.tables.table import Table, column_key

#: By role, the headings that its column may have, the surest first.
Spellings = Mapping[str, Sequence[str]]


def heading_keys(spellings: Collection[str]) -> list[str]:
    """What `column_key` makes of each, in the singular and the plural."""
    return [column_key(spelling + ending) for spelling in spellings for ending in ("", "s")]


@attrs.frozen
class Source:
    """A table that a market file names, and the assets and curves that its cells may name."""

    file: TableFile
    date_order: str | None
    names: Collection[str]


@attrs.frozen
class Records:
    """A table, and the column that has each role."""

    source: Source
    table: Table
    columns: dict[str, int]

    @classmethod
    def read(cls, source: Source, spellings: Spellings, numeric: Collection[str], expected: str) -> Self:
        """The table under the first row that has two known headings, or failing that, one.

        The roles in `numeric` hold numbers, and so may a column that is headed by a name, if any role does.
        """
        keys = {role: heading_keys(own) for role, own in spellings.items()}
        known = {key for own in keys.values() for key in own}
        of_numbers = {key for role in numeric for key in keys[role]}

        def having(count: int, words: Collection[str]) -> HeaderTest:
            def is_header(cells: list[str]) -> bool:
                found = [cell for cell in cells if column_key(cell) in words or cell in source.names]
                return len(found) >= count and (
                    count > 1 or not any(cell[:1].isdigit() for cell in {*cells} - {*found})
                )

            return is_header

        def is_label(heading: str) -> bool:
            return column_key(heading) not in of_numbers and not (numeric and heading in source.names)

        # A lone heading such as "Holidays" may be a title, so it is tried last.
        headers = [having(2, known), having(1, heading_keys(spellings)), having(1, known)]
        table = read_table(source.file, headers, is_label, expected)
        headings = [None if heading in source.names else column_key(heading) for heading in table.header]
        columns = {
            role: next((headings.index(key) for key in own if key in headings), -1) for role, own in keys.items()
        }
        columns = {role: column for role, column in columns.items() if column >= 0}
        for column in (column for column in columns.values() if headings.count(headings[column]) > 1):
            raise InputError(f"{table.name}: the column {table.header[column]!r} comes twice; keep one")
        return cls(source, table, columns)

    def require(self, *roles: str) -> None:
        """Refuse a table that lacks one of these columns."""
        for role in (role for role in roles if role not in self.columns):
            raise self.error(f"there is no {role} column among {listing(self.table.header)}; add it")

    def others(self, notes: Collection[str]) -> list[int]:
        """The columns that have no role, and are neither notes nor the row numbers that pandas saves."""
        passed = heading_keys(notes)
        return [
            column
            for column, heading in enumerate(self.table.header)
            if column not in self.columns.values()
            and (heading in self.source.names or column_key(heading) not in passed)
            and not (column == 0 and not heading and all(map(str.isdigit, self.table.text(0))))
        ]

    def refuse(self, columns: list[int], known: Collection[str]) -> None:
        """A column that is not understood may change what a row means."""
        for heading in (self.table.header[column] for column in columns):
            raise self.error(f"the column {brief.repr(heading)} is unknown; remove it, or {suggestion(heading, known)}")

    def by_name(self, columns: list[int]) -> dict[str, int]:
        """Columns that are each headed by an asset or a curve."""
        self.refuse(
            [column for column in columns if self.table.header[column] not in self.source.names], self.source.names
        )
        named: dict[str, int] = {}
        for column in columns:
            if named.setdefault(self.table.header[column], column) != column:
                raise self.error(f"the column {self.table.header[column]!r} comes twice; keep one")
        return named

    def text(self, role: str) -> list[str | None]:
        """A role's cells, with None for an empty one. If it has no column, each is the empty name."""
        if role not in self.columns:
            return [""] * len(self.table.lines)
        return [cell or None for cell in self.table.text(self.columns[role])]

    def numbers(self, column: int, most_without_percent: float | None = None) -> list[float | None]:
        """A column's numbers, with None for an empty cell."""
        with blaming(self.table.name):
            require_plain_units(self.table, column)
            values = numbers_in(self.table, column, most_without_percent).tolist()
        return [None if np.isnan(value) else value for value in values]

    def dates(self, column: int, beside: Collection[int] = (), fractions: bool = False) -> list[Any]:
        """A column's dates, with None for an empty cell. Those `beside` it may show the order of day and month."""
        table = self.table
        shown = {order_shown_by(table, other) for other in beside} - {None}
        order = checked_order(self.source.date_order) or (shown.pop() if len(shown) == 1 else None)
        with advising(self.source.file):
            years, days, reasons = read_times(table, column, order)
        cells = table.text(column)
        # A whole number is more likely a day of the month, or a count of days, than an ex-date in years.
        for row in np.flatnonzero(years == np.round(years) if fractions else ~np.isnan(years)).tolist():
            if not fractions or np.all(np.isnan(years) | (years == np.round(years))):
                reasons[row] = "it is a number"
        for row in sorted(reasons):
            raise self.error(f"{table.place(row, column, cells[row])} is not a date like the others; write 2026-06-19")
        return [
            (None if np.isnan(year) else year) if np.isnan(day) else UNIX_EPOCH + datetime.timedelta(days=day)
            for year, day in zip(years.tolist(), days.tolist(), strict=True)
        ]

    def rows(self, cells: Mapping[str, list[Any]], spare: Collection[str] = ()) -> list[tuple[Any, ...]]:
        """Each row's line, and its cells, by what they are. A row is whole, or else has none but the `spare` ones."""
        rows = []
        for line, *row in zip(self.table.lines.tolist(), *cells.values(), strict=True):
            missing = [role for role, cell in zip(cells, row, strict=True) if cell is None]
            if not missing:
                rows.append((line, *row))
            elif any(cell not in (None, "") and role not in spare for role, cell in zip(cells, row, strict=True)):
                raise self.error(f"line {line} has no {missing[0]}; fill it in, or remove the row")
        return rows

    def gathered(self, rows: list[tuple[Any, ...]], remedy: str = "keep one") -> dict[str, dict[Any, Any]]:
        """Rows of a line, a name, a key and a value, by name and key."""
        values: dict[str, dict[Any, Any]] = {}
        lines: dict[tuple[str, Any], int] = {}
        for line, name, key, value in rows:
            if (first := lines.setdefault((name, key), line)) != line:
                raise self.error(f"lines {first} and {line} both give {key}{f' of {name!r}' * bool(name)}; {remedy}")
            values.setdefault(name, {})[key] = value
        return values

    def error(self, message: str) -> InputError:
        """An error that names the table."""
        return InputError(f"{self.table.name}: {message}")
