import datetime

import numpy as np
import pytest
from scipy.integrate import quad

import qbasket as qb
import qbasket.testing

TODAY = datetime.date(2026, 1, 5)
SPOTS = {"W2": 77.0, "Gold": 90.0, "B1": 82.0, "W1": 78.0, "B2": 81.0}
VOLS = {"W2": 0.3, "Gold": 0.15, "B1": 0.35, "W1": 0.4, "B2": 0.28}
DAYS = {"WTI": {"W1": 146, "W2": 584}, "Brent": {"B1": 219, "B2": 438}}
CURVES = ["WTI", "Gold", "Brent"]
CORRELATION = np.array([[1, 0.2, 0.85], [0.2, 1, 0.1], [0.85, 0.1, 1]])
SHAPES = {
    "reversion_speeds": {"WTI": 1.5, "Gold": 3.0, "Brent": 0.7},
    "long_term_ratios": {"WTI": 0.4, "Gold": 2.0, "Brent": 0.9},
    "factor_correlations": {"WTI": -0.3, "Gold": 0.5, "Brent": 0.4},
}


def process(**changes):
    contracts = {
        curve: {name: TODAY + datetime.timedelta(days) for name, days in lives.items()} for curve, lives in DAYS.items()
    }
    market = qb.MarketData(SPOTS, 0.03, valuation_date=TODAY, contracts=contracts)
    return qb.ForwardCurveProcess(market, **{"vols": VOLS, "correlation": CORRELATION} | SHAPES | changes)


def loadings(asset, shapes, days_later):
    """The asset's curve, its life, and its two loadings as a function of time."""
    curve = next((curve for curve in DAYS if asset in DAYS[curve]), None)
    if curve is None:
        return CURVES.index(asset), np.inf, lambda t: np.array([VOLS[asset], 0])
    life, (speed, ratio, rho) = (DAYS[curve][asset] - days_later) / 365, (shapes[name][curve] for name in SHAPES)

    def shape(t):
        return np.array([np.exp(-speed * (life - t)) + ratio * rho, ratio * np.sqrt(1 - rho**2)])

    scale = VOLS[asset] * np.sqrt(life / quad(lambda t: shape(t) @ shape(t), 0, life)[0])
    return CURVES.index(curve), life, lambda t: scale * shape(t)


def integrated(t, shapes=SHAPES, days_later=0):
    def entry(one, other):
        return CORRELATION[one[0], other[0]] * quad(lambda s: one[2](s) @ other[2](s), 0, min(t, one[1], other[1]))[0]

    every = [loadings(asset, shapes, days_later) for asset in SPOTS]
    return np.array([[entry(one, other) for other in every] for one in every])


def spread(model):
    average = qb.Average([0.1, 0.3, 0.5, 0.7])
    engine = qb.QuadratureEngine(model, tolerance=1e-8)
    return qb.BasketOption({"Brent": 1, "WTI": -1}, 4.0, 0.7, engine=engine, average=average)


@pytest.mark.parametrize("t", [0.01, 0.3, 0.5, 2.0])
@pytest.mark.parametrize("speed", [0.0, 1e-9, 1.5, 60.0])
def test_the_covariance_is_the_integral_of_the_loadings(t, speed):
    shapes = SHAPES | {"reversion_speeds": {"WTI": speed, "Brent": 0.7}}
    assert process(**shapes).law(t).covariance == pytest.approx(integrated(t, shapes), rel=1e-9)


def test_the_covariance_follows_the_valuation_date():
    model, everything, times = process(), np.arange(5)[None], np.array([0.2])
    model.gaussian_covariance(everything, times)
    model.market.valuation_date = TODAY + datetime.timedelta(50)
    assert model.law(0.2).covariance == pytest.approx(integrated(0.2, days_later=50), rel=1e-9)
    assert model.gaussian_covariance(everything, times)[0] == pytest.approx(integrated(0.2, days_later=50), rel=1e-9)


