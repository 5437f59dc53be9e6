"""The quick look under jumps spares rows the full cross-check, and costs none of them its warning."""

import itertools

import numpy as np
import pandas as pd
import pytest

import qbasket as qb
from qbasket.techniques.accuracy import cross_checks
from qbasket.techniques.matching.conditioning import _repeated_legs


def test_each_pair_and_triple_points_to_the_moment_of_its_repeated_leg():
    pairs = [(i, j) for i in range(4) for j in range(i + 1)]
    triples = [(i, j, k) for i, j in pairs for k in range(j + 1)]
    for picks, places in zip((pairs, triples), _repeated_legs(4), strict=True):
        assert places.tolist() == [(0, 1 + legs[1], 5 + legs[1])[legs.count(legs[1]) - 1] for legs in picks]


@pytest.mark.parametrize(("intensity", "size"), list(itertools.product([0.02, 0.3, 2.0], [0.05, 0.2])))
def test_the_warnings_are_those_of_the_full_check(intensity, size, monkeypatch):
    rng, count = np.random.default_rng(0), 400
    market = qb.MarketData(dict.fromkeys("ABC", 100.0), rate=0.03)
    process = qb.DisplacedJumpDiffusionProcess(
        market, [0.15, 0.3, 0.4], 0.6, jump_intensities=intensity, jump_means=-size, jump_vols=size
    )
    weights = rng.uniform(-0.5, 1, (count, 3))
    trades = pd.DataFrame(weights, columns=list("ABC"))
    trades = trades.assign(
        strike=100 * weights.sum(axis=1) + rng.normal(0, 20, count), expiry=rng.uniform(0.05, 2, count)
    )
    cleared, screen = [], cross_checks.clearly_close

    def recorded(baskets, calls):
        cleared.append(screen(baskets, calls))
        return cleared[-1]

    def warnings_with(stand_in):
        monkeypatch.setattr(cross_checks, "clearly_close", stand_in)
        return qb.price_book(trades, qb.ShiftedLognormalEngine(process))["warning"].fillna("").tolist()

    expected = warnings_with(lambda baskets, calls: np.zeros(len(baskets), bool))
    assert warnings_with(recorded) == expected
    assert any(expected)
    assert np.concatenate(cleared).any()
