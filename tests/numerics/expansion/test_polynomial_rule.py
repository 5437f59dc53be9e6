import itertools

import numpy as np
import pytest
from scipy.stats import norm

from qbasket.numerics.expansion.polynomial_rule import count_nodes, node_blocks, normal_nodes


@pytest.mark.parametrize(("dimensions", "degree"), [(0, 4), (1, 9), (2, 7), (3, 1), (4, 3), (5, 5), (6, 7), (6, 9)])
def test_every_monomial_up_to_the_degree_has_its_exact_mean(dimensions, degree):
    nodes, weights = map(np.concatenate, zip(*normal_nodes(np.eye(dimensions), degree, chunk=50), strict=True))
    assert len(weights) <= count_nodes(dimensions, degree)
    moments = np.array([norm.moment(power) for power in range(degree + 1)])
    for picks in itertools.combinations_with_replacement(range(dimensions + 1), degree):
        powers = np.bincount(picks, minlength=dimensions + 1)[:-1]
        mean = weights @ nodes[:, [pick for pick in picks if pick < dimensions]].prod(axis=1)
        assert mean == pytest.approx(moments[powers].prod(), abs=1e-9)


@pytest.mark.parametrize(("dimensions", "degree"), [(1, 4), (4, 6), (60, 4)])
def test_the_blocks_give_the_moments_of_a_sum_of_the_normals(dimensions, degree):
    direction, moments = np.linspace(1, 2, dimensions), np.zeros(degree + 1)
    for starts, axes, coordinates, weights in node_blocks(dimensions, degree):
        parts = direction[axes, None] * coordinates / np.linalg.norm(direction)
        sums = np.array([parts[low:high].sum(axis=0) for low, high in itertools.pairwise(starts)])
        moments += [(weights * sums**power).sum() for power in range(degree + 1)]
    assert moments == pytest.approx([norm.moment(power) for power in range(degree + 1)], abs=1e-9)
