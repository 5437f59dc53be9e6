import numpy as np
import pytest
from scipy.integrate import solve_ivp

import qbasket as qb
from qbasket.numerics.affine.heston_step import step_factor
from tests.models import sample_process


def heston(**changes):
    return sample_process(qb.MultiHestonFXProcess, **changes)


def integrated(process, z, t):
    """The log-moment from the Riccati equations, or None if they explode."""
    b, xi = process.domestic_loadings - process.foreign_loadings, process.vols_of_variance
    source = ((z @ b) ** 2 - z @ b**2) / 2
    decay = process.reversion_speeds - (z @ b) * process.variance_correlations * xi

    def slope(_, y):
        level = y[:-1] @ (process.reversion_speeds * process.long_run_variances)
        return np.append(source - decay * y[:-1] + xi**2 * y[:-1] ** 2 / 2, level)

    def explodes(_, y):
        return np.abs(y).max() - 1e8

    explodes.terminal = True
    run = solve_ivp(slope, (0, t), np.zeros(3, complex), "DOP853", rtol=1e-12, atol=1e-14, events=explodes)
    return None if run.status else run.y[-1, -1] + run.y[:-1, -1] @ process.variances


CASES = {
    "usual": {},
    "no vol of variance": {"vols_of_variance": [0.0, 1e-9]},
    "no reversion": {"reversion_speeds": [0.0, 1e-12]},
    "neither": {"vols_of_variance": [0.0, 0.0], "reversion_speeds": [0.0, 1e-10]},
    "perfect correlation": {"variance_correlations": [1.0, -1.0]},
    "feedback beats reversion": {
        "variance_correlations": [-0.9, 0.9],
        "vols_of_variance": [1.5, 2.0],
        "reversion_speeds": [0.1, 0.2],
    },
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("t", [0.01, 1.0, 30.0])
def test_the_transform_solves_the_riccati_equations(case, t):
    process, rng = heston(**CASES[case]), np.random.default_rng(0)
    z = rng.dirichlet(np.ones(4), 4)[:, :3] + 1j * rng.standard_normal((4, 3)) * [[1e-3], [0.5], [3], [10]]
    expected = [integrated(process, point, t) for point in z]
    assert process.log_characteristic_function(-1j * z, t) == pytest.approx(expected, rel=1e-9, abs=1e-12)
    assert process.log_characteristic_function(-1j * np.eye(3), t) == pytest.approx(0, abs=1e-14)


def test_the_transform_holds_at_time_zero_and_at_huge_arguments():
    process, u = heston(), np.array([1.0, -2.0, 0.5], complex)
    assert process.log_characteristic_function(u, 0.0) == 0
    # Far out, the logarithm is linear in u.
    far, further = (process.log_characteristic_function(scale * u, 1.0) / scale for scale in (1e9, 1e12))
    assert far.real < 0
    assert far == pytest.approx(further, rel=1e-6)


@pytest.mark.parametrize("case", ["usual", "no reversion", "feedback beats reversion"])
def test_moments_exist_until_the_riccati_equations_explode(case):
    process = heston(**CASES[case])
    powers = np.random.default_rng(1).standard_normal((16, 3)) * np.geomspace(0.3, 8, 16)[:, None]
    expected = [integrated(process, point, 2.0) is not None for point in powers]
    assert 0 < sum(expected) < len(expected)
    assert process.moments_exist(powers, 2.0).tolist() == expected


@pytest.mark.parametrize("dispersion", [0.0, 1e-12, 0.05, 0.09, 0.7, 3.0, 100.0])
def test_a_shock_is_standardised_and_keeps_variance_non_negative(dispersion):
    z = np.linspace(-9, 9, 20001)
    weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    # From a variance of 1 with no reversion, a year's dispersion is the square of the vol of variance.
    variances = np.ones(len(z))
    shocks = step_factor(variances, 0.0, 0.0, np.sqrt(dispersion), 1.0, 1.0, z[None])[0]
    assert (weights @ shocks, weights @ shocks**2) == pytest.approx((0, 1), abs=3e-5)
    assert variances == pytest.approx(1 + np.sqrt(dispersion) * shocks, abs=1e-9)
    assert variances.min() >= 0
    assert np.all(np.diff(variances) >= 0)


def test_a_path_is_continuous_in_the_parameters():
    def paths(vol):
        return heston(vols_of_variance=[vol, 0.9]).sample(0.1, 500, np.random.default_rng(0))

    # Closing in on the largest change would leave a jump at its full size.
    low, high = 0.0, 1.0
    for _ in range(7):
        vols = np.linspace(low, high, 17)
        changes = np.abs(np.diff([paths(vol) for vol in vols], axis=0)).max(axis=(1, 2))
        low, high = vols[changes.argmax() :][:2]
    assert 0 < changes.max() < 1e-5


@pytest.mark.parametrize("case", CASES)
def test_stepping_agrees_with_the_transform(case):
    qb.testing.check_process(heston(**CASES[case]), 0.5, paths=2**15)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"domestic_loadings": 0.3}, "one number a factor"),
        ({"foreign_loadings": [[0.7, 1.1]]}, r"foreign_loadings must have shape \(3, 2\)"),
        ({"variances": [0.1]}, r"variances must have shape \(2,\)"),
        ({"variances": [0.1, -0.1]}, r"variances\[1\] must be at least 0"),
        ({"variance_correlations": [0, 1.1]}, "between -1 and 1"),
    ],
)
def test_bad_parameters_are_named(changes, message):
    with pytest.raises(qb.InputError, match=message):
        heston(**changes)
