"""Dates as people write them, and columns that hold dates or year fractions."""

import datetime
import re
import unicodedata

import numpy as np

from qbasket.errors import InputError
from qbasket.io.tables.conventions import Evidence
from qbasket.io.tables.numbers import parse_number, parse_numbers, shown, why_not_a_number
from qbasket.io.tables.table import Table, by_row
from qbasket.market.dates import MAX_YEARS
from qbasket.numerics.arrays import Floats, Ints

ORDERS = ("dmy", "mdy", "ymd")
UNIX_EPOCH = datetime.date(1970, 1, 1)
SERIAL_YEARS = range(2000, 2100)

# English, German, French, Spanish, Italian and Dutch, without accents.
MONTH_NAMES = (
    "january januar janvier enero gennaio januari",
    "february februar fevrier febrero febbraio februari",
    "march marz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
_TIME_OF_DAY = re.compile(r"(?:t|,? +)(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)? *([ap]m)? *(z|utc|gmt|[-+]\d\d:?\d\d)?$")
_FILLER = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de)\b")
_THREE_PARTS = re.compile(r"[ ,.]*(\d{1,4}|[a-z]+)([-/., 年]*)(\d{1,2}|[a-z]+)([-/., 月]*)(\d{1,4})[.日]?")


def checked_order(date_order: str | None) -> str | None:
    if date_order is not None and str(date_order).lower() not in ORDERS:
        raise InputError(f"date_order must be 'dmy', 'mdy' or 'ymd', not {date_order!r}")
    return date_order and date_order.lower()


def read_times(table: Table, column: int, order: str | None) -> tuple[Floats, Floats, dict[int, str]]:
    """Each row's year fraction and its date in days since 1970, of which one or both are NaN; and the bad rows."""
    cells, codes = table.columns[column].distinct()
    numbers = parse_numbers(cells, table.decimal)
    years = np.where(numbers <= MAX_YEARS, numbers, np.nan)
    others = [code for code in np.flatnonzero(np.isnan(years)).tolist() if cells[code]]
    readings = {code: _readings(shown(cells[code]), numbers[code], table.epoch, order) for code in others}
    order = order or _settle_order(table, column, cells, codes, readings)
    days, reasons = np.full(len(cells), np.nan), {}
    for code, dates in readings.items():
        if date := dates.get(order):
            days[code] = (date - UNIX_EPOCH).days
        elif dates:
            reasons[code] = f"{cells[code]!r} is not a date in the order {order!r}"
        elif cells[code].startswith("="):
            reasons[code] = why_not_a_number(cells[code], table.decimal)
        else:
            reasons[code] = f"{shown(cells[code])!r} is neither a date nor a year fraction of at most {MAX_YEARS:g}"
    return years[codes], days[codes], by_row(reasons, codes)


def order_shown_by(table: Table, column: int) -> str | None:
    """The order of day and month, if some of the column's dates fit only one."""
    evidence = Evidence()
    for cell in table.columns[column].distinct()[0]:
        evidence.add(tuple(_readings(shown(cell), np.nan, table.epoch, None)), cell)
    return evidence.winner()


def time_of_day(cell: str, mark: str) -> datetime.time | None:
    """The time, to the second, in a cell that holds a date. Midnight is none, and an impossible one a `ValueError`."""
    if found := _TIME_OF_DAY.search(unicodedata.normalize("NFKD", cell.casefold())):
        hour, minute, second = (int(part or 0) for part in found.groups()[:3])
        if found[4] and hour <= 12:
            hour = hour % 12 + (12 if found[4] == "pm" else 0)
        if (hour, minute, second) == (24, 0, 0):  # the end of the day
            hour, minute, second = 23, 59, 59
        offset = found[5] and ("Z" if found[5].isalpha() else found[5])
        time = datetime.time.fromisoformat(f"{hour:02}:{minute:02}:{second:02}{offset or ''}")
        return time if hour or minute or second else None
    fraction = parse_number(cell, mark) % 1  # of a serial date
    seconds = min(round(fraction * 86400), 86399) if fraction > 0 else 0
    return datetime.time(seconds // 3600, seconds // 60 % 60, seconds % 60) if seconds else None


def _settle_order(
    table: Table, column: int, cells: list[str], codes: Ints, readings: dict[int, dict[str, datetime.date]]
) -> str:
    evidence, first_rows = Evidence(), np.unique(codes, return_index=True)[1]
    for code, dates in readings.items():
        if len(dates) == 1 or len(set(dates.values())) > 1:
            evidence.add(tuple(dates), table.place(first_rows[code], column, cells[code]))
    if doubt := evidence.doubt():
        raise InputError(
            f"{table.name}: the order of day and month is unclear, as {doubt}; pass date_order='dmy', 'mdy' or 'ymd'"
        )
    fitting = (order for order in ORDERS if all(order in dates for dates in readings.values() if dates))
    return evidence.winner() or next(fitting, ORDERS[0])


def _readings(cell: str, number: float, epoch: datetime.date, order: str | None) -> dict[str, datetime.date]:
    """The date that a cell means under each order that it fits."""
    if re.fullmatch(r"[0-9]{8}", cell):
        return _in_any_order(_date(cell[:4], cell[4:6], cell[6:]))
    if not np.isnan(number):
        serial = epoch + datetime.timedelta(days=int(min(number, 1e6)))
        return _in_any_order(serial if serial.year in SERIAL_YEARS else None)
    text = "".join(c for c in unicodedata.normalize("NFKD", cell.casefold()) if not unicodedata.combining(c))
    parts = _THREE_PARTS.fullmatch(_FILLER.sub("", _TIME_OF_DAY.sub("", text)))
    if parts is None:
        return {}
    first, gap, second, second_gap, third = parts.groups()
    if second.isdigit() and not (second_gap and (gap or first.isalpha())):
        return {}  # "Jun 2026" is a month, and not 20 June 26
    if first.isalpha():
        return _in_any_order(_date(third, first, second))
    if len(first) == 4:
        return _in_any_order(_date(first, second, third))
    if second.isalpha():
        return _in_any_order(_date(first, second, third) if order == "ymd" else _date(third, second, first))
    dates = {"dmy": _date(third, second, first), "mdy": _date(third, first, second)}
    # Expiries lie ahead, so 26/06/19 may well begin with its year, while 19/06/26 does not.
    if len(third) <= 2 and (order == "ymd" or (gap != "." and int(first) > int(third))):
        dates["ymd"] = _date(first, second, third)
    return {order: date for order, date in dates.items() if date}


def _in_any_order(date: datetime.date | None) -> dict[str, datetime.date]:
    return dict.fromkeys(ORDERS, date) if date else {}


def _date(year: str, month: str, day: str) -> datetime.date | None:
    try:
        full_year = int(year) + (2000 if len(year) == 2 else 0)
        return datetime.date(full_year, _month(month), int(day)) if 1900 <= full_year < 2200 else None
    except ValueError:
        return None


def _month(text: str) -> int:
    """The month's number, or 0 if the text begins the name of none or of several."""
    if text.isdigit():
        return int(text)
    months = [number for number, names in enumerate(MONTH_NAMES, 1) if f" {text}" in f" {names}"]
    return months[0] if len(months) == 1 and len(text) >= 3 else 0
