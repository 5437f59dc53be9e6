"""Finding a price file's header, which may take several rows."""

import re

import attrs

from qbasket.checks import listing
from qbasket.errors import InputError
from qbasket.io.prices.vocabulary import BLOOMBERG_TICKER, COUNTS, DATES, FIELDS, NAMES, ROW_LABELS, meaning
from qbasket.io.tables.delimiters import HeaderTest
from qbasket.io.tables.files import TableFile
from qbasket.io.tables.table import Table

DATE_LIKE = re.compile(r"\d+[-/. ]+\w+[-/., ]+\d+|[a-z]{3,}\.? \d+,? \d{4}", re.IGNORECASE)


def find_table(file: TableFile) -> Table:
    """The table under the surest sort of header that the file has."""
    for is_header in (_names_the_dates, _is_top_of_several_rows, _is_all_text):
        if table := _read_under(file, is_header):
            return table
    raise InputError(
        f"{file.path.name} has no header above its prices; add a row such as 'Date,WTI,Brent', with a row a date below"
    )


def names_above(file: TableFile, count: int) -> list[str] | None:
    """The names of this many assets, from a row above the header, where Bloomberg puts them."""

    def names(cells: list[str]) -> list[str]:
        return list(dict.fromkeys(cell for cell in cells if meaning(cell) not in ROW_LABELS))

    def has_tickers(cells: list[str]) -> bool:
        # A row that was split at the wrong delimiter is one cell, which holds the right one.
        found = [name for name in names(cells) if BLOOMBERG_TICKER.fullmatch(name) and not re.search("[,;\t|]", name)]
        return count <= len(found) == len(names(cells))

    def has_names(cells: list[str]) -> bool:
        found = names(cells)
        is_spaced = any(meaning(cell) in ROW_LABELS for cell in cells[:2])
        return len(found) == count > 1 and is_spaced and all(map(_is_name, found))

    for is_header in (has_tickers, has_names):
        if table := _read_under(attrs.evolve(file, decimal="."), is_header):
            if len(found := names(table.header)) > count:
                raise InputError(
                    f"{table.name} names {listing(found)}, but has only {count} column(s) of its best field; "
                    "give every asset the same field, such as PX_LAST"
                )
            return found
    return None


def _read_under(file: TableFile, is_header: HeaderTest) -> Table | None:
    return file.read_if_headed(
        is_header, lambda heading: meaning(heading) in DATES | NAMES | COUNTS, "dates and prices"
    )


def _names_the_dates(cells: list[str]) -> bool:
    others = [cell for cell in cells if cell and meaning(cell) not in DATES]
    is_title = len(others) == 1 and DATE_LIKE.search(others[0])  # such as "Date:, 23/01/2025"
    return any(meaning(cell) in DATES for cell in cells) and bool(others) and not is_title


def _is_top_of_several_rows(cells: list[str]) -> bool:
    """As pandas saves columns of two levels, or an index that has no name."""
    return meaning(cells[0]) in ROW_LABELS and any(cells[1:]) and all(_is_text(cell) for cell in cells[1:] if cell)


def _is_all_text(cells: list[str]) -> bool:
    return len(cells) > 1 and all(map(_is_text, cells))


def _is_text(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and not DATE_LIKE.search(cell)


def _is_name(cell: str) -> bool:
    return _is_text(cell) and meaning(cell) not in FIELDS | DATES
