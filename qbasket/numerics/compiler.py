"""The decorators that compile a kernel: lazily, without the GIL, and cached on disk."""

import contextlib
import functools
import pathlib
import sys
import zlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import Linkage
from numba.core import codegen, compiler, event

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough to fuse multiplications and vectorise sums. The flags left out would remove NaN checks.
FAST_MATH = {"contract", "reassoc", "nsz"}


def compiled(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _cached(_jit(function, _KernelLibrary, fastmath={"contract"}))


def compiled_on_lanes(function: Function) -> Function:
    """Like `compiled`, where every loop is short or is written on `Lanes`, so that none should be unrolled."""
    # Before this release, llvmlite puts a function's new attribute on its return value.
    library = _ShortLoopLibrary if numba.version_info.short >= (0, 66) else _KernelLibrary
    return _cached(_jit(function, library, fastmath={"contract"}))


def allocating(function: Function) -> Function:
    """Compile a helper that only other kernels call, and that allocates arrays."""
    return _helper(function, fastmath={"contract"})


def inner(function: Function) -> Function:
    """Compile a helper that only other kernels call, and that allocates nothing.

    It does no reference counting, which would cost more than a short loop does.
    """
    return _helper(function, fastmath=FAST_MATH, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a scalar helper into its callers, so that their loops vectorise. Sums keep their order."""
    return _helper(function, fastmath={"contract"}, forceinline=True, _nrt=False)


def strict(function: Function) -> Function:
    """Like `inlined`, but each operation rounds as written, whatever its callers allow."""
    return _helper(function, fastmath=False, forceinline=True, _nrt=False)


def _helper(function: Function, **options: Any) -> Function:
    return _jit(function, _HelperLibrary, no_cpython_wrapper=True, **options)


def _jit(function: Function, library: Any, **options: Any) -> Function:
    # NumPy's error model gives inf for a division by zero; Python's check would stop vectorisation.
    jit = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, pipeline_class=_into(library), **options)
    return cast(Function, jit(function))


@functools.cache
def _into(library: Any) -> type:
    """The usual compiler, but for the kind of library that it fills."""

    class Compiler(compiler.Compiler):  # type: ignore[misc]
        def compile_extra(self, function: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return Compiler


# The two libraries override private methods of numba's. If it drops them, kernels are merely slower to compile.


class _HelperLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A helper that is left for its kernel to optimise and assemble. numba would do both at each level of calls."""

    _final_module: Any

    def _optimize_final_module(self) -> None:
        """Left to the kernel."""

    def _finalize_final_module(self) -> None:
        for_linking, self._final_module = self._final_module, self._final_module.clone()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = Linkage.available_externally
        super()._finalize_final_module()
        self._final_module = for_linking


class _KernelLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A kernel that owns its copies of its helpers, so LLVM may inline them and drop their unused arguments.

    Otherwise it would call whichever copy was loaded first. The copies order their sums differently, so a price's
    last bit would depend on whether the kernel was compiled or loaded from disk, and on what had run before.
    """

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and "qbasket" in function.name:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class _ShortLoopLibrary(_KernelLibrary):
    """A kernel optimised for size. Setting up a vectorised loop costs more than a few turns of a plain one."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.add_function_attribute("optsize")
        super()._optimize_final_module()


def _cached(kernel: Function) -> Function:
    dispatcher: Any = kernel
    # numba watches only a kernel's own file. With its helpers' files in the name that it caches
    # under, an edit to one of them cannot leave old machine code in use.
    dispatcher.py_func.__qualname__ += f"_{_fingerprint(dispatcher.py_func.__module__):08x}"
    with contextlib.suppress(RuntimeError):  # nowhere to write: compile in each process instead
        dispatcher.enable_caching()
    return kernel


@functools.cache
def _fingerprint(module_name: str) -> int:
    """A checksum of the module's source, and of the numerical modules that it imports from."""
    module = sys.modules[module_name]
    homes = {getattr(value, "__module__", None) or "" for value in vars(module).values()}
    imported = sorted(home for home in homes - {module_name} if home.startswith("qbasket.numerics."))
    path = pathlib.Path(getattr(module, "__file__", None) or "")
    source = path.read_bytes() if path.is_file() else b""
    return zlib.crc32(source + str([_fingerprint(home) for home in imported]).encode())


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
