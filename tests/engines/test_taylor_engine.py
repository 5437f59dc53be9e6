import functools

import numpy as np
import pandas as pd
import pytest

import qbasket as qb
from tests.support import IGNORE_FAR_OFF, basket_option, black_call, was_clipped

option = functools.partial(basket_option, engine=qb.TaylorEngine, rate=0.03)
CRACK = [105.0, 110.0, 85.0], [0.35, 0.3, 0.32], [[1, 0.8, 0.85], [0.8, 1, 0.88], [0.85, 0.88, 1]], [2 / 3, 1 / 3, -1]


def spread(correlation=0.3, vols=(0.3, 0.1), weights=(1, -1), strike=1.0, **settings):
    return option([100.0, 96.0], vols, correlation, weights, strike, **settings)


def quiet(contract):
    return contract.engine.price(contract)


@pytest.mark.parametrize(("order", "expected"), [(1, 8.088430973), (2, 8.431427196), (4, 8.406367001), (8, 8.41051918)])
def test_a_crack_spread_matches_a_separate_implementation(order, expected):
    assert quiet(option(*CRACK, 15.0, 0.5, order=order)).value == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("point", [None, [0.0], {"A1": 0.05}])
def test_a_convergent_series_reaches_the_exact_price_from_any_point(point):
    assert spread(order=12, expansion_point=point).npv() == pytest.approx(12.79028911, abs=1e-8)


def test_a_short_pivot_prices_the_put():
    assert spread(weights=(-1, 1), strike=-1.0, kind="put", order=12).npv() == pytest.approx(12.79028911, abs=1e-8)


def test_one_risky_asset_gets_blacks_price():
    assert option([100.0], 0.3, 1.0, [1], 90.0, rate=0).npv() == pytest.approx(black_call(100, 90, 0.09), abs=1e-12)
    assert spread(vols=(0.3, 0), rate=0).npv() == pytest.approx(black_call(100, 97, 0.09), abs=1e-12)


def test_other_assets_may_be_perfectly_correlated():
    correlation = [[1, 0.3, 0.3], [0.3, 1, 1], [0.3, 1, 1]]
    split = option([100.0, 96.0, 96.0], [0.3, 0.1, 0.1], correlation, [1, -0.25, -0.75], 1.0)
    assert split.npv() == pytest.approx(12.79029796, abs=1e-8)


def one_against_many(assets, **settings):
    weights = [1] + [-1 / assets] * (assets - 1)
    return option([100.0] * assets, [0.4] + [0.1] * (assets - 1), 0.2, weights, 5.0, rate=0, **settings)


@pytest.mark.parametrize(("assets", "order"), [(8, 4), (100, 4)])
def test_two_more_orders_cut_the_error_by_the_square_of_the_ratio(assets, order):
    exact = one_against_many(assets, engine=qb.QuadratureEngine, tolerance=1e-7).npv()
    lower, higher = (one_against_many(assets, order=n).result() for n in (order - 2, order))
    assert abs(higher.value - exact) < higher.details["convergence_ratio"] ** 2 * abs(lower.value - exact)


def test_the_second_order_on_100_assets_matches_finite_differences():
    others, cross = 0.01 * (0.2 + 0.8 * np.eye(99)), np.full(99, 0.008)
    beta = np.linalg.solve(others, cross)

    def conditional(y):
        strike = (5 + np.exp(y - 0.005).sum()) * np.exp(beta @ (cross / 2 - y))
        return black_call(100, strike, 0.16 - beta @ cross)

    centre, step = conditional(cross), 0.01
    moves = step * np.linalg.cholesky(others).T
    curvature = sum(conditional(cross + move) + conditional(cross - move) - 2 * centre for move in moves) / step**2
    assert one_against_many(100).npv() == pytest.approx(centre + curvature / 2, abs=1e-6)


def test_shifts_move_the_spots_and_the_strike():
    market = qb.MarketData({"X": 110.0, "Y": 100.0}, 0.03)
    engine = qb.TaylorEngine(qb.DisplacedJumpDiffusionProcess(market, [0.3, 0.1], 0.3, shifts=[10, 4]), 2, "X", [0.0])
    call = qb.BasketOption({"X": 1, "Y": -1}, 1 + 6 * np.exp(0.03), 1.0, engine=engine)
    assert call.npv() == pytest.approx(12.79014734, abs=1e-8)


def test_the_default_pivot_has_the_smallest_ratio():
    results = [quiet(spread(vols=(0.1, 0.3), pivot=pivot)) for pivot in ("A0", "A1", None)]
    assert results[2].details["pivot"] == "A1"
    assert results[2].details["convergence_ratio"] == min(result.details["convergence_ratio"] for result in results)
    assert quiet(spread(expansion_point={"A0": 0.0})).details["pivot"] == "A1"


@pytest.mark.parametrize(
    ("contract", "message"),
    [
        (lambda: spread(-0.7), "diverges (convergence ratio 1.44"),
        (lambda: spread(-0.5), "has not settled"),
        (lambda: spread(weights=(1, 1), strike=95.0, pivot="A0"), "loses the time value"),
    ],
)
def test_a_doubtful_series_warns(contract, message):
    assert any(message in text for text in quiet(contract()).warnings)


