"""The ``qbasket`` command."""

from qbasket.cli.commands import main

__all__ = ["main"]
