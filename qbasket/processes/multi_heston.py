"""The multi-factor Heston model of exchange rates, of De Col, Gnoatto and Grasselli (2013)."""

import attrs
import numpy as np
from scipy.special import exprel

from qbasket.errors import InputError
from qbasket.numerics.affine.heston_step import step_factor
from qbasket.numerics.affine.scalar_riccati import heston_transform, stays_finite
from qbasket.numerics.arrays import Bools, Complexes, Floats, Numbers
from qbasket.processes.parameters import Array, parameter
from qbasket.processes.stepped import SteppedProcess, steps_for

PER_FACTOR = ("variances", "reversion_speeds", "long_run_variances", "vols_of_variance", "variance_correlations")


@attrs.define(eq=False)
class MultiHestonFXProcess(SteppedProcess):
    """Exchange rates against one domestic currency, driven by ``d`` independent Heston variances.

    A rate's exposure to a factor is the domestic loading less its own. All values are under the domestic measure.

    Args:
        market: The exchange rates, with the foreign interest rates as dividend yields.
        domestic_loadings: The domestic currency's loading on each factor.
        foreign_loadings: A row of loadings for each asset.
        variances: Each factor's variance today.
        reversion_speeds: How fast each variance reverts, a year.
        long_run_variances: What each reverts to.
        vols_of_variance: The ``ξ`` of ``ξ √V dW``. Feller's condition need not hold.
        variance_correlations: Of each variance with the noise that it scales.
    """

    domestic_loadings: Array = parameter("array")
    foreign_loadings: Array = parameter("array")
    variances: Array = parameter("array", minimum=0)
    reversion_speeds: Array = parameter("array", minimum=0)
    long_run_variances: Array = parameter("array", minimum=0)
    vols_of_variance: Array = parameter("array", minimum=0)
    variance_correlations: Array = parameter("array", minimum=-1, maximum=1)

    def check_parameters(self) -> None:
        factors = self.domestic_loadings.shape
        if len(factors) != 1 or not factors[0]:
            raise InputError(f"domestic_loadings must be a list with one number a factor, not of shape {factors}")
        shapes = dict.fromkeys(PER_FACTOR, factors) | {"foreign_loadings": (len(self.market.assets), *factors)}
        for name, shape in shapes.items():
            if getattr(self, name).shape != shape:
                raise InputError(
                    f"{name} must have shape {shape}, not {getattr(self, name).shape}: the market has "
                    f"{len(self.market.assets)} assets, and domestic_loadings has {factors[0]} factors"
                )

    def log_characteristic_function(self, u: Complexes, t: float) -> Complexes:
        factors = np.array([getattr(self, name) for name in PER_FACTOR], float)
        return heston_transform(1j * np.asarray(u), np.ascontiguousarray(self._exposures(), float), factors, t)

    def moments_exist(self, powers: Floats, t: float) -> Bools:
        finite = stays_finite(*self._coefficients(np.asarray(powers, float)), self.vols_of_variance, t)
        return np.asarray(finite.all(axis=-1))

    def transform_cost(self) -> float:
        return len(self.variances) * (2 + len(self.foreign_loadings) / 50)

    def normals_per_step(self) -> int:
        return 2 * len(self.variances)

    def initial_state(self, size: int) -> Floats:
        return np.repeat(self.variances[:, None], size, axis=1)

    def step(self, state: Floats, dt: float, normals: Floats) -> tuple[Floats, Floats]:
        noises, own, integrals = self._advance(state, dt, normals[None, ::2])
        exposures = self._exposures()
        return (exposures @ (noises + np.sqrt(own) * normals[1::2]) - exposures**2 / 2 @ integrals).T, state

    def _given_variances(self, dt: float, normals: Floats) -> tuple[Floats, Floats]:
        noises, own, integrals = self._advance(self.initial_state(normals.shape[2]), dt, normals)
        exposures = self._exposures()
        return exposures @ noises - exposures**2 / 2 @ integrals, exposures[:, :, None] * np.sqrt(own)

    def _variance_normals(self) -> int:
        return len(self.variances)

    def _advance(self, state: Floats, dt: float, normals: Floats) -> Floats:
        """Each factor's `step_factor`, ``(3, factors, paths)``, from normals of shape ``(steps, factors, paths)``."""
        dynamics = self.reversion_speeds, self.long_run_variances, self.vols_of_variance, self.variance_correlations
        sums = np.empty((3, *state.shape))
        for factor, (speed, level, vol, correlation) in enumerate(zip(*dynamics, strict=True)):
            own = np.ascontiguousarray(normals[:, factor], dtype=float)
            sums[:, factor] = step_factor(state[factor], speed, level, vol, correlation, float(dt), own)
        return sums

    def default_steps(self, t: float) -> int:
        vols, speeds, levels = self.vols_of_variance, self.reversion_speeds, self.long_run_variances
        exposures = np.abs(self._exposures()).max(axis=0)
        averages = levels + (self.variances - levels) * exprel(-speeds * t)
        # A variance that is small beside its vol can fall to zero within a step.
        falls = np.divide(vols**2, averages, out=np.zeros(len(vols)), where=exposures * averages > 0)
        return steps_for(t, float(np.max([speeds / 2, vols * exposures, falls / 16])))

    def _exposures(self) -> Floats:
        """Of each asset to each factor. A factor that is zero and stays so has none, whatever its loadings."""
        alive = self.variances + self.reversion_speeds * self.long_run_variances > 0
        return np.asarray((self.domestic_loadings - self.foreign_loadings) * alive)

    def _coefficients(self, z: Numbers) -> tuple[Numbers, Numbers]:
        """The source and the decay of each factor's Riccati equation, for ``E[exp(z·X)]``."""
        exposures = self._exposures()
        exposure = z @ exposures
        source = (exposure**2 - z @ exposures**2) / 2
        return source, self.reversion_speeds - exposure * self.variance_correlations * self.vols_of_variance
