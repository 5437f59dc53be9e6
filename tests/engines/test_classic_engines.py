"""Levy, the shifted lognormal, Ju, the geometric mean, Kirk and Bjerksund-Stensland."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import qbasket as qb
from qbasket.numerics.black import black_calls
from qbasket.pricing.baskets import Contracts
from qbasket.pricing.rows import Rows
from tests.support import IGNORE_FAR_OFF, VarianceGammaProcess, basket_option, black_call

pytestmark = IGNORE_FAR_OFF

LONG = [qb.LevyEngine, qb.JuEngine, qb.GeometricEngine]
SPREAD = [qb.KirkEngine, qb.BjerksundStenslandEngine]
CLASSICS = [*LONG, *SPREAD, qb.ShiftedLognormalEngine]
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


@pytest.mark.parametrize("engine", [*LONG, qb.ShiftedLognormalEngine])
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


@pytest.mark.parametrize("engine", [*LONG, qb.ShiftedLognormalEngine])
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


@pytest.mark.parametrize("engine", SPREAD)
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


@pytest.mark.parametrize("engine", [*SPREAD, qb.ShiftedLognormalEngine])
def test_a_perfect_hedge_is_worth_nothing(engine):
    assert basket_option([100, 100], 0.3, 1.0, [1, -1], 0, engine=engine).npv() == 0


@pytest.mark.parametrize("engine", CLASSICS)
def test_a_batch_gives_each_row_its_own_price_or_error(engine):
    process = qb.BlackScholesProcess(MARKET, [0.2, 0.4], 0.5)
    weights = np.array([[1.0, 1], [1, -1], [-1, -2], [-2, 1], [1, -1]])
    strikes, times, model = np.array([200.0, 5, -270, -120, -95]), np.linspace(0.5, 2, 5), process.snapshot()
    contracts = Contracts.of(Rows(np.tile([0, 1], (5, 1)), weights, strikes, times, np.ones(5)), model)
    prices = engine(process).price_batch(contracts.at(np.tile([100.0, 90.0], (5, 1))))
    assert set(prices.failures) == ({1, 3, 4} if engine in LONG else {0, 2} if engine in SPREAD else set())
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


@pytest.mark.parametrize("engine", [qb.JuEngine, qb.GeometricEngine, *SPREAD])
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
