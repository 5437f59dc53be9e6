"""A price or a Greek as one correlation between all the option's assets varies."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from qbasket.analysis.implied.flat_correlation import flat_correlation, pair_correlations
from qbasket.checks import choice
from qbasket.copies import amended
from qbasket.errors import InputError, QBasketError
from qbasket.instruments.contract import Contract
from qbasket.instruments.moved import on_process
from qbasket.instruments.result import PricingResult
from qbasket.numerics.arrays import Floats, Ints
from qbasket.plots.canvas import GUIDE, MONEY, axes, draw, finish
from qbasket.plots.lines import Engines, Line, Outcome, axis_points, engines_for, names_of, price_name, require_a_price
from qbasket.pricing.engine import PricingEngine
from qbasket.pricing.greeks.batch_greeks import Input
from qbasket.pricing.resolution import resolve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNITS = {
    "delta": "per 1 of spot",
    "gamma": "per 1 of each spot",
    "vega": "per 1.00 of vol",
    "correlation_sensitivity": "per 1.00",
    "theta": "per year",
    "rho": "per 1.00 of rate",
}


def price_against_correlation(
    option: Contract, engines: Engines = None, *, correlations: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """Each engine's price, with one correlation for every pair of the assets, or curves, that have yet to fix.

    Args:
        engines: By default, the option's own.
        correlations: By default all that are valid: from -1 for two assets, and from -1 / (n - 1) for n.
    """
    engines = engines_for(option, engines)
    x = _correlations(option, engines[0], correlations)
    rows = [[_priced(option, engine, value)[1] for value in x] for engine in engines]
    require_a_price(rows)
    curves = [Line.of(label, row) for label, row in zip(names_of(engines), rows, strict=True)]
    return _picture(option, engines[0], x, curves, f"{price_name(option)} ({MONEY})", ax)


def greek_against_correlation(
    option: Contract, greek: str = "delta", *, correlations: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """A Greek by the option's engine, with a line for each asset or pair of assets.

    Args:
        greek: ``"delta"``, ``"gamma"``, ``"vega"``, ``"correlation_sensitivity"``, ``"theta"`` or ``"rho"``.
        correlations: As for `price_against_correlation`.
    """
    (engine,), greek = engines_for(option, None), choice(greek, "greek", UNITS)
    x = _correlations(option, engine, correlations)
    target = Input.of(greek, engine.process.snapshot())
    _, names = _held(option, engine, target.name if target.is_parameter else None)
    pick: Any = (
        itertools.combinations if greek == "correlation_sensitivity" else itertools.combinations_with_replacement
    )
    entries = list(pick(names, target.leg_axes))
    rows = list(zip(*(_greeks(*_priced(option, engine, value), greek, entries) for value in x), strict=True))
    require_a_price(rows)
    curves = [Line.of(", ".join(entry) or greek, row) for entry, row in zip(entries, rows, strict=True)]
    return _picture(option, engine, x, curves, f"{greek.replace('_', ' ')} ({MONEY} {UNITS[greek]})", ax)


def _held(option: Contract, engine: PricingEngine, parameter: str | None = "correlation") -> tuple[Ints, list[str]]:
    """The positions and names of what has yet to fix, among the labels of a parameter or else among the assets."""
    market = engine.process.market
    held, labels = np.array(resolve(option, market).assets, np.int64), market.assets
    if parameter is not None:
        declared = engine.process.parameters[parameter]
        held, labels = declared.positions(market.listing, held), declared.labels(market.listing)
    return np.unique(held), [labels[position] for position in np.unique(held)]


def _correlations(option: Contract, engine: PricingEngine, given: ArrayLike | None) -> Floats:
    Input.of("correlation_sensitivity", engine.process.snapshot())
    if (legs := len(_held(option, engine)[0])) < 2:
        what = "curves" if engine.process.parameters["correlation"].by_curve else "assets"
        raise InputError(
            f"a correlation needs two {what} with weights other than 0 that have yet to fix, and the option has {legs}"
        )
    return np.linspace(-1 / (legs - 1), 1, 61) if given is None else axis_points(given, "correlations", 1, -1, 1)


def _priced(option: Contract, engine: PricingEngine, correlation: float) -> tuple[Contract, Outcome]:
    """A copy of the option, and its price."""
    labels = engine.process.parameters["correlation"].labels(engine.process.market.listing)
    matrix = flat_correlation(len(labels), _held(option, engine)[0], correlation)
    try:
        engine = on_process(engine, engine.process.snapshot().replace(correlation=matrix))
        option = amended(option, engine=engine)
        return option, option._price()
    except QBasketError as error:
        return option, error


def _greeks(option: Contract, price: Outcome, greek: str, entries: list[tuple[str, ...]]) -> list[Outcome]:
    """Each entry of the Greek, with its warnings and the price's."""
    if isinstance(price, QBasketError):
        return [price] * len(entries)
    option._link.cached = price  # so that the engine finds it, and does not give its warnings again
    try:
        found = option._find_greek(greek, "auto", {})
    except QBasketError as error:
        return [error] * len(entries)
    table, warnings = found.labelled(greek), (*price.warnings, *found.warnings)
    return [PricingResult(table.loc[entry] if entry else table, warnings=warnings) for entry in entries]


def _picture(
    option: Contract, engine: PricingEngine, x: Floats, curves: list[Line], y_label: str, ax: Axes | None
) -> Axes:
    held, _ = _held(option, engine)
    ax = axes(ax, "correlation" if len(held) == 2 else "correlation of every pair", y_label)
    for number, curve in enumerate(curves):
        draw(ax, x, curve, number)
    today = pair_correlations(engine.process, held)
    if np.ptp(today) == 0 and x[0] <= today[0] <= x[-1]:
        ax.axvline(today[0], label="today's correlation", **GUIDE)
    return finish(ax)
