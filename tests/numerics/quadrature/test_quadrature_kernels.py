import numba
import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import qmc

from qbasket.numerics.quadrature import controls, roots
from qbasket.numerics.quadrature.product_nodes import LONGEST_HERMITE_RULE, cut_into_blocks, load_block, node_space
from qbasket.numerics.quadrature.sampled_rule import sampled_call
from qbasket.numerics.quadrature.split import Split
from qbasket.numerics.sampling import sobol
from tests.reference import last_asset_call, one_factor_call


@numba.njit
def block_calls(terms, count, loadings):
    """The sum of the block's conditional calls, and the most roots of any node."""
    work, sums = roots.workspace(len(loadings)), np.zeros((2, len(loadings)))
    shape = roots.find_shape(terms[:, 0].copy(), loadings, 0.0, 1e-10, work)
    found = roots.find_roots(terms, count, loadings, shape, work)
    roots.add_exercised(terms, count, loadings, found, work, sums[0], sums[1])
    return sums[0].sum(), found


def test_every_exercise_interval_is_found():
    rng, most = np.random.default_rng(0), 0
    for _ in range(150):
        legs = rng.integers(1, 7)
        loadings = rng.normal(size=legs) * rng.choice([0.05, 0.5, 2.0])
        terms = rng.normal(size=(legs + 1, 1)) * rng.lognormal(0, 0.3, (legs + 1, roots.BLOCK))
        value, found = block_calls(terms, 5, np.append(loadings, 0))
        expected = sum(one_factor_call(node[:-1], loadings, -node[-1]) for node in terms.T[:5])
        assert value == pytest.approx(expected, abs=1e-10)
        most = max(most, found)
    assert most >= 3


@pytest.mark.parametrize("gap", [1e-2, 1e-3, 1e-4])
def test_two_roots_inside_one_cell_of_the_scan_are_found(gap):
    amounts, loadings = np.array([-1.0, -1.3]), np.array([0.7, -0.7])
    strike = -2 * np.sqrt(1.3) * np.exp(-0.245) - gap  # just past the basket's highest value
    terms = np.repeat(np.append(amounts, -strike)[:, None], roots.BLOCK, axis=1)
    value, found = block_calls(terms, 1, np.append(loadings, 0))
    assert found == 2
    assert value == pytest.approx(one_factor_call(amounts, loadings, strike), abs=1e-12)


@numba.njit
def all_blocks(counts, amounts, factors):
    node_set, rank = node_space(len(amounts) - 1, len(amounts) - 1), len(factors)
    node_set.counts[:rank], node_set.reaches[:], node_set.amounts[:], node_set.factors[:rank] = (
        counts,
        9.0,
        amounts,
        factors,
    )
    blocks = []
    for block in range(cut_into_blocks(rank, roots.Shape(-9.0, 9.0, 1.0, 0, 0.0, 1e-6, 0.0), node_set)[0]):
        size = load_block(rank, block, node_set)
        blocks.append(node_set.terms[: len(amounts), :size].copy())
    return blocks


@pytest.mark.parametrize(
    "counts", [(), (1,), (7,), (32,), (300,), (3, 4), (17, 9), (41, 12, 2), (5, 5, 4, 4), (1, 2, 1, 9, 3, 3)]
)
def test_the_blocks_hold_each_node_of_the_product_once(counts):
    rng = np.random.default_rng(len(counts))
    amounts, factors = rng.normal(size=8), rng.normal(size=(len(counts) + 1, 8)) * 0.3
    factors[:, -1] = 0  # the strike's
    expected = amounts[:, None]
    for count, loadings in zip(counts, factors[1:, :, None], strict=True):
        if count <= LONGEST_HERMITE_RULE:
            nodes, weights = np.polynomial.hermite_e.hermegauss(count)
        else:
            nodes = np.linspace(-9, 9, 2 * count + 1)[1::2]
            weights = np.exp(-(nodes**2) / 2)
        row = weights / weights.sum() * np.exp(loadings * nodes - loadings**2 / 2)
        expected = (expected[:, :, None] * row[:, None, :]).reshape(8, -1)
    found = np.hstack(all_blocks(np.array([0, *counts]), amounts, factors))
    np.testing.assert_allclose(found[:, np.argsort(found[0])], expected[:, np.argsort(expected[0])], rtol=1e-12)


