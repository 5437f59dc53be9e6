"""Which entries of a process's parameters the quotes can tell, and which of them must be fitted together."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self, TypeVar

import attrs
import numpy as np

from qbasket.analysis.calibration.coordinates import Coordinates, Entry, coordinates
from qbasket.analysis.calibration.curve_shapes import REMEDY, at_last_trading, slopes, untold
from qbasket.analysis.calibration.vanilla_prices import fingerprints, weighted_errors
from qbasket.analysis.calibration.vanilla_quotes import VanillaQuotes
from qbasket.checks import brief, listing, suggestion
from qbasket.errors import InputError
from qbasket.numerics.arrays import Bools, Complexes, Floats, Ints
from qbasket.processes.base import StochasticProcess

T = TypeVar("T")

# The size of a vol, a jump or a rate of reversion, for want of a better guess.
TYPICAL = 0.2
# A change in a fingerprint below this is rounding.
NO_CHANGE = 1e-10


@attrs.frozen(eq=False)
class Unknowns:
    """Every entry of some parameters, in one vector."""

    process: StochasticProcess
    #: Each parameter's coordinates, and its place in the vector.
    parts: list[tuple[Coordinates, slice]]
    names: list[str]
    start: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, process: StochasticProcess, parameters: list[str]) -> Self:
        """The entries of the named parameters."""
        parts = []
        entries: list[Entry] = []
        for name in parameters:
            part, first = coordinates(process, name), len(entries)
            entries += part.entries()
            parts.append((part, slice(first, len(entries))))
        start, lower, upper = np.array([entry[1:] for entry in entries], dtype=float).reshape(-1, 3).T
        return cls(process, parts, [entry[0] for entry in entries], start, lower, upper)

    @property
    def is_shape(self) -> Bools:
        """The entries that go by curve."""
        by_curve = np.zeros(len(self.names), bool)
        for part, at in self.parts:
            by_curve[at] = self.process.parameters[part.name].by_curve
        return by_curve

    def errors(self, quotes: VanillaQuotes, vector: Floats) -> Floats | None:
        """The weighted errors with these values, or None if those make no model."""
        if np.any((vector != self.start) & ((vector < self.lower) | (vector > self.upper))):
            return None
        return self.attempt(lambda model: weighted_errors(model, quotes), vector)

    def model(self, vector: Floats) -> StochasticProcess:
        """A snapshot with these values."""
        return self.process.snapshot().with_values({part.name: part.value(vector[at]) for part, at in self.parts})

    def attempt(self, measure: Callable[[StochasticProcess], T], vector: Floats) -> T | None:
        """A measure of the model with these values, or None if they break a joint condition or overflow."""
        try:
            with np.errstate(all="ignore"):
                outcome: Any = measure(self.model(vector))
        except (ValueError, ArithmeticError):
            return None
        return outcome if np.isfinite(outcome).all() else None

    def live_process(self, vector: Floats, fitted: Bools) -> StochasticProcess:
        """A new process on the same market. Whatever was not fitted stays as it was assigned."""
        changes = {part.name: part.assignment(vector[at], fitted[at]) for part, at in self.parts if fitted[at].any()}
        return self.process.with_inputs(changes)


@attrs.frozen(eq=False)
class Block:
    """Entries that are fitted together, and the quotes that depend on them."""

    entries: Ints
    quotes: VanillaQuotes
    #: A likely size for each entry, in its own units.
    typical: Floats

    def without(self, entry: int) -> "Block":
        """With one entry held."""
        return Block(self.entries[self.entries != entry], self.quotes, self.typical[self.entries != entry])


def choose_unknowns(
    process: StochasticProcess, quotes: VanillaQuotes, parameters: Iterable[str] | None
) -> tuple[Unknowns, list[Block], list[int]]:
    """The entries of the parameters, by default of all; the separate fits; and the curves' entries that are untold."""
    names = _parameter_names(process, parameters)
    # One asset's law holds no correlation.
    unknowns = Unknowns.of(process, [name for name in names if process.parameters[name].kind != "correlation"])
    moves_law, moves_shift = _dependence(unknowns, quotes)
    matters = moves_law | moves_shift
    # A contract's vol comes from options on it alone.
    is_single = ~quotes.is_calendar_spread[[rows[0] for rows in quotes.smiles]]
    matters[~unknowns.is_shape & ~matters[:, is_single].any(axis=1)] = False
    held = [entry for entries, rows in _separate(matters, quotes) for entry in _untold(unknowns, entries, quotes, rows)]
    matters[held] = False
    useful = [part.name for part, at in unknowns.parts if matters[at].any()]
    idle = [name for name in names if name not in useful]
    shapes = [part.name for part, _ in unknowns.parts if part.name in idle and process.parameters[part.name].by_curve]
    if shapes and (parameters is not None or not useful):
        raise InputError(f"the quotes cannot tell {listing(shapes)}; {REMEDY}, or name fewer in parameters")
    if not useful or (idle and parameters is not None):
        raise InputError(
            f"no quoted price depends on {listing(idle) or 'a parameter'} while the other parameters stay as they "
            "are; change parameters, or the process to start from. For a correlation, use historical_correlation "
            "or implied_correlation"
        )
    blocks = []
    for entries, rows in _separate(matters, quotes):
        own = quotes.take(rows)
        typical = np.where(moves_shift[entries].any(axis=1), own.sizes.mean(), _unit(process, own)) * TYPICAL
        blocks.append(Block(entries, own, np.minimum(typical, (unknowns.upper - unknowns.lower)[entries])))
        _check_enough(blocks[-1], unknowns)
    return unknowns, blocks, held


