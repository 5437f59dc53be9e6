"""What the approximations' analytic hooks share."""

import contextlib
from collections.abc import Callable

import numpy as np

from qbasket.errors import QBasketError
from qbasket.numerics.arrays import Floats
from qbasket.numerics.settlement import CEILING
from qbasket.pricing.baskets import Basket, Baskets
from qbasket.pricing.hooks import CallDerivatives


def row_by_row(baskets: Baskets, slopes: Callable[[Basket], Floats]) -> CallDerivatives:
    """From one row's derivatives by each amount and by minus the strike. A row that raises is NaN."""
    table = np.full((len(baskets), baskets.legs + 1), np.nan)
    for row in range(len(baskets)):
        with contextlib.suppress(QBasketError):  # its price fails too, and gives the reason
            table[row] = slopes(baskets.row(row))
    return CallDerivatives(table[:, :-1], -table[:, -1])


def under_ceiling(baskets: Baskets, calls: Floats, derivatives: CallDerivatives) -> CallDerivatives:
    """Overwrite the derivatives of the calls that are clipped to the most that a call is worth."""
    if (over := calls > baskets.limits[:, CEILING]).any():
        derivatives.amounts[over] = baskets.amounts[over] > 0
        derivatives.strikes[over] = -1.0 * (baskets.strikes[over] < 0)
        if derivatives.covariances is not None:
            derivatives.covariances[over] = 0
        if derivatives.jump_moments is not None:
            derivatives.jump_moments[:, over] = 0
    return derivatives
