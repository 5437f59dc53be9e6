"""Damaged input gives one of our errors, or the numbers that it still plainly states.

For a longer search: ``python -m tests.io.test_damaged_files CASES``.
"""

import collections
import contextlib
import csv
import datetime
import decimal
import fractions
import functools
import io
import pathlib
import random
import re
import shutil
import sys
import tempfile
import tomllib
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

import qbasket as qb

openpyxl = pytest.importorskip("openpyxl")

BOOK = pathlib.Path(__file__).parents[2] / "examples" / "book"
MARKETS = sorted((pathlib.Path(__file__).parent / "markets" / "version_1").iterdir())
WHOLE_HEADER, *ALL_ROWS = csv.reader((BOOK / "trades.csv").read_text().splitlines())
# The trades that have no period, without the columns for one.
WIDTH = WHOLE_HEADER.index("average_start")
HEADER, ROWS = WHOLE_HEADER[:WIDTH], [row[:WIDTH] for row in ALL_ROWS if not row[WIDTH]]
SPLINTERS = [*(bytes([byte]) for byte in b",;\t\n\r\"'.-+%e019 =[]{}#\\\0\xff\xe9"), b"nan", b"1e999", b"\xef\xbb\xbf"]
# Cells by the number that they state, and cells that state none.
NUMBERS = {"2": 2, " 3 ": 3, "(2)": -2, "\N{MINUS SIGN}1": -1, "50%": 0.5, "1e1": 10, "$4": 4, "+.5": 0.5, "2.": 2}
JUNK = ["nan", "inf", "1e999", "#N/A", "=A1", "1 2", "1_0", "0x1", "1.2.3", "--1", "5k", "1/2", "true", "½", "1O", "?"]
OBJECTS = [
    *(True, np.True_, 2j, np.complex128(2), np.inf, 10**400, b"2", [2], (2,), {}, np.array([1, 2]), object()),
    *(datetime.timedelta(2), np.timedelta64(2, "D"), datetime.time(2), pd.Period("2026")),
]
TOML_VALUES = [
    *("true", "nan", "-inf", "-1", "0", "34", "1e308", "9" * 400, '""', '"0.3"', '"."', "2026-06-19", "07:30:00", "[]"),
    *("[[]]", "[1, [2]]", "[true]", '["a"]', "[{}]", "{}", "{file = 1}", '{file = "assets.csv", sheet = []}'),
    *("{pillars = [], vols = []}", "{pillars = 1, zero_rates = 1}", "{pillars = {a = 1}, zero_rates = [[1]]}"),
    *("{pillars = [0], vols = [1e200]}", '{file = "assets.csv", encoding = 1}', "0001-01-01", "9999-12-31T23:59:59Z"),
]


@functools.cache
def engine():
    return qb.QuadratureEngine(qb.load_process(BOOK / "market.toml"))


def values(trades):
    """Each trade's value by id. A trade has either a value or an error."""
    table = qb.price_book(trades, engine())
    assert (np.isfinite(table["value"]) == table["error"].isna()).all()
    return dict(zip(table.get("id", table.index), table["value"], strict=True))


def plain_frame(row=0, column=0, number=ROWS[0][0]):
    """The sample, read without qbasket, and with one cell replaced."""
    frame = pd.read_csv(io.BytesIO(as_text([HEADER, *ROWS]))).astype(object)
    frame.iat[row, column] = number
    return frame


@functools.cache
def sound_values():
    return values(plain_frame())


def damaged(data, rng):
    """With one stretch of bytes replaced, dropped or repeated."""
    start = rng.randrange(len(data))
    end = start + rng.choice([0, 1, 1, 2, 8])
    middle = rng.choice([b"", rng.choice(SPLINTERS), rng.choice(SPLINTERS), rng.randbytes(1), data[start:end] * 2])
    return data[:start] + middle + data[end:]


