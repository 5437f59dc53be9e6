"""A Greek that noise or a bad step would spoil is mended, or warned of."""

import math

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import qbasket as qb
from tests.support import SampledVarianceGamma, black_call

CRUDE = {"A": 82.0, "B": 78.0}


@pytest.mark.parametrize("engine", [qb.AutoEngine, qb.FourierEngine, lambda process: qb.FourierEngine(process, 1e-3)])
def test_a_change_of_lattice_does_not_reach_gamma(engine):
    """The reference conditions on B, and convolves A's jumps with its remaining Gaussian on a fine grid."""
    process = qb.HuangKouProcess(qb.MarketData(CRUDE, rate=0.03), 0.2, 0.98, 0.5, jump_means=-0.1, jump_scales=0.1)
    option = qb.BasketOption({"A": 1, "B": -1}, 12, 7 / 365, engine=engine(process))
    assert (option.gamma().loc["A", "A"], option.delta()["A"]) == pytest.approx((0.000415, 0.003607), rel=0.002)


@attrs.define(eq=False)
class RoughEngine(qb.BasketEngine):
    """Black's formula at a variance of its own, and rounded to a grain."""

    variance: float = 0.04
    grain: float = 1e-15

    def price_call(self, basket):
        return qb.PricingResult(
            self.grain * round(black_call(basket.amounts[0], basket.strike, self.variance) / self.grain)
        )


def rough_calls(strikes, **settings):
    engine = RoughEngine(qb.BlackScholesProcess(qb.MarketData({"A": 100.0}, rate=0.0), 0.2), **settings)
    return [qb.BasketOption({"A": 1}, strike, 1.0, engine=engine) for strike in strikes]


def black_gamma(strike, variance):
    return norm.pdf((math.log(100 / strike) + variance / 2) / variance**0.5) / (100 * variance**0.5)


@pytest.mark.parametrize("settings", [{"grain": 3e-4}, {"variance": 4e-6}], ids=["noise", "sharp bend"])
def test_another_step_mends_gamma(settings):
    (option,) = rough_calls([100.1], **settings)
    assert option.gamma().iloc[0, 0] == pytest.approx(black_gamma(100.1, option.engine.variance), rel=0.01)


def test_a_gamma_that_no_step_mends_is_warned_of_at_every_call():
    (option,) = rough_calls([100.0], variance=1e-12)
    for _ in range(2):
        with pytest.warns(qb.AccuracyWarning, match="the gamma from RoughEngine may be .* step of its bump"):
            option.gamma()
    assert not option.result().warnings


def test_each_row_of_a_book_keeps_its_own_step_and_warning():
    strikes = [90.0, 100.0, 110.0]
    engine = rough_calls(strikes, variance=1e-12)[0].engine
    trades = pd.DataFrame({"A": 1, "strike": strikes, "expiry": 1.0})
    table = qb.price_book(trades, engine, greeks=["delta", "gamma"])
    assert ["gamma from RoughEngine" in str(text) for text in table["warning"]] == [False, True, False]
    assert table["delta_A"].tolist() == pytest.approx([1, 0.5, 0], abs=1e-3)


def test_a_simulated_vega_takes_a_short_step_at_a_high_correlation():
    """Given the counts of jumps, the exchange option has Margrabe's price."""
    expiry, vols, correlation, counts = 2 / 365, np.array([0.3, 0.3]), 0.999, np.arange(5)
    chances = [math.exp(-expiry) * expiry**count / math.factorial(count) for count in counts]

    def price(first, second):
        diffusion = expiry * (first**2 + second**2 - 2 * correlation * first * second)
        return sum(
            chances[i] * chances[j] * black_call(78, 78, diffusion + (i + j) * 0.01) for i in counts for j in counts
        )

    market = qb.MarketData({"A": 78.0, "B": 78.0}, rate=0.0)
    jumps = {"jump_intensities": 1.0, "jump_means": -0.005, "jump_vols": 0.1}
    vols[1] += 0.005
    process = qb.DisplacedJumpDiffusionProcess(market, vols, correlation, **jumps)
    option = qb.BasketOption({"A": 1, "B": -1}, 0, expiry, engine=qb.MonteCarloEngine(process))
    expected = [(price(*(vols + step)) - price(*(vols - step))) / 2e-6 for step in 1e-6 * np.eye(2)]
    assert option.vega(method="bump").tolist() == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("greek", ["gamma", "theta"])
def test_a_simulated_greek_that_rests_on_a_few_paths_is_warned_of(greek):
    process = SampledVarianceGamma(qb.MarketData(CRUDE, rate=0.0), 0.3, 0.95, 0.2)
    option = qb.BasketOption({"A": 1, "B": -1}, 6, 1 / 365, engine=qb.MonteCarloEngine(process))
    with pytest.warns(qb.AccuracyWarning, match=f"the {greek} from MonteCarloEngine may be .* random numbers"):
        getattr(option, greek)()


def test_more_paths_remove_the_warning():
    process = SampledVarianceGamma(qb.MarketData(CRUDE, rate=0.0), 0.3, 0.5, 0.2)
    few, many, exact = (
        qb.BasketOption({"A": 1, "B": -1}, 4, 1.0, engine=engine)
        for engine in (
            qb.MonteCarloEngine(process, 256),
            qb.MonteCarloEngine(process, 2**19),
            qb.FourierEngine(process),
        )
    )
    with pytest.warns(qb.AccuracyWarning, match="more paths"):
        few.gamma()
    assert many.gamma().to_numpy() == pytest.approx(exact.gamma().to_numpy(), rel=0.025)


@pytest.mark.parametrize("engine", [qb.LowerBoundEngine, qb.ArithmeticGeometricEngine])
def test_a_bound_warns_of_a_gamma_that_its_blur_spoils(engine):
    """A day's variance-gamma law is nearly an atom, and the strike lies close to it."""
    process = SampledVarianceGamma(qb.MarketData({"A": 77.949, "B": 78.0}, rate=0.0), [0.373, 0.391], 0.9915, 0.260)
    with pytest.warns(qb.AccuracyWarning, match=f"the gamma from {engine.__name__} may be .* rough here"):
        qb.BasketOption({"A": 1, "B": -1}, 0, 1.42 / 365, engine=engine(process)).gamma()
