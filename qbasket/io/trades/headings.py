"""Telling from its heading what a column of trades is for."""

from qbasket.analysis.books.headings import MAIN_TERMS, candidates, check_unit, column_key
from qbasket.analysis.books.vocabulary import KINDS, TRADE_KINDS, sides_of, spellings
from qbasket.errors import InputError
from qbasket.io.documents import blaming
from qbasket.io.tables.table import Table

LABELS = spellings("note notes comment comments description trader desk book counterparty account").union(
    *(MAIN_TERMS[term].names | MAIN_TERMS[term].synonyms for term in ("id", "asset"))
)


def position_of(cells: list[str], role: str) -> int | None:
    """The likeliest column for a role, going by the headings alone."""
    return next((places[0] for places in candidates(cells, MAIN_TERMS[role]) if places), None)


def is_header(cells: list[str]) -> bool:
    return all(position_of(cells, role) is not None for role in ("strike", "expiry"))


def is_label(heading: str) -> bool:
    """Whether a column is text, whatever it holds."""
    return column_key(heading) in LABELS


def find_roles(table: Table) -> dict[str, int]:
    """The position of the column that plays each role."""
    _refuse_repeats(table)
    roles = {role: column for role in MAIN_TERMS if (column := _find(table, role)) is not None}
    if "asset" not in roles or "weight" not in roles:
        roles = {role: column for role, column in roles.items() if role not in ("asset", "weight")}
    elif "id" not in roles:
        raise InputError(f"{table.name} has a row per leg, so it needs an id column to say which legs belong together")
    with blaming(table.name):
        for role, column in roles.items():
            check_unit(table.header[column], role)
    return roles


def _find(table: Table, role: str) -> int | None:
    for columns in candidates(table.header, MAIN_TERMS[role]):
        if role == "kind":
            columns = _holding_kinds(table, columns)
        if role == "quantity":  # a Position may be long or short
            columns = [column for column in columns if not _holds_sides(table, column)]
        if len(columns) > 1:
            headings = " and ".join(repr(table.header[column]) for column in columns)
            raise InputError(f"{table.name}: the columns {headings} both give the {role}; remove or rename one")
        if columns:
            return columns[0]
    return None


def _holding_kinds(table: Table, columns: list[int]) -> list[int]:
    """Leave out a `type` that says European beside a `kind`, and the weights of the stock CP."""
    words = {column: set(map(column_key, table.columns[column].distinct()[0])) - {""} for column in columns}
    for kinds in (KINDS, TRADE_KINDS):
        if holding := [column for column in columns if words[column] & kinds.keys()]:
            return holding
    return [
        column
        for column in columns
        if column_key(table.header[column]) == "kind" or not (words[column] and all(map(str.isdigit, words[column])))
    ]


def _holds_sides(table: Table, column: int) -> bool:
    cells = filter(None, table.columns[column].cells())
    return column_key(table.header[column]) == "position" and bool(sides_of(next(cells, "")))


def _refuse_repeats(table: Table) -> None:
    seen = set()
    for heading in filter(None, table.header):
        if heading.casefold() in seen:
            raise InputError(f"{table.name} has two columns headed {heading!r}; remove or rename one")
        seen.add(heading.casefold())
