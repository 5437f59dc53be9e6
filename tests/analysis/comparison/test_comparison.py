import math

import pytest

import qbasket as qb
from tests.support import Listener, SampledVarianceGamma, VarianceGammaProcess, exchange_option, exchange_price


class BrokenEngine(qb.PricingEngine):
    def calculate(self, option):
        return 1 / 0


class NoisyEngine(qb.PricingEngine):
    def calculate(self, option):
        return qb.PricingResult(15.0, warnings=["a long warning " * 12 + "that ends here"])


def test_differences_are_from_the_row_with_the_least_error():
    _, process, option = exchange_option()
    engines = [
        qb.HermiteEngine(process),
        qb.MonteCarloEngine(process, control=None),
        qb.QuadratureEngine(process, 1e-10),
    ]
    table = qb.compare(option, engines)
    assert list(table.index) == ["HermiteEngine(moments=4)", "MonteCarloEngine", "QuadratureEngine"]
    assert table.attrs["reference"] == "QuadratureEngine"
    assert list(table["difference"]) == pytest.approx(list(table["value"] - exchange_price()), abs=1e-8)
    assert (table["seconds"] > 0).all()
    assert qb.compare(option, engines[2:] * 2).index[1] == "QuadratureEngine #2"


def test_a_failure_costs_only_its_row_and_the_option_is_left_alone():
    _, process, option = exchange_option()
    engine, listener = option.engine, Listener(option)
    table = qb.compare(option, [BrokenEngine(process), NoisyEngine(process), qb.AutoEngine(process)])
    assert math.isnan(table["value"].iloc[0])
    assert "ZeroDivisionError" in table["note"].iloc[0]
    assert table["note"].iloc[2] == "priced by QuadratureEngine"
    assert option.engine is engine
    assert not listener.heard
    assert "ends here" in " ".join(repr(table).split())
    assert "ends here" in table._repr_html_()
    assert max(map(len, repr(table).splitlines())) <= 120


@pytest.mark.parametrize("columns", [80, 120])
@pytest.mark.slow
def test_the_table_fits_the_terminal_with_a_line_an_engine(columns, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(columns))
    _, process, option = exchange_option()
    table = qb.compare(option, qb.all_engines(process))
    numbers, notes = repr(table).split("\n\n")
    assert max(map(len, repr(table).splitlines())) <= columns
    assert len(numbers.splitlines()) == len(table) + 1
    assert ("error_estimate" in numbers) == (columns == 120)
    assert numbers.count("no price") == table["value"].isna().sum() == 4
    assert numbers.count("*") == notes.count("\n* ") == (table["note"] != "").sum()


def test_a_note_stays_text_in_html():
    _, process, option = exchange_option()
    table = qb.compare(option, [BrokenEngine(process)])
    table["note"] = "<b>bold</b>"
    assert "&lt;b&gt;bold" in table._repr_html_()
    assert "No engine gave a price" in repr(table)


def test_what_is_no_engine_is_named():
    _, _, option = exchange_option()
    with pytest.raises(qb.InputError, match="QuadratureEngine"):
        qb.compare(option, [qb.QuadratureEngine])


def test_all_engines_has_one_of_each():
    bases = {qb.PricingEngine, qb.BatchEngine, qb.BasketEngine}
    exported = {getattr(qb, name) for name in qb.__all__ if name.endswith("Engine")} - bases
    assert sorted(type(engine).__name__ for engine in qb.all_engines(exchange_option()[1])) == sorted(
        engine.__name__ for engine in exported
    )


MARKET = qb.MarketData(dict.fromkeys("XYZ", 100.0), rate=0.0)


@pytest.mark.parametrize(
    ("process", "assets", "chosen"),
    [
        (qb.BlackScholesProcess(MARKET, 0.2, 0.5), "XYZ", "QuadratureEngine"),
        (qb.BachelierProcess(MARKET, 20, 0.5), "XYZ", "BachelierEngine"),
        (qb.DisplacedJumpDiffusionProcess(MARKET, 0.2, 0.5, 0, 0.1, 0.1), "XY", "QuadratureEngine"),
        (qb.HuangKouProcess(MARKET, 0.2, 0.5, 0.1, 0.1), "XY", "FourierEngine"),
        (qb.HuangKouProcess(MARKET, 0.2, 0.5, 0.1, 0.1), "XYZ", "QuadratureEngine"),
        (VarianceGammaProcess(MARKET, 0.2, 0.0, 0.1), "XY", "FourierEngine"),
        (SampledVarianceGamma(MARKET, 0.2, 0.0, 0.1), "XYZ", "MonteCarloEngine"),
    ],
)
@pytest.mark.slow
def test_auto_names_an_engine_that_meets_the_tolerance(process, assets, chosen):
    option = qb.BasketOption(dict.fromkeys(assets, 1), 100 * len(assets), 1.0, engine=qb.AutoEngine(process, 1e-4))
    assert option.result().engine == chosen
    assert option.result().error_estimate <= 1e-2 * len(assets)


def test_auto_warns_when_only_a_bound_is_left():
    engine = qb.AutoEngine(VarianceGammaProcess(MARKET, 0.2, 0.0, 0.1))
    with pytest.warns(qb.AccuracyWarning, match="this is a lower bound"):
        assert qb.BasketOption(dict.fromkeys("XYZ", 1), 300, 1.0, engine=engine).result().engine == "LowerBoundEngine"
