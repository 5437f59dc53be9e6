import math

import numpy as np
import pandas as pd
import pytest

import qbasket as qb
from tests.curve_book import JUNE, PAST, SPOTS, TODAY, VOLS, curve_engine, desk_market, june_spread
from tests.support import Delegating

SLOPED = qb.YieldCurve([0.05, 1.0], [0.02, 0.08])
QUARTERS = qb.Average(["2026-06-05", "2026-07-15", "2026-09-15", "2026-12-01"])
PROCESSES = {
    "curve": lambda market: curve_engine(market).process,
    "shifted": lambda market: qb.DisplacedJumpDiffusionProcess(market, VOLS, 0.5, 10.0, 2.0, -0.1, 0.1),
    "normal": lambda market: qb.BachelierProcess(market, 6.0, 0.5),
}


@pytest.mark.parametrize("margined", [False, True])
@pytest.mark.parametrize("process", PROCESSES)
def test_a_swap_hedges_exactly(process, margined):
    engine = qb.AutoEngine(PROCESSES[process](desk_market(rate=SLOPED)))
    weights, average = {"Brent": 1, "WTI": -1, "Shell": 2, "Sony": 1}, {"Brent": JUNE, "WTI": JUNE, "Shell": QUARTERS}
    swap = qb.BasketForward(weights, 99, "2026-12-10", engine, average=average, payment="2027-02-01", margined=margined)
    result = qb.backtest_delta_hedge(swap, 50, 3)
    assert result.premium == pytest.approx(swap.npv(), abs=1e-11)
    assert result.errors == pytest.approx(0, abs=1e-11)


def test_the_hedge_is_in_contracts_and_covers_only_what_has_not_fixed():
    swap = qb.BasketForward(
        {"Brent": 22}, 0, "2026-06-30", curve_engine(desk_market(rate=0)), average=JUNE, payment="2026-07-07"
    )
    result = qb.backtest_delta_hedge(swap, 2, 1, keep_paths=True)
    assert result.assets == ("BN", "BQ")
    assert result.deltas[:, 0, 0] == pytest.approx([4, 3, 2, 1] + [0] * 10)
    assert result.deltas[:, 0, 1] == pytest.approx([10] * 4 + list(range(10, 0, -1)))


def test_a_stocks_paths_drop_by_dividends_that_scale_and_a_quantos_drift():
    forward = qb.BasketForward({"Shell": 1, "Sony": 1}, 0, "2027-06-10", curve_engine())
    last = qb.backtest_delta_hedge(forward, 100_000, 2, keep_paths=True).spots[-1]
    shell = (30 - 3 * math.exp(-0.05 * 8 / 365) - 2 * math.exp(-0.05 * 113 / 365)) * math.exp(0.05)
    assert last.mean(axis=0) == pytest.approx([shell, 50 * math.exp(0.01 - 0.02 + 0.8 * 0.3 * 0.3)], rel=3e-3)
    assert np.log(last).std(axis=0) == pytest.approx([0.25, 0.3], rel=1e-2)


