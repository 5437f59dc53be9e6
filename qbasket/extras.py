"""Importing a dependency only when it is used: the optional ones, and pandas, which a plain price does not need."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from qbasket.errors import QBasketError


class MissingExtraError(QBasketError, ImportError):
    """A feature needs a package that one of qbasket's extras installs."""


def require(module: str, extra: str) -> Any:
    """The module, or an error that names the extra to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, which qbasket's {extra!r} extra installs: "
            f'in a clone, run pip install ".[{extra}]"'
        ) from error


def is_pandas(value: object, *classes: str) -> bool:
    """Whether the value is of one of pandas' classes, by name. Nothing can be, until pandas is imported."""
    return any(isinstance(value, getattr(sys.modules.get("pandas"), name, ())) for name in classes)


def is_pandas_gap(value: object) -> bool:
    """Whether the value is ``pandas.NA``."""
    return "pandas" in sys.modules and value is sys.modules["pandas"].NA


class _Pandas:
    """Stands in for the module until one of its names is read."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # tools that inspect a module's globals would import it
            raise AttributeError(name)
        return getattr(importlib.import_module("pandas"), name)


if TYPE_CHECKING:
    import pandas as pd
else:
    pd = _Pandas()

__all__ = ["MissingExtraError", "is_pandas", "is_pandas_gap", "pd", "require"]
