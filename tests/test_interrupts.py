"""An abandoned run ends its threads, even in the middle of a row."""

import signal
import threading

import attrs
import numba
import pandas as pd
import pytest

import qbasket as qb
from qbasket.interrupts import Abandoned, stop_if_abandoned
from qbasket.workers import in_parallel
from tests.models import PARAMETERS, sample_market, sample_process

TWO, THREE = {"X": 1.0, "Y": -1.0}, {"X": 1.0, "Y": -0.6, "Z": -0.7}
# Only a failing test waits this long.
PATIENCE = 120


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)


def wait_until_abandoned():
    """Return, where `stop_if_abandoned` would first raise."""
    for _ in range(100 * PATIENCE):
        try:
            stop_if_abandoned()
        except Abandoned:
            return
        threading.Event().wait(0.01)


def work_after_abandonment(work):
    """How `work` ends on a thread whose caller has left."""
    started, endings = threading.Event(), []

    def task(is_slow):
        if not is_slow:
            return started.wait(PATIENCE)
        started.set()
        wait_until_abandoned()
        try:
            return endings.append(work())
        except Abandoned:
            return endings.append("stopped")

    run = in_parallel(task, [False, True])
    next(run)
    run.close()
    return endings


@pytest.mark.parametrize(
    ("model", "engine", "weights"),
    [
        (qb.WishartProcess, qb.AutoEngine, THREE),
        (qb.MultiHestonFXProcess, qb.AutoEngine, TWO),
        (qb.HuangKouProcess, qb.QuadratureEngine, THREE),
        (qb.HuangKouProcess, qb.FourierEngine, TWO),
        (qb.BlackScholesProcess, qb.MonteCarloEngine, THREE),
    ],
)
def test_a_slow_row_stops_once_its_run_is_abandoned(model, engine, weights):
    option = qb.BasketOption(weights, 4.0, 1.0, engine=engine(sample_process(model)))
    assert work_after_abandonment(option.npv) == ["stopped"]


def test_a_row_of_many_lognormal_legs_stops_too():
    names = [f"A{number}" for number in range(12)]
    process = qb.BlackScholesProcess(qb.MarketData(dict.fromkeys(names, 10.0), 0.0), vols=0.3, correlation=0.5)
    option = qb.BasketOption(dict.fromkeys(names, 1.0), 120.0, 1.0, engine=qb.QuadratureEngine(process))
    assert work_after_abandonment(option.npv) == ["stopped"]


def portfolio(engine):
    book = qb.Portfolio()
    for strike in range(1, 5):
        book.add(qb.BasketOption(THREE, strike, 1.0, engine=engine))
    return book


RUNS = {
    "book": lambda engine: qb.price_book(pd.DataFrame({"strike": range(4), "expiry": 1.0, **THREE}), engine, ["delta"]),
    "portfolio": lambda engine: portfolio(engine).npv(),
    "scenarios": lambda engine: qb.run_scenarios(portfolio(engine), [qb.Scenario("up", spots=0.1)]),
}


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="it sends a signal to one thread")
@pytest.mark.parametrize("run", RUNS)
def test_ctrl_c_ends_every_thread_before_its_next_step(run):
    steppers, first = [], threading.Lock()

    @attrs.define(eq=False)
    class Interrupted(qb.MultiHestonFXProcess):
        def step(self, state, dt, normals):
            steppers.append(threading.current_thread())
            if len(set(steppers)) == 2 and first.acquire(blocking=False):
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            wait_until_abandoned()
            return super().step(state, dt, normals)

    engine = qb.MonteCarloEngine(Interrupted(sample_market(), **PARAMETERS[qb.MultiHestonFXProcess]), control=None)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            RUNS[run](engine)
    finally:
        signal.signal(signal.SIGINT, before)
    for thread in steppers:  # the pool does not wait for a thread that it was still starting
        thread.join(PATIENCE)
    assert len(steppers) == 2
    assert not any(thread.is_alive() for thread in steppers)
