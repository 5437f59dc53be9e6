"""Sums that several kernels take."""

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import inner


@inner
def dot(left: Floats, right: Floats, count: int) -> float:
    """The product of the first `count` entries."""
    product = 0.0
    for i in range(count):
        product += left[i] * right[i]
    return product
