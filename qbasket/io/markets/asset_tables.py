"""The asset and correlation tables that a market file may name."""

import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from qbasket.checks import brief, listing, suggestion
from qbasket.errors import InputError
from qbasket.io.documents import blaming
from qbasket.io.markets.cells import numbers_in, read_table, require_plain_units
from qbasket.io.tables.files import TableFile
from qbasket.io.tables.table import Table, column_key
from qbasket.numerics.arrays import Floats

OTHER_NAMES = {
    "asset": ("name", "asset name", "ticker", "symbol", "underlying", "contract"),
    "spot": ("price", "spot price", "quote", "last", "settle", "settlement"),
    "future": ("is future",),
    "dividend_yield": ("yield", "div yield", "convenience yield", "foreign rate"),
    "vol": ("volatility", "implied vol", "implied volatility", "sigma"),
    "jump_vol": ("jump volatility",),
}
FLAGS = {
    **dict.fromkeys(["true", "yes", "y", "1", "wahr", "vrai", "verdadero", "vero"], True),
    **dict.fromkeys(["false", "no", "n", "0", "falsch", "faux", "falso", ""], False),
}


def read_assets(
    file: TableFile, keys: Sequence[str], limits: Mapping[str, float], passed: Collection[str] = ()
) -> dict[str, dict[str, Any]]:
    """Each asset's entries under the keys. An empty cell gives no entry, and one beyond its limit needs a %.

    The columns whose `column_key` is among `passed` are for another reader.
    """
    known = {
        column_key(spelling): key
        for key in ("asset", *keys)
        for name in (key, *OTHER_NAMES.get(key, ()))
        for spelling in (name, f"{name}s", f"{name[:-1]}ies")
    }
    table = read_table(
        file,
        [lambda cells: len({known.get(column_key(cell)) for cell in cells} - {None}) >= 2],
        lambda heading: known.get(column_key(heading)) == "asset" or column_key(heading) in passed,
        "the columns asset and spot",
    )
    with blaming(table.name):
        columns = _asset_columns(table, known, passed)
        assets: dict[str, dict[str, Any]] = {}
        for line, name in zip(table.lines, table.text(columns.pop("asset")), strict=True):
            if not name or name in assets:
                fault = f"repeats the asset {name!r}" if name else "names no asset"
                raise InputError(f"line {line} {fault}; give each asset one row")
            assets[name] = {}
        if not assets:
            raise InputError("there is no row below the header; give each asset one")
        for key, column in columns.items():
            values = _flags(table, column) if key == "future" else numbers_in(table, column, limits.get(key)).tolist()
            for entries, value in zip(assets.values(), values, strict=True):
                if not np.isnan(value):
                    entries[key] = value
    return assets


def read_correlation(file: TableFile, assets: Sequence[str]) -> Floats:
    """The matrix in the assets' order. An empty cell takes its mirror image, or 1 on the diagonal.

    The rows and columns of other assets are passed over.
    """
    positions = _positions(assets)

    def position(label: str) -> int | None:
        return positions.get(label, positions.get(_loosely(label)))

    def order(labels: list[str], axis: str) -> list[int]:
        found: dict[int, int] = {}
        for index, label in enumerate(labels):
            if (asset := position(label)) is None:
                continue
            if found.setdefault(asset, index) != index:
                raise InputError(f"the {axis} {label!r} comes twice; keep one")
        if missing := [name for asset, name in enumerate(assets) if asset not in found]:
            others = [label for label in labels if label and position(label) is None]
            remedy = f"add it, or rename one of {listing(others)}" if others else "add it"
            raise InputError(f"there is no {axis} for {listing(missing)}; {remedy}")
        return [found[asset] for asset in range(len(assets))]

    table = read_table(
        file,
        [lambda cells: sum(position(cell) is not None for cell in cells) >= min(len(assets), 2)],
        lambda heading: position(heading) is None,
        f"the assets {listing(assets)}",
    )
    with blaming(table.name):
        labels = _label_column(table, position)
        numeric = [column for column in range(len(table.header)) if column != labels]
        columns = order([table.header[column] for column in numeric], "column")
        if labels is None and len(table.lines) != len(numeric):
            raise InputError(f"it has {len(table.lines)} rows for {len(numeric)} assets; give each asset one row")
        rows = columns if labels is None else order(table.text(labels), "row")
        matrix = np.column_stack([numbers_in(table, numeric[column], rows=rows)[rows] for column in columns])
        matrix = np.where(np.isnan(matrix), matrix.T, matrix)
        np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal(), nan=1.0))
        for i, j in np.argwhere(np.isnan(matrix))[:1]:
            raise InputError(f"both cells for {assets[i]!r} and {assets[j]!r} are empty; fill one, if only with 0")
    return matrix


def _label_column(table: Table, position: Callable[[str], int | None]) -> int | None:
    """The column that names the rows, if one does."""
    others = [column for column, heading in enumerate(table.header) if position(heading) is None]
    if not others:
        # The corner may repeat an asset's name.
        return 0 if len(set(map(position, table.header))) < len(table.header) else None
    matches = {column: len(set(map(position, table.text(column))) - {None}) for column in others}
    best = max(matches, key=matches.__getitem__)
    return best if matches[best] or len(table.header) != len(table.lines) else None


def _asset_columns(table: Table, known: dict[str, str], passed: Collection[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, heading in enumerate(table.header):
        if column_key(heading) in passed:
            continue
        # pandas saves an index without a heading.
        key = "asset" if column == 0 and not heading else known.get(column_key(heading))
        if key is None:
            remedy = suggestion(heading, dict.fromkeys(known.values()))
            raise InputError(f"the column {brief.repr(heading)} is unknown to this model; {remedy}")
        if key in columns:
            raise InputError(f"the columns {table.header[columns[key]]!r} and {heading!r} both give {key}; keep one")
        require_plain_units(table, column)
        columns[key] = column
    for key in ("asset", "spot"):
        if key not in columns:
            raise InputError(f"there is no {key} column; add it")
    return columns


def _flags(table: Table, column: int) -> list[bool]:
    cells = table.text(column)
    for row, cell in enumerate(cells):
        if cell.casefold() not in FLAGS:
            raise InputError(f"{table.place(row, column, cell)} must be true or false")
    return [FLAGS[cell.casefold()] for cell in cells]


def _positions(assets: Sequence[str]) -> dict[str, int]:
    """Where each name stands: as it is spelt, and loosely where that leaves no doubt."""
    loose = {_loosely(asset): position for position, asset in enumerate(assets)}
    exact = {asset: position for position, asset in enumerate(assets)}
    return loose | exact if len(loose) == len(assets) else exact


def _loosely(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())
