"""Turning rows into columns, in little more memory than the file takes."""

import unicodedata
from collections.abc import Iterator
from itertools import islice

import attrs
import numpy as np
import pandas as pd

from qbasket.io.tables.delimiters import Row
from qbasket.io.tables.limits import MAX_CELLS, MAX_COLUMNS, check_size
from qbasket.numerics.arrays import Ints

SEPARATOR = "\0"
ROWS_AT_ONCE = 256  # few enough to stay in the processor's cache while they are transposed


@attrs.frozen(eq=False)
class Column:
    """Cells kept joined in long strings, since a string of its own costs each cell fifty bytes more."""

    pieces: list[str] = attrs.Factory(list)

    def cells(self) -> Iterator[str]:
        for piece in self.pieces:
            yield from map(str.strip, piece.split(SEPARATOR))

    def distinct(self) -> tuple[list[str], Ints]:
        """The distinct cells, stripped, in order of appearance; and each row's position among them."""
        cells = SEPARATOR.join(self.pieces).split(SEPARATOR) if self.pieces else []
        codes, values = pd.factorize(np.array(list(map(str.strip, cells)), dtype=object))
        return values.tolist(), codes.astype(np.int64, copy=False)

    def holds(self, characters: str) -> bool:
        return any(character in piece for piece in self.pieces for character in characters)

    def is_ascii(self) -> bool:
        return all(map(str.isascii, self.pieces))

    def is_empty(self) -> bool:
        return not any(self.cells())


def gather(
    name: str, header: list[str], rows: Iterator[Row], *, delimited: bool
) -> tuple[list[Column], Ints, dict[int, str]]:
    """The columns, each row's line, and what is wrong with rows of the wrong length. Empty rows are left out."""
    width = len(header)
    check_size(name, width, MAX_COLUMNS, "columns")
    columns = [Column() for _ in header]
    lines: list[int] = []
    lengths: list[int] = []
    problems: dict[int, str] = {}
    with_empty_ends: set[int] = set()  # the lengths of the rows that end in an empty cell
    filled = ((line, cells) for line, cells in rows if "".join(cells).strip() and cells != header)
    while chunk := list(islice(filled, ROWS_AT_ONCE)):
        for line, cells in chunk:
            if not cells[-1]:
                with_empty_ends.add(len(cells))
            lengths.append(len(cells))
            if len(cells) != width:
                if beyond := "".join(cells[width:]).strip():
                    problems[len(lines)] = f"{beyond[:40]!r} stands beyond the last heading"
                cells[:] = cells[:width] + [""] * (width - len(cells))
            lines.append(line)
        check_size(name, len(lines) * width, MAX_CELLS, "cells")
        for column, texts in zip(columns, zip(*(cells for _, cells in chunk), strict=True), strict=True):
            piece = SEPARATOR.join(texts)
            if piece.count(SEPARATOR) >= len(texts):
                piece = SEPARATOR.join(text.replace(SEPARATOR, "\ufffd") for text in texts)
            column.pieces.append(unicodedata.normalize("NFC", piece))
    if delimited:
        problems |= _misaligned(np.array(lengths, dtype=np.int64), header, with_empty_ends, bool(problems))
    return columns, np.array(lines, dtype=np.int64), problems


def _misaligned(lengths: Ints, header: list[str], with_empty_ends: set[int], overflows: bool) -> dict[int, str]:
    """A delimiter too many or too few moves weights to other assets, so a row must be as long as the file's habit."""
    width = len(header)
    wrong = lengths > width
    alike = len(lengths) > 1 and (lengths == lengths[0]).all()
    if alike and lengths[0] == width + 1 and not overflows:
        return {}  # every row ends in a delimiter
    # Rows that are padded to one length, and yet stop short of a heading, show that it is the header that slipped.
    if width in with_empty_ends or (alike and with_empty_ends and any(map(str.strip, header[lengths[0] :]))):
        wrong |= lengths < width
    return {
        row: f"the row has {lengths[row]} cells where the header has {width}; look for a stray or missing delimiter"
        for row in np.flatnonzero(wrong).tolist()
    }
