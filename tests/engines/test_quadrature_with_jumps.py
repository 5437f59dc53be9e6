import attrs
import numpy as np
import pytest

import qbasket as qb
from qbasket.engines import quadrature
from qbasket.processes.laws.jumps import Jumps, NormalJumps
from tests.reference import merton_exchange

MARKET = qb.MarketData({"X": 100.0, "Y": 96.0}, rate=0.0)


@pytest.mark.parametrize(("most_legs", "tolerance"), [(5, 1e-8), (0, 1e-5)], ids=["summed", "sampled"])
@pytest.mark.parametrize("intensities", [[0.2, 0.5], [3.0, 0.0]])
def test_lognormal_jumps_give_a_sum_of_margrabe_prices(intensities, most_legs, tolerance, monkeypatch):
    monkeypatch.setattr(quadrature, "MOST_MIXTURE_LEGS", most_legs)
    means, vols = np.array([0.15, -0.3]), np.array([0.1, 0.25])
    process = qb.DisplacedJumpDiffusionProcess(MARKET, [0.3, 0.1], 0.5, 0, intensities, means, vols)
    result = qb.BasketOption({"X": 1, "Y": -1}, 0, 1.0, engine=qb.QuadratureEngine(process, tolerance)).result()
    covariance = np.array([[0.09, 0.015], [0.015, 0.01]])
    expected = merton_exchange(np.array([100, 96]), covariance, np.array(intensities), means, vols)
    assert abs(result.value - expected) <= result.error_estimate <= tolerance * 196


@pytest.mark.parametrize(
    "process",
    [
        qb.HuangKouProcess(MARKET, 0.2, 0.3, [0.5, 1], [-0.05, 0.1], 0.15, 1.0, -0.05, 0.2, 0.5),
        qb.MeanRevertingJumpProcess(MARKET, 0.4, 0.3, [0.2, 0], [1, 0.5], 0.2, [2, 0], 0.3),
        qb.MeanRevertingJumpProcess(MARKET, 1.5, 0.3, [40, 5], [20, 2], 0.25, [5, 1], 0.3),
        qb.DisplacedJumpDiffusionProcess(MARKET, 0.2, 0.3, [10, -10], 200, 0.001, 0.01),
    ],
    ids=["huang_kou", "slow reversion", "fast reversion", "many jumps"],
)
def test_every_jump_model_agrees_with_fourier_inversion(process):
    option = qb.BasketOption({"X": 1, "Y": -0.8}, 20, 1.0, engine=qb.QuadratureEngine(process, 2e-5))
    result, option.engine = option.result(), qb.FourierEngine(process, 1e-7)
    assert abs(result.value - option.npv()) <= result.error_estimate <= 2e-5 * 176.8


@pytest.mark.parametrize(
    ("model", "parameters", "condition"),
    [
        (
            qb.HuangKouProcess,
            {"jump_intensities": 1, "jump_scales": [0.1, 1.5]},
            r"'Y'.*jump_scales²/2 must be below 1",
        ),
        (qb.HuangKouProcess, {"common_jump_intensity": 1, "common_jump_means": 1}, "common_jump_means"),
        (qb.MeanRevertingJumpProcess, {"reversion_speeds": 1, "up_intensities": 1, "up_means": 1}, "up_means"),
    ],
)
def test_jumps_with_no_forward_are_refused(model, parameters, condition):
    with pytest.raises(qb.InputError, match=condition):
        model(MARKET, 0.2, 0.3, **parameters)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("intensity", "mean", "weight", "tolerance"),
    [(0.007, 0.85, 0.004, 5e-5), (0.01, 0.42, 0.007, 1e-5), (0.007, 0.85, 1e-5, 5e-5)],
)
def test_a_heavy_tail_in_a_small_leg_is_in_the_error_of_a_basket_of_one_sign(intensity, mean, weight, tolerance, sign):
    process = qb.HuangKouProcess(MARKET, [0.4, 0.1], -0.15, [0, intensity], [0, mean], [0, 0.3])
    terms = {"X": sign, "Y": sign * weight}, sign * 75, 1.0
    exact = qb.BasketOption(*terms, engine=qb.FourierEngine(process, 1e-8)).npv()
    result = qb.BasketOption(*terms, engine=qb.QuadratureEngine(process, tolerance)).result()
    assert abs(result.value - exact) <= result.error_estimate <= tolerance * 101


class PlainJumps(NormalJumps):
    """As a user might write them, with no word of their sources."""

    sources = Jumps.sources


class PlainJumpProcess(qb.DisplacedJumpDiffusionProcess):
    def jumps(self, assets, times):
        return [PlainJumps(*attrs.astuple(jumps, recurse=False)) for jumps in super().jumps(assets, times)]


@pytest.mark.parametrize("model", [qb.DisplacedJumpDiffusionProcess, PlainJumpProcess])
@pytest.mark.parametrize("weight", [0.01, -0.01])
def test_frequent_jumps_in_one_leg_do_not_hide_a_rare_one_in_another(model, weight, monkeypatch):
    process = model(MARKET, [0.2, 0.2], 0.5, 0, [2.0, 2e-5], [0.01, 5.5], [0.01, 0])
    option = qb.BasketOption({"X": 1, "Y": weight}, 100, 1.0, engine=qb.QuadratureEngine(process, 1e-9))
    summed = option.npv()
    monkeypatch.setattr(quadrature, "MOST_MIXTURE_LEGS", 0)
    option.engine = qb.QuadratureEngine(process, 1e-5)
    assert abs(option.npv() - summed) <= option.result().error_estimate <= 1e-5 * 101
