"""Numbers and term structures, as a market file holds them."""

from typing import Any

import attrs

from qbasket.checks import number
from qbasket.errors import InputError
from qbasket.io.documents import blaming, section
from qbasket.market.curves import Curve


def read_level(value: Any, name: str, curve: type[Curve] | None) -> Any:
    """A number, or a curve from a table whose keys are the curve's own fields."""
    if curve is None or not isinstance(value, dict):
        return number(value, name)
    fields = list(attrs.fields_dict(curve))
    section(value, name, fields, fields)
    refuse_flags(list(value.values()), name)
    with blaming(name):
        return curve(**value)


def refuse_flags(values: list[Any], name: str) -> None:
    """NumPy would read a ``true`` among numbers as 1."""
    for value in values:
        if isinstance(value, list):
            refuse_flags(value, name)
        elif isinstance(value, bool):
            raise InputError(f"{name} must hold numbers, not {str(value).lower()}")
