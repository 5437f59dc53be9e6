"""Formulas that are written once, and compile to instructions on one number or on a `Vector` of them.

A traced function runs as Python while a kernel is compiled. Its arguments are then `Traced` values, whose operators
write LLVM instructions. So it costs next to nothing to compile, but it can branch only through `where`.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import attrs
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

Function = TypeVar("Function", bound=Callable[..., Any])

WIDTH = 8
#: Eight floats in vector registers. Arithmetic treats them as one, and so does the type checker.
Vector: TypeAlias = float


class VectorType(types.Type):  # type: ignore[misc]
    """numba's type for a `Vector`, and for the truth values that come from comparing two."""

    def __init__(self, name: str, element: Any) -> None:
        super().__init__(name)
        self.llvm = ir.VectorType(element, WIDTH)


NUMBERS, TRUTHS = VectorType("Vector", ir.DoubleType()), VectorType("VectorTruths", ir.IntType(1))
register_model(VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm))


def _arithmetic(instruction: str) -> tuple[Any, Any]:
    def apply(self: "Traced", left: Any, right: Any) -> "Traced":
        if self.is_integer:
            return self.then(instruction, left, right)
        # With a flag of its own it is not given its caller's, which may allow reordering.
        return self.then(f"f{instruction}", left, right, flags=["contract"])

    return (lambda self, other: apply(self, self, other)), (lambda self, other: apply(self, other, self))


def _instruction(name: str, *leading: str) -> Any:
    return lambda self, other: Traced(self.builder, getattr(self.builder, name)(*leading, self.code, self.like(other)))


@attrs.frozen(eq=False)
class Traced:
    """A number or a vector in the code that is being written."""

    builder: Any
    code: Any

    __add__, __radd__ = _arithmetic("add")
    __sub__, __rsub__ = _arithmetic("sub")
    __mul__, __rmul__ = _arithmetic("mul")
    __truediv__, __rtruediv__ = _arithmetic("div")
    __lt__, __le__, __gt__, __ge__, __eq__ = (
        _instruction("fcmp_ordered", test) for test in ("<", "<=", ">", ">=", "==")
    )
    __and__, __or__, __lshift__, __rshift__ = map(_instruction, ("and_", "or_", "shl", "ashr"))

    def __neg__(self) -> "Traced":
        return self.then("fneg", self)

    def __abs__(self) -> Any:
        return reinterpret(reinterpret(self) & (2**63 - 1))

    def __bool__(self) -> bool:
        raise TypeError("a traced function cannot branch; use where()")

    @property
    def is_integer(self) -> bool:
        """Whether it holds integers, as the bits of floats are."""
        return isinstance(getattr(self.code.type, "element", self.code.type), ir.IntType)

    def like(self, other: Any) -> Any:
        """The code of another traced value, or of a constant with this one's type."""
        return other.code if isinstance(other, Traced) else ir.Constant(self.code.type, other)

    def then(self, instruction: str, *operands: Any, **options: Any) -> "Traced":
        """The result of one more instruction."""
        return Traced(self.builder, getattr(self.builder, instruction)(*map(self.like, operands), **options))

    def type_of(self, element: Any) -> Any:
        """The type of this many elements."""
        return ir.VectorType(element, WIDTH) if isinstance(self.code.type, ir.VectorType) else element


def reinterpret(x: Any) -> Any:
    """In a traced function, a float's bits as an integer, or an integer's as a float."""
    return Traced(x.builder, x.builder.bitcast(x.code, x.type_of(ir.DoubleType() if x.is_integer else ir.IntType(64))))


def repeated(builder: Any, number: Any) -> Any:
    """The code that repeats a number."""
    vector = builder.insert_element(ir.Constant(NUMBERS.llvm, None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def traced(function: Function) -> Function:
    """Let kernels call a formula of up to three arguments. It gives a `Vector` if any of them is."""
    _register(function, function.__code__.co_argcount, NUMBERS, types.float64)
    lower_builtin(function, types.VarArg(types.Any))(_lowering(function))
    return function


def _register(function: Any, arguments: int, of_vectors: Any, of_numbers: Any = None) -> None:
    def result(*kinds: Any) -> Any:
        if not all(isinstance(kind, VectorType | types.Number | types.Boolean) for kind in kinds):
            return None
        return of_vectors if any(isinstance(kind, VectorType) for kind in kinds) else of_numbers

    # numba reads the signature, so it cannot be *kinds.
    typers = lambda a: result(a), lambda a, b: result(a, b), lambda a, b, c: result(a, b, c)
    type_callable(function)(lambda context: typers[arguments - 1])


def _lowering(function: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        def operand(code: Any, kind: Any) -> Traced:
            if isinstance(kind, types.Number):
                code = context.cast(builder, code, kind, types.float64)
                code = repeated(builder, code) if isinstance(signature.return_type, VectorType) else code
            return Traced(builder, code)

        return function(*map(operand, arguments, signature.args)).code

    return lower


@traced
def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    """A choice without a branch, in each element for itself."""
    return (if_true if isinstance(if_true, Traced) else if_false).then("select", condition, if_true, if_false)


def _extend(operation: Any, result: Any, formula: Any = None) -> None:
    """Teach one of Python's binary operations about vectors."""
    _register(operation, 2, result)
    for kinds in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
        lower_builtin(operation, *kinds)(_lowering(formula or operation))


for _name in ("add", "sub", "mul", "truediv", "iadd", "isub", "imul"):
    _extend(getattr(operator, _name), NUMBERS)
for _name in ("lt", "le", "gt", "ge", "eq", "and_", "or_"):
    _extend(getattr(operator, _name), TRUTHS)
for _operation in (operator.neg, abs):
    _register(_operation, 1, NUMBERS)
    lower_builtin(_operation, VectorType)(_lowering(_operation))
