"""The jump-diffusion of Huang and Kou (2006), as extended by Caldana, Fusai, Gnoatto and Grasselli (2016)."""

import attrs
import numpy as np

from qbasket.numerics.arrays import Floats, Ints
from qbasket.processes.jump_diffusion import BrownianProcess
from qbasket.processes.laws.covariances import brownian_covariance
from qbasket.processes.laws.exponential_jumps import CommonLaplaceJumps, ExponentialJumps
from qbasket.processes.laws.jumps import Jumps
from qbasket.processes.parameters import Correlation, PerAsset, Scalar, parameter


@attrs.define(eq=False)
class HuangKouProcess(BrownianProcess):
    """A lognormal diffusion with each asset's own jumps, and jumps common to all, both asymmetric Laplace.

    A jump in the logarithm is ``mean · E + scale · √E · Z``, for a standard exponential ``E`` and normal ``Z``.
    The forward exists only if ``mean + scale²/2 < 1``.

    Args:
        market: The spots, rates and yields.
        vols: Annual vols of the diffusion. An entry may be a `VolCurve`.
        correlation: That of the Brownian motions.
        jump_intensities: Each asset's own expected jumps a year.
        jump_means: The mean of such a jump.
        jump_scales: Its scale.
        common_jump_intensity: Expected common jumps a year.
        common_jump_means: Each asset's mean in such a jump.
        common_jump_scales: Each asset's scale in it.
        common_jump_correlation: The correlation of ``Z`` between assets in it.
    """

    jump_intensities: PerAsset = parameter("per_asset", minimum=0, default=0.0)
    jump_means: PerAsset = parameter("per_asset", default=0.0)
    jump_scales: PerAsset = parameter("per_asset", minimum=0, default=0.0)
    common_jump_intensity: Scalar = parameter("scalar", minimum=0, default=0.0)
    common_jump_means: PerAsset = parameter("per_asset", default=0.0)
    common_jump_scales: PerAsset = parameter("per_asset", minimum=0, default=0.0)
    common_jump_correlation: Correlation = parameter("correlation", default=0.0)

    offers = ("independent_increments", "separate_assets", "walk")

    def _joint_faults(self) -> dict[int, str]:
        faults = {}
        for prefix, intensities in (("common_jump", self.common_jump_intensity), ("jump", self.jump_intensities)):
            with np.errstate(over="ignore"):
                exponents = getattr(self, f"{prefix}_means") + getattr(self, f"{prefix}_scales") ** 2 / 2
            for i in np.flatnonzero((exponents >= 1) & (intensities > 0)).tolist():
                faults[i] = (
                    f"{self.market.assets[i]!r} has no finite forward: {prefix}_means + {prefix}_scales²/2 "
                    f"must be below 1, not {exponents[i]:g}"
                )
        return faults

    def jumps(self, assets: Ints, times: Floats) -> list[Jumps]:
        # An asymmetric Laplace jump is exponential, up or down, with odds in the ratio of the two means.
        means = self.jump_means[assets]
        spread = np.sqrt(means**2 + 2 * self.jump_scales[assets] ** 2)
        counts = self.jump_intensities[assets] * times[:, None] / np.where(spread > 0, spread, 1)
        sides = (means + spread) / 2, (means - spread) / 2
        own = [ExponentialJumps(counts * np.abs(side), side, np.zeros(assets.shape)) for side in sides]
        covariance = brownian_covariance(
            self.common_jump_scales, self.common_jump_correlation, assets, np.ones(len(times))
        )
        common = CommonLaplaceJumps(self.common_jump_intensity * times, self.common_jump_means[assets], covariance)
        return [common, *own]
