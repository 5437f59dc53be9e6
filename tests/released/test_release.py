"""Programs written against a release, and files stored with it, still work. Add to the folders here, and edit none."""

import inspect
import io
import json
import math
import pathlib
import pickle
import pkgutil
import runpy
import subprocess
import sys

import attrs
import click
import numpy as np
import pandas as pd
import pytest

import qbasket as qb
from qbasket import cli, pickles
from qbasket.analysis.books.source_lines import line_prefixes

RELEASE = pathlib.Path(__file__).parent / "e45b2ea"
API, PRICES = (json.loads((RELEASE / name).read_bytes()) for name in ("api.json", "prices.json"))
MARGRABE = 100 * math.erf(0.1 / math.sqrt(2))  # of the option in the .pkl files
pytestmark = pytest.mark.filterwarnings("ignore::qbasket.AccuracyWarning")


def loaded(name):
    return pickle.loads((RELEASE / name).read_bytes())


def names_in(data):
    """The qbasket modules and members that a pickle names."""
    found = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            found.add(f"{module}.{name}")
            return super().find_class(module, name)

    Recorder(io.BytesIO(data)).load()
    return {name for name in found if name.startswith("qbasket")}


def test_every_name_keeps_its_arguments():
    for name, old in API["names"].items():
        member = pkgutil.resolve_name(name)
        if old is None:
            continue
        new = inspect.signature(member).parameters
        positional = [argument for argument, kind, _ in old if kind.startswith("POSITIONAL")]
        assert list(new)[: len(positional)] == positional, name
        assert all(new[argument].kind.name.startswith("POSITIONAL") for argument in positional), name
        for argument, _, default in old:
            assert default in ("required", "other", repr(new[argument].default)), (name, argument)
        added = [new[argument] for argument in new.keys() - {argument for argument, _, _ in old}]
        assert all(each.default is not each.empty or each.kind.name.startswith("VAR") for each in added), name


def test_every_flag_is_kept():
    for name, old in API["flags"].items():
        command = cli.main.commands[name]
        options = command.get_params(click.Context(command, help_option_names=["-h", "--help"]))
        assert set(old) <= {flag for option in options for flag in option.opts}


def test_the_released_program_runs(capsys):
    runpy.run_path(str(RELEASE / "quickstart.py"), run_name="__main__")
    assert "QuadratureEngine" in capsys.readouterr().out


@pytest.mark.parametrize("model", PRICES)
def test_a_pickled_portfolio_prices_the_same_and_is_stored_again_by_public_names(model):
    book = loaded(f"{model}.pickle")
    assert book.report()["price"].to_dict() == pytest.approx(PRICES[model], rel=1e-3)
    data = pickle.dumps(book)
    assert names_in(data) == {"qbasket.pickles.restore"}
    assert b"_inputs" not in data
    assert b"_positions" not in data
    assert pickle.loads(data).report().equals(book.report())


@pytest.mark.parametrize("model", PRICES)
def test_a_saved_market_prices_the_same(model):
    process = qb.load_process(RELEASE / f"{model}.toml")
    strike = round(float(process.market.forwards(0.5).iloc[:2] @ [0.6, 0.4]), 2)
    weights = dict(zip(process.market.assets, [0.6, 0.4], strict=False))
    price = qb.BasketOption(weights, strike, 0.5, "put", qb.AutoEngine(process)).npv()
    assert price == pytest.approx(PRICES[model]["AutoEngine"], abs=4e-6 * abs(strike))


@pytest.mark.parametrize("again", [False, True], ids=["as released", "stored again"])
def test_results_scenarios_laws_and_subclasses_open_whole(again):
    stored = loaded("other_objects.pkl")
    stored = pickle.loads(pickle.dumps(stored)) if again else stored
    option, basket = stored["option"], stored["basket"]
    prices = option.npv(), stored["tagged"].npv(), stored["result"].value, stored["hedge"].premium
    assert prices == pytest.approx([MARGRABE] * 4)
    assert stored["tagged"].tag == "hedge"
    assert stored["scenario"] == qb.Scenario("crash", spots={"A": -0.1}, days=1)
    assert [engine.price(option).value for engine in stored["spread_engines"]] == pytest.approx([MARGRABE] * 2)
    assert option.engine.price_calls(basket.as_batch()).values == pytest.approx([MARGRABE])
    assert basket.as_batch().take(np.array([0, 0])).row(1).amounts.tolist() == [100, -100]
    for law in stored["laws"]:
        assert law.log_mgf(np.eye(len(law.assets))) == pytest.approx(0, abs=1e-12)


@pytest.mark.skipif(int(pd.__version__.split(".")[0]) < 3, reason="pandas 3 pickled these")
@pytest.mark.parametrize("again", [False, True], ids=["as released", "stored again"])
def test_tables_open_whole(again):
    stored = loaded("frames.pkl")
    if again:
        data = pickle.dumps(stored)
        assert names_in(data) == {"qbasket.pickles.restore"}
        stored = pickle.loads(data)
    assert "Differences are from QuadratureEngine" in repr(stored["comparison"])
    assert line_prefixes(stored["trades"], np.array([1])) == ["line 3: "]
    assert stored["calibration"].process.vols[0] == pytest.approx(0.2)


@pytest.mark.slow
def test_an_old_pickle_opens_before_qbasket_is_imported():
    program = "import pickle; assert pickle.loads(b'cqbasket.analysis.scenarios\\nScenario\\n.').__name__ == 'Scenario'"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_field_that_a_pickle_lacks_takes_its_default():
    @attrs.define(eq=False)
    class Later(qb.BlackScholesProcess):
        skew: float = qb.parameter("scalar", default=0.5)
        notes: tuple = attrs.field(factory=list, converter=tuple)

    state = qb.BlackScholesProcess(qb.MarketData({"A": 1.0}, 0.0), 0.2)._stored()
    process = pickles.restore(Later, pickles.VERSION, state)
    assert (process.vols.tolist(), process.skew, process.notes) == ([0.2], 0.5, ())


@pytest.mark.parametrize(("kind", "version"), [("Quote", pickles.VERSION + 1), ("LaterEngine", pickles.VERSION)])
def test_a_pickle_from_a_later_release_is_refused(kind, version):
    with pytest.raises(qb.InputError, match="upgrade qbasket"):
        pickles.restore(kind, version, {"value": 1.0})
