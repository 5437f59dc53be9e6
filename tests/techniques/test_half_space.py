"""Payoffs on a half-space, against closed forms and sums over the number of jumps."""

import math

import attrs
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr
from scipy.stats import gamma, poisson

import qbasket as qb
from qbasket.numerics.fourier.leg_tilts import tilt_by_each_leg, weighted_gradient
from qbasket.techniques.bounds.half_space import best_lower_bound, geometric_payoff, vanilla
from tests.support import VarianceGammaProcess, black_call

MARKET = qb.MarketData({"X": 100.0, "Y": 60.0, "Z": 30.0}, rate=0.02)
VOLS, CORRELATION = [0.3, 0.2, 0.45], [[1, 0.5, -0.2], [0.5, 1, 0.1], [-0.2, 0.1, 1]]


@attrs.define(eq=False)
class BareBlackScholes(qb.BlackScholesProcess):
    """Black-Scholes with its Gaussian part hidden, so that it is priced by inversion."""

    def log_characteristic_function(self, u, t):
        covariance = self.correlation * np.outer(self.vols, self.vols)
        return -t / 2 * ((u @ covariance) * u).sum(axis=-1)


def basket_of(process, weights, strike, expiry=1.0):
    option = qb.BasketOption(dict(zip(process.market.assets, weights, strict=False)), strike, expiry)
    return qb.LowerBoundEngine(process).basket(option)


def gaussian_value(payoff, covariance):
    means = np.exp(
        ((payoff.powers @ covariance) * payoff.powers).sum(1) / 2 - payoff.powers @ covariance.diagonal() / 2
    )
    centres = (payoff.powers @ covariance - covariance.diagonal() / 2) @ payoff.direction
    deviation = math.sqrt(payoff.direction @ covariance @ payoff.direction)
    return payoff.coefficients * means @ ndtr((centres - payoff.threshold) / deviation)


def merton_call(strike, t, vol, intensity, mean, jump_vol):
    total, growth = 0.0, math.exp(mean + jump_vol**2 / 2)
    for count in range(120):
        forward = 100 * growth**count * math.exp(-intensity * t * (growth - 1))
        variance = vol**2 * t + count * jump_vol**2
        call = black_call(forward, strike, variance) if variance else max(forward - strike, 0)
        total += poisson.pmf(count, intensity * t) * call
    return total


@pytest.mark.parametrize("model", [qb.BlackScholesProcess, BareBlackScholes])
@pytest.mark.parametrize("make", [best_lower_bound, geometric_payoff])
@pytest.mark.parametrize(
    ("weights", "strike"),
    [((1, 2, 1), 260), ((1, -1, -1), 5), ((1, -1, -1), -30), ((1, -1, 1), -80), ((-1, -1, -2), -200), ((1, 1, 1), 1)],
)
def test_the_value_is_that_of_the_payoff_described(model, make, weights, strike):
    payoff = make(basket_of(model(MARKET, VOLS, CORRELATION), weights, strike))
    expected = gaussian_value(payoff, np.outer(VOLS, VOLS) * CORRELATION)
    assert payoff.error < 1e-7
    assert payoff.value == pytest.approx(expected, rel=0, abs=payoff.error + 1e-12)


@pytest.mark.parametrize(("weights", "strike"), [((1, 2, 1), 300), ((1, -1, -1), 40), ((-1, 1, 2), -20)])
def test_inversion_and_closed_form_find_the_same_optimum(weights, strike):
    closed, inverted = (
        best_lower_bound(basket_of(model(MARKET, VOLS, CORRELATION), weights, strike))
        for model in (qb.BlackScholesProcess, BareBlackScholes)
    )
    assert closed.stationary
    assert inverted.stationary
    assert inverted.value == pytest.approx(closed.value, abs=1e-8)
    assert inverted.probabilities == pytest.approx(closed.probabilities, abs=1e-6)


