"""Real Dask clusters, on loopback."""

import os
import pathlib

import attrs
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, get_task_stream

import qbasket as qb
from tests.support import exchange_option

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50)
    with cluster, Client(cluster) as client:
        yield client


def trades(count):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"X": 1.0, "Y": -1.0, "Z": rng.random(count).round(), "strike": rng.normal(20, 10, count)})
    return frame.assign(expiry=rng.uniform(-0.01, 1, count), kind=rng.choice(["call", "put", "neither"], count))


def test_a_book_gives_the_same_numbers_and_sends_its_market_once(client):
    engine = qb.QuadratureEngine(exchange_option()[1], 1e-5)
    with get_task_stream(client) as stream:
        table = qb.price_book(trades(20_000), engine, ["delta"], client=client)
    pd.testing.assert_frame_equal(table, qb.price_book(trades(20_000), engine, ["delta"]), check_exact=True)
    keys = [str(task["key"]) for task in stream.data]
    assert sum("deliver" in key for key in keys) <= 1 < sum("qbasket_task" in key for key in keys)


def test_scenarios_give_the_same_numbers_and_warnings(client):
    _, process, option = exchange_option()
    portfolio = qb.Portfolio()
    portfolio.add(option, 3)
    portfolio.add(qb.BasketOption({"X": 1, "Z": -1}, 40, 0.1, engine=qb.QuadratureEngine(process)))
    scenarios = [qb.Scenario(f"{days} days", spots={"X": 0.01}, days=days) for days in (0, 10, 50)]
    with pytest.warns(qb.ExpiredWarning, match="50 days"):
        remote = qb.run_scenarios(portfolio, scenarios, client)
    with pytest.warns(qb.ExpiredWarning):
        pd.testing.assert_frame_equal(remote, qb.run_scenarios(portfolio, scenarios), check_exact=True)
    with pytest.raises(qb.InputError, match="scenario 'wiped out'"):
        qb.run_scenarios(portfolio, [qb.Scenario("wiped out", spots=-1)], client)


@attrs.define(eq=False)
class Crashing(qb.QuadratureEngine):
    """Ends the first worker process that reaches a three-leg chunk."""

    marker: pathlib.Path | None = None

    def price_calls(self, baskets):
        if baskets.legs == 3 and not self.marker.exists():
            self.marker.write_text(str(os.getpid()))
            os._exit(1)
        return super().price_calls(baskets)


def test_a_worker_that_stops_mid_run_loses_no_row(client, tmp_path):
    process, workers = exchange_option()[1], client.run(os.getpid).values()
    table = qb.price_book(trades(40_000), Crashing(process, 1e-5, tmp_path / "crashed"), client=client)
    assert int((tmp_path / "crashed").read_text()) in workers
    pd.testing.assert_frame_equal(
        table, qb.price_book(trades(40_000), qb.QuadratureEngine(process, 1e-5)), check_exact=True
    )
