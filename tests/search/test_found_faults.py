"""Wild cases that once went wrong, one for each kind of fault."""

import math

import numpy as np
import pytest
from scipy.spatial.distance import squareform

import qbasket as qb
from qbasket.engines import auto
from qbasket.techniques.bounds import directions
from qbasket.techniques.bounds.projection import ExponentialSum, Projection, cut_at
from tests.reference import last_asset_call
from tests.search import two_rules
from tests.search.cases import Case
from tests.support import (
    CALDANA_TABLES,
    HUGE_LEVELS_ARE_MEANT,
    IGNORE_FAR_OFF,
    VarianceGammaProcess,
    basket_option,
    black_call,
    published_option,
)


def option_under(model, weights, strike, expiry, engine, **parameters):
    market = qb.MarketData({f"A{i}": 100.0 for i in range(len(weights))}, rate=0.0)
    weights = dict(zip(market.assets, weights, strict=True))
    return qb.BasketOption(weights, strike, expiry, engine=engine(model(market, **parameters)))


def rare_jumps(engine):
    """One path in 100,000 jumps, and then the price falls to a seventh."""
    jumps = {"jump_intensities": 1e-5, "jump_means": -2.0, "jump_vols": 0.0}
    return option_under(qb.DisplacedJumpDiffusionProcess, [-1], -50, 1.0, engine, vols=0.1, correlation=0, **jumps)


def test_jumps_too_rare_to_be_drawn_are_in_the_simulations_error():
    result = rare_jumps(lambda process: qb.MonteCarloEngine(process, 1024, control=None, conditional=True)).result()
    assert abs(result.value - 1e-5 * (50 - 100 * math.exp(-2))) < result.error_estimate < 0.01


@IGNORE_FAR_OFF
def test_thousands_of_jumps_do_not_underflow_the_conditional_moments():
    jumps = {"jump_intensities": 400.0, "jump_means": 0.0, "jump_vols": 0.002}
    engine = qb.ConditionalMomentEngine
    option = option_under(qb.DisplacedJumpDiffusionProcess, [1], 100, 10.0, engine, vols=0.1, correlation=0, **jumps)
    assert option.npv() == pytest.approx(black_call(100, 100, 10 * (0.1**2 + 400 * 0.002**2)), rel=1e-4)


@pytest.mark.parametrize("threshold", [-1e200, 1e200])
def test_a_threshold_beyond_every_outcome_takes_all_or_nothing(threshold):
    option = rare_jumps(qb.LowerBoundEngine)
    terms = ExponentialSum(option.engine.basket(option).law, np.array([100.0, -60.0]))
    assert cut_at(terms, np.ones(1), threshold).value == (40 if threshold < 0 else 0)


@pytest.mark.parametrize(
    ("terms", "control"),
    [
        (([100, 100], 1.4, 0.95, [-7, 0.8], -285, 1.0, "put"), "lower_bound"),
        (([100, 100], 0.27, 0.83, [2.3, -2.5], 200, 1.0, "put"), "mean_value"),
        (([100, 100], 0.2, 0.5, [1, 1], 340, 1.0, "call"), None),
    ],
)
def test_a_residual_that_few_paths_carry_has_an_honest_error(terms, control):
    exact = basket_option(*terms, tolerance=1e-10).npv()
    for seed in range(60):
        result = basket_option(*terms, engine=qb.MonteCarloEngine, paths=1024, control=control, seed=seed).result()
        assert abs(result.value - exact) <= result.error_estimate


@HUGE_LEVELS_ARE_MEANT
def test_a_small_volatile_leg_that_no_point_visits_is_in_the_quadratures_error():
    vols, weights = [0, 2, 0.1, 1.8, 6, 0, 0.01, 0], [1e-2, 1e-6, 1e-7, -1e-3, 4e-7, 3e-2, -1e-7, -9]
    result = basket_option([100] * 8, vols, 0.0, weights, 0, tolerance=1e-4).result()
    # Nearly all of the worth is that of the fifth leg against the others' forward.
    assert abs(result.value - black_call(4e-5, 896.1, 36)) <= result.error_estimate


def test_quadrature_warns_of_a_spread_whose_jumps_have_no_variance():
    jumps = {"jump_intensities": 0.4, "jump_means": [0.37, 0.5], "jump_scales": [0.2, 0.4]}
    option = option_under(
        qb.HuangKouProcess, [1, -1.4], 580, 9.0, qb.QuadratureEngine, vols=0.3, correlation=0.7, **jumps
    )
    with (
        pytest.warns(qb.AccuracyWarning, match="tolerance"),
        pytest.warns(qb.AccuracyWarning, match="too heavy a tail"),
    ):
        assert option.result().details["nodes"] < 10**6  # it gives up early


@pytest.mark.parametrize("engine", [qb.QuadratureEngine, qb.TaylorEngine, qb.MonteCarloEngine, qb.JuEngine])
@pytest.mark.parametrize(("weights", "advice"), [([1, 1], "FourierEngine"), ([1, 1, 1], "LowerBoundEngine")])
def test_a_refusal_names_only_an_engine_that_applies(engine, weights, advice):
    option = option_under(VarianceGammaProcess, weights, 200, 1.0, engine, vols=0.2, correlation=0.3, variance_rate=0.1)
    with pytest.raises(qb.NotApplicableError, match=f"use {advice}$"):
        option.npv()


def test_levy_does_not_advise_an_engine_that_may_lack_its_third_moment():
    parameters = {"vols": 0.6, "correlation": 0.3, "variance_rate": 1.0}
    with pytest.raises(qb.NotApplicableError, match="has both; use FourierEngine"):
        option_under(VarianceGammaProcess, [1, -1], 5, 1.0, qb.LevyEngine, **parameters).npv()


