"""The approximations' analytic Greeks against bumping, and the rules that their bumps keep."""

import itertools

import numpy as np
import pytest

import qbasket as qb
from qbasket.pricing.baskets import as_baskets
from qbasket.pricing.greeks import bumps, repricers
from tests.models import PARAMETERS
from tests.support import IGNORE_ALL_BUT_CLIPPING, basket_option

pytestmark = IGNORE_ALL_BUT_CLIPPING

GAUSSIAN, JUMPY = qb.BlackScholesProcess, qb.DisplacedJumpDiffusionProcess
MIXTURES = [GAUSSIAN, JUMPY, qb.HuangKouProcess, qb.MeanRevertingJumpProcess]
TRANSFORMS = [qb.MultiHestonFXProcess, qb.WishartProcess]
MOMENT_ENGINES = [(qb.HermiteEngine, {}), (qb.HermiteEngine, {"moments": 6}), (qb.ShiftedLognormalEngine, {})]
FIRST_ORDER = ["delta", "rho", "strike", "weights", "dividend_yields"]
WEIGHTS = {"X": 0.7, "Y": -0.3, "Z": 0.4}


@pytest.fixture(autouse=True)
def short_bumps(monkeypatch):
    monkeypatch.setattr(bumps, "SPOT_STEP", 0.002)
    monkeypatch.setattr(repricers, "SMOOTH_STEP", 1e-4)


def sample_option(model, engine, settings=None, kind="put", **changes):
    """On a market with yields and a future."""
    market = qb.MarketData({"X": 100.0, "Y": 96.0, "Z": 50.0}, 0.03, [0.01, 0.05, 0.0], futures=["Z"])
    process = model(market, **PARAMETERS[model] | changes)
    return qb.BasketOption(WEIGHTS, 58.0, 0.4, kind, engine(process, **settings or {}))


def greek(option, name, method):
    found = (
        getattr(option, name)(method=method)
        if hasattr(qb.BasketOption, name) and name not in ("strike", "weights")
        else option.sensitivity(name, method=method)
    )
    return np.asarray(found, float)


def assert_close(actual, expected, fraction, name=""):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=fraction * np.abs(expected).max() + 1e-9, err_msg=name)


def assert_hooks_match_bumping(option, names, fraction=2e-5):
    for name in names:
        assert_close(greek(option, name, "analytic"), greek(option, name, "bump"), fraction, name)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("model", [GAUSSIAN, JUMPY, qb.MeanRevertingJumpProcess])
@pytest.mark.parametrize(("engine", "settings"), MOMENT_ENGINES)
def test_moment_engines_differentiate_by_every_input(engine, settings, model, kind):
    assert_hooks_match_bumping(
        sample_option(model, engine, settings, kind), [*FIRST_ORDER, "theta", *PARAMETERS[model]], 1e-4
    )


@pytest.mark.parametrize("model", [qb.HuangKouProcess, *TRANSFORMS])
@pytest.mark.parametrize("engine", [qb.HermiteEngine, qb.ShiftedLognormalEngine])
def test_moment_engines_have_a_delta_under_a_transform(engine, model):
    assert_hooks_match_bumping(sample_option(model, engine), FIRST_ORDER)


@pytest.mark.parametrize(("engine", "settings"), MOMENT_ENGINES)
def test_an_intensity_of_zero_has_a_slope(engine, settings):
    option = sample_option(JUMPY, engine, settings, jump_intensities=0.0)
    assert np.abs(greek(option, "jump_intensities", "analytic")).min() > 1e-3
    assert_hooks_match_bumping(option, ["jump_intensities"])


@pytest.mark.parametrize(("expiry", "correlation"), [(1e-5, 0.5), (0.01, 0.9999), (1.0, 0.999)])
@pytest.mark.parametrize(("engine", "settings"), [*MOMENT_ENGINES, (qb.ConditionalMomentEngine, {})])
def test_short_expiries_and_tight_spreads_lose_no_digits(engine, settings, expiry, correlation):
    option = basket_option([50, 200], [0.2, 0.201], correlation, [2, -0.5], 0.01, expiry, engine=engine, **settings)
    if engine is qb.ConditionalMomentEngine:
        assert_hooks_match_bumping(option, ["delta"], 2e-6)
    else:
        assert_hooks_match_bumping(option, ["delta", "vega", "theta"], 1e-3)


def test_a_shifted_lognormal_with_no_skew_has_a_delta():
    option = basket_option([50, 200], [0.2, 0.2], 0.3, [2, -0.5], 9.0, engine=qb.ShiftedLognormalEngine)
    assert_hooks_match_bumping(option, ["delta", "vega"], 1e-3)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("model", MIXTURES)
def test_conditional_moment_delta_matches_bumping(model, kind):
    assert_hooks_match_bumping(sample_option(model, qb.ConditionalMomentEngine, kind=kind), FIRST_ORDER)


