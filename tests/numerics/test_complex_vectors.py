"""Complex formulas on vectors, against NumPy and SciPy."""

import numba
import numpy as np
import pytest
from scipy import special

from qbasket.numerics.affine.point_blocks import as_blocks, from_blocks
from qbasket.numerics.jit.complex_vectors import PAIR_WIDTH, complex_formula, get, put


def evaluate(formula, z):
    on_pairs = complex_formula(formula)

    @numba.njit
    def apply(blocks):
        for at in range(0, blocks.shape[1], PAIR_WIDTH):
            put(blocks, 0, at, on_pairs(get(blocks, 0, at)))

    blocks = as_blocks(z[:, None])
    apply(blocks)
    return from_blocks(blocks, z.shape)


@pytest.mark.parametrize(
    ("formula", "expected", "powers"),
    [
        (lambda z: z.sqrt(), np.sqrt, (-200, 200)),
        (lambda z: z.inverse(), np.reciprocal, (-200, 200)),
        (lambda z: z.exp(), np.exp, (-20, 2.5)),
        (lambda z: z.expm1(), special.expm1, (-200, 2.5)),
        (lambda z: (z + 1).log(z), special.log1p, (-200, 100)),
    ],
)
def test_each_function_is_right_to_rounding_in_every_quadrant_and_on_the_axes(formula, expected, powers):
    rng = np.random.default_rng(0)
    sizes = 10.0 ** np.append(rng.uniform(*powers, 2000), rng.uniform(-2, 1, 2000))
    z = np.append(sizes * np.exp(1j * rng.uniform(-np.pi, np.pi, len(sizes))), [2, -2, 2j, -2j, -0.1])
    assert evaluate(formula, z) == pytest.approx(expected(z), rel=1e-14, abs=0)
