"""The laws of a process whose returns are a Gaussian part plus independent jumps."""

import functools

import attrs
import numpy as np

from qbasket.capabilities import has
from qbasket.numerics.arrays import Bools, Floats, Numbers
from qbasket.numerics.fourier.leg_tilts import quadratic_gradient, tilted_quadratic
from qbasket.numerics.matrix_roots import symmetric_root
from qbasket.processes.laws.base import Law, Laws
from qbasket.processes.laws.jumps import Jumps
from qbasket.processes.laws.samplers import PartsSampler


@attrs.frozen(eq=False)
class JumpDiffusionLaw(Law):
    """A Gaussian vector plus independent jumps."""

    _covariance: Floats = attrs.field(repr=False)
    _jumps: tuple[Jumps, ...] = attrs.field(repr=False)

    @property
    def covariance(self) -> Floats:
        return self._covariance

    @property
    def jumps(self) -> tuple[Jumps, ...]:
        return self._jumps

    @property
    def has_quick_tilts(self) -> bool:
        return all(jumps.has_quick_tilts for jumps in self._jumps)

    def log_mgf(self, z: Numbers) -> Numbers:
        z = np.asarray(z)
        total = np.sum((z @ self._covariance) * z, axis=-1) / 2 - z @ self.drifts
        return np.asarray(sum((jumps.log_mgf(z) for jumps in self._jumps), total))

    def tilted_log_mgf(self, z: Numbers) -> Numbers:
        total = tilted_quadratic(self._covariance, -self.drifts, z)
        return np.asarray(sum((jumps.tilted_log_mgf(z) for jumps in self._jumps), total))

    def tilted_gradient(self, z: Numbers, weights: Numbers) -> Numbers:
        total = quadratic_gradient(self._covariance, -self.drifts, z, weights)
        return np.asarray(sum((jumps.tilted_gradient(z, weights) for jumps in self._jumps), total))

    def moments_exist(self, powers: Floats) -> Bools:
        powers = np.asarray(powers, dtype=float)
        exist = np.ones(powers.shape[:-1], dtype=bool)
        for jumps in self._jumps:
            exist &= jumps.moments_exist(powers)
        return exist

    def sampler(self, steps: int | None = None) -> PartsSampler:
        return PartsSampler(symmetric_root(self._covariance), self._jumps, self.drifts)

    @functools.cached_property
    def drifts(self) -> Floats:
        """What is taken from the sum of the parts to make the forwards the market's."""
        if self.additive:
            steps = 1e-8j * np.eye(len(self.assets))  # the jumps' means, by a complex step
            return sum((jumps.log_mgf(steps).imag / 1e-8 for jumps in self._jumps), np.zeros(len(steps)))
        if self._jumps:
            self._require_forwards()
        return sum((jumps.drifts for jumps in self._jumps), self._covariance.diagonal() / 2)


@attrs.frozen(eq=False)
class JumpDiffusionLaws(Laws):
    """A batch of `JumpDiffusionLaw`."""

    def __attrs_post_init__(self) -> None:
        self._model.require_sound(self.assets)

    @property
    def has_gaussian_part(self) -> bool:
        return True

    @functools.cached_property
    def covariances(self) -> Floats:
        return np.ascontiguousarray(self._model.aged_covariance(self.assets, self.times, self.elapsed), dtype=float)

    @functools.cached_property
    def jumps(self) -> tuple[Jumps, ...]:
        return tuple(jumps for jumps in self._model.jumps(self.assets, self.times) if jumps.moves.any())

    def covariance_sensitivity(self, name: str, gradients: Floats) -> Floats | None:
        if name not in ("vols", "correlation") or self._brownian_slopes is None:
            return None
        by_vol, by_correlation = self._brownian_slopes
        return np.asarray((gradients * by_vol).sum(axis=2) if name == "vols" else gradients * by_correlation)

    @functools.cached_property
    def _brownian_slopes(self) -> tuple[Floats, Floats] | None:
        """How a covariance entry and its mirror image move with the row's vol, and with their correlation."""
        model, assets = self._model, self.assets
        if not has(model, "brownian") or self.jumps or isinstance(model.vols, tuple):
            return None
        vols, correlations = model.vols[assets], model.correlation[assets[:, :, None], assets[:, None, :]]
        times = self.times[:, None] if self.leg_times is None else self.leg_times
        twice = 2 * np.minimum(times[:, :, None], times[:, None, :]) * vols[:, None, :]
        return twice * correlations, twice * vols[:, :, None] * (assets[:, :, None] != assets[:, None, :])

    def _make_row(self, row: int) -> JumpDiffusionLaw:
        own = (jumps.row(row) for jumps in self.jumps)
        covariance = self.covariances[row].view()
        covariance.flags.writeable = False
        moving = tuple(jumps for jumps in own if jumps.moves.any())
        times = None if self.leg_times is None else self.leg_times[row]
        return JumpDiffusionLaw(
            self._model, self.assets[row], float(self.times[row]), covariance, moving, leg_times=times
        )

    @property
    def variances(self) -> Floats:
        """Of each leg's Gaussian part, ``(rows, legs)``."""
        return self.covariances.diagonal(axis1=1, axis2=2)

    def _find_certain(self) -> Bools:
        moves = self.variances > 0
        for jumps in self.jumps:
            moves |= jumps.moves
        return np.asarray(~np.ascontiguousarray(moves.T).any(axis=0))  # quicker than along the short axis


@attrs.frozen(eq=False)
class RisklessLaws(JumpDiffusionLaws):
    """For rows whose price does not depend on their law. The process is asked nothing, and so refuses nothing."""

    def __attrs_post_init__(self) -> None:
        """No parameter is read."""

    @functools.cached_property
    def covariances(self) -> Floats:
        return np.zeros(self.assets.shape + self.assets.shape[1:])

    @property
    def variances(self) -> Floats:
        return np.zeros(self.assets.shape)

    @functools.cached_property
    def jumps(self) -> tuple[Jumps, ...]:
        return ()
