import pathlib
import runpy

import numpy as np
import pandas as pd
import pytest

EXAMPLES = pathlib.Path(__file__).parents[2] / "examples"
LECCADITO = runpy.run_path(str(EXAMPLES / "leccadito_tables.py"))


def test_table_2_is_reproduced_but_for_six_moments_where_ours_are_closer():
    table = LECCADITO["table_2"]()
    for method in ("shifted lognormal", "Hermite 4"):
        assert list(table[method, "qbasket"]) == pytest.approx(list(table[method, "paper"]), abs=5e-5)
    exact = [8.221720293, 16.46148688, 12.58850908, 1.145554962, 7.471756301, 9.781885815]
    assert list(table["price", "qbasket"]) == pytest.approx(exact, abs=2e-6)
    assert list(table["Hermite 6", "qbasket"]) == pytest.approx(exact, rel=1e-4)


def test_an_option_with_no_fit_counts_against_c1_and_not_in_c2():
    found = pd.DataFrame({"price": [10.0, 10.0, 20.0, 5.0], "method": [10.1, 9.5, 20.0, np.nan]})
    assert list(LECCADITO["scores"](found).loc["method"]) == pytest.approx([50, 2, 1])


def test_conditional_moments_score_best_on_random_scenarios():
    table = LECCADITO["scenario_table"](2, 6)
    assert table["C2"].idxmin() == "conditional moments"
    assert table.loc["conditional moments", "C2"] < table["paper's C2"].min()


def test_the_count_of_scenarios_is_an_argument(capsys):
    LECCADITO["main"](["1"])
    output = capsys.readouterr().out
    assert all(text in output for text in ("16.6215", "Set 1, 1 scenarios", "Set 2, 1 scenarios", "89.78"))
    with pytest.raises(SystemExit):
        LECCADITO["main"](["0"])
    assert "at least 1" in capsys.readouterr().err


def test_five_stocks_are_priced_by_every_route(capsys):
    table = runpy.run_path(str(EXAMPLES / "five_stocks.py"))["table"]
    output = capsys.readouterr().out
    assert all(price in output for price in ("2.1083", "2.1040", "1.8701"))
    plain, controlled = table.dropna().itertuples(index=False)
    for price, standard_error, _ in (plain, controlled):
        assert price == pytest.approx(2.108341, abs=4 * standard_error)
    assert controlled[1] < plain[1] / 10
    assert table.loc[["two moments matched", "three moments matched"], "error"].abs().max() < 1e-3
