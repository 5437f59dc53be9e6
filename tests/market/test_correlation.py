import numpy as np
import pandas as pd
import pytest

import qbasket as qb
from tests.support import exchange_option, exchange_price

INDEFINITE = [[1, 1, 0], [1, 1, 1], [0, 1, 1]]


def test_nearest_correlation_reproduces_highams_example_and_keeps_labels():
    """Higham (2002), "Computing the nearest correlation matrix", to the four decimals printed."""
    frame = pd.DataFrame(INDEFINITE, list("XYZ"), list("XYZ"))[list("ZXY")]
    repaired = qb.nearest_correlation(frame)
    assert pytest.approx([0.7607, 0.7607, 0.1573], abs=5e-5) == [repaired.X.Y, repaired.Y.Z, repaired.X.Z]


def test_nearest_correlation_agrees_with_alternating_projections_and_is_accepted():
    noise = np.random.default_rng(1).uniform(-1, 1, (20, 20))
    target = np.triu(noise, 1) + np.triu(noise, 1).T + np.eye(20)
    expected, correction = target, 0
    for _ in range(500):
        values, vectors = np.linalg.eigh(expected - correction)
        projected = (vectors * np.maximum(values, 0)) @ vectors.T
        correction += projected - expected
        expected = projected + np.diag(1 - projected.diagonal())
    market = qb.MarketData({f"A{i}": 1 for i in range(20)}, 0)
    process = qb.BlackScholesProcess(market, 0.2, qb.nearest_correlation(target))
    assert process.correlation == pytest.approx(expected, abs=1e-6)


def test_an_indefinite_matrix_is_refused_with_its_smallest_eigenvalue():
    with pytest.raises(qb.InputError, match=r"eigenvalue -0\.414.*nearest_correlation"):
        exchange_option(correlation=INDEFINITE)


def test_a_singular_frame_is_valid_and_aligned_by_its_labels():
    frame = pd.DataFrame(np.outer([1, -1, 1], [1, 1, -1]), list("ZYX"), list("XZY"))
    assert exchange_option(correlation=frame)[2].npv() == pytest.approx(exchange_price(correlation=-1))


MATRIX = np.array([[1, 0.9, 0.5], [0.9, 1, 0.4], [0.5, 0.4, 1]])
LOWER = np.where(np.tri(3), MATRIX, np.nan)


def taken(matrix):
    market = qb.MarketData(dict.fromkeys("ABCDEFGH"[: len(matrix)], 1.0), 0)
    return qb.BlackScholesProcess(market, 0.2, matrix).correlation


@pytest.mark.parametrize("observations", [3, 500])
@pytest.mark.parametrize("seed", range(5))
def test_a_matrix_worked_out_in_float32_is_taken_even_if_singular(observations, seed):
    sample = np.random.default_rng(seed).normal(size=(8, observations))
    matrix = taken(np.corrcoef(sample, dtype=np.float32))
    assert matrix == pytest.approx(np.corrcoef(sample), abs=2e-6)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-9


@pytest.mark.parametrize("read", [taken, qb.nearest_correlation])
@pytest.mark.parametrize(
    "triangle",
    [
        LOWER,
        LOWER.T,
        np.where(np.eye(3), np.nan, LOWER),
        pd.DataFrame(LOWER, list("ABC"), list("ABC")).astype("Float64"),
        [[1], [0.9, 1], [0.5, 0.4, 1]],
        [[1, 0.9, 0.5], [None, 1, 0.4], [None, None, 1]],
    ],
)
def test_one_triangle_is_enough(read, triangle):
    assert np.asarray(read(triangle)).tolist() == MATRIX.tolist()


@pytest.mark.parametrize("read", [taken, qb.nearest_correlation])
@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.tril(MATRIX), "one triangle is all zeros"),
        (100 * MATRIX, "percent"),
        (np.where(np.eye(3), 1, 100 * MATRIX), "percent"),
        (MATRIX * np.outer([0.2, 0.3, 0.25], [0.2, 0.3, 0.25]), "covariance"),
        (MATRIX * np.outer([20, 3, 1], [20, 3, 1]), "covariance"),
        (np.where(MATRIX == 0.4, np.nan, MATRIX), "both triangles"),
    ],
)
def test_a_matrix_of_something_else_is_refused_by_name(read, matrix, message):
    with pytest.raises(qb.InputError, match=message):
        read(matrix)


def test_a_diagonal_near_1_is_repaired_with_a_warning():
    with pytest.warns(qb.AccuracyWarning, match="diagonal"):
        assert qb.nearest_correlation(MATRIX + 0.05) == pytest.approx(np.minimum(MATRIX + 0.05, 1))


def test_a_message_shows_the_digit_at_fault():
    with pytest.raises(qb.InputError, match=r"must be 1, not 0\.9999985"):
        taken(MATRIX - 1.5e-6 * np.eye(3))
