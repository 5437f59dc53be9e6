import math

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import qbasket as qb
from tests.support import (
    ClosedFormEngine,
    Delegating,
    Listener,
    VarianceGammaProcess,
    basket_option,
    black_call,
    exchange_option,
)

GREEKS = ["delta", "gamma", "vega", "correlation_sensitivity", "theta", "rho"]
METHODS = pytest.mark.parametrize(("method", "fraction"), [("analytic", 1e-5), ("bump", 2e-4)])


def assert_close(actual, expected, fraction):
    expected = np.asarray(expected, float)
    np.testing.assert_allclose(
        np.asarray(actual, float), expected, rtol=0, atol=fraction * np.abs(expected).max() + 1e-9
    )


@attrs.define(eq=False)
class Wrapping(qb.PricingEngine):
    inner: qb.PricingEngine

    def calculate(self, option):
        return self.inner.calculate(option)


@METHODS
@pytest.mark.parametrize("sign", [1, -1])
def test_black_scholes_closed_forms(sign, method, fraction):
    weight, spot, strike, vol, rate, carry, t = 2.5, 40.0, 105.0, 0.25, 0.03, 0.01, 1.5
    process = qb.BlackScholesProcess(qb.MarketData({"X": spot}, rate, carry), vol, 1)
    option = qb.BasketOption({"X": weight}, strike, t, "call" if sign > 0 else "put", qb.QuadratureEngine(process))
    asset, cash, deviation = weight * spot * math.exp(-carry * t), strike * math.exp(-rate * t), vol * math.sqrt(t)
    d = math.log(asset / cash) / deviation + deviation / 2
    held, owed, density = (
        sign * asset * norm.cdf(sign * d),
        sign * cash * norm.cdf(sign * (d - deviation)),
        asset * norm.pdf(d),
    )
    assert_close(option.delta(method), [held / spot], fraction)
    assert_close(option.gamma(method), [[density / deviation / spot**2]], fraction)
    assert_close(option.vega(method), [density * math.sqrt(t)], fraction)
    assert_close(option.theta(method), carry * held - rate * owed - density * deviation / (2 * t), fraction)
    assert_close(option.rho(method), t * owed, fraction)
    assert_close(option.sensitivity("strike", method), -owed / strike, fraction)
    assert_close(option.sensitivity("weights", method), [held / weight], fraction)
    assert_close(option.sensitivity("dividend_yields", method), [-t * held], fraction)


@pytest.mark.parametrize(
    ("engine", "method", "fraction"),
    [
        (qb.QuadratureEngine, "analytic", 1e-5),
        (qb.QuadratureEngine, "bump", 2e-4),
        (qb.AutoEngine, "analytic", 1e-5),
        (qb.MonteCarloEngine, "analytic", 1e-4),
        (qb.MonteCarloEngine, "bump", 2e-4),
        (ClosedFormEngine, "auto", 2e-4),
        (Delegating, "auto", 2e-4),
        (lambda process: Wrapping(process, ClosedFormEngine(process)), "auto", 2e-4),
    ],
)
@pytest.mark.parametrize("correlation", [-0.3, 0.999, 1.0])
def test_margrabe_closed_forms(correlation, engine, method, fraction):
    spots, weights, vols, t = np.array([100.0, 48.0]), np.array([1.1, -2.0]), np.array([0.3, 0.1]), 2.0
    option = basket_option(spots, vols, correlation, weights, 0, t, rate=0.03, engine=engine)
    deviation = math.sqrt((vols @ vols - 2 * correlation * vols.prod()) * t)
    d = math.log(110 / 96) / deviation + deviation / 2
    density = 110 * norm.pdf(d)
    assert_close(option.delta(method), weights * norm.cdf([d, d - deviation]), fraction)
    assert_close(option.gamma(method), density / deviation * np.outer([1, -1] / spots, [1, -1] / spots), fraction)
    assert_close(option.vega(method), density * t * (vols - correlation * vols[::-1]) / deviation, fraction)
    assert_close(
        option.correlation_sensitivity(method), -density * t * vols.prod() / deviation * (1 - np.eye(2)), fraction
    )
    assert_close(option.theta(method), -density * deviation / (2 * t), fraction)
    assert abs(option.rho(method)) < 1e-6


def curved_option(engine=qb.QuadratureEngine):
    market = qb.MarketData(
        {"X": 100.0, "Y": 90.0, "Z": 95.0, "Other": 1.0},
        qb.YieldCurve([0.5, 1.0, 2.0], [0.01, 0.03, 0.05]),
        {"X": qb.YieldCurve([1.0], [0.02]), "Y": 0.01},
        futures=["Z"],
    )
    vols = [qb.VolCurve([0.5, 1.0, 2.0], [0.3, 0.25, 0.4]), 0.3, 0.2, 0.1]
    process = qb.DisplacedJumpDiffusionProcess(market, vols, 0.6, shifts=[10, -20, 0, 0])
    return qb.BasketOption({"Z": -1, "X": 0.6, "Y": 0.8}, 35, 1.0, "put", engine(process))


