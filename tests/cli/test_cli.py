import json
import os
import pathlib
import re
import shlex
import shutil
import socket
import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner

import qbasket as qb
from qbasket import cli
from qbasket.cli import commands, scheduler

ROOT = pathlib.Path(__file__).parents[2]
HEADER = "id,kind,strike,expiry,quantity,Brent,WTI\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command on a copy of the sample book, in the copy's folder."""
    monkeypatch.chdir(shutil.copytree(ROOT / "examples" / "book", tmp_path / "book"))

    def run(command, *options, trades=None):
        if trades:
            pathlib.Path("trades.csv").write_text(trades, encoding="utf-8")
        return CliRunner().invoke(cli.main, [command, "trades.csv", "--market", "market.toml", *options])

    return run


def brent_wti(spot_factor=1.0):
    """The sample's first trade, priced without the files, and by another method."""
    rate, spots = qb.YieldCurve([0.25, 1.0], [0.036, 0.034]), {"Brent": 82 * spot_factor, "WTI": 78 * spot_factor}
    process = qb.BlackScholesProcess(qb.MarketData(spots, rate, futures=list(spots)), [0.28, 0.3], 0.9)
    return qb.BasketOption({"Brent": 1, "WTI": -1}, 4, 183 / 365, engine=qb.FourierEngine(process, 1e-9))


@pytest.mark.slow
def test_the_readmes_command_prints_the_readmes_table():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    ((line, table),) = re.findall(r"^(\.venv/bin/qbasket .*?)\n```\n\n```text\n(.*?)```", readme, re.M | re.S)
    script = shutil.which("qbasket", path=os.path.dirname(sys.executable))
    done = subprocess.run([script, *shlex.split(line)[1:]], cwd=ROOT, capture_output=True, text=True, check=True)
    # An error estimate's digits depend on the processor.
    assert re.sub(r"\S+e-\d+", "", done.stdout).split() == re.sub(r"\S+e-\d+", "", table).split()


def test_price_writes_prices_and_greeks(run):
    done = run("price", "--greeks", "delta,theta", "--tolerance", "1e-8", "-o", "out.json")
    assert done.exit_code == 0
    first = json.loads(pathlib.Path("out.json").read_text())[0]
    assert first["price"] == pytest.approx(brent_wti().npv(), abs=2e-6)
    assert first["delta_WTI"] == pytest.approx(5000 * brent_wti().delta()["WTI"], rel=1e-5)


@pytest.mark.parametrize("command", [["price"], ["scenarios", "--spots", "-0.1"], ["compare", "-e", "kirk"]])
def test_a_bad_row_costs_only_itself_and_is_counted(run, command):
    trades = HEADER + "good,call,4,2026-09-01,1,1,-1\n=bad\x1b[2J,straddle,4,2026-09-01,1,1,-1\n"
    done = run(*command, "-o", "out.csv", trades=trades)
    assert done.exit_code == 1
    assert re.search(r"1 of 2 trades failed:\n  =bad\\x1b\[2J: .*line 3.*straddle", done.stderr)
    rows = pd.read_csv("out.csv")
    assert rows["value"][0] == pytest.approx(brent_wti().npv(), rel=1e-3)
    assert rows["id"][1].startswith("'=bad")
    assert rows["value"].isna()[1]
    assert re.search(r"total +-\n|partial_pnl|1 of 2", done.stdout)


@pytest.mark.parametrize("command", [["price"], ["scenarios", "--days", "1"], ["compare", "-e", "kirk"]])
def test_a_book_of_only_bad_rows_is_still_reported(run, command):
    done = run(*command, trades=HEADER + "a,call,x,0.5,1,1,-1\nb,call,x,0.5,1,1,-1\n")
    assert (done.exit_code, "2 of 2 trades failed" in done.stderr) == (1, True)


def test_a_long_book_is_cut_but_its_total_is_whole_and_warnings_are_counted(run):
    rows = [f"t{i},call,4,2026-09-01,1,1,-1\n" for i in range(100)] + ["old,call,4,2025-09-01,1,1,-1\n"]
    done = run("price", trades=HEADER + "".join(rows))
    assert done.exit_code == 0
    assert "... 71 more rows" in done.stdout
    assert float(done.stdout.split()[-1]) == pytest.approx(100 * brent_wti().npv(), abs=1e-3)
    assert "1 of 101 trades had warnings" in done.stderr


def test_options_settle_an_unclear_file(run):
    trades = "strike\texpiry\tBrent\tWTI\tdesk no\n4,000\t01/09/2026\t1\t-1\t7\n"
    assert "--decimal" in run("price", trades=trades).stderr
    assert "--date-order" in run("price", "--decimal", ",").stderr
    done = run("price", "--decimal", ",", "--date-order", "dmy", "--carry", "desk no", "-o", "out.csv")
    assert done.exit_code == 0
    assert pd.read_csv("out.csv")["price"][0] == pytest.approx(brent_wti().npv(), abs=2e-4)


