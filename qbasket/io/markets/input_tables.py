"""Tables of fixings, holidays, contracts, dividends and quantos.

Each reader gives its entries by name. Those of a table that names nothing come under the empty name.
"""

import unicodedata
from collections.abc import Callable
from typing import Any

from qbasket.checks import listing
from qbasket.errors import InputError
from qbasket.io.documents import blaming
from qbasket.io.markets.cells import advising
from qbasket.io.markets.records import Records, Source, heading_keys
from qbasket.io.prices.reader import read_price_table
from qbasket.io.tables.table import column_key
from qbasket.market.percentages import HIGHEST_RATE, HIGHEST_VOL
from qbasket.market.quanto import Quanto

ASSET = ("asset", "asset name", "ticker", "symbol", "underlying", "curve", "stock", "security")
NOTES = ("note", "comment", "remark", "description", "source", "name")

HOLIDAYS = {"date": ("date", "holiday date", "holiday", "day"), "asset": (*ASSET, "calendar", "exchange", "name")}
HOLIDAY_NOTES = (*NOTES, "holiday", "holiday name", "day", "weekday", "day of week", "year")
CONTRACTS = {
    "curve": ("curve", "commodity", "product", "root", "underlying"),
    "contract": ("contract", "contract code", "contract symbol", "asset", "ticker", "symbol", "code", "name"),
    "last trading day": (
        *("last trading day", "last trading date", "last trade date", "last trade", "ltd", "last_tradeable_dt"),
        *("expiry", "expiry date", "expiration", "expiration date"),
    ),
}
DIVIDENDS = {
    "asset": (*ASSET, "name"),
    "ex-date": ("ex-date", "ex-dividend date", "ex-div date", "date"),
    "amount": ("amount", "dividend", "cash amount", "dividend amount", "cash dividend", "dividend per share"),
}
DIVIDEND_NOTES = (
    *(*NOTES, "currency", "ccy", "type", "dividend type", "frequency", "pay date", "payment date", "payable date"),
    *("record date", "declaration date", "declared date"),
)
QUANTOS = {
    "asset": (*ASSET, "name"),
    "rate": ("rate", "foreign rate"),
    "fx_vol": ("fx_vol", "fx volatility"),
    "correlation": ("correlation", "fx correlation", "corr", "rho"),
}
#: What an asset table may hold besides its own columns, if it is the table of contracts too.
CONTRACT_HEADINGS = heading_keys([*CONTRACTS["curve"], *CONTRACTS["last trading day"]])


def read_fixings(source: Source) -> dict[str, Any]:
    """Any history that `read_prices` takes, but by the prices that were published, and never by adjusted ones."""
    with advising(source.file) as doubts:
        prices, own_doubts = read_price_table(source.file, source.date_order, adjusted=False)
        doubts += own_doubts
    return {str(name): column for name, column in prices.items()}


def read_holidays(source: Source) -> dict[str, Any]:
    """A column of dates, with or without one of names; or a column of dates for each name."""
    records = Records.read(source, HOLIDAYS, (), "a date column, or one for each asset or curve")
    others = records.others(HOLIDAY_NOTES)
    if "date" not in records.columns and others:
        named = records.by_name(others)
        return {name: list(filter(None, records.dates(column, others))) for name, column in named.items()}
    records.require("date")
    records.refuse(others, HOLIDAYS)
    names = records.text("asset")
    heading = records.table.header[records.columns["asset"]] if "asset" in records.columns else ""
    if heading.casefold() == "name" and set(names).isdisjoint(source.names):  # the holidays' own
        names = [""] * len(names)
    holidays: dict[str, Any] = {}
    for _, name, day in records.rows({"asset": names, "date": records.dates(records.columns["date"])}):
        holidays.setdefault(name, []).append(day)
    return holidays


