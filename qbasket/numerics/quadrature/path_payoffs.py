"""Payoffs on simulated returns, one column a path."""

import math

import numpy as np

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import compiled, inner
from qbasket.numerics.jit.elementary import exp, normal_cdf
from qbasket.numerics.quadrature.roots import BLOCK, LEAST_FACTOR, Work, find_roots, find_shape, workspace


@compiled
def basket_payoffs(returns: Floats, amounts: Floats, strike: float, payoffs: Floats) -> None:
    """``max(Σ amountᵢ exp(returnᵢ) − strike, 0)``."""
    for j in range(len(payoffs)):
        payoffs[j] = -strike
    for k in range(len(amounts)):
        amount = amounts[k]
        for j in range(len(payoffs)):
            payoffs[j] += amount * exp(returns[k, j])
    for j in range(len(payoffs)):
        payoffs[j] = 0.0 if payoffs[j] < 0 else payoffs[j]


@compiled
def conditional_payoffs(
    returns: Floats, amounts: Floats, loadings: Floats, boundary: float, tolerance: float, payoffs: Floats
) -> None:
    """The payoff's mean over a main factor that `returns` leave out. The other arrays end with the strike's term."""
    size = len(amounts)
    terms, work = np.empty((size, BLOCK)), workspace(size)
    shape = find_shape(amounts, loadings, boundary, tolerance, work)
    for first in range(0, len(payoffs), BLOCK):
        count = min(BLOCK, len(payoffs) - first)
        given_the_rest(returns, first, count, amounts, loadings, terms)
        _add_means(terms, count, loadings, find_roots(terms, count, loadings, shape, work), work, payoffs[first:])


@inner
def given_the_rest(returns: Floats, first: int, count: int, amounts: Floats, loadings: Floats, terms: Floats) -> None:
    """Fill `terms` with each term's mean over the main factor, for `count` paths from the `first` on."""
    for k in range(len(returns)):
        amount, lift, paths = amounts[k], 0.5 * loadings[k] ** 2, returns[k, first:]
        for j in range(count):
            terms[k, j] = amount * max(exp(paths[j] + lift), LEAST_FACTOR)
    for j in range(count):
        terms[len(returns), j] = amounts[len(returns)]


@inner
def _add_means(terms: Floats, count: int, loadings: Floats, roots: int, work: Work, means: Floats) -> None:
    for j in range(count):
        means[j] = 0.0
    for k in range(len(loadings)):
        loading = loadings[k]
        for j in range(count):
            means[j] += terms[k, j] * work.starts_positive[j]
        for root in range(roots):
            for j in range(count):
                means[j] += terms[k, j] * work.crossings[root, j] * normal_cdf(loading - work.roots[root, j])


@compiled
def add_half_space(
    exponents: Floats, coefficients: Floats, loadings: Floats, levels: Floats, slope: float, payoffs: Floats
) -> None:
    """Add ``E[Σ coefficientᵢ exp(exponentᵢ + loadingᵢ z); level + slope z > 0]`` over a standard normal ``z``."""
    for k in range(len(coefficients)):
        coefficient = coefficients[k] * math.exp(0.5 * loadings[k] ** 2)
        if slope:
            shift, scale = loadings[k] * math.copysign(1, slope), 1 / abs(slope)
            for j in range(len(payoffs)):
                payoffs[j] += coefficient * exp(exponents[k, j]) * normal_cdf(levels[j] * scale + shift)
        else:
            for j in range(len(payoffs)):
                payoffs[j] += coefficient * exp(exponents[k, j]) * (levels[j] > 0)
