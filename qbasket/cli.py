"""The ``qbasket`` command."""

import contextlib
import io
import itertools
import logging
import pathlib
import re
import shutil
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NoReturn

import attrs
import click
import pandas as pd

from qbasket.analysis.books import as_options, price_book
from qbasket.analysis.scenarios import Scenario
from qbasket.checks import choice, suggestion
from qbasket.engines.catalogue import ENGINES
from qbasket.engines.core.base import PricingEngine
from qbasket.errors import InputError, QBasketError, QBasketWarning
from qbasket.extras import require
from qbasket.instruments.greeks import GREEKS
from qbasket.io import reports
from qbasket.io.market_reader import MarketFile
from qbasket.io.results import check_output, write_results
from qbasket.io.scenarios import MOVES, read_scenarios
from qbasket.io.tables import column_key
from qbasket.io.terminal import counted, harmless, table_text
from qbasket.io.trades import read_trades
from qbasket.processes.base import StochasticProcess

TRADES_FAILED, CANNOT_RUN, INTERRUPTED = 1, 2, 130
CONNECT_SECONDS = 5
REASONS_SHOWN = 5
LONGEST_MESSAGE = 1000

ENGINE_NAMES = {re.sub(r"\B(?=[A-Z])", "-", cls.__name__.removesuffix("Engine")).lower(): cls for cls in ENGINES}
FILE = click.Path(readable=False, path_type=pathlib.Path)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> None:
        """Run a command, and turn whatever stops it into one short message."""
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # a name may lie outside the terminal's code page
        try:
            super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, BrokenPipeError):
            raise  # click deals with these
        except KeyboardInterrupt:
            _stop("Interrupted.", INTERRUPTED)
        except QBasketError as error:
            _stop(f"Error: {_with_flags(str(error))}", CANNOT_RUN)
        except Exception as error:
            _stop(f"Error: {type(error).__name__}: {error}", CANNOT_RUN)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="qbasket")
def main() -> None:
    """Price a book of basket and spread options from CSV or Excel.

    The exit status is 1 if some trades failed, and 2 if the command could not run.
    """


@attrs.frozen
class _Job:
    """What every command starts from. Its output is known to be writable."""

    trades: pd.DataFrame
    process: StochasticProcess
    output: pathlib.Path | None
    tolerance: float | None
    carry: Sequence[str]

    @classmethod
    def of(
        cls,
        *others: pathlib.Path,
        trades: pathlib.Path,
        market: pathlib.Path,
        output: pathlib.Path | None,
        tolerance: float | None,
        carry: Sequence[str],
        **reading: Any,
    ) -> "_Job":
        market_file = MarketFile(market)
        with _warnings_told():
            process = market_file.load()
        if output:
            check_output(output, [trades, market, *market_file.tables, *others])
        with _warnings_told():
            book = read_trades(trades, **reading)
        if output:
            check_output(output, shape=book.shape)
        columns = [name for given in carry for name in ([given] if given in book.columns else _split([given]))]
        return cls(book, process, output, tolerance, columns)

    def engines(self, names: Iterable[str]) -> list[PricingEngine]:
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
            _tell(f"Wrote {counted(len(rows), 'row')} to {self.output}.")


def _book_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        click.option("--sheet", metavar="NAME", help="The workbook's sheet that holds the trades."),
        click.option("--encoding", metavar="NAME", help="The trades' code page, such as cp1250. By default, a guess."),
        click.option("--decimal", type=click.Choice([".", ","]), help="The trades' decimal mark, if it is unclear."),
        click.option("--date-order", metavar="dmy|mdy|ymd", help="How to read a date such as 03/04/2026."),
        click.option("--carry", multiple=True, metavar="COLUMNS", help="Columns of numbers that are not legs."),
        click.option("--tolerance", type=float, help="The error allowed, as a fraction of the gross notional."),
        click.option("--output", "-o", type=FILE, metavar="FILE", help="A .csv, .xlsx or .json file to write."),
        click.option("--market", "-m", type=FILE, metavar="FILE", required=True, help="The market and model, in TOML."),
        click.argument("trades", type=FILE),
    ):
        command = option(command)
    return command


