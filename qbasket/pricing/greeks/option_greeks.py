"""One option's Greek, labelled by its assets, under any engine."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from qbasket.capabilities import has
from qbasket.copies import amended
from qbasket.errors import InputError
from qbasket.instruments.basket_option import BasketOption
from qbasket.instruments.greeks import Greek, Method
from qbasket.numerics.arrays import Floats
from qbasket.pricing.baskets import Baskets, as_baskets
from qbasket.pricing.greeks.batch_greeks import BatchGreeks, Input, no_hook, no_room, payoff_greek
from qbasket.pricing.greeks.ranges import impossible_deltas
from qbasket.pricing.greeks.repricers import NOISY_STEP, SMOOTH_STEP, CopyRepricer
from qbasket.pricing.hooks import BatchPricer, Pricer

# A weight of 0 has a slope too. It is taken at this part of the largest weight.
TOKEN_WEIGHT = 1e-12


def option_greek(engine: Pricer, option: BasketOption, request: str, method: Method, cache: dict[Any, Any]) -> Greek:
    """The Greek over every asset that the option names, in the market's order."""
    market, target = engine.process.market, Input.of(request, engine.process.snapshot())
    if "assets" not in cache:
        names = list(option.weights)
        cache["assets"] = tuple(names[leg] for leg in np.argsort(market.positions(names)).tolist())
    assets: tuple[str, ...] = cache["assets"]
    labels = assets if target.leg_axes else None
    if method != "bump" and (given := engine.analytic_greek(option, request)) is not None:
        values = _checked(given, engine, target, assets)
        return Greek(values, labels, _out_of_range(engine, option, target, values, assets))
    if target.wanted == "weights" and not all(option.weights.values()):
        token = TOKEN_WEIGHT * (max(map(abs, option.weights.values())) or 1)
        option, cache = amended(option, weights={k: w or token for k, w in option.weights.items()}), {}
    if "batch" not in cache:
        cache["batch"] = BatchGreeks(cast(BatchPricer, engine), as_baskets(option, engine.process))
    batch: BatchGreeks = cache["batch"]
    if has(engine, "batches"):
        values = batch.find(target, method)[0]
        if batch.failures:
            raise batch.failures.pop(0)
    else:
        values = _on_copies(engine, option, batch.baskets, target, method)
    if values.shape != target.shape(len(assets)):
        held = [leg for leg, asset in enumerate(assets) if option.weights[asset]]
        nonzero, values = values, np.zeros(target.shape(len(assets)))
        values[np.ix_(*[held] * target.leg_axes)] = nonzero
    if not has(engine, "batches"):
        return Greek(np.asarray(values + 0.0), labels, _out_of_range(engine, option, target, values, assets))
    return Greek(np.asarray(values + 0.0), labels, (batch.warnings.pop(0),) if batch.warnings else ())


def _out_of_range(
    engine: Pricer, option: BasketOption, target: Input, values: Floats, assets: tuple[str, ...]
) -> tuple[str, ...]:
    """The check that a batch makes for itself. A subclass may pay anything, and so has no range."""
    if target.request != "delta" or not has(option, "plain"):
        return ()
    held = values[None, [option.weights[asset] != 0 for asset in assets]]
    return tuple(message for _, message in impossible_deltas(engine.label, as_baskets(option, engine.process), held))


def _on_copies(engine: Pricer, option: BasketOption, baskets: Baskets, target: Input, method: Method) -> Floats:
    expiry = baskets.contracts.expiries[0]
    if expiry < 0 or not baskets.legs or (expiry == 0 and (has(option, "plain") or method == "analytic")):
        return np.asarray(payoff_greek(baskets, target)[0])
    if method == "analytic":
        raise no_hook(engine.label, target, baskets)
    step = SMOOTH_STEP if option.result().standard_error is None else NOISY_STEP
    reprice = CopyRepricer(engine, option, baskets, step)
    values = target.by_bumping(reprice)
    if not np.isfinite(values).all():
        raise no_room(target, reprice.error)
    return np.asarray(values[0])


def _checked(given: Any, engine: Pricer, target: Input, assets: tuple[str, ...]) -> Floats:
    """What a user's hook returned, as an array in the assets' order. Labels win over order."""
    problem = f"{engine.label}.analytic_greek must give {target.request}"
    try:
        if hasattr(given, "columns"):
            given = given.loc[list(assets), list(assets)]
        elif hasattr(given, "items"):
            given = [given[asset] for asset in assets]
        values = np.array(given, dtype=float)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{problem} as numbers for each of {assets}, but: {error!r}") from None
    if values.shape != target.shape(len(assets)) or not np.isfinite(values).all():
        raise InputError(f"{problem} as finite numbers of shape {target.shape(len(assets))}, not {values!r}")
    return values
