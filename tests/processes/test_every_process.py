"""What holds under every built-in process."""

import pickle

import numpy as np
import pytest

import qbasket as qb
from tests.models import PARAMETERS, every_model, sample_process
from tests.support import IGNORE_FAR_OFF, unclipped

BASKETS = {"basket": ({"X": 0.5, "Y": 0.2, "Z": 0.6}, 100.0), "spread": ({"X": 1, "Y": -0.6, "Z": -0.5}, 15.0)}


def test_every_built_in_process_has_a_sample():
    exported = {getattr(qb, name) for name in qb.__all__ if name.endswith("Process")}
    assert exported - {qb.StochasticProcess, qb.JumpDiffusionProcess, qb.SteppedProcess} == set(PARAMETERS)


@every_model
@pytest.mark.parametrize("t", [0.02, 1.5])
def test_the_transform_the_domain_and_the_samplers_agree(model, t):
    qb.testing.check_process(sample_process(model), t, paths=2**14)


@every_model
def test_forwards_are_the_markets(model):
    process, t = sample_process(model), 0.75
    returns = process.law(t).sampler().draw(2**15, np.random.default_rng(1))
    gains = returns if process.additive else np.expm1(returns)
    assert np.all(np.abs(gains.mean(axis=1)) < 4 * gains.std(axis=1) / np.sqrt(2**15))

    engine = qb.FourierEngine(process) if not process.additive else qb.BachelierEngine(process)
    for asset, forward in process.market.forwards(t).items():
        call, put = (qb.BasketOption({asset: 1}, forward, t, kind, engine).npv() for kind in ("call", "put"))
        assert call == pytest.approx(put, abs=1e-10)
        # That put is derived from the call. The opposite call, simulated, owes nothing to either.
        simulation = qb.MonteCarloEngine(process, paths=2**12, sequence="pseudo", control=None)
        opposite = unclipped(qb.BasketOption({asset: -1}, -forward, t, engine=simulation).result())
        assert put == pytest.approx(opposite.value, abs=4 * opposite.standard_error)


@every_model
def test_a_pickled_process_is_the_same_model(model):
    process = sample_process(model)
    twin = pickle.loads(pickle.dumps(process))
    u = np.array([[0.03, -0.02, 0.01]]) - 0.01j
    assert np.array_equal(twin.law(1.0).log_characteristic_function(u), process.law(1.0).log_characteristic_function(u))
    assert np.array_equal(*(each.sample(0.5, 8, np.random.default_rng(0)) for each in (process, twin)))


@every_model
@pytest.mark.parametrize("contract", BASKETS)
@IGNORE_FAR_OFF
def test_the_bounds_bracket_the_simulated_price(model, contract):
    process = sample_process(model)

    def result(engine):
        return qb.BasketOption(*BASKETS[contract], 1.0, engine=engine).result()

    bounding = qb.LowerBoundEngine(process), qb.ArithmeticGeometricEngine(process)
    if process.additive:
        for engine in bounding:
            with pytest.raises(qb.NotApplicableError):
                result(engine)
        return
    # Without a control, the simulation owes nothing to the bounds that it tests.
    simulated = result(qb.MonteCarloEngine(process, paths=2**15, control=None))
    slack = 4 * simulated.standard_error
    half_space, geometric = map(result, bounding)
    assert 0.95 * simulated.value < half_space.lower_bound <= simulated.value + slack
    assert geometric.lower_bound - slack <= simulated.value <= geometric.upper_bound + slack


@every_model
def test_a_parameter_whose_square_would_overflow_is_refused(model):
    process = sample_process(model)
    for name, declared in model.parameters.items():
        shape = np.shape(getattr(process, name)) if declared.kind == "array" else ()
        with pytest.raises(qb.InputError, match=f"{name}.* must be"):
            setattr(process, name, np.full(shape, 1e200).tolist())
    with pytest.raises(qb.InputError, match=r"vols must be at most 1e\+100"):
        qb.VolCurve([1.0], [1e200])
