import runpy

import numpy as np
import pandas as pd
import pytest

from tests.examples.test_examples import ROOT

# From a separate quadrature.
SIX_ASSET_PRICES = [15.011369, 12.396054, 10.095698, 10.268210, 7.502286, 5.260201, 22.164743, 19.657294, 17.349481]


def test_gauss_hermite_is_far_nearer_than_bachelier_on_the_six_asset_spreads(capsys):
    runpy.run_path(str(ROOT / "examples" / "gauss_hermite_spread.py"), run_name="__main__")
    exact, series, normal = np.array([line.split()[2:5] for line in capsys.readouterr().out.splitlines()[1:]], float).T
    assert exact == pytest.approx(SIX_ASSET_PRICES, abs=2e-5)
    assert series == pytest.approx(SIX_ASSET_PRICES, abs=7e-4)
    assert np.all(np.abs(normal - exact) > 50 * np.abs(series - exact))


def test_all_26_taylor_prices_of_olivares_tables_are_reproduced(capsys):
    example = runpy.run_path(str(ROOT / "examples" / "olivares_tables.py"), run_name="__main__")
    assert capsys.readouterr().out.count("Table") == 3
    rows = pd.concat(map(example["table"], example["TABLES"].values()))
    assert len(rows) == 13
    assert rows[["our 1st", "our 2nd"]].to_numpy() == pytest.approx(
        rows[["paper 1st", "paper 2nd"]].to_numpy(), abs=5e-5
    )
    assert rows["2nd warns"][(rows["our 2nd"] / rows["exact"] - 1).abs() > 0.01].tolist() == [True] * 5