def test_paths_have_the_covariance_and_stop_at_the_last_trading_day():
    times, paths = np.array([0, 0.2, 0.5, 1.0]), 200_000
    changes = np.array(list(process().walk(times, paths, np.random.default_rng(0))))
    for t, returns in zip(times[1:], changes.cumsum(axis=0), strict=True):
        exact = integrated(t)
        errors = np.sqrt((np.outer(exact.diagonal(), exact.diagonal()) + exact**2) / paths)
        assert np.all(np.abs(np.cov(returns.T) - exact) < 4.5 * errors)
        assert np.all(np.abs(np.exp(returns).mean(axis=0) - 1) < 4.5 * np.exp(returns).std(axis=0) / np.sqrt(paths))
    assert np.abs(changes[-1, :, 3]).max() < 1e-7


def test_a_rolling_average_agrees_with_paths():
    times, paths = np.array([0, 0.1, 0.3, 0.5, 0.7]), 400_000
    returns = np.cumsum(list(process().walk(times, paths, np.random.default_rng(1))), axis=0)
    prices = np.exp(returns) * list(SPOTS.values())
    brent, wti = prices[range(4), :, [2, 2, 2, 4]], prices[range(4), :, [3, 3, 0, 0]]
    payoffs = np.exp(-0.03 * 0.7) * np.maximum((brent - wti).mean(axis=0) - 4, 0)
    assert spread(process()).npv() == pytest.approx(payoffs.mean(), abs=4 * payoffs.std() / np.sqrt(paths))


def test_a_quanto_contract_drifts_by_the_integral_of_its_vol():
    model, (_, _, loading) = process(), loadings("W2", SHAPES, 0)
    model.market.quantos = {"WTI": qb.Quanto(0.06, 0.15, 0.5)}
    exact = 77 * np.exp(-0.5 * 0.15 * quad(lambda t: np.linalg.norm(loading(t)), 0, 1.2)[0])
    assert qb.BasketForward({"W2": 1}, 0, 1.2, qb.AutoEngine(model)).forward() == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("t", [0.3, 2.0])
def test_it_passes_the_check_of_a_process(t):
    assert qb.testing.check_process(process(), t) is None


@pytest.mark.parametrize("name", SHAPES)
def test_sensitivities_go_by_curve_and_agree_with_bumps(name):
    def price(curve, step):
        return spread(process(**{name: SHAPES[name] | {curve: SHAPES[name][curve] + step}})).npv()

    bumped = {curve: (price(curve, 1e-3) - price(curve, -1e-3)) / 2e-3 for curve in ("WTI", "Brent")}
    assert spread(process()).sensitivity(name).to_dict() == pytest.approx(bumped, rel=1e-3)


def test_vega_goes_by_contract_and_agrees_with_bumps():
    def price(asset, step):
        return spread(process(vols=VOLS | {asset: VOLS[asset] + step})).npv()

    bumped = {asset: (price(asset, 1e-3) - price(asset, -1e-3)) / 2e-3 for asset in ("W1", "W2", "B1", "B2")}
    assert spread(process()).vega().to_dict() == pytest.approx(bumped, rel=1e-3)


def test_the_correlation_sensitivity_goes_by_curve_and_agrees_with_a_bump():
    step = 1e-3 * np.array([[0, 0, 1], [0, 0, 0], [1, 0, 0]])
    up, down = (spread(process(correlation=CORRELATION + move)).npv() for move in (step, -step))
    found = spread(process()).correlation_sensitivity()
    assert list(found.index) == ["WTI", "Brent"]
    assert found.loc["WTI", "Brent"] == pytest.approx((up - down) / 2e-3, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reversion_speeds": -1.0}, "reversion_speeds of 'WTI'"),
        ({"reversion_speeds": {"W1": 1.0}}, "reversion_speeds names 'W1'.*by curve.*'WTI'"),
        ({"long_term_ratios": [0.5] * 5}, "long_term_ratios has 5 values.*'WTI', 'Gold', 'Brent'"),
        ({"factor_correlations": {"Brent": 1.1}}, "factor_correlations of 'Brent'"),
        ({"correlation": np.eye(5)}, "correlation"),
        ({"vols": {"WTI": 0.3, "Gold": 0.1}}, "vols has no value for 'B1', 'B2'"),
        ({"vols": qb.VolCurve([1.0], [0.3])}, "vols of 'W2'"),
        ({"reversion_speeds": 0, "long_term_ratios": 1, "factor_correlations": -1}, "factors of 'WTI' cancel"),
    ],
)
def test_bad_parameters_are_named(changes, message):
    with pytest.raises(qb.InputError, match=message):
        process(**changes)
