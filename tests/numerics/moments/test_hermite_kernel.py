import numpy as np
import pytest
from numpy.polynomial import hermite_e
from scipy import integrate, stats

from qbasket.numerics.moments.hermite import hermite_calls

NODES, WEIGHTS = hermite_e.hermegauss(40)


def moments_of(coefficients):
    values = hermite_e.hermeval(NODES, coefficients)
    return np.array([WEIGHTS @ values**power / WEIGHTS.sum() for power in range(len(coefficients) + 1)])


@pytest.mark.parametrize("strike", [-2.0, -0.6, 0.0, 1.5])
@pytest.mark.parametrize(
    "shape",
    [
        [0, 1, 0, 0],
        [0, 1, 0.2, 0.03],
        [0, 1, 0.3, 0.0],  # a parabola: two exercise intervals
        [0, 1, 0.1, -0.05],  # falls in both tails
        [0, 1, 0.15, 0.02, 0.002, 0.0002],
        [0, 1, -0.1, 0.0, 0.002, -0.0005],
    ],
)
def test_a_known_polynomial_is_recovered_and_integrated(shape, strike):
    coefficients, matched = np.array(shape) / np.sqrt(moments_of(shape)[2]), len(shape)
    calls, fitted = hermite_calls(moments_of(coefficients)[None], np.array([matched]), np.array([strike]), matched)
    payoff = hermite_e.HermiteE(coefficients) - strike
    kinks = [root.real for root in payoff.roots() if abs(root) < 12]
    expected, _ = integrate.quad(lambda z: max(payoff(z), 0) * stats.norm.pdf(z), -12, 12, points=kinks, epsabs=1e-12)
    assert fitted[0] == pytest.approx(coefficients, abs=1e-9)
    assert calls[0] == pytest.approx(expected, abs=1e-9)


def test_rows_with_no_fit_or_too_few_moments_are_nan_and_spare_the_rest():
    moments = np.array([[1, 0, 1, 0, kurtosis] for kurtosis in (316.0, 1.2, 3.0, 3.0)])
    calls, _ = hermite_calls(moments, np.array([4, 4, 3, 4]), np.zeros(4), 4)
    assert calls == pytest.approx([np.nan, np.nan, np.nan, stats.norm.pdf(0)], nan_ok=True)
