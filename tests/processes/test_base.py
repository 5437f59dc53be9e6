import copy
import functools
import pickle

import attrs
import numpy as np
import pandas as pd
import pytest

import qbasket as qb
from tests.support import HUGE_LEVELS_ARE_MEANT, ClosedFormEngine, VarianceGammaProcess, exchange_option, exchange_price

ATTRS_SETTINGS = [{}, {"slots": False}, {"eq": False}, {"eq": False, "slots": False}]


@pytest.fixture
def market():
    return exchange_option()[0]


def log_second_moment(process):
    """Of X's return over a year. For a lognormal, it is the variance."""
    return float(process.law(1.0, "X").log_mgf(np.array([2.0])))


@pytest.mark.parametrize(
    "vols",
    [
        [0.3, 0.1, 0.5],
        np.array([0.3, 0.1, 0.5]),
        {"Z": 0.5, "X": qb.Quote(0.3), "Y": 0.1},
        pd.Series({"Z": 0.5, "Y": qb.Quote(0.1), "X": 0.3}),
        np.array([qb.Quote(0.3), 0.1, 0.5]),
    ],
)
def test_a_parameter_reads_back_locked_and_in_the_markets_order(market, vols):
    process = qb.BlackScholesProcess(market, vols, 0)
    assert process.vols.tolist() == [0.3, 0.1, 0.5]
    with pytest.raises(ValueError, match="read-only"):
        process.vols[0] = 1


@pytest.mark.parametrize("container", [list, np.array, lambda vols: pd.Series(vols, list("XYZ"))])
def test_a_quote_in_a_container_is_followed(container):
    vol = qb.Quote(0.3)
    _, process, option = exchange_option(vols=container([vol, 0.1, 0.5]))
    option.npv()
    vol.value = 0.4
    assert option.npv() == pytest.approx(exchange_price(vol_x=0.4), rel=1e-12)
    assert process.vols[0] == 0.4


def test_inputs_hold_what_was_assigned(market):
    quote = qb.Quote(0.5)
    process = qb.BlackScholesProcess(market, 0.2, quote)
    quote.value = 0.6
    assert process.inputs == {"vols": 0.2, "correlation": quote}
    assert process.correlation[0, 1] == 0.6


@pytest.mark.parametrize("labelled", [False, True])
def test_the_callers_containers_are_not_shared(market, labelled):
    vols, matrix = [qb.Quote(0.3), 0.1, 0.5], np.eye(3)
    correlation = pd.DataFrame(matrix, list("XYZ"), list("XYZ"), copy=False) if labelled else matrix
    process = qb.BlackScholesProcess(market, vols, correlation)
    vols[1] = matrix[0, 1] = matrix[1, 0] = 0.9
    process.market = copy.copy(market)
    assert (process.vols[1], process.correlation[0, 1]) == (0.1, 0)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("vols", np.nan, "vols of 'X' must be a finite number, not nan"),
        ("vols", [0.3, -0.1, 0.5], "vols of 'Y' must be at least 0, not -0.1"),
        ("vols", [0.3, 0.1], "2 values.*3 assets"),
        ("vols", {"X": 0.3, "Y": 0.1}, "no value for 'Z'"),
        ("vols", {"x": 0.3, "Y": 0.1, "Z": 0.1}, "'x'.*did you mean 'X'"),
        ("vols", "0.3", "must be a number"),
        ("vols", qb.YieldCurve([1], [0.1]), "must be a number"),
        ("correlation", 1.5, "between -1 and 1, not 1.5"),
        ("correlation", -0.9, "eigenvalue -0.8"),
        ("correlation", np.eye(2), "3 by 3"),
        ("correlation", np.eye(3) / 2, "'X' with itself"),
        ("correlation", np.triu(np.ones((3, 3))), "symmetric"),
        ("correlation", pd.DataFrame(np.eye(3)), "label both axes"),
        ("correlation", pd.DataFrame(np.diag([np.nan, 1, 1]), list("ZYX"), list("ZYX")), "'Z'.*nan"),
        ("market", qb.MarketData({"X": 1}, 0), "3 values"),
        ("market", None, "MarketData"),
    ],
)
def test_a_bad_assignment_is_named_and_changes_nothing(name, value, message):
    _, process, option = exchange_option()
    with pytest.raises(qb.InputError, match=message):
        setattr(process, name, value)
    assert option.npv() == pytest.approx(exchange_price(), rel=1e-12)


def test_a_law_is_unmoved_by_later_changes(market):
    vol = qb.Quote(0.3)
    process = VarianceGammaProcess(market, vol, 0, 0.5)
    law = process.law(1.0, "X")
    vol.value, process.variance_rate = 0.1, 0.2
    assert law.log_mgf(np.array([2.0])) == pytest.approx(-2 * np.log(1 - 0.09) + 4 * np.log(1 - 0.0225))


def test_a_users_process_gets_forwards_a_domain_and_pickling(market):
    process = pickle.loads(pickle.dumps(VarianceGammaProcess(market, 0.3, 0.2, qb.Quote(0.5))))
    assert process.law(1.0).log_mgf(np.eye(3)) == pytest.approx(0, abs=1e-15)
    # The pole is at 1 / (0.3 √0.25).
    assert process.law(1.0, "X").moments_exist(np.array([[6.6], [6.7], [20]])).tolist() == [True, False, False]
    process.inputs["variance_rate"].value = 30.0
    with pytest.raises(qb.InputError, match="'X' has no finite forward"):
        log_second_moment(process)


