import pytest

import qbasket as qb


@pytest.mark.parametrize("path", ["C:\temp\new\trades.csv", "C:\books\01.csv", "C:\books\0.csv"])
def test_a_path_whose_backslashes_became_escapes_gets_a_hint(path):
    with pytest.raises(qb.InputError, match="forward slashes"):
        qb.read_trades(path)


@pytest.mark.parametrize("path", [r"C:\Users\desk\assets.csv", r"C:\temp\new.csv"])
def test_a_windows_path_in_a_market_file_gets_a_hint(tmp_path, path):
    (tmp_path / "market.toml").write_text(f'model = "black_scholes"\nrate = 0.04\nassets = "{path}"\ncorrelation = 0\n')
    with pytest.raises(qb.InputError, match="forward slashes"):
        qb.load_process(tmp_path / "market.toml")
