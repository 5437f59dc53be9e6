"""Exact calls on legs at many dates: their few factors that matter, by a product rule."""

from typing import Any

import numpy as np

from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.jit.compiler import compiled
from qbasket.numerics.quadrature.chain import Links, fill_keeps
from qbasket.numerics.quadrature.chain_factors import factorise_chain
from qbasket.numerics.quadrature.factors import load_amounts
from qbasket.numerics.quadrature.product_nodes import node_space, save_plan
from qbasket.numerics.quadrature.product_rule import FLOOR, refine
from qbasket.numerics.quadrature.roots import find_shape, workspace
from qbasket.numerics.settlement import ERROR, VALUE

MOST_FACTORS = 7
# The part of the tolerance that the factors left out may use.
TRUNCATION_SHARE = 0.4


@compiled
def chain_calls(
    amounts: Floats,
    strikes: Floats,
    chain_table: Floats,
    owners: Ints,
    times: Floats,
    speeds: Floats,
    tolerances: Floats,
    first_nodes: float,
    table: Floats,
    nodes: Ints,
    plans: Floats,
) -> None:
    """As `product_calls`, on the arrays of a `Chain`. A row that needs more factors gets an infinite error."""
    legs = amounts.shape[1]
    node_set, work = node_space(legs, MOST_FACTORS), workspace(legs + 1)
    keeps, sums = np.empty(chain_table.shape[1:]), np.empty(chain_table.shape[2])
    holdings = np.empty(node_set.factors.shape)
    for row in range(len(strikes)):
        gross = load_amounts(amounts[row], strikes[row], node_set.amounts)
        fill_keeps(times[row], speeds[row], keeps)
        links, tolerance = Links(chain_table[row], owners[row], keeps, sums), tolerances[row] / gross
        allowed, factors = TRUNCATION_SHARE * tolerance, node_set.factors
        fewest: Any = np.int64(1)  # a literal would compile a second copy
        rank, z, left_out = factorise_chain(
            node_set.amounts, links, allowed, fewest, factors, holdings, node_set.scratch
        )
        value, error, spent = np.nan, np.inf, 0
        if left_out <= allowed:
            shape = find_shape(node_set.amounts, factors[0], z, tolerance if rank > 1 else FLOOR, work)
            value, error, spent = refine(
                rank, shape, tolerance - left_out, first_nodes, 8 * first_nodes, node_set, work
            )
            if len(plans):
                save_plan(rank, z, node_set, plans[row])
        table[row, VALUE], table[row, ERROR], nodes[row] = gross * value, gross * (error + left_out), spent


@compiled
def split_chain(
    amounts: Floats,
    strike: float,
    chain_table: Floats,
    owners: Ints,
    times: Floats,
    speeds: Floats,
    allowed: float,
    fewest: int,
    terms: Floats,
    factors: Floats,
) -> tuple[float, int, float, float]:
    """One row's `factorise_chain`, with its `terms` as `load_amounts` leaves them. The gross amount comes first."""
    gross, keeps = load_amounts(amounts, strike, terms), np.empty(chain_table.shape)
    fill_keeps(times, speeds, keeps)
    links = Links(chain_table, owners, keeps, np.empty(len(speeds)))
    room = np.empty(factors.shape), np.empty((3, len(terms)))
    rank, z, left_out = factorise_chain(terms, links, allowed / gross, fewest, factors, *room)
    return gross, rank, z, gross * left_out
