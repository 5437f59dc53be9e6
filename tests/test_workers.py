"""Pricing in child processes."""

import multiprocessing

import numba
import numpy as np
import pandas as pd
import pytest

import qbasket as qb
from qbasket.engines.core.chunks import QUICK_ROWS
from tests.support import exchange_option, exchange_price


def price_on_threads(option):
    """A book of several chunks, and then the option after a tick."""
    trades = pd.DataFrame({"strike": np.zeros(2 * QUICK_ROWS + 1), "expiry": 1.0, "X": 1.0, "Y": -1.0})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
        prices = qb.price_book(trades, option.engine)["price"].unique().tolist()
    option.engine.process.market.spots["X"].value += 1
    return [*prices, option.npv()]


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
@pytest.mark.filterwarnings("ignore:.*is multi-threaded:DeprecationWarning")  # other tests leave threads behind
def test_a_child_prices_after_its_parent_has_used_threads(method):
    _, process, option = exchange_option()
    option.engine = qb.QuadratureEngine(process)
    assert price_on_threads(option) == pytest.approx([exchange_price(100), exchange_price(101)], abs=2e-4)
    with multiprocessing.get_context(method).Pool(1) as pool:  # leaving it ends a child that hangs
        prices = pool.apply_async(price_on_threads, [option]).get(timeout=600)
    assert prices == pytest.approx([exchange_price(101), exchange_price(102)], abs=2e-4)
    assert process.market.spots["X"].value == 101
