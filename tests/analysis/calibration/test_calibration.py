import itertools

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import qbasket as qb
from qbasket.analysis.calibration import least_squares as fitting
from qbasket.analysis.calibration.coordinates import coordinates
from qbasket.analysis.calibration.unknowns import choose_unknowns
from qbasket.analysis.calibration.vanilla_quotes import read_quotes
from tests.models import sample_process

RATE = 0.03
STRIKES = (70.0, 85.0, 95.0, 105.0, 115.0, 130.0)


def market(**spots):
    return qb.MarketData(spots or {"X": 100.0}, rate=RATE)


def black(forward, strike, variance):
    score = np.log(forward / strike) / np.sqrt(variance) + np.sqrt(variance) / 2
    return forward * ndtr(score) - strike * ndtr(score - np.sqrt(variance))


def merton(vol, intensity, mean, jump_vol, shift=0.0):
    """Merton's (1976) series, on the price less its shift."""

    def call(forward, strike, t):
        counts, growth, floor = np.arange(40), mean + jump_vol**2 / 2, shift * np.exp(RATE * t)
        chances = np.exp(-intensity * t) * np.cumprod(np.append(1, intensity * t / counts[1:]))
        forwards = (forward - floor) * np.exp(counts * growth - intensity * t * np.expm1(growth))
        return chances @ black(forwards, strike - floor, vol**2 * t + counts * jump_vol**2)

    return call


