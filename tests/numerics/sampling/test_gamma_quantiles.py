import numpy as np
import pytest
from scipy.special import gammaincinv, ndtr

from qbasket.numerics.sampling.gamma_quantiles import gamma_quantiles


@pytest.mark.parametrize("count", [1, 2, 3, 5, 17, 400, 9217, 50_000])
@pytest.mark.parametrize(("reach", "error"), [(4, 2e-8), (8.2, 1e-6)])
def test_the_table_gives_scipys_quantiles(count, reach, error):
    uniforms = ndtr(np.linspace(-reach, reach, 2001))
    found = gamma_quantiles(np.full(len(uniforms), count), uniforms)
    assert np.abs(found - gammaincinv(count, uniforms)).max() < error * count**0.5