@pytest.mark.parametrize("name", [*GREEKS, "weights", "strike", "dividend_yields", "shifts"])
def test_the_hook_matches_both_ways_of_bumping_under_curves_futures_and_shifts(name):
    def find(option, method):
        return getattr(option, name)(method) if name in GREEKS else option.sensitivity(name, method)

    analytic = find(curved_option(), "analytic")
    assert_close(find(curved_option(), "bump"), analytic, 3e-4)
    assert_close(find(curved_option(Delegating), "bump"), analytic, 3e-4)


def test_theta_is_the_change_as_the_expiry_shortens_even_at_a_pillar():
    option = curved_option(Delegating)
    now, theta, option.expiry = option.npv(), curved_option().theta(), 1 - 1e-4
    assert theta == pytest.approx((option.npv() - now) / 1e-4, rel=1e-3)


@pytest.mark.parametrize("greek", ["delta", "gamma", "vega", "theta"])
def test_the_hook_matches_bumping_on_sobol_points(greek):
    rng = np.random.default_rng(0)
    weights = rng.uniform(-1, 1, 8)
    option = basket_option([100] * 8, rng.uniform(0.2, 0.4, 8), 0.4, weights, 100 * weights.sum() + 9)
    assert_close(getattr(option, greek)("analytic"), getattr(option, greek)("bump"), 4e-3)


MARKET = qb.MarketData({"X": 110.0, "Y": 90.0}, 0.02, [0.01, 0])
JUMPY = {
    "summed": qb.DisplacedJumpDiffusionProcess(MARKET, [0.3, 0.2], 0.6, 20, [0.2, 0], -0.3, 0.2),
    "sampled": qb.HuangKouProcess(MARKET, [0.3, 0.2], 0.6, 0.5, -0.05, 0.1, 0.5, -0.05, 0.1, 0.5),
    "no diffusion": qb.HuangKouProcess(MARKET, 0, 0, 20, -0.01, 0.05),
    "stepped": qb.MultiHestonFXProcess(MARKET, [0.3], [[1.2], [-0.5]], [0.05], [1.0], [0.05], [0.3], [-0.4]),
}


def jumpy_option(name, engine):
    return qb.BasketOption({"X": 0.7, "Y": -0.3}, 48, 0.5, "put", engine(JUMPY[name]))


def by_fourier(name, greek, *arguments):
    return getattr(jumpy_option(name, lambda process: qb.FourierEngine(process, 1e-9)), greek)(*arguments)


@pytest.mark.parametrize(("name", "fraction"), [("summed", 2e-4), ("sampled", 2e-3)])
@pytest.mark.parametrize("greek", ["delta", "gamma", "vega"])
def test_the_exact_hook_under_jumps_matches_fourier_inversion(greek, name, fraction):
    option = jumpy_option(name, lambda process: qb.QuadratureEngine(process, 1e-5))
    assert_close(getattr(option, greek)("analytic"), by_fourier(name, greek), fraction)


@pytest.mark.parametrize(("name", "fraction"), [("summed", 1e-3), ("sampled", 0.03)])
@pytest.mark.parametrize("parameter", ["jump_intensities", "jump_means"])
def test_jump_parameters_are_bumped_on_one_rule_even_from_zero(parameter, name, fraction):
    option = jumpy_option(name, lambda process: qb.QuadratureEngine(process, 1e-5))
    assert_close(option.sensitivity(parameter), by_fourier(name, "sensitivity", parameter), fraction)
    with pytest.raises(qb.NotApplicableError, match="no analytic sensitivity to jump"):
        option.sensitivity(parameter, "analytic")


@pytest.mark.parametrize("name", JUMPY)
@pytest.mark.parametrize(("greek", "fraction"), [("delta", 5e-3), ("gamma", 0.05)])
def test_simulated_greeks_are_not_noise(greek, fraction, name):
    assert_close(getattr(jumpy_option(name, qb.MonteCarloEngine), greek)("analytic"), by_fourier(name, greek), fraction)


def test_an_array_parameter_keeps_its_shape_and_its_random_numbers():
    simulated = jumpy_option("stepped", qb.MonteCarloEngine).sensitivity("foreign_loadings")
    assert simulated.shape == (2, 1)
    assert_close(simulated, by_fourier("stepped", "sensitivity", "foreign_loadings"), 0.02)


