"""The bounds' kernels against the inversion that serves every law."""

import pickle

import attrs
import numpy as np
import pytest

import qbasket as qb
from qbasket.numerics.half_spaces.points import ASSURED, THRESHOLD
from qbasket.pricing.baskets import Contracts
from qbasket.pricing.costs import row_seconds
from qbasket.pricing.resolution import resolve
from qbasket.pricing.rows import Rows
from qbasket.techniques.accuracy import cross_checks
from qbasket.techniques.bounds import half_space
from qbasket.techniques.bounds.compiled_rows import CompiledBounds
from qbasket.techniques.bounds.projection import ExponentialSum, cut_at


def random_rows(seed, jumps, count=6, least_vol=0.1):
    """A process, and a batch with weights and strikes of both signs."""
    rng = np.random.default_rng(seed)
    legs = (1, 2, 3, 5, 8, 11)[seed % 6]
    spots, loadings = rng.uniform(50, 150, legs), rng.normal(0.5, 0.7, (legs, legs + 1))
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    market = qb.MarketData({f"A{leg}": spot for leg, spot in enumerate(spots)}, rate=0.03)
    process = qb.DisplacedJumpDiffusionProcess(
        market,
        rng.uniform(least_vol, 6 * least_vol, legs),
        loadings @ loadings.T,
        jump_intensities=jumps * rng.uniform(0.1, 2, legs),
        jump_means=rng.uniform(-0.3, 0.1, legs),
        jump_vols=rng.uniform(0, 0.3, legs),
    )
    options = []
    for row in range(count):
        weights = rng.uniform(0.2, 1, legs) * rng.choice([(1, 1), (1, -1), (-1, -1)][row % 3], legs)
        strike = weights @ spots * rng.uniform(0.6, 1.4) + rng.normal(0, 5)
        options.append(qb.BasketOption(dict(zip(market.assets, weights, strict=True)), strike, rng.uniform(0.1, 3)))
    rows = Rows.stack([resolve(option, market) for option in options])
    return process, Contracts.of(rows, process.snapshot()).at(np.tile(spots, (count, 1)))


@pytest.mark.parametrize("direction", half_space.DIRECTIONS)
@pytest.mark.parametrize("jumps", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_kernel_finds_the_bound_and_slopes_of_the_general_inversion(seed, jumps, direction, monkeypatch):
    _, baskets = random_rows(seed, jumps)
    bounds = CompiledBounds.of(baskets, direction)
    slopes = bounds.slopes(baskets.amounts, direction)
    monkeypatch.setattr(half_space, "is_compiled", lambda law: False)
    for row in range(len(baskets)):
        basket = baskets.row(row)
        expected = half_space.best_lower_bound(basket, direction)
        assert bounds.number(ASSURED)[row] == pytest.approx(expected.assured, abs=1e-10 * basket.notional)
        assert slopes[row] == pytest.approx(half_space.lower_bound_slopes(basket, direction), abs=1e-5)
        terms = ExponentialSum(basket.law, np.append(basket.amounts, -basket.strike))
        cut = cut_at(terms, bounds.directions[row], bounds.number(THRESHOLD)[row])
        assert bounds.probabilities[row] == pytest.approx(cut.probabilities, abs=1e-10)


@pytest.mark.parametrize(
    ("engine", "jumps", "least_vol"),
    [
        (qb.ArithmeticGeometricEngine, False, 0.1),
        (qb.ArithmeticGeometricEngine, False, 1e-9),
        (qb.LowerBoundEngine, False, 0.1),
        (qb.LowerBoundEngine, True, 0.1),
        (qb.LowerBoundEngine, True, 0.003),
    ],
)
@pytest.mark.parametrize("seed", range(4))
def test_a_batch_gives_what_each_row_does_alone(seed, engine, jumps, least_vol):
    process, baskets = random_rows(seed, jumps, least_vol=least_vol)
    calls = pickle.loads(pickle.dumps(engine(process).price_calls(baskets)))
    for row in range(len(baskets)):
        together, alone = calls.result(row, ""), engine(process).price_call(baskets.row(row))
        for name in ("value", "lower_bound", "upper_bound"):
            assert getattr(together, name) == pytest.approx(getattr(alone, name), abs=1e-12 * baskets.notionals[row])
        assert together.details.keys() == alone.details.keys()
        for name, detail in alone.details.items():
            assert together.details[name] == pytest.approx(detail, abs=1e-9)
        assert set(alone.warnings) <= set(together.warnings)


def test_the_kernel_leaves_a_transform_that_decays_slowly():
    _, baskets = random_rows(2, True, least_vol=1e-4)
    assert not CompiledBounds.of(baskets, "optimal").found.any()


def test_a_batchs_stand_in_covariances_are_each_rows():
    _, baskets = random_rows(3, True)
    expected = [cross_checks._stand_in_covariance(baskets.laws.row(row)) for row in range(len(baskets))]
    assert cross_checks._stand_in_covariances(baskets, np.ones(len(baskets), bool)) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("engine", [qb.LowerBoundEngine, qb.ArithmeticGeometricEngine])
def test_a_subclass_that_rewrites_price_call_is_still_asked(engine):
    class Halved(engine):
        def price_call(self, basket):
            return qb.PricingResult(super().price_call(basket).value / 2)

    process, baskets = random_rows(3, False)
    assert Halved(process).price_calls(baskets).values == pytest.approx(engine(process).price_calls(baskets).values / 2)
    assert row_seconds(Halved(process), baskets.contracts) > 10 * row_seconds(engine(process), baskets.contracts)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_gradient_that_spares_one_leg_its_differences_is_the_whole_one(seed):
    class Bare(qb.DisplacedJumpDiffusionProcess):
        def log_characteristic_function(self, u, t):
            return process.log_characteristic_function(u, t)

    process, baskets = random_rows(seed, True, count=3)
    bare = attrs.evolve(baskets.contracts, model=Bare(process.market, 0.2, 0.0).snapshot()).at(baskets.spots)
    expected = CompiledBounds.of(baskets, "forward").slopes(baskets.amounts, "forward")
    assert bare.laws.covariances is None
    for row in range(len(bare)):
        assert half_space.lower_bound_slopes(bare.row(row), "forward") == pytest.approx(expected[row], abs=1e-7)
