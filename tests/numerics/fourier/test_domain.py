import numpy as np
import pytest

from qbasket.numerics.fourier.domain import looks_like_moments


@pytest.mark.parametrize("intensity", [1.0, 1e-3, 1e-6, 1e-8])
@pytest.mark.parametrize("order", [1, 2, 0.5])
def test_a_weak_singularity_ends_the_domain(intensity, order):
    def log_mgf(z):  # a diffusion with gamma jumps up and down
        z = z[..., 0]
        return 0.08 * z**2 + intensity * ((1 - z / 3.7) ** -order + (1 + z / 5.1) ** -order - 2)

    powers = np.r_[np.linspace(-30, 30, 1000), 3.6999, 3.7001]
    assert np.array_equal(looks_like_moments(log_mgf, powers[:, None]), (powers > -5.1) & (powers < 3.7))


def test_a_weak_pole_is_found_beside_a_strong_one_just_beyond_the_ray():
    def log_mgf(z):
        return 1e-5 / (1 - z[..., 0] / 1.3) + 1 / (1 - z[..., 0] / 4)

    assert looks_like_moments(log_mgf, np.array([[1.2], [3.99]])).tolist() == [True, False]


@pytest.mark.parametrize("variance_rate", [1e-4, 1e-7, 1e-9])
def test_rounding_in_a_formula_is_not_taken_for_a_pole(variance_rate):
    def log_mgf(z):
        return -np.log(1 - variance_rate * 0.045 * z[..., 0] ** 2) / variance_rate

    assert looks_like_moments(log_mgf, np.linspace(-8, 8, 33)[:, None]).all()


def test_a_smooth_formula_is_evaluated_once():
    calls = []

    def log_mgf(z):
        calls.append(z)
        return np.expm1(0.1 * (z * z).sum(axis=-1))

    assert looks_like_moments(log_mgf, np.ones((4, 5, 2))).tolist() == [[True] * 5] * 4
    assert len(calls) == 1
