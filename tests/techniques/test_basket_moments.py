import itertools
import math

import attrs
import mpmath
import numpy as np
import pytest

import qbasket as qb
from qbasket.pricing.baskets import Contracts, as_baskets
from qbasket.pricing.rows import Rows
from qbasket.processes.laws.jumps import Jumps, NormalJumps, OwnJumps
from qbasket.techniques.matching import basket_moments as module
from qbasket.techniques.matching.basket_moments import basket_moments

MARKET = qb.MarketData({"A": 100.0, "B": 96.0, "C": 50.0}, rate=0.02)
SPREAD, THREE = {"A": 1, "B": -1}, {"A": 1, "B": -0.7, "C": 0.4}
DIFFUSION = {"vols": [0.3, 0.25, 0.2], "correlation": 0.9}
JUMPS = {"jump_intensities": [0.3, 0.0, 1.0], "jump_means": -0.1, "jump_vols": 0.1}
HOUR = 1 / 8760


@attrs.define(eq=False)
class OpaqueProcess(qb.DisplacedJumpDiffusionProcess):
    """The same law, known only by its transform."""

    def log_characteristic_function(self, u, t):
        covariance = self.correlation * np.outer(self.vols, self.vols)
        jumps = self.jump_intensities * (np.exp(1j * u * self.jump_means - (u * self.jump_vols) ** 2 / 2) - 1)
        return t * (jumps.sum(axis=-1) - np.sum(u @ covariance * u, axis=-1) / 2)


@attrs.frozen(eq=False)
class UndeclaredJumps(Jumps):
    """Normal jumps that do not say that they are independent."""

    counts: np.ndarray
    means: np.ndarray
    vols: np.ndarray

    own = property(lambda self: NormalJumps(self.counts, self.means, self.vols))
    drifts = property(lambda self: self.own.drifts)
    moves = property(lambda self: self.own.moves)
    add_draws = expected_total = uniforms = None

    def log_mgf(self, z):
        return self.own.log_mgf(z)

    def moments_exist(self, powers):
        return self.own.moments_exist(powers)


@attrs.define(eq=False)
class MixedProcess(qb.DisplacedJumpDiffusionProcess):
    """The same law again, with half of the jumps undeclared."""

    def jumps(self, assets, times):
        (whole,) = super().jumps(assets, times)
        half = whole.expected_counts / 2, whole.means, whole.vols
        return [NormalJumps(*half), UndeclaredJumps(*half)]


@attrs.frozen(eq=False)
class ExponentialJumps(OwnJumps):
    means: np.ndarray

    moves = property(lambda self: self.means > 0)
    add_draws = uniforms = None

    def log_mgf_each(self, z):
        return 0.01 * (1 / (1 - z * self.means) - 1)

    def each_moment_exists(self, powers):
        return powers * self.means < 1


@attrs.define(eq=False)
class ExponentialJumpProcess(qb.DisplacedJumpDiffusionProcess):
    def jumps(self, assets, times):
        return [ExponentialJumps(np.full(assets.shape, 0.01), self.jump_means[assets])]


def one_row(process, weights, expiry):
    return as_baskets(qb.BasketOption(weights, 1.0, expiry), process)


def many_rows(process, assets, times):
    assets, ones = np.array(assets), np.ones(len(times))
    weights = np.tile([1.0, -0.5], (len(times), 1))
    contracts = Contracts.of(Rows(assets, weights, ones, np.array(times), ones), process.snapshot())
    return contracts.at(np.array([100.0, 96.0, 50.0])[assets])


@mpmath.workdps(80)
def exact_moments(baskets, order):
    """The deviation and standardised moments, from the multinomial theorem in 80 digits."""
    basket, precise = baskets.row(0), np.vectorize(mpmath.mpf, otypes=[object])
    amounts, covariance = precise(basket.amounts), precise(basket.law.covariance)

    def log_mgf(u):
        total = u @ covariance @ u / 2
        for jumps in basket.law.jumps:
            for power, count, mean, vol in zip(u, *map(precise, attrs.astuple(jumps)), strict=True):
                total += count * mpmath.expm1(power * mean + (power * vol) ** 2 / 2)
        return total

    drifts, raw = [log_mgf(unit) for unit in np.eye(len(amounts), dtype=object)], [0] * (order + 1)
    for powers in itertools.product(range(order + 1), repeat=len(amounts)):
        if (total := sum(powers)) <= order:
            u, ways = np.array(powers, object), math.factorial(total) // math.prod(map(math.factorial, powers))
            raw[total] += ways * math.prod(amounts**u) * mpmath.exp(log_mgf(u) - u @ drifts)
    central = [sum(math.comb(p, q) * raw[q] * (-raw[1]) ** (p - q) for q in range(p + 1)) for p in range(order + 1)]
    deviation = mpmath.sqrt(central[2])
    return float(deviation), np.array([float(moment / deviation**p) for p, moment in enumerate(central)])