@pytest.mark.parametrize(
    ("contract", "message"),
    [
        (lambda: spread(1.0), "singular correlation"),
        (lambda: spread(vols=(0.3, 0), pivot="A1"), "zero vol.*'A1'"),
        (lambda: spread(weights=(1, 0), pivot="A1"), "does not hold"),
        (lambda: option([100.0] * 100, 0.2, 0.3, [0.01] * 100, 100.0, order=8), "too long"),
    ],
)
def test_what_cannot_be_expanded_is_refused(contract, message):
    with pytest.raises(qb.NotApplicableError, match=message):
        contract().npv()


def test_other_laws_are_refused():
    market = qb.MarketData({"X": 100.0}, 0.0)
    jumpy = qb.DisplacedJumpDiffusionProcess(market, 0.2, 1.0, jump_intensities=1, jump_vols=0.1)
    for process in (jumpy, qb.BachelierProcess(market, 20.0, 1.0)):
        with pytest.raises(qb.NotApplicableError, match=f"cannot take the .*{type(process).__name__}"):
            qb.BasketOption({"X": 1}, 100.0, 1.0, engine=qb.TaylorEngine(process)).npv()


@pytest.mark.parametrize(
    "settings",
    [
        {"order": -1},
        {"order": 1.5},
        {"pivot": 0},
        {"pivot": "B"},
        {"expansion_point": 0.0},
        {"expansion_point": [0.0, 0.0]},
        {"expansion_point": [np.nan]},
        {"expansion_point": {"B": 0.0}},
        {"expansion_point": {"A0": 0.0}, "pivot": "A0"},
    ],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(qb.InputError, match=next(iter(settings))):
        spread(**settings).npv()


@pytest.mark.parametrize(
    "contract",
    [
        lambda: option(*CRACK, 15.0, order=1),
        lambda: option(*CRACK, 15.0, order=4),
        lambda: option(*CRACK, 15.0, pivot="A2", expansion_point=[0.01, -0.02]),
        lambda: spread(weights=(1, 1), strike=95.0, pivot="A0"),
        lambda: spread(weights=(1, 1), strike=-5.0),
        lambda: spread(vols=0.0),
        lambda: spread(-0.9, order=6),
        lambda: spread(-0.9, order=8),
    ],
)
@pytest.mark.filterwarnings("ignore::qbasket.AccuracyWarning")
def test_the_gradient_agrees_with_bumping_the_spots_and_the_strike(contract):
    call, step = contract(), 1e-4
    # The series of orders 6 and 8 diverge here, so theirs is the gradient of the range's edge.
    assert was_clipped(quiet(call)) == (call.engine.order >= 6)

    def bumped(owner, name):
        level, values = getattr(owner, name), []
        for move in (step, -step, 0):
            setattr(owner, name, level + move)
            values.append(quiet(call).value)
        return (values[0] - values[1]) / (2 * step)

    deltas = [bumped(quote, "value") for quote in call.engine.process.market.spots.values()]
    assert call.delta(method="analytic").to_numpy() == pytest.approx(deltas, abs=1e-7)
    assert call.sensitivity("strike", method="analytic") == pytest.approx(bumped(call, "strike"), abs=1e-7)


def test_a_book_of_mixed_ranks_and_troubles_prices_each_row_as_it_would_alone():
    correlation = np.full((5, 5), 0.2) + 0.8 * np.eye(5)
    correlation[1, 2] = correlation[2, 1] = 1
    market = qb.MarketData(dict.fromkeys("ABCDE", 100.0), rate=0.03)
    engine = qb.TaylorEngine(qb.BlackScholesProcess(market, [0.5, 0.1, 0.15, 0.12, 0.0], correlation))
    held = [dict(zip(names, (1.0, -0.4, -0.5), strict=True)) for names in ("ABC", "ABD", "BCE", "DAE", "BCD", "ADE")]
    table = qb.price_book(pd.DataFrame(held).assign(strike=8.0, expiry=1.0), engine)
    assert table["price"].isna().tolist() == [False, False, True, False, False, False]
    assert "needs a pivot with risk of its own" in table["error"][2]
    for row in (0, 1, 3, 4, 5):
        alone = engine.price(qb.BasketOption(held[row], 8.0, 1.0, engine=engine))
        assert table["price"][row] == pytest.approx(alone.value, rel=1e-13)
        assert all(message in table["warning"][row] for message in alone.warnings)


def test_a_vega_across_the_step_at_a_zero_vol_warns():
    option = spread(-0.23, (0.0, 0.11), (0.8, 0.84), 152.0, expansion_point=[0.01])
    with pytest.warns(qb.AccuracyWarning, match="vega .* changes with the step"):
        option.vega()


@IGNORE_FAR_OFF
def test_a_subclass_may_rewrite_one_call_and_price_the_opposite_basket():
    class ByParity(qb.TaylorEngine):
        def price_call(self, basket):
            put = super().price_call(basket.opposite()).value
            return qb.PricingResult(put + basket.amounts.sum() - basket.strike)

    market = qb.MarketData({"X": 100.0, "Y": 96.0}, rate=0.0)
    process = qb.BlackScholesProcess(market, [0.3, 0.1], -0.3)
    put = qb.BasketOption({"X": -1, "Y": 1}, -1.0, 1.0, engine=qb.TaylorEngine(process))
    call = qb.BasketOption({"X": 1, "Y": -1}, 1.0, 1.0, engine=ByParity(process))
    assert call.npv() == pytest.approx(put.npv() + 3, abs=1e-9)
