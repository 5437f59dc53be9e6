"""Reading a book of trades from a file."""

import os
from typing import NamedTuple

import numpy as np
import pandas as pd

from qbasket.analysis.books.columns import TERMS, TRADE_TERMS
from qbasket.analysis.books.headings import DATED_TERMS, PERIOD, kept_term
from qbasket.analysis.books.source_lines import SourceLines
from qbasket.errors import warn
from qbasket.io.paths import as_path
from qbasket.io.tables.dates import checked_order
from qbasket.io.tables.files import TableFile
from qbasket.io.tables.looks import Look
from qbasket.io.trades.cells import CellReader, Cells, rows_where
from qbasket.io.trades.doubts import doubtful_terms
from qbasket.io.trades.headings import find_roles, is_header, is_label
from qbasket.io.trades.layout import Layout
from qbasket.io.trades.leg_periods import LegPeriods
from qbasket.io.trades.leg_sides import signed_weights
from qbasket.io.trades.legs import Legs
from qbasket.io.trades.split_trades import mark_lost_legs, mark_splits, possible_splits
from qbasket.numerics.arrays import Ints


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
    file, layout = TableFile(as_path(path), sheet, decimal, encoding), Layout()
    table = file.read(is_header, is_label, "'strike' and 'expiry'", layout.tidy)
    roles, reader = find_roles(table), CellReader(table)
    reader.faults |= layout.faults(table.lines)
    if "error" in roles:
        reader.faults |= {row: reason for row, reason in enumerate(table.text(roles["error"])) if reason}
    terms = {role: _term(reader, role, roles[role], date_order) for role in TRADE_TERMS if role in roles}
    others = [
        column
        for column in range(len(table.header))
        if column not in roles.values() and not _is_row_number(reader, column)
    ]
    columns, first_rows, doubts = (_by_leg if "asset" in roles else _by_asset)(reader, roles, terms, others, date_order)
    warn([*table.doubts, *doubtful_terms(table, roles), *doubts])
    trades = pd.DataFrame({name: _series(name, cells) for name, cells in columns.items()}, copy=False)
    SourceLines.attach(trades, table.name, table.lines[first_rows])
    return trades


class _Book(NamedTuple):
    """The result's columns, the row on which each trade begins, and what to warn of."""

    columns: dict[str, Cells]
    first_rows: Ints
    doubts: list[str]


def _by_asset(
    reader: CellReader, roles: dict[str, int], terms: dict[str, Cells], others: list[int], date_order: str | None
) -> _Book:
    rows = np.arange(len(reader.table.lines))
    read = [(reader.heading(column), _other(reader, column, roles, date_order)) for column in others]
    weights_first = dict(sorted(read, key=lambda column: column[1].dtype == object))
    _mark_tall_trades(reader, roles)
    return _Book(terms | weights_first | {"error": _errors(reader, terms, roles, rows, rows)}, rows, [])


def _by_leg(
    reader: CellReader, roles: dict[str, int], leg_terms: dict[str, Cells], others: list[int], date_order: str | None
) -> _Book:
    legs = Legs.group(reader, leg_terms, roles["id"])
    terms = {role: legs.term(cells, roles[role]) for role, cells in leg_terms.items()}
    notes, periods = {}, LegPeriods(legs, reader.text(roles["asset"]), pd.notna(leg_terms["strike"]))
    for column in others:
        join = periods.join if kept_term(reader.table.header[column]) in PERIOD else legs.note
        notes[reader.heading(column)] = join(_other(reader, column, roles, date_order))
    values = signed_weights(legs, reader.numbers(roles["weight"]), leg_terms, others)
    weights = legs.weights(roles["asset"], roles["weight"], values, {*TERMS, *map(str.casefold, notes)})
    _mark_multipliers_of_legs(legs, leg_terms, others)
    mark_lost_legs(legs, leg_terms)
    mark_splits(legs, terms, weights.values())
    errors = _errors(reader, terms, roles, legs.trade_of_row, legs.first_rows)
    # Where each basket gives its terms once, a leg with a mistyped id has none, and so is marked.
    stated = pd.notna(leg_terms["strike"]) & ~reader.table.rows_with(roles["strike"], Look.MERGED_DOWN)
    terms_once = len(legs.first_rows) == stated.sum() < len(legs.trade_of_row)
    doubts = [] if terms_once else list(possible_splits(legs, terms, weights.values(), pd.isna(errors)))
    return _Book(terms | weights | notes | {"error": errors}, legs.first_rows, [*doubts, *periods.doubts()])


def _term(reader: CellReader, role: str, column: int, date_order: str | None) -> Cells:
    if role == "expiry":
        return reader.expiries(column, date_order)
    return {"id": reader.text, "kind": reader.kinds}.get(role, reader.numbers)(column)


def _is_row_number(reader: CellReader, column: int) -> bool:
    """Whether this is the index that pandas writes unless told not to."""
    table = reader.table
    return column == 0 and not table.header[0] and all(map(str.isdigit, table.columns[0].cells()))


def _other(reader: CellReader, column: int, roles: dict[str, int], date_order: str | None) -> Cells:
    """A column for `price_book` to interpret or carry. It must not depend on how the file spells numbers or dates."""
    term, by_leg = kept_term(reader.table.header[column]), "asset" in roles
    if term in DATED_TERMS:
        dates = reader.dates_as_text(column, date_order, roles["expiry"])
        if by_leg or reader.table.numbers(column)[1] or (dates != reader.plain_text(column)).any():
            return dates
    if term == "multiplier":
        return reader.plain_text(column) if by_leg else reader.numbers_or_text(column)
    if by_leg or (term == "side" and reader.table.first(column, lambda cell: cell == "+")):
        return reader.text(column)
    return reader.weights_or_text(column)


def _mark_multipliers_of_legs(legs: Legs, leg_terms: dict[str, Cells], others: list[int]) -> None:
    """A multiplier is the trade's only if it stands wherever the strike does."""
    reader = legs.reader
    for column in others:
        if kept_term(reader.table.header[column]) == "multiplier":
            sizes = reader.table.numbers(column)[0]
            partial = legs.any_leg(np.isnan(sizes) & pd.notna(leg_terms["strike"])) & (sizes > 0)
            reader.mark(rows_where(partial, "is given for only some legs; put a leg's own into its weight"), column)


def _mark_tall_trades(reader: CellReader, roles: dict[str, int]) -> None:
    """Rows that share a merged id, or else a merged strike and expiry, may be one trade or several."""
    shared = ["id"] if "id" in roles else ["strike", "expiry"]
    lower = np.logical_and.reduce([reader.table.rows_with(roles[role], Look.MERGED_DOWN) for role in shared])
    reason = "is merged over several rows; give each trade one row"
    reader.mark(rows_where(lower | np.append(lower[1:], False)[: len(lower)], reason), roles[shared[0]])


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
