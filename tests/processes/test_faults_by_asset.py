"""A bad value for one asset fails the options that hold it, and no others."""

import pickle

import attrs
import numpy as np
import pandas as pd
import pytest

import qbasket as qb
from qbasket.testing import check_process

DATES = ["2030-01-01", "2031-01-01"]


def build(fault):
    """A process on which only C has the fault, or has none."""
    quote = qb.Quote(0.2)
    yields = {"A": 0.01, "C": qb.YieldCurve(DATES, [0.01, 0.02]) if fault == "dated yields" else 0}
    market = qb.MarketData({"A": 100.0, "C": 50.0, "B": 90.0}, 0.03, yields)
    vol = qb.VolCurve(DATES, [0.2, 0.3]) if fault == "dated vols" else quote if fault == "vol" else 0.2
    means = {"A": 0.05, "C": quote if fault == "no forward" else 0.2}
    process = qb.HuangKouProcess(market, [0.3, vol, 0.2], 0.4, 0.5, means, 0.1)
    quote.value = -0.1 if fault == "vol" else 1.5
    return process, quote


def spread(process, short, engine=qb.LowerBoundEngine):
    return qb.BasketOption({"A": 1, short: -1}, 10, 1.0, engine=engine(process))


FAULTS = {
    "vol": "vols of 'C' must be at least 0, not -0.1",
    "no forward": "'C' has no finite forward: jump_means",
    "dated vols": "vols of 'C': .* no valuation_date",
    "dated yields": "dividend_yields of 'C': .* no valuation_date",
}


@pytest.mark.parametrize("fault", FAULTS)
def test_only_the_holders_fail(fault):
    process, sound = build(fault)[0], spread(build(None)[0], "B")
    option = pickle.loads(pickle.dumps(spread(process, "B")))
    assert option.npv() == sound.npv()
    assert option.vega().tolist() == pytest.approx(sound.vega().tolist(), rel=1e-9)
    assert option.rho() == sound.rho()
    with pytest.raises(qb.InputError, match=FAULTS[fault]):
        spread(process, "C").npv()


@pytest.mark.parametrize("fault", FAULTS)
def test_a_book_loses_only_the_rows_that_hold_the_asset(fault):
    trades = pd.DataFrame({"A": 1, "B": [-1, 0, -1], "C": [0, -1, 0], "strike": 10, "expiry": 1.0})
    book = qb.price_book(trades, qb.LowerBoundEngine(build(fault)[0]))
    assert book["price"][[0, 2]].tolist() == pytest.approx([spread(build(None)[0], "B").npv()] * 2, rel=1e-12)
    assert book["error"].str.contains(FAULTS[fault], na=False).tolist() == [False, True, False]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_scenario_and_a_backtest_fail_only_for_a_holder(fault):
    process, up = build(fault)[0], [qb.Scenario("up", spots=0.1)]
    expected = qb.run_scenarios(spread(build(None)[0], "B"), up)
    assert np.array_equal(qb.run_scenarios(spread(process, "B"), up), expected)
    with pytest.raises(qb.InputError, match=FAULTS[fault]):
        qb.run_scenarios(spread(process, "C"), up)
    with pytest.raises(qb.InputError, match=FAULTS[fault]):
        qb.backtest_delta_hedge(spread(build(None)[0], "C", qb.FourierEngine), 4, 2, world=process)


def test_a_quote_that_is_put_right_prices_again():
    process, quote = build("vol")
    option = spread(process, "C")
    with pytest.raises(qb.InputError):
        option.npv()
    quote.value = 0.2
    assert option.npv() == spread(build(None)[0], "C").npv()


def test_what_needs_every_asset_fails():
    process = build("vol")[0]
    for use in (lambda: process.law(1.0), lambda: check_process(process), lambda: process.sample(1.0, 2, None)):
        with pytest.raises(qb.InputError, match=FAULTS["vol"]):
            use()


def test_a_users_process_may_read_any_entry_so_every_option_fails():
    @attrs.define(eq=False)
    class PooledProcess(qb.BlackScholesProcess):
        def gaussian_covariance(self, assets, times):
            return super().gaussian_covariance(assets, times) * self.vols.mean()

    quote = qb.Quote(0.2)
    process = PooledProcess(build(None)[0].market, [0.3, quote, 0.2], 0.4)
    quote.value = -0.1
    with pytest.raises(qb.InputError, match=FAULTS["vol"]):
        spread(process, "B").npv()
