"""The one use of numba's private parts: helpers are optimised once, inside their kernel.

Importing this raises an `ImportError` on a numba that it has not been tried with, or that lacks those parts.
"""

import functools
from typing import Any

import numba
from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

NEWEST_TRIED = (0, 68)
OVERRIDDEN = (
    (JITCodeLibrary, "_optimize_final_module"),
    (JITCodeLibrary, "_finalize_final_module"),
    (JITCodeLibrary, "enable_object_caching"),
    (Compiler, "compile_extra"),
)

if numba.version_info.short > NEWEST_TRIED or not all(hasattr(owner, name) for owner, name in OVERRIDDEN):
    raise ImportError(f"the private parts of numba {numba.__version__} may have changed")


def options(role: str) -> dict[str, Any]:
    """What to add to `numba.njit` for a "kernel", a "short_loop_kernel", a "helper" or an "allocating_helper"."""
    if role.endswith("helper"):
        own = {"no_cpython_wrapper": True, "_nrt": role == "allocating_helper"}
        return {"no_cfunc_wrapper": True, "pipeline_class": _into(_HelperLibrary), **own}
    # Before this release, llvmlite puts a function's new attribute on its return value.
    short = role == "short_loop_kernel" and numba.version_info.short >= (0, 66)
    return {"no_cfunc_wrapper": True, "pipeline_class": _into(_ShortLoopLibrary if short else _KernelLibrary)}


@functools.cache
def _into(library: Any) -> type:
    """The usual compiler, but for the kind of library that it fills."""

    class Filling(Compiler):  # type: ignore[misc]
        def compile_extra(self, function: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return Filling


class _HelperLibrary(JITCodeLibrary):  # type: ignore[misc]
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


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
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
