"""Copies of observable objects with something changed. A subclass keeps its own fields."""

from collections.abc import Iterable
from typing import Any, TypeVar

import attrs

from qbasket.observer import Observable, copy_with, state_of

T = TypeVar("T", bound=Observable)


def amended(observable: T, **changes: Any) -> T:
    """A copy with some fields assigned, and with what the class derives from its fields worked out again."""
    twin: Any = copy_with(observable, {})
    for name, value in changes.items():
        setattr(twin, name, value)
    for field in attrs.fields(type(twin)):
        if not field.init and getattr(field.default, "takes_self", False):
            object.__setattr__(twin, field.name, attrs.setters.convert(twin, field, field.default.factory(twin)))
    if hasattr(twin, "__attrs_post_init__"):
        twin.__attrs_post_init__()
    return twin  # type: ignore[no-any-return]


def rebuilt_on(observable: Any, swaps: Iterable[tuple[Observable, Observable]]) -> Any:
    """A copy that holds the second of each pair wherever the original holds the first. The rest is shared."""
    made: dict[int, Any] = {id(old): new for old, new in swaps}

    def rebuilt(value: Any, holder: Observable) -> Any:
        if id(value) in made:
            return made[id(value)]
        if isinstance(value, Observable) and not value._is_leaf and (holder._follows_spots or not value._follows_spots):
            changed = {name: new for name, old in state_of(value).items() if (new := rebuilt(old, value)) is not old}
            made[id(value)] = copy_with(value, changed) if changed else value
            return made[id(value)]
        if type(value) in (list, tuple, dict) or (isinstance(value, tuple) and hasattr(value, "_make")):
            entries = list(value.values() if type(value) is dict else value)
            news = [rebuilt(entry, holder) for entry in entries]
            if any(new is not old for new, old in zip(news, entries, strict=True)):
                pairs = zip(value, news, strict=True) if type(value) is dict else news
                return getattr(value, "_make", type(value))(pairs)
        return value

    return rebuilt(observable, observable)
