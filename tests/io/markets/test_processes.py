import datetime
import os
import pathlib
import stat

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qbasket as qb
from qbasket.io import documents
from qbasket.io.markets.models import MODELS
from tests.models import PARAMETERS, every_model, sample_market, sample_process

# Later releases must open these files as they are. A new format gets a folder of its own.
VERSION_1 = pathlib.Path(__file__).parent / "version_1"
MARKET = """model = "black_scholes"
rate = 0.03
correlation = 0.5
[assets.X]
spot = 100
vol = 0.3
[assets.Y]
spot = 90
vol = 0.2
"""
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")


def bits(process):
    """Everything that a price depends on, in a form whose equality is that of the bits."""
    market, carry = process.market, process.market.carry()
    values = {name: getattr(process, name) for name in process.parameters}
    return (
        type(process),
        market.assets,
        market.spot_values().tobytes(),
        repr((carry.clock, carry.rate, carry.dividend_yields, carry.is_future.tolist())),
        {name: repr(v.tolist() if isinstance(v, np.ndarray) else v) for name, v in values.items()},
    )


def round_trip(process, folder):
    qb.save_process(process, folder / "saved.toml")
    return qb.load_process(folder / "saved.toml")


def load(folder, text, encoding="utf-8"):
    (folder / "market.toml").write_bytes(text.encode(encoding))
    return qb.load_process(folder / "market.toml")


def test_every_built_in_process_has_a_model_key():
    assert set(MODELS.values()) == set(PARAMETERS)


@every_model
def test_a_process_comes_back_to_the_last_bit(model, tmp_path):
    process = sample_process(model)
    assert bits(round_trip(process, tmp_path)) == bits(process)


@pytest.mark.parametrize("key", [key for key in MODELS if key != "forward_curve"])
def test_files_of_version_1_still_open(key):
    assert bits(qb.load_process(VERSION_1 / f"{key}.toml")) == bits(sample_process(MODELS[key]))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.dictionaries(
        st.text(min_size=1) | st.sampled_from(["file", "a.b", "007", " X", "x", "X", '"', "a\r\nb", "[\n  1,\n]"]),
        st.floats(allow_nan=False, allow_infinity=False),
        min_size=1,
        max_size=5,
    ),
    st.floats(0, 1),
)
@pytest.mark.slow
def test_any_names_and_floats_come_back_in_order(tmp_path_factory, spots, level):
    market = qb.MarketData(spots, level / 3, dividend_yields=-level, futures=list(spots)[::2])
    process = qb.BachelierProcess(market, vols=[min(abs(spot), 1e100) for spot in spots.values()], correlation=level)
    assert bits(round_trip(process, tmp_path_factory.getbasetemp())) == bits(process)


def test_dated_curves_stay_dated_and_quotes_save_their_values(tmp_path):
    days = [datetime.date(2026, 6, 1), datetime.date(2027, 6, 1)]
    rate, vols = qb.YieldCurve(days, [0.01, 0.1 + 0.2]), qb.VolCurve(days, [0.3, 1 / 3])
    yields = {"Y": qb.YieldCurve([0.5, 2], [0.01, 0.02]), "X": qb.Quote(0.04)}
    market = qb.MarketData({"Y": qb.Quote(9.0), "X": 8.0}, rate, yields, ["X"], "2026-01-02", "30/360")
    process = qb.BlackScholesProcess(market, {"X": vols, "Y": qb.Quote(0.2)}, qb.Quote(0.25))
    loaded = round_trip(process, tmp_path)
    assert bits(loaded) == bits(process)
    assert (loaded.market.rate, loaded.vols, loaded.inputs["correlation"]) == (rate, (0.2, vols), 0.25)


