"""The mean-reverting jump-diffusion of Hambly, Howison and Kluge (2009), for several assets."""

import attrs
import numpy as np
from scipy.special import exprel

from qbasket.numerics.arrays import Floats, Ints
from qbasket.processes.jump_diffusion import JumpDiffusionProcess
from qbasket.processes.laws.covariances import brownian_covariance
from qbasket.processes.laws.exponential_jumps import ExponentialJumps
from qbasket.processes.laws.jumps import Jumps
from qbasket.processes.parameters import Correlation, PerAsset, parameter


@attrs.define(eq=False)
class MeanRevertingJumpProcess(JumpDiffusionProcess):
    """Log-prices that diffuse and spike, and revert to a seasonal level: whatever fits the market's forwards.

    Args:
        market: The spots, rates and yields.
        vols: Instantaneous annual vols.
        correlation: That of the Brownian motions.
        reversion_speeds: The rate a year at which shocks and jumps decay.
        up_intensities: Expected jumps up a year.
        up_means: The mean of such an exponential jump in the logarithm. It must be below 1 for the forward to exist.
        down_intensities: Expected jumps down a year.
        down_means: The mean size of such a jump, as a positive number.
    """

    vols: PerAsset = parameter("per_asset", minimum=0)
    correlation: Correlation = parameter("correlation")
    reversion_speeds: PerAsset = parameter("per_asset", minimum=0)
    up_intensities: PerAsset = parameter("per_asset", minimum=0, default=0.0)
    up_means: PerAsset = parameter("per_asset", minimum=0, default=0.0)
    down_intensities: PerAsset = parameter("per_asset", minimum=0, default=0.0)
    down_means: PerAsset = parameter("per_asset", minimum=0, default=0.0)

    offers = ("reverting_increments", "separate_assets")

    def _joint_faults(self) -> dict[int, str]:
        return {
            i: f"{self.market.assets[i]!r} has no finite forward: up_means must be below 1, not {self.up_means[i]:g}"
            for i in np.flatnonzero((self.up_means >= 1) & (self.up_intensities > 0)).tolist()
        }

    def gaussian_covariance(self, assets: Ints, times: Floats) -> Floats:
        decays = self.reversion_speeds[assets] * times[:, None]
        kept = exprel(-decays[:, :, None] - decays[:, None, :])
        return np.asarray(brownian_covariance(self.vols, self.correlation, assets, times) * kept)

    def integrated_vols(self, assets: Ints, times: Floats) -> Floats:
        return np.asarray(self.vols[assets] * times * exprel(-self.reversion_speeds[assets] * times))

    def jumps(self, assets: Ints, times: Floats) -> list[Jumps]:
        sides = (self.up_intensities, self.up_means), (self.down_intensities, -self.down_means)
        years = times[:, None]
        decays = self.reversion_speeds[assets] * years
        return [ExponentialJumps(intensities[assets] * years, means[assets], decays) for intensities, means in sides]
