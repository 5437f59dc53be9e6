"""`double_double` arithmetic on eight numbers at once: a `Vector` of leading parts, and one of the rest."""

from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import inner, strict
from qbasket.numerics.jit.tracing import WIDTH, Traced, Vector, traced
from qbasket.numerics.jit.vectors import load, store

Wide: TypeAlias = tuple[Vector, Vector]
#: The length of the last axis of an array of them.
WIDE = 2 * WIDTH


@traced
def _fma(a: Any, b: Any, c: Any) -> Any:
    """``a b + c`` with one rounding. Every product here is one, so that the compiler has none to fuse with a sum."""
    signature = ir.FunctionType(a.code.type, [a.code.type] * 3)
    function = cgutils.get_or_insert_function(a.builder.module, signature, f"llvm.fma.v{WIDTH}f64")
    return Traced(a.builder, a.builder.call(function, [a.code, b.code, c.code]))


@strict
def read(table: Floats, row: int, column: int) -> Wide:
    """One entry of a table."""
    return load(table, row, column, 0), load(table, row, column, WIDTH)


@strict
def write(table: Floats, row: int, column: int, x: Wide) -> None:
    """Set one entry of a table."""
    store(table, x[0], row, column, 0)
    store(table, x[1], row, column, WIDTH)


@inner
def write_one(table: Floats, row: int, column: int, lane: int, x: complex) -> None:
    """Set one of an entry's eight numbers."""
    table[row, column, lane], table[row, column, WIDTH + lane] = x.real, x.imag


@strict
def normalised(x: Wide) -> Wide:
    """The same number, with parts that do not overlap."""
    total = x[0] + x[1]
    return total, x[1] - (total - x[0])


@strict
def add(x: Wide, y: Wide) -> Wide:
    """``x + y``."""
    high = x[0] + y[0]
    taken = high - x[0]
    return normalised((high, x[1] + (((x[0] - (high - taken)) + (y[0] - taken)) + y[1])))


@strict
def loose_product(x: Wide, y: Wide) -> Wide:
    """``x y`` with the parts left overlapping, which is quicker in a short run of products."""
    high = _fma(x[0], y[0], 0.0)
    return high, _fma(x[1], y[0], _fma(x[0], y[1], _fma(x[0], y[0], -high)))


@strict
def multiply(x: Wide, y: Wide) -> Wide:
    """``x y``."""
    return normalised(loose_product(x, y))