def test_compare_shows_one_trade_with_its_notes(run):
    done = run("compare", "--id", "brent-wti", "-e", "quadrature,KirkEngine,levy")
    assert done.exit_code == 0
    assert float(re.search(r"KirkEngine +(\S+)", done.stdout)[1]) == pytest.approx(brent_wti().npv(), rel=1e-3)
    assert "LevyEngine needs weights of one sign" in done.stdout
    assert re.search(r"KirkEngine +4 of 8", run("compare", "-e", "quadrature,kirk").stdout)


def test_scenarios_come_from_a_file_and_from_flags(run):
    done = run("scenarios", "-s", "scenarios.toml", "--spots", "-0.1", "--correlation", "0.3", "-o", "out.csv")
    assert done.exit_code == 0
    rows = pd.read_csv("out.csv")
    assert list(rows.columns[2:6]) == ["pnl_glut", "pnl_crash", "pnl_quiet week", "pnl_spots -0.1"]
    assert rows["pnl_spots -0.1"][0] == pytest.approx(5000 * (brent_wti(0.9).npv() - brent_wti().npv()), abs=0.01)
    assert f"{rows['pnl_crash'].sum():,.2f}" in done.stdout
    assert re.search("1 warning:\n.*repaired", done.stderr)


@pytest.mark.parametrize(("move", "message"), [("spot = 0.1", "'spots'"), ("spots = {WIT = 0.1}", "'WTI'")])
def test_a_misspelt_scenario_is_refused(run, move, message):
    pathlib.Path("scenarios.toml").write_text(f"[scenarios.up]\n{move}")
    assert f"did you mean {message}" in run("scenarios", "-s", "scenarios.toml").stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "trades.csv"], "one of the inputs"),
        (["-o", "../book/assets.csv"], "one of the inputs"),
        (["-o", "absent/out.csv"], "no folder"),
        (["-o", "out.txt"], "must end in"),
        (["--market", "absent.toml"], "cannot read absent.toml"),
        (["-e", "quadratur"], "did you mean 'quadrature'"),
        (["-e", "kirk", "--tolerance", "1e-4"], "has no tolerance"),
        (["-g", "vanna"], "--greeks must be one of"),
        (["--scheduler", ""], "--scheduler is empty"),
    ],
)
def test_bad_options_stop_it_before_any_pricing(run, options, message, monkeypatch):
    monkeypatch.setattr(commands, "price_book", None)
    done = run("price", *options)
    assert (done.exit_code, done.stderr.count("\n")) == (2, 1)
    assert message in done.stderr


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [(KeyboardInterrupt(), 130, "Interrupted.\n"), (KeyError("x"), 2, "Error: KeyError: 'x'\n")],
)
def test_whatever_stops_a_run_gives_one_line(run, error, status, message, monkeypatch):
    def stop(*_, **__):
        raise error

    monkeypatch.setattr(commands, "price_book", stop)
    done = run("price", "-o", "out.csv")
    assert (done.exit_code, done.stderr, os.path.exists("out.csv")) == (status, message, False)


@pytest.mark.slow
def test_a_scheduler_gives_the_local_numbers(run):
    distributed = pytest.importorskip("distributed")
    settings = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster:
        done = run("price", "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks
    assert (done.exit_code, done.stdout) == (0, run("price").stdout)


@pytest.mark.slow
def test_an_absent_scheduler_gives_one_line(run, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(scheduler, "CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        done = run("price", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert (done.exit_code, done.stderr.count("\n")) == (2, 1)
    assert "cannot reach a Dask scheduler" in done.stderr


def test_a_doubtful_market_is_warned_of_and_a_code_page_can_be_named(run):
    market = pathlib.Path("market.toml")
    market.write_text(market.read_text().replace("0.033", "3.3"))
    pathlib.Path("trades.csv").write_text(f"{HEADER}Łódź,call,4,0.5,1,1,-1\n", encoding="cp1250")
    result = run("price", "--encoding", "cp1250")
    assert result.exit_code == 0
    assert "Łódź" in result.stdout
    assert result.stderr.startswith("1 warning:\n  rate is 3.3")
    assert "as in --encoding 'cp1252'" in run("price").stderr


@pytest.mark.parametrize("command", [["price"], ["compare", "-e", "kirk"], ["scenarios", "--spots", "0.1"]])
def test_a_column_that_is_not_understood_is_named_once_unless_it_is_carried(run, command):
    trades = HEADER.replace("\n", ",Colour\n") + "".join(
        f"{name},call,4,0.5,1,1,-1,{name}ish\n" for name in ("red", "pink")
    )
    done = run(*command, trades=trades)
    assert (done.exit_code, done.stderr.count("'Colour' is not understood")) == (0, 1)
    assert "Colour" not in run(*command, "--carry", "Colour").stderr
