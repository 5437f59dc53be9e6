import io

import attrs
import numba
import numpy as np
import pytest
from scipy.special import ndtri

import qbasket as qb
from qbasket import progress
from tests.reference import last_asset_call
from tests.support import VarianceGammaProcess, basket_option, black_call

SPOTS, VOLS, WEIGHTS = np.array([100.0, 90.0, 95.0]), np.array([0.25, 0.3, 0.2]), np.array([0.6, 0.8, -1])
CALL = last_asset_call(WEIGHTS * SPOTS, np.outer(VOLS, VOLS) * (0.5 + 0.5 * np.eye(3)), 35.0)


def spread(strike=35.0, **settings):
    return basket_option(SPOTS, VOLS, 0.5, WEIGHTS, strike, engine=qb.MonteCarloEngine, **settings)


@pytest.mark.parametrize("sequence", ["sobol", "pseudo"])
@pytest.mark.parametrize("conditional", [False, True])
@pytest.mark.parametrize("control", ["lower_bound", "geometric", "mean_value", None])
def test_the_standard_error_is_honest(sequence, conditional, control):
    settings = {"sequence": sequence, "conditional": conditional, "control": control, "paths": 2**12}
    runs = [spread(**settings, seed=seed).result() for seed in range(60)]
    scores = np.array([(run.value - CALL) / run.standard_error for run in runs])
    assert 0.7 < scores.std() < 1.4
    assert abs(scores.mean()) < 0.55
    assert sum(abs(run.value - CALL) > run.error_estimate for run in runs) <= 1
    assert runs[0].details["control"] == (control or "none")


@pytest.mark.parametrize(
    "better", [{"control": "lower_bound"}, {"control": "geometric"}, {"conditional": True}, {"sequence": "sobol"}]
)
def test_each_device_cuts_the_error(better):
    crude = {"sequence": "pseudo", "control": None}
    assert spread(**crude | better).result().standard_error < spread(**crude).result().standard_error / 3


@pytest.mark.parametrize("control", ["lower_bound", "geometric", "mean_value", None])
def test_a_put_agrees_with_parity(control):
    result = spread(kind="put", control=control).result()
    assert result.value == pytest.approx(CALL - (WEIGHTS @ SPOTS - 35), abs=result.error_estimate)


def test_a_far_put_does_not_carry_the_noise_of_its_call():
    result = spread(-30.0, kind="put", control=None, sequence="pseudo").result()
    assert result.standard_error < spread(-30.0, control=None, sequence="pseudo").result().standard_error / 20


def test_an_option_that_no_path_exercises_still_has_an_error():
    result = basket_option([100], 0.2, 1, [1], 250, engine=qb.MonteCarloEngine, paths=1024, control=None).result()
    assert result.value == 0
    assert result.error_estimate > black_call(100, 250, 0.04) > 0


@pytest.mark.parametrize("sequence", ["sobol", "pseudo"])
def test_one_seed_gives_one_number_on_any_number_of_threads(sequence, monkeypatch):
    values = set()
    for threads in (1, 2, 5):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        values.add(spread(paths=300_001, sequence=sequence).npv())
    assert len(values) == 1
    assert spread(paths=300_001, sequence=sequence, seed=1).npv() not in values


def test_a_generator_is_drawn_from_once():
    option = spread(seed=np.random.default_rng(5), paths=1024)
    first = option.npv()
    option.strike = 35.0
    assert option.npv() == first == spread(seed=np.random.default_rng(5), paths=1024).npv()


def test_a_tolerance_is_met_or_warned_of():
    result = spread(tolerance=2e-6).result()
    assert abs(result.value - CALL) <= result.error_estimate <= 2e-6 * (np.abs(WEIGHTS) @ SPOTS)
    with pytest.warns(qb.AccuracyWarning, match="raise paths"):
        assert spread(tolerance=1e-8, paths=10_000, sequence="pseudo").result().details["paths"] == 10_000


