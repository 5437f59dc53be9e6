"""The progress bar."""

import io
import threading

import pandas as pd
import pytest

import qbasket as qb
from qbasket import progress
from tests.support import exchange_option


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.changed = threading.Condition()

    def isatty(self):
        return True

    def write(self, text):
        with self.changed:
            self.changed.notify_all()
            return super().write(text)

    def comes_to_show(self, text):
        with self.changed:
            return self.changed.wait_for(lambda: text in self.getvalue(), timeout=60)


def open_terminal(monkeypatch, quiet_seconds=0):
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "QUIET_SECONDS", quiet_seconds)
    return terminal


def portfolio(*options):
    book = qb.Portfolio()
    for option in options:
        book.add(option)
    return book


def spread(engine, strike=1.0):
    return qb.BasketOption({"X": 1, "Y": -1}, strike, 1.0, engine=engine)


RUNS = {
    "1 trades": lambda engine: qb.price_book(pd.DataFrame({"strike": [1], "expiry": 1, "X": 1, "Y": -1}), engine),
    "2 options": lambda engine: portfolio(spread(engine), spread(engine, 2)).npv(),
    "positions": lambda engine: portfolio(spread(engine), spread(type(engine)(engine.process))).npv(),
    "1 scenarios": lambda engine: qb.run_scenarios(spread(engine), [qb.Scenario("up", spots=0.1)]),
    "2 hedging steps": lambda engine: qb.backtest_delta_hedge(spread(engine), paths=2, steps=2),
}


@pytest.mark.parametrize("description", RUNS)
def test_the_bar_shows_before_the_first_price_is_found(description, monkeypatch):
    terminal, seen = open_terminal(monkeypatch), []

    class Waiting(qb.QuadratureEngine):
        def price_calls(self, baskets):
            seen.append(terminal.comes_to_show(f"{description}:   0%"))
            return super().price_calls(baskets)

    RUNS[description](Waiting(exchange_option()[1]))
    assert seen[0]


def test_a_stage_within_another_shares_its_line(monkeypatch):
    terminal = open_terminal(monkeypatch)
    with progress.progress(4, "scenarios") as whole, progress.progress(10, "options") as part:
        whole.done, part.done = 1, 3
        assert terminal.comes_to_show("scenarios:  25%")
        assert terminal.comes_to_show("options: 30%")
    assert "\n" not in terminal.getvalue()


def test_a_quick_run_shows_nothing_and_leaves_no_thread(monkeypatch):
    terminal = open_terminal(monkeypatch, quiet_seconds=600)
    assert list(progress.with_progress(range(3), 3, "steps")) == [0, 1, 2]
    assert not terminal.getvalue()
    assert "qbasket-progress" not in [thread.name for thread in threading.enumerate()]
