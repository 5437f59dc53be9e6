"""Keeping compiled kernels on disk, where a stale, damaged or unwritable file costs only a compile."""

import contextlib
import functools
import pathlib
import re
import zlib
from typing import Any

ROOT = pathlib.Path(__file__).parents[3]
# ruff bans relative imports, so these are the only forms.
IMPORT = re.compile(rb"^ *(?:from (qbasket[\w.]*) import (\([^)]*\)|.*)|import (qbasket[\w.]*))", re.MULTILINE)


def keep_on_disk(kernel: Any, variant: str) -> None:
    """Turn on the cache of a numba dispatcher. Kernels of different variants share no files."""
    # numba watches only a kernel's own file, yet compiles in the helpers and constants of others.
    function = kernel.py_func
    function.__qualname__ += f"_{variant}_{fingerprint(function.__module__):08x}"
    # With nowhere to write, or a cache that we cannot guard, each process compiles for itself.
    with contextlib.suppress(RuntimeError, AttributeError):
        if hasattr(kernel._cache, "load_overload") and hasattr(kernel._cache, "save_overload"):
            kernel.enable_caching()
            kernel._cache = _GuardedCache(kernel._cache, function.__qualname__)


@functools.cache
def fingerprint(module: str) -> int:
    """A checksum of the module's source, and of every module of ours that it imports, directly or not."""
    sources: dict[str, bytes] = {}
    waiting = {module}
    while waiting:
        name = waiting.pop()
        sources[name], imported = _read(name)
        waiting |= imported - sources.keys()
    return zlib.crc32(b"\0".join(sources[name] for name in sorted(sources)))


@functools.cache
def _read(module: str) -> tuple[bytes, frozenset[str]]:
    """A module's source, if it is one, and all that it imports which may be a module."""
    base = ROOT.joinpath(*module.split("."))
    paths = [path for path in (base.with_suffix(".py"), base / "__init__.py") if path.is_file()]
    source, imported = paths[0].read_bytes() if paths else b"", set[str]()
    for home, names, whole in IMPORT.findall(source):
        imported.add((home or whole).decode())
        if home and ROOT.joinpath(*home.decode().split(".")).is_dir():
            imported.update(f"{home.decode()}.{name.decode()}" for name in re.findall(rb"\w+", names))
    return source, frozenset(imported)


class _GuardedCache:
    """numba's cache for one kernel, which forgets that kernel's files if one cannot be read or written."""

    def __init__(self, cache: Any, name: str) -> None:
        self._cache, self._name = cache, name

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        return self._attempt(self._cache.load_overload, arguments)

    def save_overload(self, *arguments: Any) -> Any:
        return self._attempt(self._cache.save_overload, arguments)

    def _attempt(self, action: Any, arguments: tuple[Any, ...]) -> Any:
        try:
            return action(*arguments)
        except Exception:  # unpickling a damaged file can raise anything
            # An index that was written without its data could point at the code of another signature.
            with contextlib.suppress(OSError):
                for path in pathlib.Path(self._cache.cache_path).glob(f"*.{self._name}-*.nb[ic]"):
                    path.unlink()
            return None
