"""Real Dask clusters, on loopback."""

import os
import pathlib
import shutil
import sys
import types

import attrs
import dask
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, get_task_stream

import qbasket as qb
from tests.curve_book import curve_engine, desk_book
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


def test_scenarios_on_curves_and_averages_give_the_same_numbers(client):
    book = desk_book(curve_engine())
    scenarios = [qb.Scenario("week", spots={"Brent": 0.1}, days=7), qb.Scenario("apart", correlation=-0.2)]
    remote = qb.run_scenarios(book, scenarios, client)
    pd.testing.assert_frame_equal(remote, qb.run_scenarios(book, scenarios), check_exact=True)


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


@pytest.fixture
def spoil(client):
    """Restarts qbasket on one worker from another folder, or with none at all, and returns the worker's address."""
    address = min(client.nthreads())

    def swap(folder):
        ours = {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] == "qbasket"}
        sys.before_swap = ours, sys.path.copy()
        if folder:
            sys.path.insert(0, folder)
        else:
            sys.modules["qbasket"] = None

    def restore():
        for name in [name for name in sys.modules if name.partition(".")[0] == "qbasket"]:
            del sys.modules[name]
        ours, sys.path[:] = sys.before_swap
        sys.modules.update(ours)

    def spoil(folder=None):
        client.run(swap, folder and str(folder), workers=[address])
        return address

    yield spoil
    client.run(restore, workers=[address])


@pytest.fixture
def copy(tmp_path):
    """The package's source in another folder."""
    return shutil.copytree(qb.__path__[0], tmp_path / "qbasket", ignore=shutil.ignore_patterns("__pycache__"))


def price_on(client, count=10):
    return qb.price_book(trades(count), qb.QuadratureEngine(exchange_option()[1], 1e-5), client=client)


def test_a_worker_without_qbasket_is_named(client, spoil):
    with pytest.raises(qb.InputError, match=f"worker at {spoil()} cannot import qbasket.*install the same code"):
        price_on(client)
    with pytest.raises(qb.InputError, match="cannot import qbasket"):
        qb.run_scenarios(exchange_option()[2], [qb.Scenario("up", spots=0.1)], client)


def test_a_worker_with_other_code_under_the_same_version_number_is_named(client, spoil, copy):
    with (copy / "engines" / "kirk.py").open("a") as source:
        source.write("CHANGED = True\n")
    with pytest.raises(qb.InputError, match=f"worker at {spoil(copy.parent)} has another version of qbasket"):
        price_on(client)


def test_a_worker_with_a_release_that_has_no_checksum_is_named(client, spoil, copy):
    (copy / "release.py").unlink()
    with pytest.raises(qb.InputError, match=f"worker at {spoil(copy.parent)} has an older version of qbasket"):
        price_on(client)


def test_the_same_code_in_another_folder_and_with_other_line_ends_has_the_same_checksum(client, spoil, copy):
    source = copy / "engines" / "kirk.py"
    source.write_bytes(source.read_bytes().replace(b"\n", b"\r\n"))
    address = spoil(copy.parent)

    def found():
        import qbasket.release

        return qbasket.release.__file__, qbasket.release.CHECKSUM

    assert client.run(found)[address] == (str(copy / "release.py"), found()[1])


def test_a_worker_that_missed_the_first_check_is_caught_by_its_task(client, spoil, monkeypatch):
    address = spoil()
    with monkeypatch.context() as patch, dask.annotate(workers=[address]):
        patch.setattr(client, "run", lambda *_, **__: {})
        with pytest.raises(qb.InputError, match=f"worker at {address} cannot import qbasket"):
            price_on(client)


def test_a_worker_without_the_module_of_a_users_engine_says_which(client, monkeypatch):
    module = types.ModuleType("desk_engines")
    module.__file__ = "desk_engines.py"
    module.Own = type("Own", (qb.QuadratureEngine,), {"__module__": "desk_engines"})
    monkeypatch.setitem(sys.modules, "desk_engines", module)
    with pytest.raises(qb.InputError, match=r"lacks something that this run needs .*desk_engines"):
        qb.price_book(trades(10), module.Own(exchange_option()[1]), client=client)
