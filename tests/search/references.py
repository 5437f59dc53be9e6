"""The best price that can be had cheaply, by a method other than the one on trial where there is one."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

import qbasket as qb
from qbasket.numerics.quadrature.sampled_rule import sampled_call
from qbasket.numerics.quadrature.split import Split
from qbasket.pricing.baskets import as_baskets
from qbasket.techniques.gaussian.exact_calls import by_product_rule, gaussian_rows
from tests.support import black_call

NODES = 2**15


class Reference(NamedTuple):
    value: float
    error: float


def sources(draw, label):
    """What could check the engine of this label, best first. Each takes the draw."""
    legs, model = len(draw.weights), type(draw.process)
    if model is qb.BachelierProcess:
        return [bachelier]
    if model is qb.BlackScholesProcess:
        if legs + (draw.strike != 0) <= 2:
            return [black]
        if legs == 2:
            return [by_trapezoids]
        return [by_products] if legs <= 4 and label != "QuadratureEngine" else [by_many_points]
    has_parts = isinstance(draw.process, qb.JumpDiffusionProcess)
    if legs <= 2 and label != "FourierEngine":
        return [by_fourier]
    return [by_simulation] if has_parts else [by_tight_fourier] if legs <= 2 else []


def _covariance(draw):
    return draw.process.correlation * np.outer(draw.process.vols, draw.process.vols) * draw.expiry


def _from_call(draw, call, error=0.0):
    return Reference(draw.discount * call - (draw.kind == "put") * draw.forward, draw.discount * error)


def _rounded_variance(exposures, covariance):
    """A variance, and what its rounding does to the deviation. On a perfect hedge that is half of the digits."""
    variance = max(exposures @ covariance @ exposures, 0)
    rounding = 1e-15 * np.abs(exposures) @ np.abs(covariance) @ np.abs(exposures)
    return variance, math.sqrt(variance + rounding) - math.sqrt(variance)


def bachelier(draw):
    variance, error = _rounded_variance(draw.weights, _covariance(draw))
    mean, deviation = draw.amounts.sum() - draw.strike, math.sqrt(variance)
    score = np.clip(mean / max(deviation, 1e-100), -40, 40)
    return _from_call(draw, mean * ndtr(score) + deviation * math.exp(-(score**2) / 2) / math.sqrt(2 * math.pi), error)


def black(draw):
    """A vanilla or an exchange option."""
    terms = np.append(draw.amounts, -draw.strike)
    variance, error = _rounded_variance(np.sign(draw.amounts), _covariance(draw))
    if not (variance and terms.max() > 0 > terms.min()):
        return _from_call(draw, max(terms.sum(), 0), error * np.abs(terms).max())
    return _from_call(draw, black_call(terms.max(), -terms.min(), variance), error * np.abs(terms).max())


def by_trapezoids(draw):
    """Two assets: Black's formula for one given the other, summed on a fine grid. Shifted grids give the error."""
    deviations, rho = draw.process.vols * math.sqrt(draw.expiry), draw.process.correlation[0, 1]
    own, other = np.argsort(-np.abs(draw.amounts) * deviations)
    loading, left = rho * deviations[own], max(deviations[own] * math.sqrt(1 - rho**2), 1e-100)
    z, step = np.linspace(min(loading, 0) - 8, max(loading, deviations[other]) + 8, 6000, retstep=True)
    asset = draw.amounts[own] * np.exp(-((z - loading) ** 2) / 2)
    rest = draw.amounts[other] * np.exp(-((z - deviations[other]) ** 2) / 2) - draw.strike * np.exp(-(z**2) / 2)
    calls, live = np.maximum(asset + rest, 0), asset * rest < 0
    long, short = np.maximum(asset, rest)[live], -np.minimum(asset, rest)[live]
    d = np.log(long / short) / left + left / 2
    calls[live] = long * ndtr(d) - short * ndtr(d - left)
    sums = calls.reshape(-1, 6).sum(axis=0) * 6 * step / math.sqrt(2 * math.pi)
    return _from_call(draw, sums.mean(), np.ptp(sums))


def by_many_points(draw):
    """The basket reversed, on a fixed number of Sobol points, so that it cannot stop early."""
    baskets = as_baskets(draw.option(None), draw.process)
    split = Split.of(baskets.amounts[0, ::-1].copy(), draw.strike, _covariance(draw)[::-1, ::-1].copy())
    return _from_call(draw, *sampled_call(split, None, NODES)[:2])


def _by(draw, engine):
    result = engine.price(draw.option(engine))
    doubted = any("tolerance" not in warning for warning in result.warnings)
    return Reference(result.value, math.inf if doubted else result.error_estimate)


def by_products(draw):
    """The product rule alone, since what it cannot finish takes seconds."""
    calls, finished = by_product_rule(gaussian_rows(as_baskets(draw.option(None), draw.process)), 2e-6)
    return _from_call(draw, calls.values[0], calls.errors[0]) if finished else by_many_points(draw)


def by_fourier(draw):
    return _by(draw, qb.FourierEngine(draw.process, 1e-4))


def by_tight_fourier(draw):
    return _by(draw, qb.FourierEngine(draw.process, 3e-5))


def by_simulation(draw):
    return _by(draw, qb.MonteCarloEngine(draw.process, NODES // 2, seed=1, conditional=True))
