"""The Wishart stochastic covariance model of Da Fonseca, Grasselli and Tebaldi (2007)."""

import attrs
import numpy as np

from qbasket.errors import InputError
from qbasket.interrupts import stop_if_abandoned
from qbasket.market.correlation import ROUNDING
from qbasket.numerics.affine.matrix_riccati import wishart_transform
from qbasket.numerics.affine.wishart_step import linear_flow, step_wishart
from qbasket.numerics.arrays import Bools, Complexes, Floats, Numbers
from qbasket.processes.parameters import Array, Scalar, parameter
from qbasket.processes.stepped import SteppedProcess, steps_for

# Points times the cube of the assets in one call of the kernel, between which Ctrl-C is heeded.
WORK_AT_ONCE = 2**20


@attrs.define(eq=False)
class WishartProcess(SteppedProcess):
    """Prices whose covariance follows ``dΣ = (β QᵀQ + M Σ + Σ Mᵀ) dt + √Σ dW Q + Qᵀ dWᵀ √Σ``.

    Args:
        market: The spots, rates and yields.
        covariance: Today's ``Σ``, a year: symmetric and positive semi-definite.
        reversion: ``M``. The covariance reverts if its eigenvalues have negative real parts.
        vol_of_covariance: ``Q``.
        variance_correlations: ``ρ``, of length at most 1. The prices' noise is ``dW ρ + √(1 - ρᵀρ) dB``.
        degrees_of_freedom: ``β``, at least the number of assets less one.
    """

    covariance: Array = parameter("array")
    reversion: Array = parameter("array")
    vol_of_covariance: Array = parameter("array")
    variance_correlations: Array = parameter("array", minimum=-1, maximum=1)
    degrees_of_freedom: Scalar = parameter("scalar", minimum=0)

    def check_parameters(self) -> None:
        size = len(self.market.assets)
        for name in ("covariance", "reversion", "vol_of_covariance"):
            self._check_layout(name, (size, size))
        self._check_layout("variance_correlations", (size,))
        self._check_covariance()
        if (squares := np.sum(self.variance_correlations**2)) > 1 + ROUNDING:
            raise InputError(f"the squares of variance_correlations must sum to at most 1, not {squares:.12g}")
        if self.degrees_of_freedom < size - 1:
            raise InputError(
                f"degrees_of_freedom must be at least {size - 1}, the number of assets less one, for the covariance "
                f"to stay positive semi-definite, not {self.degrees_of_freedom:.12g}"
            )

    def log_characteristic_function(self, u: Complexes, t: float) -> Complexes:
        return self._transform(1j * np.asarray(u), t)[0]

    def moments_exist(self, powers: Floats, t: float) -> Bools:
        values, finite = self._transform(np.asarray(powers), t)
        return np.asarray(finite & np.isfinite(values))

    def transform_cost(self) -> float:
        return len(self.covariance) ** 2 * (1.6 + len(self.covariance) / 10)

    def normals_per_step(self) -> int:
        return self.covariance.size + len(self.covariance)  # type: ignore[no-any-return]

    def initial_state(self, size: int) -> tuple[Floats, int]:
        """Each path's covariance, and the steps taken."""
        return np.repeat(self.covariance[None], size, axis=0), 0

    def step(self, state: tuple[Floats, int], dt: float, normals: Floats) -> tuple[Floats, tuple[Floats, int]]:
        (covariances, taken), size = state, len(self.covariance)
        means, loadings = self._advance(covariances, taken, dt, normals[size:])
        return (means + np.einsum("ijp,jp->ip", loadings, normals[:size])).T, (covariances, taken + 1)

    def _given_variances(self, dt: float, normals: Floats) -> tuple[Floats, Floats]:
        paths = normals.shape[2]
        return self._advance(*self.initial_state(paths), dt, normals.reshape(-1, paths))

    def _variance_normals(self) -> int:
        return int(self.covariance.size)

    def _advance(self, covariances: Floats, taken: int, dt: float, normals: Floats) -> tuple[Floats, Floats]:
        """Move the covariances on, and give the means and the loadings of the returns meanwhile."""
        q = self.vol_of_covariance
        # The noise keeps only the drift that it needs. The rest is solved exactly, with the reversion.
        kept = min(self.degrees_of_freedom, float(len(q)))
        law = step_wishart(
            covariances,
            *linear_flow(self.reversion, (self.degrees_of_freedom - kept) * q.T @ q, dt / 2),
            q.copy(),
            self.variance_correlations.copy(),
            kept,
            taken,
            float(dt),
            np.ascontiguousarray(normals, dtype=float),
        )
        return law[:, -1], law[:, :-1]

    def default_steps(self, t: float) -> int:
        return steps_for(
            t, float(max(np.linalg.norm(self.reversion, 2), 2 * np.linalg.norm(self.vol_of_covariance, 2)))
        )

    def _transform(self, z: Numbers, t: float) -> tuple[Complexes, Bools]:
        """``log E[exp(z·X)]``, and for real `z` whether it met no pole."""
        size, q = len(self.covariance), self.vol_of_covariance
        points = z.reshape(-1, size)
        dynamics = self.covariance, self.reversion, self.variance_correlations @ q, 2 * q.T @ q, self.degrees_of_freedom
        values, finite = np.empty(len(points), complex), np.empty(len(points), bool)
        length = max(WORK_AT_ONCE // size**3, 16)
        for start in range(0, len(points), length):
            stop_if_abandoned()
            part = slice(start, start + length)
            values[part], finite[part] = wishart_transform(points[part], *dynamics, t)
        return values.reshape(z.shape[:-1]), finite.reshape(z.shape[:-1])

    def _check_layout(self, name: str, shape: tuple[int, ...]) -> None:
        if (given := getattr(self, name).shape) != shape:
            raise InputError(f"{name} must have shape {shape} to match the market's assets, not {given}")

    def _check_covariance(self) -> None:
        covariance, assets = self.covariance, self.market.assets
        rounding = ROUNDING * np.abs(covariance).max()
        for i, j in np.argwhere(np.abs(covariance - covariance.T) > rounding)[:1]:
            raise InputError(
                f"covariance must be symmetric, but has both {covariance[i, j]:g} and {covariance[j, i]:g} "
                f"for {assets[i]!r} and {assets[j]!r}"
            )
        if (smallest := np.linalg.eigvalsh(covariance)[0]) < -rounding:
            raise InputError(f"covariance must be positive semi-definite, but has the eigenvalue {smallest:.3g}")
