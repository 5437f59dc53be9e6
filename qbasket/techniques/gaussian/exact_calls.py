"""Exact calls on rows of lognormal baskets, each by the rule that suits it."""

import math
from typing import NamedTuple

import numpy as np

from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.quadrature.pair_rule import DERIVATIVES, pair_calls
from qbasket.numerics.quadrature.product_rule import product_calls
from qbasket.numerics.quadrature.roots import LARGEST_VARIANCE
from qbasket.numerics.quadrature.sampled_rule import sampled_call
from qbasket.numerics.quadrature.split import Split
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.prices import Prices, blank_table

MOST_PRODUCT_LEGS = 7
# Nodes times legs: a few seconds' work, after which the engine warns.
BUDGET = 2**28
NO_PLANS = np.empty((0, 0, 0))
NO_DERIVATIVES = np.empty((0, DERIVATIVES))


class GaussianRows(NamedTuple):
    """Calls on ``Σ amountᵢ exp(Yᵢ) − strike`` for normal ``Y``."""

    amounts: Floats
    strikes: Floats
    covariances: Floats
    notionals: Floats
    discounts: Floats

    @property
    def terms(self) -> Floats:
        """The amounts, and then minus the strike."""
        return np.column_stack([self.amounts, -self.strikes])

    def tolerances(self, fraction: float) -> Floats:
        """A fraction of each notional, as an error in the undiscounted call."""
        return fraction * self.notionals / self.discounts

    def take(self, rows: Ints) -> "GaussianRows":
        """Some of the rows."""
        return GaussianRows(*(column[rows] for column in self))

    def scaled(self, shares: Floats, probabilities: Floats) -> "GaussianRows":
        """The rows on some outcomes only, which hold these shares of the forwards. No term loses its sign."""
        amounts = self.amounts * np.maximum(shares, 1e-100)
        return self._replace(amounts=amounts, strikes=self.strikes * probabilities)


def gaussian_rows(baskets: Baskets) -> GaussianRows:
    """The rows as they would be without jumps."""
    covariances = baskets.laws.covariances
    assert covariances is not None
    columns = baskets.amounts, baskets.strikes, covariances, baskets.notionals, baskets.contracts.discounts
    return tuple.__new__(GaussianRows, columns)  # which spares a price the call of a constructor in Python


def by_product_rule(rows: GaussianRows, tolerance: float, plans: Floats = NO_PLANS) -> tuple[Prices, bool]:
    """The calls that a product rule can reach cheaply, and whether that is all of them."""
    count, legs = rows.amounts.shape
    nodes = np.zeros(count, np.int64)
    calls = Prices(blank_table(count), {"nodes": nodes}, {}, {})
    if legs > MOST_PRODUCT_LEGS:
        return calls, False
    if legs != 2 or len(plans):
        return calls, _on_any_legs(rows, tolerance, calls.table, nodes, plans)
    if not pair_calls(*rows, tolerance, math.inf, calls.table, nodes, NO_DERIVATIVES):
        return calls, True
    if count == 1:
        tried, finished = nodes.item(), _on_any_legs(rows, tolerance, calls.table, nodes, NO_PLANS)
        nodes[0] += tried
        return calls, finished
    left = np.flatnonzero(np.isnan(calls.values))
    table, spent = calls.table[left], nodes[left]
    finished = _on_any_legs(rows.take(left), tolerance, table, spent, NO_PLANS)
    calls.table[left], nodes[left] = table, nodes[left] + spent
    return calls, finished


def _on_any_legs(rows: GaussianRows, tolerance: float, table: Floats, nodes: Ints, plans: Floats) -> bool:
    # The nodes at which Sobol points become the cheaper start.
    first = 2.0**17 if rows.amounts.shape[1] <= 3 else min(max(3000 * (1e-5 / tolerance) ** 1.2, 2000.0), 2.0**23)
    return not product_calls(*rows, tolerance, first, 8 * first, table, nodes, plans)


def finish_by_sampling(rows: GaussianRows, tolerance: float, calls: Prices) -> None:
    """Try Sobol points on each row that is short of its tolerance, and keep the better answer."""
    tolerances, budget = rows.tolerances(tolerance), BUDGET / max(rows.amounts.shape[1], 16)
    for row in (~(calls.errors <= tolerances)).nonzero()[0].tolist():
        if rows.covariances[row].diagonal().max() <= LARGEST_VARIANCE:
            split = Split.of(rows.amounts[row], rows.strikes[row], rows.covariances[row])
            keep_the_better(calls, row, *sampled_call(split, tolerances[row], budget))


def keep_the_better(calls: Prices, row: int, value: float, error: float, nodes: int) -> None:
    """Replace a row's call if this one's error is smaller, and count the nodes either way."""
    calls.details["nodes"][row] += nodes
    if not calls.errors[row] < error:
        calls.values[row], calls.errors[row] = value, error
