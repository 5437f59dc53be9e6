"""The square root of one number or of a `Vector`."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from qbasket.numerics.jit.tracing import WIDTH, Traced, traced


@traced
def sqrt(x: Any) -> Any:
    """``√x``, correctly rounded."""
    kind = x.code.type
    name = f"llvm.sqrt.v{WIDTH}f64" if isinstance(kind, ir.VectorType) else "llvm.sqrt.f64"
    function = cgutils.get_or_insert_function(x.builder.module, ir.FunctionType(kind, [kind]), name)
    return Traced(x.builder, x.builder.call(function, [x.code]))
