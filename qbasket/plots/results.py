"""Pictures of what the analyses return."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from qbasket.analysis.calibration.fit import CalibrationResult
from qbasket.analysis.hedging.backtest import HedgeResult
from qbasket.checks import brief, numbers, suggestion, whole_number
from qbasket.errors import InputError
from qbasket.plots.canvas import GUIDE, MONEY, WARNED, axes, finish, line_style, literal, point_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Beyond these the text would overlap.
MOST_ROW_NAMES, MOST_COLUMN_NAMES, MOST_NUMBERED_COLUMNS, LETTERS_ACROSS = 40, 25, 10, 55


def scenario_heat_map(changes: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Profit in blue and loss in red, with a row a scenario and a column a position.

    Args:
        changes: What `run_scenarios` returns, or any table of profits and losses.
    """
    if not isinstance(changes, pd.DataFrame) or changes.empty:
        raise InputError(f"changes must be a table from run_scenarios that is not empty, not {brief.repr(changes)}")
    values, (rows, columns) = numbers(changes.to_numpy(), "changes"), changes.shape
    titles = literal(changes.columns.name or "position"), literal(changes.index.name or "scenario")
    ax = axes(ax, *titles, height=max(3.5, 1.5 + 0.25 * min(rows, MOST_ROW_NAMES)))
    largest = np.abs(values).max() or 1.0
    image = ax.imshow(values, cmap="RdBu", vmin=-largest, vmax=largest, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label=f"change in value ({MONEY})")
    down, across = math.ceil(rows / MOST_ROW_NAMES), math.ceil(columns / MOST_COLUMN_NAMES)
    ax.set_yticks(range(0, rows, down), map(literal, changes.index[::down]))
    names = [literal(name) for name in changes.columns[::across]]
    slant: dict[str, Any] = (
        {"rotation": 40, "ha": "right"} if len(names) * max(map(len, names)) > LETTERS_ACROSS else {}
    )
    ax.set_xticks(range(0, columns, across), names, **slant)
    ax.grid(False)
    if rows <= MOST_ROW_NAMES and columns <= MOST_NUMBERED_COLUMNS:
        decimals = max(0, 2 - math.floor(math.log10(largest)))
        for (row, column), value in np.ndenumerate(values):
            text, colour = f"{value:+,.{decimals}f}" if value else "0", "white" if abs(value) > 0.6 * largest else "k"
            ax.text(column, row, text, ha="center", va="center", color=colour, fontsize="small")
    return ax


def calibrated_smile(calibration: CalibrationResult, asset: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The quotes' implied vols as markers, and the model's at the same strikes as a line, for each asset and expiry.

    Args:
        calibration: What `calibrate` returns.
        asset: The one to show. By default, all.
    """
    if not isinstance(calibration, CalibrationResult):
        raise InputError(f"calibration must be what calibrate(process, quotes) returns, not {brief.repr(calibration)}")
    fit = calibration.fit
    if asset is not None and asset not in (quoted := list(fit["asset"].unique())):
        raise InputError(f"the calibration has no quotes on {asset!r}; {suggestion(asset, quoted)}")
    shown = fit if asset is None else fit[fit["asset"] == asset]
    scale, unit = (1, f"normal, {MONEY} per √year") if calibration.process.additive else (100, "% a year")
    ax = axes(ax, f"strike ({MONEY})", f"implied vol ({unit})")
    for number, ((name, expiry), quotes) in enumerate(shown.groupby(["asset", "expiry"], sort=False, observed=True)):
        quotes = quotes.sort_values("strike")
        when = f"{expiry:.3g}y" if isinstance(expiry, float | int) else str(expiry).removesuffix(" 00:00:00")
        parts = ("quotes", "implied_vol", point_style(number)), ("model", "model_implied_vol", line_style(number))
        for part, column, style in parts:
            vols = quotes[column].to_numpy(float)
            gaps = f" ({np.isnan(vols).sum()} with no vol)" if np.isnan(vols).any() else ""
            lone: Any = {"marker": "_", "markersize": 14} if part == "model" and quotes["strike"].nunique() == 1 else {}
            label = f"{literal(name)}, {when}: {part}{gaps}"
            ax.plot(quotes["strike"].to_numpy(), scale * vols, label=label, markerfacecolor="none", **style, **lone)
    if calibration.warnings:
        ax.plot([], [], linestyle="none", label=f"the fit {WARNED}")
    return finish(ax)


def hedging_errors(
    backtests: HedgeResult | Mapping[str, HedgeResult], *, bins: int = 60, ax: Axes | None = None
) -> Axes:
    """The distribution of the hedge less the payoff. A backtest of one path is a vertical line.

    Args:
        backtests: What `backtest_delta_hedge` returns, or a mapping of several by name.
        bins: How many bars span the errors, the worst included.
    """
    named = dict(backtests) if isinstance(backtests, Mapping) else {"hedge": backtests}
    if not named or not all(isinstance(backtest, HedgeResult) for backtest in named.values()):
        raise InputError(
            f"backtests must be a result of backtest_delta_hedge, or a mapping of them, not {brief.repr(backtests)}"
        )
    samples = [backtest.errors for backtest in named.values()]
    edges = np.histogram_bin_edges(np.concatenate(samples), whole_number(bins, "bins", 1, 10_000))
    ax = axes(ax, f"hedge less payoff when paid ({MONEY})", "share of paths in each bar (%)")
    for number, (name, backtest) in enumerate(named.items()):
        errors, title = backtest.errors, literal(name) + " (warned)" * bool(backtest.warnings)
        if len(errors) == 1:
            ax.axvline(errors[0], label=f"{title}\none path, {errors[0]:+.3g}", **line_style(number))
        else:
            label = f"{title}\nmean {backtest.mean_error:+.2g}, RMS {math.sqrt(backtest.mean_squared_error):.2g}"
            shares = 100 * np.histogram(errors, edges)[0] / len(errors)
            ax.stairs(shares, edges, label=label, linewidth=1.5, **line_style(number))
    ax.axvline(0, **GUIDE)
    return finish(ax)
