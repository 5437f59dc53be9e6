"""Declaring a process's parameters, and reading what is assigned to them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias, get_args

import attrs
import numpy as np

from qbasket.checks import LARGEST_LEVEL, choice, moderate, number, numbers, read_only
from qbasket.checks import listing as listed
from qbasket.errors import InputError
from qbasket.extras import is_pandas
from qbasket.market.correlation import correlation_matrix, mirrored
from qbasket.market.curves import VolCurve
from qbasket.market.dates import Clock
from qbasket.market.futures_curves import Listing
from qbasket.market.per_asset import frozen_argument, level, per_asset
from qbasket.market.quote import Quote, current
from qbasket.numerics.arrays import Ints

# A parameter of 0 is stepped as if it were this large.
TYPICAL_PARAMETER = 0.1

Kind = Literal["scalar", "per_asset", "correlation", "array"]

# A parameter takes more types than it reads back as, which an attrs field cannot tell mypy.
Scalar: TypeAlias = Any
PerAsset: TypeAlias = Any
Correlation: TypeAlias = Any
Array: TypeAlias = Any


@attrs.frozen
class Parameter:
    """What `parameter` declared."""

    kind: Kind
    minimum: float
    maximum: float
    default: Any
    curves: bool
    #: Whether its entries go by futures curve, and not by contract.
    by_curve: bool = False

    def labels(self, listing: Listing) -> tuple[str, ...]:
        """The names that its entries go by."""
        return listing.groups if self.by_curve else listing.assets

    def positions(self, listing: Listing, assets: Ints) -> Ints:
        """Where the entries of some assets stand."""
        return listing.group_positions[assets] if self.by_curve else assets

    def entries(self, value: Any, name: str, listing: Listing) -> list[Any]:
        """What was assigned to a per-asset parameter, for each of its labels."""
        if self.by_curve and isinstance(value, Mapping):
            for contract in (key for key in value if key in listing.curve_of):
                raise InputError(f"{name} names {contract!r}, but goes by curve; name {listing.curve_of[contract]!r}")
        return per_asset(value, self.labels(listing), name, self.default, None if self.by_curve else listing.members)

    def keep(self, value: Any, name: str) -> Any:
        """A private copy of what was assigned, Quotes included."""
        if self.kind == "per_asset":
            return frozen_argument(value, name)
        if is_pandas(value, "DataFrame", "Series"):
            return value.copy()
        if isinstance(value, list | tuple | np.ndarray):
            return mirrored(value, name) if self.kind == "correlation" else numbers(value, name)
        return value

    def read(self, value: Any, name: str, listing: Listing) -> Any:
        """The checked current value: a float, a read-only array, or a tuple if it holds a curve."""
        assets = self.labels(listing)
        if self.kind == "scalar":
            return moderate(number(current(value), name, self.minimum, self.maximum), name)
        if self.kind == "array":
            if is_pandas(value, "DataFrame", "Series"):
                value = _in_market_order(value, name, assets)
            return moderate(numbers(current(value), name, self.minimum, self.maximum), name)
        if self.kind == "correlation":
            return correlation_matrix(current(value), assets, name)
        entries = [current(entry) for entry in self.entries(value, name, listing)]
        if set(map(type, entries)) == {float}:  # the usual case, checked as one array
            array = np.array(entries)
            if max(self.minimum, -LARGEST_LEVEL) <= array.min() and array.max() <= min(self.maximum, LARGEST_LEVEL):
                return read_only(array)
        curve = VolCurve if self.curves else None
        entries = [
            level(entry, f"{name} of {asset!r}", curve, self.minimum, self.maximum)
            for asset, entry in zip(assets, entries, strict=True)
        ]
        moderate([entry for entry in entries if not isinstance(entry, VolCurve)], name)
        return _gathered(entries)

    def read_apart(self, value: Any, name: str, listing: Listing, clock: Clock, faults: dict[int, str]) -> Any:
        """A per-asset value in year fractions. A bad entry stays as it is, and `faults` gains its position."""
        entries = [current(entry) for entry in self.entries(value, name, listing)]
        for position, (asset, entry) in enumerate(zip(listing.assets, entries, strict=True)):
            try:
                (entries[position],) = in_years(self.read([entry], name, Listing((asset,), {})), clock)
            except InputError as error:
                message = str(error)
                faults.setdefault(position, message if repr(asset) in message else f"{name} of {asset!r}: {message}")
        return _gathered(entries)


def in_years(value: Any, clock: Clock) -> Any:
    """A per-asset value, with year fractions for the pillars of its curves."""
    if not isinstance(value, tuple):
        return value
    return tuple(entry.in_years(clock) if isinstance(entry, VolCurve) else entry for entry in value)


def shifted(value: Any, indices: list[tuple[int, ...]], amount: float) -> Any:
    """A value as it reads back, with an amount added to some of its entries."""
    if isinstance(value, tuple):
        (asset,), entry = indices[0], value[indices[0][0]]
        moved = entry.shifted(amount) if isinstance(entry, VolCurve) else entry + amount
        return (*value[:asset], moved, *value[asset + 1 :])
    array = np.array(value)
    for index in indices:
        array[index] += amount
    return array if array.ndim else float(array)


def _gathered(entries: list[Any]) -> Any:
    has_curve = any(isinstance(entry, VolCurve) for entry in entries)
    return tuple(entries) if has_curve else read_only(np.array(entries))


def _in_market_order(table: Any, name: str, assets: Sequence[str]) -> Any:
    """Each axis that is labelled by asset, in their order. Labels that nearly fit must not be read by position."""
    for axis, labels in enumerate(table.axes):
        if not set(labels).isdisjoint(assets):
            if len(labels) != len(assets) or set(labels) != set(assets):
                raise InputError(f"{name} is labelled {listed(labels)}; label it by {listed(assets)}, once each")
            table = table.reindex(list(assets), axis=axis)
    return table


def parameter(
    kind: Kind,
    *,
    minimum: float = -math.inf,
    maximum: float = math.inf,
    default: float | None = None,
    curves: bool = False,
    by_curve: bool = False,
) -> Any:
    """Declare a parameter of a `StochasticProcess`.

    Args:
        kind: ``"scalar"`` reads back as a float, ``"per_asset"`` as an array in the market's order,
            ``"correlation"`` as a valid matrix, and ``"array"`` as an array of any shape, whose rows
            and columns are put in the market's order if they are labelled by its assets.
        minimum: The least value of any entry.
        maximum: The greatest value of any entry.
        default: The value if the parameter, or an asset in its mapping, is left out.
        curves: Whether a per-asset entry may be a `VolCurve`.
        by_curve: Whether it has an entry for each futures curve, in place of one for each of its contracts.
    """
    if isinstance(default, Quote):
        raise InputError(f"default must be a number, not {default}, which every process would share")
    declared = Parameter(choice(kind, "kind", get_args(Kind)), minimum, maximum, default, curves, by_curve)
    return attrs.field(
        default=attrs.NOTHING if default is None else default,
        metadata={Parameter: declared},
        on_setattr=attrs.setters.NO_OP,  # the process runs any validator itself, on the value as it reads back
    )