@pytest.mark.parametrize("settings", ATTRS_SETTINGS)
@pytest.mark.parametrize("derived", ["_at_init", "cached"])
def test_values_derived_from_parameters_follow_them(market, settings, derived):
    @attrs.define(**settings)
    class Derived(qb.StochasticProcess):
        vol: float = qb.parameter("scalar", minimum=0)
        _at_init: float = attrs.field(init=False)

        def __attrs_post_init__(self):
            self._at_init = self.vol**2

        @functools.cached_property
        def cached(self):
            return self.vol**2

        def log_characteristic_function(self, u, t):
            return -getattr(self, derived) * t * (u * u).sum(axis=-1) / 2

    vol = qb.Quote(0.3)
    process = Derived(market, vol)
    assert log_second_moment(process) == pytest.approx(process.cached)
    vol.value = 0.2
    assert log_second_moment(process) == pytest.approx(0.04)
    process.vol = 0.5
    assert log_second_moment(process) == pytest.approx(0.25)
    assert process in {process}
    assert repr(process) == "Derived(3 assets, vol=0.5)"


@pytest.mark.parametrize("settings", ATTRS_SETTINGS)
@HUGE_LEVELS_ARE_MEANT
def test_a_post_init_cannot_skip_the_checks_or_rescale_twice(market, settings):
    @attrs.define(**settings)
    class Percent(qb.BlackScholesProcess):
        def __attrs_post_init__(self):
            self.vols = self.vols / 100

    @attrs.define(**settings)
    class Idle(qb.BlackScholesProcess):
        def __attrs_post_init__(self):
            pass

    with pytest.raises(qb.InputError, match="changes vols"):
        Percent(market, 30, 0).law(1.0)
    with pytest.raises(qb.InputError, match="correlation"):
        Idle(market, 0.3, 2)


@pytest.mark.parametrize("settings", ATTRS_SETTINGS)
def test_a_validator_sees_the_current_value(market, settings):
    @attrs.define(**settings)
    class Capped(qb.BlackScholesProcess):
        cap: float = qb.parameter("scalar", default=1.0)

        @cap.validator
        def _above_the_vols(self, _, value):
            if value < self.vols.max():
                raise qb.InputError("cap is too low")

    process, cap = Capped(market, 0.3, 0), qb.Quote(0.5)
    process.cap = cap
    with pytest.raises(qb.InputError, match="too low"):
        process.vols = 0.6
    assert log_second_moment(process) == pytest.approx(0.09)
    cap.value = 0.1
    with pytest.raises(qb.InputError, match="too low"):
        process.law(1.0)


def test_a_plain_subclass_notifies(market):
    class Plain(qb.StochasticProcess):
        def __init__(self, market, vol):
            super().__init__(market)
            self.vol = vol

        def log_characteristic_function(self, u, t):
            return -(self.vol**2) * t * (u * u).sum(axis=-1) / 2

    process = Plain(market, 0.3)
    assert log_second_moment(process) == pytest.approx(0.09)
    process.vol = 0.2
    assert log_second_moment(process) == pytest.approx(0.04)


def test_a_rewritten_characteristic_function_is_not_taken_for_a_gaussian(market):
    class Faster(qb.BlackScholesProcess):
        def log_characteristic_function(self, u, t):
            return super().log_characteristic_function(u, 2 * t)

    process = Faster(market, 0.3, 0)
    assert not process.law(1.0).is_gaussian
    assert log_second_moment(process) == pytest.approx(0.18)


def test_an_array_labelled_by_asset_is_put_in_the_markets_order(market):
    @attrs.define(eq=False)
    class Factors(qb.StochasticProcess):
        loadings: np.ndarray = qb.parameter("array")

    frame = pd.DataFrame([[5, 6], [3, 4], [1, 2]], list("ZYX"))
    assert Factors(market, frame).loadings.tolist() == [[1, 2], [3, 4], [5, 6]]


def test_under_vol_curves_a_covariance_is_the_integral_of_forward_vols(market):
    curve = qb.VolCurve([1, 2], [0.1, np.sqrt(0.05)])  # forward vols of 0.1, 0.3, and then √0.05
    process = qb.BlackScholesProcess(market, [curve, 0.2, 0.2], 0.5)
    cross = 0.5 * 0.2 * (0.1 + 0.3 + np.sqrt(0.05))
    assert process.law(3.0, ["X", "Y"]).covariance == pytest.approx(np.array([[0.15, cross], [cross, 0.12]]))
    assert process.vols == (curve, 0.2, 0.2)


def test_jumps_have_mertons_moments_and_default_to_none(market):
    process = qb.DisplacedJumpDiffusionProcess(
        market, 0.3, 0, jump_intensities={"X": 2}, jump_means=-0.1, jump_vols=0.2
    )
    assert log_second_moment(process) == pytest.approx(0.09 + 2 * np.expm1(-0.2 + 0.08) - 4 * np.expm1(-0.1 + 0.02))
    assert process.law(1.0, ["Y", "Z"]).is_gaussian


def test_a_market_of_two_thousand_assets_reprices_and_prints_briefly():
    names = [f"A{i}" for i in range(2000)]
    market, vols = qb.MarketData(dict.fromkeys(names, 100.0), 0.03), [qb.Quote(0.1) for _ in names]
    process = qb.BlackScholesProcess(market, vols, 0.3)
    option = qb.BasketOption({"A1999": 1, "A5": -1}, 0, 1, engine=ClosedFormEngine(process))
    for vol in (0.2, 0.4):
        vols[-1].value = vol
        assert option.npv() == pytest.approx(exchange_price(y=100, vol_x=vol, correlation=0.3), rel=1e-12)
    assert max(len(repr(each)) for each in (market, process, option.engine, option)) < 250