@pytest.mark.parametrize("control", [None, "geometric", "lower_bound"])
@pytest.mark.parametrize("weights", [[1, 1], [1, -1]])
def test_a_tail_that_the_paths_cannot_see_is_warned_of_and_is_in_the_error(weights, control):
    terms = [100, 100], 1.2, 0.3, weights, 200, 10.0
    exact = basket_option(*terms).npv()
    for seed in range(10):
        with pytest.warns(qb.AccuracyWarning, match="'A[01]' has too heavy a tail"):
            result = basket_option(*terms, engine=qb.MonteCarloEngine, control=control, seed=seed).result()
        assert abs(result.value - exact) <= result.error_estimate


@pytest.mark.parametrize("conditional", [False, True])
def test_bachelier_leaves_out_the_control_and_says_so(conditional):
    market = qb.MarketData({"May": -5.0, "June": 10.0}, rate=0.0)
    engine = qb.MonteCarloEngine(qb.BachelierProcess(market, [40, 15], 0.8), conditional=conditional)
    result = qb.BasketOption({"May": 1, "June": -1}, -15, 0.25, engine=engine).result()
    assert result.value == pytest.approx(np.sqrt(865 * 0.25 / (2 * np.pi)), abs=result.error_estimate)
    assert "left out" in result.details["control_note"]


def test_additive_jumps_keep_the_markets_forward():
    class AdditiveJumps(qb.DisplacedJumpDiffusionProcess):
        additive = True

    process = AdditiveJumps(qb.MarketData({"X": 100.0}, rate=0.0), 5, 1, 0, 2.0, 3.0, 1.0)
    option = qb.BasketOption({"X": 1}, 0, 1.0, engine=qb.MonteCarloEngine(process))
    assert option.npv() == pytest.approx(100, abs=option.result().error_estimate)


@attrs.define(eq=False)
class DriftingProcess(qb.StochasticProcess):
    """Black-Scholes with independent assets and an arbitrary drift, as a user might write it."""

    def log_characteristic_function(self, u, t):
        return np.sum(0.7j * u * t - 0.02 * u**2 * t, axis=-1)

    def sample(self, t, size, rng):
        return 0.7 * t + 0.2 * np.sqrt(t) * rng.standard_normal((size, 2))


class UniformProcess(DriftingProcess):
    def uniforms_per_path(self):
        return 2

    def sample_from_uniforms(self, t, uniforms):
        return 0.7 * t + 0.2 * np.sqrt(t) * ndtri(uniforms)


class RewrittenProcess(DriftingProcess):
    def log_characteristic_function(self, u, t):
        return 2 * super().log_characteristic_function(u, t)


def exchange(model, *parameters, **settings):
    process = model(qb.MarketData({"X": 100.0, "Y": 96.0}, rate=0.0), *parameters)
    return qb.BasketOption({"X": 1, "Y": -1}, 0, 1.0, engine=qb.MonteCarloEngine(process, **settings))


@pytest.mark.parametrize(("model", "sequence"), [(DriftingProcess, "pseudo"), (UniformProcess, "sobol")])
def test_a_users_sampler_gets_the_markets_forwards(model, sequence):
    result = exchange(model, control=None).result()
    assert result.value == pytest.approx(black_call(100, 96, 0.08), abs=result.error_estimate)
    assert result.details["sequence"] == sequence
    assert ("sequence_note" in result.details) == (sequence == "pseudo")


def test_a_process_without_a_sampler_of_its_own_is_refused():
    for option in (exchange(VarianceGammaProcess, 0.2, 0.0, 0.1), exchange(RewrittenProcess)):
        with pytest.raises(qb.NotApplicableError, match=r"without one use (Fourier|Quadrature)Engine"):
            option.npv()
    with pytest.raises(qb.NotApplicableError, match="Gaussian part"):
        exchange(DriftingProcess, conditional=True).npv()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("paths", 0),
        ("paths", 1.5),
        ("seed", -1),
        ("seed", None),
        ("sequence", "halton"),
        ("control", "x"),
        ("steps", 0),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(qb.InputError, match=name):
        spread(**{name: value})


@pytest.mark.parametrize("terminal", [True, False])
def test_a_long_run_shows_progress_only_on_a_terminal(terminal, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    spread(paths=200_000).npv()
    assert ("200,000 paths" in screen.getvalue()) == terminal
