"""Averages, cash dividends and quantos on one asset, against QuantLib."""

import datetime

import pytest
import QuantLib as ql

import qbasket as qb

TODAY, SPOT, RATE, YIELD, VOL = datetime.date(2026, 1, 2), 100.0, 0.04, 0.015, 0.3
KINDS = {"call": ql.Option.Call, "put": ql.Option.Put}
DAYS = ql.Actual365Fixed()
pytestmark = pytest.mark.parametrize("kind", KINDS)


@pytest.fixture(autouse=True)
def quantlib_today():
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = theirs(0)
        yield


def ours(days):
    return TODAY + datetime.timedelta(days)


def theirs(days):
    return ql.Date.from_date(ours(days))


def flat(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(theirs(0), rate, DAYS))


def flat_vol(vol):
    return ql.BlackVolTermStructureHandle(ql.BlackConstantVol(theirs(0), ql.NullCalendar(), vol, DAYS))


def their_process():
    return ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(SPOT)), flat(YIELD), flat(RATE), flat_vol(VOL))


def our_option(strike, kind, days, average=None, **market):
    market = qb.MarketData({"X": SPOT}, RATE, YIELD, valuation_date=TODAY, **market)
    engine = qb.QuadratureEngine(qb.BlackScholesProcess(market, VOL), 1e-7)
    return qb.BasketOption({"X": 1}, strike, ours(days), kind, engine, average=average)


def their_terms(strike, kind, days):
    return ql.PlainVanillaPayoff(KINDS[kind], strike), ql.EuropeanExercise(theirs(days))


@pytest.mark.parametrize("strike", [85.0, 101.0, 125.0])
@pytest.mark.parametrize("past", [(), (93.0, 108.0, 104.5)])
def test_an_asian_is_chois(kind, strike, past):
    coming, gone = range(40, 361, 40), range(-40 * len(past), 0, 40)
    terms = sum(past), len(past), [theirs(day) for day in coming], *their_terms(strike, kind, 360)
    asian = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, *terms)
    asian.setPricingEngine(ql.ChoiAsianEngine(their_process(), 20, 2**16))
    average = qb.Average([ours(day) for day in (*gone, *coming)])
    option = our_option(strike, kind, 360, average, fixings={"X": dict(zip(map(ours, gone), past, strict=True))})
    assert option.npv() == pytest.approx(asian.NPV(), abs=1e-6 * SPOT)


@pytest.mark.parametrize("strike", [80.0, 100.0])
def test_cash_dividends_are_escrowed_ones_for_a_european(kind, strike):
    paid = {-10: 9.0, 60: 1.5, 240: 2.5, 400: 3.0}
    european = ql.VanillaOption(*their_terms(strike, kind, 300))
    schedule = ql.DividendVector([theirs(60), theirs(240)], [1.5, 2.5])
    european.setPricingEngine(ql.AnalyticDividendEuropeanEngine(their_process(), schedule))
    option = our_option(strike, kind, 300, dividends={"X": {ours(day): amount for day, amount in paid.items()}})
    found = option.npv(), option.delta()["X"], option.gamma().iloc[0, 0], option.vega()["X"], option.rho()
    expected = european.NPV(), european.delta(), european.gamma(), european.vega(), european.rho()
    assert (*found, option.theta()) == pytest.approx((*expected, european.theta()), rel=1e-5)


@pytest.mark.parametrize("correlation", [-0.6, 0.4])
def test_a_quanto_is_quantlibs(kind, correlation):
    european = ql.QuantoVanillaOption(*their_terms(98.0, kind, 500))
    terms = flat(0.01), flat_vol(0.12), ql.QuoteHandle(ql.SimpleQuote(correlation))
    european.setPricingEngine(ql.QuantoEuropeanEngine(their_process(), *terms))
    option = our_option(98.0, kind, 500, quantos={"X": qb.Quanto(0.01, 0.12, correlation)})
    found = option.npv(), option.delta()["X"], option.vega()["X"], option.rho(), option.theta()
    expected = european.NPV(), european.delta(), european.vega(), european.rho(), european.theta()
    assert found == pytest.approx(expected, rel=1e-5)
