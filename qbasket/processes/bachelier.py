"""Correlated arithmetic Brownian motions."""

from typing import ClassVar

import attrs

from qbasket.processes.jump_diffusion import BrownianProcess


@attrs.define(eq=False)
class BachelierProcess(BrownianProcess):
    """Normal prices, which may be zero or negative. `BachelierEngine` is exact under it.

    Args:
        market: The spots, rates and yields.
        vols: Annual vols of the forwards, in price units: 20 is about 25% of a price of 80.
            An entry may be a `VolCurve`.
        correlation: That of the Brownian motions.
    """

    additive: ClassVar[bool] = True
    offers = ("separate_assets",)
