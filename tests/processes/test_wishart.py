import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import qbasket as qb
from tests.models import sample_process


def wishart(**changes):
    return sample_process(qb.WishartProcess, **changes)


def integrated(process, z, t):
    """The log-moment from the matrix Riccati equation, or None if it explodes."""
    q, size = process.vol_of_covariance, len(z)
    linear = process.reversion + np.outer(q.T @ process.variance_correlations, z)

    def slope(_, y):
        b = y[:-1].reshape(size, size)
        change = b @ linear + linear.T @ b + 2 * b @ q.T @ q @ b + (np.outer(z, z) - np.diag(z)) / 2
        return np.append(change, process.degrees_of_freedom * np.trace(q.T @ q @ b))

    def explodes(_, y):
        return np.abs(y[:-1]).max() - 1e8

    explodes.terminal = True
    run = solve_ivp(slope, (0, t), np.zeros(size**2 + 1, complex), "DOP853", rtol=1e-12, atol=1e-14, events=explodes)
    return None if run.status else run.y[-1, -1] + run.y[:-1, -1] @ process.covariance.ravel()


CASES = {
    "usual": {},
    "no vol of covariance": {"vol_of_covariance": np.zeros((3, 3))},
    "singular vol of covariance": {"vol_of_covariance": np.outer([0.5, 0, -1], [0.1, 0.2, 0.3])},
    "no reversion": {"reversion": np.zeros((3, 3))},
    "perfect correlation": {"variance_correlations": [0.6, 0, -0.8]},
    "least freedom": {"degrees_of_freedom": 2.0, "covariance": np.full((3, 3), 0.04)},
    "from nothing": {"degrees_of_freedom": 2.4, "covariance": np.zeros((3, 3))},
    "nearly certain covariance": {"degrees_of_freedom": 1e12, "vol_of_covariance": 2e-7 * np.eye(3)},
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("t", [0.01, 1.0, 30.0])
def test_the_transform_solves_the_riccati_equation(case, t):
    process, rng = wishart(**CASES[case]), np.random.default_rng(0)
    z = rng.dirichlet(np.ones(4), 4)[:, :3] + 1j * rng.standard_normal((4, 3)) * [[1e-3], [0.5], [3], [20]]
    expected = [integrated(process, point, t) for point in z]
    assert process.log_characteristic_function(-1j * z, t) == pytest.approx(expected, rel=1e-9, abs=1e-12)
    assert process.log_characteristic_function(-1j * np.eye(3), t) == pytest.approx(0, abs=1e-14)


def test_the_logarithm_stays_on_its_branch_at_a_long_expiry():
    # The model of Caldana et al.'s Table 6, with stronger correlations. One principal logarithm gives 2512.70.
    process = qb.WishartProcess(
        qb.MarketData({"A": 5371.8, "B": 3295.28}, rate=0.0),
        covariance=[[0.0382, 0.0304], [0.0304, 0.0441]],
        reversion=[[-0.9886, -0.3631], [-0.4464, -0.7599]],
        vol_of_covariance=[[0.3296, 0.2866], [0.3446, 0.3524]],
        variance_correlations=[-0.6, -0.7],
        degrees_of_freedom=10.8247,
    )
    z = np.outer(0.75 + 1j * np.array([1, 3, 10, 30]), [0.5, 0.5])
    expected = [integrated(process, point, 5.0) for point in z]
    assert process.log_characteristic_function(-1j * z, 5.0) == pytest.approx(expected, rel=1e-10)
    option = qb.BasketOption({"A": 0.5, "B": 0.5}, 6500, 5.0, engine=qb.LowerBoundEngine(process, direction="weights"))
    assert option.npv() == pytest.approx(2504.40, abs=0.005)


def test_the_transform_holds_at_time_zero_and_at_huge_arguments():
    process, u = wishart(), np.array([1.0, -2.0, 0.5], complex)
    assert process.log_characteristic_function(u, 0.0) == 0
    near, far, further = process.log_characteristic_function(np.outer([1, 1e8, 1e10], u), 1.0) / [1, 1e8, 1e10]
    assert near == pytest.approx(integrated(process, 1j * u, 1.0), rel=1e-10)
    # Far out, the logarithm is linear in u.
    assert far.real < 0
    assert far == pytest.approx(further, rel=1e-3)


@pytest.mark.parametrize("case", ["usual", "no reversion", "singular vol of covariance"])
def test_moments_exist_until_the_riccati_equation_explodes(case):
    process = wishart(**CASES[case])
    powers = np.random.default_rng(1).standard_normal((12, 3)) * np.geomspace(0.5, 30, 12)[:, None]
    expected = [integrated(process, point, 2.0) is not None for point in powers]
    assert 0 < sum(expected) < len(expected)
    assert process.moments_exist(powers, 2.0).tolist() == expected


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_stepping_agrees_with_the_transform_and_keeps_a_covariance(case):
    process, rng = wishart(**CASES[case]), np.random.default_rng(0)
    qb.testing.check_process(process, 0.5, paths=2**14)
    state = process.initial_state(500)
    for _ in range(8):
        _, state = process.step(state, 0.25, rng.standard_normal((process.normals_per_step(), 500)))
        assert np.linalg.eigvalsh(state[0]).min() > -1e-14


def test_a_path_is_continuous_where_the_vols_of_covariance_are_equal():
    def paths(bump):
        process = wishart(vol_of_covariance=0.1 * np.eye(3) + bump * np.eye(3, k=1))
        return process.sample(0.5, 500, np.random.default_rng(0))

    assert 0 < np.abs(paths(1e-7) - paths(-1e-7)).max() < 1e-4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reversion": -0.5}, r"reversion must have shape \(3, 3\)"),
        ({"variance_correlations": [0.1, 0.2]}, r"variance_correlations must have shape \(3,\)"),
        ({"variance_correlations": [0.6, 0.6, 0.6]}, "sum to at most 1, not 1.08"),
        ({"covariance": np.triu(np.ones((3, 3)))}, "symmetric.*'X' and 'Y'"),
        ({"covariance": np.diag([0.1, 0.1, -0.02])}, "eigenvalue -0.02"),
        ({"degrees_of_freedom": 1.9}, "at least 2"),
        ({"reversion": pd.DataFrame(-np.eye(3), list("ZYX"), list("ZYx"))}, "labelled 'Z', 'Y', 'x'"),
        ({"variance_correlations": pd.Series(0.1, list("ZYW"))}, "label it by 'X', 'Y', 'Z'"),
    ],
)
def test_bad_parameters_are_named(changes, message):
    with pytest.raises(qb.InputError, match=message):
        wishart(**changes)


def test_labelled_matrices_are_put_in_the_markets_order():
    process = sample_process(qb.WishartProcess)
    reversion = process.reversion
    process.reversion = pd.DataFrame(reversion, list("XYZ"), list("XYZ")).loc[list("ZXY"), list("YZX")]
    assert process.reversion.tolist() == reversion.tolist()
