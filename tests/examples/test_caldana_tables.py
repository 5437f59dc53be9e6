import pathlib
import runpy

import pytest

EXAMPLE = runpy.run_path(str(pathlib.Path(__file__).parents[2] / "examples" / "caldana_tables.py"))


def disputed(number):
    """The strikes at which each column's printed figure is marked as wrong."""
    printed = EXAMPLE["compare"](EXAMPLE["TABLES"][number]).xs("paper", axis=1, level=1)
    return {name: strikes for name in printed if (strikes := list(printed.index[printed[name].str.endswith("*")]))}


def test_table_2_is_reproduced():
    assert disputed("2") == {}


def test_table_7_has_wrong_am_gm_columns_but_sound_prices():
    marked = disputed("7")
    assert len(marked["AM-GM upper"]) == 11
    assert "price" not in marked


def test_a_chosen_table_is_printed_with_its_remarks(capsys):
    EXAMPLE["main"](["10"])
    output = capsys.readouterr().out
    assert output.count("Table ") == 1
    assert all(text in output for text in ("56.7049*", "56.5580", "No column can be reproduced"))


def test_an_unknown_table_is_refused(capsys):
    with pytest.raises(SystemExit):
        EXAMPLE["main"](["12"])
    assert "no table 12" in capsys.readouterr().err
