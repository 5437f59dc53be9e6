import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import qbasket as qb


def black(forward, strike, years, vol, sign):
    deviation = vol * np.sqrt(years)
    score = np.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * ndtr(sign * score) - strike * ndtr(sign * (score - deviation)))


@pytest.mark.parametrize("signs", [[-1, 1, 1], [1, -1, -1]])
def test_blacks_formula_is_inverted_over_a_grid(signs):
    strikes, years, vols = np.array([50.0, 78, 120]), np.array([[0.25], [2.0]]), np.array([0.45, 0.3, 0.38])
    prices, kinds = (
        0.97 * black(78, strikes, years, vols, np.array(signs)),
        np.where(np.array(signs) > 0, "Call", "put"),
    )
    assert qb.black_vol(prices, 78, strikes, years, kinds, 0.97) == pytest.approx(np.tile(vols, (2, 1)), abs=1e-11)


def test_plain_numbers_give_a_float():
    vol = qb.black_vol(black(78, 70, 0.5, 0.3, 1), 78, 70, 0.5)
    assert type(vol) is float
    assert vol == pytest.approx(0.3, abs=1e-12)


def test_a_price_that_no_vol_gives_is_nan_and_spoils_no_other():
    found = qb.black_vol([7.0, 78.0, None, pd.NA, -1, 8.0, black(78, 70, 0.5, 0.3, 1)], 78, 70, 0.5)
    assert found == pytest.approx([np.nan] * 5 + [0, 0.3], nan_ok=True)
    assert np.isnan(qb.black_vol(9.0, [-78, 78, 78], [70, 0, 70], [1, 1, 0])).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kind": ["call", "straddle"]}, "kind must be"),
        ({"price": [9.0, "9"]}, r"price\[1\] must be a number"),
        ({"strike": [70, 71, 72]}, r"price \(2,\), strike \(3,\)"),
        ({"expiry": np.datetime64("2026-06-30")}, "in years"),
        ({"discount": 0}, "positive factor"),
        ({"strike": pd.Series([70, 71], [1, 0])}, "different indexes"),
    ],
)
def test_a_bad_argument_is_named(change, message):
    with pytest.raises(qb.InputError, match=message):
        qb.black_vol(**{"price": pd.Series([9.0, 10]), "forward": 78, "strike": 70, "expiry": 1} | change)
