"""What a process, an engine or an instrument declares that it can do.

A class declares a capability by listing it, or by writing its hook. The declaration speaks of the methods that the
class has then, so it lapses in a subclass that rewrites one of them, as ``__hash__`` does when ``__eq__`` is rewritten.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Capability(NamedTuple):
    """When a class gains a capability, and when a subclass loses it."""

    #: The methods that it speaks of.
    rests_on: tuple[str, ...] = ()
    #: The method whose writing declares it.
    hook: str | None = None
    inherited: bool = True


def record(cls: Any, attribute: str, known: Mapping[str, Capability], others: Capability) -> None:
    """Work out a new class's capabilities, from those that it lists in `attribute`. `others` rules any not `known`."""
    names = {name for rule in (*known.values(), others) for name in (*rule.rests_on, rule.hook) if name}
    methods, parent = {name: getattr(cls, name, None) for name in names}, super(cls, cls)
    before = getattr(parent, "_declared_methods", methods)
    rewritten = {name for name in names if methods[name] is not before[name]}
    rules = {name: known.get(name, others) for name in getattr(parent, "_capabilities", ())}
    kept = {name for name, rule in rules.items() if rule.inherited and rewritten.isdisjoint(rule.rests_on)}
    written = {name for name, rule in known.items() if rule.hook in rewritten}
    listed = vars(cls).get(attribute)
    listed = (
        {listed} if isinstance(listed, str) else listed if isinstance(listed, set | frozenset | tuple | list) else ()
    )
    cls._declared_methods, cls._capabilities = methods, frozenset({*kept, *written, *listed})


def has(subject: Any, capability: str) -> bool:
    """Whether an object or a class has the capability."""
    return capability in subject._capabilities
