import math

import attrs
import numpy as np
import pytest
from scipy.stats import norm

import qbasket as qb
from qbasket.capabilities import has
from qbasket.instruments.payoffs import Payoff
from qbasket.numerics.settlement import CEILING, FLOOR, GROSS, PARITY
from tests.support import SampledVarianceGamma

MARKET = qb.MarketData({"A": 100.0}, rate=0.05, futures=["A"])


@attrs.frozen
class CashOrNothing(Payoff):
    """A payoff that the framework has never heard of."""

    name = "cash_or_nothing"

    def values(self, amounts, strikes, signs):
        return 1.0 * (signs * (amounts.sum(axis=1) - strikes) > 0)

    def slopes(self, amounts, strikes, signs):
        return np.zeros(amounts.shape), np.zeros(len(strikes))

    def fill_limits(self, amounts, strikes, signs, additive, limits, states):
        limits[:, FLOOR], limits[:, CEILING], limits[:, PARITY], limits[:, GROSS] = 0, 1, 0, 1
        return 0

    def parity_slopes(self, signs):
        return 0 * signs, 0 * signs


class CashOption(qb.BasketOption):
    _payoff = CashOrNothing()


class CashEngine(qb.BasketEngine):
    supports = ("cash_or_nothing",)

    def price_call(self, basket):
        deviation = math.sqrt(basket.law.covariance.item())
        score = math.log(basket.amounts.item() / basket.strike) / deviation - deviation / 2
        return qb.PricingResult(norm.cdf(-score if basket.is_put else score))


def test_a_new_payoff_needs_no_change_to_settlement_greeks_or_portfolios():
    engine, discount = CashEngine(qb.BlackScholesProcess(MARKET, vols=0.2)), math.exp(-0.05)
    put, today = (CashOption({"A": 1}, 100 * math.exp(0.18), expiry, "put", engine) for expiry in (1.0, 0.0))
    assert put.npv() == pytest.approx(discount * norm.cdf(1))
    assert put.delta()["A"] == pytest.approx(-discount * norm.pdf(1) / 20, rel=1e-3)
    assert (today.npv(), today.delta()["A"], today.theta()) == pytest.approx((1, 0, 0.05))
    assert [result.value for result in engine._price_each([put, today])] == [put.npv(), 1]


def test_an_engine_never_sees_a_payoff_that_it_has_not_declared():
    class Rewritten(CashEngine):
        def price_call(self, basket):
            raise AssertionError

    process = qb.BlackScholesProcess(MARKET, vols=0.2)
    for engine in (Rewritten(process), qb.LevyEngine(process), qb.PricingEngine(process)):
        with pytest.raises(qb.NotApplicableError, match="cash_or_nothing"):
            CashOption({"A": 1}, 100, 1.0, engine=engine).npv()


def test_a_declaration_lapses_with_the_methods_that_it_speaks_of():
    class Formula:
        def log_characteristic_function(self, u, t):
            return 0 * u[..., 0]

    class Renamed(SampledVarianceGamma):
        pass

    class Mixed(Formula, SampledVarianceGamma):
        pass

    class OwnJumps(qb.HuangKouProcess):
        def jumps(self, assets, times):
            return []

    class Declared(OwnJumps):
        offers = ("independent_increments",)

    assert [has(process, "sample") for process in (Renamed, Mixed)] == [True, False]
    steps = [has(process, "independent_increments") for process in (qb.HuangKouProcess, OwnJumps, Declared)]
    assert steps == [True, False, True]
    assert has(Declared, "parts")
    assert not has(Declared, "separate_assets")


def test_only_one_asset_needs_no_correlation():
    assert SampledVarianceGamma(MARKET, 0.2, variance_rate=0.1).correlation.tolist() == [[1]]
    assert qb.MeanRevertingJumpProcess(market=MARKET, vols=0.2, reversion_speeds=1).correlation.tolist() == [[1]]
    with pytest.raises(TypeError, match="correlation"):
        qb.BlackScholesProcess(qb.MarketData({"A": 1, "B": 1}, 0.0), vols=0.2)
