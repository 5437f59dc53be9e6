"""A process's parameters as flat arrays with simple bounds, and back.

A vol curve is held as its forward vols, and a covariance as its variances and partial correlations.
Any values of those within their bounds make a valid curve or matrix, which is not so of the entries themselves.
"""

import abc
from typing import Any

import attrs
import numpy as np

from qbasket.checks import read_only
from qbasket.market.correlation import ROUNDING
from qbasket.market.curves import VolCurve
from qbasket.numerics.arrays import Bools, Floats
from qbasket.processes.base import StochasticProcess

#: An entry's name, starting value, and lower and upper bounds.
Entry = tuple[str, float, float, float]


@attrs.frozen(eq=False)
class Coordinates(abc.ABC):
    """One parameter of a process, entry by entry."""

    process: StochasticProcess
    name: str

    @abc.abstractmethod
    def entries(self) -> list[Entry]:
        """The entries, in the order of `numbers` below."""

    @abc.abstractmethod
    def value(self, numbers: Floats) -> Any:
        """The parameter as a snapshot holds it."""

    def assignment(self, numbers: Floats, fitted: Bools) -> Any:
        """The parameter as it is assigned to the live process."""
        return self.value(numbers)

    @property
    def _start(self) -> Any:
        return getattr(self.process.snapshot(), self.name)

    @property
    def _bounds(self) -> tuple[float, float]:
        declared = self.process.parameters[self.name]
        return declared.minimum, declared.maximum


class Plain(Coordinates):
    """A number, or an array whose entries are free of each other."""

    def entries(self) -> list[Entry]:
        return [(f"{self.name}{list(at) or ''}", x, *self._bounds) for at, x in np.ndenumerate(self._start)]

    def value(self, numbers: Floats) -> Any:
        start = self._start
        return float(numbers[0]) if isinstance(start, float) else read_only(numbers.reshape(start.shape).copy())


class ByAsset(Coordinates):
    """A number or a vol curve for each asset, or for each futures curve."""

    @property
    def _labels(self) -> tuple[str, ...]:
        return self.process.parameters[self.name].labels(self.process.market.listing)

    def entries(self) -> list[Entry]:
        entries: list[Entry] = []
        for asset, start in zip(self._labels, self._start, strict=True):
            if isinstance(start, VolCurve):
                pillars = np.append(0.0, np.array(start.pillars, dtype=float))
                vols = np.sqrt(np.maximum(np.diff(start.variance(pillars)), 0) / np.diff(pillars))
                names = [f"{self.name}[{asset}, {pillar:.4g}]" for pillar in pillars[1:]]
                entries += [(name, vol, 0.0, self._bounds[1]) for name, vol in zip(names, vols, strict=True)]
            else:
                entries.append((f"{self.name}[{asset}]", start, *self._bounds))
        return entries

    def value(self, numbers: Floats) -> Any:
        if not isinstance(self._start, tuple):
            return read_only(numbers.copy())
        return tuple(
            _curve(start, part) if isinstance(start, VolCurve) else float(part[0])
            for start, part in zip(self._start, self._split(numbers), strict=True)
        )

    def assignment(self, numbers: Floats, fitted: Bools) -> Any:
        declared, listing = self.process.parameters[self.name], self.process.market.listing
        entries = declared.entries(self.process.inputs[self.name], self.name, listing)
        given = dict(zip(self._labels, entries, strict=True))
        for asset, value, part in zip(self._labels, self.value(numbers), self._split(fitted), strict=True):
            if part.any():
                given[asset] = self._on_pillars(given[asset], value) if isinstance(value, VolCurve) else float(value)
        return given

    def _split(self, flat: Any) -> list[Any]:
        counts = [len(start.pillars) if isinstance(start, VolCurve) else 1 for start in self._start]
        return np.split(flat, np.cumsum(counts)[:-1])

    def _on_pillars(self, given: VolCurve, fitted: VolCurve) -> VolCurve:
        """The fitted curve on the caller's pillars, which may be dates. Those that have passed keep their vols."""
        clock = self.process.market.carry().clock
        years = [clock.years(pillar, "a VolCurve pillar") for pillar in given.pillars]
        if years[-1] <= 0:  # the last vol then holds for ever
            return VolCurve(given.pillars, [*given.vols[:-1], *fitted.vols])
        vols = dict(zip(fitted.pillars, fitted.vols, strict=True))
        return VolCurve(given.pillars, [vols.get(t, vol) for t, vol in zip(years, given.vols, strict=True)])


class Covariance(Coordinates):
    """A symmetric positive semi-definite matrix. Entry (i, j) is the correlation given the rows before j."""

    def entries(self) -> list[Entry]:
        matrix = self._start
        entries: list[Entry] = []
        root = np.zeros(matrix.shape)
        for i, j in zip(*np.tril_indices(len(matrix)), strict=True):
            left = np.sqrt(max(matrix[i, i] - root[i] @ root[i], 0))
            if i == j:
                root[i, i] = left
                entries.append((f"{self.name}[{i}, {i}]", matrix[i, i], max(self._bounds[0], 0), self._bounds[1]))
            else:
                most = left * root[j, j]
                partial = float(np.clip((matrix[i, j] - root[i] @ root[j]) / most, -1, 1)) if most else 0.0
                root[i, j] = partial * left
                entries.append((f"{self.name}[{i}, {j}]", partial, -1.0, 1.0))
        return entries

    def value(self, numbers: Floats) -> Any:
        partials = np.zeros(self._start.shape)
        partials[np.tril_indices(len(partials))] = numbers
        deviations = np.sqrt(partials.diagonal())
        np.fill_diagonal(partials, 1)
        left = np.cumprod(np.sqrt(1 - partials**2), axis=1)
        root = deviations[:, None] * partials * np.column_stack([np.ones(len(left)), left[:, :-1]])
        return read_only(root @ root.T)


def coordinates(process: StochasticProcess, name: str) -> Coordinates:
    """The coordinates that suit a parameter, which must not be a correlation."""
    if process.parameters[name].kind == "per_asset":
        return ByAsset(process, name)
    return Covariance(process, name) if _is_covariance(process.snapshot(), name) else Plain(process, name)


def _curve(start: VolCurve, forward_vols: Floats) -> VolCurve:
    pillars = np.array(start.pillars, dtype=float)
    return VolCurve(start.pillars, np.sqrt(np.cumsum(forward_vols**2 * np.diff(pillars, prepend=0)) / pillars))


def _is_covariance(model: StochasticProcess, name: str) -> bool:
    """Whether the parameter is a positive semi-definite matrix that the process insists on keeping symmetric."""
    matrix = np.asarray(getattr(model, name))
    if matrix.ndim != 2 or not matrix.size or not (matrix.shape == matrix.T.shape and np.allclose(matrix, matrix.T)):
        return False
    size = np.abs(matrix).max() or 1.0
    if np.linalg.eigvalsh(matrix)[0] < -ROUNDING * size:
        return False
    nudge = np.triu(np.full(matrix.shape, 1e-3 * size), 1) if len(matrix) > 1 else -2 * size
    try:
        model.with_values({name: matrix + nudge})
    except ValueError:
        return True
    return False
