import numpy as np
import pytest
from scipy import stats

from qbasket.numerics.sampling.compound import Streams
from qbasket.numerics.sampling.counts import poisson


@pytest.mark.parametrize("mean", [0.0, 1e-3, 0.4, 7.0, 3000.0])
def test_counts_are_scipys_quantiles_and_leave_their_place_in_the_count(mean):
    uniforms = np.random.default_rng(0).random((3, 5001))
    arrivals = Streams.of([2, 0], [poisson(mean), poisson(1.0)]).arrivals(uniforms)
    for row, law, own in (
        (2, stats.poisson(mean), slice(arrivals.ends[0])),
        (0, stats.poisson(1), slice(*arrivals.ends)),
    ):
        counts = law.ppf(uniforms[row])
        assert arrivals.paths[own].tolist() == np.flatnonzero(counts).tolist()
        assert arrivals.counts[own].tolist() == counts[counts > 0].tolist()
        rebuilt = law.cdf(arrivals.counts[own] - 1) + arrivals.uniforms[own] * law.pmf(arrivals.counts[own])
        assert rebuilt == pytest.approx(uniforms[row, counts > 0], abs=1e-10)


def test_streams_on_one_leg_add_up():
    streams, returns = Streams.of([0, 1], [np.array([0.5, 0.25, 0.25])] * 2), np.zeros((2, 3))
    arrivals = streams.arrivals(np.array([[0.1, 0.6, 0.9], [0.7, 0.2, 0.8]]))
    arrivals.add_to(returns, np.array([1, 1]), np.array([1.0, 10.0]), np.arange(1.0, 5), np.array([0.0, 100.0]))
    assert returns.tolist() == [[0, 0, 0], [130, 1, 242]]
