"""What the command says on standard error, and its exit statuses."""

import contextlib
import itertools
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NoReturn

import click
import pandas as pd

from qbasket.cli.terminal import counted, harmless
from qbasket.errors import QBasketWarning

TRADES_FAILED, CANNOT_RUN, INTERRUPTED = 1, 2, 130
REASONS_SHOWN = 5
LONGEST_MESSAGE = 1000


@contextlib.contextmanager
def warnings_told() -> Iterator[None]:
    """List the warnings afterwards, without Python's file names and source lines."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", QBasketWarning)
        try:
            yield
        finally:  # a warning may explain the error that follows it
            if caught:
                _tell_first(counted(len(caught), "warning"), (str(each.message) for each in caught), len(caught))


def _with_flags(message: str) -> str:
    """The message, with the arguments of `read_trades` spelt as this command's options."""
    if "market file" in message:
        return message
    return re.sub(r"\b(date_order|decimal|sheet|encoding)=", lambda name: f"--{name[1].replace('_', '-')} ", message)


def tell_of_trades(names: "pd.Series[Any]", reasons: "pd.Series[Any]", verb: str) -> None:
    """Count the trades that have a reason, and list the first few reasons, each once."""
    if count := int((found := reasons.notna()).sum()):
        sharing: dict[str, list[Any]] = {}
        for name, reason in zip(names[found], reasons[found], strict=True):
            sharing.setdefault(reason, []).append(name)
        lines = (
            f"{first}{f' and {len(others):,} more' if others else ''}: {reason}"
            for reason, (first, *others) in sharing.items()
        )
        _tell_first(f"{count:,} of {counted(len(names), 'trade')} {verb}", lines, len(sharing))


def _tell_first(heading: str, lines: Iterable[str], count: int) -> None:
    tell(f"{heading}:")
    for line in itertools.islice(lines, REASONS_SHOWN):
        tell(f"  {line}")
    if count > REASONS_SHOWN:
        tell(f"  ... and {count - REASONS_SHOWN:,} more")


def exit_if_failed(names: "pd.Series[Any]", errors: "pd.Series[Any]") -> None:
    """Tell of the trades that have an error, if any, and end with the status for that."""
    if errors.notna().any():
        tell_of_trades(names, errors, "failed")
        sys.exit(TRADES_FAILED)


def tell(message: str) -> None:
    """One line, however long or strange the user's text in it."""
    message = _with_flags(message)
    cut = message if len(message) <= LONGEST_MESSAGE else f"{message[:LONGEST_MESSAGE]}..."
    click.echo(harmless(cut), err=True)


def stop(message: str, status: int) -> NoReturn:
    """Say why, and end with this exit status."""
    tell(message)
    sys.exit(status)
