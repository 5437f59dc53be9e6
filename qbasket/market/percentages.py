"""Noticing a rate or a vol that was most likely given in percent."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

from qbasket.checks import LARGEST_LEVEL, number
from qbasket.errors import InputError, warn
from qbasket.market.curves import Curve
from qbasket.market.quote import current

# Beyond these, a rate or yield and a lognormal vol have most likely lost their percent sign.
HIGHEST_RATE, HIGHEST_VOL = 1.0, 5.0


def warn_of_percentages(value: Any, name: str, highest: float, minimum: float = -math.inf) -> None:
    """Warn of the first number, Quote or curve in `value` that is beyond `highest` in size, and is not refused."""
    for label, level in _levels(value, name):
        if highest < abs(level) <= LARGEST_LEVEL and level >= minimum:
            warn([f"{label} is {level:g}, which means {100 * level:g}%; for {level:g}% write {level / 100:g}"])
            return


def _levels(value: Any, name: str) -> Iterator[tuple[str, float]]:
    if isinstance(value, Mapping):
        for asset, entry in value.items():
            yield from _levels(entry, f"{name} of {asset!r}")
    elif isinstance(value, tuple | Curve):
        for entry in value.levels if isinstance(value, Curve) else value:
            yield from _levels(entry, name)
    else:
        with contextlib.suppress(InputError):
            yield name, number(current(value), name)