def test_a_matrix_that_must_stay_symmetric_moves_in_pairs():
    def option(cross):
        covariance = [[0.04, cross], [cross, 0.05]]
        process = qb.WishartProcess(MARKET, covariance, -0.5 * np.eye(2), 0.1 * np.eye(2), [-0.3, -0.3], 4)
        return qb.BasketOption({"X": 1, "Y": 1}, 200, 0.5, engine=qb.LowerBoundEngine(process))

    slopes = option(0.02).sensitivity("covariance")
    assert slopes[0, 1] == slopes[1, 0] == pytest.approx((option(0.021).npv() - option(0.019).npv()) / 0.002, rel=1e-3)
    with pytest.raises(qb.NotApplicableError, match=r"sensitivity\(name\)"):
        option(0.02).vega()


def test_a_users_process_gets_every_greek():
    def option(variance_rate):
        process = VarianceGammaProcess(MARKET, [0.3, 0.2], 0.6, variance_rate)
        return qb.BasketOption({"X": 0.7, "Y": -0.3}, 48, 0.5, engine=qb.LowerBoundEngine(process))

    assert_close(option(0.1).sensitivity("variance_rate"), (option(0.101).npv() - option(0.099).npv()) / 0.002, 1e-3)
    assert all(np.isfinite(np.asarray(getattr(option(0.1), greek)())).all() for greek in GREEKS)
    with pytest.raises(qb.InputError, match=r"did you mean 'variance_rate'.*'weights'"):
        option(0.1).sensitivity("varience_rate")


def test_bachelier_closed_forms_with_a_negative_price():
    process = qb.BachelierProcess(qb.MarketData({"May": -5.0, "June": 0.0}, 0.0), [40, 15], 0.8)
    option = qb.BasketOption({"May": 2, "June": -1}, -4, 0.25, engine=qb.BachelierEngine(process))
    weights, deviation = np.array([2, -1]), math.sqrt((6400 + 225 - 1920) * 0.25)
    assert_close(option.delta(), weights * norm.cdf(-6 / deviation), 1e-4)
    assert_close(option.gamma(), np.outer(weights, weights) * norm.pdf(6 / deviation) / deviation, 1e-3)
    slopes = np.array([2 * 1600 - 480, 2 * 480 - 225]) * 0.25 / deviation * norm.pdf(6 / deviation)
    assert_close(option.sensitivity("weights"), slopes + np.array([-5, 0]) * norm.cdf(-6 / deviation), 1e-4)


@pytest.mark.parametrize("engine", [qb.QuadratureEngine, Delegating])
@pytest.mark.parametrize("method", ["auto", "bump"])
@pytest.mark.parametrize(("expiry", "strike", "exercised"), [(0.0, 10, 1), (0.0, 20, 0.5), (0.0, 30, 0)])
def test_on_expiry_day_the_greeks_are_the_payoffs(expiry, strike, exercised, method, engine):
    option = basket_option([60, 20], 0.3, 0.5, [1, -2], strike, expiry, rate=0.05, engine=engine)
    assert list(option.delta(method)) == [exercised, -2 * exercised]
    assert not option.gamma(method).any(axis=None)
    assert not option.vega(method).any()
    assert option.theta(method) == pytest.approx(-0.05 * strike * exercised, abs=1e-7)


@pytest.mark.parametrize("greek", GREEKS)
def test_after_expiry_every_greek_is_zero(greek):
    with pytest.warns(qb.ExpiredWarning):
        assert not np.any(getattr(basket_option([60, 20], 0.3, 0.5, [1, -2], 10, -0.1, rate=0.05), greek)())


def test_a_zero_vol_is_bumped_upwards():
    assert basket_option([100], 0, 1, [1], 100, 4.0).vega().item() == pytest.approx(200 * norm.pdf(0), rel=1e-6)
    option = basket_option([120, 100], [0.25, 0], 0.4, [1, -1], 15)
    assert_close(option.vega("bump"), option.vega("analytic"), 1e-4)


def test_a_singular_matrix_whose_pairs_cannot_fall_has_a_correlation_sensitivity():
    option = basket_option([100, 80, 60], [0.2, 0.3, 0.4], -0.5, [1, 1, -1], 125)
    assert_close(option.correlation_sensitivity("bump"), option.correlation_sensitivity("analytic"), 1e-3)


