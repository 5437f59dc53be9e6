"""What several test modules share: closed forms, a small market, and simple engines."""

import json
import math
import pathlib

import attrs
import numpy as np
import pytest
from scipy.special import ndtr

import qbasket as qb

CLIPPED = "left the no-arbitrage range and was clipped"

# For tests of what a rough method computes, however far that is from the price. Other warnings stay errors.
IGNORE_FAR_OFF = pytest.mark.filterwarnings("ignore:.* may be off by about :qbasket.AccuracyWarning")
HUGE_LEVELS_ARE_MEANT = pytest.mark.filterwarnings("ignore:.*, which means .*% write :qbasket.AccuracyWarning")
# For tests that hold however inaccurate a price is. A clipped price is not the engine's own, so that stays an error.
IGNORE_ALL_BUT_CLIPPING = pytest.mark.filterwarnings(f"ignore:(?!.*{CLIPPED}):qbasket.AccuracyWarning")

CALDANA_TABLES = json.loads((pathlib.Path(__file__).parents[1] / "examples/data/caldana.json").read_bytes())["tables"]


def was_clipped(result):
    """Whether the engine's own price was outside the no-arbitrage range, by more than its error estimate.

    Every price is clipped to that range, so a check of the range says nothing about an engine without this one.
    """
    return any(CLIPPED in warning for warning in result.warnings)


def unclipped(result):
    """The result, which must be the engine's own."""
    assert not was_clipped(result), result.warnings
    return result


def black_call(forward, strike, variance):
    """Black's (1976) undiscounted call. With a second forward as the strike, it is Margrabe's (1978)."""
    deviation = math.sqrt(variance)
    d = math.log(forward / strike) / deviation + deviation / 2
    return float(forward * ndtr(d) - strike * ndtr(d - deviation))


@attrs.define(eq=False)
class ClosedFormEngine(qb.BasketEngine):
    """Exact for a vanilla or an exchange option under a Gaussian law. It counts its prices."""

    _calls: int = attrs.field(default=0, init=False)

    @property
    def calls(self):
        return self._calls

    def price_call(self, basket):
        self._calls += 1
        amounts, signs = basket.amounts, np.sign(basket.amounts)
        if not basket.law.is_gaussian or (signs > 0).sum() != 1 or len(amounts) + (basket.strike != 0) != 2:
            raise qb.NotApplicableError("no closed form")
        variance = signs @ basket.law.covariance @ signs
        return qb.PricingResult(black_call(amounts.max(), basket.strike or -amounts.min(), variance))


@attrs.define(eq=False)
class Delegating(qb.PricingEngine):
    """A user's engine, which has no batches and no hooks."""

    tolerance: float = 1e-10

    def calculate(self, option):
        return qb.QuadratureEngine(self.process, self.tolerance).calculate(option)


@attrs.define(eq=False)
class VarianceGammaProcess(qb.StochasticProcess):
    """A user's model, known only by its characteristic function."""

    vols: np.ndarray = qb.parameter("per_asset", minimum=0)
    correlation: np.ndarray = qb.parameter("correlation")
    variance_rate: float = qb.parameter("scalar", minimum=0)

    def log_characteristic_function(self, u, t):
        covariance = self.correlation * np.outer(self.vols, self.vols)
        quadratic = np.einsum("...i,ij,...j", u, covariance, u)
        return -t / self.variance_rate * np.log(1 + self.variance_rate * quadratic / 2)


@attrs.define(eq=False)
class SampledVarianceGamma(VarianceGammaProcess):
    """The same, with a sampler and a stated domain."""

    def sample(self, t, size, rng):
        clock = rng.gamma(t / self.variance_rate, self.variance_rate, (size, 1))
        return np.sqrt(clock) * rng.multivariate_normal(np.zeros(len(self.vols)), self.correlation, size) * self.vols

    def moments_exist(self, powers, t):
        scaled = powers * self.vols
        return self.variance_rate * np.einsum("...i,ij,...j", scaled, self.correlation, scaled) < 2


def exchange_option(vols=(0.3, 0.1, 0.5), correlation=-0.3, **market_settings):
    """A market of X, Y and Z, its process, and the option to give Y for X in a year."""
    market = qb.MarketData(**{"spots": {"X": 100.0, "Y": 96.0, "Z": 50.0}, "rate": 0.03, **market_settings})
    process = qb.BlackScholesProcess(market, vols, correlation)
    return market, process, qb.BasketOption({"X": 1, "Y": -1}, 0.0, 1.0, engine=ClosedFormEngine(process))


def basket_option(
    spots, vols, correlation, weights, strike, expiry=1.0, kind="call", rate=0.0, engine=qb.QuadratureEngine, **settings
):
    """An option under Black-Scholes on assets called A0, A1, and so on."""
    market = qb.MarketData({f"A{i}": spot for i, spot in enumerate(spots)}, rate)
    engine = engine(qb.BlackScholesProcess(market, vols, correlation), **settings)
    return qb.BasketOption(dict(zip(market.assets, weights, strict=True)), strike, expiry, kind, engine)


def published_option(case, engine, **settings):
    """The option of a case in the form of the data files."""
    spots = {f"A{i}": spot for i, spot in enumerate(case["spots"])}
    market = qb.MarketData(spots, case["rate"], case["dividend_yields"])
    engine = engine(getattr(qb, case["process"])(market, **case["params"]), **settings)
    weights = dict(zip(spots, case["weights"], strict=True))
    return qb.BasketOption(weights, case["strike"], case["maturity"], case.get("kind", "call"), engine)


def exchange_price(x=100.0, y=96.0, vol_x=0.3, vol_y=0.1, correlation=-0.3, t=1.0):
    """Margrabe's price of `exchange_option`, which does not depend on the rate."""
    return black_call(x, y, (vol_x**2 + vol_y**2 - 2 * correlation * vol_x * vol_y) * t)


class Listener:
    """Records what `action` returns at each update."""

    def __init__(self, observable, action=lambda: None):
        self.action, self.heard = action, []
        observable.register(self)

    def update(self):
        self.heard.append(self.action())
