"""The period over which each leg is averaged, in a file with a row per leg."""

from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

from qbasket.io.trades.cells import Cells
from qbasket.io.trades.legs import Legs
from qbasket.numerics.arrays import Bools


@attrs.define(eq=False)
class LegPeriods:
    """Joins the legs' starts, or their ends, into a cell a trade. Its arrays have a row a leg."""

    legs: Legs
    assets: Cells
    gives_strike: Bools
    _unaveraged: set[int] = attrs.field(factory=set, init=False)

    def join(self, cells: Cells) -> Cells:
        """A date is the trade's if every leg has it, or just those that give the strike. Others go by asset."""
        legs, joined = self.legs, self.legs.note(cells)
        codes, texts = pd.factorize(cells)
        filled = np.array([*(any(digit in text for digit in "123456789") for text in texts), False])[codes]
        differs = filled & (cells != joined[legs.trade_of_row])
        partial = legs.any_leg(~filled) & legs.any_leg(filled != self.gives_strike)
        own = legs.any_leg(filled) & (legs.any_leg(differs) | partial)
        parts: dict[int, list[str]] = {}
        for row in np.flatnonzero(own & filled).tolist():
            parts.setdefault(int(legs.trade_of_row[row]), []).append(f"{self.assets[row]}: {cells[row]}")
        joined[list(parts)] = ["; ".join(each) for each in parts.values()]
        self._unaveraged.update(np.flatnonzero(own & ~filled).tolist())
        return joined

    def doubts(self) -> Iterator[str]:
        """A doubt if some legs have no period, though others of their trades do."""
        if rows := sorted(self._unaveraged):
            table, more = self.legs.reader.table, f", like {len(rows) - 1:,} more" if len(rows) > 1 else ""
            yield (
                f"{table.name}: the leg on line {table.lines[rows[0]]} has no period though another of its trade has, "
                f"so it is observed at expiry{more}; if it is averaged too, give it its period"
            )
