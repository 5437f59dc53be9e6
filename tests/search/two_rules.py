"""The product rule against Sobol points on many volatile baskets, to find misses too rare for the main search.

Run it as ``python -m tests.search.two_rules ROWS``.
"""

import sys

import numpy as np

from qbasket.numerics.quadrature.sampled_rule import sampled_call
from qbasket.numerics.quadrature.split import Split
from qbasket.techniques.gaussian.exact_calls import GaussianRows, by_product_rule

TOLERANCE = 1e-4


def wild_rows(count, legs, seed):
    """Vols up to 200% over up to 30 years, and strikes near the money. Rows with a sure outcome are left out."""
    rng = np.random.default_rng([seed, legs])
    amounts = rng.choice([-1, 1, 1], (count, legs)) * 10 ** rng.uniform(-3, 0, (count, legs))
    deviations = rng.uniform(0.02, 2, (count, legs)) * np.sqrt(30 * 10 ** rng.uniform(-3, 0, (count, 1)))
    loadings = rng.normal(size=(count, legs, legs + 1))
    loadings[:, :, 0] += rng.uniform(0, 5, (count, 1))
    loadings *= (deviations / np.linalg.norm(loadings, axis=2))[:, :, None]
    covariances = loadings @ loadings.swapaxes(1, 2)
    spreads = np.sqrt(np.einsum("ri,rij,rj->r", amounts, np.expm1(np.minimum(covariances, 1)), amounts).clip(0))
    strikes = amounts.sum(axis=1) + 1.5 * spreads * rng.normal(size=count)
    terms = np.column_stack([amounts, -strikes])
    live = (terms > 0).any(axis=1) & (terms < 0).any(axis=1)
    columns = amounts, strikes, covariances, np.abs(amounts).sum(axis=1), np.ones(count)
    return GaussianRows(*(column[live] for column in columns))


def compare(count, legs, seed=0):
    """For each row that the product rule takes, its error beyond the reference's: in estimates, and in tolerances."""
    rows = wild_rows(count, legs, seed)
    calls, tolerances = by_product_rule(rows, TOLERANCE)[0], rows.tolerances(TOLERANCE)
    taken, errors = np.flatnonzero(calls.errors <= tolerances), []
    for row in taken:
        split = Split.of(rows.amounts[row], rows.strikes[row], rows.covariances[row])
        reference = sampled_call(split, tolerances[row] / 4, 2**16)
        errors.append(abs(calls.values[row] - reference.value) - reference.error)
    return errors / calls.errors[taken], errors / tolerances[taken]


if __name__ == "__main__":
    for legs in range(2, 6):
        estimates, tolerances = compare(int(sys.argv[1]), legs)
        missed = f"{np.sum(estimates > 1)} estimates missed, the worst error {tolerances.max():.1f} tolerances"
        print(f"{legs} legs: {len(estimates):,} rows, {missed}", flush=True)
