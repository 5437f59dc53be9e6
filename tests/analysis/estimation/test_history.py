import statistics

import numpy as np
import pandas as pd
import pytest

import qbasket as qb


def history(size=500, freq="B"):
    steps = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], size) * 0.01
    return pd.DataFrame(50 * np.exp(steps.cumsum(0)), pd.date_range("2020-01-06", periods=size, freq=freq), ["A", "B"])


def log_returns(column):
    return np.diff(np.log(column.dropna().to_numpy()))


def test_vols_use_each_assets_dates_and_correlation_the_shared_ones():
    prices = history()
    prices.iloc[10::50, 0] = prices.iloc[25::60, 1] = np.nan
    shuffled, shared = prices.sample(frac=1, random_state=0), prices.dropna()
    expected = {asset: statistics.stdev(log_returns(prices[asset])) * 252**0.5 for asset in prices}
    assert qb.historical_vols(shuffled).to_dict() == pytest.approx(expected, rel=1e-12)
    correlation = statistics.correlation(log_returns(shared.A), log_returns(shared.B))
    assert qb.historical_correlation(shuffled).loc["A", "B"] == pytest.approx(correlation, rel=1e-12)


@pytest.mark.parametrize("estimate", [qb.historical_vols, qb.historical_correlation])
def test_a_negative_price_needs_differences(estimate):
    prices = history()
    prices.loc["2020-04-20", "B"] = -37.0
    with pytest.raises(qb.InputError, match=r"'B' on 2020-04-20 is -37.*returns=\"difference\""):
        estimate(prices)
    with pytest.warns(qb.AccuracyWarning, match="'B' on 2020-04-20 and 2020-04-21"):
        from_differences = estimate(prices, "difference")
    with pytest.warns(qb.AccuracyWarning, match="'B' on 2020-04-20 and 2020-04-21"):
        assert np.allclose(from_differences, estimate(np.exp(prices), "log"))


def test_a_return_across_a_long_gap_is_left_out():
    prices = history()
    prices.iloc[200:260, 0] = np.nan
    prices.iloc[260:, 0] *= 3
    returns = np.log(prices).diff().dropna()
    with pytest.warns(qb.AccuracyWarning, match="'A' has long gaps, the longest from 2020-10-09 to 2021-01-04"):
        assert qb.historical_vols(prices)["A"] == pytest.approx(returns.A.std() * 252**0.5)
    with pytest.warns(qb.AccuracyWarning, match="long gaps"):
        assert qb.historical_correlation(prices).loc["A", "B"] == pytest.approx(returns.A.corr(returns.B))


@pytest.mark.parametrize(("freq", "periods"), [("W", 52), ("MS", 12), ("D", 365)])
def test_dates_that_contradict_periods_per_year_are_warned_of(freq, periods):
    prices = history(120, freq).A
    with pytest.warns(qb.AccuracyWarning, match=f"pass periods_per_year={periods}"):
        qb.historical_vols(prices)
    expected = statistics.stdev(log_returns(prices)) * periods**0.5
    assert qb.historical_vols(prices, periods_per_year=periods)["A"] == pytest.approx(expected)


def test_many_short_gaps_are_warned_of():
    prices = history()
    prices.iloc[::3, 1] = np.nan
    with pytest.warns(qb.AccuracyWarning, match="'B' has about 174 returns a year"):
        qb.historical_vols(prices)


def test_losing_much_of_the_history_is_warned_of():
    prices = history()
    prices.iloc[:300, 1] = np.nan
    with pytest.warns(qb.AccuracyWarning, match="'B' has the fewest.*only 200 of the 500"):
        qb.historical_correlation(prices)


@pytest.mark.parametrize("growth", [1.0, 1.0001])
def test_a_riskless_price_has_no_vol_and_no_correlation(growth):
    prices = history().assign(B=7.1 * growth ** np.arange(500))
    with pytest.warns(qb.AccuracyWarning, match="'B' never vary"):
        assert qb.historical_vols(prices)["B"] == 0
    with pytest.raises(qb.InputError, match="'B' never vary"):
        qb.historical_correlation(prices)


@pytest.mark.parametrize("estimate", [qb.historical_vols, qb.historical_correlation])
@pytest.mark.parametrize("count", [0, 1, 2])
def test_too_few_observations_name_the_asset(estimate, count):
    prices = history()
    prices.iloc[count:, 1] = np.nan
    with pytest.raises(qb.InputError, match=r"'B'.*too few observations"):
        estimate(prices)


def test_more_assets_than_returns_give_a_valid_matrix_and_a_warning():
    prices = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (5, 8)), history(5).index, list("ABCDEFGH"))
    with pytest.warns(qb.AccuracyWarning, match="singular"):
        assert np.linalg.eigvalsh(qb.historical_correlation(prices))[0] > -1e-14


@pytest.mark.parametrize("estimate", [qb.historical_vols, qb.historical_correlation])
def test_one_bad_price_is_warned_of(estimate):
    levels = np.exp(np.random.default_rng(0).normal(0, 0.02, (300, 2)).cumsum(axis=0))
    prices = pd.DataFrame(levels, pd.bdate_range("2025-01-01", periods=300), ["X", "Y"])
    prices.loc["2025-03-04", "Y"] *= 10
    with pytest.warns(qb.AccuracyWarning, match="'Y' on 2025-03-04 and 2025-03-05 make up 99%"):
        estimate(prices)
