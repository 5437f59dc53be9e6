import math
import subprocess
import sys

import attrs
import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import qbasket as qb
from tests.plots.reading import crosses, legend, line
from tests.support import ClosedFormEngine, Listener, basket_option, black_call, exchange_option, exchange_price

FORWARD, DISCOUNT = 100 * math.exp(0.05), math.exp(-0.05)


def vanilla(**settings):
    return basket_option([100.0], 0.2, 1.0, [1], 100.0, rate=0.05, **settings)


def black(strikes):
    return np.array([DISCOUNT * black_call(FORWARD, strike, 0.04) for strike in strikes])


@attrs.define(eq=False)
class MoodyEngine(qb.PricingEngine):
    """Black's price plus 1, with bounds. It refuses a strike of 90, and warns above 105."""

    def calculate(self, option):
        if option.strike == 90:
            raise qb.ConvergenceError("not at 90")
        (price,) = black([option.strike])
        warnings = ["too high"] * (option.strike > 105)
        return qb.PricingResult(price + 1, lower_bound=price - 2, upper_bound=price + 3, warnings=warnings)


@attrs.define(eq=False)
class WaryEngine(qb.PricingEngine):
    """Margrabe's price, with a warning at a negative correlation."""

    def calculate(self, option):
        warnings = ["negative"] * bool(self.process.correlation[0, 1] < 0)
        return attrs.evolve(ClosedFormEngine(self.process).price(option), warnings=warnings)


def test_prices_against_strike_are_blacks_and_centre_on_the_forward():
    strikes, prices = line(qb.plots.price_against_strike(vanilla()), "Quadrature")
    assert strikes.mean() == pytest.approx(FORWARD)
    assert np.ptp(strikes) == pytest.approx(4 * 0.2 * FORWARD, rel=0.01)
    assert prices == pytest.approx(black(strikes), abs=1e-9)


def test_a_refusal_is_a_gap_a_warning_is_a_cross_and_bounds_are_shaded():
    option = vanilla()
    process = option.engine.process
    ax = qb.plots.price_against_strike(
        option, MoodyEngine(process), strikes=[110, 80, 90, 100], reference=option.engine
    )
    assert line(ax, "Moody")[1] == pytest.approx([1, np.nan, 1, 1], nan_ok=True)
    assert ax.lines[0].get_markevery() == [True, False, False, False]
    assert crosses(ax) == [110]
    assert set(np.round(np.concatenate([p.vertices[:, 1] for p in ax.collections[0].get_paths()]), 8)) == {-2, 3}
    assert legend(ax) == ["Moody (1 of 4 missing)", "Moody: bounds", "came with a warning"]


def test_an_engine_that_refuses_everything_is_named_and_alone_it_raises():
    _, process, option = exchange_option()
    ax = qb.plots.price_against_strike(option, [qb.LevyEngine(process), qb.QuadratureEngine(process)])
    assert legend(ax) == ["Levy (refused)", "Quadrature"]
    with pytest.raises(qb.NotApplicableError, match="weights of one sign"):
        qb.plots.price_against_strike(option, qb.LevyEngine(process))
    assert len(pyplot.get_fignums()) == 1


@pytest.mark.parametrize("kind", ["call", "put"])
def test_the_density_of_one_asset_is_lognormal_and_bacheliers_is_normal(kind):
    ax = qb.plots.basket_density(vanilla(kind=kind))
    levels, density = line(ax, "Auto")
    lognormal = stats.lognorm(0.2, scale=FORWARD * math.exp(-0.02))
    assert density == pytest.approx(lognormal.pdf(levels), abs=3e-5)  # a step² / 12 of the curvature
    middle = np.abs(levels - FORWARD) < 50
    normal = stats.norm(FORWARD, lognormal.std()).pdf(levels)
    assert line(ax, "Bachelier")[1][middle] == pytest.approx(normal[middle], abs=2e-5)


def test_the_density_takes_uneven_levels():
    option = vanilla()
    _, (density,) = line(qb.plots.basket_density(option, option.engine, levels=[99.99, 100, 100.03]), "Quadrature")
    assert density == pytest.approx(stats.lognorm(0.2, scale=FORWARD * math.exp(-0.02)).pdf(100), rel=1e-4)


def test_errors_are_drawn_against_times_and_none_below_the_references_own():
    _, process, option = exchange_option()
    kinds = qb.QuadratureEngine, qb.BachelierEngine, qb.LevyEngine, qb.AutoEngine
    table = qb.compare(option, [kind(process) for kind in kinds])
    ax = qb.plots.error_against_time(table)
    (seconds,), (error,) = line(ax, "Bachelier")
    assert seconds == table.loc["BachelierEngine", "seconds"]
    assert error == pytest.approx(abs(table.loc["BachelierEngine", "value"] - exchange_price()))
    assert line(ax, "Auto")[1] == [table.loc["QuadratureEngine", "error_estimate"]]
    assert legend(ax) == ["Quadrature", "Bachelier (warned)", "Levy (refused)", "Auto", "Quadrature's own error"]


def test_plain_simulations_standard_error_is_the_payoffs_deviation_over_root_paths():
    ax = qb.plots.monte_carlo_convergence(vanilla(), paths=[2**13, 2**15])
    law = stats.lognorm(0.2, scale=FORWARD * math.exp(-0.02))
    variance = DISCOUNT**2 * law.expect(lambda s: (s - 100) ** 2, lb=100) - black([100])[0] ** 2
    paths, errors = line(ax, "pseudo, no control")
    assert paths.tolist() == [2**13, 2**15]
    assert errors == pytest.approx(np.sqrt(variance / paths), rel=0.04)


