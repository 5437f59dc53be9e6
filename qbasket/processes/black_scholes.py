"""Correlated geometric Brownian motions."""

import attrs

from qbasket.processes.jump_diffusion import BrownianProcess


@attrs.define(eq=False)
class BlackScholesProcess(BrownianProcess):
    """Lognormal prices.

    Args:
        market: The spots, rates and yields.
        vols: Annual vols. An entry may be a `VolCurve`.
        correlation: That of the Brownian motions, so under curves a covariance is ``ρ ∫ σᵢ σⱼ dt``.
    """

    offers = ("separate_assets",)
