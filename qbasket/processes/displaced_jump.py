"""The displaced jump-diffusion of Leccadito, Paletta and Tunaru (2016)."""

import attrs

from qbasket.numerics.arrays import Floats, Ints
from qbasket.processes.jump_diffusion import BrownianProcess
from qbasket.processes.laws.jumps import Jumps, NormalJumps
from qbasket.processes.parameters import PerAsset, parameter


@attrs.define(eq=False)
class DisplacedJumpDiffusionProcess(BrownianProcess):
    """Each price is a riskless shift plus a lognormal diffusion with its own lognormal jumps.

    Args:
        market: The spots, rates and yields.
        vols: Annual vols of the price less its shift. An entry may be a `VolCurve`.
        correlation: That of the Brownian motions. Jumps are independent.
        shifts: In price units, below the spot and of either sign. A shift grows like its forward.
        jump_intensities: Expected jumps a year.
        jump_means: The mean of a jump in the logarithm.
        jump_vols: Its standard deviation.
    """

    shifts: PerAsset = parameter("per_asset", default=0.0)
    jump_intensities: PerAsset = parameter("per_asset", minimum=0, default=0.0)
    jump_means: PerAsset = parameter("per_asset", default=0.0)
    jump_vols: PerAsset = parameter("per_asset", minimum=0, default=0.0)

    offers = ("independent_increments", "separate_assets", "walk")

    def jumps(self, assets: Ints, times: Floats) -> list[Jumps]:
        counts = self.jump_intensities[assets] * times[:, None]
        return [NormalJumps(counts, self.jump_means[assets], self.jump_vols[assets])]

    def displacements(self) -> Floats:
        shifts: Floats = self.shifts
        return shifts
