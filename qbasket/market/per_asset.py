"""Arguments that take one value for all assets, or one for each."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qbasket.checks import FrozenMapping, brief, labelled, listing, number, suggestion
from qbasket.errors import InputError
from qbasket.market.curves import Curve
from qbasket.market.quote import Quote


def frozen_argument(value: Any, name: str) -> Any:
    """A private copy, so that changing the caller's list or dict later cannot go unnoticed."""
    if hasattr(value, "items"):
        return FrozenMapping(labelled(value, name))
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return tuple(value) if isinstance(value, Sequence) and not isinstance(value, str) else value


def per_asset(
    value: Any, assets: Sequence[str], name: str, default: Any = None, curves: Mapping[str, Sequence[str]] | None = None
) -> list[Any]:
    """One entry for each asset, in their order. The name of one of `curves` stands for all its contracts."""
    value = frozen_argument(value, name)
    if isinstance(value, Mapping):
        value = by_contract(value, curves or {})
        for unknown in sorted(value.keys() - set(assets)):
            raise unknown_asset(unknown, [*assets, *(curves or ())], name)
        if default is None and (missing := [asset for asset in assets if asset not in value]):
            raise InputError(f"{name} has no value for {listing(missing)}; give one for every asset")
        return [value.get(asset, default) for asset in assets]
    if isinstance(value, tuple):
        if len(value) != len(assets):
            raise InputError(
                f"{name} has {len(value)} values, {brief.repr(value)}, for {len(assets)} assets; "
                f"give one for all, or one each for {listing(assets)}"
            )
        return list(value)
    return [value] * len(assets)


def by_contract(entries: Mapping[str, Any], curves: Mapping[str, Sequence[str]]) -> Mapping[str, Any]:
    """The entries, with each curve's given to those of its contracts that have none of their own."""
    if not curves:
        return entries
    shared = {contract: entry for name, entry in entries.items() for contract in curves.get(name, ())}
    return shared | {name: entry for name, entry in entries.items() if name not in curves}


def level(
    value: Any, name: str, curve: type[Curve] | None, minimum: float = -math.inf, maximum: float = math.inf
) -> Any:
    """A number within the bounds, a Quote, or a curve of the given kind."""
    if isinstance(value, Quote) or (curve and isinstance(value, curve)):
        return value
    return number(value, name, minimum, maximum)


def unknown_asset(asset: object, assets: Sequence[str], name: str) -> InputError:
    """The error for a name that the market lacks."""
    return InputError(f"{name} names {asset!r}, which is not in the market; {suggestion(asset, assets)}")
