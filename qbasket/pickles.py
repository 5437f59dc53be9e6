"""Pickles that outlive the layout of the package.

A pickle holds `restore`, a class's public name, a version and the object's fields. Those of version 1 name modules
instead, so `MOVED` says where each has gone. Either way, a field that a pickle lacks takes its default.
"""

import functools
import importlib
import importlib.machinery
import sys
import types
from collections.abc import Collection, Mapping
from typing import Any, Self

from qbasket.errors import InputError

VERSION = 2

#: The names under which classes that are not public are stored.
HELPERS = {
    "mapping": "qbasket.checks:FrozenMapping",
    "moment": "qbasket.market.dates:Moment",
    "comparison": "qbasket.analysis.comparison.table:ComparisonTable",
    "source_lines": "qbasket.analysis.books.source_lines:SourceLines",
}
#: The modules that version 1 names, and the one that now holds the classes of each.
MOVED = {
    "analysis.comparison_table": "analysis.comparison.table",
    "analysis.scenarios": "analysis.risk.scenarios",
    "analysis.source_lines": "analysis.books.source_lines",
    "engines.core": None,
    "engines.core.base": "pricing.engine",
    "engines.core.baskets": "pricing.baskets",
    "engines.core.batch": "pricing.batch",
    "engines.core.prices": "pricing.prices",
    "engines.greeks": None,
    "engines.greeks.derivatives": "pricing.hooks",
    "engines.greeks.repricers": "pricing.hooks",
    "processes.exponential_jumps": "processes.laws.exponential_jumps",
    "processes.jumps": "processes.laws.jumps",
    "processes.transform_laws": "processes.laws.transform",
}


def restore(kind: str | type, version: int, state: dict[str, Any]) -> Any:
    """What a pickle calls to make an object again. `kind` is a public name, or a user's own class."""
    if version > VERSION:
        raise InputError(f"this pickle has version {version}, but this qbasket reads up to {VERSION}; upgrade qbasket")
    cls: Any = _named(kind) if isinstance(kind, str) else kind
    if cls is None:
        raise InputError(f"this pickle holds a {kind}, which this qbasket lacks; upgrade qbasket")
    return cls._from_stored(state)


class Storable:
    """An attrs class that pickles through `restore`."""

    __slots__ = ()

    def _stored(self) -> dict[str, Any]:
        """What to store, by name."""
        return {field.name: getattr(self, field.name) for field in _fields(self)}

    @classmethod
    def _from_stored(cls, state: dict[str, Any]) -> Self:
        instance = cls.__new__(cls)
        instance._fill(state)
        return instance

    def _fill(self, state: Mapping[str, Any], skipped: Collection[str] = ()) -> None:
        """Set what was stored, as it is, and give the other fields their defaults."""
        import attrs  # not at the top, where `import qbasket` would wait for it

        for name, value in state.items():
            object.__setattr__(self, name, value)
        for field in _fields(self):
            if (
                field.name not in state
                and field.name not in skipped
                and (default := field.default) is not attrs.NOTHING
            ):
                if isinstance(default, attrs.Factory):  # type: ignore[arg-type]
                    default = default.factory(self) if default.takes_self else default.factory()
                object.__setattr__(self, field.name, attrs.setters.convert(self, field, default))

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return restore, (_stored_name(type(self)), VERSION, self._stored())

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        # Version 1 calls this, and the one that attrs writes would leave a new field unset.
        cls.__setstate__ = cls._fill  # type: ignore[attr-defined]


def _fields(instance: Any) -> Any:
    return instance.__attrs_attrs__


@functools.cache
def _named(name: str) -> Any:
    module, _, attribute = HELPERS.get(name, f"qbasket:{name}").partition(":")
    return getattr(importlib.import_module(module), attribute, None)


def _stored_name(cls: type) -> str | type:
    name = next((name for name, home in HELPERS.items() if home.endswith(f":{cls.__name__}")), cls.__name__)
    return name if _named(name) is cls else cls


class _MovedModules:
    """Lets `pickle` import a module of `MOVED`. Python asks it only about modules that it has not found."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> Any:
        if name.startswith("qbasket.") and name.removeprefix("qbasket.") in MOVED:
            return importlib.machinery.ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: object) -> None:
        """The usual kind will do."""

    def exec_module(self, module: types.ModuleType) -> None:
        if home := MOVED[module.__name__.removeprefix("qbasket.")]:
            members = vars(importlib.import_module(f"qbasket.{home}"))
            vars(module).update((name, member) for name, member in members.items() if isinstance(member, type))


sys.meta_path.append(_MovedModules())