def options():
    curve, shifted = (
        curve_engine(tolerance=1e-4),
        qb.QuadratureEngine(qb.DisplacedJumpDiffusionProcess(desk_market(), VOLS, 0.5, shifts=10.0), 1e-4),
    )
    rolling = qb.Average(["2026-06-05", "2026-06-15", "2026-07-15", "2026-09-15"])
    floating = qb.Average(["2026-08-03", "2026-12-01"], [-1, 1])
    return {
        "rolling": qb.BasketOption({"Brent": 1}, 82, "2026-09-20", engine=curve, average=rolling, payment="2027-09-01"),
        "calendar": qb.BasketOption({"BQ": 1, "BU": -1}, 1, "2026-07-31", engine=curve),
        "dividends": qb.BasketOption({"Shell": 1}, 26, "2026-12-01", engine=curve),
        "shifted": qb.BasketOption({"Shell": 1}, 28, "2026-12-01", "put", shifted, average=QUARTERS),
        "quanto": qb.BasketOption({"Sony": 1}, 0, "2026-12-01", engine=shifted, average=floating),
        "normal": qb.BasketOption(
            {"Shell": 1}, 26, "2026-12-01", engine=qb.BachelierEngine(PROCESSES["normal"](desk_market()))
        ),
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", options())
def test_with_the_true_model_the_error_has_no_mean_and_shrinks_with_the_step(name):
    option = options()[name]
    coarse, fine = (qb.backtest_delta_hedge(option, 1000, steps) for steps in (20, 320))
    assert fine.premium == pytest.approx(option.npv(), abs=1e-3)
    assert abs(fine.mean_error) < 3.5 * fine.standard_error
    assert 11 < coarse.mean_squared_error / fine.mean_squared_error < 20


def test_a_world_with_other_dividends_and_covariance_costs_the_difference_in_a_forwards_value():
    other = desk_market(dividends={"Shell": {"2026-08-03": 1.0}}, quantos={"Sony": qb.Quanto(0.01, 0.3, 0.5)})
    ours, theirs = (qb.BasketForward({"Shell": 1, "Sony": 1}, 70, 1.0, curve_engine(m)) for m in (desk_market(), other))
    result = qb.backtest_delta_hedge(ours, 4000, world=theirs.engine.process)
    gap = (ours.npv() - theirs.npv()) * math.exp(0.05)
    assert result.mean_error == pytest.approx(gap, abs=3.5 * result.standard_error)
    assert result.standard_error < 0.01 * abs(gap)


def june_history():
    days = pd.bdate_range(TODAY, "2026-06-30")
    moves = np.random.default_rng(1).normal(0, 0.01, (len(days), len(SPOTS))).cumsum(axis=0)
    history = pd.DataFrame(np.exp(moves) * list(SPOTS.values()), days, list(SPOTS))
    history.loc["2026-06-17":, "BN"] = history.loc["2026-06-23":, "WN"] = np.nan
    return history


def test_a_history_hedges_an_average_as_a_desk_would_day_by_day():
    history, terms = june_history(), {"reversion_speeds": 0, "tolerance": 1e-7}
    fronts = pd.DataFrame({"Brent": history.BN.fillna(history.BQ), "WTI": history.WN.fillna(history.WQ)})
    fixings, quotes, cash = pd.concat([PAST, fronts]), history.ffill(), None
    for day, next_day in zip(history.index, history.index[1:], strict=False):
        market = desk_market(spots=quotes.loc[day], valuation_date=day, fixings=fixings)
        option = june_spread(curve_engine(market, **terms))
        cash, deltas = option.npv() if cash is None else cash, option.delta()
        moves = (quotes.loc[next_day] - quotes.loc[day])[deltas.index]
        cash = cash * math.exp(0.05 * (next_day - day).days / 365) + deltas @ moves
    payoff = max((fixings.Brent - fixings.WTI).mean() - 5, 0)
    result = qb.backtest_delta_hedge(june_spread(curve_engine(**terms)), history=history)
    assert result.errors == pytest.approx([cash * math.exp(0.05 * 7 / 365) - payoff], abs=1e-4)


def test_a_history_pays_the_cash_dividend():
    history = pd.DataFrame({"Shell": [30.0, 28.0, 29.0]}, pd.to_datetime([TODAY, "2026-06-20", "2026-06-30"]))
    option = qb.BasketOption({"Shell": 1}, 27, "2026-06-30", engine=curve_engine())
    later = desk_market(spots=SPOTS | {"Shell": 28.0}, valuation_date="2026-06-20")
    first, second = (
        option.delta()["Shell"],
        qb.BasketOption({"Shell": 1}, 27, "2026-06-30", "call", curve_engine(later)),
    )
    second, growth = second.delta()["Shell"], math.exp(0.05 * 10 / 365)
    cash = (option.npv() - 30 * first) * growth + 3 * first * growth**0.2 - 28 * (second - first)
    assert qb.backtest_delta_hedge(option, history=history).errors == pytest.approx([cash * growth + 29 * second - 2])


def test_a_swap_hedges_exactly_through_one_assets_holiday():
    history, engine = june_history(), curve_engine(desk_market(holidays={"WTI": ["2026-06-19"]}))
    history.loc["2026-06-19", ["WN", "WQ"]] = np.nan
    swap = june_spread(engine, qb.BasketForward)
    assert qb.backtest_delta_hedge(swap, history=history).errors == pytest.approx([0], abs=1e-12)
    engine.process.market.holidays = None
    with pytest.raises(qb.InputError, match="no price of 'WN' on 2026-06-19, when it fixes"):
        qb.backtest_delta_hedge(swap, history=history)


def test_a_history_before_the_valuation_date_sells_the_contract_on_its_first_day():
    history, engine = june_history(), curve_engine(desk_market(valuation_date="2026-07-20"))
    then = june_spread(curve_engine(desk_market(spots=history.iloc[0])))
    assert qb.backtest_delta_hedge(june_spread(engine), history=history).premium == pytest.approx(then.npv(), abs=2e-4)


def test_a_quantos_history_says_what_it_assumes():
    option = qb.BasketOption({"Sony": 1}, 50, "2026-06-30", engine=curve_engine())
    with pytest.warns(qb.AccuracyWarning, match="no exchange rates.*'Sony'"):
        qb.backtest_delta_hedge(option, history=june_history())


@pytest.mark.parametrize(
    ("history", "words"),
    [
        (june_history().drop(columns="BQ"), "no column for 'BQ'"),
        (june_history()[:-1], "'BQ' on 2026-06-30"),
        (june_history().assign(WQ=lambda prices: prices.WQ.shift()), "'WQ' on 2026-06-10, where it starts"),
    ],
)
def test_a_gap_in_a_history_is_named(history, words):
    with pytest.raises(qb.InputError, match=words):
        qb.backtest_delta_hedge(june_spread(curve_engine()), history=history)


def test_a_day_count_that_merges_two_fixings_is_refused_on_a_history():
    engine = curve_engine(desk_market(valuation_date="2026-07-28", day_count="30E/360"))
    swap = qb.BasketForward({"BU": 1}, 80, "2026-07-31", engine, average=qb.Average.between("2026-07-29", "2026-07-31"))
    with pytest.raises(qb.NotApplicableError, match="30E/360"):
        qb.backtest_delta_hedge(swap, history=pd.DataFrame({"BU": 80.0}, pd.bdate_range("2026-07-28", "2026-07-31")))


def test_a_fixed_contract_has_nothing_to_hedge():
    option = qb.BasketOption({"Brent": 1}, 80, "2026-06-30", engine=curve_engine(), average=qb.Average(["2026-06-05"]))
    with pytest.raises(qb.InputError, match="nothing to hedge"):
        qb.backtest_delta_hedge(option)


def test_an_engine_with_its_own_calculate_hedges_swaps_and_named_contracts_but_no_average():
    process = qb.BlackScholesProcess(desk_market(), VOLS, 0.5)
    with pytest.raises(qb.NotApplicableError, match=r"Delegating.*AutoEngine"):
        qb.backtest_delta_hedge(june_spread(Delegating(process)))
    swap = june_spread(Delegating(process), qb.BasketForward)
    assert qb.backtest_delta_hedge(swap, 3).errors == pytest.approx(0, abs=1e-12)
    ours, theirs = (
        qb.backtest_delta_hedge(qb.BasketOption({"BU": -1, "BQ": 1}, 1, "2026-07-31", engine=engine(process)), 3, 4)
        for engine in (qb.QuadratureEngine, Delegating)
    )
    assert theirs.errors == pytest.approx(ours.errors, abs=5e-3)
