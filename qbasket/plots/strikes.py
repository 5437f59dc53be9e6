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
from qbasket.instruments.contract import Contract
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
    price_name,
    require_a_price,
)
from qbasket.pricing.baskets import Contracts
from qbasket.pricing.engine import PricingEngine
from qbasket.pricing.resolution import resolve
from qbasket.pricing.rows import Rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def price_against_strike(
    option: Contract,
    engines: Engines = None,
    *,
    strikes: ArrayLike | None = None,
    reference: PricingEngine | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each engine's price against the strike, shaded out to any bounds that it gives.

    Args:
        engines: By default, the option's own.
        strikes: By default, about two standard deviations either side of ``option.forward()``.
        reference: An engine whose price is subtracted, to show differences that the price's own scale hides.
    """
    engines = engines_for(option, engines)
    x = _around_the_forward(option, engines, 2, 41) if strikes is None else axis_points(strikes, "strikes")
    ladders = _ladders(option, engines, x)
    base, y_label = Line("", np.zeros(len(x)), np.zeros(len(x), bool)), price_name(option)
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
    option: Contract, engines: Engines = None, *, levels: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """The risk-neutral density of the underlying, with what has fixed, as each engine's prices imply it.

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
    ladders = _ladders(call := _as_call(option), chosen, x)
    underlying = "basket at expiry" if option._dated_terms()[0] is None else "averaged basket"
    ax = axes(ax, f"{underlying} ({MONEY})", f"probability density (per unit of {MONEY})")
    for number, (engine, ladder) in enumerate(zip(chosen, ladders.items(), strict=True)):
        calls = Line.of(*ladder)
        slopes = np.diff(calls.values) / np.diff(x) / _rows(call, engine).discounts[0]
        warned = calls.warned[:-2] | calls.warned[1:-1] | calls.warned[2:]
        draw(ax, x[1:-1], Line(calls.label, 2 * np.diff(slopes) / (x[2:] - x[:-2]), warned), number)
    if x[0] <= option.strike <= x[-1]:
        ax.axvline(option.strike, label="strike", **GUIDE)
    return finish(ax)


def _ladders(option: Contract, engines: list[PricingEngine], strikes: Floats) -> dict[str, list[Outcome]]:
    ladders = {
        label: price_copies([amended(option, strike=strike, engine=engine) for strike in strikes])
        for label, engine in zip(names_of(engines), engines, strict=True)
    }
    require_a_price(ladders.values())
    return ladders


def _around_the_forward(option: Contract, engines: list[PricingEngine], deviations: float, count: int) -> Floats:
    """The width comes from the price at the money, which exists even where the variance does not."""
    if not isinstance(option, BasketOption):  # its engines need not price options
        option, engines = _as_call(option), [AutoEngine(engines[0].process)]
    rows, forward = _rows(option, engines[0]), amended(option, engine=engines[0]).forward()
    prices = [Line.of(*ladder).values[0] for ladder in _ladders(option, engines, np.array([forward])).items()]
    deviation = math.sqrt(2 * math.pi) * np.nanmax(prices) / rows.discounts[0]
    gross = np.abs(rows.weights * rows.model.market.spot_values()[rows.assets]).sum() + abs(forward)
    if deviation <= 1e-12 * gross:
        raise InputError(f"the basket is certain to be {forward:g} at expiry; give the strikes or levels to plot")
    return forward + float(deviation) * np.linspace(-deviations, deviations, count)


def _as_call(contract: Contract) -> BasketOption:
    """The call on the same underlying."""
    if isinstance(contract, BasketOption):
        return amended(contract, kind="call")
    average, payment = contract._dated_terms()
    call = BasketOption(contract.weights, contract.strike, contract.expiry, average=average, payment=payment)
    return amended(call, _elapsed=contract._elapsed)


def _rows(option: Contract, engine: PricingEngine) -> Contracts:
    model = engine.process.snapshot()
    rows = Contracts.of(Rows.stack([resolve(option, model.market)]), model)
    if rows.payments[0] < 0:
        raise InputError(f"the contract expired before the valuation date, at {option.expiry}; plot one that is live")
    return rows
