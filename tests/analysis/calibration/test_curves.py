"""Calibration on futures curves, and on markets with dividends and quantos."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import qbasket as qb

TODAY = datetime.date(2026, 1, 5)
DAYS = {"CL1": 100, "CL2": 200, "CL3": 380, "CL4": 740}
VOLS = {"CL1": 0.40, "CL2": 0.36, "CL3": 0.31, "CL4": 0.26}
SHAPE = {"reversion_speeds": 1.3, "long_term_ratios": 0.6, "factor_correlations": 0.3}
VOL_NAMES = tuple(f"vols[{name}]" for name in VOLS)


def day(days):
    return TODAY + datetime.timedelta(days)


def market():
    spots = {"Gold": 2000.0, "CL1": 80.0, "CL2": 79.0, "CL3": 77.0, "CL4": 74.0, "NG1": 3.0}
    contracts = {"WTI": {name: day(days) for name, days in DAYS.items()}, "Gas": {"NG1": day(150)}}
    return qb.MarketData(spots, rate=0.03, valuation_date=TODAY, contracts=contracts)


def truth(**changes):
    shape = {name: {"WTI": value} for name, value in (SHAPE | changes).items()}
    return qb.ForwardCurveProcess(market(), VOLS | {"Gold": 0.15, "Gas": 0.6}, 0.2, **shape)


def start(**shape):
    return qb.ForwardCurveProcess(market(), {"WTI": 0.2, "Gold": 0.15, "Gas": 0.6}, 0.2, **shape)


def quoted(process, terms):
    """Options priced by an engine, from each one's asset, other asset, days to expiry and strike."""
    engine, rows = qb.QuadratureEngine(process, tolerance=1e-10), []
    for asset, other, days, strike in terms:
        option = qb.BasketOption({asset: 1} | ({other: -1} if other else {}), strike, day(days), "call", engine)
        rows.append((asset, other, day(days), strike, "call", option.npv()))
    return pd.DataFrame(rows, columns=["asset", "other_asset", "expiry", "strike", "kind", "price"])


LISTED = [(name, None, days - 3, strike) for name, days in DAYS.items() for strike in (72, 80)]
EARLY = [(name, None, days, 78) for name in DAYS for days in (30, 90, 180, 360) if days < DAYS[name] - 20]
PAIRS = [("CL1", "CL2"), ("CL2", "CL3"), ("CL3", "CL4"), ("CL1", "CL4")]
SPREADS = [(near, far, DAYS[near] - 1, strike) for near, far in PAIRS for strike in (1, 3)]


def shape_of(process):
    return {name: getattr(process, name)[1] for name in SHAPE}


@pytest.mark.parametrize("shape", [{}, SHAPE])
def test_listed_options_fit_the_vols_and_leave_the_shape(shape):
    result = qb.calibrate(start(**shape), quoted(truth(), LISTED))
    assert result.fitted == VOL_NAMES
    assert shape_of(result.process) == (shape or dict.fromkeys(SHAPE, 0))
    assert result.rmse < 1e-6
    assert result.process.vols[1:5] == pytest.approx(list(VOLS.values()), rel=1e-6 if shape else 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("telling", [EARLY, SPREADS], ids=["early expiries", "calendar spreads"])
def test_telling_quotes_recover_every_parameter(telling):
    result = qb.calibrate(start(), quoted(truth(), LISTED + telling))
    assert result.fitted == (*VOL_NAMES, *(f"{name}[WTI]" for name in SHAPE))
    assert shape_of(result.process) == pytest.approx(SHAPE, abs=1e-4)
    assert result.process.vols == pytest.approx(truth().vols, abs=1e-6)


def test_one_early_expiry_tells_only_the_reversion_speed():
    quotes = quoted(truth(long_term_ratios=0), [*LISTED, ("CL3", None, 90, 75), ("CL3", None, 90, 80)])
    result = qb.calibrate(start(), quotes)
    assert result.fitted == (*VOL_NAMES, "reversion_speeds[WTI]")
    assert result.process.reversion_speeds == pytest.approx([0, 1.3, 0], abs=1e-5)


def test_one_early_expiry_a_contract_is_absorbed_by_its_vol():
    quotes = quoted(truth(), [(name, None, 60, strike) for name in DAYS for strike in (72, 80)])
    assert qb.calibrate(start(), quotes).fitted == VOL_NAMES


def test_calendar_spreads_alone_keep_the_vols():
    result = qb.calibrate(truth(reversion_speeds=0.5, long_term_ratios=0.2), quoted(truth(), SPREADS))
    assert result.fitted == tuple(f"{name}[WTI]" for name in SHAPE)
    assert shape_of(result.process) == pytest.approx(SHAPE, abs=1e-4)
    assert result.fit["other_asset"].tolist() == [far for _, far, _, _ in SPREADS]
    assert result.fit["implied_vol"].isna().all()


@pytest.mark.slow
def test_noise_does_not_move_what_the_quotes_barely_tell():
    quotes = quoted(truth(), LISTED + EARLY)
    quotes["price"] += np.random.default_rng(1).normal(0, 0.03, len(quotes))
    result = qb.calibrate(start(factor_correlations=0.1), quotes)
    assert "reversion_speeds[WTI]" in result.fitted
    assert result.process.factor_correlations[1] == 0.1
    assert result.rmse < 0.05


@pytest.mark.parametrize("parameters", [["reversion_speeds"], ["vols", "reversion_speeds"]])
@pytest.mark.parametrize("days_before", [0, 3])
def test_a_named_parameter_that_the_quotes_cannot_tell_is_refused(parameters, days_before):
    quotes = quoted(truth(), [(name, None, days - days_before, 78) for name, days in DAYS.items()])
    with pytest.raises(qb.InputError, match=r"cannot tell 'reversion_speeds'.*calendar spreads"):
        qb.calibrate(start(), quotes, parameters)


def test_a_named_parameter_that_one_curve_cannot_tell_is_warned_of():
    quotes = quoted(truth(long_term_ratios=0), [*LISTED, *EARLY, ("NG1", None, 147, 3)])
    with pytest.warns(qb.AccuracyWarning, match=r"cannot tell 'reversion_speeds\[Gas\]'"):
        result = qb.calibrate(start(), quotes, ["vols", "reversion_speeds"])
    assert result.process.reversion_speeds == pytest.approx([0, 1.3, 0], abs=1e-5)


def test_a_curve_is_its_front_contract_and_the_other_contracts_keep_their_quote():
    vol = qb.Quote(0.2)
    process = qb.BlackScholesProcess(market(), {"WTI": vol, "Gold": 0.15, "Gas": 0.6}, 0.2)
    quotes = pd.DataFrame({"asset": ["WTI"], "expiry": day(150), "strike": 79, "kind": "put", "implied_vol": 0.35})
    result = qb.calibrate(process, quotes)
    vol.value = 0.25
    assert result.process.vols == pytest.approx([0.15, 0.25, 0.35, 0.25, 0.25, 0.6])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"expiry": day(101)}, "'CL1' is observed at 2026-04-16, after its last trading day"),
        ({"asset": "CL2", "other_asset": "CL1", "expiry": day(101)}, "'CL1' is observed at"),
        ({"asset": "WTI", "expiry": day(800)}, "the curve 'WTI' ends on"),
        ({"asset": "WTJ"}, "asset names 'WTJ'.*'WTI'"),
        ({"other_asset": "CL9"}, "other_asset names 'CL9'"),
        ({"other_asset": "NG1"}, "two contracts of one curve"),
        ({"other_asset": "WTI"}, "two contracts of one curve"),
        ({"other_asset": "CL2", "implied_vol": 0.3}, "no Black vol"),
        ({"other_asset": "CL2", "strike": -5}, "'CL1' less 'CL2'.*no-arbitrage"),
    ],
)
def test_a_faulty_row_is_named(changes, message):
    row = {"asset": "CL1", "expiry": day(90), "strike": 80, "kind": "call", "price": 5.0}
    with pytest.raises(qb.InputError, match=f"row 0: .*{message}"):
        qb.calibrate(start(), pd.DataFrame([row | changes]))


