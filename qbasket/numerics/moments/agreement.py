"""Whether prices agree with their cross-check. It is compiled so that one row's verdict costs little."""

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import compiled
from qbasket.numerics.moments.conditional_moments import CALL, LIKELY_ERROR
from qbasket.numerics.settlement import PARITY, VALUE


@compiled
def all_agree(matched: Floats, table: Floats, limits: Floats, share: float) -> bool:
    """Whether each call's gap to its conditional moments, plus their likely error, is within a share of its price."""
    for row in range(len(table)):
        call = table[row, VALUE]
        if not abs(matched[row, CALL] - call) + matched[row, LIKELY_ERROR] <= share * (call - limits[row, PARITY]):
            return False
    return True