def _untold(unknowns: Unknowns, entries: Ints, quotes: VanillaQuotes, rows: Ints) -> list[int]:
    """The curves' entries that even precise quotes on these terms would not fix, at values of no special kind."""
    is_shape, held = unknowns.is_shape, list[int]()
    if not is_shape[entries].any():
        return held
    own = at_last_trading(quotes.take(rows), unknowns.process.market.carry())
    usual = np.where(is_shape, 0.6, 1.5 * TYPICAL * _unit(unknowns.process, own))
    usual = np.where((unknowns.lower < usual) & (usual < unknowns.upper), usual, unknowns.start)
    errors = functools.partial(unknowns.errors, own)
    # Holding one entry, as at 0, may take away the effect of another.
    while is_shape[entries].any():
        vector = unknowns.start.copy()
        vector[entries] = usual[entries]
        if errors(vector) is None:
            break
        if not (lost := untold(slopes(errors, vector, entries), is_shape[entries], 0.0)).any():
            break
        held, entries = held + entries[lost].tolist(), entries[~lost]
    return held


def _parameter_names(process: StochasticProcess, parameters: Iterable[str] | None) -> list[str]:
    if parameters is None:
        return list(process.parameters)
    given = [parameters] if isinstance(parameters, str) else parameters
    if not isinstance(given, Iterable) or hasattr(given, "items") or not (names := list(given)):
        raise InputError(f"parameters must be a list of one or more names, or None, not {brief.repr(parameters)}")
    for name in (name for name in names if name not in list(process.parameters)):
        raise InputError(f"{type(process).__name__} has no parameter {name!r}; {suggestion(name, process.parameters)}")
    return [name for name in process.parameters if name in names]


def _dependence(unknowns: Unknowns, quotes: VanillaQuotes) -> tuple[Bools, Bools]:
    """Whether each entry moves each smile's law, and its shift, ``(entries, smiles)``.

    A jump's size has no effect while there are no jumps. So the entries are moved one after another to values
    of no special kind, and the effects are read on a second round, when nothing is left at zero.
    """
    rng, vector = np.random.default_rng(0), unknowns.start
    prints = fingerprints(unknowns.model(vector), quotes)
    changed = np.zeros((len(vector), *prints.shape), dtype=bool)
    for _, entry in itertools.product(range(2), range(len(vector))):
        vector, after = _move(unknowns, quotes, vector, entry, rng) or (vector, prints)
        changed[entry] |= np.abs(after - prints) > NO_CHANGE * (1 + np.abs(prints))
        prints = after
    return np.asarray(changed[..., :-1].any(axis=-1)), changed[..., -1]


def _move(
    unknowns: Unknowns, quotes: VanillaQuotes, vector: Floats, entry: int, rng: np.random.Generator
) -> tuple[Floats, Complexes] | None:
    """The vector with another valid value in one entry, and its fingerprints."""
    step = rng.uniform(0.2, 0.4) * max(abs(vector[entry]), TYPICAL)
    for shrink, sign in itertools.product((1, 0.1, 0.01, 0.001), (1, -1)):
        moved = vector.copy()
        moved[entry] += sign * shrink * step
        if unknowns.lower[entry] < moved[entry] < unknowns.upper[entry]:
            prints = unknowns.attempt(lambda model: fingerprints(model, quotes), moved)
            if prints is not None:
                return moved, prints
    return None


def _separate(matters: Bools, quotes: VanillaQuotes) -> Iterator[tuple[Ints, Ints]]:
    """The entries and rows of each group of smiles that shares no entry with another."""
    groups = np.arange(matters.shape[1])
    for smiles in matters[matters.any(axis=1)]:
        groups[np.isin(groups, groups[smiles])] = groups[smiles].min()
    for group in np.unique(groups[matters.any(axis=0)]):
        rows = np.concatenate([quotes.smiles[smile] for smile in np.flatnonzero(groups == group)])
        yield np.flatnonzero(matters[:, groups == group].any(axis=1)), np.sort(rows)


def _unit(process: StochasticProcess, quotes: VanillaQuotes) -> float:
    """What turns a typical relative vol into the process's own: for an additive one, the quotes' normal vol."""
    if not process.additive:
        return 1.0
    return float(quotes.implied_vols(quotes.prices, additive=True).max()) / TYPICAL or 1.0


def _check_enough(block: Block, unknowns: Unknowns) -> None:
    quotes = block.quotes
    # By parity, a call and a put on the same terms say the same.
    count = len(set(zip(quotes.assets, quotes.other_assets, quotes.times, quotes.strikes, strict=True)))
    if count < len(block.entries):
        assets = listing(unknowns.process.market.assets[asset] for asset in np.unique(quotes.assets))
        rows = ", ".join(quotes.labels[:12]) + ", ..." * (len(quotes.labels) > 12)
        raise InputError(
            f"too few quotes on {assets}: {count} with distinct terms ({rows}) cannot fix the {len(block.entries)} "
            f"unknowns {listing(unknowns.names[entry] for entry in block.entries)}; "
            "add quotes, or name fewer in parameters"
        )
