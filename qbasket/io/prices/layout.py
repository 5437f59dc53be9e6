"""Which columns of a table hold dates, and which hold each asset's price."""

import itertools
import math
import re
from collections import Counter

import attrs

from qbasket.checks import listing
from qbasket.errors import InputError
from qbasket.io.prices.headers import DATE_LIKE
from qbasket.io.prices.vocabulary import (
    ADJUSTED,
    COUNTS,
    DATES,
    FIELDS,
    NAMES,
    PRICES,
    UNIT_CELL,
    is_gap,
    meaning,
    split_field,
)
from qbasket.io.tables.numbers import parse_number
from qbasket.io.tables.table import Table


@attrs.frozen
class PriceColumn:
    """A column of the table, with its asset's name and its field. The headings may give either alone."""

    position: int
    name: str
    field: str
    #: The position of the column that dates it.
    dates: int


@attrs.frozen
class Layout:
    """Where a table's prices are."""

    #: The rows before this one belong to the header.
    first_row: int
    prices: list[PriceColumn]
    #: The column that names each row's asset, if there is a row for each date and asset.
    names: int | None
    doubts: list[str]


def find_layout(table: Table, adjusted: bool = True) -> Layout:
    """The layout, or an `InputError` if no column holds prices. Only if `adjusted` may they be adjusted closes."""
    cells = [table.text(column) for column in range(len(table.header))]
    first_row = sum(1 for _ in itertools.takewhile(_is_headings, zip(*cells, strict=True)))
    if first_row == len(table.lines):
        raise InputError(f"{table.name} has no prices below its header; it needs a row a date")
    body = [column[first_row:] for column in cells]
    dates = [at for at, heading in enumerate(table.header) if meaning(heading) in DATES and _has_digits(body[at])]
    dates = dates or [0]
    if len(dates) > 1 and table.header[0] and dates[0] > 0:
        raise InputError(f"{table.name} has several columns of dates; put each to the left of the prices that it dates")
    named = (at for at, heading in enumerate(table.header) if meaning(heading) in NAMES and at not in dates)
    # Beside a column of contracts, one of curves only groups them.
    names = min(named, key=lambda at: meaning(table.header[at]) == "curve", default=None)
    levels = [table.header, *([column[row] for column in cells] for row in range(first_row))]
    columns = [
        PriceColumn(at, name, field, max((each for each in dates if each < at), default=dates[0]))
        for at, (name, field) in enumerate(_names_and_fields(levels))
        # A first column with no heading numbers the rows.
        if at not in (*dates, names) and (at or name or field) and not _is_words(body[at])
    ]
    prices, unknown = _choose(columns, table.header, [_has_digits(column) for column in body], adjusted)
    for column in (column for column in prices if column.field in ADJUSTED and not adjusted):
        raise InputError(
            f"{table.name} has only an adjusted close for {column.name or 'its asset'}, which is not the price that "
            "fixed; add the close or the settlement as it was published"
        )
    if not prices:
        raise InputError(f"{table.name} has no prices under {listing(table.header)}; head them 'Close', or by asset")
    for column in (column for column in prices if re.search(r"\bdates?$|^dates?\b", column.name, re.IGNORECASE)):
        raise InputError(f"{table.name}: head {column.name!r} 'Date' if it dates the prices to its right, or remove it")
    doubts = [f"{table.name}: {listing(unknown)} was left out; to read several assets, head each column by its asset"]
    return Layout(first_row, prices, names, doubts if unknown else [])


def _is_headings(row: tuple[str, ...]) -> bool:
    """Whether a row goes on with the header. A ticker may be a number, if the row says that it holds names."""
    if meaning(row[0]) in NAMES:
        return True
    return not any(DATE_LIKE.search(cell) or _is_number(cell) for cell in row)


def _is_number(cell: str) -> bool:
    return not (math.isnan(parse_number(cell, ".")) and math.isnan(parse_number(cell, ",")))


def _has_digits(cells: list[str]) -> bool:
    return any(character.isdigit() for cell in cells for character in cell)


def _is_words(cells: list[str]) -> bool:
    """As a column of currencies or notes is."""
    return not _has_digits(cells) and not all(map(is_gap, cells))


def _names_and_fields(levels: list[list[str]]) -> list[tuple[str, str]]:
    """Each column's asset and field, from its headings on every level."""
    levels = levels[:1] + [level for level in levels[1:] if not all(map(UNIT_CELL.fullmatch, level[1:]))]
    counts = [sum(meaning(heading) in FIELDS for heading in level[1:]) for level in levels]
    if len(levels) == 1 or not any(counts):
        return [split_field(heading) for heading in levels[0]]
    # A heading over several columns is written in the first of them only.
    levels[0] = [next(filter(None, levels[0][at::-1]), "") for at in range(len(levels[0]))]
    fields = levels.pop(counts.index(max(counts)))
    # A ticker such as LOW, above a row of units, is no field.
    if len(set(fields[1:])) == len(fields[1:]) and not any(meaning(field) in PRICES for field in fields):
        return [split_field(heading) for heading in fields]
    return [(name, meaning(field) or "price") for name, field in zip(levels[0], fields, strict=True)]


def _choose(
    columns: list[PriceColumn], header: list[str], is_filled: list[bool], adjusted: bool
) -> tuple[list[PriceColumn], list[str]]:
    """The best price of each asset, and the headings that were passed over without being understood."""
    ranks: dict[tuple[str, int], list[tuple[bool, bool, int]]] = {}

    def rank(column: PriceColumn) -> tuple[bool, bool, int]:
        return not is_filled[column.position], column.field in ADJUSTED and not adjusted, PRICES.index(column.field)

    for column in columns:
        if column.field in PRICES:
            ranks.setdefault((column.name, column.dates), []).append(rank(column))
    fields = Counter(column.name for column in columns)
    chosen, unknown = [], []
    for column in columns:
        heading = header[column.position]
        if (column.name, column.dates) in ranks and column.field:
            if column.field in PRICES and rank(column) == min(ranks[column.name, column.dates]):
                chosen.append(column)
        elif column.field in COUNTS and (not column.name or fields[column.name] > 1):
            continue
        elif ("", column.dates) in ranks:
            unknown += [heading] * is_filled[column.position]
        else:
            # With no close beside it, the Low of "Low Sulphur Gasoil" is part of a name.
            chosen.append(attrs.evolve(column, name=heading, field=""))
    return chosen, unknown
