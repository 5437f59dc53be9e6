"""What the benchmarks share: random baskets, QuantLib's version of each, and timing."""

import platform
import time
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import qbasket as qb

#: The number of assets in each family of random baskets.
FAMILIES = {"spread2": 2, "crack3": 3, "basket5": 5, "signed10": 10, "index30": 30}
TOLERANCE = 1e-5  # 0.1 bp of gross notional
RATE = 0.03


@attrs.frozen(eq=False)
class Case:
    """A call under Black-Scholes, in plain arrays."""

    spots: np.ndarray
    vols: np.ndarray
    correlation: np.ndarray
    weights: np.ndarray
    strike: float
    days: int

    @property
    def notional(self) -> float:
        return float(np.abs(self.weights) @ self.spots)

    def process(self, model: Any = qb.BlackScholesProcess, **parameters: Any) -> qb.StochasticProcess:
        market = qb.MarketData({f"A{i}": spot for i, spot in enumerate(self.spots)}, rate=RATE)
        return model(market, vols=self.vols, correlation=self.correlation, **parameters)

    def option(self, engine: qb.PricingEngine) -> qb.BasketOption:
        weights = dict(zip(engine.process.market.assets, self.weights, strict=True))
        return qb.BasketOption(weights, self.strike, self.days / 365, engine=engine)


def random_case(family: str, rng: np.random.Generator, assets: int | None = None) -> Case:
    """A basket of the family, struck within about a standard deviation of its forward."""
    n = assets or FAMILIES[family]
    spots, vols, days = rng.uniform(70, 130, n), rng.uniform(0.15, 0.55, n), int(rng.integers(60, 730))
    if family == "signed10":
        weights, exposures, days = rng.uniform(-1, 1, n), rng.normal(size=(n, n + 3)), days // 2
    else:
        spread = {"spread2": [1.0, -1.0], "crack3": [2 / 3, 1 / 3, -1.0]}.get(family)
        weights = np.array(spread) if spread else rng.dirichlet(np.full(n, 5.0))
        market = rng.uniform(0.75, 0.99, n) if spread else rng.uniform(0.45, 0.8, n)
        exposures = np.column_stack([market, np.diag(np.sqrt(1 - market**2))])
    exposures /= np.linalg.norm(exposures, axis=1)[:, None]
    correlation = exposures @ exposures.T
    np.fill_diagonal(correlation, 1.0)
    amounts = weights * spots * np.exp(RATE * days / 365)
    deviation = np.sqrt((amounts * vols) @ correlation @ (amounts * vols) * days / 365)
    return Case(spots, vols, correlation, weights, amounts.sum() + deviation * rng.uniform(-1, 1), days)


def seconds(work: Callable[[], object], budget: float = 0.1) -> float:
    """The fastest of as many runs as fit the budget."""
    best, deadline = np.inf, time.perf_counter() + budget
    while best == np.inf or time.perf_counter() < deadline:
        start = time.perf_counter()
        work()
        best = min(best, time.perf_counter() - start)
    return best


def reprice_seconds(option: Any, ask: Callable[[Any], object] = qb.Instrument.npv, budget: float = 0.1) -> float:
    """The time from a changed quote to the answer, once compiled."""
    quote = option.engine.process.market.spots[next(iter(option.weights))]

    def tick_and_ask() -> None:
        quote.value *= 1 + 1e-12
        ask(option)

    tick_and_ask()
    return seconds(tick_and_ask, budget)


def machine() -> str:
    """What the figures were measured on."""
    import numba
    from llvmlite import binding

    cpu = f"{binding.get_host_cpu_name()}, {numba.config.NUMBA_DEFAULT_NUM_THREADS} cores"
    return f"{cpu}, Python {platform.python_version()}, numba {numba.__version__}"
