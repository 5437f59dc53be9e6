import functools
import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import eval_hermite
from scipy.stats import norm

import qbasket as qb
from qbasket.numerics.moments import gauss_hermite as kernel
from qbasket.pricing.baskets import as_baskets
from tests.support import HUGE_LEVELS_ARE_MEANT, VarianceGammaProcess, basket_option

option = functools.partial(basket_option, engine=qb.GaussHermiteEngine)


def equal_basket(assets, vol, expiry, **settings):
    return option([100.0] * assets, vol, 0.5, [1 / assets] * assets, 100.0, expiry, **settings)


def integral(function, low=-12.0):
    return quad(function, low, 12, epsabs=1e-12, limit=200)[0]


def test_the_kernel_recovers_a_type_c_density_and_sums_the_papers_series():
    def raw(x):
        return math.exp(-(x**2) / 2 + x**3 / 10 - x**4 / 30)

    mass = integral(raw)
    mean = integral(lambda x: x * raw(x)) / mass
    deviation = math.sqrt(integral(lambda x: (x - mean) ** 2 * raw(x)) / mass)

    def expect(function, low=-12.0):
        return integral(lambda x: function(x) * raw(mean + deviation * x) * deviation / mass, low)

    moments = np.array([[expect(lambda x, p=p: x**p) for p in range(7)]])
    (fit,) = kernel.gauss_hermite_calls(moments, np.array([6]), np.array([0.4]), 6)
    a = [expect(lambda x, j=j: norm.pdf(x) * eval_hermite(j, x)) / 2**j / math.factorial(j) for j in range(7)]

    def series(x):
        return np.polynomial.hermite.hermval(x, a) * norm.pdf(x)

    assert fit[kernel.DIAGNOSTIC] < 1e-10
    assert fit[kernel.THIRD_MOMENT :] == pytest.approx(moments[0, 3:5], abs=1e-9)
    assert fit[kernel.DENSITY_CALL] == pytest.approx(expect(lambda x: x - 0.4, 0.4), abs=1e-10)
    expected = integral(lambda x: (x - 0.4) * series(x), 0.4) / integral(series)
    assert fit[kernel.SERIES_CALL] == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("vol", "expiry", "exact", "error"),
    [(0.05, 0.25, 0.7884753192, 1e-8), (0.2, 1, 6.305970769, 4e-4), (0.3, 1, 9.455379262, 4e-3)],
)
def test_four_equal_assets_are_priced_well_and_quietly(vol, expiry, exact, error):
    result = equal_basket(4, vol, expiry).result()
    assert result.value == pytest.approx(exact, abs=error)
    assert not result.warnings


def test_more_terms_come_nearer():
    assert equal_basket(4, 0.2, 1, terms=200).npv() == pytest.approx(6.305970769, abs=3e-5)


def test_a_poor_fit_warns_and_a_failed_one_raises():
    with pytest.warns(qb.AccuracyWarning, match="fit diagnostic 0.012"):
        equal_basket(4, 0.4, 2).npv()
    with pytest.raises(qb.ConvergenceError, match=r"fit diagnostic 0\.6.*QuadratureEngine"):
        equal_basket(4, 0.4, 5).npv()


@pytest.mark.parametrize("vol", [1.5, 2.0, 3.0, 6.0, 20.0])
@HUGE_LEVELS_ARE_MEANT
def test_tails_so_thick_that_the_fit_is_normal_are_refused(vol):
    with pytest.raises(qb.ConvergenceError):
        equal_basket(2, vol, 1).npv()


@pytest.mark.parametrize(
    ("assets", "vol", "moments", "limit"),
    [(2, 0.2, 18, "nothing"), (6, 0.1, 14, "a good fit"), (6, 0.3, 18, "nothing"), (30, 0.1, 6, "cost")],
)
def test_details_say_how_many_moments_were_used_and_why(assets, vol, moments, limit):
    result = equal_basket(assets, vol, 1).result()
    assert (result.details["moments"], result.details["limited_by"]) == (moments, limit)
    assert result.value == pytest.approx(equal_basket(assets, vol, 1, engine=qb.QuadratureEngine).npv(), rel=1e-3)


def test_too_many_assets_are_refused():
    with pytest.raises(qb.NotApplicableError, match=r"too long.*QuadratureEngine"):
        equal_basket(200, 0.2, 1).npv()


def test_a_law_with_few_moments_gets_a_lower_degree_or_a_refusal():
    process = VarianceGammaProcess(qb.MarketData({"X": 100.0}, 0.0), 0.2, 1.0, variance_rate=0.3)
    call = qb.BasketOption({"X": 1}, 100.0, 1.0, engine=qb.GaussHermiteEngine(process))
    details = call.engine.price(call).details
    assert (details["moments"], details["limited_by"]) == (12, "infinite or imprecise moments")
    assert details["degree"] <= 6
    process.variance_rate = 2.2
    with pytest.raises(qb.NotApplicableError, match="no finite moment of order 5"):
        call.npv()


def test_a_normal_basket_gets_bacheliers_price_and_a_riskless_one_its_payoff():
    process = qb.BachelierProcess(qb.MarketData({"X": 5.0, "Y": 3.0}, 0.0), [3.0, 4.0], 0.0)
    call = qb.BasketOption({"X": 1, "Y": -1}, 2.0, 1.0, engine=qb.GaussHermiteEngine(process))
    assert call.npv() == pytest.approx(5 * norm.pdf(0), abs=1e-12)
    assert option([100.0, 100.0], 0.2, 1.0, [1, -1], -3.0).npv() == pytest.approx(3)


def test_rows_that_need_different_moments_match_their_single_prices():
    options = [equal_basket(6, 0.4, expiry) for expiry in (0.05, 5, 2, 0.5)]
    engine = options[0].engine
    contracts = as_baskets(options[0], engine.process).contracts.take(np.zeros(4, int))
    contracts.expiries[:] = contracts.leg_times.T[:] = [each.expiry for each in options]
    prices = engine.price_batch(contracts.at(np.full((4, 6), 100.0)))
    assert list(prices.failures) == [1]
    for row in (0, 2, 3):
        batched, single = prices.result(row, engine.label), options[row].engine.price(options[row])
        assert (batched.value, batched.warnings) == (single.value, single.warnings)
        assert batched.details == single.details


@pytest.mark.parametrize("terms", [0, 201, 2.5, "20"])
def test_bad_terms_are_refused(terms):
    with pytest.raises(qb.InputError, match="terms"):
        equal_basket(2, 0.2, 1, terms=terms)
