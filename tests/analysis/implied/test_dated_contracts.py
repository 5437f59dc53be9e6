"""Implied vols and correlations of averages, and on curves, dividends and quantos."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import qbasket as qb

PERIOD = qb.Average.between("2026-06-01", "2026-06-30")
CONTRACTS = {"Brent": {"B1": "2026-06-19", "B2": "2026-12-18"}, "WTI": {"W1": "2026-06-22", "W2": "2026-12-21"}}
MODELS = {
    "lognormal": lambda market, rho: qb.BlackScholesProcess(market, 0.3, rho),
    "normal": lambda market, rho: qb.BachelierProcess(market, 24.0, rho),
    "curve": lambda market, rho: qb.ForwardCurveProcess(market, 0.3, rho, 1.2, 0.5, 0.2),
}
TERMS = {
    "rolling": ({"Brent": 1, "WTI": -1}, 4.0, "2026-06-30", {"average": PERIOD}),
    "paid later": ({"B2": 1, "W2": -1}, 4.0, "2026-09-30", {"payment": "2027-03-01"}),
    "dividend and quanto": ({"Paying": 1, "Foreign": 1}, 160.0, "2026-12-01", {}),
    "one leg averaged": ({"Paying": 1, "W2": -1}, 0.0, "2026-06-30", {"average": {"W2": PERIOD}}),
}


def market(today="2026-06-10", **changes):
    days = pd.bdate_range("2026-06-01", "2026-06-30")
    fixings = pd.DataFrame({"Brent": 81.0, "WTI": 77.5, "W2": 76.0, "Paying": 79.0}, days)[: pd.Timestamp(today)]
    settings = {
        "fixings": fixings.iloc[:-1],
        "dividends": {"Paying": {"2026-06-25": 3.0}},
        "quantos": {"Foreign": qb.Quanto(0.07, 0.15, 0.6)},
    }
    spots = {"Paying": 80.0, "B1": 82.0, "W1": 78.0, "B2": 81.0, "W2": 77.0, "Foreign": 80.0}
    return qb.MarketData(spots, 0.04, valuation_date=today, contracts=CONTRACTS, **settings | changes)


def option_on(process, terms):
    *plain, dated = terms
    return qb.BasketOption(*plain, engine=qb.AutoEngine(process, tolerance=1e-7), **dated)


@pytest.mark.parametrize("terms", TERMS)
@pytest.mark.parametrize("model", MODELS)
def test_a_price_implies_the_correlation_that_made_it(model, terms):
    price = option_on(MODELS[model](market(), 0.7), TERMS[terms]).npv()
    option = option_on(MODELS[model](market(), 0.1), TERMS[terms])
    assert qb.implied_correlation(option, price) == pytest.approx(0.7, abs=1e-5)


@pytest.mark.parametrize("terms", TERMS)
@pytest.mark.parametrize("model", MODELS)
def test_the_normal_vol_gives_back_the_price_on_the_options_forward(model, terms):
    option = option_on(MODELS[model](market(), 0.7), TERMS[terms])
    deviation = qb.implied_vol(option, option.npv(), "bachelier") * np.sqrt(market().horizon(option.expiry))
    score = (option.forward() - option.strike) / deviation
    call = deviation * (score * norm.cdf(score) + norm.pdf(score))
    assert market().discount(option.payment or option.expiry) * call == pytest.approx(option.npv(), rel=1e-9)


@pytest.mark.parametrize(("model", "name", "vol"), [("lognormal", "black", 0.3), ("normal", "bachelier", 24.0)])
@pytest.mark.parametrize(
    "terms",
    [
        ({"Paying": 1}, 78.0, "2026-12-01", {"payment": "2027-06-01"}),
        ({"Foreign": 1}, 78.0, "2026-12-01", {}),
        ({"Brent": 1}, 78.0, "2026-12-01", {}),
        ({"Paying": 3}, 234.0, "2026-12-01", {"average": qb.Average(["2026-06-02", "2026-06-10", "2026-10-01"])}),
    ],
)
def test_one_price_still_to_fix_implies_its_own_vol(model, name, vol, terms):
    option = option_on(MODELS[model](market(), 0.7), terms)
    assert qb.implied_vol(option, option.npv(), name) == pytest.approx(vol, rel=1e-8)


def test_an_option_to_the_last_trading_day_implies_the_contracts_vol():
    option = option_on(MODELS["curve"](market(), 0.7), ({"B2": 1}, 85.0, "2026-12-18", {}))
    assert qb.implied_vol(option, option.npv()) == pytest.approx(0.3, rel=1e-9)


def test_the_vol_of_an_average_is_that_of_the_mean():
    terms = {"B2": 1}, 81.0, 0.4, {"average": qb.Average([0.1, 0.2, 0.3, 0.4])}
    option = option_on(MODELS["normal"](market(), 0.7), terms)
    variance = 24**2 * np.minimum.outer(*[[0.1, 0.2, 0.3, 0.4]] * 2).mean()
    assert qb.implied_vol(option, option.npv(), "bachelier") == pytest.approx(np.sqrt(variance / 0.4))


@pytest.mark.parametrize("implied", [qb.implied_vol, qb.implied_correlation])
def test_forwards_and_fixed_options_imply_nothing(implied):
    process = MODELS["curve"](market(), 0.7)
    with pytest.raises(qb.InputError, match="a forward's price implies no"):
        implied(qb.BasketForward({"Brent": 1, "WTI": -1}, 4.0, 0.2, qb.AutoEngine(process)), 1.0)
    for end in ("2026-06-05", "2026-06-10"):
        fixed = {"Brent": 1, "WTI": -1}, 3.0, "2026-06-30", {"average": qb.Average.between("2026-06-01", end)}
        with pytest.raises(qb.InputError, match="fully fixed"):
            implied(option_on(process, fixed), 1.0)


@pytest.mark.parametrize(
    ("model", "terms", "message"),
    [
        ("curve", ({"B1": 1, "B2": -1}, 1.0, "2026-06-18", {}), "only the curve 'Brent'.*calibrate"),
        ("lognormal", ({"W2": 1}, 77.0, "2026-06-30", {"average": PERIOD}), "only 'W2' that is still to fix"),
    ],
)
def test_one_asset_or_curve_implies_no_correlation(model, terms, message):
    with pytest.raises(qb.InputError, match=message):
        qb.implied_correlation(option_on(MODELS[model](market(), 0.7), terms), 1.0)


def test_dividends_above_the_spot_are_named():
    process = MODELS["lognormal"](market(dividends={"Paying": {"2026-06-25": 300.0}}), 0.7)
    with pytest.raises(qb.InputError, match="dividends of 'Paying'"):
        qb.implied_vol(option_on(process, TERMS["dividend and quanto"]), 5.0, "bachelier")