def test_the_price_against_correlation_is_margrabes_down_to_minus_one_in_a_larger_market():
    ax = qb.plots.price_against_correlation(exchange_option()[2])
    correlations, prices = line(ax, "ClosedForm")
    assert (correlations[0], correlations[-1]) == (-1, 1)
    assert prices == pytest.approx([exchange_price(correlation=rho) for rho in correlations])
    assert line(ax, "today")[0].tolist() == [-0.3, -0.3]


def test_a_correlation_that_three_assets_cannot_share_is_a_gap():
    option = basket_option([100.0, 50.0, 40.0], 0.3, 0.5, [1, -1, -1], 10.0)
    _, prices = line(qb.plots.price_against_correlation(option, correlations=[-0.8, 0.5]), "Quadrature")
    assert prices == pytest.approx([np.nan, option.npv()], nan_ok=True)


@pytest.mark.parametrize(
    ("greek", "label", "formula"),
    [
        ("delta", "Y", lambda d, vol, rho: -stats.norm.cdf(d - vol)),
        ("gamma", "X, Y", lambda d, vol, rho: -stats.norm.pdf(d) / (96 * vol)),
        ("vega", "X", lambda d, vol, rho: 100 * stats.norm.pdf(d) * (0.3 - 0.1 * rho) / vol),
        ("correlation_sensitivity", "X, Y", lambda d, vol, rho: -100 * stats.norm.pdf(d) * 0.03 / vol),
        ("theta", "theta", lambda d, vol, rho: -50 * stats.norm.pdf(d) * vol),
    ],
)
def test_greeks_against_correlation_are_margrabes(greek, label, formula):
    _, process, option = exchange_option()
    option.engine = qb.QuadratureEngine(process)
    rho, values = line(qb.plots.greek_against_correlation(option, greek, correlations=[-0.9, 0, 0.9]), label)
    vol = np.sqrt(0.1 - 0.06 * rho)
    assert values == pytest.approx(formula(math.log(100 / 96) / vol + vol / 2, vol, rho), rel=1e-6)


def test_a_greek_carries_its_prices_warning_as_a_cross():
    _, process, option = exchange_option()
    option.engine = WaryEngine(process)
    assert crosses(qb.plots.greek_against_correlation(option, correlations=[-0.5, 0.5])) == [-0.5, -0.5]


@pytest.mark.parametrize(
    "name",
    [
        "price_against_strike",
        "basket_density",
        "monte_carlo_convergence",
        "price_against_correlation",
        "greek_against_correlation",
    ],
)
def test_a_plot_uses_the_given_axes_and_changes_nothing_else(name):
    _, process, option = exchange_option()
    option.engine = qb.QuadratureEngine(process)
    result, listener, style, ax = option.result(), Listener(option), dict(matplotlib.rcParams), pyplot.subplots()[1]
    assert getattr(qb.plots, name)(option, ax=ax) is ax
    assert "currency" in ax.get_ylabel()
    assert (listener.heard, len(pyplot.get_fignums()), dict(matplotlib.rcParams)) == ([], 1, style)
    assert option.result() is result


def test_asset_names_are_plain_text_and_the_legend_is_clear_of_the_data():
    market = qb.MarketData({"$x^$": 100.0, "_y": 96.0}, 0.0)
    engine = qb.QuadratureEngine(qb.BlackScholesProcess(market, 0.3, 0.5))
    ax = qb.plots.greek_against_correlation(qb.BasketOption({"$x^$": 1, "_y": -1}, 4.0, 1.0, engine=engine))
    ax.figure.canvas.draw()  # as mathtext, the first name is a syntax error
    assert legend(ax)[:2] == [r"\$x^\$", " _y"]
    box = ax.get_legend().get_window_extent()
    assert ax.bbox.x1 < box.x0 < box.x1 <= ax.figure.bbox.x1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda o: qb.plots.price_against_strike("call"), "must be a BasketOption"),
        (lambda o: qb.plots.price_against_strike(o, []), "one or more"),
        (lambda o: qb.plots.price_against_strike(attrs.evolve(o, engine=None)), "no engine"),
        (lambda o: qb.plots.price_against_strike(attrs.evolve(o, weights={"B": 1})), "'B'"),
        (lambda o: qb.plots.price_against_strike(o, strikes=[1, np.nan]), r"strikes\[1\]"),
        (lambda o: qb.plots.price_against_strike(o, ax=pyplot.figure()), "ax must be"),
        (lambda o: qb.plots.basket_density(attrs.evolve(o, expiry=0)), "certain to be 100"),
        (lambda o: qb.plots.basket_density(o, levels=[1, 2, 2]), "at least 3"),
        (lambda o: qb.plots.monte_carlo_convergence(o, o.engine), "MonteCarloEngine"),
        (lambda o: qb.plots.price_against_correlation(o), "two assets"),
        (lambda o: qb.plots.greek_against_correlation(o, "vanna"), "'vanna'"),
        (lambda o: qb.plots.error_against_time(o), "compare"),
        (lambda o: qb.plots.scenario_heat_map(o), "run_scenarios"),
        (lambda o: qb.plots.calibrated_smile(o), "calibrate"),
        (lambda o: qb.plots.hedging_errors(o), "backtest_delta_hedge"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(qb.InputError, match=message):
        call(vanilla())


@pytest.mark.slow
def test_importing_qbasket_leaves_matplotlib_alone():
    program = "import sys, qbasket; qbasket.plots.basket_density; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="'plot' extra"):
        qb.plots.price_against_strike(vanilla())
