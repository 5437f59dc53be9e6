"""Who depends on whom, and how a change makes cached values stale.

A change travels in two passes. The first empties every cache downstream; the second calls the
listeners. So a listener never reads a stale price, and one that raises leaves none behind.

Objects are wired to their sources only when they first cache a value or gain a listener. A copy
therefore needs no relinking, and an option that was never priced costs a change nothing. Where a spot has many
holders, a tick puts them to sleep, until they or anything downstream are wired again, for a value or for a listener.
"""

import functools
import types
import weakref
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any, ClassVar, Protocol, Self, TypeVar

import attrs
import numpy as np

from qbasket.checks import brief
from qbasket.errors import InputError
from qbasket.pickles import Storable

T = TypeVar("T")
Setter = Callable[[Any, str, Any], None]

# The kinds of change: a spot moved, another number moved, or an object may now hold other objects.
SPOT_CHANGED, VALUE_CHANGED, SOURCES_CHANGED = range(3)
# So few holders cost less to tell than to put to sleep.
FEW_HOLDERS = 8


class Observer(Protocol):
    """Anything with an ``update`` method."""

    def update(self) -> None:
        """Called after a change."""


class Link:
    """One object's place in the graph: its cache, and weak references to all that depends on it.

    A change of spot goes straight from the quote to the holders of that asset,
    and so costs nothing for the instruments that share only an engine with them.
    """

    __slots__ = (
        "__weakref__",
        "_left",
        "_memberships",
        "cached",
        "changes",
        "dependents",
        "extras",
        "follows_spots",
        "holders",
        "listeners",
        "memo",
        "owner",
        "sleepers",
        "upstream",
        "wired",
    )

    def __init__(self, owner: "Observable") -> None:
        self.owner = weakref.ref(owner)
        self.follows_spots = owner._follows_spots
        self.cached: Any = None
        self.extras: dict[Any, Any] | None = None  # what goes stale with it
        self.memo: Any = None  # a second cache, which outlives a change of spot
        self.changes = 0
        self.wired = False
        self.upstream: list[weakref.ref[Observable]] = []  # the sources that may lead to spots
        self.dependents: set[weakref.ref[Link]] = set()
        self.holders: set[weakref.ref[Link]] = set()
        self.listeners: dict[int, weakref.ref[Observer]] = {}
        self.sleepers: set[weakref.ref[Link]] | None = None  # those upstream, and perhaps this one
        self._memberships: list[set[weakref.ref[Link]]] = []
        self._left: tuple[set[weakref.ref[Link]], ...] = ()  # the holders that it has left, while asleep

    def follow(self, sources: Iterable["Link"], spots: Iterable["Link"]) -> None:
        """Depend on these links and on no others."""
        groups = [source.dependents for source in sources] + [spot.holders for spot in spots]
        for group in groups:
            group.add(weakref.ref(self, group.discard))
        kept = set(map(id, groups))
        for group in self._memberships:
            if id(group) not in kept:
                group.discard(weakref.ref(self))
        self._memberships = groups

    def wake(self) -> None:
        """Have ticks reach the sleepers again, before this link caches what depends on them."""
        while self.sleepers:
            if sleeper := self.sleepers.pop()():
                left, sleeper._left = sleeper._left, ()
                for group in left:
                    group.add(weakref.ref(sleeper, group.discard))

    def stale(self, change: int, heard: list["Link"]) -> None:
        """Empty this cache and those downstream, and add the links that have listeners to `heard`."""
        if self.listeners:
            heard.append(self)
        if change != SPOT_CHANGED:
            self.memo = None
            if change == SOURCES_CHANGED:
                self.wired = False
        elif not self.follows_spots:
            return
        self.changes += 1
        self.cached = self.extras = None
        # Copies, since other threads and the garbage collector may change the sets meanwhile.
        if holders := self.holders:
            if len(holders) > FEW_HOLDERS:
                self._tell_many(heard)
            else:
                for reference in holders.copy():
                    if holder := reference():
                        holder.stale(SPOT_CHANGED, heard)
        if self.dependents:
            for reference in self.dependents.copy():
                if dependent := reference():
                    dependent.stale(change, heard)

    def _tell_many(self, heard: list["Link"]) -> None:
        references = self.holders.copy()
        self.holders.difference_update(references)
        for reference in references:
            if holder := reference():
                holder._left += (self.holders,)
                holder._note_sleeper(reference)
                holder.stale(SPOT_CHANGED, heard)  # last, since another thread may be pricing it

    def _note_sleeper(self, sleeper: "weakref.ref[Link]") -> None:
        if self.sleepers is None:
            self.sleepers = set()
        self.sleepers.add(sleeper)
        for reference in self.dependents.copy():
            if dependent := reference():
                dependent._note_sleeper(sleeper)


