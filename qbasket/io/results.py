"""Writing a table of results as CSV, Excel or JSON, in which text stays text."""

import contextlib
import datetime
import json
import math
import os
import pathlib
import re
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from qbasket.checks import listing
from qbasket.errors import InputError
from qbasket.extras import require
from qbasket.io.atomic import check_writable, replacing
from qbasket.io.termination import cleaning_up

EXCEL_ROWS, EXCEL_COLUMNS = 1_048_576, 16_384

# A spreadsheet set to another separator starts a cell after a semicolon, tab or line break, even within quotes.
FORMULA_START = re.compile(r"""(^(?=[\s\0"]*[-=+@＝＋－＠])|(?<=[;\t\r\n])(?="*[-=+@＝＋－＠]))""")
NEGATIVE_NUMBER = re.compile(r"-[0-9.,]*[0-9]([eE][-+]?[0-9]+)?%?")
NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def check_output(path: pathlib.Path, inputs: Iterable[pathlib.Path] = (), shape: tuple[int, int] = (0, 0)) -> None:
    """Refuse, before a long run, a path that `write_results` could not write or that is one of the inputs."""
    suffix = path.suffix.lower()
    if suffix not in WRITERS:
        raise InputError(f"cannot write {path}: its name must end in one of {listing(WRITERS)}")
    check_writable(path)
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"cannot write {path}: it is one of the inputs; choose another name")
    if suffix == ".xlsx":
        require("openpyxl", "excel")
        if shape[0] >= EXCEL_ROWS or shape[1] > EXCEL_COLUMNS:
            raise InputError(
                f"cannot write {path}: a sheet holds {EXCEL_ROWS - 1:,} rows and {EXCEL_COLUMNS:,} columns, "
                f"not {shape[0]:,} and {shape[1]:,}; write a .csv file"
            )


def write_results(table: pd.DataFrame, path: pathlib.Path) -> None:
    """Write the table, without its index, in the format that the path's extension names. It is atomic."""
    check_output(path, shape=table.shape)
    with replacing(path) as stream:
        WRITERS[path.suffix.lower()](table, stream)


def _write_csv(table: pd.DataFrame, stream: BinaryIO) -> None:
    is_ascii = True

    def defused(value: Any) -> Any:
        nonlocal is_ascii
        if not isinstance(value, str):
            return value
        is_ascii &= value.isascii()
        return value if NEGATIVE_NUMBER.fullmatch(value) else FORMULA_START.sub("'", value)

    columns = [
        column if column.dtype.kind in "fiub" else pd.Series([defused(value) for value in column], dtype=object)
        for _, column in table.reset_index(drop=True).items()
    ]
    header = [defused(str(name)) for name in table.columns]
    encoding = "utf-8" if is_ascii else "utf-8-sig"  # without the mark, Excel assumes a Windows code page
    pd.DataFrame(dict(enumerate(columns))).to_csv(
        stream, header=header, index=False, encoding=encoding, errors="replace", lineterminator="\r\n"
    )


def _write_excel(table: pd.DataFrame, stream: BinaryIO) -> None:
    openpyxl = require("openpyxl", "excel")
    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet("results")
    sheet.freeze_panes = "A2"
    header = [str(name) for name in table.columns]
    for position, name in enumerate(header, start=1):
        sheet.column_dimensions[openpyxl.utils.get_column_letter(position)].width = min(max(len(name) + 2, 16), 40)

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = openpyxl.cell.WriteOnlyCell(sheet, NOT_IN_XML.sub("\ufffd", value))
        text.data_type = "s"  # openpyxl takes "=1+1" for a formula, and "#N/A" for an error
        if FORMULA_START.match(value):
            text.quotePrefix = True  # so that it stays text when edited
        return text

    with cleaning_up(lambda: _remove_spool(sheet)):
        sheet.append([cell(name) for name in header])
        for row in _plain_rows(table):
            sheet.append([cell(value) for value in row])
        workbook.save(stream)


def _remove_spool(sheet: Any) -> None:
    """openpyxl keeps a sheet's rows in a temporary file, which it removes only on saving or at an orderly exit."""
    if spool := getattr(getattr(sheet, "_writer", None), "out", None):
        with contextlib.suppress(OSError):
            os.remove(spool)


def _write_json(table: pd.DataFrame, stream: BinaryIO) -> None:
    # DataFrame.to_json would round to 15 decimals.
    encoder, header = json.JSONEncoder(allow_nan=False, default=str), [str(name) for name in table.columns]
    stream.write(b"[")
    for position, row in enumerate(_plain_rows(table)):
        stream.write(f"{',' if position else ''}\n{encoder.encode(dict(zip(header, row, strict=True)))}".encode())
    stream.write(b"\n]\n")


def _plain_rows(table: pd.DataFrame) -> Iterator[list[Any]]:
    return ([_plain(value) for value in row] for row in table.itertuples(index=False, name=None))


def _plain(value: Any) -> Any:
    """Text, a finite number, a flag, a date, or None."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, datetime.datetime):
        return value.isoformat() if value.tzinfo or value.time() != datetime.time() else value.date()
    return value if isinstance(value, str | int | datetime.date) else str(value)


WRITERS = {".csv": _write_csv, ".xlsx": _write_excel, ".json": _write_json}
