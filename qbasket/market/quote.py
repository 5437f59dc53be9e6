"""A number that can change."""

from collections.abc import Iterator
from typing import Any, ClassVar

import attrs

from qbasket.checks import number
from qbasket.observer import Observable


def _quoted(value: float) -> float:
    return _tick(None, None, value)


def _tick(quote: object, field: object, value: float) -> float:
    if type(value) is float and value - value == 0:  # the usual tick, without the slower checks
        return value
    return number(value, "a quote's value")


@attrs.define(eq=False, repr=False)
class Quote(Observable):
    """A market number. Assigning `value` makes every price that depends on it stale.

    >>> brent = qb.Quote(82.0)
    >>> brent.value += 1
    >>> brent
    Quote(83.0)
    """

    value: float = attrs.field(converter=_quoted, on_setattr=_tick)

    _is_leaf: ClassVar[bool] = True

    def _sources(self) -> Iterator[Observable]:
        return iter(())

    def __repr__(self) -> str:
        return f"Quote({self.value!r})"


def current(value: Any) -> Any:
    """A quote's value; anything else as it is."""
    return value.value if isinstance(value, Quote) else value
