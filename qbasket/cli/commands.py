"""The commands, and their options."""

import io
import pathlib
import sys
from collections.abc import Callable, Sequence
from typing import Any

import click
import pandas as pd

from qbasket.analysis.books.headings import DATED_TERMS, kept_term
from qbasket.analysis.books.valuation import as_options, price_book
from qbasket.analysis.risk.scenarios import Scenario
from qbasket.checks import choice, suggestion
from qbasket.cli import reports
from qbasket.cli.job import ENGINE_NAMES, Job, split_names
from qbasket.cli.messages import CANNOT_RUN, INTERRUPTED, exit_if_failed, stop, tell_of_trades, warnings_told
from qbasket.cli.scheduler import dask_client
from qbasket.cli.terminal import harmless, table_text
from qbasket.errors import InputError, QBasketError
from qbasket.instruments.greeks import GREEKS
from qbasket.io.results import check_output
from qbasket.io.scenarios import MOVES, read_scenarios
from qbasket.precompilation import rehearsal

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
            stop("Interrupted.", INTERRUPTED)
        except QBasketError as error:
            stop(f"Error: {error}", CANNOT_RUN)
        except Exception as error:
            stop(f"Error: {type(error).__name__}: {error}", CANNOT_RUN)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="qbasket")
def main() -> None:
    """Price a book of basket and spread options, and their hedges, from CSV or Excel.

    The exit status is 1 if some trades failed, and 2 if the command could not run.
    """


def _book_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        click.option("--sheet", metavar="NAME", help="The workbook's sheet that holds the trades."),
        click.option("--encoding", metavar="NAME", help="The trades' code page, such as cp1250. By default, a guess."),
        click.option("--decimal", type=click.Choice([".", ","]), help="The trades' decimal mark, if it is unclear."),
        click.option("--date-order", metavar="dmy|mdy|ymd", help="How to read a date such as 03/04/2026."),
        click.option("--carry", multiple=True, metavar="COLUMNS", help="Columns to pass through unread."),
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
    job, greeks = Job.of(**book), [choice(name, "--greeks", GREEKS) for name in split_names(greeks)]
    (pricer,) = job.engines([engine])
    with dask_client(scheduler) as client:
        rows = price_book(job.trades, pricer, greeks=greeks, carry=job.carry, client=client)
    numbers = [name for name in rows.select_dtypes(float) if not str(name).endswith("_input")]
    totals = ["value", *(name for name in map(str, numbers) if name.startswith(tuple(greeks)))]
    names = rows["id"] if "id" in rows else pd.Series(range(1, len(rows) + 1), rows.index, name="trade")
    dates = [name for name in rows if kept_term(name) in DATED_TERMS]  # terms, as the expiry is
    shown = pd.concat([names, rows.drop(columns=["id", "warning", "error", *dates], errors="ignore")], axis=1)
    job.deliver(rows, table_text(shown, totals))
    labels = names if "id" in rows else "trade " + names.astype(str)
    tell_of_trades(labels, rows["warning"], "had warnings")
    exit_if_failed(labels, rows["error"])


@main.command()
@_book_options
@click.option("--engine", "-e", "engines", multiple=True, metavar="NAMES", help="With commas. By default, all.")
@click.option("--id", "ids", multiple=True, metavar="ID", help="Only this trade. It may be repeated.")
def compare(engines: Sequence[str], ids: Sequence[str], **book: Any) -> None:
    """Price the trades by several engines, side by side."""
    job = Job.of(**book)
    pricers = job.engines(split_names(engines) or ENGINE_NAMES)
    with warnings_told():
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
        text = table_text(reports.comparison_summary(rows))
        text += "\n\nDifferences are from each trade's most accurate price. --id shows a trade's notes and warnings."
    job.deliver(rows, text)
    trades = rows.drop_duplicates("id")
    exit_if_failed(trades["id"], trades["error"])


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
    job = Job.of(*[file] if file else [], **options)
    stresses = read_scenarios(file, job.process.market.listing.names) if file else []
    stresses += [Scenario(name, **move) for name, move in moves.items()]
    (pricer,) = job.engines([engine])
    with warnings_told():
        with dask_client(scheduler) as client:
            rows = reports.scenario_rows(job.trades, pricer, stresses, job.carry, client)
        job.deliver(rows, table_text(reports.scenario_summary(rows, stresses)))
    exit_if_failed(rows["id"], rows["error"])


@main.command()
def precompile() -> None:
    """Compile every engine now, so that no later run waits."""
    rehearsal.precompile()
    click.echo("Every engine is compiled for this machine.")
