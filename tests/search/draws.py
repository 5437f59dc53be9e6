"""Wild options and processes, each rebuilt from its seed alone. What is cheap to price is drawn most."""

import math

import attrs
import numpy as np

import qbasket as qb
from tests.support import VarianceGammaProcess

MINUTE = 1 / (365 * 24 * 60)
#: Ranges of the number of assets, and the odds of each.
SIZES = {(1, 1): 12, (2, 2): 42, (3, 4): 30, (5, 10): 9, (11, 30): 3, (31, 99): 1.5, (100, 100): 0.5}


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(math.log(low), math.log(high), size))


def pick(rng, odds):
    shares = np.array(list(odds.values()), float)
    return list(odds)[rng.choice(len(odds), p=shares / shares.sum())]


def some_zero(rng, values, share=0.1):
    return values * (rng.random(np.shape(values)) >= share)


def vols(rng, n):
    style = pick(rng, {"usual": 4, "any": 3, "tiny too": 2, "equal": 1})
    if style == "equal":
        return np.full(n, rng.uniform(0, 2))
    if style == "tiny too":
        return some_zero(rng, log_uniform(rng, 1e-5, 2, n), 0.2)
    return rng.uniform(0.1, 0.6, n) if style == "usual" else rng.uniform(0, 2, n)


def correlation(rng, n):
    style = pick(rng, {"full": 3, "low rank": 3, "nearly low rank": 2, "constant": 2})
    if style == "constant":
        least = -1 / max(n - 1, 1)
        value = rng.choice([least, 0, 1, 1 - log_uniform(rng, 1e-8, 0.1), rng.uniform(least, 1)])
        return value + (1 - value) * np.eye(n)
    loadings = rng.normal(rng.choice([0, 1]), 1, (n, n + 1 if style == "full" else rng.integers(1, 4)))
    if style == "nearly low rank":
        loadings = np.hstack([loadings, log_uniform(rng, 1e-5, 0.3) * np.eye(n)])
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    return np.clip(loadings @ loadings.T, -1, 1)


def intensities(rng, n):
    return some_zero(rng, log_uniform(rng, *pick(rng, {(0.05, 3): 3, (1e-9, 1e-2): 1, (3, 500): 1}), n), 0.2)


def diffusion(rng, spots):
    return {"vols": vols(rng, len(spots)), "correlation": correlation(rng, len(spots))}


def bachelier(rng, spots):
    return {"vols": vols(rng, len(spots)) * spots, "correlation": correlation(rng, len(spots))}


def displaced(rng, spots):
    n, size = len(spots), log_uniform(rng, 0.01, 0.6)
    return diffusion(rng, spots) | {
        "shifts": some_zero(rng, spots * rng.uniform(-2, 0.95, n), 0.5),
        "jump_intensities": intensities(rng, n),
        "jump_means": some_zero(rng, size * rng.uniform(-1.5, 1, n)),
        "jump_vols": some_zero(rng, size * rng.random(n)),
    }


def huang_kou(rng, spots):
    n, size = len(spots), log_uniform(rng, 0.01, 0.6)
    return diffusion(rng, spots) | {
        "jump_intensities": intensities(rng, n),
        "jump_means": size * rng.uniform(-1.5, 1, n),
        "jump_scales": some_zero(rng, size * rng.random(n)),
        "common_jump_intensity": intensities(rng, 1)[0],
        "common_jump_means": size * rng.uniform(-1.5, 1, n),
        "common_jump_scales": some_zero(rng, size * rng.random(n)),
        "common_jump_correlation": correlation(rng, n),
    }


def mean_reverting(rng, spots):
    n, size = len(spots), log_uniform(rng, 0.01, 0.9)
    return diffusion(rng, spots) | {
        "reversion_speeds": some_zero(rng, log_uniform(rng, 1e-3, 200, n)),
        "up_intensities": intensities(rng, n),
        "up_means": size * rng.random(n),
        "down_intensities": intensities(rng, n),
        "down_means": size * rng.random(n),
    }


def multi_heston(rng, spots):
    d = rng.integers(1, 4)
    return {
        "domestic_loadings": rng.uniform(0, 1, d),
        "foreign_loadings": rng.uniform(-0.5, 1.5, (len(spots), d)),
        "variances": vols(rng, d) ** 2,
        "reversion_speeds": some_zero(rng, log_uniform(rng, 0.05, 10, d)),
        "long_run_variances": vols(rng, d) ** 2,
        "vols_of_variance": some_zero(rng, log_uniform(rng, 0.01, 2, d)),
        "variance_correlations": np.clip(rng.uniform(-1.1, 1.1, d), -1, 1),
    }