@pytest.mark.parametrize(
    ("jumps", "weights", "expiry", "order", "tolerance"),
    [
        ({}, THREE, 1.0, 2, 1e-14),
        ({}, {"A": -2}, 1.0, 3, 1e-14),
        (JUMPS, THREE, 1.0, 6, 1e-11),
        ({}, SPREAD, HOUR, 6, 1e-11),
        (JUMPS, SPREAD, HOUR, 6, 1e-9),
        ({}, SPREAD, 0.5, 18, 1e-11),
    ],
)
def test_moments_agree_with_80_digits_within_their_error_estimate(jumps, weights, expiry, order, tolerance):
    baskets = one_row(qb.DisplacedJumpDiffusionProcess(MARKET, **DIFFUSION, **jumps), weights, expiry)
    moments, (deviation, expected) = basket_moments(baskets, order), exact_moments(baskets, order)
    assert moments.orders[0] == order
    assert moments.deviations[0] == pytest.approx(deviation, rel=tolerance)
    assert moments.standardised[0] == pytest.approx(expected, rel=tolerance, abs=tolerance)
    assert (np.abs(moments.standardised[0] - expected)[2:] <= moments.errors[0, 2:]).all()


@pytest.mark.parametrize("model", [qb.DisplacedJumpDiffusionProcess, OpaqueProcess])
def test_the_order_stops_before_rounding_ruins_it(model):
    reference = one_row(qb.BlackScholesProcess(MARKET, **DIFFUSION), SPREAD, HOUR)
    baskets = one_row(model(MARKET, **DIFFUSION, **{**JUMPS, "jump_intensities": 0}), SPREAD, HOUR)
    moments = basket_moments(baskets, 18, needed=4)
    sound = moments.orders[0]
    assert 4 <= sound < 18
    assert not moments.failures
    assert moments.standardised[0, : sound + 1] == pytest.approx(exact_moments(reference, sound)[1], rel=1e-3, abs=1e-3)
    assert "rounding" in str(basket_moments(baskets, 18).failures[0])


@pytest.mark.parametrize("model", [OpaqueProcess, MixedProcess])
def test_a_transform_in_small_chunks_gives_the_same_moments(model, monkeypatch):
    monkeypatch.setattr(module, "CHUNK_SIZE", 16)
    _, expected = exact_moments(one_row(qb.DisplacedJumpDiffusionProcess(MARKET, **DIFFUSION, **JUMPS), THREE, 1), 6)
    moments = basket_moments(one_row(model(MARKET, **DIFFUSION, **JUMPS), THREE, 1), 6)
    assert moments.standardised[0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("model", [qb.DisplacedJumpDiffusionProcess, OpaqueProcess, MixedProcess])
def test_each_row_of_a_batch_has_its_own_assets_and_expiry(model):
    rows = [[0, 1], [1, 2], [0, 2]], [1.0, 0.25, 2.0]
    moments = basket_moments(many_rows(model(MARKET, **DIFFUSION, **JUMPS), *rows), 4)
    reference = many_rows(qb.DisplacedJumpDiffusionProcess(MARKET, **DIFFUSION, **JUMPS), *rows)
    for row in range(3):
        assert moments.standardised[row] == pytest.approx(exact_moments(reference.take([row]), 4)[1], rel=1e-10)


def test_a_missing_moment_fails_only_its_own_row():
    process = ExponentialJumpProcess(MARKET, **DIFFUSION, jump_means=[0.1, 0.22, 0.3])
    moments = basket_moments(many_rows(process, [[0, 1], [0, 2]], [1.0, 1.0]), 6, needed=4)
    assert moments.orders.tolist() == [4, 3]
    assert list(moments.failures) == [1]
    with pytest.raises(qb.NotApplicableError, match="no finite moment of order 4; use QuadratureEngine"):
        raise moments.failures[1]


def test_overflow_spares_the_lower_orders():
    baskets = one_row(qb.BlackScholesProcess(MARKET, vols=3.0, correlation=0), {"A": 1}, 1.0)
    moments = basket_moments(baskets, 18)
    assert moments.orders[0] == 13  # the last p with 9 p (p - 1) / 2 below log(1e308)
    assert moments.standardised[0, 3] == pytest.approx((math.exp(9) + 2) * math.sqrt(math.expm1(9)), rel=1e-13)
    assert "range of a float" in str(moments.failures[0])
