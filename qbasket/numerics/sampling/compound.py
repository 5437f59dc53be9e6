"""Drawing compound variables, each from one uniform: first how many jumps, then their size from what is left."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import attrs
import numpy as np

from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.jit.compiler import compiled, inner
from qbasket.numerics.sampling.counts import LEAST_UNIFORM


class Arrivals(NamedTuple):
    """The draws that have jumps, stream after stream."""

    #: Where each stream's draws end.
    ends: Ints
    paths: Ints
    counts: Ints
    #: A new uniform for each: its place within its count's share.
    uniforms: Floats

    def add_to(self, returns: Floats, legs: Ints, scales: Floats, sizes: Floats, means: Floats | None = None) -> None:
        """Add ``scale * size + mean * count`` to each stream's leg. Only `sizes` has an entry for each draw."""
        means = np.zeros(len(legs)) if means is None else means
        _scatter(self.ends, self.paths, self.counts, sizes, legs, scales, means, returns)


@attrs.frozen(eq=False)
class Streams:
    """The laws of the number of jumps in some independent streams."""

    #: The row of uniforms that each stream reads.
    rows: Ints
    #: Each one's probabilities of at most 0, 1, 2, ... jumps, one stream after another.
    edges: Floats
    ends: Ints

    @classmethod
    def of(cls, rows: Sequence[int] | Ints, probabilities: Sequence[Floats]) -> Self:
        """From each stream's probabilities of 0, 1, 2, ... jumps."""
        edges = np.concatenate([np.empty(0), *map(np.cumsum, probabilities)])
        return cls(np.array(rows, np.int64), edges, np.cumsum([len(each) for each in probabilities], dtype=np.int64))

    def arrivals(self, uniforms: Floats) -> Arrivals:
        """What these uniforms draw. They have one column a path."""
        room = len(self.rows) * uniforms.shape[1]
        ends, (paths, counts), within = np.empty_like(self.ends), np.empty((2, room), np.int64), np.empty(room)
        found = _split(self.rows, self.edges, self.ends, np.ascontiguousarray(uniforms), ends, paths, counts, within)
        return Arrivals(ends, paths[:found], counts[:found], within[:found])


@compiled
def _split(
    rows: Ints, edges: Floats, edge_ends: Ints, uniforms: Floats, ends: Ints, paths: Ints, counts: Ints, within: Floats
) -> int:
    first = start = 0
    for stream in range(len(rows)):
        own = edges[first : edge_ends[stream]]
        end = start + _keep_above(own[0], uniforms[rows[stream]], paths[start:], within[start:])
        _count(own, within[start:end], counts[start:end])
        ends[stream], start, first = end, end, edge_ends[stream]
    return start


@inner
def _keep_above(level: float, values: Floats, places: Ints, kept: Floats) -> int:
    """List the values above a level, and count them. There is no branch, since none could be predicted."""
    found = np.uint64(0)
    for place in range(len(values)):
        value = values[place]
        places[found], kept[found] = place, value
        found += np.uint64(value > level)
    return int(np.int64(found))


@inner
def _count(edges: Floats, draws: Floats, counts: Ints) -> None:
    """Find each draw's count, and replace the draw by its place within that count's share."""
    for i in range(len(draws)):
        draw, count = draws[i], np.uint64(1 + (len(edges) > 2 and draws[i] > edges[1]))
        if draw > edges[count]:  # seldom, unless jumps are many
            low, high = int(np.int64(count)), len(edges) - 1
            while high - low > 1:
                middle = (low + high) >> 1
                low, high = (middle, high) if draw > edges[middle] else (low, middle)
            count = np.uint64(high)
        below = edges[count - np.uint64(1)]
        place = (draw - below) / max(edges[count] - below, LEAST_UNIFORM)
        counts[i], draws[i] = count, min(max(place, LEAST_UNIFORM), 1 - LEAST_UNIFORM)


@compiled
def _scatter(
    ends: Ints, paths: Ints, counts: Ints, sizes: Floats, legs: Ints, scales: Floats, means: Floats, returns: Floats
) -> None:
    start = 0
    for stream in range(len(ends)):
        leg, scale, mean = returns[legs[stream]], scales[stream], means[stream]
        for i in range(np.uint64(start), np.uint64(ends[stream])):
            leg[np.uint64(paths[i])] += scale * sizes[i] + mean * counts[i]
        start = ends[stream]