@pytest.mark.parametrize(
    ("vols", "correlation", "weights", "strike", "expiry"),
    [
        ([0.2, 0.2], 1.0, [0.5, 0.6], 100.0, 1.0),
        ([0.3, 0.2], 0.5, [1.1, -0.9], 0.0, 1.0),
        ([0.3, 0.5], 0.9, [1.5, -0.9], 50.0, 4.0),
        ([0.4, 0.3], -0.9, [0.5, 0.6], 100.0, 2.0),
        ([0.4, 0.3], -0.6, [0.5, 0.6], 50.0, 2.0),
    ],
    ids=["one factor", "exchange", "long spread", "two roots", "no root"],
)
def test_conditional_moment_delta_follows_its_factor_and_nodes(vols, correlation, weights, strike, expiry):
    option = basket_option([100, 96], vols, correlation, weights, strike, expiry, engine=qb.ConditionalMomentEngine)
    assert_hooks_match_bumping(option, ["delta"], 2e-6)


@pytest.mark.parametrize("direction", ["optimal", "forward", "weights"])
@pytest.mark.parametrize("model", [GAUSSIAN, JUMPY, qb.MultiHestonFXProcess])
def test_lower_bound_delta_matches_bumping(model, direction):
    names = [name for name in FIRST_ORDER if not name == direction == "weights"]
    assert_hooks_match_bumping(sample_option(model, qb.LowerBoundEngine, {"direction": direction}), names)


def test_a_direction_that_is_the_weights_has_no_hook_for_them():
    option = sample_option(GAUSSIAN, qb.LowerBoundEngine, {"direction": "weights"})
    option.delta(method="analytic")
    with pytest.raises(qb.NotApplicableError, match="no analytic"):
        option.sensitivity("weights", method="analytic")


@pytest.mark.parametrize("settings", [{}, {"order": 5}, {"pivot": "X", "expansion_point": [0.01, 0.0]}])
def test_taylor_delta_matches_bumping(settings):
    assert_hooks_match_bumping(sample_option(JUMPY, qb.TaylorEngine, settings, jump_intensities=0.0), FIRST_ORDER)


@pytest.mark.parametrize("engine", [qb.HermiteEngine, qb.ShiftedLognormalEngine, qb.ConditionalMomentEngine])
def test_a_row_of_a_batch_has_the_derivatives_that_it_has_alone(engine):
    option = sample_option(JUMPY, engine)
    contracts = as_baskets(option, option.engine.process).contracts.take(np.zeros(3, np.int64))
    baskets = contracts.at(np.array([[100.0, 96, 50], [80, 99, 60], [120, 70, 45]]))
    together = option.engine.differentiate_calls(baskets, "amounts")
    for row in range(3):
        alone = option.engine.differentiate_calls(baskets.take(np.array([row])), "amounts")
        np.testing.assert_allclose(together.amounts[row], alone.amounts[0], rtol=1e-9)


@pytest.mark.parametrize(("engine", "detail"), [(qb.TaylorEngine, "pivot"), (qb.GaussHermiteEngine, "degree")])
def test_bumps_do_not_cross_the_step_where_an_engine_changes_its_mind(engine, detail):
    def option(vol):
        return basket_option([100, 96], [vol, 0.25], 0.3, [1.1, -0.9], 15.0, engine=engine)

    def choice(vol):
        return option(vol).result().details[detail]

    low, high = next(
        (low, high) for low, high in itertools.pairwise(np.arange(0.1, 0.45, 0.025)) if choice(low) != choice(high)
    )
    for _ in range(25):
        middle = (low + high) / 2
        low, high = (middle, high) if choice(middle) == choice(low) else (low, middle)
    assert abs(option(high).npv() - option(low).npv()) > 1e-4
    one_sided = (option(low).npv() - option(low - 1e-6).npv()) / 1e-6
    assert option(low).vega(method="bump").iloc[0] == pytest.approx(one_sided, rel=1e-3)


@pytest.mark.parametrize(("correlation", "expiry"), [(0.3, 1.0), (0.98, 0.02), (-0.8, 3.0)])
def test_bumped_fourier_greeks_are_the_exact_ones(correlation, expiry):
    terms = [100, 96], [0.3, 0.25], correlation, [1.1, -0.9], 22.0, expiry
    fourier, exact = basket_option(*terms, engine=qb.FourierEngine), basket_option(*terms, tolerance=1e-11)
    for name in ("gamma", "correlation_sensitivity"):
        assert_close(greek(fourier, name, "bump"), greek(exact, name, "auto"), 1e-4, name)


@pytest.mark.parametrize("model", [GAUSSIAN, JUMPY])
@pytest.mark.parametrize("engine", [qb.LowerBoundEngine, qb.ArithmeticGeometricEngine])
def test_the_bounds_are_smooth_enough_to_bump_twice(engine, model, monkeypatch):
    short = greek(sample_option(model, engine), "gamma", "bump")
    monkeypatch.setattr(bumps, "SPOT_STEP", 0.02)
    assert_close(greek(sample_option(model, engine), "gamma", "bump"), short, 2e-4)
