"""Loading a process and its market from a market file."""

import os
import pathlib
from typing import Any

import attrs

from qbasket.checks import choice, listing
from qbasket.errors import InputError
from qbasket.io.documents import blaming, read_document, section
from qbasket.io.markets.asset_tables import TABLE_OPTIONS, read_assets, read_correlation
from qbasket.io.markets.entries import Entries, entry_keys, market_arguments, merged_entries, process_arguments
from qbasket.io.markets.inline import inline_dividends, inline_quanto
from qbasket.io.markets.levels import read_level, refuse_flags
from qbasket.io.markets.models import MODELS, per_asset_names
from qbasket.io.markets.versions import MARKET_INPUTS, NEWEST_VERSION
from qbasket.io.paths import as_path
from qbasket.io.tables.files import TableFile
from qbasket.market.curves import YieldCurve
from qbasket.market.futures_curves import as_curves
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

    The assets and correlations are in the file, or in CSV or Excel tables that it names.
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
            inputs = {key: self._input(key, document[key]) for key in MARKET_INPUTS if key in document}
            curves = as_curves(inputs.get("contracts")) or {}
            entries = merged_entries(self._assets(document, model), document.get("curves", {}), curves, model)
            market = MarketData(
                rate=read_level(document["rate"], "rate", YieldCurve),
                **market_arguments(entries),
                **{key: document[key] for key in ("valuation_date", "day_count") if key in document},
                **inputs,
            )
            by_asset = process_arguments(entries, model, market.listing)
            return model(market, **by_asset, **self._parameters(document, model, market))

    def _assets(self, document: dict[str, Any], model: type[StochasticProcess]) -> Entries:
        if table := self._table(document["assets"], "assets"):
            return read_assets(table, entry_keys(model), _limits(model))
        return section(document["assets"], "assets")

    def _input(self, key: str, value: Any) -> Any:
        if read := INLINE_READERS.get(key):
            return {name: read(entry, name) for name, entry in section(value, key).items()}
        return value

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

    def _table(self, value: Any, name: str) -> TableFile | None:
        """The table that a value names, if it names one."""
        if isinstance(value, str):
            value = {"file": value}
        if not (isinstance(value, dict) and isinstance(value.get("file"), str)):
            return None
        section(value, name, ["file", *TABLE_OPTIONS])
        path = self.path.resolve().parent / as_path(value["file"].replace("\\", "/"))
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
