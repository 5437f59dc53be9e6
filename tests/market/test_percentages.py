import numpy as np
import pandas as pd
import pytest

import qbasket as qb

SPOTS = {"A": 100.0, "B": 90.0}


@pytest.mark.parametrize(
    "vols",
    [28, [0.3, 28.0], np.array([28, 30]), pd.Series({"A": 0.3, "B": 28}), qb.Quote(28), qb.VolCurve([1, 2], [1, 28])],
)
def test_a_vol_in_percent_is_warned_of_in_any_form(vols):
    with pytest.warns(qb.AccuracyWarning, match="is 28, which means 2800%; for 28% write 0.28") as caught:
        qb.BlackScholesProcess(qb.MarketData(SPOTS, 0.03), vols, 0.5)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    "slip",
    [
        lambda process: process.replace(vols=28),
        lambda process: setattr(process, "vols", 28),
        lambda process: setattr(process.market, "rate", 28),
    ],
)
def test_a_later_slip_is_warned_of_at_the_users_line(slip):
    with pytest.warns(qb.AccuracyWarning, match="is 28") as caught:
        slip(qb.BlackScholesProcess(qb.MarketData(SPOTS, 0.03), 0.3, 0.5))
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("name", ["rate", "dividend_yields"])
def test_a_refused_warning_leaves_the_market_as_it_was(name):
    market = qb.MarketData(SPOTS, 0.03, 0.03)
    with pytest.raises(qb.AccuracyWarning, match=f"{name} is -3"):
        setattr(market, name, -3)
    assert getattr(market, name) == 0.03


def test_levels_that_were_meant_are_not_warned_of_again():
    with pytest.warns(qb.AccuracyWarning):
        process = qb.BlackScholesProcess(qb.MarketData(SPOTS, 1.5), 6.0, 0.5)
    option = qb.BasketOption({"A": 1, "B": -1}, 10, 0.01, engine=qb.QuadratureEngine(process))
    book = qb.price_book(pd.DataFrame([{"A": 1, "B": -1, "strike": 10, "expiry": 0.01}]), option.engine)
    assert book["price"][0] == option.npv()
    assert option.rho("bump") == pytest.approx(option.rho(), rel=1e-3)
    assert option.vega("bump").to_numpy() == pytest.approx(option.vega().to_numpy(), rel=1e-3)


def test_normal_vols_are_in_price_units():
    assert qb.BachelierProcess(qb.MarketData(SPOTS, 0.03), 28, 0.5).vols.tolist() == [28, 28]
