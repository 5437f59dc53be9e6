"""Drawing a law's returns, from a generator or from given points. Arrays have one column a path."""

import abc
from typing import Any

import attrs
import numpy as np
from scipy.special import ndtri

from qbasket.capabilities import has
from qbasket.errors import InputError
from qbasket.interrupts import stop_if_abandoned
from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.jit.elementary import make_normal_pairs
from qbasket.processes.laws.jumps import Jumps


class Sampler(abc.ABC):
    """Draws of a law's ``Y``, of shape ``(legs, paths)``."""

    #: The standard normals, and then the uniforms, that make one path. Both are 0 if only `draw` works.
    normals: int
    uniforms: int
    #: The number of time steps, or None if the draws are exact.
    steps: int | None = None

    @property
    def cost(self) -> int:
        """About how many random numbers a path takes, if that is known."""
        return self.normals + self.uniforms

    @abc.abstractmethod
    def from_points(self, points: Floats) -> Floats:
        """The paths that these points make."""

    def draw(self, paths: int, rng: np.random.Generator) -> Floats:
        """Pseudo-random paths."""
        points = rng.random((self.normals + self.uniforms, paths))
        normals = points[: self.normals].reshape(-1)
        pairs = len(normals) // 2
        make_normal_pairs(normals[:pairs], normals[pairs : 2 * pairs])  # several times as fast as NumPy's normals
        normals[2 * pairs :] = ndtri(np.maximum(normals[2 * pairs :], 2.0**-54))
        np.maximum(points[self.normals :], 2.0**-54, out=points[self.normals :])
        return self.from_points(points)


@attrs.define(eq=False)
class PartsSampler(Sampler):
    """Exact draws of a Gaussian part, given as loadings ``(legs, factors)``, plus jumps."""

    loadings: Floats
    jumps: tuple[Jumps, ...]
    drifts: Floats

    def __attrs_post_init__(self) -> None:
        self.normals, self.uniforms = self.loadings.shape[1], sum(jumps.uniforms for jumps in self.jumps)

    def from_points(self, points: Floats) -> Floats:
        returns, used = self.loadings @ points[: self.normals], self.normals
        returns -= self.drifts[:, None]
        for jumps in self.jumps:
            jumps.add_draws(points[used : used + jumps.uniforms], returns)
            used += jumps.uniforms
        return returns


@attrs.define(eq=False)
class HookSampler(Sampler):
    """Draws by a process's own `sample`, or its `sample_from_uniforms`."""

    model: Any
    assets: Ints
    time: float
    drifts: Floats

    def __attrs_post_init__(self) -> None:
        self.normals = 0
        self.uniforms = self.model.uniforms_per_path() if has(self.model, "sample_from_uniforms") else 0

    def from_points(self, points: Floats) -> Floats:
        return self._held(self.model.sample_from_uniforms(self.time, points.T), points.shape[1])

    def draw(self, paths: int, rng: np.random.Generator) -> Floats:
        if self.uniforms:  # preferred, since a bump then moves each path smoothly
            return super().draw(paths, rng)
        return self._held(self.model.sample(self.time, paths, rng), paths)

    def _held(self, draws: Floats, paths: int) -> Floats:
        return np.ascontiguousarray(checked_draws(self.model, draws, paths).T[self.assets] - self.drifts[:, None])


def checked_draws(model: Any, draws: Floats, paths: int) -> Floats:
    """What a process's hook drew, if it has a row a path and a column an asset."""
    if np.shape(draws) != (shape := (paths, len(model.market.spots))):
        raise InputError(f"{type(model).__name__}'s draws must have shape {shape}, not {np.shape(draws)}")
    return np.asarray(draws, dtype=float)


@attrs.define(eq=False)
class StepSampler(HookSampler):
    """Draws by a `SteppedProcess`."""

    steps: int

    def __attrs_post_init__(self) -> None:
        self.normals, self.uniforms = self.steps * self.model.normals_per_step(), 0

    def from_points(self, points: Floats) -> Floats:
        return self._walk(np.split(points, self.steps), points.shape[1])

    def draw(self, paths: int, rng: np.random.Generator) -> Floats:
        shape = self.normals // self.steps, paths
        return self._walk((rng.standard_normal(shape) for _ in range(self.steps)), paths)

    def _walk(self, normals_by_step: Any, paths: int) -> Floats:
        state, total = self.model.initial_state(paths), np.zeros((paths, len(self.model.market.spots)))
        for normals in normals_by_step:
            stop_if_abandoned()
            returns, state = self.model.step(state, self.time / self.steps, normals)
            total += returns
        return self._held(total, paths)


@attrs.define(eq=False)
class MixtureSampler(Sampler):
    """Draws with a `StepSampler`'s law, where the returns are normal given the path of the variances.

    The steps cost far more than that last normal vector does, so one path of the variances can serve many draws.
    The last `price_normals` of a point make that vector.
    """

    stepper: StepSampler

    def __attrs_post_init__(self) -> None:
        model, steps = self.stepper.model, self.stepper.steps
        self.price_normals = model.normals_per_step() - model._variance_normals()
        self.normals, self.uniforms, self.steps = steps * model._variance_normals() + self.price_normals, 0, steps

    @classmethod
    def like(cls, sampler: Sampler | None) -> "MixtureSampler | None":
        """One for the same law, if its process allows."""
        return cls(sampler) if isinstance(sampler, StepSampler) and has(sampler.model, "normal_mixture") else None

    def from_points(self, points: Floats) -> Floats:
        return self.sharing(points[: -self.price_normals], points[-self.price_normals :])

    def sharing(self, for_variances: Floats, for_prices: Floats) -> Floats:
        """A draw for each column of `for_prices`. Equal runs of them share a column of `for_variances`."""
        stop_if_abandoned()
        stepper, paths = self.stepper, for_variances.shape[1]
        by_step = _along_cosines(for_variances.reshape(stepper.steps, -1)).reshape(stepper.steps, -1, paths)
        means, loadings = stepper.model._given_variances(stepper.time / stepper.steps, by_step)
        returns = np.empty((len(stepper.assets), paths, for_prices.shape[1] // paths))
        by_path = np.ascontiguousarray(loadings[stepper.assets].transpose(2, 0, 1))
        np.matmul(by_path, for_prices.reshape(len(for_prices), paths, -1).swapaxes(0, 1), out=returns.swapaxes(0, 1))
        returns += (means[stepper.assets] - stepper.drifts[:, None])[:, :, None]
        return returns.reshape(len(returns), -1)


def _along_cosines(normals: Floats) -> Floats:
    """Independent normals for each step, whose sum is set by the first row and whose slowest swings by the next.

    Sobol points are most even in their first coordinates, which then carry most of a path's effect.
    """
    from scipy.fft import idct

    return np.asarray(idct(normals, axis=0, norm="ortho"))
