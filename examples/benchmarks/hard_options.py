"""Random options on which approximations go wrong, each with the engine that gives its exact price."""

from typing import NamedTuple

import numpy as np

import qbasket as qb

HARD_FAMILIES = ("long", "spread", "signed", "jumps", "hedge")
EXTREME_FAMILIES = (
    "high vols",
    "ten years",
    "far strikes",
    "30 assets",
    "low correlations",
    "big jumps",
    "Huang-Kou",
    "mean-reverting",
    "Heston",
    "Wishart",
)


class Legs(NamedTuple):
    """A basket, and the diffusion that sets the scale of its strike."""

    market: qb.MarketData
    weights: np.ndarray
    vols: np.ndarray
    correlation: np.ndarray

    def option(
        self, engine: qb.PricingEngine, expiry: float, score: float, rng: np.random.Generator
    ) -> qb.BasketOption:
        """A call or put, struck this many standard deviations from the forward."""
        amounts = self.weights * self.market.forwards(expiry).to_numpy()
        move = score * np.sqrt(expiry * (amounts * self.vols) @ self.correlation @ (amounts * self.vols))
        forward, weights = amounts.sum(), dict(zip(self.market.assets, self.weights, strict=True))
        strike = forward * np.exp(move / forward) if self.weights.min() > 0 else forward + move
        return qb.BasketOption(weights, strike, expiry, str(rng.choice(["call", "put"])), engine)


def random_option(family: str, rng: np.random.Generator) -> qb.BasketOption:
    """An option of any of the families above."""
    return hard_option(family, rng) if family in HARD_FAMILIES else extreme_option(family, rng)


def hard_option(family: str, rng: np.random.Generator) -> qb.BasketOption:
    """A call or put of up to five years, struck within two standard deviations of the forward."""
    count = int(rng.integers(2, {"spread": 3, "jumps": 5, "hedge": 5}.get(family, 11)))
    spots, weights, vols = rng.uniform(50, 150, count), rng.uniform(0.2, 1, count), rng.uniform(0.1, 0.6, count)
    if family != "long" and (family != "jumps" or rng.random() < 0.5):
        sell_some(weights, rng)
    common = 1 - 10 ** rng.uniform(-5, -2) if family == "hedge" else rng.uniform(0, 0.98)
    correlation = random_correlation(count, common, rng)
    if family == "hedge":
        vols = vols[0] * rng.uniform(0.8, 1, count)
        weights, correlation = offsetting(weights, spots * vols, correlation, rng)
    expiry, legs = log_uniform(0.1, 5, rng), Legs(market_of(spots), weights, vols, correlation)
    if family == "jumps":
        jumps = rng.uniform(0, 0.3, count), rng.uniform(-0.3, 0.3, count), rng.uniform(0, 0.3, count)
        process = qb.DisplacedJumpDiffusionProcess(legs.market, vols, correlation, 0, *jumps)
    else:
        process = qb.BlackScholesProcess(legs.market, vols, correlation)
    return legs.option(qb.QuadratureEngine(process), expiry, rng.uniform(-2, 2), rng)


def extreme_option(family: str, rng: np.random.Generator) -> qb.BasketOption:
    """Like `hard_option`, with one thing taken further or under another model. Half the baskets have both signs."""
    sizes = {"30 assets": (30, 31), "big jumps": (1, 4)} | dict.fromkeys(TRANSFORMS, (1, 3))
    count = int(rng.integers(*sizes.get(family, (2, 7))))
    spots, weights = rng.uniform(50, 150, count), rng.uniform(0.2, 1, count)
    if count > 1 and rng.random() < 0.5:
        sell_some(weights, rng)
    vols = rng.uniform(0.1, 1.2 if family == "high vols" else 0.6, count)
    correlation = random_correlation(count, 0 if family == "low correlations" else rng.uniform(0, 0.98), rng)
    if family == "low correlations":
        correlation += rng.random() * ((count * np.eye(count) - 1) / (count - 1) - correlation)
    expiry = rng.uniform(5, 10) if family == "ten years" else log_uniform(0.1, 5, rng)
    score = rng.choice([-1, 1]) * rng.uniform(2, 4) if family == "far strikes" else rng.uniform(-2, 2)
    legs = Legs(market_of(spots), weights, vols, correlation)
    if family in TRANSFORMS:
        return legs.option(qb.FourierEngine(TRANSFORMS[family](legs, rng)), expiry, score, rng)
    if family == "big jumps":
        jumps = rng.uniform(0, 1, count) ** 2, rng.uniform(-0.8, 0.4, count), rng.uniform(0, 0.5, count)
        process = qb.DisplacedJumpDiffusionProcess(legs.market, vols, correlation, 0, *jumps)
    else:
        process = qb.BlackScholesProcess(legs.market, vols, correlation)
    return legs.option(qb.QuadratureEngine(process), expiry, score, rng)


