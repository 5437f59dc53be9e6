"""Telling from its heading what a column of trades is for."""

from qbasket.analysis.books.trades import KINDS
from qbasket.errors import InputError
from qbasket.io.tables.table import Table, column_key

#: For each role its names, and then the looser ones that count only in their absence, since a ticker may look alike.
NAMES = {
    "id": ("id", "tradeid dealid tradeno tradenumber traderef trade deal reference"),
    "kind": ("kind type optiontype callput putcall", "cp pc right"),
    "strike": ("strike strikeprice exerciseprice", "k"),
    "expiry": ("expiry maturity expiration expirydate maturitydate expirationdate expiryyears maturityyears", "exp t"),
    "quantity": ("quantity qty", "lots contracts units position"),
    "asset": ("asset underlying", "ticker symbol"),
    "weight": ("weight", "ratio"),
    "error": ("error", ""),
}
NOTES = ["note", "notes", "comment", "comments", "description", "trader", "desk", "book", "counterparty", "account"]


def _answers_to(heading: str, names: str) -> bool:
    return column_key(heading) in names.split()


def is_header(cells: list[str]) -> bool:
    return all(any(_answers_to(cell, " ".join(NAMES[role])) for cell in cells) for role in ("strike", "expiry"))


def is_label(heading: str) -> bool:
    """Whether a column is text, whatever it holds."""
    return _answers_to(heading, " ".join([*NAMES["id"], *NAMES["asset"], *NOTES]))


def find_roles(table: Table) -> dict[str, int]:
    """The position of the column that plays each role."""
    _refuse_repeats(table)
    roles = {role: column for role in NAMES if (column := _find(table, role)) is not None}
    if "asset" not in roles or "weight" not in roles:
        roles = {role: column for role, column in roles.items() if role not in ("asset", "weight")}
    elif "id" not in roles:
        raise InputError(f"{table.name} has a row per leg, so it needs an id column to say which legs belong together")
    for column in roles.values():
        if "%" in (heading := table.header[column]):
            raise InputError(f"{table.name}: {heading!r} leaves the unit unclear; move the % sign into the cells")
    return roles


def _find(table: Table, role: str) -> int | None:
    for names in NAMES[role]:
        columns = [column for column, heading in enumerate(table.header) if _answers_to(heading, names)]
        if role == "kind":
            columns = _holding_kinds(table, columns)
        if len(columns) > 1:
            headings = " and ".join(repr(table.header[column]) for column in columns)
            raise InputError(f"{table.name}: the columns {headings} both give the {role}; remove or rename one")
        if columns:
            return columns[0]
    return None


def _holding_kinds(table: Table, columns: list[int]) -> list[int]:
    """Leave out a `type` that says European beside a `kind`, and the weights of the stock CP."""
    words = {column: set(map(column_key, table.columns[column].distinct()[0])) - {""} for column in columns}
    return [column for column in columns if words[column] & KINDS.keys()] or [
        column
        for column in columns
        if column_key(table.header[column]) == "kind" or not (words[column] and all(map(str.isdigit, words[column])))
    ]


def _refuse_repeats(table: Table) -> None:
    seen = set()
    for heading in filter(None, table.header):
        if heading.casefold() in seen:
            raise InputError(f"{table.name} has two columns headed {heading!r}; remove or rename one")
        seen.add(heading.casefold())
