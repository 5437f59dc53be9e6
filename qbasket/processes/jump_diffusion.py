"""Processes whose returns are a Gaussian part plus independent jumps."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import ClassVar

import attrs
import numpy as np

from qbasket.capabilities import has
from qbasket.numerics.arrays import Bools, Complexes, Floats, Ints
from qbasket.processes.base import StochasticProcess
from qbasket.processes.laws.base import Laws
from qbasket.processes.laws.covariances import brownian_covariance, integrated_vols
from qbasket.processes.laws.dated_parts import DatedPartsLaws
from qbasket.processes.laws.jumps import Jumps
from qbasket.processes.laws.parts import JumpDiffusionLaw, JumpDiffusionLaws
from qbasket.processes.parameters import Correlation, PerAsset, parameter


@attrs.define(eq=False)
class JumpDiffusionProcess(StochasticProcess):
    """A process described by its parts, which lets engines treat the Gaussian one in closed form.

    A subclass writes `gaussian_covariance`, and `jumps` if it has any. The rest follows from those.
    Both take a batch: asset positions ``(rows, legs)`` and one time a row.
    """

    offers: ClassVar[Collection[str]] = ("parts",)

    def gaussian_covariance(self, assets: Ints, times: Floats) -> Floats:
        """The covariance that the Gaussian part builds up by each row's time, ``(rows, legs, legs)``."""
        raise NotImplementedError(f"{type(self).__name__} must define gaussian_covariance(assets, times)")

    def jumps(self, assets: Ints, times: Floats) -> Sequence[Jumps]:
        """The jumps made by each row's time."""
        return ()

    def log_characteristic_function(self, u: Complexes, t: float) -> Complexes:
        return self._whole_law(t).log_characteristic_function(u)

    def moments_exist(self, powers: Floats, t: float) -> Bools:
        if not has(self, "parts"):
            return super().moments_exist(powers, t)
        return self._whole_law(t).moments_exist(powers)

    def sample(self, t: float, size: int, rng: np.random.Generator) -> Floats:
        return self._whole_law(t).sampler().draw(size, rng).T

    def aged_covariance(self, assets: Ints, times: Floats, elapsed: Floats | None) -> Floats:
        """`gaussian_covariance`, with any dates that the model reads nearer by each row's `elapsed` years."""
        return self.gaussian_covariance(assets, times)

    def laws(self, assets: Ints, times: Floats, elapsed: Floats | None = None) -> Laws:
        if has(self, "parts"):
            return JumpDiffusionLaws(self, assets, times, elapsed=elapsed)
        return super().laws(assets, times, elapsed)

    def laws_across_dates(self, assets: Ints, leg_times: Floats, elapsed: Floats | None = None) -> Laws:
        if has(self, "parts") and (has(self, "independent_increments") or has(self, "reverting_increments")):
            return DatedPartsLaws(self, assets, leg_times[:, -1], leg_times=leg_times, elapsed=elapsed)
        return super().laws_across_dates(assets, leg_times, elapsed)

    def walk_legs(self, assets: Ints, times: Floats, size: int, rng: np.random.Generator) -> Iterator[Floats] | None:
        if has(self, "parts") and has(self, "independent_increments"):
            return self._independent_steps(assets, times, size, rng)
        return super().walk_legs(assets, times, size, rng)

    def _independent_steps(self, assets: Ints, times: Floats, size: int, rng: np.random.Generator) -> Iterator[Floats]:
        self.require_sound(assets)
        for period in itertools.pairwise(times.tolist()):
            before, after = self.gaussian_covariance(np.array([assets, assets]), np.array(period))
            jumps = JumpDiffusionLaws(self, assets[None], np.diff(period)).row(0).jumps
            yield JumpDiffusionLaw(self, assets, period[1], after - before, jumps).sampler().draw(size, rng).T

    def _whole_law(self, t: float) -> "JumpDiffusionLaw":
        everything = np.arange(len(self.market.spots))[None]
        return JumpDiffusionLaws(self.snapshot(), everything, np.array([float(t)]))._make_row(0)


@attrs.define(eq=False)
class BrownianProcess(JumpDiffusionProcess):
    """A `JumpDiffusionProcess` whose Gaussian part is a Brownian motion with `vols` and a `correlation`."""

    vols: PerAsset = parameter("per_asset", minimum=0, curves=True)
    correlation: Correlation = parameter("correlation")

    offers: ClassVar[Collection[str]] = ("brownian", "independent_increments")

    def gaussian_covariance(self, assets: Ints, times: Floats) -> Floats:
        return brownian_covariance(self.vols, self.correlation, assets, times)

    def integrated_vols(self, assets: Ints, times: Floats) -> Floats:
        return integrated_vols(self.vols, assets, times)

    def walk(self, times: Floats, size: int, rng: np.random.Generator) -> Iterator[Floats]:
        return self.snapshot()._independent_steps(np.arange(len(self.market.spots)), times, size, rng)
