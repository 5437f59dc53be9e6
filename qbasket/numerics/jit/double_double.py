"""Arithmetic with about 32 digits, on a number held as the unevaluated sum of two floats.

The pair travels in a complex number, the leading float as its real part, so that arrays and kernels
need no type of their own. The algorithms are those of Dekker (1971) and Knuth's two-sum.
"""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic

from qbasket.numerics.jit.compiler import strict

DoubleDouble = complex
#: The error of one operation, as a fraction of the size of its operands.
ROUNDING = 2.0**-104


@intrinsic  # type: ignore[untyped-decorator]
def _fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    """``a b + c`` with one rounding."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


@strict
def accumulate(total: DoubleDouble, x: DoubleDouble) -> DoubleDouble:
    """``total + x`` with the parts left overlapping, which is quicker in a short sum. End it with `add`."""
    high = total.real + x.real
    taken = high - total.real
    lost = (total.real - (high - taken)) + (x.real - taken)
    return complex(high, total.imag + (lost + x.imag))


@strict
def _normalised(high: float, low: float) -> DoubleDouble:
    total = high + low
    return complex(total, low - (total - high))


@strict
def add(x: DoubleDouble, y: DoubleDouble) -> DoubleDouble:
    """``x + y``."""
    total = accumulate(x, y)
    return _normalised(total.real, total.imag)


@strict
def multiply(x: DoubleDouble, y: DoubleDouble) -> DoubleDouble:
    """``x y``."""
    high = x.real * y.real
    return _normalised(high, _fma(x.real, y.imag, _fma(x.imag, y.real, _fma(x.real, y.real, -high))))


@strict
def scale(x: DoubleDouble, factor: float) -> DoubleDouble:
    """`x` times a float."""
    high = x.real * factor
    return _normalised(high, _fma(x.imag, factor, _fma(x.real, factor, -high)))


@strict
def exp(x: float) -> DoubleDouble:
    """``exp(x)``, with its distance from 1 as accurate as a float can hold it."""
    return accumulate(complex(1.0, 0.0), complex(math.expm1(x), 0.0))