_engine_option = click.option(
    "--engine", "-e", default="auto", metavar="NAME", help=f"One of {', '.join(ENGINE_NAMES)} (the default)."
)
_scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to run on.")


@main.command()
@_book_options
@_engine_option
@click.option("--greeks", "-g", multiple=True, metavar="NAMES", help=f"With commas, any of {', '.join(GREEKS)}.")
@_scheduler_option
def price(engine: str, greeks: Sequence[str], scheduler: str | None, **book: Any) -> None:
    """Price each trade, with Greeks on request."""
    job, greeks = _Job.of(**book), [choice(name, "--greeks", GREEKS) for name in _split(greeks)]
    (pricer,) = job.engines([engine])
    with _client(scheduler) as client:
        rows = price_book(job.trades, pricer, greeks=greeks, carry=job.carry, client=client)
    numbers = [name for name in rows.select_dtypes(float) if not str(name).endswith("_input")]
    totals = ["value", *(name for name in map(str, numbers) if name.startswith(tuple(greeks)))]
    names = rows["id"] if "id" in rows else pd.Series(range(1, len(rows) + 1), rows.index, name="trade")
    shown = pd.concat([names, rows.drop(columns=["id", "warning", "error"], errors="ignore")], axis=1)
    job.deliver(rows, table_text(shown, _width(), totals))
    labels = names if "id" in rows else "trade " + names.astype(str)
    _tell_of(labels, rows["warning"], "had warnings")
    _exit_if_failed(labels, rows["error"])


@main.command()
@_book_options
@click.option("--engine", "-e", "engines", multiple=True, metavar="NAMES", help="With commas. By default, all.")
@click.option("--id", "ids", multiple=True, metavar="ID", help="Only this trade. It may be repeated.")
def compare(engines: Sequence[str], ids: Sequence[str], **book: Any) -> None:
    """Price the trades by several engines, side by side."""
    job = _Job.of(**book)
    pricers = job.engines(_split(engines) or ENGINE_NAMES)
    lines = {line.name: line for line in as_options(job.trades, pricers[0], job.carry)}
    for name in ids:
        if name not in lines:
            raise InputError(f"no trade has the id {name!r}; {suggestion(name, lines)}")
    chosen = [lines[name] for name in dict.fromkeys(ids or lines)]
    if job.output:
        check_output(job.output, shape=(len(chosen) * len(pricers), 0))
    compared = reports.comparisons(chosen, pricers)
    rows = reports.comparison_rows(chosen, compared)
    if ids or len(chosen) == 1:
        parts = [[name, *repr(table).split("\n")] for name, table in compared.items()]
        text = "\n\n".join("\n".join(map(harmless, part)) for part in parts)
    else:
        text = table_text(reports.comparison_summary(rows), _width())
        text += "\n\nDifferences are from each trade's most accurate price. --id shows a trade's notes and warnings."
    job.deliver(rows, text)
    trades = rows.drop_duplicates("id")
    _exit_if_failed(trades["id"], trades["error"])


