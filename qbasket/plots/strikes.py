"""Pictures made from a ladder of strikes."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from qbasket.copies import amended
from qbasket.engines.auto import AutoEngine
from qbasket.engines.bachelier import BachelierEngine
from qbasket.engines.hermite import HermiteEngine
from qbasket.engines.shifted_lognormal import ShiftedLognormalEngine
from qbasket.errors import InputError
from qbasket.instruments.basket_option import BasketOption
from qbasket.numerics.arrays import Floats
from qbasket.plots.canvas import GUIDE, MONEY, axes, draw, finish, line_style, literal
from qbasket.plots.lines import (
    Engines,
    Line,
    Outcome,
    axis_points,
    engines_for,
    names_of,
    price_copies,
    require_a_price,
)
from qbasket.pricing.engine import PricingEngine

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def price_against_strike(
    option: BasketOption,
    engines: Engines = None,
    *,
    strikes: ArrayLike | None = None,
    reference: PricingEngine | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each engine's price against the strike, shaded out to any bounds that it gives.

    Args:
        engines: By default, the option's own.
        strikes: By default, about two standard deviations either side of the forward.
        reference: An engine whose price is subtracted, to show differences that the price's own scale hides.
    """
    engines = engines_for(option, engines)
    x = _around_the_forward(option, engines, 2, 41) if strikes is None else axis_points(strikes, "strikes")
    ladders = _ladders(option, engines, x)
    base, y_label = Line("", np.zeros(len(x)), np.zeros(len(x), bool)), f"{option.kind} price"
    if reference is not None:
        base = Line.of(*_ladders(option, engines_for(option, [reference]), x).popitem())
        y_label += f" less {literal(base.label)}'s"
    ax = axes(ax, f"strike ({MONEY})", f"{y_label} ({MONEY})")
    for number, (label, outcomes) in enumerate(ladders.items()):
        price = Line.of(label, outcomes)
        values = price.values - base.values
        draw(ax, x, Line(label, values, price.warned | base.warned), number)
        bounds = [Line.of(label, outcomes, side).values - base.values for side in ("lower_bound", "upper_bound")]
        lower, upper = np.fmin(bounds[0], values), np.fmax(bounds[1], values)
        if (lower < upper).any():
            name = "bounds" if np.isfinite(bounds).any(axis=1).all() else "one bound"
            colour = line_style(number)["color"]
            ax.fill_between(x, lower, upper, color=colour, alpha=0.15, linewidth=0, label=f"{literal(label)}: {name}")
    if reference is not None:
        ax.axhline(0, **GUIDE)
    return finish(ax)


def basket_density(
    option: BasketOption, engines: Engines = None, *, levels: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """The risk-neutral density of the basket at expiry, as each engine's prices imply it.

    It is the second difference of undiscounted calls in the strike, so it magnifies a simulation's noise, and is
    negative where an approximation's prices allow an arbitrage.

    Args:
        engines: By default `AutoEngine`, beside the Hermite, shifted lognormal and Bachelier approximations.
        levels: The strikes to difference; the two at the ends get no density. By default, about four standard
            deviations either side of the forward.
    """
    chosen = engines_for(option, engines)
    if engines is None:
        kinds = AutoEngine, HermiteEngine, ShiftedLognormalEngine, BachelierEngine
        chosen = [kind(chosen[0].process) for kind in kinds]
    x = _around_the_forward(option, chosen, 4, 81) if levels is None else axis_points(levels, "levels", 3)
    ladders = _ladders(amended(option, kind="call"), chosen, x)
    ax = axes(ax, f"basket at expiry ({MONEY})", f"probability density (per unit of {MONEY})")
    for number, (engine, ladder) in enumerate(zip(chosen, ladders.items(), strict=True)):
        calls = Line.of(*ladder)
        slopes = np.diff(calls.values) / np.diff(x) / engine.process.market.discount(option.expiry)
        warned = calls.warned[:-2] | calls.warned[1:-1] | calls.warned[2:]
        draw(ax, x[1:-1], Line(calls.label, 2 * np.diff(slopes) / (x[2:] - x[:-2]), warned), number)
    if x[0] <= option.strike <= x[-1]:
        ax.axvline(option.strike, label="strike", **GUIDE)
    return finish(ax)


def _ladders(option: BasketOption, engines: list[PricingEngine], strikes: Floats) -> dict[str, list[Outcome]]:
    ladders = {
        label: price_copies([amended(option, strike=strike, engine=engine) for strike in strikes])
        for label, engine in zip(names_of(engines), engines, strict=True)
    }
    require_a_price(ladders.values())
    return ladders


def _around_the_forward(option: BasketOption, engines: list[PricingEngine], deviations: float, count: int) -> Floats:
    """The width comes from the price at the money, which exists even where the variance does not."""
    market = engines[0].process.market
    forwards = market.forwards(option.expiry).to_numpy()[market.positions(option.weights, "weights")]
    forward = float(forwards @ list(option.weights.values()))
    prices = [Line.of(*ladder).values[0] for ladder in _ladders(option, engines, np.array([forward])).items()]
    deviation = math.sqrt(2 * math.pi) * np.nanmax(prices) / market.discount(option.expiry)
    if deviation <= 1e-12 * np.abs(forwards * list(option.weights.values())).sum():
        raise InputError(f"the basket is certain to be {forward:g} at expiry; give the strikes or levels to plot")
    return forward + float(deviation) * np.linspace(-deviations, deviations, count)