class Observable(Storable):
    """An object that tells its observers when any public attribute is assigned."""

    _link: Link
    _follows_spots: ClassVar[bool] = False
    #: Whether it holds only a number, so that its changes leave the graph as it is.
    _is_leaf: ClassVar[bool] = False

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        # Not in __init__, which attrs writes anew for each subclass.
        self = super().__new__(cls)
        object.__setattr__(self, "_link", Link(self))
        return self

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        # attrs has just replaced the inherited __setattr__, so notification is put back around its own.
        cls.__setattr__ = _notifying(cls)  # type: ignore[method-assign]
        # What can change is equal only to itself, even if the author forgot eq=False.
        if written_by_attrs(cls, "__eq__"):
            for name in vars(cls).keys() & {"__eq__", "__ne__", "__hash__"}:
                delattr(cls, name)

    def register(self, observer: Observer) -> None:
        """Call ``observer.update()`` after every change. The observer is held weakly."""
        if not callable(getattr(observer, "update", None)):
            raise InputError(f"an observer needs an update() method, which {brief.repr(observer)} lacks")
        listeners, key = self._link.listeners, id(observer)
        try:
            listeners[key] = weakref.ref(observer, lambda _: listeners.pop(key, None))
        except TypeError:
            raise InputError(
                f"an observer is held weakly, which a {type(observer).__name__} cannot be; "
                "use a class of your own, with '__weakref__' in any __slots__"
            ) from None
        self._link.wired = False
        self._wire()

    def unregister(self, observer: Observer) -> None:
        """Stop calling the observer."""
        self._link.listeners.pop(id(observer), None)

    def notify(self) -> None:
        """Mark everything that depends on this object stale, then call the listeners."""
        heard: list[Link] = []
        self._link.stale(VALUE_CHANGED if self._is_leaf else SOURCES_CHANGED, heard)
        if heard:
            _call_listeners(dict.fromkeys(heard))

    def _remember(self, compute: Callable[[], T]) -> T:
        """Compute a value, and cache it unless an input changed meanwhile."""
        link = self._link
        changes = link.changes
        if not link.wired or link.sleepers:
            self._wire()
        value = compute()
        if link.changes == changes:
            link.cached = value
        return value

    def _wire(self) -> None:
        link = self._link
        link.wake()
        if link.wired:
            return
        changes = link.changes
        sources = {id(source): source for source in self._sources()}.values()
        for source in sources:
            source._wire()
        link.upstream = [source._link.owner for source in sources if not source._is_leaf]
        spots = self._spot_quotes(None) if link.follows_spots or link.listeners else ()
        link.follow([source._link for source in sources], [spot._link for spot in spots])
        link.wired = link.changes == changes

    def _sources(self) -> Iterator["Observable"]:
        """What this object depends on, spots apart: by default, the observables among its attributes."""
        # Only an instrument depends on instruments. An engine that logs its options would close a loop.
        held = observables_in(state_of(self).values())
        return (source for source in held if self._follows_spots or not source._follows_spots)

    def _spot_quotes(self, assets: Collection[str] | None) -> list["Observable"]:
        """The spot quotes upstream of a wired object, of these assets or of all."""
        sources = (reference() for reference in self._link.upstream)
        return [quote for source in sources if source is not None for quote in source._spot_quotes(assets)]

    def _stored(self) -> dict[str, Any]:
        return state_of(self)  # so a pickle starts with no cache and no observers

    def __copy__(self) -> Self:
        return copy_with(self, {})


