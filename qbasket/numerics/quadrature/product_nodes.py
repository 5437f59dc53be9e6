"""A product of one-dimensional rules over the lesser factors, laid out in blocks; and a plan that keeps one."""

from typing import NamedTuple

import numpy as np

from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.jit.compiler import allocating, inlined, inner
from qbasket.numerics.jit.elementary import normal_pdf
from qbasket.numerics.jit.tracing import WIDTH, Vector
from qbasket.numerics.jit.vectors import ELEMENT_NUMBERS, load, store
from qbasket.numerics.quadrature.roots import BLOCK, REACH, Shape, growth

# Beyond this an even grid resolves a sharp bend with fewer nodes.
LONGEST_HERMITE_RULE = 32
# The last two rows of a plan.
COUNTS, DELTAS = -2, -1


def _hermite_rules() -> Floats:
    """``[n, 0]`` holds the nodes of the n-point rule, and ``[n, 1]`` its weights."""
    rules = np.zeros((LONGEST_HERMITE_RULE + 1, 2, LONGEST_HERMITE_RULE + WIDTH))
    for n in range(1, LONGEST_HERMITE_RULE + 1):
        nodes, weights = np.polynomial.hermite_e.hermegauss(n)
        rules[n, :, :n] = nodes, weights / weights.sum()
    return rules


HERMITE_RULES = _hermite_rules()


class NodeSet(NamedTuple):
    """Scratch space for one option's product rule. Per-factor arrays leave the main factor's place unused."""

    amounts: Floats
    factors: Floats
    scratch: Floats
    #: By how much each further node cuts a factor's error, by the model that chooses the first rules.
    ratios: Floats
    #: How far from 0 an even grid must reach.
    reaches: Floats
    counts: Ints
    #: How many of each factor's nodes a block takes.
    widths: Ints
    #: The block's weighted terms, and below them as many rows for their partial products.
    terms: Floats
    #: Each term's expectation over the exercise set, that over everything, and their ratio.
    sums: Floats


@allocating
def node_space(legs: int, factors: int) -> NodeSet:
    """Room for options of this many legs and factors."""
    terms = legs + 1
    return NodeSet(
        amounts=np.empty(terms),
        factors=np.empty((factors, terms)),
        scratch=np.empty((3, terms)),
        ratios=np.empty(factors),
        reaches=np.empty(factors),
        counts=np.empty(factors, np.int64),
        widths=np.empty(factors, np.int64),
        terms=np.empty((2 * terms, BLOCK + WIDTH)),
        sums=np.empty((3, terms)),
    )


@inlined
def longer(count: int) -> int:
    """The next rule's length. Odd and even lengths alternate, since their errors have opposite signs."""
    return count + 1 + 2 * (count // 7)


@inner
def lengthen(rank: int, node_set: NodeSet) -> int:
    """Take each factor's next rule, and return the product's size."""
    size = 1
    for f in range(1, rank):
        node_set.counts[f] = longer(node_set.counts[f])
        size *= node_set.counts[f]
    return size


@inner
def cut_into_blocks(rank: int, shape: Shape, node_set: NodeSet) -> tuple[int, Shape]:
    """Cut the product of the rules into boxes of at most BLOCK nodes, and count them.

    The nodes' weights add up to 1, so they share the error that the shape allows in a root.
    """
    size = blocks = 1
    root_error = shape.root_error
    for f in range(1, rank):
        width = node_set.counts[f]
        root_error /= width
        if size * width > BLOCK:
            width = BLOCK // size
            blocks *= (node_set.counts[f] + width - 1) // width
        node_set.widths[f], size = width, size * width
    return blocks, Shape(shape.low, shape.high, shape.crossing, shape.cells, shape.guess, root_error, shape.third)


@inner
def load_block(rank: int, block: int, node_set: NodeSet) -> int:
    """Put the weighted terms of a box of nodes in ``node_set.terms``, and return its size.

    Each term is a Kronecker product of one short row for each factor, so a node needs no exponential.
    """
    terms, count, size = node_set.terms, len(node_set.amounts), 1
    # The products pass back and forth between the two halves of `terms`, and end in the upper.
    source = 0 if rank % 2 else count
    for k in range(count):
        terms[source + k, 0] = node_set.amounts[k]
    for f in range(rank - 1, 0, -1):
        target, length, width, first = count - source, node_set.counts[f], node_set.widths[f], 0
        if width < length:
            boxes = (length + width - 1) // width
            first, block = block % boxes * width, block // boxes
            width = min(width, length - first)
        # Last first, since those vectors run over into the next row of the box.
        for node in range((width - 1) // WIDTH * WIDTH, -1, -WIDTH):
            coordinates, weights = _rule(length, node_set.reaches[f], first + node)
            for k in range(count):
                row = weights * growth(node_set.factors[f, k], coordinates) if k < count - 1 else weights
                for earlier in range(size):
                    store(terms, terms[source + k, earlier] * row, target + k, earlier * width + node)
        source, size = target, size * width
    return size


@inlined
def _rule(length: int, reach: float, first: int) -> tuple[Vector, Vector]:
    """A rule's nodes and weights, from the `first` on."""
    if length <= LONGEST_HERMITE_RULE:
        return load(HERMITE_RULES, length, 0, first), load(HERMITE_RULES, length, 1, first)
    nodes = (2 * load(ELEMENT_NUMBERS, 0) + (2 * first + 1 - length)) * (reach / length)
    return nodes, normal_pdf(nodes) * (2 * reach / length)


def plan_space(rows: int, legs: int, factors: int | None = None) -> Floats:
    """Room for each row's factors, then its rank, counts and boundary, and then its deltas."""
    return np.zeros((rows, (factors or legs) + 2, legs + 1))


@inner
def save_plan(rank: int, z: float, node_set: NodeSet, plan: Floats) -> None:
    for k in range(len(node_set.amounts)):
        plan[DELTAS, k] = node_set.sums[2, k]
        for f in range(rank):
            plan[f, k] = node_set.factors[f, k]
    for f in range(1, rank):
        plan[COUNTS, f] = node_set.counts[f]
    plan[COUNTS, 0], plan[COUNTS, -1] = rank, z


@inner
def load_plan(plan: Floats, node_set: NodeSet) -> tuple[int, float]:
    """Put a kept rule in the node set, and return its rank and boundary."""
    rank = int(plan[COUNTS, 0])
    for f in range(rank):
        node_set.counts[f], node_set.reaches[f] = int(plan[COUNTS, f]), REACH
        for k in range(len(node_set.amounts)):
            node_set.factors[f, k] = plan[f, k]
            node_set.reaches[f] = max(node_set.reaches[f], REACH + abs(plan[f, k]))
    return rank, plan[COUNTS, -1]
