"""What `AutoEngine` advises when it misses its tolerance can be done, and helps."""

import re

import pytest

import qbasket as qb
from qbasket.engines import auto
from tests.models import sample_process


def test_each_remedy_for_a_missed_tolerance_removes_the_warning(monkeypatch):
    monkeypatch.setattr(auto, "MOST_PATHS", 2**9)
    process = sample_process(qb.MultiHestonFXProcess)
    option = qb.BasketOption({"X": 1, "Y": -0.6, "Z": -0.7}, 4.0, 1.0, engine=qb.AutoEngine(process, 5e-5))
    with pytest.warns(qb.AccuracyWarning, match="stops at 512 paths, so use MonteCarloEngine with this tolerance"):
        (message,) = option.result().warnings
    assert "raise paths" not in message
    reached = float(re.search(r"reached (\S+) of", message)[1])
    for engine in qb.MonteCarloEngine(process, tolerance=5e-5), qb.AutoEngine(process, 1.1 * reached):
        option.engine = engine
        assert not option.result().warnings
