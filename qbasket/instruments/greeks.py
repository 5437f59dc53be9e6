"""A Greek's numbers with their labels, and how Greeks add up."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from qbasket.errors import InputError
from qbasket.extras import pd
from qbasket.numerics.arrays import Floats

Method = Literal["auto", "analytic", "bump"]
METHODS: tuple[Method, ...] = ("auto", "analytic", "bump")

#: A Greek is asked for by one of these names, or as ``"sensitivity:<input>"``. A parameter may well be called theta.
GREEKS = ("delta", "gamma", "vega", "correlation_sensitivity", "theta", "rho")
SENSITIVITY = "sensitivity:"


class Greek(NamedTuple):
    """Every axis of `values` runs over `assets`. With no assets, it is a number or a parameter's own array."""

    values: Floats
    assets: tuple[str, ...] | None = None
    #: What was warned of while finding it.
    warnings: tuple[str, ...] = ()

    def labelled(self, name: str) -> Any:
        """A float, an array, a Series or a DataFrame, which the caller is free to change."""
        if self.assets is None:
            return self.values.copy() if self.values.ndim else float(self.values)
        index = _index(self.assets)
        if self.values.ndim == 1:
            return pd.Series(self.values.copy(), index.view(), name=name.removeprefix(SENSITIVITY), copy=False)
        return pd.DataFrame(self.values.copy(), index.view(), index.view(), copy=False)


def weighted_sum(greeks: Sequence[Greek], quantities: Sequence[float], assets: Iterable[str], request: str) -> Greek:
    """The sum by asset name. Its labels are those of `assets` that any part has."""
    if not greeks:
        axes = {"delta": 1, "vega": 1, "gamma": 2, "correlation_sensitivity": 2}.get(request, 0)
        return Greek(np.zeros((0,) * axes), () if axes else None)
    if len({(greek.values.shape if greek.assets is None else greek.values.ndim) for greek in greeks}) > 1:
        raise InputError("this sensitivity has different shapes in different positions; ask each for its own")
    if greeks[0].assets is None:
        return Greek(np.tensordot(quantities, [greek.values for greek in greeks], axes=1))
    held = {asset for greek in greeks for asset in greek.assets or ()}
    places = {asset: place for place, asset in enumerate(asset for asset in assets if asset in held)}
    total = np.zeros((len(places),) * greeks[0].values.ndim)
    for greek, quantity in zip(greeks, quantities, strict=True):
        own = [places[asset] for asset in greek.assets or ()]
        total[own if total.ndim == 1 else np.ix_(own, own)] += quantity * greek.values
    return Greek(total, tuple(places))


@functools.lru_cache(maxsize=256)
def _index(assets: tuple[str, ...]) -> "pd.Index[str]":
    return pd.Index(assets)  # building one costs more than a small price does
