"""The exact engine keeps few factors of many dates. A plain basket with an asset for each leg keeps them all."""

import tracemalloc

import numpy as np
import pytest

import qbasket as qb
from tests.support import black_call


def as_plain_basket(option, tolerance):
    """Each leg as a future of its own, with the covariance written out from its definition."""
    process, legs = option.engine.process, []
    for place, (name, weight) in enumerate(option.weights.items()):
        dates, parts = option.average.dates, option.average.weights
        by_date = {}
        for t, part in zip(dates, parts or [1 / len(dates)] * len(dates), strict=True):
            by_date[t] = by_date.get(t, 0) + part
        legs += [(place, t, weight * part, process.market.forwards(t)[name]) for t, part in by_date.items()]
    owners, times, weights, forwards = map(np.array, zip(*legs, strict=True))
    speeds, vols = getattr(process, "reversion_speeds", np.full(9, 1e-9))[owners], process.vols[owners]
    shared, both = np.minimum.outer(times, times), np.add.outer(speeds, speeds)
    decayed = speeds[:, None] * (times[:, None] - shared)
    covariance = process.correlation[np.ix_(owners, owners)] * np.outer(vols, vols)
    covariance *= np.exp(-decayed - decayed.T) * -np.expm1(-both * shared) / both
    deviations, names = np.sqrt(covariance.diagonal()), [f"L{leg}" for leg in range(len(legs))]
    market = qb.MarketData(dict(zip(names, forwards, strict=True)), process.market.rate, futures=names)
    model = qb.BlackScholesProcess(
        market, deviations / option.expiry**0.5, covariance / np.outer(deviations, deviations)
    )
    engine = qb.QuadratureEngine(model, tolerance)
    return qb.BasketOption(dict(zip(names, weights, strict=True)), option.strike, option.expiry, engine=engine)


def option_on(weights, vols, correlation, strike, average, model=qb.BlackScholesProcess, **parameters):
    market = qb.MarketData(dict.fromkeys(weights, 100.0), 0.03)
    engine = qb.QuadratureEngine(model(market, vols, correlation, **parameters), 1e-5)
    return qb.BasketOption(weights, strike, max(average.dates), engine=engine, average=average)


def evenly(start, end, count):
    return np.linspace(start, end, count + 1)[1:]


AVERAGE_STRIKE = qb.Average([*evenly(0, 0.5, 6), 0.5], [-1 / 6] * 6 + [1])
CASES = {
    "a month's spread": ({"A": 1, "B": -1}, [0.3, 0.34], 0.87, 1.0, qb.Average(evenly(0.4, 0.48, 21))),
    "far out of the money": ({"A": 1}, 0.25, 0.0, 150.0, qb.Average(evenly(0, 1, 12))),
    "a singular correlation": ({"A": 1, "B": -1}, [0.3, 0.2], 1.0, 0.0, qb.Average(evenly(0, 1, 12))),
    "like assets": ({"A": 1, "B": 1, "C": 1}, 0.4, 0.2, 320.0, qb.Average(evenly(0, 2, 8))),
    "exercised on both sides": ({"A": 1, "B": -1.3, "C": -1.1}, [1.1, 0.37, 0.5], 0.98, 25.0, AVERAGE_STRIKE),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.filterwarnings("ignore:QuadratureEngine reached:qbasket.AccuracyWarning")
def test_the_error_estimate_covers_the_factors_left_out(case):
    option = option_on(*CASES[case])
    ours, whole = option.result(), as_plain_basket(option, 2e-6).result()
    assert (
        abs(ours.value - whole.value) <= ours.error_estimate + whole.error_estimate < 3e-5 * 100 * len(option.weights)
    )


def test_dates_that_share_almost_nothing_keep_their_factors_apart():
    option = option_on(
        {"A": 1}, 1.06, 0.0, 116.0, qb.Average(evenly(0, 6, 22)), qb.MeanRevertingJumpProcess, reversion_speeds=9
    )
    option.engine.tolerance = 1e-6
    assert option.npv() == pytest.approx(as_plain_basket(option, 1e-6).npv(), abs=2e-4)


@pytest.mark.slow
def test_merged_fixings_keep_the_price_and_the_greeks():
    option = option_on({"A": 1, "B": -1}, [0.3, 0.34], 0.87, 2.0, qb.Average(evenly(0, 4, 150)))
    whole = as_plain_basket(option, 1e-5)
    assert option.npv() == pytest.approx(whole.npv(), abs=2 * 1e-5 * 200)
    growth = np.kron(np.eye(2), np.exp(0.03 * evenly(0, 4, 150)))
    assert option.delta().to_numpy() == pytest.approx(growth @ whole.delta(), rel=3e-3)
    assert option.gamma().to_numpy() == pytest.approx(growth @ whole.gamma().to_numpy() @ growth.T, rel=1e-2)


def test_ten_years_of_daily_fixings_need_no_matrix_of_them():
    times = evenly(0, 10, 2520)
    option = option_on({"A": 1, "B": 1}, 0.01, 0.5, 233.0, qb.Average(times))
    option.npv()
    option.strike = 233.2
    tracemalloc.start()
    price, _, peak = option.npv(), option.delta(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * 5040**2  # half of one
    # At so low a vol, the lognormal with the average's first two moments is all but exact.
    forwards, shared = 100 * np.exp(0.03 * times) / 2520, 1e-4 * np.minimum.outer(times, times)
    variance = np.log(forwards @ (np.exp(shared) + np.exp(shared / 2)) @ forwards / 2 / forwards.sum() ** 2)
    assert price == pytest.approx(np.exp(-0.3) * black_call(2 * forwards.sum(), 233.2, variance), rel=2e-4)
