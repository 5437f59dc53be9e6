"""Saving a process and its market as a market file."""

import datetime
import os
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from qbasket.checks import brief
from qbasket.errors import InputError
from qbasket.io.documents import write_document
from qbasket.io.markets.models import MODELS, per_asset_names
from qbasket.io.markets.versions import MARKET_INPUTS, version_needed
from qbasket.io.paths import as_path
from qbasket.market.curves import Curve, VolCurve, YieldCurve
from qbasket.market.dates import Moment
from qbasket.market.market_data import MarketData
from qbasket.market.per_asset import per_asset
from qbasket.market.quanto import Quanto
from qbasket.market.quote import current
from qbasket.processes.base import StochasticProcess

# A matrix of this many rows takes most of the bytes that a file may hold.
MAX_MATRIX_ROWS = 2_000


def save_process(process: StochasticProcess, path: str | os.PathLike[str]) -> None:
    """Write a built-in process and its market to one TOML file, which `load_process` reads back exactly.

    A `Quote` is saved as its value. A failure leaves any old file as it was.
    """
    document = _document(process)
    write_document(document, as_path(path), version_needed(document))


def _document(process: StochasticProcess) -> dict[str, Any]:
    keys = {model: key for key, model in MODELS.items()}
    if not isinstance(process, StochasticProcess):
        raise InputError(f"save_process takes a process and then a path, not {brief.repr(process)}")
    _check_built_in(process, *keys)
    market = process.market
    _check_built_in(market, MarketData)
    document: dict[str, Any] = {"model": keys[type(process)]}
    if (today := market.valuation_date) is not None:
        document["valuation_date"] = today.instant if isinstance(today, Moment) else today
    document |= {"day_count": market.day_count, "rate": _plain(market.rate)}
    parameters = {
        name: _plain_parameter(process, name)
        for name, parameter in process.parameters.items()
        if parameter.kind != "per_asset"
    }
    if "correlation" in parameters:
        document["correlation"] = parameters.pop("correlation")
    if parameters:
        document["parameters"] = parameters
    entries, curves = _plain_entries(process), market.listing.curves
    document["assets"] = {asset: entries[asset] for asset in market.assets}
    if of_curves := {curve: entries[curve] for curve in curves if entries[curve]}:
        document["curves"] = of_curves
    return document | {key: _plain_input(value) for key in MARKET_INPUTS if (value := getattr(market, key))}


def _plain_entries(process: StochasticProcess) -> dict[str, dict[str, Any]]:
    """What is saved of each asset and each futures curve."""
    market, names = process.market, process.market.listing
    entries = {asset: {"spot": _plain(spot)} for asset, spot in market.spots.items()}
    entries |= {curve: {} for curve in names.curves}
    for name in market.futures:
        entries[name]["future"] = True
    yields = per_asset(market.dividend_yields, market.assets, "dividend_yields", 0.0, names.members)
    columns = {"dividend_yield": (market.assets, yields)}
    for key, name in per_asset_names(type(process)).items():
        columns[key] = process.parameters[name].labels(names), getattr(process, name)
    for key, (labels, column) in columns.items():
        for label, value in zip(labels, column, strict=True):
            entries[label][key] = _plain(value)
    return entries


def _plain_input(value: Any) -> Any:
    """One of `MARKET_INPUTS`, or a part of it. A date or a year fraction that is a key becomes text."""
    if isinstance(value, Quanto):
        _check_built_in(value, Quanto)
        value = attrs.asdict(value, recurse=False)
    if isinstance(value, Mapping):
        return {str(key): _plain_input(entry) for key, entry in value.items()}
    return value if isinstance(value, tuple | datetime.date) else _plain(value)


def _plain_parameter(process: StochasticProcess, name: str) -> Any:
    value, assigned = np.asarray(getattr(process, name)), current(process.inputs[name])
    if np.ndim(assigned) == 0:  # one correlation for all pairs stays one number
        return float(assigned)
    if len(value) > MAX_MATRIX_ROWS:
        raise InputError(
            f"{name} has {len(value):,} rows, and at most {MAX_MATRIX_ROWS:,} can be saved; "
            "keep the matrix in a CSV file that the market file names"
        )
    return value.tolist()


def _plain(level: Any) -> Any:
    if not isinstance(level, Curve):
        return float(current(level))
    _check_built_in(level, YieldCurve, VolCurve)
    return {field: list(values) for field, values in attrs.asdict(level).items()}


def _check_built_in(value: object, *classes: type) -> None:
    if type(value) not in classes:
        raise InputError(
            f"{type(value).__name__} is not a built-in class, and a market file holds no code, so it would load as "
            "something else; use pickle to keep it"
        )
