"""Slow, plain calculations that share no code with the engines."""

import itertools

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr
from scipy.stats import poisson


def one_factor_call(amounts, loadings, strike):
    """``E[(Σ a exp(v z − v²/2) − K)⁺]`` from every root on a fine grid."""

    def payoff(z):
        return np.exp(np.multiply.outer(z, loadings) - loadings**2 / 2) @ amounts - strike

    grid = np.linspace(loadings.min() - 9, loadings.max() + 9, 2001)
    positive = payoff(grid) > 0
    roots = [brentq(payoff, grid[i], grid[i + 1], xtol=1e-14) for i in np.flatnonzero(np.diff(positive))]
    intervals = list(itertools.pairwise([-np.inf, *roots, np.inf]))[0 if positive[0] else 1 :: 2]
    return sum(
        amounts @ (ndtr(loadings - a) - ndtr(loadings - b)) - strike * (ndtr(-a) - ndtr(-b)) for a, b in intervals
    )


def last_asset_call(amounts, covariance, strike, nodes=301, reach=9):
    """A call on two or three assets: Black's formula for the last, given the others on an even grid."""
    root = np.linalg.cholesky(covariance)
    axis = np.linspace(-reach, reach, nodes)
    points = np.stack(np.meshgrid(*[axis] * (len(amounts) - 1)), axis=-1).reshape(-1, len(amounts) - 1)
    weights = np.exp(-(points**2).sum(axis=1) / 2)
    given = amounts * np.exp(points @ root[:, :-1].T - (root[:, :-1] ** 2).sum(axis=1) / 2)
    forward, left, deviation = given[:, -1], strike - given[:, :-1].sum(axis=1), root[-1, -1]
    sign, open_ = np.sign(amounts[-1]), forward * left > 0
    d = np.log(np.where(open_, forward / left, 1)) / deviation + deviation / 2
    black = forward * ndtr(sign * d) - left * ndtr(sign * (d - deviation))
    return np.where(open_, black, np.maximum(forward - left, 0)) @ weights / weights.sum()


def equicorrelated_call(assets, vol, correlation, strike):
    """A call on the mean of like assets with forward 1: their own factors are convolved on a grid."""
    own, common = vol * np.sqrt(1 - correlation), vol * np.sqrt(correlation)
    step, size = 2.0**-9, 2**16
    levels = step * np.arange(1, size)
    density = np.append(0, np.exp(-((np.log(levels) + own**2 / 2) ** 2) / (2 * own**2)) / levels)
    total = np.fft.irfft(np.fft.rfft(density / density.sum()) ** assets)[1:]
    d = np.log(levels / assets / strike) / common + common / 2
    return total @ (levels / assets * ndtr(d) - strike * ndtr(d - common))


def merton_exchange(amounts, covariance, expected_counts, means, vols):
    """The option to give the second asset for the first under independent lognormal jumps: Margrabe's, summed."""
    total = 0.0
    for counts in itertools.product(range(25), repeat=2):
        growth = means + vols**2 / 2
        first, second = amounts * np.exp(counts * growth - expected_counts * np.expm1(growth))
        deviation = np.sqrt(covariance[0, 0] + covariance[1, 1] - 2 * covariance[0, 1] + counts @ vols**2)
        d = np.log(first / second) / deviation + deviation / 2
        total += poisson.pmf(counts, expected_counts).prod() * (first * ndtr(d) - second * ndtr(d - deviation))
    return total
