"""What a market file says of each asset and each futures curve, as the arguments of a market and a process."""

from collections.abc import Mapping
from typing import Any

from qbasket.checks import brief, listing
from qbasket.errors import InputError
from qbasket.io.documents import section
from qbasket.io.markets.levels import read_level
from qbasket.io.markets.models import per_asset_names
from qbasket.market.curves import Curve, VolCurve, YieldCurve
from qbasket.market.futures_curves import Curves, Listing
from qbasket.processes.base import StochasticProcess

#: By the name of an asset or of a futures curve, the value of each key.
Entries = dict[str, dict[str, Any]]


def entry_keys(model: type[StochasticProcess]) -> list[str]:
    """The keys that an asset may have under this model."""
    return ["spot", "future", "dividend_yield", *per_asset_names(model)]


def merged_entries(assets: Entries, additions: Any, curves: Curves, model: type[StochasticProcess]) -> Entries:
    """The entries under ``assets`` with those under ``curves``, checked."""
    keys, entries = entry_keys(model), dict(assets)
    for name, added in section(additions, "curves", [*assets, *curves]).items():
        own = section(entries.setdefault(name, {}), f"the asset {name!r}")
        for key, value in section(
            added, f"curves.{name}", keys if name in curves else ["vol", "dividend_yield"]
        ).items():
            if key in own:
                raise InputError(f"the asset {name!r} has a {key} under both assets and curves; keep one")
            own[key] = value
    for name, own in entries.items():
        section(own, f"the asset {name!r}", keys, [] if name in curves else ["spot"])
        if name in curves and "spot" in own:
            raise InputError(f"{name!r} is a futures curve, so it has no spot; give each of its contracts one")
        if not isinstance(own.get("future", False), bool):
            raise InputError(f"future of {name!r} must be true or false, not {brief.repr(own['future'])}")
    return entries


def market_arguments(entries: Entries) -> dict[str, Any]:
    """The spots, yields and futures."""
    return {
        "spots": {name: own["spot"] for name, own in entries.items() if "spot" in own},
        "dividend_yields": _by_name(entries, "dividend_yield", YieldCurve),
        "futures": [name for name, own in entries.items() if own.get("future")],
    }


def process_arguments(entries: Entries, model: type[StochasticProcess], names: Listing) -> dict[str, Any]:
    """The parameters that go by asset or by curve."""
    arguments = {}
    for key, name in per_asset_names(model).items():
        declared = model.parameters[name]
        given = _by_name(entries, key, VolCurve if declared.curves else None)
        for asset in names.assets if declared.default is None else ():
            if asset not in given and names.curve_of.get(asset) not in given:
                raise InputError(f"the asset {asset!r} has no {key}; add it")
        arguments[name] = _by_curve(given, key, names) if declared.by_curve else given
    return arguments


def _by_name(entries: Entries, key: str, curve: type[Curve] | None) -> dict[str, Any]:
    return {name: read_level(own[key], f"{key} of {name!r}", curve) for name, own in entries.items() if key in own}


def _by_curve(given: Mapping[str, float], key: str, names: Listing) -> dict[str, float]:
    """A table with a row a contract may repeat its curve's value."""
    values: dict[str, float] = {}
    sources: dict[str, str] = {}
    for name, value in given.items():
        curve = names.curve_of.get(name, name)
        source = sources.setdefault(curve, name)
        if values.setdefault(curve, value) != value:
            raise InputError(f"{key} goes by curve, but {listing([source, name])} differ in it; give {curve!r} one")
    return {curve: values[curve] for curve in names.groups if curve in values}