def heston(variance, speed, level, xi, rho):
    """Heston's (1993) two probabilities, by Gauss-Legendre quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(400)
    u = 150 * (nodes + 1)

    def transform(u, t):
        b = speed - 1j * rho * xi * u
        d = np.sqrt(b**2 + xi**2 * (u**2 + 1j * u))
        g, decay = (b - d) / (b + d), np.exp(-d * t)
        drift = speed * level * ((b - d) * t - 2 * np.log((1 - g * decay) / (1 - g)))
        return np.exp((drift + variance * (b - d) * (1 - decay) / (1 - g * decay)) / xi**2)

    def call(forward, strike, t):
        terms = (forward / strike) ** (1j * u) * (forward * transform(u - 1j, t) - strike * transform(u, t))
        return (forward - strike) / 2 + 150 / np.pi * weights @ (terms.imag / u)

    return call


def priced(call, asset="X", expiries=(0.25, 1.0)):
    """Quotes out of the money on a spot of 100, from an undiscounted call."""
    rows = []
    for t, strike in itertools.product(expiries, STRIKES):
        forward, put = 100 * np.exp(RATE * t), strike < 100
        price = np.exp(-RATE * t) * (call(forward, strike, t) - put * (forward - strike))
        rows.append((asset, t, strike, "put" if put else "call", price))
    return pd.DataFrame(rows, columns=["asset", "expiry", "strike", "kind", "price"])


def at_vol(vol, **terms):
    return priced(lambda forward, strike, t: black(forward, strike, vol**2 * t), **terms)


@pytest.mark.parametrize("start", [{"vols": 0.0}, {"vols": 0.6, "jump_intensities": 3, "jump_means": 0.2}])
def test_a_jump_model_is_recovered_from_no_jumps_or_the_wrong_ones(start):
    process = qb.DisplacedJumpDiffusionProcess(market(), correlation=1.0, **start)
    result = qb.calibrate(process, priced(merton(0.18, 0.6, -0.2, 0.12, shift=15.0)))
    found = result.process
    values = np.ravel([found.vols, found.jump_intensities, found.jump_means, found.jump_vols, found.shifts])
    assert values == pytest.approx([0.18, 0.6, -0.2, 0.12, 15.0], rel=1e-5)
    assert result.converged
    assert result.at_bounds == ()
    assert process.vols[0] == start["vols"]


def test_a_stochastic_variance_model_is_recovered():
    names = ["variances", "reversion_speeds", "long_run_variances", "vols_of_variance", "variance_correlations"]
    start = qb.MultiHestonFXProcess(market(), [1.0], [[0.0]], [0.1], [0.5], [0.1], [0.2], [0.0])
    truth = 0.04, 1.5, 0.06, 0.5, -0.6
    result = qb.calibrate(start, priced(heston(*truth), expiries=(0.5, 2.0)), names)
    assert [getattr(result.process, name)[0] for name in names] == pytest.approx(truth, rel=1e-5)


@pytest.mark.slow
def test_a_wishart_covariance_is_recovered():
    # On one asset this is Heston's model, with a speed of -2M, a vol of 2Q and a level of βQ² over the speed.
    start = qb.WishartProcess(market(), [[0.2]], [[-0.75]], [[0.25]], [-0.6], 4.0)
    quotes = priced(heston(0.09, 1.5, 0.0, 0.5, -0.6), expiries=(0.25,))
    result = qb.calibrate(start, quotes, ["covariance", "degrees_of_freedom"])
    assert result.process.covariance[0, 0] == pytest.approx(0.09, rel=1e-4)
    assert result.process.degrees_of_freedom < 1e-3


def test_any_coordinates_of_a_covariance_make_a_valid_one():
    process = sample_process(qb.WishartProcess)
    covariance = coordinates(process, "covariance")
    _, start, lower, _ = zip(*covariance.entries(), strict=True)
    assert covariance.value(np.array(start)) == pytest.approx(process.covariance, abs=1e-15)
    extreme = covariance.value(np.where(np.array(lower) < 0, -1.0, 0.04))
    assert np.linalg.eigvalsh(extreme) == pytest.approx([0, 0, 0.12], abs=1e-15)
    assert len(coordinates(process, "reversion").entries()) == 9


@attrs.define(eq=False)
class LaplaceProcess(qb.StochasticProcess):
    additive = True
    scale: float = qb.parameter("scalar", minimum=0)

    def log_characteristic_function(self, u, t):
        return -np.log(1 + t * self.scale**2 * np.sum(u**2, axis=-1))


def test_a_users_additive_process_is_recovered():
    def call(forward, strike, t):
        return max(forward - strike, 0) + 7 * np.sqrt(t) * np.exp(-abs(forward - strike) / (14 * np.sqrt(t)))

    result = qb.calibrate(LaplaceProcess(market(), 5.0), priced(call, expiries=(0.25,)))
    assert result.process.scale == pytest.approx(14, rel=1e-7)


def test_bachelier_reads_normal_vols_on_a_negative_price_from_a_start_with_no_slope():
    quotes = pd.DataFrame({"asset": "X", "expiry": 1.0, "strike": [-40, 20], "kind": ["put", "call"]})
    result = qb.calibrate(qb.BachelierProcess(market(X=-5.0), 0.3, 1.0), quotes.assign(implied_vol=25.0))
    assert result.process.vols[0] == pytest.approx(25)
    assert result.fit["model_implied_vol"].tolist() == pytest.approx([25, 25])


def test_what_is_not_fitted_stays_live():
    live, curve, correlation = qb.Quote(0.4), qb.VolCurve([1.0], [0.3]), qb.Quote(0.5)
    start = qb.BlackScholesProcess(market(X=100.0, Y=50.0, Z=20.0), [qb.Quote(0.9), live, curve], correlation)
    result = qb.calibrate(start, at_vol(0.2))
    live.value, correlation.value = 0.45, 0.6
    assert result.fitted == ("vols[X]",)
    assert result.process.vols == (pytest.approx(0.2), 0.45, curve)
    assert result.process.correlation[0, 1] == 0.6
    assert result.process.market is start.market
    assert start.vols[0] == 0.9


def test_a_dated_vol_curve_is_fitted_at_its_pillars():
    dated = qb.MarketData({"X": 100.0}, rate=RATE, valuation_date="2025-01-01")
    curve = qb.VolCurve(["2024-06-01", "2025-07-01", "2026-01-01"], [0.5, 0.1, 0.1])
    quotes = pd.DataFrame({"asset": "X", "expiry": ["2025-07-01", 1.0], "strike": 100, "kind": "call"})
    result = qb.calibrate(qb.BlackScholesProcess(dated, [curve], 1.0), quotes.assign(implied_vol=[0.35, 0.28]))
    assert result.process.vols[0].pillars == curve.pillars
    assert result.process.vols[0].vols == pytest.approx([0.5, 0.35, 0.28])


def test_a_calendar_arbitrage_leaves_a_forward_vol_on_its_bound():
    quotes = pd.concat([at_vol(0.4, expiries=[0.5]), at_vol(0.2, expiries=[1.0])])
    result = qb.calibrate(qb.BlackScholesProcess(market(), [qb.VolCurve([0.5, 1], [0.2, 0.2])], 1.0), quotes)
    assert result.at_bounds == ("vols[X, 1]",)
    assert "converged=True, at_bounds=['vols[X, 1]']" in repr(result)


def test_the_fit_is_on_the_quotes_index_and_takes_a_price_or_a_vol_row_by_row():
    quotes = at_vol(0.2).set_axis(list("abcdefghijkl"))
    prices = quotes["price"].copy()
    quotes.loc[["b", "k"], "price"] = np.nan
    quotes["implied_vol"] = pd.Series(0.2, ["a", "b", "k"])
    start = qb.BlackScholesProcess(market(X=100.0, Y=100.0), 0.5, 0.0)
    fit = qb.calibrate(start, quotes).fit
    assert " ".join(fit) == "asset expiry strike kind price model_price difference implied_vol model_implied_vol"
    pd.testing.assert_series_equal(fit["price"], prices, rtol=1e-9)
    assert fit[["implied_vol", "model_implied_vol"]].to_numpy() == pytest.approx(0.2)


def test_the_rmse_is_in_price_units():
    quotes = at_vol(0.2).iloc[[9, 9]]
    result = qb.calibrate(qb.BlackScholesProcess(market(), 0.5, 1.0), quotes.assign(price=[6.0, 7.0]))
    assert result.fit["difference"].tolist() == pytest.approx([0.5, -0.5])
    assert result.rmse == pytest.approx(0.5)


@pytest.mark.parametrize(("model", "sizes"), [(qb.DisplacedJumpDiffusionProcess, [5, 5]), (qb.HuangKouProcess, [13])])
def test_assets_are_fitted_apart_unless_they_share_a_parameter(model, sizes):
    process = model(market(X=100.0, Y=100.0, Z=100.0), 0.2, 0.5)
    quotes = read_quotes(pd.concat([at_vol(0.2), at_vol(0.2, asset="Y")]), process)
    assert [len(block.entries) for block in choose_unknowns(process, quotes, None)[1]] == sizes


def search(residuals, start):
    problem = fitting.Problem(residuals, np.full(2, -np.inf), np.full(2, np.inf), np.ones(2))
    return list(problem.search(np.array(start)))[-1]


def test_the_search_moves_along_a_limit_on_one_entry():
    solution = search(lambda x: np.array([x[0] - 2, x[1] - x[0]]) if x[0] <= 1 else None, [0.0, -3.0])
    assert solution.point == pytest.approx([1, 1], abs=1e-4)
    assert (solution.limited.tolist(), solution.trouble) == ([True, False], None)


def test_a_stop_against_a_curved_limit_is_not_called_converged():
    assert "joint condition" in search(lambda x: x - 2 if x @ x <= 1 else None, [0.0, -0.5]).trouble


def test_running_out_of_steps_warns(monkeypatch):
    monkeypatch.setattr(fitting, "ROUND_STEPS", 2)
    monkeypatch.setattr(fitting, "MOST_ROUNDS", 1)
    start = qb.DisplacedJumpDiffusionProcess(market(), 0.5, 1.0)
    with pytest.warns(qb.AccuracyWarning, match="did not converge"):
        assert not qb.calibrate(start, priced(merton(0.18, 0.6, -0.2, 0.12))).converged


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"price": 101.0}, "no-arbitrage range, 0 to 100"),
        ({"price": -0.01}, "no-arbitrage"),
        ({"kind": "put"}, "no-arbitrage"),
        ({"price": np.nan}, "neither a price nor"),
        ({"price": np.nan, "implied_vol": 20.0}, "write 20% as 0.2"),
        ({"price": np.nan, "implied_vol": 0.2, "strike": -1.0}, "positive forward and strike"),
        ({"implied_vol": 0.3}, "keep one"),
        ({"strike": np.nan}, "strike must be a finite"),
        ({"expiry": 0.0}, "expired"),
        ({"expiry": "2030-01-01"}, "no valuation_date"),
        ({"asset": "x"}, "did you mean 'X'"),
        ({"kind": "straddle"}, "kind must be"),
    ],
)
def test_a_bad_quote_is_named(cells, message):
    rows = at_vol(0.2).to_dict("records")
    rows[5] |= cells
    with pytest.raises(qb.InputError, match=f"row 105: .*{message}"):
        qb.calibrate(qb.BlackScholesProcess(market(), 0.3, 1.0), pd.DataFrame(rows, index=range(100, 112)))


@pytest.mark.parametrize(
    ("quotes", "parameters", "message"),
    [
        (at_vol(0.2).iloc[:3], None, r"too few quotes on 'X'.*row 0, row 1, row 2.*5 unknowns"),
        (at_vol(0.2).iloc[:0], None, "no rows"),
        (at_vol(0.2).drop(columns="price"), None, "'price' or 'implied_vol'"),
        (at_vol(0.2), ["vol"], "did you mean 'vols'"),
        (at_vol(0.2), ["vols", "correlation"], "depends on 'correlation'"),
        (at_vol(0.2), "jump_means", "depends on 'jump_means'"),
        (at_vol(0.2), [], "one or more names"),
    ],
)
def test_a_fit_that_cannot_be_made_is_refused(quotes, parameters, message):
    with pytest.raises(qb.InputError, match=message):
        qb.calibrate(qb.DisplacedJumpDiffusionProcess(market(), 0.3, 1.0), quotes, parameters)


def test_other_starts_escape_a_local_minimum_of_rare_large_jumps():
    vols = [0.372, 0.346, 0.323, 0.305, 0.293, 0.285, 0.281]
    quotes = pd.DataFrame({"asset": "X", "expiry": 0.5, "strike": range(60, 97, 6), "kind": "put", "implied_vol": vols})
    start = qb.DisplacedJumpDiffusionProcess(market(X=78.0), 0.3, 1.0)
    fit = qb.calibrate(start, quotes, ["vols", "jump_intensities", "jump_means", "jump_vols"]).fit
    known = merton(0.2142, 0.822, -0.1763, 0.2363)
    forward = 78 * np.exp(RATE / 2)
    errors = [known(forward, k, 0.5) - black(forward, k, v**2 / 2) for k, v in zip(fit["strike"], vols, strict=True)]
    assert np.linalg.norm(fit["difference"]) <= np.linalg.norm(errors) < 0.01


def test_strikes_given_as_fractions_of_the_forward_are_warned_of():
    start = qb.BlackScholesProcess(qb.MarketData({"WTI": 78.0}, rate=0.03), vols=0.2, correlation=1.0)
    quotes = pd.DataFrame({"asset": "WTI", "expiry": 0.5, "strike": [0.9, 1.1], "kind": "call", "implied_vol": 0.3})
    with pytest.warns(qb.AccuracyWarning, match="no quote on 'WTI' is worth more than its intrinsic value"):
        qb.calibrate(start, quotes)