def read_contracts(source: Source, among_assets: bool = False) -> dict[str, Any]:
    """A row a contract. An exchange's calendar has many other columns, which are passed over."""
    records = Records.read(source, CONTRACTS, (), "the columns curve, contract and last trading day")
    records.require("contract", "last trading day")
    cells: dict[str, list[Any]] = {role: records.text(role) for role in ("curve", "contract")}
    cells["last trading day"] = records.dates(records.columns["last trading day"])
    curves = records.gathered(records.rows(cells, spare=["contract"] * among_assets))
    if not curves:
        raise records.error("there is no contract below the header; give each one a row")
    # A curve that is split in two would skip a front contract.
    spellings: dict[str, str] = {}
    for curve in curves:
        if (first := spellings.setdefault(column_key(unicodedata.normalize("NFKC", curve)), curve)) != curve:
            raise records.error(f"the curves {first!r} and {curve!r} are named almost alike; spell one curve one way")
    return curves


def read_dividends(source: Source) -> dict[str, Any]:
    """A row a dividend; or a row an ex-date, with a column of amounts for each asset."""
    records = Records.read(source, DIVIDENDS, ["amount"], "the columns asset, ex-date and amount")
    records.require("ex-date")
    others, days = records.others(DIVIDEND_NOTES), records.dates(records.columns["ex-date"], fractions=True)

    def rows(names: list[Any], column: int, spare: list[str]) -> list[tuple[Any, ...]]:
        if found := records.table.first(column, lambda cell: "%" in cell):
            raise records.error(f"{records.table.place(found[0], column, found[1])} is a yield; give the cash amount")
        return records.rows({"asset": names, "ex-date": days, "amount": records.numbers(column)}, spare)

    if others and not records.columns.keys() & {"asset", "amount"}:
        named = records.by_name(others).items()
        paid = [row for name, column in named for row in rows([name] * len(days), column, ["asset", "ex-date"])]
    else:
        records.require("amount")
        records.refuse(others, DIVIDENDS)
        paid = rows(records.text("asset"), records.columns["amount"], [])
    return records.gathered(paid, "keep one, or add them up if both are paid")


def read_quantos(source: Source) -> dict[str, Any]:
    """A row a foreign asset."""
    limits = {"rate": HIGHEST_RATE, "fx_vol": HIGHEST_VOL, "correlation": 1.0}
    records = Records.read(source, QUANTOS, limits, "the columns asset, rate, fx_vol and correlation")
    records.require(*QUANTOS)
    records.refuse(records.others([*NOTES, "currency", "ccy"]), QUANTOS)
    numbers = {role: records.numbers(records.columns[role], limit) for role, limit in limits.items()}
    quantos = []
    for line, name, *terms in records.rows({"asset": records.text("asset"), **numbers}):
        with blaming(f"{records.table.name}: line {line}"):
            quantos.append((line, name, "the quanto", Quanto(*terms)))
    return {name: own["the quanto"] for name, own in records.gathered(quantos).items()}


TABLE_READERS: dict[str, Callable[[Source], dict[str, Any]]] = {
    "fixings": read_fixings,
    "holidays": read_holidays,
    "contracts": read_contracts,
    "dividends": read_dividends,
    "quantos": read_quantos,
}


def for_all(key: str, entries: dict[str, Any], source: Source) -> Any:
    """A table that stands for the whole input. Only holidays need no names."""
    if "" not in entries:
        return entries
    if key == "holidays":
        return entries[""]
    column = "curve" if key == "contracts" else "asset"
    raise InputError(
        f"{source.file.path.name} has no {column} column; add one, or name the file under [{key}], "
        f'as in NAME = "{source.file.path.name}"'
    )


def for_one(name: str, entries: dict[str, Any], source: Source) -> Any:
    """What a table that stands under a name gives it. The table may call it something else, such as its ticker."""
    if name in entries:
        return entries[name]
    if len(entries) == 1 and next(iter(entries)) not in source.names:
        return next(iter(entries.values()))
    found = f"only {listing(entries)}" if entries else "no rows"
    raise InputError(f"{source.file.path.name} is named for {name!r}, but has {found}; add it, or name another file")