def test_a_labelled_correlation_is_saved_in_the_markets_order(tmp_path):
    frame = pd.DataFrame([[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]], list("ZYX"), list("ZYX"))
    loaded = round_trip(sample_process(qb.HuangKouProcess, common_jump_correlation=frame), tmp_path)
    assert loaded.common_jump_correlation[0].tolist() == [1, 0.3, 0.2]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_toml_in_other_encodings_loads(encoding, tmp_path):
    text = MARKET.replace("Y", '"Öl"').replace("\n", "\r\n")
    assert load(tmp_path, text, encoding).market.assets == ("X", "Öl")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rate", "format_version = 3\nnovelty = 1\nrate", "format_version is 3.*newer qbasket"),
        ("rate", "format_version = true\nrate", "whole number"),
        ("rate", "rat", "unknown key 'rat'; did you mean 'rate'"),
        ("rate = 0.03", "", "has no rate"),
        ("rate = 0.03", "rate = 3%", "not valid TOML.*line 2"),
        ("0.03", "{pillars = [1], rates = [0.03]}", "did you mean 'zero_rates'"),
        ("0.03", "{pillars = [1, 2], zero_rates = [0.03, true]}", "must hold numbers"),
        ("black_scholes", "os.system", "model must be one of"),
        ("vol = 0.2", "vols = 0.2", "'Y' has the unknown key 'vols'"),
        ("vol = 0.2", "vol = 0.2\nshift = 1", "unknown key 'shift'"),
        ("vol = 0.2", "", "'Y' has no vol"),
        ("vol = 0.2", 'vol = 0.2\nfuture = "false"', "true or false"),
        ("vol = 0.2", "vol = 0.2\n[parameters]\nvols = 0.1", "give each asset its vol"),
        ("vol = 0.2", "vol = 0.2\n[parameters]\ncorrelation = 0.1", "given twice"),
        ("vol = 0.2", "vol = 0.2\n[parameters]\nbeta = 0.1", "unknown key 'beta'"),
        ("vol = 0.2", "vol = 0.2\n[curves.Y]\nvol = 0.1", "both assets and curves"),
        ("correlation = 0.5", "", "has no correlation"),
        ("0.5", "[[1, true], [true, 1]]", "must hold numbers"),
        ("0.5", '"absent.csv"', "cannot read .*absent.csv"),
    ],
)
def test_a_bad_file_is_refused_by_name(old, new, message, tmp_path):
    with pytest.raises(qb.InputError, match=f"market.toml: .*{message}"):
        load(tmp_path, MARKET.replace(old, new))


def test_a_file_beyond_the_limit_is_neither_read_nor_written(tmp_path, monkeypatch):
    monkeypatch.setattr(documents, "MAX_BYTES", 50)
    with pytest.raises(qb.InputError, match="at most"):
        load(tmp_path, MARKET)
    with pytest.raises(qb.InputError, match="at most"):
        qb.save_process(sample_process(qb.BachelierProcess), tmp_path / "market.toml")
    assert (tmp_path / "market.toml").read_text() == MARKET


def test_a_subclass_is_not_saved_as_its_parent(tmp_path):
    @attrs.define(eq=False)
    class Mine(qb.BlackScholesProcess):
        pass

    with pytest.raises(qb.InputError, match="Mine is not a built-in"):
        qb.save_process(Mine(sample_market(), 0.2, 0.5), tmp_path / "mine.toml")
    assert not list(tmp_path.iterdir())


def test_a_failed_save_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    process = load(tmp_path, MARKET)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(qb.InputError, match="No space left"):
        qb.save_process(process, tmp_path / "market.toml")
    assert [path.read_text() for path in tmp_path.iterdir()] == [MARKET]


@posix
def test_a_save_follows_a_link_and_keeps_permissions(tmp_path):
    real, link = tmp_path / "real.toml", tmp_path / "link.toml"
    real.touch()
    real.chmod(0o640)
    link.symlink_to(real)
    qb.save_process(sample_process(qb.WishartProcess), link)
    assert link.is_symlink()
    assert real.read_text().startswith('format_version = 1\nmodel = "wishart"')
    assert stat.S_IMODE(real.stat().st_mode) == 0o640


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("vol = 0.3", "vol = 34", "vols of 'X' is 34, which means 3400%; for 34% write 0.34"),
        ("vol = 0.3", "vol = {pillars = [1, 2], vols = [0.3, 34]}", "vols of 'X' is 34"),
        ("rate = 0.03", "rate = 4", "rate is 4"),
        ("rate = 0.03", "rate = {pillars = [1], zero_rates = [-2]}", "rate is -2"),
        ("vol = 0.2", "vol = 0.2\ndividend_yield = 1.5", "dividend_yields of 'Y' is 1.5"),
    ],
)
def test_a_percentage_in_place_of_a_fraction_is_warned_of(old, new, words, tmp_path):
    (tmp_path / "market.toml").write_text(MARKET.replace(old, new))
    with pytest.warns(qb.AccuracyWarning, match=words):
        qb.load_process(tmp_path / "market.toml")


def test_a_table_is_neither_loaded_as_a_market_nor_overwritten_by_one(tmp_path):
    (table := tmp_path / "assets.csv").write_text("asset,spot\nX,1\n")
    with pytest.raises(qb.InputError, match="kept in TOML"):
        qb.save_process(sample_process(qb.BachelierProcess), table)
    with pytest.raises(qb.InputError, match="kept in TOML"):
        qb.load_process(table)
    assert table.read_text() == "asset,spot\nX,1\n"