def test_calendar_spreads_need_a_model_of_the_curve():
    with pytest.raises(qb.InputError, match="start from a ForwardCurveProcess"):
        qb.calibrate(qb.BlackScholesProcess(market(), 0.3, 0.9), quoted(truth(), SPREADS))


def one_quote(price, strike=95.0):
    return pd.DataFrame({"asset": ["A"], "expiry": 1.0, "strike": strike, "kind": "call", "price": price})


@pytest.mark.parametrize(
    ("settings", "forward", "rate"),
    [
        ({"dividends": {"A": {0.5: 4.0, 1.5: 9.0}}}, 100 * np.exp(0.03) - 4 * np.exp(0.015), 0.03),
        ({"quantos": {"A": qb.Quanto(0.08, 0.2, 0.7)}}, 100 * np.exp(0.08), 0.08),
        ({"quantos": {"A": qb.Quanto(0.08, 0.2, 0.7)}, "futures": ["A"]}, 100, 0.08),
    ],
)
def test_options_are_on_the_forward_after_dividends_and_in_their_own_currency(settings, forward, rate):
    one = qb.MarketData({"A": 100.0}, rate=0.03, **settings)
    score = np.log(forward / 95) / 0.3
    black = np.exp(-rate) * (forward * norm.cdf(score + 0.15) - 95 * norm.cdf(score - 0.15))
    assert qb.calibrate(qb.BlackScholesProcess(one, 0.5), one_quote(black)).process.vols == pytest.approx([0.3])
    score = (forward - 95) / 25
    normal = np.exp(-rate) * 25 * (score * norm.cdf(score) + norm.pdf(score))
    assert qb.calibrate(qb.BachelierProcess(one, 10.0), one_quote(normal)).process.vols == pytest.approx([25])


def test_a_shift_and_dividends_are_fitted_as_engines_price_them():
    one = qb.MarketData({"A": 100.0}, rate=0.03, dividends={"A": {0.5: 4.0}})
    process = qb.DisplacedJumpDiffusionProcess(one, 0.3, shifts=20.0)
    price = qb.BasketOption({"A": 1}, 95, 1.0, engine=qb.QuadratureEngine(process)).npv()
    assert qb.calibrate(process.replace(vols=0.5), one_quote(price), ["vols"]).process.vols == pytest.approx([0.3])


def test_dividends_above_the_spot_are_named():
    one = qb.MarketData({"A": 100.0}, rate=0.03, dividends={"A": {0.5: 400.0}})
    with pytest.raises(qb.InputError, match="row 0: the dividends of 'A'"):
        qb.calibrate(qb.BachelierProcess(one, 10.0), one_quote(5.0))
