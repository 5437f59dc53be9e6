"""Moving a `Vector` to and from an array, and reducing it to one number.

Loops over a few nodes are too short for the compiler to vectorise, so the hottest are written on vectors.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from qbasket.numerics.jit.tracing import NUMBERS, WIDTH, repeated

ELEMENT_NUMBERS = np.arange(float(WIDTH))


def _address(context: Any, builder: Any, kinds: Any, arguments: Any) -> Any:
    """Where ``array[index]`` is, as the address of a vector. Both come in their numba types and as code."""
    array = context.make_array(kinds[0])(context, builder, arguments[0])
    parts = zip(cgutils.unpack_tuple(builder, arguments[-1]), kinds[-1], strict=True)
    index = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    return builder.bitcast(
        cgutils.get_item_pointer(context, builder, kinds[0], array, index), NUMBERS.llvm.as_pointer()
    )


def _has_rows_of_floats(array: Any, index: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64 and array.ndim == len(index))


@intrinsic  # type: ignore[untyped-decorator]
def load(context: Any, array: Any, *index: Any) -> Any:
    """The eight numbers from ``array[index]`` on. The row must be that long."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, arguments), align=8, typ=NUMBERS.llvm)

    return (NUMBERS(array, types.StarArgTuple(index)), generate) if _has_rows_of_floats(array, index) else None


@intrinsic  # type: ignore[untyped-decorator]
def store(context: Any, array: Any, vector: Any, *index: Any) -> Any:
    """Write eight numbers from ``array[index]`` on. The row must be that long."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[1], _address(context, builder, signature.args, arguments), align=8)

    return (
        (types.void(array, NUMBERS, types.StarArgTuple(index)), generate) if _has_rows_of_floats(array, index) else None
    )


@intrinsic  # type: ignore[untyped-decorator]
def repeat(context: Any, number: Any) -> Any:
    """One number in every element."""
    return NUMBERS(types.float64), lambda context, builder, signature, arguments: repeated(builder, arguments[0])


@intrinsic  # type: ignore[untyped-decorator]
def total(context: Any, vector: Any) -> Any:
    """The sum of the elements, by halves."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        while (half := vector.type.count // 2) > 0:
            places = ir.VectorType(ir.IntType(32), half)
            halves = (builder.shuffle_vector(vector, vector, places(list(range(at, at + half)))) for at in (0, half))
            vector = builder.fadd(*halves, flags=["contract"])
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(NUMBERS), generate


@intrinsic  # type: ignore[untyped-decorator]
def in_all(context: Any, truths: Any) -> Any:
    """Whether a comparison holds in every element."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = ir.IntType(WIDTH)
        return builder.icmp_unsigned("==", builder.bitcast(arguments[0], bits), bits(-1))

    return types.boolean(truths), generate
