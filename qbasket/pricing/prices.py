"""The results of a batch, as arrays."""

from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np

from qbasket.errors import QBasketError
from qbasket.instruments.result import PricingResult
from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.settlement import COLUMNS, ERROR, LOWER, STANDARD_ERROR, UPPER, VALUE
from qbasket.pickles import Storable

_BLANK_ROW = np.full((1, COLUMNS), np.nan)


def blank_table(rows: int) -> Floats:
    """The table of `Prices` with nothing known."""
    return _BLANK_ROW.copy() if rows == 1 else np.full((rows, COLUMNS), np.nan)


@attrs.define(eq=False)
class Prices(Storable):
    """One result a row. A row that fails has its error in `failures`, and costs the others nothing."""

    #: ``(rows, 5)``: the numbers of a `PricingResult` in their order, with NaN for None.
    table: Floats
    #: Diagnostics by name: an array with one entry a row.
    details: dict[str, Any] = attrs.field(factory=dict)
    warnings: dict[int, list[str]] = attrs.field(factory=dict)
    failures: dict[int, QBasketError] = attrs.field(factory=dict)
    #: The label of the engine that did the work, if it is not the one that was asked.
    engine: str = ""

    @classmethod
    def blank(cls, rows: int) -> Self:
        """Nothing known yet of any row."""
        return cls(blank_table(rows), {}, {}, {})

    @property
    def values(self) -> Floats:
        """A writable view of the values."""
        return self.table[:, VALUE]

    @property
    def errors(self) -> Floats:
        """A writable view of the error estimates."""
        return self.table[:, ERROR]

    @property
    def standard_errors(self) -> Floats:
        """A writable view of the standard errors."""
        return self.table[:, STANDARD_ERROR]

    @property
    def lower_bounds(self) -> Floats:
        """A writable view of the lower bounds."""
        return self.table[:, LOWER]

    @property
    def upper_bounds(self) -> Floats:
        """A writable view of the upper bounds."""
        return self.table[:, UPPER]

    def warn(self, row: int, message: str) -> None:
        """Add a warning to a row."""
        self.warnings.setdefault(int(row), []).append(message)

    def fail(self, row: int, error: QBasketError) -> None:
        """Give a row an error in place of a price. Its first error is the one kept."""
        self.failures.setdefault(int(row), error)
        self.table[row] = np.nan

    def put(self, row: int, result: PricingResult) -> None:
        """Set one row."""
        numbers = attrs.astuple(result, recurse=False)[:COLUMNS]
        self.table[row] = [np.nan if number is None else number for number in numbers]
        self.put_details(row, result.details)
        for message in result.warnings:
            self.warn(row, message)

    def put_details(self, row: int, details: Mapping[str, Any]) -> None:
        """Set one row's diagnostics."""
        for name, value in details.items():
            self._detail_column(name)[row] = value

    def put_rows(self, rows: Ints, part: "Prices") -> None:
        """Set some rows from a smaller batch."""
        self.table[rows], self.engine = part.table, part.engine
        for name, values in part.details.items():
            self._detail_column(name)[rows] = values
        self.warnings.update((int(rows[row]), messages) for row, messages in part.warnings.items())
        self.failures.update((int(rows[row]), error) for row, error in part.failures.items())

    def result(self, row: int, engine: str) -> PricingResult:
        """One row's result. Raises its error, if it has one."""
        if row in self.failures:
            raise self.failures[row]
        value, error, standard_error, lower, upper = self.table[row].tolist()
        details = {}
        for name, column in self.details.items():
            if (entry := column.item(row)) is not None:
                details[name] = entry
        return PricingResult(
            value,
            error if error == error else None,  # NaN is not equal to itself
            standard_error if standard_error == standard_error else None,
            lower if lower == lower else None,
            upper if upper == upper else None,
            self.engine or engine,
            details,
            self.warnings.get(row, ()),
        )

    def _detail_column(self, name: str) -> Any:
        column = self.details.get(name)
        if column is None or column.dtype != object:
            empty = np.full(len(self.table), None)
            column = self.details[name] = empty if column is None else column.astype(object)
        return column
