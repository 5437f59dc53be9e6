import datetime
import warnings

import attrs
import numpy as np
import pytest
from scipy.stats import norm

import qbasket as qb

SPREAD = {"A": 1, "B": -1}


def market(**settings):
    return qb.MarketData({"A": 100.0, "B": 95.0, "C": 60.0, "D": 40.0}, rate=0.04, **settings)


def option_on(process, weights=SPREAD, strike=0.0, expiry=1.0, kind="call", engine=qb.QuadratureEngine):
    return qb.BasketOption(weights, strike, expiry, kind, engine(process))


def lognormal(correlation=0.3):
    return qb.BlackScholesProcess(market(), vols=[0.2, 0.3, 0.25, 0.4], correlation=correlation)


def margrabe(correlation):
    deviation = np.sqrt(0.2**2 + 0.3**2 - 2 * correlation * 0.2 * 0.3)
    score = np.log(100 / 95) / deviation
    return 100 * norm.cdf(score + deviation / 2) - 95 * norm.cdf(score - deviation / 2)


def scripted(price_of, correlation=0.3):
    """An option whose engine is a user's, and gives any function of the correlation."""

    @attrs.define(eq=False)
    class Scripted(qb.PricingEngine):
        def calculate(self, option):
            answer = price_of(self.process.correlation[0, 1])
            return answer if isinstance(answer, qb.PricingResult) else qb.PricingResult(answer)

    return option_on(lognormal(correlation), engine=Scripted)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("strike", [120.0, 200.0, 330.0])
def test_black_vol_of_one_asset_with_dates_and_dividends_is_its_own(kind, strike):
    dated = market(dividend_yields=0.02, valuation_date=datetime.date(2024, 1, 2))
    process = qb.BlackScholesProcess(dated, vols=0.27, correlation=0.0)
    option = option_on(process, {"A": 2}, strike, datetime.date(2025, 6, 30), kind)
    assert qb.implied_vol(option, option.npv()) == pytest.approx(0.27, rel=1e-9)


def test_a_far_put_loses_no_digits_to_parity():
    forward, score = 100 * np.exp(0.04), (np.log(100 / 10) + 0.04) / 0.2
    price = np.exp(-0.04) * (10 * norm.cdf(0.1 - score) - forward * norm.cdf(-0.1 - score))
    assert qb.implied_vol(option_on(lognormal(), {"A": 1}, 10, kind="put"), price) == pytest.approx(0.2, rel=1e-11)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_bachelier_vol_of_a_normal_spread_is_its_deviation(kind):
    process = qb.BachelierProcess(market(), vols=[20, 30, 1, 1], correlation=0.5)
    option = option_on(process, {"A": -1, "B": 1}, -9.0, 2.0, kind, qb.BachelierEngine)
    assert qb.implied_vol(option, option.npv(), "bachelier") == pytest.approx(np.sqrt(700), rel=1e-11)
    with pytest.raises(qb.InputError, match=r"positive forward.*bachelier"):
        qb.implied_vol(option, option.npv())


def test_shifts_change_neither_the_forward_nor_the_strike():
    jumps = {"jump_intensities": 0.3, "jump_means": -0.1, "jump_vols": 0.1}
    shifted = qb.DisplacedJumpDiffusionProcess(market(), vols=0.2, correlation=0.6, shifts=20.0, **jumps)
    option = option_on(shifted, strike=4.0, kind="put", engine=qb.FourierEngine)
    plain = option_on(lognormal(), strike=4.0, kind="put")
    assert qb.implied_vol(option, 3.0) == pytest.approx(qb.implied_vol(plain, 3.0), rel=1e-13)
    price, shifted.correlation = option.npv(), 0.0
    assert qb.implied_correlation(option, price) == pytest.approx(0.6, abs=1e-5)


@pytest.mark.parametrize("price", [1.0, 100.0, -1.0])
def test_a_price_with_no_vol_gets_the_range(price):
    with pytest.raises(qb.InputError, match=rf"from {100 - 90 * np.exp(-0.04):.8g} up to, but not including, 100"):
        qb.implied_vol(option_on(lognormal(), {"A": 1}, 90), price)


def test_a_time_value_lost_in_rounding_is_warned_of():
    option = option_on(lognormal(), {"A": 1}, 5)
    with pytest.warns(qb.AccuracyWarning, match="intrinsic"):
        qb.implied_vol(option, option.npv())


@pytest.mark.parametrize("correlation", [-1, -0.9, 0.0, 0.55, 0.999, 1])
def test_margrabes_correlation_is_recovered_whatever_the_markets_size(correlation):
    option = option_on(lognormal())
    before = option.result()
    assert qb.implied_correlation(option, margrabe(correlation)) == pytest.approx(correlation, abs=1e-7)
    assert option.result() is before
    assert option.engine.process.correlation[0, 1] == 0.3


