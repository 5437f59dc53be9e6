"""A quick slice of the search, and proof that its checks can fail."""

import collections
import signal
import threading

import attrs
import numpy as np
import pytest

import qbasket as qb
from qbasket.engines.catalogue import ENGINES
from tests.search import records
from tests.search.__main__ import main
from tests.search.cases import Case, Outcome, search
from tests.search.draws import MINUTE, MODELS, Draw

# The seeds of the slice at which each engine leaves the no-arbitrage range.
# fmt: off
CLIPPED_SEEDS = {
    "BachelierEngine": [
        10002, 10013, 10014, 10015, 10020, 10039, 10047, 10055, 10070, 10075, 10078, 10083, 10088, 10097, 10098,
        10115, 10127, 10128, 10144, 10148, 10149, 10155, 10161, 10181, 10182, 10183, 10184, 10186, 10203,
    ],
    "DengLiZhouEngine": [10028, 10115, 10177],
    "GaussHermiteEngine": [10057, 10058, 10099, 10109, 10114, 10117, 10143, 10146, 10154, 10176, 10188],
    "JohnsonEngine": [10039, 10161],
    "JuEngine": [10020],
    "MonteCarloEngine": [10182],  # it warns of a heavy tail, and gives no error estimate
    "ShiftedLognormalEngine": [10014, 10161],
    "TaylorEngine": [10012, 10017, 10039, 10044, 10049, 10053, 10128, 10148, 10181, 10192, 10207],
}
# fmt: on


@pytest.mark.slow
def test_wild_options_get_a_sound_price_or_one_of_our_errors():
    outcomes = list(search(3642, first_seed=10_000))
    assert [outcome for outcome in outcomes if outcome.verdict.startswith("FAULT")] == []
    assert len({outcome.engine for outcome in outcomes}) == len(ENGINES)
    clipped = {(outcome.engine, outcome.seed) for outcome in outcomes if outcome.clipped}
    assert clipped == {(engine, seed) for engine, seeds in CLIPPED_SEEDS.items() for seed in seeds}
    covered = [outcome.covered for outcome in outcomes if outcome.covered is not None]
    assert len(covered) > 200
    assert sum(covered) >= 0.99 * len(covered)


@pytest.mark.parametrize(
    ("spoil", "verdict", "covered"),
    [
        (lambda result: attrs.evolve(result, value=1e30), "FAULT range", None),
        (lambda result: attrs.evolve(result, upper_bound=result.value / 2), "FAULT bounds", None),
        (lambda result: attrs.evolve(result, value=1.01 * result.value), "priced", False),
        (lambda result: result.value / 0, "FAULT ZeroDivisionError", None),
    ],
)
def test_the_search_catches_a_spoilt_engine(spoil, verdict, covered):
    class SpoiltEngine(qb.QuadratureEngine):
        def calculate(self, option):
            return spoil(super().calculate(option))

    case = Case.of(0, qb.QuadratureEngine)
    outcome = Case(case.draw, SpoiltEngine(case.draw.process), lots=[1.0] * 4).run()
    assert (outcome.verdict, outcome.covered) == (verdict, covered)


def test_the_search_sees_through_clipping():
    class TooHigh(qb.BasketEngine):
        def price_call(self, basket):
            return qb.PricingResult(1e30)

    draw = Draw.of(0)
    assert Case(draw, TooHigh(draw.process), lots=[1.0] * 4).run().verdict == "FAULT clipped"


def test_the_search_catches_an_error_that_a_call_and_its_put_share():
    class LopsidedEngine(qb.QuadratureEngine):
        def calculate(self, option):
            result = super().calculate(option)
            return attrs.evolve(result, value=result.value + 1e-3 * draw.gross * (option.strike == draw.strike))

    draw = Draw.of(0)
    outcome = Case(draw, LopsidedEngine(draw.process), lots=[1.0, 0.0, 1.0, 1.0]).run()
    assert outcome.verdict == "FAULT parity"
    assert "opposite" in outcome.detail


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="there is no timer")
def test_the_search_stops_an_engine_that_never_ends(monkeypatch):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread gets the timer's signal")

    class EndlessEngine(qb.PricingEngine):
        def calculate(self, option):
            while True:
                pass

    monkeypatch.setattr("tests.search.cases.DEADLINE", 0.05)
    draw = Draw.of(0)
    assert Case(draw, EndlessEngine(draw.process), lots=[1.0] * 4).run().verdict == "FAULT slow"


@pytest.mark.slow
def test_the_draws_span_the_legal_ranges_and_reach_every_pair():
    draws = [Draw.of(seed) for seed in range(1500)]
    assert {len(draw.weights) for draw in draws} >= {1, 2, 3, 10, 100}
    assert max(np.ptp(np.log10(np.abs(draw.weights))) for draw in draws) > 11.8
    vols = np.concatenate([draw.process.vols for draw in draws if type(draw.process) is qb.BlackScholesProcess])
    assert vols.min() == 0
    assert vols.max() > 1.99
    expiries = [draw.expiry for draw in draws]
    assert min(expiries) < 1.2 * MINUTE
    assert max(expiries) > 29
    # About 7,000 options make 100,000 cases, and each engine is tried on at least half of a rare model's.
    assert min(collections.Counter(type(draw.process) for draw in draws)[model] for model in MODELS) > 200 * 1500 / 7000


@pytest.mark.slow
def test_runs_that_overlap_are_counted_together_once(tmp_path, capsys):
    first, second = str(tmp_path / "first.csv"), str(tmp_path / "second.csv")
    assert main(["--cases", "40", "--csv", first]) == main(["--cases", "60", "--csv", second]) == 0
    capsys.readouterr()
    assert main(["--summarise", first, second]) == 0
    assert "60 cases" in capsys.readouterr().out
    with records.writer(tmp_path / "spoilt.csv") as write:
        write(Outcome(99, "LevyEngine", "BlackScholesProcess", 2, "FAULT range", "too, large"))
    assert main(["--summarise", first, str(tmp_path / "spoilt.csv")]) == 1
    assert "FAULT range: 99 Levy BlackScholes: too, large" in capsys.readouterr().out
