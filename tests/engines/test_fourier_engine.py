import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

import qbasket as qb
from qbasket.numerics.fourier import two_asset
from tests.support import HUGE_LEVELS_ARE_MEANT, VarianceGammaProcess, basket_option, black_call

MARKET = qb.MarketData({"X": 100.0, "Y": 90.0}, rate=0.0)


def check_against_quadrature(spots, *terms, tolerance=1e-6, **more):
    result = basket_option(spots, *terms, engine=qb.FourierEngine, tolerance=tolerance, **more).result()
    exact = basket_option(spots, *terms, tolerance=1e-10, **more).result()
    assert abs(result.value - exact.value) <= result.error_estimate + exact.error_estimate
    assert result.error_estimate <= tolerance * sum(spots)


@pytest.mark.parametrize("strike", [-180, -7, 0, 7, 180])
@pytest.mark.parametrize("second", [1, 0, -1])
@pytest.mark.parametrize("first", [1, -1])
def test_every_pattern_of_signs_is_exact(first, second, strike):
    check_against_quadrature([100, 90], [0.3, 0.2], 0.4, [first, second], strike, kind="put", rate=0.05, tolerance=1e-9)


@pytest.mark.parametrize("correlation", [-1, -0.999, 0, 0.999, 1])
@pytest.mark.parametrize("vols", [(0.3, 0.3), (0.3, 0.31), (0.01, 1.5), (0.3, 0), (0, 0.3), (6, 9)])
@pytest.mark.parametrize("expiry", [1e-4, 2])
@HUGE_LEVELS_ARE_MEANT
def test_thin_and_degenerate_laws_are_exact(vols, correlation, expiry):
    check_against_quadrature([100, 90], vols, correlation, [1, -1], 10.01, expiry)
    check_against_quadrature([100, 90], vols, correlation, [1, 1], 189.9, expiry)


def test_the_error_estimate_holds_on_random_contracts():
    rng = np.random.default_rng(0)
    for _ in range(150):
        spots, vols = 100 * rng.lognormal(0, 1.5, 2), 10 ** rng.uniform(-1.7, 0, 2)
        weights, expiry = rng.choice([-1, 1], 2), 10 ** rng.uniform(-3, 1)
        strike = weights @ spots + rng.standard_t(2) * spots @ vols * math.sqrt(expiry)
        correlation, tolerance = np.tanh(rng.normal(0, 2)), 10 ** rng.uniform(-9, -3)
        check_against_quadrature(spots, vols, correlation, weights, strike, expiry, tolerance=tolerance)


@pytest.mark.parametrize(("expiry", "variance_rate"), [(0.05, 0.2), (1.0, 0.5), (20.0, 15.0)])
@pytest.mark.parametrize("weights", [{"X": 1}, {"X": 1, "Y": -1}], ids=["vanilla", "spread"])
@HUGE_LEVELS_ARE_MEANT
def test_a_slowly_decaying_transform_matches_a_mixture_of_lognormals(weights, expiry, variance_rate):
    vols, strike, shape = np.array([0.3, 0.2]), 105 if len(weights) == 1 else 15, expiry / variance_rate
    process = VarianceGammaProcess(MARKET, vols, 0.5, variance_rate)
    result = qb.BasketOption(weights, strike, expiry, engine=qb.FourierEngine(process, 1e-5)).result()

    def weighted_call(log_clock):
        clock = math.exp(log_clock)
        spots = [100, 90] * np.exp(clock * vols**2 / 2) * (1 - variance_rate * vols**2 / 2) ** shape
        option = basket_option(spots, vols * clock**0.5, 0.5, [1, weights.get("Y", 0)], strike, tolerance=1e-9)
        return option.npv() * clock * stats.gamma.pdf(clock, shape, scale=variance_rate)

    # Out of the money, so a clock that hardly moves adds nothing.
    exact = integrate.quad(weighted_call, -12, math.log(60 * variance_rate), epsabs=1e-7)[0]
    assert abs(result.value - exact) <= result.error_estimate + 1e-7


