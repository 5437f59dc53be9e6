import numpy as np
import pytest

from qbasket.numerics.fourier.additive_calls import additive_calls


@pytest.mark.parametrize("scale", [1e-3, 1.0, 400.0])
def test_laplace_calls_match_the_closed_form_within_their_error(scale):
    distances = scale * np.array([-6.0, -0.5, 0.0, 0.3, 2.0, 15.0])
    exact = np.maximum(-distances, 0) + scale / 2 * np.exp(-np.abs(distances) / scale)
    calls, errors = additive_calls(lambda u: -np.log1p((scale * u) ** 2) + 0j, distances, 1e-9 * scale)
    assert np.all(np.abs(calls - exact) <= errors)
    assert errors.max() < 1e-8 * scale


def test_a_constant_gives_intrinsic_values():
    calls, _ = additive_calls(lambda u: 0j * u, np.array([-2.0, 3.0]), 1e-9)
    assert calls.tolist() == [2.0, 0.0]
