import pytest

import qbasket as qb
from tests.support import Listener, VarianceGammaProcess, black_call, exchange_option, exchange_price


def book(**market_settings):
    market, process, exchange = exchange_option(**market_settings)
    inner, portfolio = qb.Portfolio(), qb.Portfolio()
    inner.add(qb.BasketOption({"Z": 1}, 40, 0.5, engine=qb.QuadratureEngine(process)), 2)
    portfolio.add(exchange, 10, "exchange")
    portfolio.add(inner, -3, "vanillas")
    return market, portfolio


def vanilla(spot=50, vol=0.5, rate=0.03, t=0.5):
    return -6 * black_call(spot, 40 * 2.718281828459045 ** (-rate * t), vol**2 * t)


@pytest.mark.parametrize(
    ("moves", "exchange", "vanillas"),
    [
        ({}, {}, {}),
        ({"spots": {"X": -0.1}}, {"x": 90}, {}),
        ({"spots": 0.1, "vols": [0.05, 0, -0.1]}, {"x": 110, "y": 105.6, "vol_x": 0.35}, {"spot": 55, "vol": 0.4}),
        ({"correlation": 0.5, "rate": 0.02}, {"correlation": 0.2}, {"rate": 0.05}),
        ({"days": 73}, {"t": 0.8}, {"t": 0.3}),
    ],
)
def test_profit_and_loss_matches_closed_forms_and_leaves_the_market_alone(moves, exchange, vanillas):
    market, portfolio = book()
    result, listener = portfolio.result(), Listener(market)
    pnl = qb.run_scenarios(portfolio, [qb.Scenario("stress", **moves)])
    expected = {
        "exchange": 10 * (exchange_price(**exchange) - exchange_price()),
        "vanillas": vanilla(**vanillas) - vanilla(),
    }
    assert pnl.loc["stress"].to_dict() == pytest.approx(expected, abs=1e-8)
    assert portfolio.result() is result
    assert not listener.heard


def test_curves_shift_in_parallel_and_a_dated_expiry_shortens():
    _, _, option = exchange_option([qb.VolCurve(["2026-07-01"], [0.3]), 0.1, 0.5], valuation_date="2026-01-02")
    option.expiry = "2027-01-02"
    pnl = qb.run_scenarios(option, [qb.Scenario("later", vols={"X": 0.1}, days=73)])
    assert pnl.loc["later", "option"] == pytest.approx(exchange_price(vol_x=0.4, t=0.8) - exchange_price())


def test_an_option_that_expires_on_the_way_counts_at_its_payoff():
    with pytest.warns(qb.ExpiredWarning, match="scenario 'later': position 'vanillas'"):
        pnl = qb.run_scenarios(book()[1], [qb.Scenario("later", days=200)])
    assert pnl.loc["later", "vanillas"] == pytest.approx(-60 - vanilla())


@pytest.mark.parametrize(("amount", "correlation"), [(1.5, 1.0), (-0.5, -0.5)])
def test_an_impossible_correlation_is_repaired_with_a_warning(amount, correlation):
    with pytest.warns(qb.AccuracyWarning, match="repaired"):
        pnl = qb.run_scenarios(exchange_option()[2], [qb.Scenario("s", correlation=amount)])
    assert pnl.iloc[0, 0] == pytest.approx(exchange_price(correlation=correlation) - exchange_price(), abs=1e-6)


@pytest.mark.parametrize(
    ("scenarios", "words"),
    [
        ([qb.Scenario("s", spots={"W": 0.1})], "'W'"),
        ([qb.Scenario("s", spots=[0.1])], "scenario 's': spots has 1 values"),
        ([qb.Scenario("s", vols=-0.2)], "scenario 's': vols of 'Y'"),
        ([qb.Scenario("s", spots={"Z": -1})], "scenario 's': position 'vanillas': the spot of 'Z'"),
        ([qb.Scenario("s"), qb.Scenario("s")], "twice"),
        (["crash"], "Scenario"),
    ],
)
def test_a_scenario_that_cannot_be_run_is_named(scenarios, words):
    with pytest.raises(qb.InputError, match=words):
        qb.run_scenarios(book()[1], scenarios)


@pytest.mark.parametrize("moves", [{"spots": {"X": "10%"}}, {"rate": float("nan")}, {"days": -1}])
def test_a_bad_move_is_named(moves):
    with pytest.raises(qb.InputError, match=next(iter(moves))):
        qb.Scenario("s", **moves)


def test_a_users_process_is_stressed_by_its_vols():
    market = qb.MarketData({"X": 100.0}, 0.0)
    low, high = (
        qb.BasketOption({"X": 1}, 100, 1.0, engine=qb.FourierEngine(VarianceGammaProcess(market, v, 1, 0.1)))
        for v in (0.2, 0.25)
    )
    assert qb.run_scenarios(low, [qb.Scenario("s", vols=0.05)]).iloc[0, 0] == pytest.approx(high.npv() - low.npv())


def test_a_move_in_the_names_place_is_refused_but_a_number_may_label_a_move():
    with pytest.raises(qb.InputError, match="name comes first"):
        qb.Scenario(-0.1)
    assert qb.Scenario(-0.1, spots=-0.1).name == -0.1


@pytest.mark.parametrize("moves", [{"spots": {"X": 5}}, {"spots": [0, 5, 0]}, {"vols": 5}, {"rate": 5}])
def test_a_move_that_seems_to_be_in_percent_is_warned_of(moves):
    with pytest.warns(qb.AccuracyWarning, match=r"is 5, which is a move of \+500%; for \+5% write 0.05"):
        qb.run_scenarios(exchange_option()[2], [qb.Scenario("s", **moves)])


def test_normal_vols_excuse_only_the_moves_of_their_own_assets():
    process, portfolio = qb.BachelierProcess(qb.MarketData({"Power": 40.0}, 0.0), 20, 1), qb.Portfolio()
    portfolio.add(qb.BasketOption({"Power": 1}, 40, 1.0, engine=qb.BachelierEngine(process)))
    portfolio.add(exchange_option()[2])
    qb.run_scenarios(portfolio, [qb.Scenario("s", vols={"Power": 5})])
    with pytest.warns(qb.AccuracyWarning, match="vols is 5"):
        qb.run_scenarios(portfolio, [qb.Scenario("s", vols={"X": 5})])


@pytest.mark.parametrize(("spot", "move", "after"), [(-40, -0.1, -44), (-40, 0.25, -30), (40, -0.1, 36)])
def test_a_spot_moves_by_a_fraction_of_its_size(spot, move, after):
    market = qb.MarketData({"WTI": spot}, rate=0.0, futures=["WTI"])
    sure_call = qb.BasketOption({"WTI": 1}, -100, 0.25, engine=qb.BachelierEngine(qb.BachelierProcess(market, 5)))
    assert qb.run_scenarios(sure_call, [qb.Scenario("move", spots=move)]).iloc[0, 0] == pytest.approx(after - spot)
