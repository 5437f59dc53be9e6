"""What a workbook's formats and merged cells show, beyond the values that it stores."""

import datetime
import enum
import functools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from qbasket.extras import require
from qbasket.io.tables.limits import MAX_COLUMNS
from qbasket.io.tables.numbers import STORED_NUMBER

_MERGED_RANGE = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


class Look(enum.Enum):
    """How a cell is shown."""

    PERCENT = enum.auto()
    #: The first of a month, in a format without the day.
    MONTH = enum.auto()
    #: Merged with the cell above, whose value it takes.
    MERGED_DOWN = enum.auto()
    #: Merged with a number to its left, which may or may not be meant for it too.
    MERGED_ACROSS = enum.auto()


@attrs.define
class Looks:
    """Follows a sheet's rows downwards. Columns count from 0, and lines from 1."""

    #: By first line, each merged range's first and last column and last line.
    ranges: dict[int, list[tuple[int, int, int]]]
    found: dict[tuple[int, Look], list[int]] = attrs.Factory(lambda: defaultdict(list))
    #: By column, the last line of the range that it is in, and the range's text.
    _running: dict[int, tuple[int, str]] = attrs.Factory(dict)

    @classmethod
    def of(cls, sheet_xml: bytes) -> "Looks":
        """openpyxl does not give the merged ranges of a sheet that it streams."""
        bounds, ranges = require("openpyxl", "excel").utils.range_boundaries, defaultdict(list)
        for reference in _MERGED_RANGE.findall(sheet_xml) if b"mergeCell" in sheet_xml else ():
            left, top, right, bottom = bounds(reference.decode())
            ranges[top].append((left - 1, right - 1, bottom))
        return cls(ranges)

    def row(self, line: int, cells: Sequence[Any], texts: list[str]) -> list[str]:
        """The row's texts, with merged cells filled from above."""
        if len(texts) > MAX_COLUMNS:  # formatting may run to the sheet's edge
            while texts and not texts[-1]:
                texts.pop()
        for column, look in _formats(cells, texts):
            self.found[column, look].append(line)
        self._running = {column: run for column, run in self._running.items() if run[0] >= line}
        # A row with nothing of its own is only the lower part of a tall one.
        for column, (_, text) in self._running.items() if any(texts) else ():
            texts += [""] * (column + 1 - len(texts))
            if not texts[column]:
                texts[column] = text
                self.found[column, Look.MERGED_DOWN].append(line)
        for left, right, bottom in self.ranges.get(line, ()):
            if left < len(texts) and (text := texts[left]):
                self._running[left] = bottom, text
                for column in range(left + 1, right + 1) if text.isdigit() or text[0] == STORED_NUMBER else ():
                    self.found[column, Look.MERGED_ACROSS].append(line)
        return texts


def _formats(cells: Sequence[Any], texts: list[str]) -> Iterator[tuple[int, Look]]:
    for column, (cell, text) in enumerate(zip(cells, texts, strict=False)):
        look = _look_of(cell.number_format) if text and not isinstance(cell.value, str) else None
        if look and (look is Look.PERCENT or (isinstance(cell.value, datetime.date) and cell.value.day == 1)):
            yield column, look


@functools.lru_cache(maxsize=256)
def _look_of(number_format: str | None) -> Look | None:
    codes = re.sub(r""""[^"]*"|\[[^\]]*\]|\\.""", "", number_format or "").lower()
    if "%" in codes:
        return Look.PERCENT
    return Look.MONTH if "m" in codes and "y" in codes and "d" not in codes else None
