"""Options that between them reach every kernel. Engines choose kernels by the law and the size, not by the numbers."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from qbasket.instruments.average import Average
from qbasket.instruments.basket_option import BasketOption
from qbasket.market.market_data import MarketData
from qbasket.processes.bachelier import BachelierProcess
from qbasket.processes.base import StochasticProcess
from qbasket.processes.black_scholes import BlackScholesProcess
from qbasket.processes.displaced_jump import DisplacedJumpDiffusionProcess
from qbasket.processes.huang_kou import HuangKouProcess
from qbasket.processes.mean_reverting_jump import MeanRevertingJumpProcess
from qbasket.processes.multi_heston import MultiHestonFXProcess
from qbasket.processes.wishart import WishartProcess

EXPIRY = 0.25
# Enough legs for every engine to take the path that it keeps for large baskets.
MANY_LEGS = 24


class Sample(NamedTuple):
    """An option with no engine, and the process to price it under."""

    option: BasketOption
    process: StochasticProcess


def samples() -> Iterator[Sample]:
    """A spread, a basket and an average under each kind of law, and large ones where the law has a Gaussian part."""
    for process in _with_gaussian_parts(3) + _with_random_variances():
        yield _sample(process, [1, -1])
        yield _sample(process, [1, 1, 1])
        yield _sample(process, [1], dates=3)
    for process in _with_gaussian_parts(MANY_LEGS)[:2]:
        yield _sample(process, [1] * MANY_LEGS)
    yield _sample(_with_gaussian_parts(2)[0], [1, -1], dates=MANY_LEGS // 2)
    # With no correlation, too many factors matter for a product rule.
    yield _sample(BlackScholesProcess(_market(12), vols=0.6, correlation=0.0), [1, -1] * 6, dates=2)


def _sample(process: StochasticProcess, weights: list[float], dates: int = 0) -> Sample:
    average = Average(np.linspace(EXPIRY / dates, EXPIRY, dates).tolist()) if dates else None
    held = dict(zip(process.market.assets, weights, strict=False))
    return Sample(BasketOption(held, 100 * sum(weights) + 1, EXPIRY, average=average), process)


def _market(assets: int) -> MarketData:
    return MarketData({f"A{asset}": 100.0 for asset in range(assets)}, rate=0.03)


def _with_gaussian_parts(assets: int) -> list[StochasticProcess]:
    market = _market(assets)
    diffusion: dict[str, Any] = {"vols": np.linspace(0.2, 0.3, assets), "correlation": 0.5}
    jumps: dict[str, Any] = {"jump_intensities": 0.2, "jump_means": -0.05}
    return [
        BlackScholesProcess(market, **diffusion),
        DisplacedJumpDiffusionProcess(market, **diffusion, **jumps, jump_vols=0.1),
        HuangKouProcess(
            market, **diffusion, **jumps, jump_scales=0.05, common_jump_intensity=0.2, common_jump_scales=0.05
        ),
        MeanRevertingJumpProcess(market, **diffusion, reversion_speeds=1.0, up_intensities=0.2, up_means=0.05),
        BachelierProcess(market, vols=20.0, correlation=0.5),
    ]


def _with_random_variances() -> list[StochasticProcess]:
    market, identity = _market(3), np.eye(3)
    return [
        MultiHestonFXProcess(
            market,
            domestic_loadings=[0.3, 1.0],
            foreign_loadings=[[1.3, 1.1], [0.8, 0.2], [-0.4, 0.4]],
            variances=[0.04, 0.05],
            reversion_speeds=[1.0, 2.0],
            long_run_variances=[0.04, 0.05],
            vols_of_variance=[0.2, 0.3],
            variance_correlations=[0.3, -0.3],
        ),
        WishartProcess(
            market,
            covariance=0.04 * identity + 0.02,
            reversion=-0.5 * identity,
            vol_of_covariance=0.1 * identity,
            variance_correlations=[-0.3, -0.2, 0.1],
            degrees_of_freedom=4.5,
        ),
    ]
