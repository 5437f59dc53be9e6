"""Rules that give the exact mean of a polynomial in independent standard normals.

Gauss's rule with ``level + 1`` nodes is exact to degree ``2 level + 1``. In a few dimensions its tensor product is
the smaller rule. In many it is Smolyak's combination, whose nodes each leave the origin along at most `level` axes.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy.special import roots_hermitenorm

from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.jit.tracing import WIDTH

# How many numbers a block of nodes may take.
BLOCK_SIZE = 2**17


class NodeBlock(NamedTuple):
    """Some of a rule's nodes, a `Vector` at a time. A vector lists only the axes along which it is not 0."""

    #: Where each vector's entries begin in `axes` and `coordinates`, and where the last one's end.
    starts: Ints
    axes: Ints
    coordinates: Floats
    weights: Floats

    @classmethod
    def of(cls, parts: list[tuple[Floats, Floats]]) -> Self:
        """From nodes and their weights. The last vector is filled with nodes of no weight."""
        nodes, weights = map(np.concatenate, zip(*parts, strict=True))
        spare = -len(weights) % WIDTH
        weights = np.pad(weights, (0, spare)).reshape(-1, WIDTH)
        vectors = np.pad(nodes, ((0, spare), (0, 0))).reshape(len(weights), WIDTH, nodes.shape[1])
        owners, axes = np.nonzero(vectors.any(axis=1))
        starts = np.searchsorted(owners, np.arange(len(weights) + 1))
        return cls(starts, axes.copy(), np.ascontiguousarray(vectors[owners, :, axes]), weights)


def node_blocks(dimensions: int, degree: int) -> Iterable[NodeBlock]:
    """The whole rule. A small one is kept for the next call."""
    is_small = count_nodes(dimensions, degree) * dimensions <= BLOCK_SIZE
    return _kept_blocks(dimensions, degree) if is_small else _blocks(dimensions, degree)


@functools.lru_cache(maxsize=32)
def _kept_blocks(dimensions: int, degree: int) -> tuple[NodeBlock, ...]:
    return tuple(_blocks(dimensions, degree))


def _blocks(dimensions: int, degree: int) -> Iterator[NodeBlock]:
    size, count, parts = max(BLOCK_SIZE // max(dimensions, degree, 1), WIDTH), 0, []
    for part in normal_nodes(np.eye(dimensions), degree, size):
        parts.append(part)
        if (count := count + len(part[1])) >= size:
            yield NodeBlock.of(parts)
            count, parts = 0, []
    if parts:
        yield NodeBlock.of(parts)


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
