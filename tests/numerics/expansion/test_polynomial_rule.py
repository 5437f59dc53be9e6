import itertools

import numpy as np
import pytest
from scipy.stats import norm

from qbasket.numerics.expansion.polynomial_rule import count_nodes, normal_nodes


@pytest.mark.parametrize(("dimensions", "degree"), [(0, 4), (1, 9), (2, 7), (3, 1), (4, 3), (5, 5), (6, 7), (6, 9)])
def test_every_monomial_up_to_the_degree_has_its_exact_mean(dimensions, degree):
    nodes, weights = map(np.concatenate, zip(*normal_nodes(np.eye(dimensions), degree, chunk=50), strict=True))
    assert len(weights) <= count_nodes(dimensions, degree)
    moments = np.array([norm.moment(power) for power in range(degree + 1)])
    for picks in itertools.combinations_with_replacement(range(dimensions + 1), degree):
        powers = np.bincount(picks, minlength=dimensions + 1)[:-1]
        mean = weights @ nodes[:, [pick for pick in picks if pick < dimensions]].prod(axis=1)
        assert mean == pytest.approx(moments[powers].prod(), abs=1e-9)
