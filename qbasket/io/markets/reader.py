"""Loading a process and its market from a market file."""

import os
import pathlib
from typing import Any

import attrs

from qbasket.checks import brief, choice, listing, number
from qbasket.errors import InputError
from qbasket.io.documents import blaming, read_document, section
from qbasket.io.markets.asset_tables import TABLE_OPTIONS, read_assets, read_correlation
from qbasket.io.markets.models import MODELS, per_asset_names
from qbasket.io.paths import as_path
from qbasket.io.tables.files import TableFile
from qbasket.market.curves import Curve, VolCurve, YieldCurve
from qbasket.market.market_data import MarketData
from qbasket.market.percentages import HIGHEST_RATE, HIGHEST_VOL
from qbasket.processes.base import StochasticProcess

KEYS = ("format_version", "model", "valuation_date", "day_count", "rate", "assets", "curves", "parameters")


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
        document = read_document(self.path)
        with blaming(self.path):
            model = _model_named(document)
            assets = self._assets(document, model)
            market = _market(document, assets)
            return model(market, **_per_asset_parameters(model, assets), **self._parameters(document, model, market))

    def _assets(self, document: dict[str, Any], model: type[StochasticProcess]) -> dict[str, dict[str, Any]]:
        names = per_asset_names(model)
        keys = ["spot", "future", "dividend_yield", *names]
        required = ["spot", *(key for key, name in names.items() if model.parameters[name].default is None)]
        if table := self._table(document["assets"], "assets"):
            assets = read_assets(table, keys, _limits(model))
        else:
            assets = section(document["assets"], "assets")
        for asset, curves in section(document.get("curves", {}), "curves", assets).items():
            entries = section(assets[asset], f"the asset {asset!r}")
            for key, curve in section(curves, f"curves.{asset}", ["vol", "dividend_yield"]).items():
                if key in entries:
                    raise InputError(f"the asset {asset!r} has a {key} under both assets and curves; keep one")
                entries[key] = curve
        return {asset: section(entries, f"the asset {asset!r}", keys, required) for asset, entries in assets.items()}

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
            if len(market.assets) > 1:
                raise InputError("the file has no correlation; add it above the first [heading]")
            given["correlation"] = 0.0
        section(given, "[parameters]", declared, [name for name in declared if declared[name].default is None])
        for name, value in given.items():
            if declared[name].kind == "correlation" and (table := self._table(value, name)):
                given[name] = read_correlation(table, market.assets)
            elif isinstance(value, list):
                _refuse_flags(value, name)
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


def _market(document: dict[str, Any], assets: dict[str, dict[str, Any]]) -> MarketData:
    for asset, entries in assets.items():
        if not isinstance(entries.get("future", False), bool):
            raise InputError(f"future of {asset!r} must be true or false, not {brief.repr(entries['future'])}")
    return MarketData(
        {asset: entries["spot"] for asset, entries in assets.items()},
        _level(document["rate"], "rate", YieldCurve),
        _by_asset(assets, "dividend_yield", YieldCurve),
        [asset for asset, entries in assets.items() if entries.get("future")],
        **{key: document[key] for key in ("valuation_date", "day_count") if key in document},
    )


def _per_asset_parameters(model: type[StochasticProcess], assets: dict[str, dict[str, Any]]) -> dict[str, Any]:
    return {
        name: _by_asset(assets, key, VolCurve if model.parameters[name].curves else None)
        for key, name in per_asset_names(model).items()
    }


def _by_asset(assets: dict[str, dict[str, Any]], key: str, curve: type[Curve] | None) -> dict[str, Any]:
    given = {asset: entries[key] for asset, entries in assets.items() if key in entries}
    return {asset: _level(value, f"{key} of {asset!r}", curve) for asset, value in given.items()}


def _level(value: Any, name: str, curve: type[Curve] | None) -> Any:
    """A number, or a curve from a table whose keys are the curve's own fields."""
    if curve is None or not isinstance(value, dict):
        return number(value, name)
    fields = list(attrs.fields_dict(curve))
    section(value, name, fields, fields)
    _refuse_flags(list(value.values()), name)
    with blaming(name):
        return curve(**value)


def _limits(model: type[StochasticProcess]) -> dict[str, float]:
    """The largest likely size of each asset's fractions. An additive model's vol is in price units."""
    return {"dividend_yield": HIGHEST_RATE} | ({} if model.additive else {"vol": HIGHEST_VOL})


def _refuse_flags(values: list[Any], name: str) -> None:
    """NumPy would read a ``true`` among numbers as 1."""
    for value in values:
        if isinstance(value, list):
            _refuse_flags(value, name)
        elif isinstance(value, bool):
            raise InputError(f"{name} must hold numbers, not {str(value).lower()}")
