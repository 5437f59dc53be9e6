"""Tables and users' text, fit for a terminal."""

import math
import shutil
import unicodedata
from collections.abc import Collection
from typing import Any

import pandas as pd

FIRST_ROWS, LAST_ROWS = 25, 5
MOST_CHARACTERS = 32
DIGITS = 7
GAP = "  "
FORMATS = {"error_estimate": ".1e", "worst_difference": "+.1e", "seconds": ".4f"}


def harmless(text: object) -> str:
    """The text on one line, with escapes for any character that could steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def table_text(table: pd.DataFrame, totals: Collection[str] = ()) -> str:
    """The table, cut to its ends if it is long, with the columns that fit.

    A last row sums the columns in `totals`. Where a row has no number, neither has the sum.
    """
    width = max(shutil.get_terminal_size((120, 24)).columns, 80)
    hidden = max(len(table) - FIRST_ROWS - LAST_ROWS, 0)
    shown = pd.concat([table.head(FIRST_ROWS), table.tail(LAST_ROWS)]) if hidden else table
    columns: list[list[str]] = []
    for name in table.columns:
        values = shown[name].tolist()
        if totals:
            values.append(table[name].sum(skipna=False) if name in totals else "" if columns else "total")
        columns.append(_column(str(name), values, is_numeric=bool(columns) and table[name].dtype.kind == "f"))
        if len(columns) > 2 and sum(_width(column[0] + GAP) for column in columns) - len(GAP) > width:
            columns.pop()
            break
    lines = [GAP.join(cells).rstrip() for cells in zip(*columns, strict=True)]
    if hidden:
        lines.insert(1 + FIRST_ROWS, f"... {counted(hidden, 'more row')}")
    if left_out := len(table.columns) - len(columns):
        lines.append(f"... and {counted(left_out, 'more column')}, which --output writes")
    return "\n".join(lines)


def counted(count: int, noun: str) -> str:
    """Such as ``1 trade`` or ``1,200 trades``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _column(name: str, values: list[Any], *, is_numeric: bool) -> list[str]:
    form = _number_format(name, values) if is_numeric else ""
    cells = [name, *("-" if pd.isna(v) else format(v, form) if isinstance(v, float) else str(v) for v in values)]
    cells = [
        cell if len(cell) <= MOST_CHARACTERS else f"{cell[: MOST_CHARACTERS - 3]}..." for cell in map(harmless, cells)
    ]
    width = max(map(_width, cells))
    pads = [" " * (width - _width(cell)) for cell in cells]
    return [pad + cell if is_numeric else cell + pad for cell, pad in zip(cells, pads, strict=True)]


def _number_format(name: str, values: list[Any]) -> str:
    largest = max((abs(v) for v in values if isinstance(v, float) and math.isfinite(v)), default=0.0)
    if name in FORMATS:
        return FORMATS[name]
    if 0 < largest < 1e-3 or largest > 1e15:
        return "z.3e"
    return f"z,.{max(DIGITS - len(str(int(largest))), 2) if largest else 2}f"


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