@pytest.mark.parametrize(("legs", "rank"), [(2, 1), (5, 5), (12, 3), (40, 40)])
def test_the_factors_rebuild_the_covariance(legs, rank):
    rng = np.random.default_rng(legs)
    exposures = rng.normal(size=(legs, rank)) * 0.1
    exposures[-1] *= legs < 12  # a zero vol
    amounts = rng.normal(size=legs) * 10.0 ** rng.uniform(-6, 6, legs)
    split = Split.of(amounts, 1.0, exposures @ exposures.T)
    factors = np.column_stack([split.loadings, split.rest])[:-1]
    np.testing.assert_allclose(factors @ factors.T, exposures @ exposures.T, atol=1e-10)


def test_the_controls_means_are_the_lognormal_moments():
    rng = np.random.default_rng(1)
    rest, amounts, loadings = rng.normal(size=(4, 3)) * 0.3, rng.normal(size=4), rng.normal(size=4)
    sizes, means = np.empty((2, 4)), np.zeros(controls.CUBIC)
    controls.control_means(amounts, loadings, 0.4, rest @ rest.T, controls.CUBIC, sizes, means)
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    points = np.stack(np.meshgrid(nodes, nodes, nodes), axis=-1).reshape(-1, 3)
    weights = np.einsum("i,j,k", weights, weights, weights).ravel() / weights.sum() ** 3
    moves = amounts * np.exp(0.4 * loadings - loadings**2 / 2) * np.expm1(points @ rest.T - (rest**2).sum(1) / 2)
    u, s = moves.sum(axis=1), moves @ loadings
    np.testing.assert_allclose(means, np.array([u**0, u, u**2, u * s, u**3, u**2 * s]) @ weights, atol=1e-12)


@pytest.mark.parametrize("total_vol", [0.3, 1.0, 1.5, 3.0])
def test_sampling_agrees_with_a_plain_integral_under_each_set_of_controls(total_vol):
    amounts, covariance = np.array([60.0, 50.0, -70.0]), total_vol**2 * (0.3 + 0.7 * np.eye(3))
    estimate = sampled_call(Split.of(amounts, 30.0, covariance), 5e-3, 2**22)
    assert estimate.error <= 5e-3
    assert estimate.value == pytest.approx(last_asset_call(amounts, covariance, 30.0, 801), abs=estimate.error)


def test_scrambled_points_keep_the_nets_of_scipys_sequence():
    plain = qmc.Sobol(40, scramble=False).random(256).T
    points = sobol.sobol_points(sobol.scramble_keys(1, 40, seed=3), 0, 256, normals=0)
    for digits in range(1, 9):  # a nested scramble permutes the cells of every size
        for before, after in zip((plain * 2**digits).astype(int), (points * 2**digits).astype(int), strict=True):
            assert len(set(zip(before, after, strict=True))) == len(set(after)) == 2**digits


def test_any_stretch_of_points_can_be_drawn_alone():
    keys = sobol.scramble_keys(2, 3, seed=0)
    whole = sobol.sobol_points(keys, 0, 9000, normals=0)
    stretch = sobol.sobol_points(keys[1:], 8100, 200, normals=3)
    np.testing.assert_allclose(stretch, ndtri(whole[:, 9000 + 8100 : 9000 + 8300]), atol=1e-9, rtol=0)


def test_a_scrambled_point_is_uniform():
    points = sobol.sobol_points(sobol.scramble_keys(20_000, 1, seed=0), 5, 1, normals=0)[0]
    assert np.abs(np.sort(points) - np.linspace(0, 1, len(points))).max() < 1.63 / np.sqrt(len(points))  # KS at 1%