@pytest.mark.parametrize("strike", [20.0, 80.0, 100.0, 130.0])
@pytest.mark.parametrize(
    ("t", "jumps", "largest_error"),
    [
        (1.0, (0.2, 0.5, -0.1, 0.2), 1e-7),
        (1 / 365, (0.2, 1.0, -0.3, 0.1), 1e-7),
        (1.0, (0.0, 0.5, -0.1, 0.2), 1e-3),  # an atom: the transform never decays
        (1.0, (0.01, 30.0, 0.05, 0.0), 1e-7),  # a lattice: it dies away and comes back
    ],
)
def test_vanillas_match_mertons_series_within_their_error(strike, t, jumps, largest_error):
    vol, intensity, mean, jump_vol = jumps
    process = qb.DisplacedJumpDiffusionProcess(MARKET, vol, 0.3, 0, intensity, mean, jump_vol)
    law, exact = basket_of(process, (1, 1), 100, t).law, merton_call(strike, t, *jumps)
    for sign, expected in ((1, exact), (-1, exact - 100 + strike)):
        payoff = vanilla(law, 1, sign * 100.0, sign * strike)
        assert abs(payoff.value - expected) <= payoff.error + 1e-11 < largest_error
        assert payoff.assured <= expected + 1e-11


@pytest.mark.parametrize("t", [1 / 52, 0.25, 2.0])
@pytest.mark.parametrize("strike", [90.0, 100.0, 104.0])
def test_a_slowly_decaying_transform_still_gives_a_bound(t, strike):
    vol, rate = 0.3, 0.5
    drift, clock = t / rate * math.log(1 - rate * vol**2 / 2), gamma(t / rate, scale=rate)

    def given_clock(log_time):
        variance = vol**2 * math.exp(log_time)
        call = black_call(100 * math.exp(drift + variance / 2), strike, variance)
        return (call - at_rest) * math.exp(clock.logpdf(math.exp(log_time)) + log_time)

    at_rest = max(100 * math.exp(drift) - strike, 0)
    exact, error = at_rest + quad(given_clock, -60, 4, points=[-20, -10, -5, 0], epsabs=1e-11, epsrel=0)[0], 1e-10
    market = qb.MarketData({"X": 100.0}, rate=0.0)
    payoff = best_lower_bound(basket_of(VarianceGammaProcess(market, vol, 1.0, rate), [1], strike, t))
    assert exact - 0.01 < payoff.assured <= exact + error
    assert abs(payoff.value - exact) <= payoff.error + error


@pytest.mark.parametrize(("amount", "strike", "value"), [(5, -2, 7), (-5, 2, 0), (0, -2, 2), (5, 0, 5), (5, 3, 2)])
def test_a_vanilla_that_is_certain_is_worth_its_intrinsic_value(amount, strike, value):
    law = basket_of(qb.BlackScholesProcess(MARKET, [0.0, 0.2, 0.2], 0.0), (1, 1), 100).law
    assert vanilla(law, 0, amount, strike).value == value


def test_an_additive_law_is_refused():
    basket = basket_of(qb.BachelierProcess(MARKET, 20.0, 0.5), (1, -1), 30)
    for make in (best_lower_bound, geometric_payoff, lambda basket: vanilla(basket.law, 0, 1.0, 1.0)):
        with pytest.raises(qb.NotApplicableError, match="BachelierEngine"):
            make(basket)


def test_the_short_way_to_each_legs_tilt_agrees_with_the_long_one():
    jumps = [0.5, 0.2, 0.0], [-0.05, 0.1, 0.0], [0.2, 0.1, 0.3]
    process = qb.HuangKouProcess(MARKET, VOLS, CORRELATION, *jumps, 0.7, [0.1, -0.1, 0], [0.2, 0.3, 0.1], CORRELATION)
    law, rng = basket_of(process, (1, 1, 1), 100).law, np.random.default_rng(0)
    z, weights = rng.uniform(-0.3, 0.3, (7, 3)) + 3j * rng.normal(size=(7, 3)), rng.normal(size=(7, 4)) + 1j
    assert law.tilted_log_mgf(z) == pytest.approx(tilt_by_each_leg(law.log_mgf, z), abs=1e-13)
    assert law.tilted_gradient(z, weights) == pytest.approx(weighted_gradient(law.tilted_log_mgf, z, weights), abs=1e-7)
