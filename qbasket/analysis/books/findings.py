"""One column of a table of trades under review, and what its cells are found to mean for their rows."""

import contextlib
import functools
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qbasket.analysis.books.cells import distinct_cells, is_empty, rows_by_code
from qbasket.analysis.books.vocabulary import KIND_NAMES, NOTHING, words_of
from qbasket.checks import brief
from qbasket.errors import InputError
from qbasket.numerics.arrays import Bools, Floats, Ints


@attrs.frozen(eq=False)
class KnownTerms:
    """What the main columns have already said."""

    names: Collection[str]
    assets: Sequence[str]
    quantities: Floats
    times: Floats
    #: The rows with weights of both signs.
    spreads: Bools
    #: A cell as years from now, or an `InputError`.
    years: Callable[[Any], float]
    #: Each expiry as a count of days, or NaN where it is no date.
    expiry_days: Callable[[], Floats]
    #: Each row's place in `KIND_NAMES`.
    kinds: Ints

    def of_kind(self, *kinds: str) -> Bools:
        """The rows of any of these kinds."""
        return np.array([kind in kinds for kind in KIND_NAMES])[self.kinds]


@attrs.define(eq=False)
class Findings:
    """What the other columns add. Each fault and each doubt comes with its rows."""

    bought: Bools
    sold: Bools
    multipliers: Floats
    faults: list[tuple[Ints, str]] = attrs.Factory(list)
    doubts: list[tuple[Ints, str]] = attrs.Factory(list)

    #: For ``average_start``, ``average_end`` and ``payment``, if they have a column: each row's, or None.
    dates: dict[str, NDArray[np.object_]] = attrs.Factory(dict)

    @property
    def averaged(self) -> Bools:
        """The rows that give a period, or a part of one."""
        rows = np.zeros(len(self.sold), bool)
        for term in self.dates.keys() - {"payment"}:
            rows |= pd.notna(self.dates[term])
        return rows

    @classmethod
    def blank(cls, count: int) -> Self:
        """Nothing yet, for so many rows."""
        return cls(np.zeros(count, bool), np.zeros(count, bool), np.ones(count))


class Review:
    """A column's distinct cells. A row stays `open` until its cell is understood, refused or doubted."""

    def __init__(self, heading: Any, cells: "pd.Series[Any]", known: KnownTerms, findings: Findings) -> None:
        self.heading, self.known, self.findings = heading, known, findings
        self.codes, self.cells = distinct_cells(cells)
        self.open = ~self.where(is_empty)

    @functools.cached_property
    def words(self) -> list[list[str]]:
        """The words of each distinct cell."""
        return [[] if is_empty(cell) else words_of(cell) for cell in self.cells]

    def by_cell(self, answers: Iterable[object]) -> Bools:
        """From a yes or no for each distinct cell to one for each row."""
        return np.array(list(map(bool, answers)), bool)[self.codes]

    def where(self, test: Callable[[Any], object]) -> Bools:
        """The rows whose cell passes a test."""
        return self.by_cell(map(test, self.cells))

    def saying(self, test: Callable[[list[str]], object]) -> Bools:
        """The rows whose cell's words pass a test."""
        return self.by_cell(map(test, self.words))

    def only(self, vocabulary: Collection[str]) -> Bools:
        """The rows whose cell has words, all of them from the vocabulary."""
        return self.saying(lambda words: words and all(word in vocabulary for word in words))

    def with_digits(self) -> Bools:
        """The rows whose cell has a digit other than 0."""
        return self.where(lambda cell: any(digit in str(cell) for digit in "123456789"))

    def parsed(self, read: Callable[[Any], Any]) -> NDArray[np.object_]:
        """Each row's cell as it is read, or None where it is empty or that raises an `InputError`."""
        return _read_each(self.cells, read)[self.codes]

    def numbers(self, read: Callable[[Any], float]) -> Floats:
        """The same for numbers, with NaN."""
        return numbers_in(self.cells, read)[self.codes]

    def keep(self, term: str, dates: NDArray[np.object_]) -> None:
        """Record the rows' dates, except where they are None."""
        kept, given = self.findings.dates.setdefault(term, dates), pd.notna(dates)
        self.refuse(given & pd.notna(kept) & (kept != dates), f"contradicts another {term}; keep one")
        kept[given] = dates[given]
        self.accept(given)

    def accept(self, rows: Bools) -> None:
        """These rows need no more said of them."""
        self.open &= ~rows

    def accept_blanks(self) -> None:
        """A dash, a zero or an N/A stands for an empty cell. A question mark or a failed formula does not."""
        blank = self.saying(lambda words: "".join(words) in NOTHING or not "".join(words).strip("0"))
        self.accept(blank & ~self.where(lambda cell: set(str(cell)) & set("?#{")))

    def refuse(self, rows: Bools, statement: str) -> None:
        """Fail those of the rows that are open. ``{cell}`` in the statement stands for each one's cell."""
        self._report(self.findings.faults, rows, statement)

    def doubt(self, rows: Bools, statement: str) -> None:
        """As `refuse`, but the rows are priced, with a warning."""
        self._report(self.findings.doubts, rows, statement)

    def _report(self, reports: list[tuple[Ints, str]], rows: Bools, statement: str) -> None:
        found, subject = np.flatnonzero(rows & self.open), f"the column {self.heading!r} "
        self.accept(rows)
        if len(found) and "{cell}" not in statement:
            reports.append((found, subject + statement))
        elif len(found):
            for cell, places in zip(self.cells, rows_by_code(self.codes[found], len(self.cells)), strict=True):
                if len(places):
                    reports.append((found[places], subject + statement.replace("{cell}", brief.repr(str(cell)))))


def numbers_in(cells: Sequence[Any], read: Callable[[Any], float]) -> Floats:
    """Each cell as a number, or NaN where it is none."""
    return _read_each(cells, read).astype(float)


def _read_each(cells: Sequence[Any], read: Callable[[Any], Any]) -> NDArray[np.object_]:
    values = np.full(len(cells), None)
    for code, cell in enumerate(cells):
        with contextlib.suppress(InputError):
            values[code] = None if is_empty(cell) else read(cell)
    return values
