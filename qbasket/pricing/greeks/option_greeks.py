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
from qbasket.numerics.arrays import Floats, Ints
from qbasket.pricing.baskets import Baskets, Contracts, as_baskets
from qbasket.pricing.greeks.batch_greeks import BatchGreeks, Input, no_hook, no_room, payoff_greek
from qbasket.pricing.greeks.ranges import impossible_deltas
from qbasket.pricing.greeks.repricers import NOISY_STEP, SMOOTH_STEP, CopyRepricer
from qbasket.pricing.hooks import BatchPricer, Pricer
from qbasket.pricing.resolution import Resolver

# A weight of 0 has a slope too. It is taken at this part of the largest weight.
TOKEN_WEIGHT = 1e-12


def option_greek(engine: Pricer, option: Contract, request: str, method: Method, cache: dict[Any, Any]) -> Greek:
    """The Greek over every asset that the option names, or holds through a curve, in the market's order."""
    model = engine.process.snapshot()
    target = Input.of(request, model)
    if "batch" not in cache:
        cache["batch"] = BatchGreeks(cast(BatchPricer, engine), as_baskets(option, engine.process))
    batch: BatchGreeks = cache["batch"]
    contracts = batch.baskets.contracts
    by_curve = target.is_parameter and model.parameters[target.name].by_curve
    if (key := ("labels", by_curve, target.wanted == "weights")) not in cache:
        cache[key] = _labels(option, contracts, *key[1:])
    assets, places = cache[key]
    labels = assets if target.leg_axes else None
    if (
        method != "bump"
        and not contracts.payoff.is_linear
        and (given := engine.analytic_greek(option, request)) is not None
    ):
        values = _checked(given, engine, target, assets)
        return Greek(values, labels, _out_of_range(engine, option, target, values, places))
    if target.wanted == "weights" and not all(option.weights.values()):
        token = TOKEN_WEIGHT * (max(map(abs, option.weights.values())) or 1)
        held = amended(option, weights={name: weight or token for name, weight in option.weights.items()})
        return option_greek(engine, held, request, method, {})
    if (
        has(engine, "batches")
        or contracts.payoff.is_linear
        or (contracts.owners is not None and not batch.baskets.legs)
    ):
        values = _in_batch(batch, target, method)
        if target.wanted == "weights" and contracts.owners is not None:
            values = _by_name(
                option, contracts, values, _in_batch(batch, Input.of(f"{SENSITIVITY}strike", model), method), assets
            )
        else:
            values = _spread(values, target, places, len(assets))
        return Greek(np.asarray(values + 0.0), labels, (batch.warnings.pop(0),) if batch.warnings else ())
    if not _has_plain_copies(contracts, target):
        if method == "analytic":
            raise no_hook(engine.label, target, batch.baskets)
        greek = greek_by_copies(option, request)
        return greek._replace(values=greek.on(assets), assets=labels)
    values = _spread(_on_copies(engine, option, batch.baskets, target, method), target, places, len(assets))
    return Greek(np.asarray(values + 0.0), labels, _out_of_range(engine, option, target, values, places))


def _labels(option: Contract, contracts: Contracts, by_curve: bool, by_name: bool) -> tuple[tuple[str, ...], Ints]:
    """A Greek's labels, and the place among them of each quote. A quote that is only in the notional has -1."""
    market = contracts.model.market
    listing, quoted = market.listing, list(map(market.assets.__getitem__, contracts.quoted[0].tolist()))
    if contracts.owners is None and len(quoted) == len(option.weights) and not by_curve:  # the usual case
        return tuple(quoted), np.arange(len(quoted))
    names = (
        {*option.weights} if by_name else {*option.weights, *(market.assets[i] for i in contracts.assets[0].tolist())}
    )
    if by_curve:
        names, quoted = (
            {listing.curve_of.get(name, name) for name in names},
            [listing.curve_of.get(name, name) for name in quoted],
        )
    elif not by_name:
        names = {name for name in names if name in market.spots}
    labels = tuple(sorted(names, key=lambda name: listing.places.get(name, len(listing.places))))
    places = {name: place for place, name in enumerate(labels)}
    return labels, np.array([places.get(name, -1) for name in quoted], np.int64)


def _in_batch(batch: BatchGreeks, target: Input, method: Method) -> Floats:
    if not has(batch.engine, "batches"):
        return np.asarray(payoff_greek(batch.baskets, target)[0])
    values: Floats = batch.find(target, method)[0]
    if batch.failures:
        raise batch.failures.pop(0)
    return values


def _spread(values: Floats, target: Input, places: Ints, labels: int) -> Floats:
    """From a Greek by quote to one by label."""
    if not target.leg_axes or (len(places) == labels and places.tolist() == list(range(labels))):
        return values
    belongs = (places[:, None] == np.arange(labels)).astype(float)
    return np.asarray(values @ belongs if target.leg_axes == 1 else belongs.T @ values @ belongs)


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


def _out_of_range(engine: Pricer, option: Contract, target: Input, values: Floats, places: Ints) -> tuple[str, ...]:
    """The check that a batch makes for itself. A subclass may pay anything, and so has no range."""
    if target.request != "delta" or not has(option, "plain"):
        return ()
    held = np.append(values, 0.0)[None, places]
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
