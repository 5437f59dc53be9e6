"""Joining the rows of a file with a row per leg into trades."""

import attrs
import numpy as np
import pandas as pd

from qbasket.io.tables.limits import MAX_CELLS, MAX_COLUMNS, check_size
from qbasket.io.trades.cells import CellReader, Cells, rows_where
from qbasket.numerics.arrays import Bools, Floats, Ints


@attrs.frozen(eq=False)
class Legs:
    """Which trade each row belongs to, with trades numbered in order of appearance."""

    reader: CellReader
    trade_of_row: Ints
    first_rows: Ints

    @classmethod
    def group(cls, reader: CellReader, terms: dict[str, Cells], id_column: int) -> "Legs":
        """Rows belong together by id. One with neither id nor terms continues the trade above."""
        codes, ids = pd.factorize(terms["id"])
        rows = np.arange(len(codes))
        continues = np.logical_and.reduce([pd.isna(cells) for cells in terms.values()]) & (rows > 0)
        orphans = (codes < 0) & ~continues
        codes[orphans] = len(ids) + rows[orphans]
        reader.mark(rows_where(orphans, "is empty, so the leg belongs to no trade"), id_column)
        if orphans.any():
            contracts = pd.MultiIndex.from_arrays([terms["strike"], terms["expiry"]])
            for row in np.flatnonzero(contracts.isin(contracts[orphans])).tolist():
                reader.faults.setdefault(row, "a leg with this strike and expiry has no id, and may belong here")
        trade_of_row = pd.factorize(codes[np.maximum.accumulate(np.where(continues, 0, rows))])[0].astype(np.int64)
        return cls(reader, trade_of_row, np.unique(trade_of_row, return_index=True)[1])

    def term(self, cells: Cells, column: int) -> Cells:
        """The value on which a trade's legs agree, where they give one."""
        sources = self._first_filled(cells)
        for row in self._differing(cells, sources):
            line = self.reader.table.lines[sources[self.trade_of_row[row]]]
            self.reader.mark({row: f"differs from that of the same trade on line {line}"}, column)
        return cells[sources]

    def note(self, cells: Cells) -> Cells:
        """The different texts of a trade's legs, joined."""
        sources = self._first_filled(cells)
        notes, several = cells[sources], dict[int, dict[str, None]]()
        for row in self._differing(cells, sources):
            trade = int(self.trade_of_row[row])
            several.setdefault(trade, {notes[trade]: None})[cells[row]] = None
        for trade, texts in several.items():
            notes[trade] = "; ".join(texts)
        return notes

    def any_leg(self, rows: Bools) -> Bools:
        """For each row, whether any row of its trade is among these."""
        return (np.bincount(self.trade_of_row[rows], minlength=len(self.first_rows)) > 0)[self.trade_of_row]

    def weights(self, asset_column: int, weight_column: int, values: Floats, taken: set[str]) -> dict[str, Floats]:
        """A column for each asset, under its first spelling. ``taken`` has the folded names of the other columns."""
        reader = self.reader
        spelling_of_row, spellings = pd.factorize(reader.text(asset_column))
        names: dict[str, str] = {}
        for spelling in spellings:
            names.setdefault(spelling.casefold(), spelling)
        positions = {key: position for position, key in enumerate(key for key in names if key not in taken)}
        check_size(reader.table.name, len(positions), MAX_COLUMNS, "assets")
        check_size(reader.table.name, len(positions) * len(self.first_rows), MAX_CELLS, "trades times assets")
        # An empty cell has the code -1, and so takes the last entry.
        assets = np.array([*(positions.get(spelling.casefold(), -1) for spelling in spellings), -1])[spelling_of_row]
        repeated = pd.Series(self.trade_of_row * (len(positions) + 1) + assets).duplicated().to_numpy()
        reader.mark(rows_where(spelling_of_row < 0, "is empty"), asset_column)
        reader.mark(rows_where(np.isnan(values), "is empty"), weight_column)
        for row in np.flatnonzero((spelling_of_row >= 0) & (repeated | (assets < 0))).tolist():
            fault = "is also the name of a column" if assets[row] < 0 else "appears twice in the trade"
            reader.mark({row: f"{spellings[spelling_of_row[row]]!r} {fault}"}, asset_column)
        matrix, named = np.zeros((len(positions), len(self.first_rows))), assets >= 0
        matrix[assets[named], self.trade_of_row[named]] = values[named]
        return {names[key]: matrix[position] for key, position in positions.items()}

    def _first_filled(self, cells: Cells) -> Ints:
        """For each trade, the first of its rows with a value, or else its first row."""
        filled, sources = np.flatnonzero(~pd.isna(cells)), self.first_rows.copy()
        trades, firsts = np.unique(self.trade_of_row[filled], return_index=True)
        sources[trades] = filled[firsts]
        return sources

    def _differing(self, cells: Cells, sources: Ints) -> list[int]:
        rows: list[int] = np.flatnonzero(~pd.isna(cells) & (cells != cells[sources[self.trade_of_row]])).tolist()
        return rows
