"""Pricing on threads, and in child processes."""

import multiprocessing

import numba
import numpy as np
import pandas as pd
import pytest
import threadpoolctl

import qbasket as qb
from qbasket.pricing.chunks import QUICK_ROWS
from qbasket.workers import in_parallel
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
@pytest.mark.slow
def test_a_child_prices_after_its_parent_has_used_threads(method):
    _, process, option = exchange_option()
    option.engine = qb.QuadratureEngine(process)
    assert price_on_threads(option) == pytest.approx([exchange_price(100), exchange_price(101)], abs=2e-4)
    with multiprocessing.get_context(method).Pool(1) as pool:  # leaving it ends a child that hangs
        prices = pool.apply_async(price_on_threads, [option]).get(timeout=600)
    assert prices == pytest.approx([exchange_price(101), exchange_price(102)], abs=2e-4)
    assert process.market.spots["X"].value == 101


def blas_threads(_=None):
    """NumPy's own. SciPy's may have been loaded later, and we make no products with it."""
    libraries = [library for library in threadpoolctl.threadpool_info() if library["user_api"] == "blas"]
    return min(library["num_threads"] for library in libraries) if libraries else pytest.skip("no BLAS to control")


def test_matrix_products_keep_to_one_thread_until_the_last_of_overlapping_runs_ends():
    with threadpoolctl.threadpool_limits(2, user_api="blas"):
        first, second = in_parallel(blas_threads, range(3)), in_parallel(blas_threads, range(3))
        assert (next(first), next(second)) == (1, 1)
        first.close()
        assert blas_threads() == 1
        assert list(second) == [1, 1]
        assert blas_threads() == 2
