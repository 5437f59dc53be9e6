"""Laws: immutable snapshots of some assets' returns up to a horizon. They are all that an engine sees.

A law describes log-returns ``Y`` with ``E[exp(Y)] = 1``, so a price at the horizon is
``shift + (forward - shift) * exp(Y)``. If the law is additive, a price is ``forward + Y`` with ``E[Y] = 0``.
A law holds no spots, so it outlives a change of spot.
"""

import abc
import functools
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np

from qbasket.errors import InputError
from qbasket.numerics.arrays import Bools, Complexes, Floats, Ints, Numbers
from qbasket.numerics.fourier.leg_tilts import tilt_by_each_leg, weighted_gradient
from qbasket.numerics.quadrature.chain import Chain
from qbasket.pickles import Storable
from qbasket.processes.laws.jumps import Jumps
from qbasket.processes.laws.samplers import Sampler


def leg_names(assets: Sequence[str], positions: Ints, leg_times: Floats | None) -> tuple[str, ...]:
    """The names of one row's legs, from those of the market's assets."""
    if leg_times is None:
        return tuple(assets[position] for position in positions)
    return tuple(f"{assets[position]} at {t:.6g}" for position, t in zip(positions, leg_times, strict=True))


@attrs.frozen(eq=False)
class _OfModel(Storable):
    """What one law and a batch of them both tell of their process."""

    #: A snapshot of the process.
    _model: Any = attrs.field(repr=False)
    #: Each leg's own time in years, earliest first, if the legs are not all at the horizon. Else None.
    leg_times: Floats | None = attrs.field(default=None, kw_only=True, repr=False)

    @property
    def model_name(self) -> str:
        """The process's class, for messages."""
        return type(self._model).__name__

    @property
    def has_transform(self) -> bool:
        """Whether `Law.log_mgf` is known for all the legs together. If not, there are only paths."""
        return True

    @property
    def additive(self) -> bool:
        """Whether a price is ``forward + Y``."""
        return bool(self._model.additive)

    @property
    def jumps(self) -> tuple[Jumps, ...]:
        """What is added to the Gaussian part, before the drift is fixed. A batch's have a leading axis of rows."""
        return ()


@attrs.frozen(eq=False)
class Law(_OfModel, abc.ABC):
    """The law of one basket's returns. Arrays have one entry a leg, on their last axis."""

    #: The legs' positions in the market.
    assets: Ints
    #: The horizon, in years.
    time: float

    @property
    def names(self) -> tuple[str, ...]:
        """The legs' names: their assets', with their times if those differ."""
        return leg_names(self._model.market.assets, self.assets, self.leg_times)

    @property
    def market_size(self) -> int:
        """The number of assets in the market, held or not."""
        return len(self._model.market.spots)

    @property
    def covariance(self) -> Floats | None:
        """The covariance of the Gaussian part of ``Y``, if ``Y`` is that plus independent `jumps`."""
        return None

    @property
    def is_gaussian(self) -> bool:
        """Whether the Gaussian part is all there is."""
        return self.covariance is not None and not self.jumps

    @property
    def transform_cost(self) -> float:
        """The work of `log_mgf` at one point, where a closed form on two assets is 1."""
        return max(len(self.jumps), 1) * max(len(self.assets) / 2, 1)

    @property
    def has_quick_tilts(self) -> bool:
        """Whether `tilted_gradient` costs about as much as `tilted_log_mgf` does."""
        return False

    @abc.abstractmethod
    def log_mgf(self, z: Numbers) -> Numbers:
        """``log E[exp(z·Y)]`` for real or complex `z`. It means nothing unless ``moments_exist(z.real)``."""

    @abc.abstractmethod
    def moments_exist(self, powers: Floats) -> Bools:
        """Whether ``E[exp(powers·Y)]`` is finite."""

    def log_characteristic_function(self, u: Numbers) -> Complexes:
        """``log E[exp(i u·Y)]``."""
        return self.log_mgf(1j * np.asarray(u))

    def tilted_log_mgf(self, z: Numbers) -> Numbers:
        """`log_mgf` at ``z + eₖ`` for each leg and then at `z`, from ``(nodes, legs)`` to ``(nodes, legs + 1)``."""
        return tilt_by_each_leg(self.log_mgf, z)

    def tilted_gradient(self, z: Numbers, weights: Numbers) -> Numbers:
        """The gradient in `z` of ``(weights * tilted_log_mgf(z)).sum(axis=-1)``, ``(nodes, legs)``."""
        return weighted_gradient(self.tilted_log_mgf, z, weights)

    @abc.abstractmethod
    def sampler(self, steps: int | None = None) -> Sampler | None:
        """What draws ``Y``, if the process can. `steps` matters only to a process that takes them."""

    def _require_forwards(self) -> None:
        for leg in np.flatnonzero(~self.moments_exist(np.eye(len(self.assets)))):
            raise InputError(
                f"{self.names[leg]!r} has no finite forward at {self.time:g} years under "
                f"{self.model_name}: E[exp(X)] must exist, so thin the upper tail"
            )


@attrs.frozen(eq=False)
class Laws(_OfModel, abc.ABC):
    """The laws of a batch of baskets, one a row, each with its own assets and horizon."""

    #: Positions in the market, ``(rows, legs)``.
    assets: Ints
    #: Horizons in years, ``(rows,)``.
    times: Floats
    #: The years by which the dates that the model reads are nearer, in each row.
    elapsed: Floats | None = attrs.field(default=None, kw_only=True, repr=False)

    @property
    def has_gaussian_part(self) -> bool:
        """Whether there are `covariances`, which this does not work out."""
        return False

    @property
    def chain(self) -> Chain | None:
        """The Gaussian part of legs at several dates, in memory that grows only linearly with the legs."""
        return None

    @property
    def covariances(self) -> Floats | None:
        """Each row's `Law.covariance`, ``(rows, legs, legs)``. Do not write to it."""
        return None

    @property
    def is_gaussian(self) -> bool:
        """Whether every row is Gaussian."""
        return self.has_gaussian_part and not self.jumps

    @functools.cached_property
    def offers(self) -> frozenset[str]:
        """Which an engine may count on, of ``"exponential"`` prices, a ``"gaussian_part"`` and ``"no_jumps"``."""
        facts = {"exponential": not self.additive, "gaussian_part": self.has_gaussian_part}
        return frozenset(name for name, holds in (facts | {"no_jumps": not self.jumps}).items() if holds)

    @functools.cached_property
    def certain(self) -> Bools:
        """The rows in which no asset moves."""
        return self._find_certain()

    def row(self, row: int) -> Law:
        """One row's law."""
        # A single option is asked for its law again at each tick.
        return self._only_row if len(self.times) == 1 else self._make_row(row)

    def covariance_sensitivity(self, name: str, gradients: Floats) -> Floats | None:
        """A parameter's sensitivity from the derivatives by each covariance entry, where there is a formula for it."""
        return None

    def take(self, rows: Ints) -> Self:
        """Some of the rows."""
        columns = {name: column[rows] for name, column in self._stored().items() if isinstance(column, np.ndarray)}
        return attrs.evolve(self, **columns)

    @functools.cached_property
    def _only_row(self) -> Law:
        return self._make_row(0)

    @abc.abstractmethod
    def _make_row(self, row: int) -> Law: ...

    @abc.abstractmethod
    def _find_certain(self) -> Bools: ...
