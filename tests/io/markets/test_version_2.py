"""What version 2 of the format added, written out in the file."""

import datetime
import pathlib
import tomllib

import pytest

import qbasket as qb

INPUTS = ("fixings", "holidays", "contracts", "dividends", "quantos")
RELEASED = pathlib.Path(__file__).parents[2] / "released" / "e45b2ea"


def saved(process, folder):
    qb.save_process(process, folder / "market.toml")
    version = tomllib.loads((folder / "market.toml").read_text(encoding="utf-8"))["format_version"]
    return qb.load_process(folder / "market.toml"), version


@pytest.mark.parametrize("model", [qb.BlackScholesProcess, qb.ForwardCurveProcess])
@pytest.mark.parametrize(
    ("curve", "share"),
    [("CL", "BP"), ("file", "sheet"), ("sheet", "file"), ('Öl "A".1', "2026-06-01"), ("0.5", "a\nb")],
)
def test_every_input_is_saved_exactly(tmp_path, model, curve, share):
    rates = qb.YieldCurve(["2026-09-01", "2027-09-01"], [0.01, 1 / 30])
    dividends = {"2026-08-13": 0.1 + 0.2, 1 / 3: 0.07, 1: 0.08, 1e-7: 0.01}
    market = qb.MarketData(
        {"Q": 69.0, share: 5.0, "N": 70.0},
        rate=0.03,
        dividend_yields={curve: 0.01},
        futures=[curve],
        valuation_date="2026-06-17",
        fixings={curve: {"2026-06-15": -37.63, "2026-06-16": 200 / 3}, "M": {"2026-05-19": 66.0}, share: {}},
        holidays={curve: ["2026-06-19", "2026-07-03"], share: []},
        contracts={curve: {"M": "2026-05-19", "N": "2026-06-22", "Q": "2026-07-21"}, "Gone": {"X": "2025-01-02"}},
        dividends={share: dividends | {1: qb.Quote(0.08)}},
        quantos={share: qb.Quanto(rates, qb.Quote(0.1), -1 / 3), curve: qb.Quanto(qb.Quote(0.02), 0.1, 0)},
    )
    by_curve = {"reversion_speeds": {curve: qb.Quote(1.5)}, "correlation": [[1, 0.4], [0.4, 1]]}
    process = model(
        market, {curve: 0.3, share: 0.2}, **by_curve if model is qb.ForwardCurveProcess else {"correlation": 0}
    )
    loaded, version = saved(process, tmp_path)
    assert (version, type(loaded), loaded.market.assets) == (2, model, market.assets)
    for name in ("fixings", "holidays", "contracts", "futures"):
        assert getattr(loaded.market, name) == getattr(market, name)
    assert list(loaded.market.dividends[share].values()) == list(dividends.values())
    assert list(loaded.market.dividends[share]) == list(market.dividends[share])
    assert loaded.market.quantos == {share: qb.Quanto(rates, 0.1, -1 / 3), curve: qb.Quanto(0.02, 0.1, 0)}
    assert loaded.market.carry().dividend_yields == (0.01, 0, 0.01)
    for name in model.parameters:
        assert getattr(loaded, name).tolist() == getattr(process, name).tolist()


@pytest.mark.parametrize(
    ("terms", "version"),
    [
        ({"valuation_date": "2026-06-17"}, 1),
        ({name: {} for name in INPUTS}, 1),
        ({"valuation_date": datetime.datetime(2026, 6, 17, 14, 30)}, 2),
        ({"day_count": "30E/360"}, 2),
        ({"holidays": ["2026-12-25"]}, 2),
    ],
)
def test_a_file_has_the_earliest_version_that_holds_it(tmp_path, terms, version):
    assert saved(qb.BlackScholesProcess(qb.MarketData({"A": 1.0}, 0.0, **terms), 0.2), tmp_path)[1] == version


def test_the_forward_curve_model_is_version_2_even_with_no_curve(tmp_path):
    assert saved(qb.ForwardCurveProcess(qb.MarketData({"A": 1.0}, 0.0), 0.2), tmp_path)[1] == 2


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*.toml")), ids=lambda path: path.stem)
def test_a_released_file_is_saved_byte_for_byte(tmp_path, path):
    qb.save_process(qb.load_process(path), tmp_path / "market.toml")
    assert (tmp_path / "market.toml").read_bytes() == path.read_bytes()


def load(folder, lines):
    (folder / "market.toml").write_text('model = "bachelier"\nrate = 0\nassets.BP = {spot = 5, vol = 1}\n' + lines)
    return qb.load_process(folder / "market.toml").market


def test_a_year_fraction_needs_no_quotation_marks(tmp_path):
    market = load(tmp_path, "[dividends.BP]\n0.25 = 0.1\n0.05 = 0.2\n2 = 0.3\n20260813 = 0.4")
    assert market.dividends == {"BP": {0.25: 0.1, 0.05: 0.2, 2.0: 0.3, datetime.date(2026, 8, 13): 0.4}}


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('dividends.BP = {"0.5" = 1, "0.50" = 1}', "ex-date 0.5 twice"),
        ("dividends.BP = 0.1", "dividends of 'BP' must be a table"),
        ("dividends.BP = {2026-08-13 = true}", "must be a number"),
        ("dividend.BP = {2026-08-13 = 1}", "did you mean 'dividends'"),
        ("quantos.BP = {rate = 0, fx_vol = 0.1}", "has no correlation"),
        ("quantos.BP = {rate = 0, fxvol = 0.1, correlation = 0}", "did you mean 'fx_vol'"),
        ("fixings = {2026-06-15 = 68}", "fixings of '2026-06-15' must be a mapping"),
        ("holidays = 2026-12-25", "holidays must be a list of dates"),
        ("curves.BP = {spot = 1}", "unknown key 'spot'"),
    ],
)
def test_a_bad_entry_is_refused(tmp_path, lines, message):
    with pytest.raises(qb.InputError, match=message):
        load(tmp_path, lines)
