import math

import numpy as np
import pytest
from scipy import stats

from qbasket.numerics.fourier.one_asset import one_asset_calls
from qbasket.numerics.fourier.truncation import sum_series
from qbasket.numerics.fourier.two_asset import two_asset_call
from tests.support import basket_option, black_call


def everywhere(powers):
    return np.ones(powers.shape, bool)


def lognormal_calls(variance, strikes, tolerance=1e-8):
    return one_asset_calls(lambda z: variance * z * (z - 1) / 2, everywhere, 100.0, strikes, tolerance)


@pytest.mark.parametrize(("angle", "largest_error"), [(0.0, 0.03), (0.05, 0.01), (1.0, 1e-10)])
def test_a_slow_series_is_within_its_error(angle, largest_error):
    n = np.arange(1, 401)
    value, error = sum_series(np.exp(1j * angle * n) / n**2)
    assert abs(value - (math.pi**2 / 6 - math.pi * angle / 2 + angle**2 / 4)) <= error < largest_error


@pytest.mark.parametrize("variance", [1e-8, 1e-4, 0.09, 4.0, 400.0])
def test_one_asset_gives_blacks_prices_at_every_strike(variance):
    strikes = np.append(100 * np.exp(np.linspace(-5, 5, 21) * min(variance**0.5, 1)), [1e-6, 1e5])
    values, errors = lognormal_calls(variance, strikes)
    assert (np.abs(values - [black_call(100, strike, variance) for strike in strikes]) <= errors).all()
    assert errors.max() <= 1e-8


def test_a_strike_at_or_below_zero_is_a_forward():
    assert lognormal_calls(0.09, [0.0, -5.0])[0].tolist() == [100, 105]


def test_one_asset_is_smooth_enough_to_difference():
    vols, step = np.linspace(0.05, 1, 60), 1e-6
    slopes = [np.diff([lognormal_calls(v**2, [100.0], 1e-9)[0][0] for v in (vol - step, vol + step)]) for vol in vols]
    assert np.ravel(slopes) / (2 * step) == pytest.approx(100 * stats.norm.pdf(vols / 2), rel=1e-6)


@pytest.mark.parametrize(("amounts", "strike"), [((100, -90), 8), ((100, -90), -8), ((60, 40), 105), ((70, -60), 0)])
def test_the_forwards_are_the_only_moments_needed(amounts, strike):
    covariance = np.array([[0.09, 0.03], [0.03, 0.04]])

    def exist(powers):
        return (powers.min(axis=-1) >= -1e-12) & (powers.sum(axis=-1) <= 1 + 1e-12)

    def log_mgf(z):
        assert exist(z.real).all()
        return (np.sum(z @ covariance * z, axis=-1) - z @ covariance.diagonal()) / 2

    value, error = two_asset_call(log_mgf, exist, np.array(amounts), strike, 1e-6)
    exact = basket_option(np.abs(amounts), [0.3, 0.2], 0.5, np.sign(amounts), strike, tolerance=1e-10).npv()
    assert abs(value - exact) <= error <= 1e-6
