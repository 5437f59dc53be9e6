"""What accuracy costs."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from qbasket.analysis.comparison.table import COLUMNS
from qbasket.checks import brief
from qbasket.copies import amended
from qbasket.engines.monte_carlo import MonteCarloEngine
from qbasket.errors import InputError
from qbasket.instruments.contract import Contract
from qbasket.instruments.result import PricingResult, outcome_of
from qbasket.plots.canvas import GUIDE, MONEY, axes, draw, finish, literal, point_style
from qbasket.plots.lines import Engines, Line, Outcome, axis_points, engines_for, require_a_price, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def error_against_time(comparison: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each engine's distance from the most accurate price, against its time for one price.

    A distance below the reference's own error means nothing, so it is drawn at that error.
    A price that came with a warning has a hollow marker.

    Args:
        comparison: What `compare` returns.
    """
    if not isinstance(comparison, pd.DataFrame) or not set(COLUMNS) <= set(comparison.columns):
        raise InputError(f"comparison must be what compare(option, engines) returns, not {brief.repr(comparison)}")
    if (reference := comparison.attrs.get("reference")) not in comparison.index:
        raise InputError("comparison has no reference row; keep that row, and include an engine that gives a price")
    best = comparison.loc[reference]
    rounding = np.finfo(float).eps * (abs(best["value"]) or 1)
    floor = float(np.fmax(best["error_estimate"], rounding))
    name = literal(short(str(reference)))
    height = max(4.4, 0.21 * (len(comparison) + 2))
    ax = axes(ax, "time for one price (seconds)", f"distance from {name}'s price ({MONEY})", height)
    for number, (engine, row) in enumerate(comparison.iterrows()):
        label, style = literal(short(str(engine))), point_style(number)
        if np.isnan(row["value"]):
            ax.plot([], [], linestyle="none", label=f"{label} (refused)")
            continue
        if re.sub(r"^priced by [^;]*", "", row["note"]):
            label, style = f"{label} (warned)", style | {"markerfacecolor": "none"}
        ax.plot(row["seconds"], max(abs(row["difference"]), floor), label=label, markersize=7, **style)
    meaning = f"{name}'s own error" if floor > rounding else "rounding error"
    ax.axhline(floor, linestyle="--", label=meaning, **GUIDE)
    # Whole decades, since the labels of minor ticks overlap.
    decades = np.log10(comparison["seconds"].dropna())
    limits = 10 ** np.floor(decades.min() - 0.05), 10 ** np.ceil(decades.max() + 0.05)
    ax.set(xscale="log", yscale="log", xlim=limits)
    ax.tick_params(which="minor", labelbottom=False)
    return finish(ax)


def monte_carlo_convergence(
    option: Contract, engines: Engines = None, *, paths: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """The standard error against the number of paths. It leaves out any bias from time steps.

    Args:
        engines: Each a `MonteCarloEngine`, whose own ``paths`` and ``tolerance`` are ignored. By default the option's
            if it is one; otherwise plain simulation, then with Sobol points, then with a control too.
        paths: By default the powers of two from 2⁸ to 2¹⁶.
    """
    chosen = engines_for(option, engines)
    if engines is None and not isinstance(chosen[0], MonteCarloEngine):
        default = MonteCarloEngine(chosen[0].process)
        chosen = [attrs.evolve(default, sequence="pseudo", control=None), attrs.evolve(default, control=None), default]
    counts = 2.0 ** np.arange(8, 17) if paths is None else axis_points(paths, "paths")
    runs = []
    for engine in chosen:
        if not isinstance(engine, MonteCarloEngine):
            raise InputError(f"engines must each be a MonteCarloEngine, not {engine.label}")
        sized = [attrs.evolve(engine, paths=count, tolerance=None) for count in counts]
        runs.append((engine, [outcome_of(amended(option, engine=each)._price) for each in sized]))
    require_a_price(outcomes for _, outcomes in runs)
    ax = axes(ax, "paths", f"standard error of the price ({MONEY})")
    ax.set(xscale="log", yscale="log")
    starts = []
    for number, (engine, outcomes) in enumerate(runs):
        errors = Line.of(_method(engine, outcomes), outcomes, "standard_error")
        used = [getattr(o, "details", {}).get("paths", count) for o, count in zip(outcomes, counts, strict=True)]
        positive = np.where(errors.values > 0, errors.values, np.nan)  # a log scale has no place for 0
        if np.isnan(positive).all() and any(isinstance(outcome, PricingResult) for outcome in outcomes):
            ax.plot([], [], linestyle="none", label=f"{errors.label} (no sampling error)")
        else:
            draw(ax, np.array(used, float), attrs.evolve(errors, values=positive), number)
        starts.append(positive[0])
    if np.isfinite(starts).any():
        ax.plot(counts, 2 * np.nanmax(starts) * np.sqrt(counts[0] / counts), label="slope of 1/√paths", **GUIDE)
    return finish(ax)


def _method(engine: MonteCarloEngine, outcomes: list[Outcome]) -> str:
    """What the engine did, which is not always what it was asked to."""
    details = next((outcome.details for outcome in outcomes if isinstance(outcome, PricingResult)), None) or {}
    sequence, control = details.get("sequence", engine.sequence), details.get("control", engine.control or "none")
    parts = [sequence, "no control" if control == "none" else f"{control} control"]
    return ", ".join(parts + ["conditional"] * engine.conditional + [f"seed {engine.seed}"] * bool(engine.seed))
