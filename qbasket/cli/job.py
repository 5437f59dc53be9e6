"""From the options that the commands share to trades, a process and engines."""

import pathlib
import re
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import click
import pandas as pd

from qbasket.checks import suggestion
from qbasket.cli.messages import tell, warnings_told
from qbasket.cli.terminal import counted
from qbasket.engines.catalogue import ENGINES
from qbasket.errors import InputError
from qbasket.io.markets.reader import MarketFile
from qbasket.io.results import check_output, write_results
from qbasket.io.tables.table import column_key
from qbasket.io.trades.reader import read_trades
from qbasket.pricing.engine import PricingEngine
from qbasket.processes.base import StochasticProcess

ENGINE_NAMES = {re.sub(r"\B(?=[A-Z])", "-", cls.__name__.removesuffix("Engine")).lower(): cls for cls in ENGINES}


@attrs.frozen
class Job:
    """What every command starts from. Its output is known to be writable."""

    trades: pd.DataFrame
    process: StochasticProcess
    output: pathlib.Path | None
    tolerance: float | None
    carry: Sequence[str]

    @classmethod
    def of(
        cls,
        *other_inputs: pathlib.Path,
        trades: pathlib.Path,
        market: pathlib.Path,
        output: pathlib.Path | None,
        tolerance: float | None,
        carry: Sequence[str],
        **reading: Any,
    ) -> "Job":
        market_file = MarketFile(market)
        with warnings_told():
            process = market_file.load()
        if output:
            check_output(output, [trades, market, *market_file.tables, *other_inputs])
        with warnings_told():
            book = read_trades(trades, **reading)
        if output:
            check_output(output, shape=book.shape)
        columns = [name for given in carry for name in ([given] if given in book.columns else split_names([given]))]
        return cls(book, process, output, tolerance, columns)

    def engines(self, names: Iterable[str]) -> list[PricingEngine]:
        """The named engines on the process, with the tolerance for those that take one."""
        classes = [_engine_class(name) for name in names]
        tunable = [cls for cls in classes if self.tolerance is not None and "tolerance" in attrs.fields_dict(cls)]
        if self.tolerance is not None and not tunable:
            raise InputError(f"{classes[0].__name__} has no tolerance; leave out --tolerance, or use --engine auto")
        settings = {"tolerance": self.tolerance}
        return [cls(self.process, **(settings if cls in tunable else {})) for cls in classes]

    def deliver(self, rows: pd.DataFrame, text: str) -> None:
        """Write before showing, so that a closed pipe does not cost the file."""
        if self.output:
            write_results(rows, self.output)
        click.echo(text)
        if self.output:
            tell(f"Wrote {counted(len(rows), 'row')} to {self.output}.")


def split_names(values: Iterable[str]) -> list[str]:
    """The names in an option that may be repeated, and may list several with commas."""
    return [name.strip() for value in values for name in value.split(",") if name.strip()]


def _engine_class(name: str) -> type[PricingEngine]:
    for known, cls in ENGINE_NAMES.items():
        if column_key(name).removesuffix("engine") == column_key(known):
            return cls
    raise InputError(f"there is no engine {name!r}; {suggestion(name, ENGINE_NAMES, len(ENGINE_NAMES))}")