def test_a_price_with_no_correlation_gets_the_range():
    with pytest.raises(qb.InputError, match=rf"{margrabe(1):.8g} \(at 1\) to {margrabe(-1):.8g} \(at -1\)"):
        qb.implied_correlation(option_on(lognormal()), 5.0)
    with pytest.raises(qb.InputError, match=r"from -0\.5 to 1"):
        qb.implied_correlation(option_on(lognormal(), {"A": 1, "B": 1, "C": 1, "D": 0}, 255), 200.0)


@pytest.mark.parametrize(("own", "expected"), [(0.9, 0.43), (0.0, 0.39)])
def test_of_two_close_fits_the_one_nearest_the_process_is_returned(own, expected):
    with pytest.warns(qb.AccuracyWarning, match=r"several.*0\.3900, 0\.4300"):
        found = qb.implied_correlation(scripted(lambda rho: 5 + (rho - 0.41) ** 2, own), 5.0004)
    assert found == pytest.approx(expected, abs=1e-8)


def test_the_range_includes_a_turning_point():
    with pytest.raises(qb.InputError, match=r"from 5 \(at 0\.41\)"):
        qb.implied_correlation(scripted(lambda rho: 5 + (rho - 0.41) ** 2), 4.9)


def test_only_the_final_points_warnings_are_given():
    def price_of(rho):
        if rho > 0.8:
            raise np.linalg.LinAlgError("singular")
        warnings.warn(f"direct {rho:.3f}", stacklevel=1)
        return qb.PricingResult(5 - rho, warnings=f"carried {rho:.3f}")

    with pytest.warns(UserWarning, match="0.790") as caught:
        assert qb.implied_correlation(scripted(price_of), 4.21) == pytest.approx(0.79)
    assert [str(warning.message) for warning in caught] == ["direct 0.790", "carried 0.790"]
    with pytest.raises(qb.InputError, match=r"failed at correlations from 0\.8 to 1 \(singular\)"):
        qb.implied_correlation(scripted(price_of), 4.1)


def test_a_jump_over_the_price_is_no_fit():
    with pytest.raises(qb.ConvergenceError, match="skip"):
        qb.implied_correlation(scripted(lambda rho: 5 + rho + (rho > 0.2)), 5.7)


def test_a_price_too_rough_to_fix_the_correlation_is_warned_of():
    with pytest.warns(qb.AccuracyWarning, match="may be off"):
        qb.implied_correlation(scripted(lambda rho: qb.PricingResult(5 + rho, error_estimate=0.1)), 5.5)


def test_an_engine_that_never_applies_gives_its_own_error():
    with pytest.raises(qb.NotApplicableError, match="Fourier"):
        qb.implied_correlation(option_on(lognormal(), {"A": 1, "B": 1, "C": 1}, 255, engine=qb.FourierEngine), 20.0)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"weights": {"A": 1, "B": 0}}, "only 'A'"),
        ({"expiry": 0.0}, "expires today"),
        ({"weights": {"A": 1, "B": 1}, "strike": -1.0}, "at every correlation"),
    ],
)
def test_a_price_that_cannot_depend_on_correlation_is_refused(terms, message):
    with pytest.raises(qb.InputError, match=message):
        qb.implied_correlation(option_on(lognormal(), **terms), 5.0)


def test_a_process_without_a_correlation_is_refused():
    @attrs.define(eq=False)
    class Independent(qb.StochasticProcess):
        vol = qb.parameter("per_asset")

        def log_characteristic_function(self, u, t):
            return -t * np.sum((u * self.vol) ** 2, axis=-1) / 2

    with pytest.raises(qb.NotApplicableError, match="Independent has no correlation"):
        qb.implied_correlation(option_on(Independent(market(), vol=0.2), engine=qb.FourierEngine), 5.0)


def test_a_basket_of_mixed_signs_can_have_two_correlations():
    def option(correlation):
        three = qb.MarketData({"A": 100.0, "B": 95.0, "C": 60.0}, rate=0.04)
        process = qb.BlackScholesProcess(three, vols=[0.4, 0.42, 0.335], correlation=correlation)
        return option_on(process, {"A": 1, "B": 1, "C": -1}, 155.0)

    price = option(0.0).npv()
    with pytest.warns(qb.AccuracyWarning, match="several"):
        other = qb.implied_correlation(option(0.95), price)
    assert other > 0.1
    assert option(other).npv() == pytest.approx(price, abs=1e-7)
