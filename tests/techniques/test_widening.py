import numpy as np
import pytest

import qbasket as qb
from qbasket.numerics.sampling.sobol import scramble_keys, sobol_points
from qbasket.techniques.simulation import conditional
from qbasket.techniques.simulation.widening import widen


def jump_case(seed):
    """A process with exponential jumps on two assets, which `FourierEngine` prices too, and a contract."""
    rng = np.random.default_rng(seed)
    market, uniform = qb.MarketData({"A": 100.0, "B": 90.0}, rate=0.02), lambda *ends: rng.uniform(*ends, 2)
    vols, correlation = uniform(0.1, 0.5), rng.uniform(-0.5, 0.95)
    process = qb.HuangKouProcess(
        market,
        vols=vols,
        correlation=correlation,
        jump_intensities=10 ** uniform(-2, 0.5),
        jump_means=uniform(-0.15, 0.05),
        jump_scales=uniform(0.05, 0.35),
        common_jump_intensity=10 ** rng.uniform(-2, 0),
        common_jump_means=uniform(-0.1, 0.0),
        common_jump_scales=uniform(0.05, 0.35),
        common_jump_correlation=rng.uniform(0, 0.9),
    )
    weight = rng.choice([-1, 1]) * rng.uniform(0.5, 1.2)
    return process, ({"A": 1.0, "B": weight}, 100 + 90 * weight + rng.uniform(-40, 40), rng.uniform(0.1, 2))


def test_weights_undo_the_widening():
    points = sobol_points(scramble_keys(1, 3, seed=0), 0, 2**16, normals=1)
    untouched = points[2].copy()
    weights = widen(points, 1, np.array([2.5, 2.0, 1.0]))
    moments = np.array([weights, weights * points[0] ** 4, weights * points[1] ** 3]).mean(axis=1)
    assert moments == pytest.approx([1, 3, 1 / 4], rel=1e-3)
    assert (points[0].var(), np.mean(points[1] > 0.99)) == pytest.approx((2.5, 0.1), rel=1e-2)
    assert np.array_equal(points[2], untouched)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_error_on_widened_points_covers_the_fourier_price(seed):
    process, terms = jump_case(seed)
    exact = qb.BasketOption(*terms, engine=qb.FourierEngine(process, 1e-7)).result()
    found = qb.BasketOption(*terms, engine=qb.QuadratureEngine(process, 1e-5)).result()
    assert abs(found.value - exact.value) <= found.error_estimate + exact.error_estimate


@pytest.mark.slow
def test_widened_points_meet_a_tolerance_on_fewer_paths(monkeypatch):
    def nodes():
        market = qb.MarketData({f"A{i}": 80.0 + 5 * i for i in range(8)}, rate=0.02)
        jumps = {"jump_intensities": 0.3, "jump_means": -0.2, "jump_vols": 0.2}
        process = qb.DisplacedJumpDiffusionProcess(market, np.linspace(0.15, 0.45, 8), 0.5, **jumps)
        weights, engine = dict.fromkeys(market.assets, 1 / 8), qb.QuadratureEngine(process, 5e-6)
        return sum(qb.BasketOption(weights, k, 1.0, engine=engine).result().details["nodes"] for k in (85, 100, 115))

    widened = nodes()
    monkeypatch.setattr(conditional, "widened", lambda plain, *_: plain)
    assert widened < nodes() * 2 / 3
