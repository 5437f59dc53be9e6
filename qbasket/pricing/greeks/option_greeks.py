"""One option's Greek, labelled by its assets, under any engine."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from qbasket.capabilities import has
from qbasket.copies import amended
from qbasket.errors import InputError
from qbasket.instruments.contract import Contract
from qbasket.instruments.copy_greeks import greek_by_copies
from qbasket.instruments.greeks import SENSITIVITY, Greek, Method
from qbasket.numerics.arrays import Floats
from qbasket.pricing.baskets import Baskets, Contracts, as_baskets
from qbasket.pricing.greeks.batch_greeks import BatchGreeks, Input, no_hook, no_room, payoff_greek
from qbasket.pricing.greeks.labels import Labels
from qbasket.pricing.greeks.ranges import impossible_deltas
from qbasket.pricing.greeks.repricers import NOISY_STEP, SMOOTH_STEP, CopyRepricer
from qbasket.pricing.hooks import BatchPricer, Pricer
from qbasket.pricing.resolution import Resolver

# A weight of 0 has a slope too. It is taken at this part of the largest weight.
TOKEN_WEIGHT = 1e-12


def option_greek(engine: Pricer, option: Contract, request: str, method: Method, cache: dict[Any, Any]) -> Greek:
    """The Greek, by the option's `Labels`."""
    model = engine.process.snapshot()
    target = Input.of(request, model)
    if "batch" not in cache:
        cache["batch"] = BatchGreeks(cast(BatchPricer, engine), as_baskets(option, engine.process))
    batch: BatchGreeks = cache["batch"]
    contracts = batch.baskets.contracts
    labels = Labels.of(option, model, contracts, 0, target) if target.leg_axes else Labels((), None)
    names, is_linear = labels.names if target.leg_axes else None, contracts.payoff.is_linear
    if method != "bump" and not is_linear and (given := engine.analytic_greek(option, request)) is not None:
        values = _checked(given, engine, target, labels.names)
        return Greek(values, names, _out_of_range(engine, option, target, values, labels))
    if target.wanted == "weights" and not all(option.weights.values()):
        token = TOKEN_WEIGHT * (max(map(abs, option.weights.values())) or 1)
        held = amended(option, weights={name: weight or token for name, weight in option.weights.items()})
        return option_greek(engine, held, request, method, {})
    if has(engine, "batches") or is_linear or (contracts.owners is not None and not batch.baskets.legs):
        values = _in_batch(batch, target, method)
        if target.wanted == "weights" and contracts.owners is not None:
            by_strike = _in_batch(batch, Input.of(f"{SENSITIVITY}strike", model), method)
            values = _by_name(option, contracts, values, by_strike, labels.names)
        else:
            values = labels.spread(values, target)
        return Greek(np.asarray(values + 0.0), names, (batch.warnings.pop(0),) if batch.warnings else ())
    if not _has_plain_copies(contracts, target):
        if method == "analytic":
            raise no_hook(engine.label, target, batch.baskets)
        greek = greek_by_copies(option, request)
        return greek._replace(values=greek.on(labels.names), assets=names)
    values = labels.spread(_on_copies(engine, option, batch.baskets, target, method), target)
    return Greek(np.asarray(values + 0.0), names, _out_of_range(engine, option, target, values, labels))


def _in_batch(batch: BatchGreeks, target: Input, method: Method) -> Floats:
    if not has(batch.engine, "batches"):
        return np.asarray(payoff_greek(batch.baskets, target)[0])
    values: Floats = batch.find(target, method)[0]
    if batch.failures:
        raise batch.failures.pop(0)
    return values


def _by_name(
    option: Contract, contracts: Contracts, by_leg: Floats, by_strike: Floats, names: tuple[str, ...]
) -> Floats:
    """The slope in each name's weight, which scales its legs and what it has fixed."""
    schedule = Resolver(contracts.model.market).dates(option.weights, option.expiry, *option._dated_terms())[0]
    slopes = np.bincount(schedule.names, by_leg * schedule.parts, len(names)) - by_strike * schedule.fixed
    return np.asarray(slopes[[list(option.weights).index(name) for name in names]])


def _has_plain_copies(contracts: Contracts, target: Input) -> bool:
    """Whether each bumped row can be written as weights, a strike and an expiry."""
    if target.request == "theta" and (has(contracts.model, "ages") or "dividends" in contracts.terms):
        return False
    return not contracts.dated_terms and contracts.assets.shape == contracts.quoted.shape


def _out_of_range(engine: Pricer, option: Contract, target: Input, values: Floats, labels: Labels) -> tuple[str, ...]:
    """The check that a batch makes for itself. A subclass may pay anything, and so has no range."""
    if target.request != "delta" or not has(option, "plain"):
        return ()
    held = labels.by_quote(values)[None]
    return tuple(message for _, message in impossible_deltas(engine.label, as_baskets(option, engine.process), held))


def _on_copies(engine: Pricer, option: Contract, baskets: Baskets, target: Input, method: Method) -> Floats:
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
