import math

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import qbasket as qb
from tests.support import IGNORE_ALL_BUT_CLIPPING, Delegating, VarianceGammaProcess, basket_option, black_call

MARKET = qb.MarketData({"X": 100.0, "Y": 90.0}, rate=0.05, dividend_yields={"X": 0.03}, futures=["Y"])
DIFFUSION = qb.DisplacedJumpDiffusionProcess(MARKET, [0.3, 0.2], 0.6, shifts=[40, -20])
JUMPS = qb.DisplacedJumpDiffusionProcess(MARKET, [0.3, 0.2], 0.6, 0, 1.0, -0.3, 0.2)


def spread(engine):
    return qb.BasketOption({"X": 1, "Y": -0.5}, 55, 1.0, "put", engine)


@pytest.mark.parametrize(
    "engine", [qb.QuadratureEngine(DIFFUSION, 1e-5), qb.BachelierEngine(qb.BachelierProcess(MARKET, [30, 20], 0.6))]
)
def test_without_jumps_the_squared_error_falls_in_proportion_to_the_step(engine):
    coarse, fine = (qb.backtest_delta_hedge(spread(engine), 2000, steps) for steps in (10, 80))
    assert 6.5 < coarse.mean_squared_error / fine.mean_squared_error < 9.5
    assert abs(fine.mean_error) < 3.5 * fine.standard_error
    assert fine.premium == spread(engine).npv()


@IGNORE_ALL_BUT_CLIPPING
@pytest.mark.slow
def test_with_jumps_it_does_not():
    coarse, fine = (
        qb.backtest_delta_hedge(spread(qb.ConditionalMomentEngine(JUMPS)), 1000, steps) for steps in (10, 80)
    )
    assert coarse.mean_squared_error / fine.mean_squared_error < 1.5


def test_the_error_is_derman_and_kamals_for_a_vanilla():
    result = qb.backtest_delta_hedge(basket_option([100], 0.2, 1, [1], 100), 8000, 100)
    assert result.errors.std() == pytest.approx(math.sqrt(math.pi / 4 / 100) * 0.2 * 100 * norm.pdf(0.1), rel=0.05)


def test_a_world_with_more_vol_costs_the_difference_in_price():
    option = basket_option([100], 0.2, 1, [1], 100)
    result = qb.backtest_delta_hedge(option, 4000, world=option.engine.process.replace(vols=0.3))
    loss = black_call(100, 100, 0.09) - black_call(100, 100, 0.04)
    assert result.mean_error == pytest.approx(-loss, abs=3.5 * result.standard_error)


@attrs.define(eq=False)
class WalkingProcess(VarianceGammaProcess):
    def walk(self, times, size, rng):
        for length in np.diff(times):
            clock = rng.gamma(length / self.variance_rate, self.variance_rate, (size, 1))
            yield self.vols * np.sqrt(clock) * rng.standard_normal((size, 2))


@pytest.mark.parametrize(
    "world",
    [
        qb.BlackScholesProcess(MARKET, [qb.VolCurve([0.3, 1.0], [0.5, 0.3]), 0.2], 0.6),
        JUMPS,
        qb.HuangKouProcess(MARKET, 0.2, 0.3, 0.5, -0.05, 0.1, 1.0, -0.05, 0.15, 0.5),
        qb.MultiHestonFXProcess(MARKET, [0.3], [[1.2], [-0.5]], [0.05], [1.0], [0.05], [0.3], [-0.4]),
        qb.WishartProcess(MARKET, 0.04 * np.eye(2), -0.5 * np.eye(2), 0.1 * np.eye(2), [-0.3, -0.3], 4),
        WalkingProcess(MARKET, [0.3, 0.2], 0, 0.2),
    ],
    ids=lambda world: type(world).__name__,
)
@pytest.mark.slow
def test_in_any_world_the_mean_error_is_the_premium_less_the_true_price(world):
    result = qb.backtest_delta_hedge(
        spread(qb.QuadratureEngine(DIFFUSION.replace(shifts=0), 1e-4)), 4000, 8, world=world
    )
    gap = (result.premium - spread(qb.FourierEngine(world)).npv()) / MARKET.discount(1.0)
    assert result.mean_error == pytest.approx(gap, abs=3.5 * result.standard_error)


