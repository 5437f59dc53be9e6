import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

import qbasket as qb
from tests.analysis.calibration.test_calibration import black

STRIKES = np.array([60.0, 72, 78, 84, 96])
PRICES = black(78, STRIKES, 0.3**2 / 2)


def fitted(**columns):
    start = qb.BlackScholesProcess(qb.MarketData({"WTI": 78.0, "Brent": 78.0}, rate=0.0), vols=0.2, correlation=0.5)
    return qb.calibrate(
        start, pd.DataFrame({"asset": "WTI", "expiry": 0.5, "strike": STRIKES, "kind": "call"} | columns)
    )


def test_errors_are_weighted_by_one_over_the_spread():
    mids, spreads = PRICES + np.array([0.5, 0, 0.02, -0.4, 0.1]), np.array([2, 0.1, 0.05, 1, 0.4])
    best = minimize_scalar(lambda vol: np.sum(((black(78, STRIKES, vol**2 / 2) - mids) / spreads) ** 2), (0.2, 0.4))
    result = fitted(bid=mids - spreads / 2, ask=mids + spreads / 2)
    assert result.process.vols[0] == pytest.approx(best.x, abs=1e-7)
    assert result.fit["price"].tolist() == pytest.approx(mids)


@pytest.mark.parametrize(
    ("bid", "ask", "reason"), [(0, 9, "zero"), (np.nan, 9, "missing"), (3, 0, "zero"), (9, 8, "crossed")]
)
def test_a_one_sided_or_crossed_quote_is_left_out(bid, ask, reason):
    bids, asks = PRICES - 0.05, PRICES + 0.05
    bids[3], asks[3] = bid, ask
    with pytest.warns(qb.AccuracyWarning, match=rf"left out 1 of 5 .*{reason}.*\(row 3\)"):
        result = fitted(bid=bids, ask=asks)
    assert result.process.vols[0] == pytest.approx(0.3, abs=1e-7)
    assert result.fit["price"].isna().tolist() == [False, False, False, True, False]
    assert result.fit["model_price"].tolist() == pytest.approx(PRICES, abs=1e-6)
    assert result.rmse < 1e-6
    assert len(result.warnings) == 1


@pytest.mark.parametrize(("column", "values"), [("price", PRICES), ("implied_vol", 0.3)])
def test_a_quote_of_zero_is_left_out(column, values):
    with pytest.warns(qb.AccuracyWarning, match=r"zero \(row 0, row 3\)"):
        result = fitted(**{column: values * np.array([0, 1, 1, 0, 1])})
    assert result.process.vols[0] == pytest.approx(0.3, abs=1e-7)


def test_a_price_comes_before_a_bid_and_ask_and_a_locked_quote_counts():
    given, half = np.array([1, 1, 0, np.nan, np.nan]), np.array([1, 1, 0.1, 0, 0.2])
    mids = PRICES + np.array([3, 3, 0, 0, 0])
    assert fitted(price=PRICES * given, bid=mids - half, ask=mids + half).rmse < 1e-6


def test_a_middle_below_the_intrinsic_value_is_raised_to_it_but_an_ask_is_refused():
    bids, asks = np.append(16, PRICES[1:] - 0.01), np.append(19, PRICES[1:] + 0.01)
    assert fitted(bid=bids, ask=asks).fit["price"][0] == 18
    with pytest.raises(qb.InputError, match=r"row 0: .*no-arbitrage"):
        fitted(bid=bids, ask=np.append(17, asks[1:]))


def test_an_asset_or_a_chain_with_no_quote_left_is_reported():
    with pytest.warns(qb.AccuracyWarning) as caught:
        result = fitted(asset=["WTI"] * 4 + ["Brent"], price=np.append(PRICES[:4], 0))
    assert "every quote on 'Brent' was left out" in str(caught[1].message)
    assert result.process.vols == pytest.approx([0.3, 0.2])
    with pytest.raises(qb.InputError, match=r"no quote is left.*crossed"):
        fitted(bid=PRICES + 0.1, ask=PRICES)
