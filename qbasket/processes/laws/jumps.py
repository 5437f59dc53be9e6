"""The jumps that a process adds to its Gaussian part, summed up to a horizon.

Fields have one entry a leg on their last axis. In a batch they have a leading axis of rows too.
"""

import abc
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import attrs
import numpy as np
from scipy.special import ndtri

from qbasket.numerics.arrays import Bools, Floats, Numbers
from qbasket.numerics.fourier.leg_tilts import add_changes, derivative, tilt_by_each_leg, weighted_gradient
from qbasket.numerics.jit.elementary import make_normal
from qbasket.numerics.sampling.compound import Streams
from qbasket.numerics.sampling.counts import LEAST_UNIFORM, poisson


class Source(NamedTuple):
    """One stream of jumps, such as a leg's own jumps up."""

    expected_count: float
    #: From fractions in (0, 1) to single jumps, ``(legs, fractions)``, that only those fractions exceed in size.
    sizes: Callable[[Floats, np.random.Generator], Floats]


@attrs.frozen(eq=False)
class Jumps(abc.ABC):
    """A random vector ``J`` of log-returns, independent of everything else."""

    @abc.abstractmethod
    def log_mgf(self, z: Numbers) -> Numbers:
        """``log E[exp(z·J)]``."""

    @abc.abstractmethod
    def moments_exist(self, powers: Floats) -> Bools:
        """Whether ``E[exp(powers·J)]`` is finite."""

    @property
    @abc.abstractmethod
    def drifts(self) -> Floats:
        """``log E[exp(J)]`` for each leg."""

    @property
    @abc.abstractmethod
    def moves(self) -> Bools:
        """Whether each leg can jump at all."""

    @property
    @abc.abstractmethod
    def uniforms(self) -> int:
        """How many uniforms make one draw."""

    @abc.abstractmethod
    def add_draws(self, uniforms: Floats, returns: Floats) -> None:
        """Add exact draws to `returns`, ``(legs, paths)``, from numbers in (0, 1), ``(self.uniforms, paths)``."""

    def tilted_log_mgf(self, z: Numbers) -> Numbers:
        """As `Law.tilted_log_mgf`."""
        return tilt_by_each_leg(self.log_mgf, z)

    def tilted_gradient(self, z: Numbers, weights: Numbers) -> Numbers:
        """As `Law.tilted_gradient`."""
        return weighted_gradient(self.tilted_log_mgf, z, weights)

    @property
    @abc.abstractmethod
    def expected_total(self) -> Floats:
        """The expected number of jumps, on all legs together."""

    def sources(self) -> Iterator[Source]:
        """Where the rarest jumps of one row come from. By default, from each uniform as it nears 1."""

        def sizes(place: int, fractions: Floats, rng: np.random.Generator) -> Floats:
            uniforms = np.maximum(rng.random((self.uniforms, len(fractions))), LEAST_UNIFORM)
            uniforms[place] = 1 - np.maximum(fractions, LEAST_UNIFORM)
            returns = np.zeros((len(self.moves), len(fractions)))
            self.add_draws(uniforms, returns)
            return returns

        return (Source(1.0, functools.partial(sizes, place)) for place in range(self.uniforms))

    @property
    def has_quick_tilts(self) -> bool:
        """As `Law.has_quick_tilts`."""
        return True

    def numbers(self) -> list[Any]:
        """All that describes these jumps, by which to tell whether a bump has changed them."""
        return list(attrs.astuple(self, recurse=False))

    def row(self, row: int) -> Self:
        """One row of a batch."""
        return type(self)(*(field[row] for field in attrs.astuple(self, recurse=False)))


@attrs.frozen(eq=False)
class OwnJumps(Jumps):
    """Jumps that each asset makes independently of the others."""

    expected_counts: Floats

    @property
    def expected_total(self) -> Floats:
        return np.asarray(np.sum(self.expected_counts * self.moves, axis=-1))

    @abc.abstractmethod
    def log_mgf_each(self, z: Numbers) -> Numbers:
        """``log E[exp(z J)]`` for each leg apart."""

    @abc.abstractmethod
    def each_moment_exists(self, powers: Floats) -> Bools:
        """Whether ``E[exp(power J)]`` is finite, for each leg apart."""

    def log_mgf(self, z: Numbers) -> Numbers:
        return np.asarray(self.log_mgf_each(z).sum(axis=-1))

    def tilted_log_mgf(self, z: Numbers) -> Numbers:
        each = self.log_mgf_each(z)
        return add_changes(each.sum(axis=-1), self.log_mgf_each(z + 1) - each)

    def tilted_gradient(self, z: Numbers, weights: Numbers) -> Numbers:
        own, others = weights[:, :-1], weights.sum(axis=-1, keepdims=True) - weights[:, :-1]
        return np.asarray(own * derivative(self.log_mgf_each, z + 1, 1) + others * derivative(self.log_mgf_each, z, 1))

    def moments_exist(self, powers: Floats) -> Bools:
        return np.asarray(self.each_moment_exists(powers).all(axis=-1))

    @property
    def drifts(self) -> Floats:
        return self.log_mgf_each(np.ones(1))

    def _on_leg(self, leg: int, sizes: Floats) -> Floats:
        jumps = np.zeros((len(self.expected_counts), len(sizes)))
        jumps[leg] = sizes
        return jumps


@attrs.frozen(eq=False)
class NormalJumps(OwnJumps):
    """A Poisson number of normal jumps, as in Merton (1976). Each argument is ``(rows, legs)``."""

    means: Floats
    vols: Floats

    def log_mgf_each(self, z: Numbers) -> Numbers:
        exponents = np.where(self.expected_counts > 0, z * (self.means + z * self.vols**2 / 2), 0)
        with np.errstate(over="ignore"):
            return np.asarray(self.expected_counts * np.expm1(exponents))

    def each_moment_exists(self, powers: Floats) -> Bools:
        return np.ones(np.broadcast_shapes(powers.shape, self.means.shape), dtype=bool)

    @property
    def moves(self) -> Bools:
        return np.asarray((self.expected_counts > 0) & ((self.means != 0) | (self.vols > 0)))

    @property
    def uniforms(self) -> int:
        return len(self.means)

    def add_draws(self, uniforms: Floats, returns: Floats) -> None:
        legs, arrivals = self._streams.rows, self._streams.arrivals(uniforms)
        make_normal(scores := arrivals.uniforms)
        arrivals.add_to(returns, legs, self.vols[legs], np.sqrt(arrivals.counts) * scores, self.means[legs])

    @functools.cached_property
    def _streams(self) -> Streams:
        legs = np.flatnonzero(self.moves)
        return Streams.of(legs, [poisson(count) for count in self.expected_counts[legs]])

    def sources(self) -> Iterator[Source]:
        def sizes(leg: int, fractions: Floats, rng: np.random.Generator) -> Floats:
            sides = (-1) ** np.arange(len(fractions))
            return self._on_leg(leg, self.means[leg] + self.vols[leg] * sides * ndtri(fractions / 2))

        return (
            Source(self.expected_counts[leg], functools.partial(sizes, leg))
            for leg in np.flatnonzero(self.moves).tolist()
        )
