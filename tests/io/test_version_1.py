"""Later releases must read these files as they are, and go on writing these columns."""

import datetime
import json
import pathlib

import pandas as pd
import pytest
from click.testing import CliRunner

import qbasket as qb
from qbasket import cli
from qbasket.io.scenarios import read_scenarios

FOLDER = pathlib.Path(__file__).parent / "books" / "version_1"


@pytest.mark.parametrize("name", ["by_asset.csv", "by_leg.csv", "german.csv", "by_asset.xlsx"])
def test_files_of_trades_still_open(name):
    trades = qb.read_trades(FOLDER / name)
    assert list(trades.columns) == ["id", "kind", "strike", "expiry", "quantity", "Öl", "Shell", "desk", "error"]
    assert trades.fillna({"desk": "", "error": ""}).to_numpy().tolist() == [
        ["007", "call", 4.5, pd.Timestamp("2026-06-19"), 1000, 1, -2.5, "energy", ""],
        ["floor", "put", 70, pd.Timestamp("2026-09-04"), -500, 1, 0, "", ""],
    ]


def test_a_market_with_tables_and_curves_still_opens():
    market = (process := qb.load_process(FOLDER / "market.toml")).market
    assert {asset: quote.value for asset, quote in market.spots.items()} == {"Öl": 82, "Shell": 30}
    assert (market.valuation_date, market.day_count, market.futures) == (datetime.date(2026, 3, 2), "ACT/360", ("Öl",))
    assert (market.rate, dict(market.dividend_yields)) == (qb.YieldCurve([0.5, 2], [0.02, 0.03]), {"Shell": 0.04})
    assert process.vols == (qb.VolCurve(["2026-06-01", "2027-03-01"], [0.31, 0.28]), 0.22)
    assert process.correlation[0, 1] == 0.375


def test_a_scenario_file_still_opens():
    assert read_scenarios(FOLDER / "scenarios.toml", ["Öl", "Shell"]) == [
        qb.Scenario("glut", spots={"Öl": -0.15}, vols=[0.05, 0.02]),
        qb.Scenario("bad week", spots=-0.1, correlation=0.2, rate=-0.01, days=7),
    ]


@pytest.mark.parametrize(
    ("command", "columns"),
    [
        (["price", "-g", "delta,theta"], "price,value,error_estimate,warning,delta_Öl,delta_Shell,theta,desk"),
        (["compare", "-e", "auto"], "engine,value,error_estimate,lower_bound,upper_bound,difference,seconds,note"),
        (["scenarios", "-s", "scenarios.toml"], "value,pnl_glut,pnl_bad week,warning"),
    ],
)
def test_results_keep_their_columns(command, columns, tmp_path, monkeypatch):
    monkeypatch.chdir(FOLDER)
    output = tmp_path / "out.json"
    assert CliRunner().invoke(cli.main, [*command, "by_asset.csv", "-m", "market.toml", "-o", output]).exit_code == 0
    assert json.loads(output.read_text())[0].keys() >= {"id", "error", *columns.split(",")}
