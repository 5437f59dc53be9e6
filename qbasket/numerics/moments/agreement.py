"""Whether prices agree with their cross-check. It is compiled so that one row's verdict costs little."""

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import compiled
from qbasket.numerics.moments.conditional_moments import CALL, LIKELY_ERROR
from qbasket.numerics.settlement import PARITY, VALUE


@compiled
def all_agree(
    matched: Floats, table: Floats, limits: Floats, share: float, notionals: Floats, discounts: Floats, floor: float
) -> bool:
    """Whether each call's gap to its conditional moments, plus their likely error, is within a share of its price.

    An error within the `floor`, as a share of the notional, agrees too.
    """
    for row in range(len(table)):
        call = table[row, VALUE]
        error = abs(matched[row, CALL] - call) + matched[row, LIKELY_ERROR]
        if not (error <= share * (call - limits[row, PARITY]) or error * discounts[row] <= floor * notionals[row]):
            return False
    return True
