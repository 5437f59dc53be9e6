"""Reading histories of prices from files."""

import os
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from qbasket.analysis.estimation.swapped_dates import swapped_dates
from qbasket.checks import brief, labelled, listing
from qbasket.errors import InputError, about, warn
from qbasket.io.paths import as_path
from qbasket.io.prices.days import read_days
from qbasket.io.prices.headers import find_table, names_above
from qbasket.io.prices.layout import Layout, find_layout
from qbasket.io.prices.rows import dated_rows, prices_in
from qbasket.io.tables.dates import checked_order
from qbasket.io.tables.files import TableFile
from qbasket.io.tables.table import Table

Path = str | os.PathLike[str]


def read_prices(
    path: Path | Iterable[Path] | Mapping[str, Path],
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read price histories from a CSV or Excel file, a list of files, or a mapping of asset name to file.

    The result has floats on an ascending index of dates, a column an asset, and NaN where an asset has no price.
    Of a day's several prices it takes the adjusted close, or else the settlement, the close or the last.

    A bad cell raises `InputError`, and so does a file that can be read in two ways. Then ``date_order``, ``decimal``,
    ``sheet`` or ``encoding`` settles it, as in `read_trades`. What was read but may be wrong is warned of.
    """
    doubts: list[str] = []

    def read(each: Path) -> pd.DataFrame:
        prices, own_doubts = read_price_table(TableFile(as_path(each), sheet, decimal, encoding), date_order)
        doubts.extend(own_doubts)
        return prices

    if hasattr(path, "items"):
        tables = [_named(read(each), name, each) for name, each in labelled(path, "path").items()]
    elif isinstance(path, Iterable) and not isinstance(path, str | bytes) and not hasattr(path, "read"):
        tables = [read(each) for each in path]
    else:
        tables = [read(path)]  # type: ignore[arg-type]
    if not tables:
        raise InputError(f"path names no file: it is {brief.repr(path)}")
    prices = _joined(tables, "several files give {}; pass a mapping of asset name to file")
    warn(doubts)
    return prices


def read_price_table(
    file: TableFile, date_order: str | None = None, adjusted: bool = True
) -> tuple[pd.DataFrame, list[str]]:
    """One file's prices, as `read_prices` gives them, and what the caller should warn of.

    Unless `adjusted`, an adjusted close is passed over, and refused where there is no other price.
    """
    date_order = checked_order(date_order)
    table = find_table(file)
    layout = find_layout(table, adjusted)
    doubts, names = [*table.doubts, *layout.doubts], _asset_names(file, table, layout)
    histories: list[pd.DataFrame] = []
    for dates in dict.fromkeys(column.dates for column in layout.prices):
        columns = {column.position: names[column.position] for column in layout.prices if column.dates == dates}
        days = read_days(table, dates, date_order)
        rows = dated_rows(table, layout.first_row, dates, list(columns), days, doubts)
        for position, name in columns.items():
            quotes = pd.DataFrame({"day": days, "price": prices_in(table, position, rows), "line": table.lines})
            histories += _histories(table, quotes.iloc[rows], name, layout.names)
    prices = _joined(histories, "several columns give {}; head each by its own asset", table.name)
    if empty := listing(prices.columns[prices.isna().all()]):
        doubts.append(f"{table.name} has no price of {empty} on any date; check its source")
    return prices, doubts + [about(table.name, doubt) for doubt in swapped_dates(prices)]


def _asset_names(file: TableFile, table: Table, layout: Layout) -> dict[int, str]:
    """Each column's asset. Where its heading is only a field, the name is above the header, or is the file's."""
    names = {column.position: column.name for column in layout.prices}
    if layout.names is not None:
        if len(names) > 1:
            raise InputError(
                f"{table.name} names each row's asset, so it needs one column of prices, "
                f"but has {listing(table.header[position] for position in names)}; head the one to read 'Close'"
            )
        return names
    if not (unnamed := [position for position, name in names.items() if not name]):
        return names
    found = names_above(file, len(unnamed))
    if found is None and len(names) > 1:
        raise InputError(f"{table.name} does not say whose prices column {unnamed[0] + 1} holds; head it by its asset")
    return names | dict(zip(unnamed, found or [file.path.stem], strict=True))


def _histories(table: Table, quotes: pd.DataFrame, name: str, names: int | None) -> Iterator[pd.DataFrame]:
    """A column of prices by date for each asset. A row may be repeated, but not contradicted."""
    assets = name if names is None else np.array(table.text(names), dtype=object)[quotes.index]
    for asset, own in quotes.assign(asset=assets).groupby("asset", sort=False):
        if not asset:
            raise InputError(f"{table.name}: line {own['line'].iloc[0]} names no asset; fill it in")
        known = own.dropna().drop_duplicates(["day", "price"])
        for day in known["day"][known["day"].duplicated()]:
            first, second = known["line"][known["day"] == day].iloc[:2]
            raise InputError(
                f"{table.name}: lines {first} and {second} give {asset!r} two prices on {day:%Y-%m-%d}; keep one a day"
            )
        yield known.set_index("day")["price"].reindex(own["day"].unique()).to_frame(asset)


def _named(prices: pd.DataFrame, name: str, path: Path) -> pd.DataFrame:
    if name in prices:
        return prices[[name]]
    if prices.shape[1] > 1:
        raise InputError(
            f"{as_path(path).name} holds {listing(prices.columns)}, so it is unclear which is {name!r}; "
            "use one of those names, or pass the file in a list and rename its columns"
        )
    return prices.set_axis([name], axis=1)


def _joined(tables: list[pd.DataFrame], complaint: str, subject: str = "path") -> pd.DataFrame:
    prices = pd.concat(tables, axis=1, sort=True).sort_index().rename_axis("date")
    if prices.columns.has_duplicates:
        raise InputError(about(subject, complaint.format(listing(prices.columns[prices.columns.duplicated()]))))
    return prices
