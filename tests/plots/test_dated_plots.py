import math

import numpy as np
import pytest

import qbasket as qb
from tests.curve_book import VOLS, curve_engine, desk_market, june_spread
from tests.plots.reading import legend, line

FORWARD = (7 * 85 + 5 * 82 + 10 * 81 - 7 * 76 - 9 * 78 - 6 * 77.5) / 22
KINDS = [qb.BasketOption, qb.BasketForward]


@pytest.mark.parametrize("kind", KINDS)
def test_the_strikes_centre_on_the_forward_with_what_has_fixed(kind):
    contract = june_spread(curve_engine(), kind)
    strikes, prices = line(qb.plots.price_against_strike(contract), "Auto")
    assert strikes[20] == pytest.approx(FORWARD)
    contract.strike = strikes[3]
    assert prices[3] == pytest.approx(contract.npv())


@pytest.mark.parametrize("kind", KINDS)
def test_the_density_of_an_average_that_pays_late_has_unit_mass_and_its_mean(kind):
    contract = june_spread(curve_engine(), kind)
    contract.payment = "2030-01-01"
    levels, density = line(qb.plots.basket_density(contract, contract.engine), "Auto")
    assert density.sum() * np.diff(levels)[0] == pytest.approx(1, abs=5e-4)
    assert np.average(levels, weights=density) == pytest.approx(FORWARD, abs=2e-3)


def test_correlation_goes_by_curve_and_deltas_by_contract():
    option, moved = june_spread(curve_engine()), june_spread(curve_engine(correlation=0.2))
    ax = qb.plots.price_against_correlation(option, correlations=[0.2, 0.9])
    assert line(ax, "Auto")[1][0] == pytest.approx(moved.npv())
    assert line(ax, "today")[0][0] == 0.6
    ax = qb.plots.greek_against_correlation(option, correlations=[0.2])
    assert legend(ax) == ["BN", "WN", "BQ", "WQ"]
    assert line(ax, "BQ")[1] == pytest.approx([moved.delta()["BQ"]])
    ax = qb.plots.greek_against_correlation(option, "correlation_sensitivity", correlations=[0.2])
    assert line(ax, "Brent, WTI")[1] == pytest.approx([moved.correlation_sensitivity().loc["Brent", "WTI"]])


def test_a_calendar_spread_has_a_correlation_only_where_it_goes_by_contract():
    option = qb.BasketOption({"BQ": 1, "BU": -1}, 1.0, "2026-07-28", engine=curve_engine())
    with pytest.raises(qb.InputError, match="two curves"):
        qb.plots.price_against_correlation(option)
    option.engine = qb.AutoEngine(qb.BlackScholesProcess(desk_market(), VOLS, 0.3))
    ax = qb.plots.price_against_correlation(option, correlations=[0.3])
    assert line(ax, "Auto")[1] == pytest.approx([option.npv()])


def test_every_engine_agrees_on_a_swap_of_negative_value():
    swap = june_spread(engine := curve_engine(), qb.BasketForward)
    swap.strike = 5000
    table = qb.compare(swap, qb.all_engines(engine.process))
    assert table["value"].to_numpy() == pytest.approx((FORWARD - 5000) * math.exp(-0.05 * 27 / 365))
    assert f" {table['value'].iloc[0]:.3f} " in repr(table)
    table["error_estimate"] = np.nan
    assert line(qb.plots.error_against_time(table), "rounding error")[1][0] > 0


def test_an_average_is_compared_and_a_refusal_keeps_its_row():
    option = june_spread(engine := curve_engine())
    table = qb.compare(option, [engine, qb.ConditionalMomentEngine(engine.process), qb.KirkEngine(engine.process)])
    assert table["value"].iloc[:2].tolist() == pytest.approx([option.npv()] * 2, abs=1e-3)
    assert table["note"].iloc[2].startswith("KirkEngine")


def test_simulation_converges_for_an_average_and_has_no_error_for_a_swap():
    plain = qb.MonteCarloEngine(curve_engine().process, sequence="pseudo", control=None)
    _, errors = line(qb.plots.monte_carlo_convergence(june_spread(plain), paths=[1024, 16384]), "pseudo")
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.25)
    ax = qb.plots.monte_carlo_convergence(june_spread(plain, qb.BasketForward), paths=[1024])
    assert "no sampling error" in legend(ax)[0]
