"""Each process's law across dates, against the paths that it walks."""

import attrs
import numpy as np
import pytest

import qbasket as qb
from tests.models import every_model, sample_market, sample_process
from tests.support import IGNORE_FAR_OFF, SampledVarianceGamma, VarianceGammaProcess, unclipped

TIMES, PATHS = np.array([0.2, 0.3, 0.6, 1.0]), 2**16
AVERAGES = {"X": qb.Average(TIMES), "Y": qb.Average(TIMES[:3], [0.5, 0.2, 0.3])}
IGNORE_MISSED = pytest.mark.filterwarnings("ignore:.*(reached|tolerance|time step):qbasket.AccuracyWarning")


def spread(engine):
    return qb.BasketOption({"X": 1, "Y": -0.8}, 22.0, 1.0, engine=engine, average=AVERAGES, payment=1.25)


def along_paths(process, changes):
    """The spread's price and standard error. Each date's prices are scaled to their forwards, so no drift is taken."""
    returns, market = np.cumsum(changes, axis=0), process.market
    forwards = np.array([market.forwards(t) for t in TIMES])[:, None]
    if process.additive:
        prices = forwards + returns - returns.mean(axis=1, keepdims=True)
    else:
        shifts = process.displacements()
        riskless = 0 if shifts is None else forwards * shifts / market.spot_values()
        prices = riskless + (forwards - riskless) * np.exp(returns) / np.exp(returns).mean(axis=1, keepdims=True)
    payoffs = np.maximum(prices[:, :, 0].mean(axis=0) - 0.8 * np.array([0.5, 0.2, 0.3]) @ prices[:3, :, 1] - 22, 0)
    return market.discount(1.25) * payoffs.mean(), payoffs.std() / np.sqrt(PATHS)


def reverting_walk(process, times, size, rng):
    """What has happened decays, and each step adds a fresh draw of the process over its length."""
    level = np.zeros((size, 3))
    for length in np.diff(times):
        change = level * np.expm1(-process.reversion_speeds * length) + process.sample(length, size, rng)
        level += change
        yield change


@every_model
@IGNORE_MISSED
def test_an_average_is_worth_its_mean_payoff_along_paths(model):
    process = sample_process(model)
    fine = np.linspace(0, 1, 21)
    walk = reverting_walk if model is qb.MeanRevertingJumpProcess else model.walk
    walked = np.cumsum(list(walk(process, fine, PATHS, np.random.default_rng(3))), axis=0)[[3, 5, 11, 19]]
    expected, noise = along_paths(process, np.diff(walked, axis=0, prepend=0))
    for engine in qb.AutoEngine(process, 1e-4), qb.MonteCarloEngine(process, paths=2**15):
        result = unclipped(spread(engine).result())
        assert result.value == pytest.approx(expected, abs=4 * np.hypot(noise, result.standard_error or 0))


@pytest.mark.parametrize("model", [qb.MultiHestonFXProcess, qb.WishartProcess])
@pytest.mark.parametrize("engine", [qb.LowerBoundEngine, qb.HermiteEngine, qb.ArithmeticGeometricEngine])
def test_a_method_that_needs_a_transform_says_where_there_are_only_paths(model, engine):
    with pytest.raises(qb.NotApplicableError, match="MonteCarloEngine"):
        spread(engine(sample_process(model))).npv()


@attrs.define(eq=False)
class LevyVarianceGamma(SampledVarianceGamma):
    offers = ("independent_increments",)


@IGNORE_FAR_OFF
@IGNORE_MISSED
def test_a_users_process_gets_averages_by_saying_that_its_increments_are_independent():
    process, rng = LevyVarianceGamma(sample_market(), 0.25, 0.5, 0.15), np.random.default_rng(0)
    expected, noise = along_paths(process, [process.sample(t, PATHS, rng) for t in np.diff(TIMES, prepend=0)])
    simulated = spread(qb.AutoEngine(process, 1e-4)).result()
    assert simulated.value == pytest.approx(expected, abs=4 * np.hypot(noise, simulated.standard_error))
    assert (
        simulated.value - 0.02
        < spread(qb.LowerBoundEngine(process)).npv()
        < simulated.value + 4 * simulated.standard_error
    )
    assert spread(qb.HermiteEngine(process)).npv() == pytest.approx(simulated.value, rel=0.03)


def test_a_process_that_does_not_say_so_is_refused_but_prices_forwards_and_one_date():
    engine = qb.AutoEngine(VarianceGammaProcess(sample_market(), 0.25, 0.5, 0.15))
    with pytest.raises(qb.NotApplicableError, match="independent_increments"):
        spread(engine).npv()
    forwards = [engine.process.market.forwards(t)["X"] for t in TIMES]
    swap = qb.BasketForward({"X": 1}, 0.0, 1.0, engine, average=AVERAGES["X"], margined=True)
    assert swap.npv() == pytest.approx(np.mean(forwards))
    early = qb.BasketOption({"X": 1}, 99.0, 1.0, engine=engine, average=qb.Average([0.5]))
    assert early.npv() == pytest.approx(qb.BasketOption({"X": 1}, 99.0, 0.5, engine=engine).npv() * np.exp(-0.015))


@pytest.mark.parametrize("model", [qb.MultiHestonFXProcess, qb.WishartProcess])
def test_a_process_with_no_gaussian_part_refuses_a_quanto(model):
    process = sample_process(model)
    process.market.quantos = {"X": qb.Quanto(0.01, 0.1, 0.5)}
    with pytest.raises(qb.NotApplicableError, match="'X' is a quanto"):
        qb.BasketOption({"X": 1}, 100.0, 1.0, engine=qb.AutoEngine(process)).npv()
    assert qb.BasketOption({"Y": 1}, 100.0, 1.0, engine=qb.AutoEngine(process)).npv() > 0


@pytest.mark.parametrize(
    ("model", "changes", "integral"),
    [
        (qb.BlackScholesProcess, {"vols": qb.VolCurve([1.0, 2.0], [0.3, 0.25])}, 0.3 + (2 * 0.25**2 - 0.3**2) ** 0.5),
        (qb.BachelierProcess, {"vols": 30.0}, 60.0),
        (qb.HuangKouProcess, {"vols": 0.3}, 0.6),
        (qb.DisplacedJumpDiffusionProcess, {"vols": 0.3}, 0.6),
        (qb.ForwardCurveProcess, {"vols": 0.3}, 0.6),
        (qb.MeanRevertingJumpProcess, {"vols": 0.3, "reversion_speeds": 0.5}, 0.3 * (1 - np.exp(-1)) / 0.5),
    ],
)
def test_a_quanto_loses_the_covariance_of_its_gaussian_part(model, changes, integral):
    process = sample_process(model, **changes)
    process.market.quantos = {"X": qb.Quanto(0.06, 0.1, -0.5)}
    growth, drift = np.exp(2 * (0.06 - 0.01)), -0.5 * 0.1 * integral
    shift = 0.0 if process.displacements() is None else process.displacements()[0]
    expected = 100 * growth - drift if process.additive else growth * (shift + (100 - shift) * np.exp(-drift))
    assert qb.BasketOption({"X": 1}, 90.0, 2.0, engine=qb.AutoEngine(process)).forward() == pytest.approx(expected)
