import math

import attrs
import pandas as pd
import pytest

import qbasket as qb
from tests.curve_book import JUNE, PAST, SPOTS, TODAY, VOLS, curve_engine, desk_book, desk_market, june_spread


def assert_as_by_hand(scenario, moved, today=None):
    book = desk_book(today or curve_engine())
    expected = desk_book(moved).report()["value"] - book.report()["value"]
    assert qb.run_scenarios(book, [scenario]).iloc[0].to_dict() == pytest.approx(expected.to_dict(), abs=1e-7)


@pytest.mark.parametrize(
    ("moves", "spots"),
    [
        ({"Brent": 0.1}, {"BN": 90.2, "BQ": 89.1, "BU": 88.0}),
        ({"BQ": 0.0, "Brent": 0.1}, {"BN": 90.2, "BU": 88.0}),
        ({"WQ": -0.2}, {"WQ": 62.0}),
    ],
)
def test_a_curve_stands_for_its_contracts_and_a_contract_moves_its_curve(moves, spots):
    assert_as_by_hand(qb.Scenario("moved", spots=moves), curve_engine(desk_market(spots=SPOTS | spots)))


def test_vols_correlation_and_rate_go_by_curve():
    moved = curve_engine(desk_market(rate=0.06), vols=VOLS | {"Brent": 0.35, "BU": 0.4}, correlation=0.4)
    assert_as_by_hand(qb.Scenario("all", vols={"Brent": 0.05, "BU": 0.1}, correlation=-0.2, rate=0.01), moved)


@pytest.mark.parametrize("day_count", ["ACT/365F", "ACT/360", "ACT/ACT", "30E/360"])
@pytest.mark.parametrize("days", [1, 4, 9, 19])
def test_days_are_a_later_market_that_fixed_at_the_scenarios_quotes(days, day_count):
    spots = SPOTS | {"BN": 90.2, "BQ": 89.1, "BU": 88.0, "Shell": 27.0}
    later = pd.Timestamp(TODAY) + pd.Timedelta(days=days)
    fixed = {
        day: {"Brent": spots["BN" if day.day <= 16 else "BQ"], "WTI": spots["WN" if day.day <= 22 else "WQ"]}
        for day in pd.bdate_range(TODAY, later)
    }
    fixings = pd.concat([PAST, pd.DataFrame(fixed).T])
    moved = desk_market(spots=spots, valuation_date=later, fixings=fixings, day_count=day_count)
    scenario = qb.Scenario("later", spots={"Brent": 0.1, "Shell": -0.1}, days=days)
    assert_as_by_hand(scenario, curve_engine(moved, 1e-9), curve_engine(desk_market(day_count=day_count), 1e-9))


@pytest.mark.parametrize(("days", "days_to_payment"), [(23, 4), (27, 0), (400, 0)])
def test_a_swap_is_discounted_until_it_pays_and_then_counts_at_its_payoff(days, days_to_payment):
    payoff = (7 * 85 + 5 * 82 + 10 * 81 - 7 * 76 - 9 * 78 - 6 * 77.5) / 22 - 5
    with pytest.warns(qb.ExpiredWarning, match="counts at its payoff"):
        pnl = qb.run_scenarios(june_spread(curve_engine(), qb.BasketForward), [qb.Scenario("later", days=days)])
    assert pnl.iloc[0, 0] == pytest.approx(
        payoff * (math.exp(-0.05 * days_to_payment / 365) - math.exp(-0.05 * 27 / 365))
    )


def test_a_fixed_option_that_is_paid_meanwhile_is_warned_of_and_ignores_spots():
    option = qb.BasketOption({"Brent": 1}, 80, "2026-06-05", engine=curve_engine(), payment="2026-06-12")
    with pytest.warns(qb.ExpiredWarning, match="it is paid"):
        pnl = qb.run_scenarios(option, [qb.Scenario("later", spots=-0.5, days=7)])
    assert pnl.iloc[0, 0] == pytest.approx(5 - 5 * math.exp(-0.05 * 2 / 365))


def test_a_spot_that_stays_through_an_ex_date_is_warned_of():
    forward = qb.BasketForward({"Shell": 1}, 0.0, "2026-09-01", curve_engine())
    with pytest.warns(qb.AccuracyWarning, match="'Shell' goes ex-dividend on 2026-06-18.*3 paid"):
        pnl = qb.run_scenarios(forward, [qb.Scenario("before", days=7), qb.Scenario("on", days=8)])
    paid = [3 * math.exp(-0.05 * days / 365) for days in (8, 1)]
    assert pnl["option"].tolist() == pytest.approx([paid[0] - paid[1], paid[0]])


def test_a_vol_in_percent_is_doubted_under_either_name():
    for name in ("Brent", "BQ"):
        with pytest.warns(qb.AccuracyWarning, match="vols is 1"):
            qb.run_scenarios(june_spread(curve_engine(), qb.BasketForward), [qb.Scenario("up", vols={name: 1})])


@attrs.define(eq=False)
class OneVolACurve(qb.StochasticProcess):
    vols: object = qb.parameter("per_asset", by_curve=True)
    correlation: object = qb.parameter("correlation", by_curve=True)


def test_vols_that_go_by_curve_move_by_curve():
    model = OneVolACurve(desk_market(), vols=VOLS, correlation=0.5).snapshot()
    moved = qb.Scenario("up", vols={"WTI": 0.1}).parameters_after(model, [])
    assert moved["vols"] == pytest.approx([0.3, 0.45, 0.25, 0.3])
    with pytest.raises(qb.InputError, match="one vol for all of 'WTI'"):
        qb.Scenario("up", vols={"WQ": 0.1}).parameters_after(model, [])


def test_a_forward_without_an_engine_is_named():
    with pytest.raises(qb.InputError, match="BasketForward with an engine"):
        qb.run_scenarios(qb.BasketForward({"Brent": 1}, 0, "2026-06-30", average=JUNE), [qb.Scenario("up", 0.1)])
