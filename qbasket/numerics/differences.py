"""Derivatives by finite differences."""

import functools
from collections.abc import Callable

import numpy as np

from qbasket.numerics.arrays import Floats

#: The prices with an input moved by a multiple of its step. NaN where it cannot move so.
Moved = Callable[[float], Floats]


def slope(moved: Moved, steps: Floats | float, prefer: float = 0) -> Floats:
    """A central difference; or one-sided, to second order too, at a boundary or on the side to `prefer`."""
    at = functools.cache(moved)
    slopes = np.full(1, np.nan) if prefer else (at(1) - at(-1)) / 2
    for side in (prefer or 1, -(prefer or 1)):
        if np.isnan(slopes).any():
            slopes = np.where(np.isnan(slopes), side * (2 * at(side) - 1.5 * at(0) - 0.5 * at(2 * side)), slopes)
    return np.asarray(slopes / steps)
