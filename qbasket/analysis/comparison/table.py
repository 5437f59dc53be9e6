"""How the table of `compare` shows itself, on a terminal and in a notebook."""

import html
import math
import shutil
import textwrap
from typing import Any, Self

import pandas as pd

from qbasket.pickles import Storable

COLUMNS = ["value", "error_estimate", "lower_bound", "upper_bound", "difference", "seconds", "note"]
NARROW_HEADINGS = {"error_estimate": "error", "lower_bound": "lower", "upper_bound": "upper"}
PRICE_DIGITS = 7
STYLE = """<style>
.qbasket-comparison td { text-align: right; white-space: nowrap; }
.qbasket-comparison tbody th, .qbasket-comparison tr > :last-child { text-align: left; }
.qbasket-comparison td:last-child { white-space: normal; min-width: 24em; }
</style>
"""


class ComparisonTable(Storable, pd.DataFrame):
    """A DataFrame that fits the terminal, and prints its notes whole, below the numbers."""

    def __repr__(self) -> str:
        if not self._is_intact():
            return super().__repr__()
        width, numbers = max(shutil.get_terminal_size().columns, 80), self._numbers()
        numbers.index = pd.Index([f"{engine}{' *' if note else ''}" for engine, note in self["note"].items()])
        table = _aligned(numbers, gap="  ")
        if max(map(len, table.splitlines())) > width:
            numbers = numbers.rename(index=lambda label: label.replace("Engine", ""), columns=NARROW_HEADINGS)
            table = _aligned(numbers, gap=" ")
        notes = [_headed(str(engine), note) for engine, note in self["note"].items() if note]
        lines = [self._caption(), *(f"* {note}" for note in notes)]
        footer = "\n".join(textwrap.fill(line, width, subsequent_indent="  ") for line in lines)
        return f"{table}\n\n{footer}"

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            if not self._is_intact():
                return pd.DataFrame(self).to_html()
            table = self._numbers().assign(note=list(self["note"])).to_html(classes="qbasket-comparison", border=0)
        return f"{STYLE}{table}\n<p>{html.escape(self._caption())}</p>"

    def _stored(self) -> dict[str, Any]:
        return {"frame": pd.DataFrame(self), "attrs": self.attrs}

    @classmethod
    def _from_stored(cls, state: dict[str, Any]) -> Self:
        table = cls(state["frame"])
        table.attrs = state["attrs"]
        return table

    def _is_intact(self) -> bool:
        return list(self.columns) == COLUMNS and not self.empty and all(self.dtypes.iloc[:-1].eq("float64"))

    def _caption(self) -> str:
        reference = self.attrs.get("reference")
        return f"Differences are from {reference}." if reference else "No engine gave a price."

    def _numbers(self) -> pd.DataFrame:
        """The numeric columns as text, without those that no engine fills."""
        largest = self["value"].abs().max()
        whole_digits = math.floor(math.log10(largest)) + 1 if largest > 1 else 1
        price = f".{max(PRICE_DIGITS - whole_digits, 0)}f" if not 0 < largest < 1e-3 else ".3e"
        forms = dict(zip(COLUMNS, [price, ".1e", price, price, "+.1e", ".5f"], strict=False))
        cells = {name: ["" if math.isnan(x) else format(x, form) for x in self[name]] for name, form in forms.items()}
        cells["value"] = [cell or "no price" for cell in cells["value"]]
        return pd.DataFrame({name: column for name, column in cells.items() if any(column)}, index=list(self.index))


def _aligned(cells: pd.DataFrame, gap: str) -> str:
    rows = [("", *cells.columns), *cells.itertuples()]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(gap.join([label.ljust(first), *map(str.rjust, row, widths)]).rstrip() for label, *row in rows)


def _headed(engine: str, note: str) -> str:
    return note if str(note).startswith(f"{engine} ") else f"{engine}: {note}"