def wishart(rng, spots):
    n = len(spots)
    deviations, direction = vols(rng, n), rng.normal(size=n)
    return {
        "covariance": correlation(rng, n) * np.outer(deviations, deviations),
        "reversion": log_uniform(rng, 0.05, 5) * (0.2 * rng.normal(size=(n, n)) / n - np.eye(n)),
        "vol_of_covariance": some_zero(rng, log_uniform(rng, 0.01, 0.6)) * rng.normal(size=(n, n)) / n,
        "variance_correlations": direction / np.linalg.norm(direction) * min(rng.uniform(0, 1.1), 1),
        "degrees_of_freedom": n - 1 + some_zero(rng, rng.uniform(0, 5)),
    }


def variance_gamma(rng, spots):
    return diffusion(rng, spots) | {"variance_rate": log_uniform(rng, 1e-3, 1)}


#: Each process with what draws its parameters, its odds, and its most assets.
MODELS = {
    qb.BlackScholesProcess: (diffusion, 64, 100),
    qb.BachelierProcess: (bachelier, 8, 100),
    qb.DisplacedJumpDiffusionProcess: (displaced, 6, 100),
    qb.HuangKouProcess: (huang_kou, 5, 100),
    qb.MeanRevertingJumpProcess: (mean_reverting, 5, 100),
    qb.MultiHestonFXProcess: (multi_heston, 4, 100),
    qb.WishartProcess: (wishart, 4, 10),
    VarianceGammaProcess: (variance_gamma, 4, 100),
}


@attrs.frozen(eq=False)
class Draw:
    """One option under one process. It has no engine yet."""

    seed: int
    process: qb.StochasticProcess
    spots: np.ndarray
    weights: np.ndarray
    #: Weight times forward.
    amounts: np.ndarray
    strike: float
    expiry: float
    discount: float
    kind: str

    @classmethod
    def of(cls, seed):
        rng = np.random.default_rng(seed)
        model = pick(rng, {model: odds for model, (_, odds, _) in MODELS.items()})
        parameters, _, most = MODELS[model]
        sizes = {(least, min(largest, most)): odds for (least, largest), odds in SIZES.items() if least <= most}
        n = int(rng.integers(*pick(rng, sizes), endpoint=True))
        spots, rate, yields = log_uniform(rng, 20, 200, n), rng.uniform(-0.02, 0.1), rng.uniform(-0.02, 0.08, n)
        expiry = float(log_uniform(rng, *pick(rng, {(MINUTE, 0.05): 2, (0.05, 5): 6, (5, 30): 2})))
        market = qb.MarketData({f"A{i}": spot for i, spot in enumerate(spots)}, rate, yields)
        process = model(market, **parameters(rng, spots))
        weights = log_uniform(rng, *pick(rng, {(0.3, 3): 7, (1e-6, 1e6): 3}), n)
        weights *= np.where(rng.random(n) < pick(rng, {0: 3, 0.5: 6, 1: 1}), -1, 1)
        if n == 2 and rng.random() < 0.3:
            weights[1] = -weights[0] * spots[0] / spots[1] * rng.uniform(0.9, 1.1)  # a close hedge
        amounts = weights * spots * np.exp((rate - yields) * expiry)
        strike, kind = _strike(rng, amounts, expiry), pick(rng, {"call": 1, "put": 1})
        return cls(seed, process, spots, weights, amounts, strike, expiry, math.exp(-rate * expiry), kind)

    @property
    def gross(self):
        """The size of the payoff's terms, against which rounding is measured."""
        return self.discount * (np.abs(self.amounts).sum() + abs(self.strike))

    @property
    def forward(self):
        """The call less the put."""
        return self.discount * (self.amounts.sum() - self.strike)

    def option(self, engine, kind=None):
        weights = dict(zip(self.process.market.assets, self.weights, strict=True))
        return qb.BasketOption(weights, self.strike, self.expiry, kind or self.kind, engine)


def _strike(rng, amounts, expiry):
    forward, spread = amounts.sum(), np.linalg.norm(amounts) * min(0.4 * math.sqrt(expiry), 0.5)
    near = forward + spread * rng.normal()
    far = forward + spread * rng.choice([-1, 1]) * rng.uniform(3, 12)
    scaled = forward * log_uniform(rng, 1e-4, 1e3)
    cancelling = np.minimum(amounts, 0).sum() * (1 + rng.choice([-1, 1]) * log_uniform(rng, 1e-12, 0.1))
    return float(rng.choice([near, far, scaled, forward, 0, cancelling], p=[0.55, 0.14, 0.1, 0.08, 0.09, 0.04]))
