import numba
import numpy as np
import pytest
from scipy import special, stats

from qbasket.numerics.jit import elementary
from qbasket.numerics.jit.compiler import FAST_MATH
from qbasket.numerics.jit.tracing import WIDTH
from qbasket.numerics.jit.vectors import load, store


def apply(function, points):
    """By single numbers and by vectors, which must agree, in a caller that allows reordering."""

    @numba.njit(error_model="numpy", fastmath=FAST_MATH)
    def loop(points, values):
        for i in range(len(points)):
            values[0, i] = function(points[i])
        for i in range(0, len(points), WIDTH):
            store(values, function(load(points, i)), 1, i)

    padded = np.resize(points, len(points) + -len(points) % WIDTH)
    values = np.empty((2, len(padded)))
    loop(padded, values)
    np.testing.assert_allclose(values[1], values[0], rtol=1e-15)
    return values[1, : len(points)]


@pytest.mark.parametrize(
    ("function", "expected", "points", "tolerance"),
    [
        (elementary.exp, np.exp, np.linspace(-700, 700, 100_001), 1e-15),
        (elementary.log, np.log, np.append(np.geomspace(1e-300, 1e300, 50_001), np.linspace(0.5, 2, 50_001)), 1e-15),
        (elementary.normal_pdf, stats.norm.pdf, np.linspace(-36, 36, 100_001), 1e-13),
        (elementary.normal_cdf, special.ndtr, np.linspace(-36, 36, 100_001), 1e-12),
    ],
)
def test_the_vectorised_functions_match_scipy(function, expected, points, tolerance):
    np.testing.assert_allclose(apply(function, points), expected(points), rtol=tolerance)


def test_the_quick_distribution_function_has_a_small_absolute_error_and_keeps_nan():
    points = np.append(np.linspace(-12, 12, 100_001), [-np.inf, np.inf, np.nan])
    np.testing.assert_allclose(apply(elementary.quick_normal_cdf, points), special.ndtr(points), rtol=0, atol=1e-13)


def test_the_distribution_function_has_its_limits_and_keeps_nan():
    values = apply(elementary.normal_cdf, np.array([-np.inf, -1e9, -50, 50, 1e9, np.inf, np.nan]))
    np.testing.assert_allclose(values, [0, 0, 0, 1, 1, 1, np.nan], rtol=0, atol=1e-300)


def test_normal_pairs_are_box_and_mullers():
    uniforms = np.hstack([np.random.default_rng(0).random((2, 10_001)), [[0, 1 - 2.0**-53], [0, 0]]])
    radii, angles = np.sqrt(-2 * np.log1p(-uniforms[0])), 2 * np.pi * (uniforms[1] - 0.5)
    elementary.make_normal_pairs(*uniforms)
    np.testing.assert_allclose(uniforms, [radii * np.cos(angles), radii * np.sin(angles)], rtol=0, atol=1e-11)
