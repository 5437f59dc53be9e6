"""Prices and hedges basket and spread options."""

import importlib

import lazy_loader

from qbasket import pickles  # noqa: F401  (it finds the modules that old pickles name)

_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("qbasket")
    found = globals()[name] = _public(name)
    return found
