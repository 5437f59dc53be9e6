"""Black's implied vols of whole arrays of one-asset options."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from qbasket.checks import choice, numbers
from qbasket.errors import InputError
from qbasket.instruments.payoffs import SIGNS
from qbasket.numerics.arrays import Floats
from qbasket.numerics.implied_vols import black_implied_vols


def black_vol(
    price: ArrayLike,
    forward: ArrayLike,
    strike: ArrayLike,
    expiry: ArrayLike,
    kind: ArrayLike = "call",
    discount: ArrayLike = 1.0,
) -> Floats | float:
    """The Black vols that give these prices. The arguments broadcast, and plain numbers give a float.

    NaN marks a price that no vol gives, as when it is missing or outside its no-arbitrage range, or when the forward,
    strike or expiry is not positive. A price at its intrinsic value gives 0.

    Args:
        price: The present value.
        forward: The asset's forward price at expiry.
        strike: The strike.
        expiry: The time to expiry, in years.
        kind: ``"call"`` or ``"put"``.
        discount: The discount factor to expiry.

    >>> qb.black_vol([9.3003, 80.0], forward=78.0, strike=78.0, expiry=1.0).round(4)
    array([0.3, nan])
    """
    given = {"price": price, "forward": forward, "strike": strike, "expiry": expiry, "discount": discount}
    indexes = [value.index for value in (*given.values(), kind) if isinstance(value, pd.Series)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise InputError("the Series have different indexes; align them, or pass their values as arrays")
    arrays = {name: _with_gaps(value, name) for name, value in given.items()} | {"kind": _signs(kind)}
    try:
        prices, forwards, strikes, years, discounts, signs = np.broadcast_arrays(*arrays.values())
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)
        raise InputError(f"the shapes of {shapes} do not broadcast; give arrays of one length") from None
    for factor in discounts[discounts <= 0]:
        raise InputError(f"discount must be a positive factor such as 0.97, not {factor:g}")
    # A put is the call with the forward and the strike swapped.
    received, paid = np.where(signs > 0, [forwards, strikes], [strikes, forwards])
    vols = black_implied_vols(prices / discounts, received, paid, years)
    return vols if vols.ndim else float(vols)


def _with_gaps(values: Any, name: str) -> Floats:
    """Numbers, among which a missing one is NaN."""
    try:
        array = np.asarray(values)
    except ValueError:
        return numbers(values, name)  # which names the fault
    if array.dtype.kind in "fiu":
        return array.astype(float)
    if array.dtype.kind in "mM":
        raise InputError(f"{name} must be numbers, not dates or durations; give times in years")
    gaps = pd.isna(array)
    return np.where(gaps, np.nan, numbers(np.where(gaps, 0.0, np.asarray(values, dtype=object)), name))


def _signs(kind: ArrayLike) -> Floats:
    kinds = np.asarray(kind, dtype=str)
    distinct, codes = np.unique(kinds, return_inverse=True)
    signs = np.array([SIGNS[choice(each, "kind", SIGNS)] for each in distinct.tolist()], dtype=float)
    return np.asarray(signs[codes]).reshape(kinds.shape)