def as_text(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def as_workbook(rows):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([float(cell) if re.fullmatch(r"-?\d+(\.\d+)?", cell) else cell or None for cell in row])
    book.save(data)
    return data.getvalue()


def by_leg(rows, repeat_terms):
    legs = [[*HEADER[:5], "asset", "weight"]]
    for row in rows:
        held = [(asset, weight) for asset, weight in zip(HEADER[5:], row[5:], strict=True) if weight]
        legs += [[row[0], *(row[1:5] if repeat_terms or not n else [""] * 4), *leg] for n, leg in enumerate(held)]
    return legs


def read(data, folder):
    (folder / "trades").write_bytes(data)
    return values(qb.read_trades(folder / "trades"))


def assert_right_or_missing(found, expected):
    for name, value in expected.items():
        assert np.isnan(found[name]) or found[name] == pytest.approx(value, rel=1e-12), name


def a_cell_of_a_file(rng, folder):
    row, column, cell = rng.randrange(len(ROWS)), rng.randrange(2, len(HEADER)), rng.choice([*NUMBERS, *JUNK])
    rows = [list(cells) for cells in ROWS]
    rows[row][column] = cell
    rows = rng.choice([[HEADER, *rows], by_leg(rows, True), by_leg(rows, False)])
    data = as_workbook(rows) if rng.random() < 0.2 else as_text(rows, rng.choice(",;\t"))
    assert_right_or_missing(read(data, folder), values(plain_frame(row, column, NUMBERS.get(cell, "junk"))))


def a_cell_of_a_frame(rng, folder):
    row, column = rng.randrange(len(ROWS)), rng.randrange(1, len(HEADER))
    two = rng.choice([np.int8(2), np.float32(2), "2", decimal.Decimal(2), fractions.Fraction(2)])
    cell = rng.choice([two] * 5 + JUNK + OBJECTS)
    frame = plain_frame(row, column, None)
    cells = frame.iloc[:, column].to_numpy(copy=True)
    cells[row] = cell
    frame[HEADER[column]] = pd.Series(cells, dtype=object)
    if rng.random() < 0.3 and not isinstance(cell, complex):  # which would make its whole column complex
        with contextlib.suppress(TypeError, OverflowError), np.errstate(invalid="ignore"):
            frame = frame.convert_dtypes()
    expected = values(plain_frame(row, column, 2.0)) if cell is two else sound_values() | {ROWS[row][0]: np.nan}
    assert values(frame) == pytest.approx(expected, nan_ok=True), (row, column, cell)


def a_date_of_an_average(rng, folder):
    """What is no date, in a period or as its payment, is reported in its row and in no other."""
    row = rng.choice([place for place, cells in enumerate(ALL_ROWS) if cells[WIDTH]])
    rows, in_file = [list(cells) for cells in ALL_ROWS], rng.random() < 0.5
    rows[row][rng.randrange(WIDTH, len(WHOLE_HEADER))] = rng.choice(JUNK if in_file else OBJECTS)
    (folder / "trades").write_bytes(as_text([WHOLE_HEADER, *rows]))
    trades = qb.read_trades(folder / "trades") if in_file else pd.DataFrame(rows, columns=WHOLE_HEADER)
    reported = qb.price_book(trades, engine())[["warning", "error"]].notna().any(axis=1)
    assert np.flatnonzero(reported).tolist() == [row], rows[row]


def bytes_of_a_text_file(rng, folder):
    """A trade whose line is whole keeps its value, unless it is marked."""
    lines = as_text([HEADER, *ROWS]).splitlines(keepends=True)
    hit = rng.randrange(len(lines))
    lines[hit] = damaged(lines[hit][:-1], rng) + b"\n"
    found = read(b"".join(lines), folder)
    if hit:
        assert_right_or_missing(found, {name: x for name, x in sound_values().items() if name != ROWS[hit - 1][0]})
    else:  # by position from the end, since the header may have lost its id or been cut in two
        assert_right_or_missing(*(dict(enumerate(reversed(book.values()))) for book in (found, sound_values())))


def bytes_of_a_workbook(rng, folder):
    """The archive's checksums protect its cells. Damage to the XML inside need only give our own errors."""
    data = as_workbook([HEADER, *ROWS])
    if rng.random() < 0.3:
        assert_right_or_missing(read(damaged(data, rng), folder), sound_values())
        return
    whole, copy = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    hit = rng.choice([*whole.namelist(), *["xl/worksheets/sheet1.xml"] * 10])
    with zipfile.ZipFile(copy, "w") as archive:
        for name in whole.namelist():
            archive.writestr(name, damaged(whole.read(name), rng) if name == hit else whole.read(name))
    read(copy.getvalue(), folder)


def a_market_file(rng, folder):
    """What loads has the spots that TOML states, saves to the same market, and prices or says why not."""
    for path in [*BOOK.iterdir(), *MARKETS]:
        shutil.copyfile(path, folder / path.name)
    hit = folder / rng.choice(["market.toml", "assets.csv", "correlation.csv"] * 2 + [path.name for path in MARKETS])
    data = hit.read_bytes()
    if hit.suffix == ".toml" and rng.random() < 0.6:
        start, end = rng.choice([value.span() for value in re.finditer(rb"(?<== ).*|-?\d+\.\d+", data)])
        hit.write_bytes(data[:start] + rng.choice(TOML_VALUES).encode() + data[end:])
    else:
        hit.write_bytes(damaged(data, rng))
    path = hit if hit.suffix == ".toml" else folder / "market.toml"
    market = (process := qb.load_process(path)).market
    if isinstance(assets := tomllib.loads(path.read_text("utf-8-sig"))["assets"], dict) and "file" not in assets:
        assert market.spot_values().tolist() == [entries["spot"] for entries in assets.values()]
    qb.save_process(process, folder / "saved.toml")
    again = qb.load_process(folder / "saved.toml")
    for name in process.parameters:
        assert np.array_equal(getattr(again, name), getattr(process, name))
    trade = pd.DataFrame({"strike": [50.0], "expiry": 1.0, market.assets[0]: 1.0})
    table = qb.price_book(trade, qb.QuadratureEngine(process))
    assert np.isfinite(table["price"][0]) == pd.isna(table["error"][0])


DAMAGE = [
    a_cell_of_a_file,
    a_cell_of_a_frame,
    a_date_of_an_average,
    bytes_of_a_text_file,
    bytes_of_a_workbook,
    a_market_file,
]


def search(damage, seeds, folder):
    counts = collections.Counter()
    for seed in seeds:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", qb.QBasketWarning)
                damage(random.Random(seed), folder)
            counts["read"] += 1
        except qb.InputError:
            counts["refused"] += 1
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    return counts


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.slow
def test_damage_is_reported_or_harmless(damage, tmp_path):
    assert search(damage, range(40), tmp_path)["read"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for damage in DAMAGE:
            print(damage.__name__, dict(search(damage, range(int(sys.argv[1])), pathlib.Path(scratch))))