def test_a_users_engine_hedges_as_the_batch_does():
    ours, theirs = (
        qb.backtest_delta_hedge(spread(e(DIFFUSION)), 3, 4, keep_paths=True) for e in (qb.QuadratureEngine, Delegating)
    )
    assert theirs.errors == pytest.approx(ours.errors, abs=5e-3)
    assert (ours.spots.shape, ours.deltas.shape) == ((5, 3, 2), (4, 3, 2))
    assert qb.backtest_delta_hedge(spread(qb.QuadratureEngine(DIFFUSION)), 3, 4).spots is None


HISTORY = pd.DataFrame(
    {"A0": [100, 104, np.nan, 112, 97], "other": np.nan},
    index=["2024-01-01", "2024-03-14", "2024-04-01", "2024-05-26", "2024-09-01"],
)


@pytest.mark.parametrize("expiry", [0.4, "2024-05-26"])
def test_a_history_is_hedged_on_its_own_dates(expiry):
    result = qb.backtest_delta_hedge(basket_option([1], 0.2, 1, [2], 200, expiry, rate=0.05), history=HISTORY[::-1])
    first, second = (
        2 * norm.cdf((math.log(spot / 100) + 0.07 * t) / (0.2 * math.sqrt(t))) for spot, t in ((100, 0.4), (104, 0.2))
    )
    premium, growth = black_call(200, 200 * math.exp(-0.02), 0.016), math.exp(0.01)
    cash = ((premium - 100 * first) * growth - 104 * (second - first)) * growth
    assert result.errors == pytest.approx([cash + 112 * second - 24], abs=1e-6)
    assert result.standard_error is None


def test_a_missing_delta_keeps_the_hedge_and_is_warned_of():
    history = pd.DataFrame({"A0": [20, -37, 10]}, index=pd.date_range("2020-04-19", periods=3))
    with pytest.warns(qb.AccuracyWarning, match="1 of the hedge's 2 prices had no delta.*-37"):
        result = qb.backtest_delta_hedge(
            basket_option([1], 1, 1, [1], 20, "2020-04-21"), history=history, keep_paths=True
        )
    assert result.deltas[1] == result.deltas[0]


class OwnJumps(qb.BlackScholesProcess):
    def jumps(self, assets, times):
        return JUMPS.jumps(assets, times**2)


@pytest.mark.parametrize(
    "world",
    [
        qb.MeanRevertingJumpProcess(MARKET, 0.3, 0, 1),
        VarianceGammaProcess(MARKET, 0.3, 0, 0.1),
        OwnJumps(MARKET, 0.3, 0),
    ],
)
def test_a_world_that_cannot_step_is_refused(world):
    with pytest.raises(qb.NotApplicableError, match="walk"):
        qb.backtest_delta_hedge(spread(qb.QuadratureEngine(DIFFUSION)), world=world)


@pytest.mark.parametrize(
    ("expiry", "settings", "words"),
    [
        (1.0, {"paths": 0}, "paths"),
        (1.0, {"steps": 2.5}, "steps"),
        (0.0, {}, "nothing to hedge"),
        (1.0, {"world": DIFFUSION}, "'A0'"),
        (1.0, {"world": DIFFUSION, "history": HISTORY}, "not both"),
        (1.0, {"history": HISTORY}, "between 2024-09-01 and the expiry"),
        ("2023-01-01", {"history": HISTORY}, "start it earlier"),
        (0.4, {"history": HISTORY.rename(columns={"A0": "B"})}, "no column for 'A0'"),
    ],
)
def test_bad_input_is_named(expiry, settings, words):
    with pytest.raises(qb.InputError, match=words):
        qb.backtest_delta_hedge(basket_option([100], 0.2, 1, [1], 100, expiry), **settings)
