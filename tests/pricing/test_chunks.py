"""The size of a chunk follows the cost of its rows."""

import numba
import pandas as pd
import pytest

import qbasket as qb
from qbasket.analysis.books.contracts import BookContracts
from qbasket.analysis.books.trades import Trades
from qbasket.pricing.chunks import QUICK_ROWS
from tests.models import sample_process


def first_size(engine, legs):
    market = engine.process.market
    trades = pd.DataFrame({"strike": range(5000), "expiry": 1.0, **dict.fromkeys(market.assets[:legs], 1.0)})
    (whole,) = BookContracts(Trades.of(trades, market, ()), market).chunks()
    return len(next(whole.cut(engine)).rows)


@pytest.mark.parametrize("threads", [1, 8])
@pytest.mark.parametrize(
    ("model", "engine", "legs", "fewest", "most"),
    [
        (qb.BlackScholesProcess, qb.AutoEngine, 3, QUICK_ROWS, QUICK_ROWS),
        (qb.DisplacedJumpDiffusionProcess, qb.ConditionalMomentEngine, 3, QUICK_ROWS, QUICK_ROWS),
        (qb.DisplacedJumpDiffusionProcess, qb.AutoEngine, 3, 16, 128),
        (qb.HuangKouProcess, qb.AutoEngine, 2, 2, 16),
        (qb.MultiHestonFXProcess, qb.AutoEngine, 2, 2, 16),
        (qb.HuangKouProcess, qb.AutoEngine, 3, 1, 1),
        (qb.MeanRevertingJumpProcess, qb.QuadratureEngine, 3, 1, 1),
        (qb.WishartProcess, qb.AutoEngine, 3, 1, 1),
    ],
)
def test_slower_rows_go_in_smaller_chunks(model, engine, legs, fewest, most, threads, monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
    assert fewest <= first_size(engine(sample_process(model)), legs) <= most


def test_jumps_of_an_asset_that_no_row_holds_cost_nothing():
    process = sample_process(qb.DisplacedJumpDiffusionProcess, jump_intensities=[0, 0, 1])
    assert first_size(qb.AutoEngine(process), 2) == QUICK_ROWS