def observables_in(values: Iterable[Any]) -> Iterator[Observable]:
    """The observables among the values, or inside the containers among them."""
    for value in list(values):
        if isinstance(value, Observable):
            yield value
        elif isinstance(value, float):
            continue  # the usual entry, spared the slower tests
        elif isinstance(value, list | tuple | set | frozenset):
            yield from observables_in(value)
        elif isinstance(value, Mapping):
            yield from observables_in(value.values())
        elif getattr(value, "dtype", None) is np.dtype(object):
            yield from observables_in(np.ravel(value))


def copy_with(observable: T, changes: Mapping[str, Any]) -> T:
    """A shallow copy with some attributes replaced, which are neither converted nor checked."""
    original: Any = observable
    cls: Any = type(original)
    twin = cls.__new__(cls)
    for name, value in (state_of(original) | dict(changes)).items():
        object.__setattr__(twin, name, value)
    return twin  # type: ignore[no-any-return]


def written_by_attrs(cls: type, method: str) -> bool:
    """Whether the class has this method of its own, and attrs generated it."""
    return method in vars(cls) and "generated by attrs" in str(vars(cls)[method].__doc__)


def _call_listeners(links: Collection[Link]) -> None:
    """Call them all, and only then raise the first error."""
    for link in links:
        if (owner := link.owner()) is not None:
            owner._wire()  # the change may have given it other sources
    errors = []
    for link in links:
        for reference in link.listeners.copy().values():
            if (listener := reference()) is not None:
                try:
                    listener.update()
                except Exception as error:
                    errors.append(error)
    if errors:
        raise errors[0]


def _notifying(cls: type) -> Setter:
    """The ``__setattr__`` of an attrs class. It refuses ``option.strke = 5``, which would change no price."""
    assign = vars(cls).get("__setattr__", object.__setattr__)
    fields = [field.name for field in attrs.fields(cls) if field.name[0] != "_"]
    closed = "__slots__" in vars(cls)

    def __setattr__(self: Observable, name: str, value: Any) -> None:
        if name not in fields:
            if name[0] == "_":
                object.__setattr__(self, name, value)
                return
            # A plain subclass declares nothing, so it may assign what it likes.
            if closed and type(self) is cls and not hasattr(cls, name):
                raise AttributeError(f"{cls.__name__} has no attribute {name!r}; it has {', '.join(fields)}")
        assign(self, name, value)
        self.notify()

    return __setattr__


def state_of(observable: Observable) -> dict[str, Any]:
    """Every stored attribute but the link and cached properties, which a copy must work out for itself."""
    cls = type(observable)
    state = {
        name: value
        for name, value in vars(observable).copy().items()
        if name != "_link" and not isinstance(getattr(cls, name, None), functools.cached_property)
    }
    for name in _stored_slots(cls):
        if hasattr(observable, name):
            state[name] = getattr(observable, name)
    return state


def _stored_slots(cls: type) -> Iterator[str]:
    for base in cls.__mro__:
        declared = vars(base)
        names = declared.get("__slots__", ())
        if names and "__attrs_attrs__" in declared:  # its other slots hold cached properties
            names = [field.name for field in attrs.fields(base) if field.name in names]
        yield from (name for name in names if isinstance(getattr(cls, name, None), types.MemberDescriptorType))


def _rebuild(cls: type[Observable], state: dict[str, Any]) -> Observable:
    """What a pickle of version 1 calls."""
    return cls._from_stored(state)
