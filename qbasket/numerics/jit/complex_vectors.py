"""Complex formulas on eight numbers at once.

In a kernel, a `Pair` is a vector of real parts and one of imaginary parts, and an array holds it as sixteen floats.
A `@complex_formula` is traced, and sees each pair as a `Complex`, which has the usual operators.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import attrs
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import inlined
from qbasket.numerics.jit.elementary import COSINE_SERIES, EXP_SERIES, ROUNDER, SINE_SERIES, exp, log
from qbasket.numerics.jit.tracing import NUMBERS, WIDTH, Traced, Vector, repeated, where
from qbasket.numerics.jit.vectors import load, store

Pair: TypeAlias = tuple[Vector, Vector]
PAIR, PAIR_WIDTH = types.UniTuple(NUMBERS, 2), 2 * WIDTH

# 2π in two parts. The first has few enough bits for its multiples to be exact.
TURN_HIGH, TURN_LOW = 6.28125, 1.9353071795864769e-3
ARCTANGENT_SERIES = tuple((-1) ** k / (2 * k + 1) for k in range(10, -1, -1))
# The exponential's series is exact to rounding up to here.
SERIES_REACH = 0.3
TINY = 1e-300


@attrs.frozen(eq=False)
class Complex:
    """Two `Traced` vectors. A real operand must come second."""

    real: Any
    imag: Any

    def __add__(self, other: Any) -> "Complex":
        if isinstance(other, Complex):
            return Complex(self.real + other.real, self.imag + other.imag)
        return Complex(self.real + other, self.imag)

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag)

    def __sub__(self, other: Any) -> "Complex":
        return self.__add__(-other)

    def __mul__(self, other: Any) -> "Complex":
        if isinstance(other, Complex):
            return Complex(
                self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real
            )
        return Complex(self.real * other, self.imag * other)

    def __truediv__(self, other: "Complex") -> "Complex":
        return self * other.inverse()

    def __abs__(self) -> Any:
        size = self.size + TINY  # so that no square overflows or underflows
        unit = self * (1 / size)
        return size * root(unit.real * unit.real + unit.imag * unit.imag)

    @property
    def size(self) -> Any:
        """``|real| + |imag|``, which is cheaper than the modulus."""
        return abs(self.real) + abs(self.imag)

    def inverse(self) -> "Complex":
        """``1 / z``, which is NaN at 0."""
        unit = self * (1 / self.size)
        scale = 1 / (unit.real * self.real + unit.imag * self.imag)
        return Complex(unit.real * scale, -unit.imag * scale)

    def unless(self, condition: Any, other: Any) -> "Complex":
        """`other`, complex or real, in the elements where the condition holds."""
        real, imag = (other.real, other.imag) if isinstance(other, Complex) else (other, 0.0)
        return Complex(where(condition, real, self.real), where(condition, imag, self.imag))

    def sqrt(self) -> "Complex":
        """The principal root."""
        larger = root((abs(self) + abs(self.real)) * 0.5)
        smaller = self.imag / (2 * larger + TINY)
        return Complex(larger, smaller).unless(
            self.real < 0, Complex(abs(smaller), where(self.imag < 0, -larger, larger))
        )

    def exp(self) -> "Complex":
        """Its modulus saturates as the real `exp` does."""
        sine, versine = _sine_and_versine(self.imag)
        return Complex(1 - versine, sine) * exp(self.real)

    def expm1(self) -> "Complex":
        """``exp(z) - 1``, with all its digits near 0."""
        (sine, versine), growth = _sine_and_versine(self.imag), exp(self.real)
        gain = where(abs(self.real) < SERIES_REACH, self.real * _horner(EXP_SERIES[:-1], self.real), growth - 1)
        return Complex(gain - growth * versine, growth * sine)

    def log(self, excess: "Complex") -> "Complex":
        """The principal logarithm. `excess` is ``z - 1``, whose digits are used near 1."""
        is_near, gain = excess.size < 0.5, excess.real * (2 + excess.real) + excess.imag * excess.imag
        argument = where(is_near, 1 + gain, abs(self))
        logarithm = log(argument) + 0 * argument  # which keeps a NaN
        return Complex(where(is_near, (logarithm + (gain - (argument - 1)) / argument) * 0.5, logarithm), self._angle())

    def _angle(self) -> Any:
        x, y = abs(self.real), abs(self.imag)
        tangent = where(y > x, x, y) / (where(y > x, y, x) + TINY)
        for _ in range(2):
            tangent = tangent / (1 + root(1 + tangent * tangent))  # of half the angle
        angle = 4 * tangent * _horner(ARCTANGENT_SERIES, tangent * tangent)
        angle = where(y > x, math.pi / 2 - angle, angle)
        angle = where(self.real < 0, math.pi - angle, angle)
        return where(self.imag < 0, -angle, angle)


def root(x: Any) -> Any:
    """In a formula, the square root of a real vector."""
    kind = ir.FunctionType(NUMBERS.llvm, [NUMBERS.llvm])
    function = cgutils.get_or_insert_function(x.builder.module, kind, f"llvm.sqrt.v{WIDTH}f64")
    return Traced(x.builder, x.builder.call(function, [x.code]))


def _horner(coefficients: tuple[float, ...], x: Any) -> Any:
    return functools.reduce(lambda series, coefficient: series * x + coefficient, coefficients)


def _sine_and_versine(angle: Any) -> tuple[Any, Any]:
    """The sine and one less the cosine, from the series at a quarter of the angle."""
    turns = (angle * (0.5 / math.pi) + ROUNDER) - ROUNDER
    quarter = ((angle - turns * TURN_HIGH) - turns * TURN_LOW) * 0.25
    sine, cosine = quarter * _horner(SINE_SERIES, quarter * quarter), _horner(COSINE_SERIES, quarter * quarter)
    sine, cosine = 2 * sine * cosine, 1 - 2 * sine * sine
    return 2 * sine * cosine, 2 * sine * sine


def complex_formula(formula: Callable[..., Any]) -> Callable[..., Pair]:
    """Let kernels call a formula of pairs, vectors and numbers, which gives a pair."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def operand(code: Any, kind: Any) -> Any:
            if kind == PAIR:
                return Complex(*(Traced(builder, part) for part in cgutils.unpack_tuple(builder, code)))
            is_number = isinstance(kind, types.Number)
            return Traced(
                builder, repeated(builder, context.cast(builder, code, kind, types.float64)) if is_number else code
            )

        result = formula(*map(operand, cgutils.unpack_tuple(builder, arguments[0]), signature.args[0]))
        return context.make_tuple(builder, PAIR, [result.real.code, result.imag.code])

    def declare(context: Any, *operands: Any) -> Any:
        return PAIR(types.StarArgTuple.from_types(operands)), generate

    declare.__name__, declare.__doc__ = formula.__name__, formula.__doc__
    return intrinsic(declare)  # type: ignore[no-any-return]


@complex_formula
def exponential(z: Complex) -> Complex:
    """``exp(z)``."""
    return z.exp()


@complex_formula
def times(left: Complex, right: Complex | Vector) -> Complex:
    """The product. `right` may be real."""
    return left * right


@complex_formula
def plus_product(total: Complex, left: Complex, right: Complex | Vector) -> Complex:
    """``total + left right``, in an order that fuses every multiplication. `right` may be real."""
    if not isinstance(right, Complex):
        return total + left * right
    real, imag = total.real + left.real * right.real, total.imag + left.imag * right.real
    return Complex(real - left.imag * right.imag, imag + left.real * right.imag)


@inlined
def get(array: Floats, row: int, column: int) -> Pair:
    """The pair from ``array[row, column]`` on."""
    return load(array, row, column), load(array, row, column + WIDTH)


@inlined
def put(array: Floats, row: int, column: int, pair: Pair) -> None:
    """Write a pair from ``array[row, column]`` on."""
    store(array, pair[0], row, column)
    store(array, pair[1], row, column + WIDTH)