def test_a_bound_that_common_jumps_loosen_warns():
    table = CALDANA_TABLES["3"]
    row = next(row for row in table["rows"] if row["strike"] == 100)
    with pytest.warns(qb.AccuracyWarning, match="loose"):
        assert published_option(table | row, qb.LowerBoundEngine).npv() < 0.99 * row["price"]


def test_a_bound_that_misses_the_second_exercise_region_of_a_close_hedge_warns():
    terms = [100, 100], [0.5962, 0.1442], 0.99986, [0.171, -0.7228], -47.124, 2.316
    with pytest.warns(qb.AccuracyWarning, match="loose"):
        assert basket_option(*terms, engine=qb.LowerBoundEngine).npv() < basket_option(*terms).npv() / 4


def test_auto_keeps_to_its_budget_where_each_path_takes_thousands_of_steps():
    identity = np.eye(6)
    parameters = {"covariance": 0.04 * identity, "reversion": -5 * identity, "vol_of_covariance": 0.1 * identity}
    parameters |= {"variance_correlations": np.zeros(6), "degrees_of_freedom": 6}
    option = option_under(qb.WishartProcess, [1] * 6, 600, 30.0, qb.AutoEngine, **parameters)
    method = option.engine.method_for(option.engine.basket(option).as_batch())
    assert method.paths * option.engine.process.law(30.0).sampler().normals <= auto.BUDGET


@pytest.mark.parametrize("conditional", [False, True])
def test_a_control_that_pays_on_no_path_is_not_fitted(conditional):
    terms = [439, 9.7], 0.15, 0.9, [1, 1], 300, 1.0  # the geometric mean is far below the strike
    exact = basket_option(*terms).npv()
    for seed in range(20):
        settings = {"paths": 512, "control": "geometric", "conditional": conditional, "seed": seed}
        result = basket_option(*terms, engine=qb.MonteCarloEngine, **settings).result()
        assert abs(result.value - exact) <= result.error_estimate


@pytest.mark.parametrize(
    ("amounts", "strike", "vols", "correlations"),
    [
        # The boundary is far along the basket's own direction, and near along another.
        ([8.8, -10.6, -7.02], 13.92, [5.344, 6.04, 4.793], [0.9285, 0.9404, 0.9161]),
        ([-0.16, 13.15, 0.5], -23.1, [5.621, 3.717, 5.938], [0.6027, 0.7541, 0.8878]),
        ([33.07, -33.37, 52.66], 1.24, [0.945, 1.127, 0.977], [0.9565, 0.9898, 0.9416]),
        ([2.1, -18.42], -33.05, [4.192, 5.609], [0.9271]),
        # A small leg's value lies beyond the last node of a short rule.
        ([-0.31, 7.63], 0.26, [3.577, 1.28], [0.63]),
    ],
)
@pytest.mark.parametrize("tolerance", [1e-4, 1e-6])
def test_two_short_rules_do_not_agree_on_missing_the_boundary(amounts, strike, vols, correlations, tolerance):
    correlation = squareform(correlations) + np.eye(len(vols))
    option = basket_option(np.abs(amounts), np.divide(vols, 5), correlation, np.sign(amounts), strike, 25.0)
    option.engine.tolerance = tolerance
    exact = last_asset_call(np.array(amounts), correlation * np.outer(vols, vols), strike, nodes=1201, reach=14)
    assert abs(option.npv() - exact) <= tolerance * np.abs(amounts).sum()


@pytest.mark.parametrize("legs", [2, 3, 4])
@pytest.mark.slow
def test_the_product_rule_agrees_with_sobol_points_on_volatile_baskets(legs):
    estimates, tolerances = two_rules.compare(400, legs)
    assert np.mean(estimates > 1) < 0.01
    assert tolerances.max() < 2


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5])
def test_a_single_factors_root_is_as_close_as_its_error_estimate_says(tolerance):
    for strike in np.linspace(20, 300, 50):
        result = basket_option([90], 1.52, 1, [1], strike, 4.0, tolerance=tolerance).result()
        assert abs(result.value - black_call(90, strike, 4 * 1.52**2)) <= result.error_estimate


def test_a_heavy_tail_is_simulated_from_the_capped_side_where_that_does_better():
    case = Case.of(200162, qb.QuadratureEngine)  # 19 long legs with 13 common jumps a year
    result = case.draw.option(case.engine).result()
    assert result.details["nodes"] < 2**20
    assert not result.warnings


def test_the_climb_takes_fewer_steps_on_a_large_table():
    case = Case.of(101106, qb.LowerBoundEngine)  # 100 legs with jumps, three minutes from expiry
    basket = case.engine.basket(case.draw.option(case.engine))
    terms = ExponentialSum(basket.law, np.append(basket.amounts, -basket.strike))
    assert directions._affordable_steps(terms, Projection.best(terms, basket.amounts)) < directions.MOST_BLURRED_STEPS


def test_gamma_near_a_fold_does_not_stop_where_two_rules_agree_by_chance():
    spots, strike = np.array([0.12178905645406442, 0.1431391219442]), -0.02562382043277661
    vols, correlation = np.array([0.5100190363174488, 0.41459925503217365]), 0.9999107173518308
    covariance, step = np.outer(vols, vols) * [[1, correlation], [correlation, 1]], 2e-5
    down, centre, up = (
        last_asset_call(spots * [1 + side * step, -1], covariance, strike, nodes=200_001) for side in (-1, 0, 1)
    )
    gamma = basket_option(spots, vols, correlation, [1, -1], strike).gamma().iloc[0, 0]
    assert gamma == pytest.approx((down - 2 * centre + up) / (spots[0] * step) ** 2, rel=0.02)
