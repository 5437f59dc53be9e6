"""The decorators that compile a kernel: lazily, without the GIL, and cached on disk."""

import functools
import sys
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba
from numba.core import event

from qbasket.errors import QBasketError
from qbasket.numerics.jit.kernel_cache import keep_on_disk

try:
    from qbasket.numerics.jit.linking import options as _linking_options
except ImportError:  # plain njit gives the same prices up to rounding, more slowly
    _linking_options = None  # type: ignore[assignment]

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough to fuse multiplications and vectorise sums. The flags left out would remove NaN checks.
FAST_MATH = {"contract", "reassoc", "nsz"}


def compiled(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _jit(function, "kernel", fastmath={"contract"})


def compiled_on_vectors(function: Function) -> Function:
    """Like `compiled`, where every loop is short or is written on vectors, so that none should be unrolled."""
    return _jit(function, "short_loop_kernel", fastmath={"contract"})


def allocating(function: Function) -> Function:
    """Compile a helper that only other kernels call, and that allocates arrays."""
    return _jit(function, "allocating_helper", fastmath={"contract"})


def inner(function: Function) -> Function:
    """Compile a helper that only other kernels call, and that allocates nothing.

    It does no reference counting, which would cost more than a short loop does.
    """
    return _jit(function, "helper", fastmath=FAST_MATH)


def inlined(function: Function) -> Function:
    """Compile a scalar helper into its callers, so that their loops vectorise. Sums keep their order."""
    return _jit(function, "helper", fastmath={"contract"}, forceinline=True)


def strict(function: Function) -> Function:
    """Like `inlined`, but each operation rounds as written, whatever its callers allow."""
    return _jit(function, "helper", fastmath=False, forceinline=True)


def _jit(function: Function, role: str, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return cast(Function, functools.update_wrapper(functools.partial(_refuse), function))
    linking = {} if _linking_options is None else _linking_options(role)
    # NumPy's error model gives inf for a division by zero; Python's check would stop vectorisation.
    kernel = numba.njit(nogil=True, error_model="numpy", **linking, **options)(function)
    if role.endswith("kernel"):
        keep_on_disk(kernel, "linked" if linking else "plain")
    return cast(Function, kernel)


def _refuse(*arguments: Any, **keywords: Any) -> NoReturn:
    raise QBasketError("qbasket's kernels use vector instructions, which Python cannot run; unset NUMBA_DISABLE_JIT")


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Tells a person at a terminal or in a notebook why the first price takes seconds."""

    shown = False

    def on_start(self, compilation: Any) -> None:
        ours = compilation.data["dispatcher"].py_func.__module__.startswith("qbasket.")
        if ours and not self.shown and someone_is_watching():
            self.shown = True
            print("qbasket: compiling kernels for this machine; later runs reuse them", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        """Nothing to add."""


def someone_is_watching() -> bool:
    """Whether standard error is a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


event.register("numba:compile", _CompileNotice())
