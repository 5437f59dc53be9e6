"""Rules that give the exact mean of a polynomial in independent standard normals.

Gauss's rule with ``level + 1`` nodes is exact to degree ``2 level + 1``. In a few dimensions its tensor product is
the smaller rule. In many it is Smolyak's combination, whose nodes each leave the origin along at most `level` axes.
"""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.special import roots_hermitenorm

from qbasket.numerics.arrays import Floats


def count_nodes(dimensions: int, degree: int) -> int:
    """At most how many nodes `normal_nodes` gives."""
    level = degree // 2
    return int(min((level + 1) ** dimensions, math.comb(2 * dimensions + level, level)))


def normal_nodes(loadings: Floats, degree: int, chunk: int) -> Iterator[tuple[Floats, Floats]]:
    """Nodes of ``z @ loadings`` and their weights, in blocks of at most `chunk`. Weights may be negative."""
    for sizes, factor in _products(len(loadings), degree):
        grid, weights = _tensor_rule(sizes)
        axes = np.array(list(itertools.combinations(range(len(loadings)), len(sizes))), dtype=int)
        for start in range(0, count := len(axes) * len(grid), chunk):
            choices, points = np.divmod(np.arange(start, min(start + chunk, count)), len(grid))
            yield np.einsum("na,nal->nl", grid[points], loadings[axes[choices]]), factor * weights[points]


def _products(dimensions: int, degree: int) -> Iterator[tuple[tuple[int, ...], float]]:
    """The sizes of each tensor rule, to be laid along every choice of that many axes, and its factor."""
    level = degree // 2
    if (level + 1) ** dimensions == count_nodes(dimensions, degree):
        yield (level + 1,) * dimensions if level else (), 1.0
        return
    for total in range(max(level - dimensions + 1, 0), level + 1):
        factor = (-1.0) ** (level - total) * math.comb(dimensions - 1, level - total)
        if not total:
            yield (), factor
        for count in range(min(total, dimensions)):
            for cuts in itertools.combinations(range(1, total), count):
                yield tuple(high - low + 1 for low, high in itertools.pairwise((0, *cuts, total))), factor


def _tensor_rule(sizes: tuple[int, ...]) -> tuple[Floats, Floats]:
    grid, weights = np.empty((1, 0)), np.ones(1)
    for nodes, masses in map(_gauss_rule, sizes):
        grid = np.column_stack([grid.repeat(len(nodes), axis=0), np.tile(nodes, len(grid))])
        weights = np.outer(weights, masses).ravel()
    return grid, weights


@functools.cache
def _gauss_rule(size: int) -> tuple[Floats, Floats]:
    nodes, weights = roots_hermitenorm(size)
    return nodes, weights / weights.sum()
