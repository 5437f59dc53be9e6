"""The rows of a file that are no trades: a header's second row, totals, and the header of another table."""

import math
import re
from collections.abc import Iterator
from itertools import chain, islice, zip_longest

import attrs
import numpy as np

from qbasket.analysis.books import headings
from qbasket.analysis.books.headings import KEPT_TERMS, MAIN_TERMS, NOTES, RECORDS, WEIGHTS, column_key
from qbasket.io.tables.delimiters import Row
from qbasket.io.tables.numbers import MARKS, parse_number
from qbasket.io.trades.cells import rows_where
from qbasket.io.trades.headings import is_header, position_of
from qbasket.numerics.arrays import Ints

_TOTAL = re.compile(r"\b((sub|grand)?total[se]?|sum|(zwischen|gesamt)?summe|gesamt|totaal|somme)\b", re.IGNORECASE)


@attrs.define
class Layout:
    """Tidies a file's rows, and remembers where a second table begins."""

    second_header: int | None = None

    def tidy(self, rows: Iterator[Row]) -> Iterator[Row]:
        """The header as one row, and then the rows that are neither totals nor the header again."""
        rows = (row for row in rows if "".join(row[1]).strip())
        if not (top := list(islice(rows, 2))):
            return
        parts = [cells for _, cells in top]
        header = _joined(*parts) if len(top) == 2 else None
        if header is None:
            header, parts, rows = parts[0], parts[:1], chain(top[1:], rows)
        yield top[0][0], header
        kind, strike, expiry, asset = (position_of(header, role) for role in ("kind", "strike", "expiry", "asset"))
        keys = list(map(_keys, parts))
        for line, cells in rows:
            if self.second_header or _cell(cells, expiry)[:1].isdigit():
                yield line, cells
            elif _keys(cells) == keys[0]:
                if len(keys) == 2 and (lower := next(rows, None)) and _keys(lower[1]) != keys[1]:
                    self.second_header = line
                    yield lower
            elif not _is_total(cells, [kind, strike, expiry], asset):
                if _heads_a_table(cells, header):
                    self.second_header = line
                yield line, cells

    def faults(self, lines: Ints) -> dict[int, str]:
        """The rows of a second table, whose columns may mean something else."""
        reason = f"a second table has its header on line {self.second_header}; give it a file or sheet of its own"
        return rows_where(np.greater_equal(lines, self.second_header or math.inf), reason)


def _cell(cells: list[str], column: int | None) -> str:
    return cells[column].strip() if column is not None and column < len(cells) else ""


def _keys(cells: list[str]) -> dict[int, str]:
    return {column: cell.strip().casefold() for column, cell in enumerate(cells) if cell.strip()}


def _has_numbers(cells: list[str]) -> bool:
    return any(not math.isnan(parse_number(cell.strip(), mark)) for cell in cells for mark in MARKS)


def _is_known(heading: str) -> bool:
    terms = chain(MAIN_TERMS.values(), KEPT_TERMS.values())
    return headings.is_among(heading, RECORDS | NOTES) or any(headings.is_named(heading, term) for term in terms)


def _is_total(cells: list[str], terms: list[int | None], asset: int | None) -> bool:
    """A total has no terms and no asset, which tells it from a trade in the shares of Total."""
    labelled = any(map(_TOTAL.search, cells))
    termless = all(not (text := _cell(cells, column)) or _TOTAL.search(text) for column in terms)
    return labelled and termless and not _cell(cells, asset)


def _heads_a_table(cells: list[str], header: list[str]) -> bool:
    """Whether a row is another header, or gives other names to the columns of weights."""
    filled = _keys(cells)
    if any(cell[:1].isdigit() for cell in filled.values()) or _has_numbers(cells):
        return False
    renamed = [column for column, text in filled.items() if text != _cell(header, column).casefold()]
    over_weights = all(_cell(header, column) and not _is_known(header[column]) for column in filled)
    return is_header(cells) or (len(filled) > 1 and bool(renamed) and over_weights)


def _joined(upper: list[str], lower: list[str]) -> list[str] | None:
    """The header that two rows make together, if the lower one is a part of it."""
    if _has_numbers(lower) or _keys(upper) == _keys(lower):
        return None
    pairs = [(above.strip(), below.strip(" -–")) for above, below in zip_longest(upper, lower, fillvalue="")]
    header = []
    for (above, below), (next_above, next_below) in zip(pairs, [*pairs[1:], ("", "")], strict=True):
        over_weights = column_key(above) in WEIGHTS
        spans = bool(next_below) and next_above in ("", above) and (over_weights or not _is_known(above))
        if not below or below == above:
            header.append(above)
        elif not above or spans:
            header.append(below)
        elif _is_known(f"{above} {below}"):
            header.append(f"{above} {below}")
        elif over_weights:
            header.append(below)
        elif headings.is_unit(below) and not headings.is_plain_unit(below):
            header.append(f"{above} ({below})")
        elif headings.is_unit(below) or column_key(below) in WEIGHTS:
            header.append(above)
        else:
            return None
    return header if is_header(header) else None
