import attrs
import numpy as np
import pytest

import qbasket as qb

pytestmark = pytest.mark.filterwarnings("ignore::qbasket.AccuracyWarning")

MARKET = qb.MarketData({"A": 100.0, "B": 96.0, "C": 90.0}, rate=0.02)
EXPOSURES = np.array([[1.0, 0.3], [0.5, 0.9], [-0.2, 1.1]])


def heston(correlation, kind=qb.MultiHestonFXProcess, vols=(0.5, 0.8), exposures=EXPOSURES):
    return kind(MARKET, [0, 0], -exposures, [0.04, 0.06], [1.0, 2.0], [0.04, 0.06], vols, [correlation] * 2)


def wishart(covariance, q, correlations=(-0.3, -0.3, 0.2)):
    return qb.WishartProcess(MARKET, covariance, -0.5 * np.eye(3) * np.any(q), q, correlations, 4.0)


def result(engine, weights=(0.6, 0.5, -1.0), strike=15.0):
    return qb.BasketOption(dict(zip("ABC", weights, strict=True)), strike, 1.0, engine=engine).result()


@pytest.mark.slow
def test_certain_variances_give_the_black_scholes_price():
    covariance = EXPOSURES * [0.04, 0.06] @ EXPOSURES.T
    vols = np.sqrt(covariance.diagonal())
    exact = result(qb.QuadratureEngine(qb.BlackScholesProcess(MARKET, vols, covariance / np.outer(vols, vols)), 1e-9))
    for process in heston(0.3, vols=(0, 0)), wishart(covariance, np.zeros((3, 3))):
        found = result(qb.AutoEngine(process))
        assert found.details["draws_per_path"] > 1
        assert abs(found.value - exact.value) < 4 * found.standard_error < 1e-3


@pytest.mark.slow
def test_two_legs_that_move_as_one_give_the_fourier_price():
    process = heston(-0.4, exposures=EXPOSURES[[0, 0, 2]])
    exact = qb.BasketOption({"A": 0.6 + 0.5 * 0.96, "C": -1}, 15.0, 1.0, engine=qb.FourierEngine(process)).npv()
    found = result(qb.AutoEngine(process))
    assert found.details["draws_per_path"] > 1
    assert abs(found.value - exact) < 4 * found.standard_error < 2e-3


@pytest.mark.slow
def test_shared_variances_agree_with_plain_paths_and_are_sharper():
    process = wishart(0.03 * np.eye(3) + 0.01, 0.15 * np.eye(3) + 0.03)
    found, plain = result(qb.AutoEngine(process)), result(qb.MonteCarloEngine(process, paths=2**16))
    assert abs(found.value - plain.value) < 4 * np.hypot(found.standard_error, plain.standard_error)
    assert found.standard_error < plain.standard_error
    assert found.details["paths"] < 2**16


def test_nothing_is_shared_where_the_variances_decide_the_prices():
    process = wishart(0.04 * np.eye(3), 0.1 * np.eye(3), correlations=(1.0, 0.0, 0.0))
    assert "draws_per_path" not in result(qb.AutoEngine(process, 1e-3)).details


def test_a_subclass_that_rewrites_the_step_is_simulated_by_it():
    @attrs.define(eq=False)
    class Mirrored(qb.MultiHestonFXProcess):
        def step(self, state, dt, normals):
            return super().step(state, dt, -normals)

    assert "draws_per_path" in result(qb.AutoEngine(heston(0.0), 1e-3)).details
    assert "draws_per_path" not in result(qb.AutoEngine(heston(0.0, Mirrored), 1e-3)).details
