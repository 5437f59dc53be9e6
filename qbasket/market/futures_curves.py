"""A market's assets, and the futures curves that some of them are contracts of."""

import datetime
import functools
import itertools
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from qbasket.checks import FrozenMapping, labelled
from qbasket.errors import InputError
from qbasket.market.dates import DateLike, as_date
from qbasket.numerics.arrays import Ints

#: By curve, each contract's last trading day, earliest first.
Curves = Mapping[str, Mapping[str, datetime.date]]


def as_curves(value: Mapping[str, Mapping[str, DateLike]] | None) -> Curves | None:
    """The ``contracts`` of a market, checked and frozen."""
    if value is None:
        return None
    curves: dict[str, Any] = {}
    owners: dict[str, str] = {}
    for curve, contracts in labelled(value, "contracts").items():
        given = labelled(contracts, f"contracts of {curve!r}").items()
        days = sorted((as_date(day, f"the last trading day of {name!r}"), name) for name, day in given)
        if not days:
            raise InputError(f"the curve {curve!r} has no contracts; give each with its last trading day")
        for (day, first), (next_day, second) in itertools.pairwise(days):
            if day == next_day:
                raise InputError(f"{first!r} and {second!r} both last trade on {day}, so neither is the front contract")
        for _, name in days:
            if owners.setdefault(name, curve) != curve:
                raise InputError(f"{name!r} is a contract of both {owners[name]!r} and {curve!r}; keep one")
        curves[curve] = FrozenMapping({name: day for day, name in days})
    return FrozenMapping(curves)


@attrs.frozen(eq=False)
class Listing:
    """The names that a market knows. It is the same object until the market's contracts are assigned."""

    assets: tuple[str, ...]
    curves: Curves

    def __attrs_post_init__(self) -> None:
        for curve in self.curves.keys() & {*self.assets, *self.curve_of}:
            raise InputError(f"{curve!r} names both a curve and an asset; rename one")

    @functools.cached_property
    def curve_of(self) -> dict[str, str]:
        """By contract, listed among the assets or not."""
        return {contract: curve for curve, contracts in self.curves.items() for contract in contracts}

    @functools.cached_property
    def last_days(self) -> dict[str, list[tuple[str, datetime.date]]]:
        """By curve, each contract and its last trading day, earliest first."""
        return {curve: list(contracts.items()) for curve, contracts in self.curves.items()}

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        """The assets, with each curve before its first contract."""
        return tuple(dict.fromkeys(name for asset in self.assets for name in (self.curve_of.get(asset, asset), asset)))

    @functools.cached_property
    def known(self) -> tuple[str, ...]:
        """The assets, the curves, and the contracts that have left the market."""
        return tuple(dict.fromkeys([*self.assets, *self.curves, *self.curve_of]))

    @functools.cached_property
    def places(self) -> dict[str, int]:
        """Where each stands in `names`."""
        return {name: place for place, name in enumerate(self.names)}

    @functools.cached_property
    def members(self) -> dict[str, tuple[str, ...]]:
        """By curve, those of its contracts that are assets."""
        quoted = set(self.assets)
        return {curve: tuple(name for name in contracts if name in quoted) for curve, contracts in self.curves.items()}

    @functools.cached_property
    def groups(self) -> tuple[str, ...]:
        """The curves, as the assets first name them. An asset outside any curve is a curve of its own."""
        return tuple(dict.fromkeys(self.curve_of.get(asset, asset) for asset in self.assets))

    @functools.cached_property
    def group_positions(self) -> Ints:
        """Where each asset's curve stands in `groups`."""
        places = {group: place for place, group in enumerate(self.groups)}
        return np.array([places[self.curve_of.get(asset, asset)] for asset in self.assets], np.int64)
