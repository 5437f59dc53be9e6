"""What holds of every true price must hold of the exact engine's, within its error estimates."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import basket_option, unclipped

quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)


@st.composite
def baskets(draw):
    legs = draw(st.integers(1, 9))

    def each(entries):
        return np.array(draw(st.lists(entries, min_size=legs, max_size=legs)))

    exposures = np.random.default_rng(draw(st.integers(0, 999))).normal(size=(legs, draw(st.integers(1, 10))))
    exposures /= np.linalg.norm(exposures, axis=1)[:, None]
    spots, weights = each(st.floats(1, 200)), each(st.floats(0.01, 2) | st.floats(-2, -0.01))
    return {
        "spots": spots,
        "vols": each(st.floats(0.01, 0.7) | st.just(0.0)),
        "correlation": exposures @ exposures.T,
        "weights": weights,
        "strike": weights @ spots + draw(st.floats(-0.4, 0.4)) * (np.abs(weights) @ spots),
        "expiry": draw(st.floats(0.001, 2)),
    }


def priced(basket, **changes):
    result = unclipped(basket_option(**basket | changes, rate=0.03, tolerance=1e-5).result())
    return np.array([result.value, result.error_estimate])


@quick
@given(baskets())
def test_put_call_parity_against_the_call_on_the_opposite_basket(basket):
    call, put = priced(basket), priced(basket, kind="put")
    opposite = priced(basket, weights=-basket["weights"], strike=-basket["strike"])
    forward = basket["weights"] @ basket["spots"] - basket["strike"] * np.exp(-0.03 * basket["expiry"])
    assert abs(call[0] - put[0] - forward) <= 1e-10  # checks only the settlement, which derives the put
    assert abs(put[0] - opposite[0]) <= put[1] + opposite[1]


@quick
@given(baskets(), st.floats(0.1, 20))
def test_a_call_falls_and_is_convex_in_the_strike(basket, step):
    values, errors = np.transpose([priced(basket, strike=basket["strike"] + i * step) for i in (-1, 0, 1)])
    assert np.all(np.diff(values) <= errors.sum())
    assert np.all(np.diff(values) >= -step - errors.sum())
    assert values @ [1, -2, 1] >= -errors @ [1, 2, 1]


@quick
@given(baskets(), st.randoms(use_true_random=False))
def test_the_order_of_the_assets_does_not_matter(basket, random):
    order = random.sample(range(len(basket["spots"])), len(basket["spots"]))
    moved = {name: basket[name][order] for name in ("spots", "vols", "weights")}
    before, after = priced(basket), priced(basket, **moved, correlation=basket["correlation"][np.ix_(order, order)])
    assert abs(before[0] - after[0]) <= before[1] + after[1]


@quick
@given(baskets(), st.floats(-8, 8))
def test_units_do_not_matter(basket, power):
    units, currency = 10 ** (power * np.cos(np.arange(len(basket["spots"])))), 10**power
    moved = {"spots": basket["spots"] * units * currency, "weights": basket["weights"] / units}
    before, after = priced(basket), priced(basket, **moved, strike=basket["strike"] * currency) / currency
    assert abs(before[0] - after[0]) <= before[1] + after[1]
