import operator

import numba
import numpy as np
import pytest

from qbasket.numerics.jit.tracing import traced, where
from qbasket.numerics.jit.vectors import in_all, load, repeat, store, total

LEFT = np.array([1.5, -2.0, 0.0, 3.0, np.nan, np.inf, -0.25, 7.0])
RIGHT = np.array([0.5, -2.0, 4.0, 8.0, 1.0, 2.0, np.nan, -3.0])


@pytest.mark.parametrize("name", ["add", "sub", "mul", "truediv", "lt", "le", "gt", "ge", "eq"])
def test_an_operator_acts_on_each_lane_as_numpy_does(name):
    operation, compares = getattr(operator, name), len(name) == 2
    as_numbers = numba.njit((lambda truths: where(truths, 1, 0)) if compares else (lambda vector: vector))

    @numba.njit
    def apply(left, right, results):
        store(results, as_numbers(operation(load(left, 0), load(right, 0))), 0, 0)
        store(results, as_numbers(operation(load(left, 0), 3)), 1, 0)
        store(results, as_numbers(operation(-2.0, load(right, 0))), 2, 0)

    apply(LEFT, RIGHT, results := np.empty((3, 8)))
    np.testing.assert_array_equal(results, [operation(LEFT, RIGHT), operation(LEFT, 3), operation(-2.0, RIGHT)])


def test_vectors_move_at_any_offset_and_touch_nothing_else():
    @numba.njit
    def move(source, target):
        store(target, abs(-load(source, 1, 3)) + repeat(100), 5)

    source, target = np.arange(-15.0, 9.0).reshape(2, 12), np.zeros(15)
    move(source, target)
    np.testing.assert_array_equal(target, [0] * 5 + list(100 + np.abs(source[1, 3:11])) + [0] * 2)


def test_every_lane_counts_in_a_reduction():
    @numba.njit
    def reduce(numbers):
        vector = load(numbers, 0)
        return total(vector), in_all((vector > 0) & (vector < 2) | (vector == 5))

    assert reduce(2.0 ** np.arange(8)) == (255, False)
    assert reduce(np.array([1.0, 5.0] * 4)) == (24, True)
    assert not any(reduce(1 - row)[1] for row in np.eye(8))


def test_an_array_that_is_not_contiguous_cannot_be_loaded():
    with pytest.raises(numba.TypingError):
        numba.njit(lambda numbers: total(load(numbers, 0)))(np.arange(16.0)[::2])


def test_a_traced_function_that_branches_does_not_compile():
    @traced
    def positive_part(x):
        return x if x > 0 else 0 * x

    with pytest.raises(TypeError, match="cannot branch"):
        numba.njit(lambda x: positive_part(x))(1.0)