def huang_kou(legs: Legs, rng: np.random.Generator) -> qb.StochasticProcess:
    def jumps(sources: int | None) -> tuple:
        count = len(legs.vols)
        return rng.uniform(0, 1, sources), rng.uniform(-0.15, 0.05, count), rng.uniform(0.02, 0.3, count)

    own, common = jumps(len(legs.vols)), jumps(None)
    return qb.HuangKouProcess(legs.market, legs.vols, legs.correlation, *own, *common, rng.uniform(0, 0.9))


def mean_reverting(legs: Legs, rng: np.random.Generator) -> qb.StochasticProcess:
    ranges = (0, 2), (0, 2), (0.02, 0.2), (0, 2), (0.02, 0.3)
    parameters = (rng.uniform(*ends, len(legs.vols)) for ends in ranges)
    return qb.MeanRevertingJumpProcess(legs.market, legs.vols, legs.correlation, *parameters)


def heston(legs: Legs, rng: np.random.Generator) -> qb.StochasticProcess:
    """One factor an asset, whose variances start near 0.09."""
    count, loadings = len(legs.vols), legs.vols[:, None] * np.linalg.cholesky(legs.correlation) / 0.3
    ranges = (0.05, 0.13), (0.5, 3), (0.05, 0.13), (0.1, 0.9), (-0.9, 0.5)
    parameters = (rng.uniform(*ends, count) for ends in ranges)
    return qb.MultiHestonFXProcess(legs.market, np.zeros(count), -loadings, *parameters)


def wishart(legs: Legs, rng: np.random.Generator) -> qb.StochasticProcess:
    """The covariance reverts to where it starts."""
    count, covariance = len(legs.vols), legs.correlation * np.outer(legs.vols, legs.vols)
    speed, freedom = rng.uniform(0.3, 1.5), rng.uniform(count, 8)
    noise = np.linalg.cholesky(2 * speed / freedom * covariance).T
    skews = rng.uniform(-0.7, 0.3, count)
    return qb.WishartProcess(legs.market, covariance, -speed * np.eye(count), noise, skews, freedom)


TRANSFORMS = {"Huang-Kou": huang_kou, "mean-reverting": mean_reverting, "Heston": heston, "Wishart": wishart}


def market_of(spots: np.ndarray) -> qb.MarketData:
    return qb.MarketData({f"A{i}": spot for i, spot in enumerate(spots)}, rate=0.03)


def log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def sell_some(weights: np.ndarray, rng: np.random.Generator) -> None:
    weights[rng.permutation(len(weights))[: rng.integers(1, len(weights))]] *= -1


def random_correlation(count: int, common: float, rng: np.random.Generator) -> np.ndarray:
    return common + (1 - common) * np.atleast_2d(np.corrcoef(rng.normal(size=(count, count + 2))))


def offsetting(
    weights: np.ndarray, risks: np.ndarray, correlation: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Weights whose two sides have the same risk to within 5%. One time in three, long legs that move oppositely."""
    signs = np.sign(weights)
    long, short = (np.abs(weights * risks)[signs == side].sum() for side in (1, -1))
    weights = np.where(signs < 0, weights * long / short * rng.uniform(0.95, 1.05), weights)
    return (np.abs(weights), correlation * np.outer(signs, signs)) if rng.random() < 1 / 3 else (weights, correlation)
