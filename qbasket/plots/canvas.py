"""The look that the plots share, set on each artist so that no global style changes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from qbasket.checks import brief
from qbasket.errors import InputError
from qbasket.extras import require
from qbasket.numerics.arrays import Floats
from qbasket.plots.lines import Line

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette for colour-blind readers, less its yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)))
MARKERS = "os^Dv*P<>"
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.9, "zorder": 1}
CROSS: dict[str, Any] = {"linestyle": "none", "marker": "x", "markersize": 4.5, "markeredgewidth": 0.9}
WARNED = "came with a warning"
MONEY = "currency"


def axes(ax: Axes | None, x_label: str, y_label: str, height: float = 4.4) -> Axes:
    """The given axes, or those of a new figure, labelled."""
    if ax is None:
        ax = cast("Axes", require("matplotlib.pyplot", "plot").subplots(figsize=(8.4, height), layout="constrained")[1])
    elif not isinstance(ax, require("matplotlib.axes", "plot").Axes):
        raise InputError(f"ax must be one matplotlib Axes, or None for a new figure, not {brief.repr(ax)}")
    ax.set(xlabel=x_label, ylabel=y_label)
    return ax


def literal(text: object) -> str:
    """A name as matplotlib must get it: it reads dollar signs as mathtext, and hides a label that starts with _."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def line_style(number: int) -> dict[str, Any]:
    """A colour, and dashes as a second cue."""
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[number % len(DASHES)]}


def point_style(number: int) -> dict[str, Any]:
    """The colour of `line_style`, and a marker as a second cue."""
    return line_style(number) | {"linestyle": "none", "marker": MARKERS[number % len(MARKERS)]}


def draw(ax: Axes, x: Floats, curve: Line, number: int) -> None:
    """A line with gaps where there is no value, and crosses where one came with a warning."""
    style, known = line_style(number), np.isfinite(curve.values)
    gaps = "" if known.all() else f" ({(~known).sum()} of {len(x)} missing)" if known.any() else " (refused)"
    # A value between two gaps has no line to lie on.
    alone = known & ~np.r_[False, known[:-1]] & ~np.r_[known[1:], False]
    dots = {"marker": ".", "markevery": alone.tolist()} if alone.any() else {}
    ax.plot(x, curve.values, label=literal(curve.label) + gaps, **style, **dots)
    if (warned := curve.warned & known).any():
        ax.plot(x[warned], curve.values[warned], color=style["color"], gid=WARNED, **CROSS)


def finish(ax: Axes) -> Axes:
    """Add the grid and the legend, which goes beside the axes if the figure's layout will make room for it."""
    ax.grid(alpha=0.25)
    handles, labels = ax.get_legend_handles_labels()
    if any(line.get_gid() == WARNED for line in ax.lines):
        handles.append(require("matplotlib.lines", "plot").Line2D([], [], color="0.2", **CROSS))
        labels.append(WARNED)
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False, "borderaxespad": 0}
    place = beside if ax.figure.figure.get_layout_engine() else {"loc": "best"}
    ax.legend(handles, labels, fontsize="small", handlelength=3, **place)
    return ax