@main.command()
@_book_options
@click.option("--scenarios", "-s", "file", type=FILE, metavar="FILE", help="Named scenarios, in TOML.")
@click.option("--spots", type=float, multiple=True, help="A scenario: all spots move by this fraction.")
@click.option("--vols", type=float, multiple=True, help="A scenario: this is added to all vols.")
@click.option("--correlation", type=float, multiple=True, help="A scenario: this is added to all correlations.")
@click.option("--rate", type=float, multiple=True, help="A scenario: this is added to the rate.")
@click.option("--days", type=float, multiple=True, help="A scenario: so many days pass.")
@_engine_option
@_scheduler_option
def scenarios(file: pathlib.Path | None, engine: str, scheduler: str | None, **options: Any) -> None:
    """Find the P&L under stressed markets.

    Each use of --spots, --vols, --correlation, --rate or --days is a scenario of its own. A file can combine moves.
    """
    moves = {f"{key} {move:+.12g}": {key: move} for key in MOVES for move in options.pop(key)}
    if not (file or moves):
        raise click.UsageError("Give --scenarios FILE, or a move such as --spots -0.1.")
    job = _Job.of(*[file] if file else [], **options)
    stresses = read_scenarios(file, job.process.market.assets) if file else []
    stresses += [Scenario(name, **move) for name, move in moves.items()]
    (pricer,) = job.engines([engine])
    with _warnings_told():
        with _client(scheduler) as client:
            rows = reports.scenario_rows(job.trades, pricer, stresses, job.carry, client)
        job.deliver(rows, table_text(reports.scenario_summary(rows, stresses), _width()))
    _exit_if_failed(rows["id"], rows["error"])


def _engine_class(name: str) -> type[PricingEngine]:
    for known, cls in ENGINE_NAMES.items():
        if column_key(name).removesuffix("engine") == column_key(known):
            return cls
    raise InputError(f"there is no engine {name!r}; {suggestion(name, ENGINE_NAMES, len(ENGINE_NAMES))}")


@contextlib.contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    if not address.strip():
        raise InputError("--scheduler is empty; give an address such as tcp://127.0.0.1:8786")
    distributed = require("distributed", "dask")
    logging.disable(logging.CRITICAL)  # Dask logs tracebacks of errors that it also raises
    try:
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {address} ({error}); check the address, or leave out --scheduler"
            ) from None
        with contextlib.closing(client):
            if not client.nthreads():
                _tell(f"The scheduler at {address} has no workers yet; waiting for one.")
            yield client
    finally:
        logging.disable(logging.NOTSET)


@contextlib.contextmanager
def _warnings_told() -> Iterator[None]:
    """List the warnings afterwards, without Python's file names and source lines."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", QBasketWarning)
        yield
    if caught:
        _tell_first(counted(len(caught), "warning"), (str(warning.message) for warning in caught), len(caught))


def _split(values: Iterable[str]) -> list[str]:
    return [name.strip() for value in values for name in value.split(",") if name.strip()]


def _with_flags(message: str) -> str:
    """The message, with the arguments of `read_trades` spelt as this command's options."""
    if "market file" in message:
        return message
    return re.sub(r"\b(date_order|decimal|sheet)=", lambda name: f"--{name[1].replace('_', '-')} ", message)


def _width() -> int:
    return max(shutil.get_terminal_size((120, 24)).columns, 80)


def _tell_of(names: "pd.Series[Any]", reasons: "pd.Series[Any]", verb: str) -> None:
    if count := int((found := reasons.notna()).sum()):
        lines = (f"{name}: {reason}" for name, reason in zip(names[found], reasons[found], strict=True))
        _tell_first(f"{count:,} of {counted(len(names), 'trade')} {verb}", lines, count)


def _tell_first(heading: str, lines: Iterable[str], count: int) -> None:
    _tell(f"{heading}:")
    for line in itertools.islice(lines, REASONS_SHOWN):
        _tell(f"  {_with_flags(line)}")
    if count > REASONS_SHOWN:
        _tell(f"  ... and {count - REASONS_SHOWN:,} more")


def _exit_if_failed(names: "pd.Series[Any]", errors: "pd.Series[Any]") -> None:
    if errors.notna().any():
        _tell_of(names, errors, "failed")
        sys.exit(TRADES_FAILED)


def _tell(message: str) -> None:
    cut = message if len(message) <= LONGEST_MESSAGE else f"{message[:LONGEST_MESSAGE]}..."
    click.echo(harmless(cut), err=True)


def _stop(message: str, status: int) -> NoReturn:
    _tell(message)
    sys.exit(status)
