"""Processes whose returns are a Gaussian part plus independent jumps, and their laws."""

import functools
import itertools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from qbasket.market.curves import VolCurve
from qbasket.numerics.arrays import Bools, Complexes, Floats, Ints, Numbers
from qbasket.numerics.fourier.leg_tilts import quadratic_gradient, tilted_quadratic
from qbasket.numerics.matrix_roots import symmetric_root
from qbasket.processes.base import StochasticProcess
from qbasket.processes.laws.base import Law, Laws
from qbasket.processes.laws.jumps import Jumps
from qbasket.processes.laws.samplers import PartsSampler
from qbasket.processes.parameters import Correlation, PerAsset, parameter


@attrs.define(eq=False)
class JumpDiffusionProcess(StochasticProcess):
    """A process described by its parts, which lets engines treat the Gaussian one in closed form.

    A subclass writes `gaussian_covariance`, and `jumps` if it has any. The rest follows from those.
    Both take a batch: asset positions ``(rows, legs)`` and one time a row.
    """

    def gaussian_covariance(self, assets: Ints, times: Floats) -> Floats:
        """The covariance that the Gaussian part builds up by each row's time, ``(rows, legs, legs)``."""
        raise NotImplementedError(f"{type(self).__name__} must define gaussian_covariance(assets, times)")

    def jumps(self, assets: Ints, times: Floats) -> Sequence[Jumps]:
        """The jumps made by each row's time."""
        return ()

    def log_characteristic_function(self, u: Complexes, t: float) -> Complexes:
        return self._whole_law(t).log_characteristic_function(u)

    def moments_exist(self, powers: Floats, t: float) -> Bools:
        if not self._is_its_parts():
            return super().moments_exist(powers, t)
        return self._whole_law(t).moments_exist(powers)

    def sample(self, t: float, size: int, rng: np.random.Generator) -> Floats:
        return self._whole_law(t).sampler().draw(size, rng).T

    def laws(self, assets: Ints, times: Floats) -> Laws:
        return JumpDiffusionLaws(self, assets, times) if self._is_its_parts() else super().laws(assets, times)

    def _is_its_parts(self) -> bool:
        """False for a subclass that rewrites the characteristic function: the parts no longer describe it."""
        return type(self).log_characteristic_function is JumpDiffusionProcess.log_characteristic_function

    def _keeps_assets_apart(self) -> bool:
        return type(self).__module__.startswith("qbasket.")  # a subclass may derive one entry from the others

    def _whole_law(self, t: float) -> "JumpDiffusionLaw":
        everything = np.arange(len(self.market.spots))[None]
        return JumpDiffusionLaws(self.snapshot(), everything, np.array([float(t)]))._make_row(0)


@attrs.define(eq=False)
class BrownianProcess(JumpDiffusionProcess):
    """A `JumpDiffusionProcess` whose Gaussian part is a Brownian motion with `vols` and a `correlation`."""

    vols: PerAsset = parameter("per_asset", minimum=0, curves=True)
    correlation: Correlation = parameter("correlation")

    def gaussian_covariance(self, assets: Ints, times: Floats) -> Floats:
        return brownian_covariance(self.vols, self.correlation, assets, times)

    def walk(self, times: Floats, size: int, rng: np.random.Generator) -> Iterator[Floats]:
        return self.snapshot()._independent_steps(np.arange(len(self.market.spots)), times, size, rng)

    def walk_legs(self, assets: Ints, times: Floats, size: int, rng: np.random.Generator) -> Iterator[Floats] | None:
        if not self._is_its_parts() or type(self).walk is not BrownianProcess.walk:
            return super().walk_legs(assets, times, size, rng)
        # A subclass's own parts need not build up evenly, or independently of the path so far.
        ours = all(
            getattr(type(self), part).__module__.startswith("qbasket.") for part in ("jumps", "gaussian_covariance")
        )
        return self._independent_steps(assets, times, size, rng) if ours else None

    def _independent_steps(self, assets: Ints, times: Floats, size: int, rng: np.random.Generator) -> Iterator[Floats]:
        self.require_sound(assets)
        for period in itertools.pairwise(times.tolist()):
            before, after = self.gaussian_covariance(np.array([assets, assets]), np.array(period))
            jumps = JumpDiffusionLaws(self, assets[None], np.diff(period)).row(0).jumps
            yield JumpDiffusionLaw(self, assets, period[1], after - before, jumps).sampler().draw(size, rng).T


def brownian_covariance(
    vols: Floats | tuple[float | VolCurve, ...], correlation: Floats, assets: Ints, times: Floats
) -> Floats:
    """``ρᵢⱼ ∫ σᵢ σⱼ dt`` for each row, under flat vols or vol curves."""
    covariance = correlation[assets[:, :, None], assets[:, None, :]]
    if isinstance(vols, tuple):
        covariance *= _integrated_vol_products(vols, assets, times)
    else:
        total_vols = vols[assets] * np.sqrt(times)[:, None]
        covariance *= total_vols[:, :, None] * total_vols[:, None, :]
    return covariance


def _integrated_vol_products(vols: tuple[float | VolCurve, ...], assets: Ints, times: Floats) -> Floats:
    held, legs = np.unique(assets, return_inverse=True)
    curves = [vol if isinstance(vol := vols[i], VolCurve) else VolCurve([1.0], [vol]) for i in held]
    # Every forward vol is constant between neighbouring pillars, and after the last.
    starts = np.unique(np.array([0.0, *(pillar for curve in curves for pillar in curve.pillars)]))
    ends = np.append(starts[1:], starts[-1] + 1)
    products = np.zeros(assets.shape + assets.shape[-1:])
    variances = np.array([curve.variance(ends) - curve.variance(starts) for curve in curves])
    forward_vols = np.sqrt(np.maximum(variances, 0).reshape(-1, len(starts)) / (ends - starts))
    ends[-1] = np.inf
    for period in np.flatnonzero(starts < times.max(initial=0)):
        durations = np.clip(times, starts[period], ends[period]) - starts[period]
        parts = forward_vols[legs.reshape(assets.shape), period] * np.sqrt(durations)[:, None]
        products += parts[:, :, None] * parts[:, None, :]
    return products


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

    @functools.cached_property
    def covariances(self) -> Floats:
        return np.ascontiguousarray(self._model.gaussian_covariance(self.assets, self.times), dtype=float)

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
        brownian = type(model).gaussian_covariance is BrownianProcess.gaussian_covariance
        if not brownian or self.jumps or isinstance(model.vols, tuple):
            return None
        vols, correlations = model.vols[assets], model.correlation[assets[:, :, None], assets[:, None, :]]
        twice = 2 * self.times[:, None, None] * vols[:, None, :]
        return twice * correlations, twice * vols[:, :, None] * (1 - np.eye(assets.shape[1]))

    def _make_row(self, row: int) -> JumpDiffusionLaw:
        own = (jumps.row(row) for jumps in self.jumps)
        covariance = self.covariances[row].view()
        covariance.flags.writeable = False
        moving = tuple(jumps for jumps in own if jumps.moves.any())
        return JumpDiffusionLaw(self._model, self.assets[row], float(self.times[row]), covariance, moving)

    def _find_certain(self) -> Bools:
        moves = self.covariances.diagonal(axis1=1, axis2=2) > 0
        for jumps in self.jumps:
            moves |= jumps.moves
        return np.asarray(~moves.any(axis=1))
