"""Reading a book of trades from a file."""

import os
from typing import NamedTuple

import numpy as np
import pandas as pd

from qbasket.analysis.books.source_lines import SourceLines
from qbasket.analysis.books.trades import SALES, SIDES, TERMS, TRADE_TERMS
from qbasket.errors import warn
from qbasket.io.paths import as_path
from qbasket.io.tables.dates import checked_order
from qbasket.io.tables.files import TableFile
from qbasket.io.tables.table import column_key
from qbasket.io.trades.cells import CellReader, Cells, rows_where
from qbasket.io.trades.headings import find_roles, is_header, is_label
from qbasket.io.trades.legs import Legs
from qbasket.io.trades.split_trades import mark_lost_legs, mark_splits, possible_splits
from qbasket.numerics.arrays import Ints

SELLING = {*SALES, "s"}


def read_trades(
    path: str | os.PathLike[str],
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read trades for `price_book` from a CSV or Excel file, with a column per asset or a row per leg.

    The result has a row per trade: those of ``id``, ``kind``, ``strike``, ``expiry`` and ``quantity`` that the file
    has, the weights, the other columns as text, and ``error``, which gives a bad row's line and reason.

    A file that can be read in two ways raises `InputError`. Then ``date_order`` (``"dmy"``, ``"mdy"`` or ``"ymd"``),
    ``decimal`` (``"."`` or ``","``) or ``sheet`` (a name, or a position from 0) settles it. A text file's code page is
    guessed, unless ``encoding`` names it, as ``"cp1250"`` does. What was read but may be wrong is warned of.
    """
    date_order = checked_order(date_order)
    table = TableFile(as_path(path), sheet, decimal, encoding).read(is_header, is_label, "'strike' and 'expiry'")
    roles, reader = find_roles(table), CellReader(table)
    if "error" in roles:
        reader.faults |= {row: reason for row, reason in enumerate(table.text(roles["error"])) if reason}
    terms = {role: _term(reader, role, roles[role], date_order) for role in TRADE_TERMS if role in roles}
    others = [
        column
        for column in range(len(table.header))
        if column not in roles.values() and not _is_row_number(reader, column)
    ]
    columns, first_rows, doubts = (_by_leg if "asset" in roles else _by_asset)(reader, roles, terms, others)
    warn([*table.doubts, *doubts])
    trades = pd.DataFrame({name: _series(name, cells) for name, cells in columns.items()}, copy=False)
    SourceLines.attach(trades, table.name, table.lines[first_rows])
    return trades


class _Book(NamedTuple):
    """The result's columns, the row on which each trade begins, and what to warn of."""

    columns: dict[str, Cells]
    first_rows: Ints
    doubts: list[str]


def _by_asset(reader: CellReader, roles: dict[str, int], terms: dict[str, Cells], others: list[int]) -> _Book:
    rows = np.arange(len(reader.table.lines))
    read = [(reader.heading(column), reader.weights_or_text(column)) for column in others]
    weights_first = dict(sorted(read, key=lambda column: column[1].dtype == object))
    _mark_sales(reader, terms, rows, None)
    return _Book(terms | weights_first | {"error": _errors(reader, terms, roles, rows, rows)}, rows, [])


def _by_leg(reader: CellReader, roles: dict[str, int], leg_terms: dict[str, Cells], others: list[int]) -> _Book:
    legs = Legs.group(reader, leg_terms, roles["id"])
    terms = {role: legs.term(cells, roles[role]) for role, cells in leg_terms.items()}
    notes = {reader.heading(column): legs.note(reader.text(column)) for column in others}
    _mark_sales(reader, terms, legs.trade_of_row, roles["weight"])
    weights = legs.weights(roles["asset"], roles["weight"], {*TERMS, *map(str.casefold, notes)})
    mark_lost_legs(legs, leg_terms)
    mark_splits(legs, terms, weights.values())
    errors = _errors(reader, terms, roles, legs.trade_of_row, legs.first_rows)
    # Where each basket gives its terms once, a leg with a mistyped id has none, and so is marked.
    terms_once = len(legs.first_rows) == pd.notna(leg_terms["strike"]).sum() < len(legs.trade_of_row)
    doubts = [] if terms_once else list(possible_splits(legs, terms, weights.values(), pd.isna(errors)))
    return _Book(terms | weights | notes | {"error": errors}, legs.first_rows, doubts)


def _term(reader: CellReader, role: str, column: int, date_order: str | None) -> Cells:
    if role == "expiry":
        return reader.expiries(column, date_order)
    return {"id": reader.text, "kind": reader.kinds}.get(role, reader.numbers)(column)


def _is_row_number(reader: CellReader, column: int) -> bool:
    """Whether this is the index that pandas writes unless told not to."""
    table = reader.table
    return column == 0 and not table.header[0] and all(map(str.isdigit, table.columns[0].cells()))


def _mark_sales(reader: CellReader, terms: dict[str, Cells], trade_of_row: Ints, weight_column: int | None) -> None:
    """A column that says "sell" is only carried along, so it must not be all that makes a position short."""
    for column, heading in enumerate(reader.table.header):
        if column_key(heading) in SIDES:
            sold = np.array([cell.casefold() in SELLING for cell in reader.table.text(column)], dtype=bool)
            if "quantity" in terms:
                sold &= terms["quantity"][trade_of_row] > 0
            if weight_column is not None:
                sold &= reader.numbers(weight_column) > 0
            reader.mark(rows_where(sold, "says that this is sold; give it a negative quantity"), column)


def _errors(
    reader: CellReader, terms: dict[str, Cells], roles: dict[str, int], trade_of_row: Ints, first_rows: Ints
) -> Cells:
    """For each trade, the line and reason of its first fault. A bad cell comes before a term that is missing."""
    errors, lines = np.full(len(first_rows), None, dtype=object), reader.table.lines
    for role in reversed(terms):
        if role != "id":
            for trade in np.flatnonzero(pd.isna(terms[role])).tolist():
                errors[trade] = f"line {lines[first_rows[trade]]}: {reader.heading(roles[role])} is empty"
    for row in sorted(reader.faults, reverse=True):
        errors[trade_of_row[row]] = f"line {lines[row]}: {reader.faults[row]}"
    return errors


def _series(name: str, cells: Cells) -> pd.Series:
    """Text gets pandas' own type for it, even in a column with nothing in it."""
    is_text = cells.dtype == object and name != "expiry"
    return pd.Series(cells, dtype=pd.Series([""]).dtype if is_text else cells.dtype, copy=False)
