"""A Greek's numbers with their labels, and how Greeks add up."""

import functools
from collections.abc import Collection, Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from qbasket.checks import suggestion
from qbasket.errors import InputError, NotApplicableError
from qbasket.extras import pd
from qbasket.numerics.arrays import Floats
from qbasket.processes.base import StochasticProcess

Method = Literal["auto", "analytic", "bump"]
METHODS: tuple[Method, ...] = ("auto", "analytic", "bump")

#: A Greek is asked for by one of these names, or as ``"sensitivity:<input>"``. A parameter may well be called theta.
GREEKS = ("delta", "gamma", "vega", "correlation_sensitivity", "theta", "rho")
SENSITIVITY = "sensitivity:"
NAMED_PARAMETERS = {"vega": ("vols", "per_asset"), "correlation_sensitivity": ("correlation", "correlation")}


class Greek(NamedTuple):
    """Every axis of `values` runs over `assets`. With no assets, it is a number or a parameter's own array."""

    values: Floats
    assets: tuple[str, ...] | None = None
    #: What was warned of while finding it.
    warnings: tuple[str, ...] = ()

    def on(self, assets: Sequence[str]) -> Floats:
        """The values for some of its assets."""
        if self.assets is None:
            return self.values
        return self.values[np.ix_(*[[self.assets.index(asset) for asset in assets]] * self.values.ndim)]

    def labelled(self, name: str) -> Any:
        """A float, an array, a Series or a DataFrame, which the caller is free to change."""
        if self.assets is None:
            return self.values.copy() if self.values.ndim else float(self.values)
        index = _index(self.assets)
        if self.values.ndim == 1:
            return pd.Series(self.values.copy(), index.view(), name=name.removeprefix(SENSITIVITY), copy=False)
        return pd.DataFrame(self.values.copy(), index.view(), index.view(), copy=False)


def parameter_behind(request: str, model: StochasticProcess, others: Collection[str]) -> str | None:
    """The parameter that a Greek is a derivative by. None if it is by something else, such as one of `others`.

    Raises an `InputError` for a name that is unknown, and a `NotApplicableError` for one that the process lacks.
    """
    name, declared = request.removeprefix(SENSITIVITY), model.parameters
    if request in NAMED_PARAMETERS:
        name, kind = NAMED_PARAMETERS[request]
        if name not in declared or declared[name].kind != kind:
            raise NotApplicableError(
                f"{type(model).__name__} has no {kind} parameter {name!r} for {request}() to act on; "
                f"use sensitivity(name) with one of {', '.join(declared)}"
            )
    elif name == request or (name in others and name not in declared):
        return None
    elif name not in declared:
        valid = suggestion(name, [*declared, *others], most=100)
        raise InputError(f"there is no sensitivity to {name!r} under {type(model).__name__}; {valid}")
    return name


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
    places = {
        asset: place
        for place, asset in enumerate(dict.fromkeys([*(asset for asset in assets if asset in held), *sorted(held)]))
    }
    total = np.zeros((len(places),) * greeks[0].values.ndim)
    for greek, quantity in zip(greeks, quantities, strict=True):
        own = [places[asset] for asset in greek.assets or ()]
        total[own if total.ndim == 1 else np.ix_(own, own)] += quantity * greek.values
    return Greek(total, tuple(places))


@functools.lru_cache(maxsize=256)
def _index(assets: tuple[str, ...]) -> "pd.Index[str]":
    return pd.Index(assets)  # building one costs more than a small price does
