"""Remembering which line of a file each trade came from, without adding a column to the trades."""

from typing import Any, Self

import numpy as np
import pandas as pd

from qbasket.numerics.arrays import Ints
from qbasket.pickles import Storable

KEY = "source"
# Enough to notice that rows have been sorted or mixed with others, and their index then reset.
CHECKED = ("id", "strike", "expiry")


class SourceLines(Storable, str):
    """A file's name that knows each row's line. As text, it survives pandas' copying and saving of ``attrs``.

    pandas calls ``attrs`` experimental. Where it drops them, messages only lose their line numbers.
    """

    lines: Ints
    columns: dict[str, Any]

    @classmethod
    def attach(cls, trades: pd.DataFrame, name: str, lines: Ints) -> None:
        """Mark trades that have just been read, and so have the default index."""
        columns = {column: trades[column].array.copy() for column in CHECKED if column in trades}
        trades.attrs[KEY] = cls._from_stored({"name": name, "lines": np.asarray(lines), "columns": columns})

    def _stored(self) -> dict[str, Any]:
        return {"name": str(self), "lines": self.lines, "columns": self.columns}

    @classmethod
    def _from_stored(cls, state: dict[str, Any]) -> Self:
        source = cls(state["name"])
        source.lines, source.columns = state["lines"], state["columns"]
        return source

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def describes(self, trades: pd.DataFrame) -> bool:
        """Whether each row's label is still the position at which it was read."""
        labels = trades.index.to_numpy()
        if labels.dtype.kind != "i" or not ((labels >= 0) & (labels < len(self.lines))).all():
            return False
        kept = (column for column in self.columns if column in trades)
        return all(pd.Series(self.columns[column][labels]).equals(pd.Series(trades[column].array)) for column in kept)


def line_prefixes(trades: pd.DataFrame, rows: Ints) -> list[str]:
    """``"line 7: "`` for each of the rows, by position. Nothing once the trades no longer match what was read."""
    source = trades.attrs.get(KEY)
    if len(rows) and isinstance(source, SourceLines) and source.describes(trades):
        return [f"line {line}: " for line in source.lines[trades.index.to_numpy()[rows]].tolist()]
    return [""] * len(rows)
