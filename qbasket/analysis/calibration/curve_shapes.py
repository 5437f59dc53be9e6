"""Whether quotes tell the parameters that go by curve, which shape a curve's vol over time.

One option on a contract gives only its variance, which the contract's own vol can always match. So a shape's entry
is told only by the part of its effect on prices that no other entry can mimic.
"""

from collections.abc import Callable

import attrs
import numpy as np

from qbasket.analysis.calibration.vanilla_quotes import VanillaQuotes
from qbasket.market.carry import Carry
from qbasket.numerics.arrays import Bools, Floats, Ints

#: An option that expires this few years before the last trading day tells next to nothing of the shape.
LAST_DAYS = 10.5 / 365
#: As a fraction of the forward: no quote is taken to be more precise than this.
PRECISION = 1e-6
# An entry is told if its standard error is below this fraction of its size, or of 1.
LOOSE = 0.1
STEP = 1e-4
REMEDY = "add options that expire weeks before their contract's last trading day, or calendar spreads"


def at_last_trading(quotes: VanillaQuotes, carry: Carry) -> VanillaQuotes:
    """With the options that expire in their contract's last days moved to the very last."""
    last = np.array([carry.last_trading.get(asset, np.inf) for asset in quotes.assets.tolist()])
    is_late = (last - quotes.times < LAST_DAYS) & ~quotes.is_calendar_spread
    return attrs.evolve(quotes, times=np.where(is_late, last, quotes.times))


def slopes(errors: Callable[[Floats], Floats | None], vector: Floats, entries: Ints) -> Floats:
    """The errors' change with each entry, ``(quotes, entries)``, for a step of its own size or of 1."""
    here = errors(vector)
    assert here is not None
    columns = []
    for move in np.diag(np.maximum(np.abs(vector), 1.0))[entries] * STEP:
        sides = [side for side in (errors(vector + move), errors(vector - move)) if side is not None]
        ends = [*sides, here, here][:2]
        columns.append((ends[0] - ends[1]) / (STEP * max(len(sides), 1)))
    return np.array(columns).T


def untold(columns: Floats, is_shape: Bools, noise: float) -> Bools:
    """The shapes' entries that are lost in the noise, given all the others and the told ones before them."""
    known = ~is_shape
    for entry in np.flatnonzero(is_shape):
        basis, own = columns[:, known], columns[:, entry]
        left = own - basis @ np.linalg.lstsq(basis, own, rcond=None)[0]
        known[entry] = LOOSE * np.linalg.norm(left) > max(noise, PRECISION)
    return ~known
