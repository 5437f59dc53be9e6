"""Roughly how long a row takes to price. It is never measured, so that chunks are the same on every run."""

import numpy as np

from qbasket.capabilities import has
from qbasket.errors import QBasketError
from qbasket.numerics.arrays import Ints
from qbasket.pricing.hooks import Pricer
from qbasket.pricing.rows import Rows
from qbasket.processes.laws.jumps import Jumps, NormalJumps

# The seconds for a row that a kernel prices with many others, that Python loops over, that takes a Fourier sum,
# and that takes a simulation.
IN_A_KERNEL, IN_PYTHON, BY_TRANSFORM, BY_SIMULATION = 2e-5, 2e-3, 2e-2, 1.0
QUICK_LEGS, LEGS_IN_PYTHON = 5, 30
# The seconds for each leg of an average on a few assets, in a kernel.
PER_FIXING = 2e-6
# The seconds for each leg of a bound whose transform is compiled.
PER_TRANSFORMED_LEG = 4e-5


def row_seconds(engine: Pricer, rows: Rows) -> float:
    """The order of magnitude for one of these rows, on one core."""
    legs: int = rows.assets.shape[1]
    plain = IN_PYTHON * max(legs / LEGS_IN_PYTHON, 1)
    if rows.payoff.is_linear or (rows.owners is not None and not legs):  # no engine is asked
        return IN_A_KERNEL if has(engine, "batches") else plain
    is_exact = hasattr(engine, "tolerance")  # it refines or simulates, where an approximation has a formula
    if not has(engine.process, "parts"):
        return BY_SIMULATION if is_exact and legs > 2 else max(BY_TRANSFORM, plain)
    if not has(engine, "batches"):
        return plain
    if is_exact and (kinds := _kinds_of_jumps(engine, rows.assets)):
        if kinds == {NormalJumps} and legs <= QUICK_LEGS and not has(engine, "row_by_row"):
            return IN_A_KERNEL * 10.0 ** (legs - 1)  # a sum over every leg's number of jumps
        return BY_SIMULATION if legs > 2 else BY_TRANSFORM
    if has(engine, "row_by_row"):
        kinds = _kinds_of_jumps(engine, rows.assets) if has(engine, "gaussian_kernel") else {Jumps}
        if kinds == {NormalJumps} and has(engine, "normal_jump_kernel") and not rows.spans_dates:
            return min(PER_TRANSFORMED_LEG * legs, plain)
        if kinds:
            return plain
    if rows.spans_dates and rows.quoted.shape[1] <= QUICK_LEGS:
        return max(PER_FIXING * legs, IN_A_KERNEL)
    return IN_A_KERNEL if legs <= QUICK_LEGS else plain


def _kinds_of_jumps(engine: Pricer, assets: Ints) -> set[type]:
    """Those that move any of the assets. Each is asked about alone, which takes little memory whatever the rows."""
    model = engine.process.snapshot()
    each = np.arange(len(model.market.spots))[:, None]
    try:
        with np.errstate(all="ignore"):
            parts = model.jumps(each, np.ones(len(each)))  # type: ignore[attr-defined]
            return {type(jumps) for jumps in parts if jumps.moves.any(axis=1)[assets].any()}
    except QBasketError:  # the rows at fault will say so when they are priced
        return {Jumps}
