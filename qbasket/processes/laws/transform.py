"""The laws of a process that is known only through its characteristic function."""

import functools

import attrs
import numpy as np

from qbasket.capabilities import has
from qbasket.errors import InputError
from qbasket.interrupts import stop_if_abandoned
from qbasket.numerics.arrays import Bools, Complexes, Floats, Numbers
from qbasket.processes.laws.base import Law, Laws
from qbasket.processes.laws.samplers import HookSampler, Sampler, StepSampler


@attrs.frozen(eq=False)
class TransformLaw(Law):
    """A law known through its process's characteristic function."""

    def log_mgf(self, z: Numbers) -> Numbers:
        z = np.asarray(z)
        values: Numbers = self._raw_log_mgf(z) - z @ self.drifts
        return values if np.iscomplexobj(z) else values.real

    def moments_exist(self, powers: Floats) -> Bools:
        return np.asarray(self._model.moments_exist(self._in_market(np.asarray(powers, float)), self.time))

    @property
    def transform_cost(self) -> float:
        return float(self._model.transform_cost())

    def sampler(self, steps: int | None = None) -> Sampler | None:
        model = self._model
        if has(model, "step"):
            return StepSampler(model, self.assets, self.time, self.drifts, steps or model.default_steps(self.time))
        if has(model, "sample") or has(model, "sample_from_uniforms"):
            return HookSampler(model, self.assets, self.time, self.drifts)
        return None

    @functools.cached_property
    def drifts(self) -> Floats:
        """What is taken from the process's own returns to make the forwards the market's."""
        units = np.eye(len(self.assets))
        if self.additive:
            step = 1e-8
            return np.asarray(self._raw_log_mgf(1j * step * units).imag / step)
        self._require_forwards()
        return np.asarray(self._raw_log_mgf(units).real)

    def _raw_log_mgf(self, z: Numbers) -> Complexes:
        stop_if_abandoned()
        values = np.asarray(self._model.log_characteristic_function(-1j * self._in_market(z), self.time))
        if values.shape != z.shape[:-1]:
            raise InputError(
                f"{self.model_name}.log_characteristic_function must return shape "
                f"{z.shape[:-1]}, which is u's without its last axis, not {values.shape}"
            )
        return values

    def _in_market(self, z: Numbers) -> Numbers:
        """With zeros for the assets that are not held."""
        wide = np.zeros((*z.shape[:-1], len(self._model.market.spots)), dtype=z.dtype)
        wide[..., self.assets] = z
        return wide


@attrs.frozen(eq=False)
class TransformLaws(Laws):
    """A batch of `TransformLaw`."""

    def _make_row(self, row: int) -> TransformLaw:
        return TransformLaw(self._model, self.assets[row], float(self.times[row]))

    def _find_certain(self) -> Bools:
        # A characteristic function has modulus 1 at a generic point only if the variable is constant.
        probe = 1j * np.sqrt(np.arange(self.assets.shape[1]) + np.pi)
        with np.errstate(all="ignore"):
            certain = [
                t == 0 or not self._make_row(row)._raw_log_mgf(np.diag(probe)).real.any()
                for row, t in enumerate(self.times)
            ]
        return np.array(certain, dtype=bool)
