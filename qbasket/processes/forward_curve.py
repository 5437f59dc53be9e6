"""The two-factor model of a futures curve."""

from collections.abc import Iterator

import attrs
import numpy as np
from scipy.special import exprel

from qbasket.errors import InputError
from qbasket.numerics.arrays import Floats, Ints
from qbasket.processes.jump_diffusion import JumpDiffusionProcess
from qbasket.processes.parameters import Correlation, PerAsset, parameter


@attrs.define(eq=False)
class ForwardCurveProcess(JumpDiffusionProcess):
    """Lognormal futures whose vol rises as each nears its last trading day ``T``, so that contracts move apart.

    At time ``t`` a contract loads on its curve's two Brownian motions as ``a (exp(−κ (T − t)) + h ρ, h √(1 − ρ²))``,
    where ``a`` makes its variance up to ``T`` that of its vol. An asset outside any curve has ``(vol, 0)``.

    Args:
        market: With the curves in its ``contracts``.
        vols: Each contract's Black vol to its last trading day.
        correlation: Between curves, in the order in which the assets first name them. It links first motion to first,
            and second to second.
        reversion_speeds: ``κ`` by curve: how fast a shock dies away along it, a year.
        long_term_ratios: ``h`` by curve: the size of the shocks that last, over that of those that die away.
        factor_correlations: ``ρ`` by curve: the correlation of those two.
    """

    vols: PerAsset = parameter("per_asset", minimum=0)
    correlation: Correlation = parameter("correlation", by_curve=True)
    reversion_speeds: PerAsset = parameter("per_asset", minimum=0, default=0.0, by_curve=True)
    long_term_ratios: PerAsset = parameter("per_asset", minimum=0, default=0.0, by_curve=True)
    factor_correlations: PerAsset = parameter("per_asset", minimum=-1, maximum=1, default=0.0, by_curve=True)

    offers = ("independent_increments", "separate_assets", "ages")

    def check_parameters(self) -> None:
        listing, ratios = self.market.listing, self.long_term_ratios
        cancelled = (self.reversion_speeds < 1e-6) & (1 + ratios * (2 * self.factor_correlations + ratios) < 1e-12)
        for curve in (curve for curve, is_still in zip(listing.groups, cancelled, strict=True) if is_still):
            if curve in listing.curves:
                raise InputError(
                    f"the two factors of {curve!r} cancel, so it cannot move; raise its factor_correlations"
                )

    def gaussian_covariance(self, assets: Ints, times: Floats) -> Floats:
        return self._covariance(assets, times, np.zeros(len(times)))

    def aged_covariance(self, assets: Ints, times: Floats, elapsed: Floats | None) -> Floats:
        covariance = self.gaussian_covariance(assets, times)
        if elapsed is None or not elapsed.any():
            return covariance
        # Only the change is taken from our own formula, so that a subclass's still counts.
        return covariance + self._covariance(assets, times, elapsed) - self._covariance(assets, times, 0 * elapsed)

    def walk(self, times: Floats, size: int, rng: np.random.Generator) -> Iterator[Floats]:
        return self.snapshot()._independent_steps(np.arange(len(self.market.spots)), times, size, rng)

    def _covariance(self, assets: Ints, times: Floats, elapsed: Floats) -> Floats:
        curves, last_years = self.market.listing.group_positions[assets], self._last_years[assets]
        is_contract = np.isfinite(last_years)
        lives = np.where(is_contract, np.maximum(last_years - elapsed[:, None], 0), times[:, None])
        ratios, correlations = self.long_term_ratios[curves] * is_contract, self.factor_correlations[curves]
        speeds, first = self.reversion_speeds[curves] * is_contract, ratios * correlations
        loadings = np.array([lives, speeds, first, ratios * np.sqrt(1 - correlations**2)])
        own = _shape_integral(loadings, loadings, lives)
        scales = self.vols[assets] * np.sqrt(np.divide(lives, own, out=np.zeros(lives.shape), where=own > 0))
        rows, columns = loadings[..., :, None], loadings[..., None, :]
        # A contract stands still after its last trading day.
        ends = np.minimum(np.minimum(rows[0], columns[0]), times[:, None, None])
        between = self.correlation[curves[:, :, None], curves[:, None, :]]
        return np.asarray(between * scales[:, :, None] * scales[:, None, :] * _shape_integral(rows, columns, ends))

    @property
    def _last_years(self) -> Floats:
        last_trading, years = self.market.carry().last_trading, np.full(len(self.market.assets), np.inf)
        years[list(last_trading)] = list(last_trading.values())
        return years


def _shape_integral(one: Floats, other: Floats, t: Floats) -> Floats:
    """The integral up to `t` of the product of two contracts' loadings, for ``a = 1``.

    Each is given as its life ``T``, its ``κ``, and its constant loadings on the first motion and on the second.
    """
    (life, speed, first, second), (other_life, other_speed, other_first, other_second) = one, other
    near, other_near = np.exp(-speed * (life - t)), np.exp(-other_speed * (other_life - t))
    return np.asarray(
        t
        * (
            near * other_near * exprel(-(speed + other_speed) * t)
            + other_first * near * exprel(-speed * t)
            + first * other_near * exprel(-other_speed * t)
            + first * other_first
            + second * other_second
        )
    )