def test_labels_follow_the_market_and_a_zero_weight_keeps_its_place():
    _, process, _ = exchange_option()
    option = qb.BasketOption({"Z": 0, "Y": -1, "X": 1}, 1, 1.0, engine=qb.QuadratureEngine(process))
    assert list(option.delta().index) == list(option.gamma().columns) == ["X", "Y", "Z"]
    assert option.delta()["Z"] == option.gamma().loc["X", "Z"] == 0
    moved = [attrs.evolve(option, weights=option.weights | {"Z": h}).npv() for h in (0.01, -0.01)]
    assert option.sensitivity("weights")["Z"] == pytest.approx((moved[0] - moved[1]) / 0.02, rel=1e-4)


@pytest.mark.parametrize("engine", [qb.QuadratureEngine, Delegating])
def test_bumping_moves_no_quote_and_no_price(engine):
    market, process, option = exchange_option(vols=[qb.Quote(0.3), 0.1, 0.5])
    option.engine = engine(process)
    result, listeners = option.result(), [Listener(x) for x in (market, process, option, market.spots["X"])]
    for greek in GREEKS:
        getattr(option, greek)("bump")
    assert option.result() is result
    assert not any(listener.heard for listener in listeners)


def test_greeks_are_cached_with_the_price_and_go_stale_with_it():
    priced = []

    class Counting(Delegating):
        def calculate(self, option):
            priced.append(option)
            return super().calculate(option)

    market, process, option = exchange_option()
    option.engine = Counting(process)
    first, count = option.delta(), len(priced)
    first["X"] = 99.0
    market.spots["Z"].value = 51.0
    assert option.delta()["X"] < 1
    assert len(priced) == count == 5
    before, market.spots["X"].value = option.delta()["X"], 120.0
    assert option.delta()["X"] > before + 0.1


def test_analytic_never_bumps_quietly():
    _, _, option = exchange_option()
    with pytest.raises(qb.NotApplicableError, match="no analytic delta"):
        option.delta("analytic")
    with pytest.raises(qb.InputError, match="method"):
        option.delta("adjoint")


def test_a_users_hook_is_used_by_label_and_checked():
    class Hooked(Delegating):
        def analytic_greek(self, option, name):
            return {"delta": pd.Series({"Y": -0.25, "X": 0.5}), "theta": [1.0, 2.0]}.get(name)

    _, process, option = exchange_option()
    option.engine = Hooked(process)
    assert option.delta("analytic").to_dict() == {"X": 0.5, "Y": -0.25}
    assert option.delta("bump")["X"] > 0.6
    with pytest.raises(qb.InputError, match="analytic_greek must give theta"):
        option.theta()


def test_a_subclass_that_changes_the_price_does_not_inherit_the_hook():
    class Dearer(qb.QuadratureEngine):
        def price_calls(self, baskets):
            calls = super().price_calls(baskets)
            calls.values[:] *= 1.1
            return calls

    plain, dearer = (basket_option([100], 0.2, 1, [1], 110, engine=engine) for engine in (qb.QuadratureEngine, Dearer))
    assert_close(dearer.delta(), 1.1 * plain.delta(), 1e-4)


@attrs.define(eq=False)
class Wavy(qb.BasketEngine):
    """Exact at a forward of 100, with a slope that is far off."""

    def price_call(self, basket):
        exact = black_call(basket.amounts[0], basket.strike, basket.law.covariance[0, 0])
        return qb.PricingResult(exact + np.sin(basket.amounts[0] - 100))


class WavyOneByOne(Wavy):
    def calculate(self, option):
        return super().calculate(option)


class WavyHook(WavyOneByOne):
    def analytic_greek(self, option, name):
        return [5.0]


@pytest.mark.parametrize("model", [Wavy, WavyOneByOne, WavyHook])
@pytest.mark.parametrize(("kind", "limit"), [("call", "2"), ("put", "-2")])
def test_a_delta_outside_the_no_arbitrage_range_is_warned_of(kind, limit, model):
    engine, portfolio = model(qb.BlackScholesProcess(qb.MarketData({"A": 50.0}, 0.0), 0.2, 1)), qb.Portfolio()
    portfolio.add(option := qb.BasketOption({"A": 2}, 100, 1.0, kind, engine), name="mine")
    with pytest.warns(qb.AccuracyWarning, match=f"^position 'mine': Wavy.* a delta of .*between 0 and {limit};"):
        portfolio.delta()
    with pytest.warns(qb.AccuracyWarning, match="^Wavy.* gives 'A' a delta"):
        option.delta()
    trades = pd.DataFrame({"A": [2], "strike": 100, "expiry": 1.0, "kind": kind})
    assert "must be between" in qb.price_book(trades, engine, ["delta"])["warning"][0]


def test_the_noise_in_a_negligible_legs_delta_is_not_warned_of():
    option = basket_option([82, 78], [0.28, 0.3], 0.9, [1, 1e-13], 80)
    assert abs(option.delta("bump")["A1"]) < 1e-11
