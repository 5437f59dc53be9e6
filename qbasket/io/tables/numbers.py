"""Numbers as people write them."""

import math
import re
from collections.abc import Sequence

import numpy as np

from qbasket.numerics.arrays import Floats

STORED_NUMBER = "\x01"  # precedes a number that a workbook holds as such, and to which no decimal mark applies
MARKS = (".", ",")
CELLS_AT_ONCE = 500

_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2010\u2011", "-") | dict.fromkeys("\u00a0\u202f\u2009'\u2019", " ")
) | {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms
_CURRENCY = re.compile(r"^([-+(]?) *[$€£¥] *| *[$€£¥](?=\)?$)")
_DECORATED = re.compile(r"(\(?) *([-+]?) *([0-9.,](?:[0-9., ]*[0-9.,])?)([eE][-+]?[0-9]+)? *(%?) *([-)]?) *(%?)")
_SIGNS = {("", "", ""): "", ("", "+", ""): "", ("", "-", ""): "-", ("(", "", ")"): "-", ("", "", "-"): "-"}
_DIGITS = {
    mark: re.compile(
        # Groups of three, or India's groups of two before the last three.
        rf"([0-9]*|[1-9][0-9]{{0,2}}(?:[{group} ][0-9]{{3}})+|[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}})"
        rf"(?:[{mark}]([0-9]*))?"
    )
    for mark, group in (MARKS, MARKS[::-1])
}
_NOT_PLAIN = {mark: re.compile(rf"[^-+0-9eE{mark}]") for mark in MARKS}


def shown(cell: str) -> str:
    """A cell as its author sees it."""
    return cell.removeprefix(STORED_NUMBER)


def parse_number(cell: str, mark: str) -> float:
    """The number in a cell under this decimal mark, or NaN."""
    if cell.startswith(STORED_NUMBER):
        cell, mark = shown(cell), "."
    decorated = _DECORATED.fullmatch(_CURRENCY.sub(r"\1", cell.translate(_LOOKALIKES)).strip())
    if decorated is None:
        return math.nan
    opening, leading, body, exponent, percent, closing, late_percent = decorated.groups("")
    sign, digits = _SIGNS.get((opening, leading, closing)), _DIGITS[mark].fullmatch(body)
    if sign is None or digits is None or body == mark or (percent and late_percent):
        return math.nan
    whole, fraction = re.sub("[., ]", "", digits[1]), digits[2] or ""
    if percent or late_percent:
        # Moving the point gives the very float that the plain spelling would; dividing by 100 may not.
        whole, fraction = whole[:-2], whole[-2:].zfill(2) + fraction
    value = float(f"{sign}{whole}.{fraction}{exponent}")
    return value if math.isfinite(value) else math.nan


def parse_numbers(cells: Sequence[str], mark: str) -> Floats:
    """`parse_number` of each cell."""
    values = np.empty(len(cells))
    for start in range(0, len(cells), CELLS_AT_ONCE):
        some = cells[start : start + CELLS_AT_ONCE]
        values[start : start + len(some)] = _plain_numbers(some, mark) or [parse_number(cell, mark) for cell in some]
    return np.where(np.isfinite(values), values, np.nan)


def _plain_numbers(cells: Sequence[str], mark: str) -> list[float] | None:
    """Many times faster, where nothing decorates any of the numbers."""
    if _NOT_PLAIN[mark].search("".join(cells)):
        return None
    try:
        return [float(cell.replace(mark, ".") or "nan") for cell in cells]
    except ValueError:
        return None


def why_not_a_number(cell: str, mark: str) -> str:
    if cell.startswith("="):
        return f"{cell!r} is a formula with no saved result; recalculate the file in a spreadsheet and save it"
    if any(not math.isnan(parse_number(cell, other)) for other in MARKS):
        return f"{cell!r} is not a number where the decimal mark is {mark!r}"
    return f"{shown(cell)!r} is not a number"


def marks_that_fit(cell: str) -> tuple[str, ...]:
    """The decimal marks under which a cell is a number, if the choice matters to it."""
    if cell.startswith(STORED_NUMBER) or not ("." in cell or "," in cell):
        return ()
    return tuple(mark for mark in MARKS if not math.isnan(parse_number(cell, mark)))
