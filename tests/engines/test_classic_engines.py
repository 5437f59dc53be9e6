"""The classic closed forms for baskets and spreads."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import qbasket as qb
from qbasket.numerics.black import black_calls
from qbasket.numerics.moments.johnson import johnson_calls
from qbasket.pricing.baskets import Contracts
from qbasket.pricing.rows import Rows
from tests.support import IGNORE_FAR_OFF, VarianceGammaProcess, basket_option, black_call

pytestmark = IGNORE_FAR_OFF

LONG = [qb.LevyEngine, qb.JuEngine, qb.GeometricEngine]
SPREAD = [qb.KirkEngine, qb.BjerksundStenslandEngine]
ANY_SIGNS = [qb.ShiftedLognormalEngine, qb.JohnsonEngine, qb.DengLiZhouEngine]
ONE_SIGN = [*LONG, qb.MilevskyPosnerEngine]
CLASSICS = [*ONE_SIGN, *SPREAD, *ANY_SIGNS]
SPOTS, VOLS = np.array([100.0, 60.0, 130.0]), np.array([0.2, 0.45, 0.3])
MARKET = qb.MarketData({"X": 100.0, "Y": 90.0}, rate=0.0)


def random_terms(seed, signs):
    """With singular correlations, zero vols and strikes of any size among them."""
    rng, legs = np.random.default_rng(seed), len(signs)
    spots, weights = rng.uniform(20, 150, legs), rng.uniform(0.2, 2, legs) * signs
    vols, correlation = rng.choice([0, 0.1, 0.3, 0.8], legs), rng.choice([1, 0.9, 0.3, -1 / (legs - 1)])
    return spots, vols, correlation, weights, weights @ spots + 80 * rng.normal(), 2.0, ("call", "put")[seed % 2], 0.03


def test_blacks_formula_takes_zero_variance_and_any_strike():
    strikes, variances = np.array([90.0, 90, 100, 110, 0, -5]), np.array([0.09, 0, 0, 0, 0.09, 0.09])
    expected = [black_call(100, 90, 0.09), 10, 0, 0, 100, 105]
    assert black_calls(np.full(6, 100.0), strikes, variances) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("engine", [*LONG, *ANY_SIGNS])
def test_assets_that_move_as_one_get_blacks_price(engine):
    price = basket_option(SPOTS, 0.4, 1.0, [1, 2, 1], 400, engine=engine).npv()
    assert price == pytest.approx(black_call(350, 400, 0.16), abs=1e-10)


def test_levy_matches_the_variance_of_a_bare_transform():
    process = VarianceGammaProcess(MARKET, [0.2, 0.3], 0.0, 0.5)
    first, second = (np.array([1 - 0.25 * (k * vol) ** 2 for vol in (0.2, 0.3)]) ** -2 for k in (1, 2))
    cross = (1 - 0.25 * (0.2**2 + 0.3**2)) ** -2 / first.prod()
    square = np.array([100, 90]) ** 2 @ (second / first**2) + 2 * 9000 * cross
    price = qb.BasketOption({"X": 1, "Y": 1}, 200, 1.0, engine=qb.LevyEngine(process)).npv()
    assert price == pytest.approx(black_call(190, 200, math.log(square / 190**2)), abs=1e-9)


@pytest.mark.parametrize(("strike", "expected"), [(250, 139.607893004), (400, 65.642378265), (600, 25.044479624)])
def test_ju_agrees_with_pyfeng(strike, expected):
    option = basket_option(SPOTS, VOLS, 0.3, [1, 2, 1], strike, 4.0, rate=0.03, engine=qb.JuEngine)
    assert option.npv() == pytest.approx(expected, abs=1e-8)


def test_ju_removes_99_percent_of_levys_error_at_low_vols():
    terms = SPOTS, VOLS / 4, 0.3, [1, 1, 1], 297
    exact = basket_option(*terms, tolerance=1e-10).npv()
    ju, levy = (basket_option(*terms, engine=engine).npv() - exact for engine in (qb.JuEngine, qb.LevyEngine))
    assert abs(ju) < 0.01 * abs(levy)


def test_the_geometric_bound_is_the_call_on_the_forward_weighted_mean():
    shares, covariance = SPOTS / 290, np.outer(VOLS, VOLS) * (0.3 + 0.7 * np.eye(3))
    variance = shares @ covariance @ shares
    result = basket_option(SPOTS, VOLS, 0.3, [1, 1, 1], 300, engine=qb.GeometricEngine).result()
    mean = 290 * math.exp((variance - shares @ VOLS**2) / 2)
    assert (result.value, result.lower_bound) == pytest.approx([black_call(f, 300, variance) for f in (290, mean)])


@pytest.mark.parametrize(
    ("engine", "signs"),
    [(qb.GeometricEngine, [sign] * 3) for sign in (1, -1)]
    + [(qb.BjerksundStenslandEngine, signs) for signs in ([1, -1], [-1, 1])],
)
def test_lower_bounds_hold(engine, signs):
    for seed in range(60):
        terms = random_terms(seed, signs)
        exact, result = basket_option(*terms).result(), basket_option(*terms, engine=engine).result()
        assert result.lower_bound <= min(exact.value + exact.error_estimate, result.value), seed


@pytest.mark.parametrize("engine", [*ONE_SIGN, qb.ShiftedLognormalEngine, qb.JohnsonEngine])
def test_a_call_on_short_legs_is_a_put_on_long_ones(engine):
    short = basket_option(SPOTS, VOLS, 0.3, [-1, -2, -1], -330, rate=0.03, engine=engine)
    long = basket_option(SPOTS, VOLS, 0.3, [1, 2, 1], 330, kind="put", rate=0.03, engine=engine)
    assert short.npv() == pytest.approx(long.npv(), abs=1e-11)


@pytest.mark.parametrize(("engine", "expected"), [(qb.KirkEngine, 0.18730), (qb.BjerksundStenslandEngine, 0.17551)])
def test_a_spread_takes_any_weights_in_either_order(engine, expected):
    for spots, vols, weights in (([110, 100], [0.1, 0.15], [1, -1]), ([25, 220], [0.15, 0.1], [-4, 0.5])):
        assert basket_option(spots, vols, 0.8, weights, 25, rate=0.05, engine=engine).npv() == pytest.approx(
            expected, abs=5e-6
        )


@pytest.mark.parametrize("engine", [*SPREAD, qb.DengLiZhouEngine])
def test_a_zero_strike_gives_margrabes_price(engine):
    price = basket_option([100, 60], [0.3, 0.2], 0.5, [-1, 2], 0, engine=engine).npv()
    assert price == pytest.approx(black_call(120, 100, 0.07), abs=1e-12)


@pytest.mark.parametrize("engine", SPREAD)
@pytest.mark.parametrize("strike", [-100, -110])
def test_the_legs_change_places_at_a_strike_below_minus_the_short_forward(engine, strike):
    terms = [20, 100], [0.3, 0.4], 0.5, [1, -1], strike
    put = basket_option(*terms, kind="put", engine=engine).npv()
    assert put == pytest.approx(basket_option(*terms[:3], [-1, 1], -strike, engine=engine).npv(), abs=1e-12)
    assert put == pytest.approx(basket_option(*terms, kind="put").npv(), rel=5e-3 if engine is qb.KirkEngine else 2e-3)


def test_bjerksund_stensland_is_the_worth_of_its_exercise_rule():
    def given_short(z):
        short, power = 100 * math.exp(0.4 * z - 0.08), 100 / 130
        barrier = 130 * math.exp(0.4 * power * z - 0.08 * power**2)
        long, deviation = 120 * math.exp(0.18 * z - 0.18**2 / 2), 0.24
        d = math.log(long / barrier) / deviation
        paid = long * stats.norm.cdf(d + deviation / 2) - (short + 30) * stats.norm.cdf(d - deviation / 2)
        return paid * stats.norm.pdf(z)

    result = basket_option([120, 100], [0.3, 0.4], 0.6, [1, -1], 30, engine=qb.BjerksundStenslandEngine).result()
    assert result.value == result.lower_bound == pytest.approx(integrate.quad(given_short, -10, 10)[0], abs=1e-9)


@pytest.mark.parametrize("engine", [*SPREAD, *ANY_SIGNS])
def test_a_perfect_hedge_is_worth_nothing(engine):
    assert basket_option([100, 100], 0.3, 1.0, [1, -1], 0, engine=engine).npv() == 0


@pytest.mark.parametrize("engine", CLASSICS)
def test_a_batch_gives_each_row_its_own_price_or_error(engine):
    process = qb.BlackScholesProcess(MARKET, [0.2, 0.4], 0.5)
    weights = np.array([[1.0, 1], [1, -1], [-1, -2], [-2, 1], [1, -1]])
    strikes, times, model = np.array([200.0, 5, -270, -120, -95]), np.linspace(0.5, 2, 5), process.snapshot()
    contracts = Contracts.of(Rows(np.tile([0, 1], (5, 1)), weights, strikes, times, np.ones(5)), model)
    prices = engine(process).price_batch(contracts.at(np.tile([100.0, 90.0], (5, 1))))
    assert set(prices.failures) == ({1, 3, 4} if engine in ONE_SIGN else {0, 2} if engine in SPREAD else set())
    for row in range(5):
        option = qb.BasketOption(
            dict(zip("XY", weights[row], strict=True)), strikes[row], times[row], engine=engine(process)
        )
        if row in prices.failures:
            with pytest.raises(qb.NotApplicableError, match=r"sign.*; use \w+Engine"):
                option.npv()
        else:
            assert prices.values[row] == pytest.approx(option.npv(), abs=1e-12)


@pytest.mark.parametrize("engine", SPREAD)
def test_a_spread_formula_refuses_three_assets(engine):
    with pytest.raises(qb.NotApplicableError, match="two assets, not 3; use QuadratureEngine"):
        basket_option(SPOTS, VOLS, 0.3, [1, -1, -1], 5, engine=engine).npv()


@pytest.mark.parametrize("engine", [qb.JuEngine, qb.GeometricEngine, qb.DengLiZhouEngine, *SPREAD])
@pytest.mark.parametrize(
    "process",
    [
        qb.DisplacedJumpDiffusionProcess(MARKET, 0.3, 0.5, jump_intensities=0.2, jump_vols=0.2),
        qb.BachelierProcess(MARKET, 20, 0.5),
        VarianceGammaProcess(MARKET, 0.3, 0.5, 0.2),
    ],
    ids=lambda process: type(process).__name__,
)
def test_a_lognormal_formula_names_an_engine_for_another_process(engine, process):
    option = qb.BasketOption({"X": 1, "Y": -1 if engine in SPREAD else 1}, 100, 1.0, engine=engine(process))
    with pytest.raises(qb.NotApplicableError, match=type(process).__name__) as refusal:
        option.npv()
    option.engine = getattr(qb, str(refusal.value).split()[-1])(process)
    assert option.npv() > 0


def test_levy_refuses_an_additive_process():
    with pytest.raises(qb.NotApplicableError, match="use BachelierEngine"):
        qb.BasketOption({"X": 1}, 100, 1.0, engine=qb.LevyEngine(qb.BachelierProcess(MARKET, 20, 0.5))).npv()


@pytest.mark.parametrize(
    ("weights", "strike", "expected"),
    [([1, -1, -0.5], 10, 5.829652139268), ([2, -1, -0.5], 80, 24.595180172678), ([1, -0.3, -0.2], 20, 38.155165697399)],
)
def test_deng_li_zhou_agrees_with_quantlib_on_one_long_leg(weights, strike, expected):
    option = basket_option(SPOTS, VOLS, 0.3, weights, strike, 2.0, rate=0.03, engine=qb.DengLiZhouEngine)
    assert option.npv() == pytest.approx(expected, abs=1e-10)


def test_deng_li_zhou_merges_long_legs_that_move_as_one_without_error():
    correlation = [[1, 1, 0.4], [1, 1, 0.4], [0.4, 0.4, 1]]
    option = basket_option(SPOTS, [0.3, 0.3, 0.2], correlation, [1, 1, -1], 0, engine=qb.DengLiZhouEngine)
    assert option.npv() == pytest.approx(black_call(160, 130, 0.09 + 0.04 - 2 * 0.4 * 0.06), abs=1e-11)


@pytest.mark.parametrize(
    ("weights", "strike"), [([1, -1, 0], -15), ([1, 1, -1], -10), ([1, -1, -1], -80), ([-1, -1, -1], -300)]
)
def test_deng_li_zhou_takes_a_negative_strike(weights, strike):
    terms = SPOTS, VOLS / 2, 0.3, weights, strike
    price = basket_option(*terms, engine=qb.DengLiZhouEngine).npv()
    assert price == pytest.approx(basket_option(*terms).npv(), rel=1e-3)


@pytest.mark.parametrize(("strike", "expected"), [(250, 137.771124453), (400, 64.328834177), (600, 25.026005954)])
def test_milevsky_posner_agrees_with_pyfeng(strike, expected):
    option = basket_option(SPOTS, VOLS, 0.3, [1, 2, 1], strike, 4.0, rate=0.03, engine=qb.MilevskyPosnerEngine)
    assert option.npv() == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("vol", [1e-3, 1.1e-5, 0.9e-5, 1e-8])
def test_milevsky_posner_tends_to_blacks_price_as_the_vol_falls(vol):
    price = basket_option([100], vol, 0, [1], 100, engine=qb.MilevskyPosnerEngine).npv()
    assert price == pytest.approx(black_call(100, 100, vol**2), rel=1e-5)


@pytest.mark.parametrize("tilt", [-3.0, -0.5, 0.0, 0.01, 1.5])
@pytest.mark.parametrize("vol", [0.01, 0.3, 1.0, 2.5])
def test_a_johnson_variable_is_matched_exactly(vol, tilt):
    mean, variance, skewness, excess = stats.johnsonsu(-tilt / vol, 1 / vol).stats("mvsk")
    scores, calls = np.array([-3, -0.4, 0, 1, 5]), np.empty(5)
    johnson_calls(scores, np.full(5, skewness), np.full(5, 3 + excess), calls)
    for strike, call in zip(mean + scores * variance**0.5, calls, strict=True):
        start = (math.asinh(strike) - tilt) / vol
        paid = integrate.quad(lambda z, k=strike: (math.sinh(vol * z + tilt) - k) * stats.norm.pdf(z), start, 15)[0]
        assert call == pytest.approx(paid / variance**0.5, abs=1e-7)


def test_johnson_takes_thin_tails_as_the_shifted_lognormals():
    calls = np.empty(2)
    johnson_calls(np.full(2, 0.7), np.full(2, 0.5 * 3.25), np.array([3.0, 5.0]), calls)  # a lognormal's, at 50%
    assert calls == pytest.approx(black_call(1, 1.35, math.log(1.25)) / 0.5, abs=1e-12)


@pytest.mark.parametrize("engine", [qb.DengLiZhouEngine, qb.MilevskyPosnerEngine, qb.JohnsonEngine])
class TestTheLaterClassics:
    def test_an_average_and_its_greeks_are_near_the_exact_ones_after_pickling(self, engine):
        process, average = qb.BlackScholesProcess(MARKET, [0.1, 0.12], 0.5), qb.Average([0.25, 0.5, 0.75, 1.0])
        option, exact = (
            qb.BasketOption({"X": 1, "Y": 1}, 190, 1.0, engine=kind(process), average=average)
            for kind in (engine, qb.QuadratureEngine)
        )
        option = pickle.loads(pickle.dumps(option))
        assert type(option.engine) is engine
        assert not option.result().warnings
        for name in ("npv", "delta", "gamma", "vega"):
            np.testing.assert_allclose(getattr(option, name)(), getattr(exact, name)(), rtol=0.01)

    def test_it_warns_where_it_is_far_off(self, engine):
        terms = [100] * 3, [1.0, 0.6, 0.2], 0.0, [0.2, 0.4, 0.4], 100, 3.0
        result = basket_option(*terms, engine=engine).result()
        assert abs(result.value / basket_option(*terms).npv() - 1) > 0.02
        assert result.warnings[0].startswith(f"{engine.__name__} may be off by about")
