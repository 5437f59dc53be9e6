"""Checks of plain values. Each returns the clean value, or raises an `InputError` that names it."""

import difflib
import math
import reprlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, NoReturn, Self, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from qbasket.errors import InputError
from qbasket.pickles import Storable

T = TypeVar("T")

# Of a model's parameter or a curve's level, so that a product of three cannot overflow.
LARGEST_LEVEL = 1e100

brief = reprlib.Repr()
brief.maxstring = brief.maxother = 60


def number(value: Any, name: str, minimum: float = -math.inf, maximum: float = math.inf) -> float:
    """A finite real number within the bounds."""
    try:
        # float() would take these, but they are far more often a slip than a number.
        if isinstance(value, str | bytes | bool | np.bool_ | np.complexfloating | np.timedelta64):
            raise TypeError
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number, not {brief.repr(value)}") from None
    if not math.isfinite(result):
        raise InputError(f"{name} must be a finite number, not {result}")
    if not minimum <= result <= maximum:
        raise InputError(f"{name} must be {_range_text(minimum, maximum)}, not {result:.12g}")
    return result


def whole_number(value: Any, name: str, minimum: float = -math.inf, maximum: float = math.inf) -> int:
    """An integer within the bounds. A float such as ``1e6`` is accepted."""
    if not number(value, name, minimum, maximum).is_integer():
        raise InputError(f"{name} must be a whole number, not {value}")
    return int(value)


def numbers(values: Any, name: str, minimum: float = -math.inf, maximum: float = math.inf) -> NDArray[np.float64]:
    """A read-only copy of an array of finite numbers within the bounds."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must have rows of one length, not {brief.repr(values)}") from None
    numeric = array.dtype.kind in "fiu"
    if not (numeric and np.all(np.isfinite(array) & (array >= minimum) & (array <= maximum))):
        for index, entry in np.ndenumerate(np.asarray(values, dtype=object)):
            number(entry, f"{name}{list(index) or ''}", minimum, maximum)
    return read_only(np.array(array, dtype=np.float64, order="C"))


def moderate(values: T, name: str) -> T:
    """The same number or array of numbers, if none is beyond `LARGEST_LEVEL`."""
    if (largest := np.abs(np.asarray(values)).max(initial=0)) > LARGEST_LEVEL:
        raise InputError(f"{name} must be at most {LARGEST_LEVEL:g} in size, not {largest}; check its units")
    return values


def as_seed(value: int | np.random.Generator) -> int:
    """A seed as an integer. A Generator is drawn from once."""
    if isinstance(value, np.random.Generator):
        return int(value.integers(2**63))
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 0:
        raise InputError(f"seed must be a whole number from 0 up, or a NumPy Generator, not {brief.repr(value)}")
    return int(value)


def choice(value: Any, name: str, options: Collection[T]) -> T:
    """One of the options. Letter case does not matter."""
    for option in options:
        if str(value).casefold() == str(option).casefold():
            return option
    raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {brief.repr(value)}")


def labelled(values: Any, name: str) -> dict[str, Any]:
    """The entries of a mapping or Series by asset name."""
    if not hasattr(values, "items"):
        raise InputError(f"{name} must be a mapping or Series by asset name, not {brief.repr(values)}")
    entries: dict[str, Any] = {}
    for asset, value in values.items():
        if not isinstance(asset, str) or not asset:
            raise InputError(f"{name} must be labelled by asset names, which are text, not {asset!r}")
        if asset in entries:
            raise InputError(f"{name} has the asset {asset!r} twice; keep one")
        entries[str(asset)] = value
    return entries


def listing(names: Iterable[str], most: int = 12) -> str:
    """Names for a message, cut short if there are many."""
    quoted = [repr(name) for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def suggestion(name: object, known: Collection[str], most: int = 12) -> str:
    """The remedy for an unknown name: the nearest known one, and the list."""
    by_case = {option.casefold(): option for option in known}
    close = difflib.get_close_matches(str(name).casefold(), by_case, n=1)
    guess = f"did you mean {by_case[close[0]]!r}? " if close else ""
    return f"{guess}choose from {listing(known, most)}"


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """The same array, locked: a change in place would notify nobody."""
    array.flags.writeable = False
    return array


@attrs.define(eq=False, repr=False)
class FrozenMapping(Mapping[str, T], Storable):
    """A mapping that refuses changes in place, which would notify nobody. Unlike a proxy, it pickles."""

    _entries: dict[str, T]
    _remedy: str = "assign a whole new mapping"

    def __getitem__(self, key: str) -> T:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __setitem__(self, key: str, value: object) -> NoReturn:
        raise TypeError(f"the entry {key!r} cannot be replaced in place; {self._remedy}")

    def _stored(self) -> dict[str, Any]:
        return {"entries": self._entries, "remedy": self._remedy}

    @classmethod
    def _from_stored(cls, state: dict[str, Any]) -> Self:
        return cls(**state)

    def __or__(self, other: Mapping[str, Any]) -> dict[str, Any]:
        return {**self._entries, **other}

    def __repr__(self) -> str:
        shown = [f"{key!r}: {value!r}" for key, value in list(self._entries.items())[:6]]
        more = [f"... {len(self) - len(shown)} more"] if len(self) > len(shown) else []
        return "{" + ", ".join(shown + more) + "}"


def _range_text(minimum: float, maximum: float) -> str:
    if math.isinf(maximum):
        return f"at least {minimum:g}"
    return f"at most {maximum:g}" if math.isinf(minimum) else f"between {minimum:g} and {maximum:g}"
