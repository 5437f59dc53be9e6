"""Loading a process and its market from a market file."""

import os
import pathlib
from collections.abc import Collection
from typing import Any

import attrs

from qbasket.checks import choice, listing
from qbasket.errors import InputError
from qbasket.io.documents import blaming, read_document, section
from qbasket.io.markets.asset_tables import read_assets, read_correlation
from qbasket.io.markets.cells import DATED_TABLE_OPTIONS, TABLE_OPTIONS
from qbasket.io.markets.entries import Entries, entry_keys, market_arguments, merged_entries, process_arguments
from qbasket.io.markets.inline import inline_dividends, inline_quanto
from qbasket.io.markets.input_tables import CONTRACT_HEADINGS, TABLE_READERS, for_all, for_one, read_contracts
from qbasket.io.markets.levels import read_level, refuse_flags
from qbasket.io.markets.models import MODELS, per_asset_names
from qbasket.io.markets.records import Source
from qbasket.io.markets.versions import MARKET_INPUTS, NEWEST_VERSION
from qbasket.io.paths import as_path
from qbasket.io.tables.files import TableFile
from qbasket.market.curves import YieldCurve
from qbasket.market.futures_curves import Curves, as_curves
from qbasket.market.market_data import MarketData
from qbasket.market.percentages import HIGHEST_RATE, HIGHEST_VOL
from qbasket.processes.base import StochasticProcess

KEYS = (
    *("format_version", "model", "valuation_date", "day_count", "rate", "assets", "curves", "parameters"),
    *MARKET_INPUTS,
)
INLINE_READERS = {"dividends": inline_dividends, "quantos": inline_quanto}


def load_process(path: str | os.PathLike[str]) -> StochasticProcess:
    """The process, with its market, that a TOML file describes. Loading runs no code from the file.

    The assets, correlations, fixings and so on are in the file, or in CSV or Excel tables that it names.
    """
    return MarketFile(as_path(path)).load()


@attrs.define
class MarketFile:
    """Loads a market file, and remembers the tables that it names."""

    path: pathlib.Path
    tables: list[pathlib.Path] = attrs.field(init=False, factory=list)

    def load(self) -> StochasticProcess:
        """The process that the file describes."""
        document = read_document(self.path, NEWEST_VERSION)
        with blaming(self.path):
            model = _model_named(document)
            assets, curves = self._assets_and_curves(document, model)
            entries = merged_entries(assets, document.get("curves", {}), curves or {}, model)
            names = dict.fromkeys(
                [*entries, *(name for curve, own in (curves or {}).items() for name in (curve, *own))]
            )
            keys = [key for key in MARKET_INPUTS if key in document and key != "contracts"]
            market = MarketData(
                rate=read_level(document["rate"], "rate", YieldCurve),
                **market_arguments(entries),
                **{key: document[key] for key in ("valuation_date", "day_count") if key in document},
                **{key: self._input(key, document[key], names) for key in keys},
                contracts=curves,
            )
            by_asset = process_arguments(entries, model, market.listing)
            return model(market, **by_asset, **self._parameters(document, model, market))

    def _assets_and_curves(
        self, document: dict[str, Any], model: type[StochasticProcess]
    ) -> tuple[Entries, Curves | None]:
        """One table may give both."""
        table, contracts = self._table(document["assets"], "assets"), document.get("contracts")
        source = self._source(contracts, "contracts", ())
        if table and source and (table.path, table.sheet) == (source.file.path, source.file.sheet):
            curves = for_all("contracts", read_contracts(source, among_assets=True), source)
            return read_assets(table, entry_keys(model), _limits(model), CONTRACT_HEADINGS), as_curves(curves)
        assets = read_assets(table, entry_keys(model), _limits(model)) if table else document["assets"]
        curves = None if contracts is None else self._input("contracts", contracts, ())
        return section(assets, "assets"), as_curves(curves)

    def _input(self, key: str, value: Any, names: Collection[str]) -> Any:
        """One of `MARKET_INPUTS`: a table for all, or for each name a table or what the file itself holds."""
        if source := self._source(value, key, names):
            return for_all(key, TABLE_READERS[key](source), source)
        if key == "holidays" and not isinstance(value, dict):
            return value
        entries = dict(section(value, key))
        for name, entry in entries.items():
            if source := self._source(entry, f"{key} of {name!r}", names):
                entries[name] = for_one(name, TABLE_READERS[key](source), source)
            elif key in INLINE_READERS:
                entries[name] = INLINE_READERS[key](entry, name)
        return entries

    def _parameters(
        self, document: dict[str, Any], model: type[StochasticProcess], market: MarketData
    ) -> dict[str, Any]:
        declared = {name: parameter for name, parameter in model.parameters.items() if parameter.kind != "per_asset"}
        given = dict(section(document.get("parameters", {}), "[parameters]"))
        for key, name in per_asset_names(model).items():
            if key in given or name in given:
                raise InputError(f"{name} do not go under [parameters]; give each asset its {key}")
        if "correlation" in document:
            if "correlation" in given:
                raise InputError("correlation is given twice; keep the one above [parameters]")
            given["correlation"] = document["correlation"]
        if "correlation" in declared and "correlation" not in given:
            if len(declared["correlation"].labels(market.listing)) > 1:
                raise InputError("the file has no correlation; add it above the first [heading]")
            given["correlation"] = 0.0
        section(given, "[parameters]", declared, [name for name in declared if declared[name].default is None])
        for name, value in given.items():
            if declared[name].kind == "correlation" and (table := self._table(value, name)):
                given[name] = read_correlation(table, declared[name].labels(market.listing))
            elif isinstance(value, list):
                refuse_flags(value, name)
        return given

    def _source(self, value: Any, name: str, names: Collection[str]) -> Source | None:
        """The table of dates that a value names, if it names one."""
        file = self._table(value, name, DATED_TABLE_OPTIONS)
        date_order = value.get("date_order") if isinstance(value, dict) else None
        return Source(file, date_order, names) if file else None

    def _table(self, value: Any, name: str, options: Collection[str] = TABLE_OPTIONS) -> TableFile | None:
        """The table that a value names, if it names one."""
        if isinstance(value, str):
            value = {"file": value}
        if not (isinstance(value, dict) and isinstance(value.get("file"), str)):
            return None
        section(value, name, ["file", *options])
        path = self.path.resolve().parent / as_path(value["file"].replace("\\", "/"))
        if path not in self.tables:
            self.tables.append(path)
        return TableFile(path, **{option: value.get(option) for option in TABLE_OPTIONS})


def _model_named(document: dict[str, Any]) -> type[StochasticProcess]:
    if "model" not in document:
        section(document, "the file", [*KEYS, "correlation"])
        raise InputError(f"the file has no model; add one of {listing(MODELS)}")
    model = MODELS[choice(document["model"], "model", MODELS)]
    top_level = [*KEYS, "correlation"] if "correlation" in model.parameters else KEYS
    for name, parameter in model.parameters.items():
        if name in document and name not in top_level and parameter.kind != "per_asset":
            raise InputError(f"{name} goes under [parameters]; move it there")
    section(document, "the file", top_level, ["rate", "assets"])
    return model


def _limits(model: type[StochasticProcess]) -> dict[str, float]:
    """The largest likely size of each asset's fractions. An additive model's vol is in price units."""
    return {"dividend_yield": HIGHEST_RATE} | ({} if model.additive else {"vol": HIGHEST_VOL})