def fixed_jump_outcomes(intensity, size):
    counts = np.arange(90)
    return stats.poisson.pmf(counts, intensity), np.exp(counts * size - intensity * math.expm1(size))


def test_many_jumps_of_one_size_are_not_mistaken_for_a_diffusion():
    process = qb.DisplacedJumpDiffusionProcess(MARKET, 0.01, 0, jump_intensities=20, jump_means=-0.1)
    result = qb.BasketOption({"X": 1}, 100, 1, engine=qb.FourierEngine(process)).result()
    chances, factors = fixed_jump_outcomes(20, -0.1)
    exact = chances @ [black_call(100 * factor, 100, 1e-4) for factor in factors]
    assert abs(result.value - exact) <= result.error_estimate


def test_peaks_off_the_ridge_are_found():
    vols, sizes, intensities = [0.0126, 0.0363], [-0.0402, 0.0909], [1.526, 8.664]
    process = qb.DisplacedJumpDiffusionProcess(MARKET, vols, 0.993, jump_intensities=intensities, jump_means=sizes)
    result = qb.BasketOption({"X": 0.527, "Y": -1.222}, -73.12, 1, engine=qb.FourierEngine(process)).result()
    first, second = (zip(*fixed_jump_outcomes(*leg), strict=True) for leg in zip(intensities, sizes, strict=True))
    exact = sum(
        p * q * basket_option([52.7 * x, 109.98 * y], vols, 0.993, [1, -1], -73.12, tolerance=1e-10).npv()
        for (p, x), (q, y) in itertools.product(first, second)
        if p * q > 1e-11
    )
    assert abs(result.value - exact) <= result.error_estimate


def test_it_warns_with_an_honest_error_when_the_work_runs_out(monkeypatch):
    engine = qb.FourierEngine(VarianceGammaProcess(MARKET, [0.3, 0.2], 0.5, 0.2))
    finished = qb.BasketOption({"X": 1, "Y": -1}, 10, 0.25, engine=engine).npv()
    monkeypatch.setattr(two_asset, "MOST_NODES", 500)
    with pytest.warns(qb.AccuracyWarning, match="not its tolerance 1e-06"):
        result = qb.BasketOption({"X": 1, "Y": -1}, 10, 0.25, engine=engine).result()
    assert abs(result.value - finished) <= result.error_estimate


def test_a_dear_transform_gets_fewer_nodes():
    nodes = []

    class DearProcess(VarianceGammaProcess):
        def log_characteristic_function(self, u, t):
            nodes.append(u.size // 2)
            return super().log_characteristic_function(u, t)

        def moments_exist(self, powers, t):
            return VarianceGammaProcess(MARKET, [0.3, 0.2], 0.5, 0.2).moments_exist(powers, t)

        def transform_cost(self):
            return 400

    engine = qb.FourierEngine(DearProcess(MARKET, [0.3, 0.2], 0.5, 0.2), 1e-10)
    with pytest.warns(qb.AccuracyWarning, match="not its tolerance"):
        qb.BasketOption({"X": 1, "Y": -1}, 10, 0.02, engine=engine).npv()
    assert 2**22 / 400 < sum(nodes) < 3 * 2**22 / 400


def test_what_it_cannot_price_is_sent_to_an_engine_that_can():
    with pytest.raises(qb.NotApplicableError, match=r"not 3.*QuadratureEngine"):
        basket_option([1, 2, 3], 0.2, 0.5, [1, 1, 1], 6, engine=qb.FourierEngine).npv()
    heavy = VarianceGammaProcess(qb.MarketData(dict.fromkeys("XYZ", 1.0), 0.0), 0.2, 0.5, 0.1)
    with pytest.raises(qb.NotApplicableError, match="LowerBoundEngine"):
        qb.BasketOption(dict.fromkeys("XYZ", 1), 3, 1, engine=qb.FourierEngine(heavy)).npv()
    with pytest.raises(qb.NotApplicableError, match="BachelierEngine"):
        qb.BasketOption({"X": 1}, 3, 1, engine=qb.FourierEngine(qb.BachelierProcess(MARKET, 20, 0.5))).npv()
