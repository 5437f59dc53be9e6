"""The covariance of legs at several dates, held by leg and asset so that a product with it takes linear time.

An asset's return moves on from where it was, less any decay. So for a leg ``j`` no earlier than ``i``, the covariance
is that of leg ``i`` with ``j``'s asset at ``i``'s time, decayed over the time between them.
"""

from typing import NamedTuple

import numpy as np

from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.jit.compiler import compiled, inner
from qbasket.numerics.jit.elementary import exp


class Chain(NamedTuple):
    """Rows of legs, earliest first."""

    #: Each leg's covariance with each of its row's assets at the leg's own time, ``(rows, legs, assets)``.
    table: Floats
    #: Each leg's place among those assets, and its time, ``(rows, legs)``.
    owners: Ints
    times: Floats
    #: The speed at which each asset's past decays, ``(rows, assets)``.
    speeds: Floats

    @property
    def variances(self) -> Floats:
        """``(rows, legs)``."""
        return np.take_along_axis(self.table, self.owners[:, :, None], axis=2)[:, :, 0]

    def variances_of(self, exposures: Floats) -> Floats:
        """The variance of each row's ``Σ exposureᵢ Yᵢ``."""
        variances = np.empty(len(exposures))
        _quadratic_forms(*self, np.ascontiguousarray(exposures), variances)
        return variances

    def matrices(self) -> Floats:
        """The whole covariances, ``(rows, legs, legs)``."""
        upper = np.take_along_axis(self.table, self.owners[:, None, :], axis=2)
        if self.speeds.any():
            waits = np.maximum(self.times[:, None, :] - self.times[:, :, None], 0)
            upper *= np.exp(-waits * np.take_along_axis(self.speeds, self.owners, axis=1)[:, None, :])
        is_upper = np.tri(upper.shape[1], dtype=bool).T
        return np.ascontiguousarray(np.where(is_upper, upper, upper.swapaxes(1, 2)))


class Links(NamedTuple):
    """One row of a `Chain`, ready for products."""

    table: Floats
    owners: Ints
    #: How much of each asset's past is left since the leg before, ``(legs, assets)``.
    keeps: Floats
    #: Room for a number an asset.
    sums: Floats


@inner
def fill_keeps(times: Floats, speeds: Floats, keeps: Floats) -> None:
    """The `Links.keeps` of one row."""
    for leg in range(len(times)):
        wait = times[leg] - times[max(leg - 1, 0)]
        for asset in range(len(speeds)):
            keeps[leg, asset] = exp(-speeds[asset] * wait) if speeds[asset] else 1.0


@inner
def multiply(links: Links, vector: Floats, product: Floats) -> None:
    """The covariance times a vector: one pass for what each leg shares with earlier ones, and one for later ones."""
    table, owners, keeps, sums = links
    for asset in range(len(sums)):
        sums[asset] = 0.0
    for leg in range(len(owners)):
        for asset in range(len(sums)):
            sums[asset] = sums[asset] * keeps[leg, asset] + table[leg, asset] * vector[leg]
        product[leg] = sums[owners[leg]]
    for asset in range(len(sums)):
        sums[asset] = 0.0
    for leg in range(len(owners) - 1, -1, -1):
        later = 0.0
        for asset in range(len(sums)):
            later += table[leg, asset] * sums[asset]
        product[leg] += later
        sums[owners[leg]] += vector[leg]
        for asset in range(len(sums)):
            sums[asset] *= keeps[leg, asset]


@inner
def squared_form(links: Links, vector: Floats) -> float:
    """``Σ xᵢ xⱼ Cᵢⱼ²``, for the covariance ``C``."""
    table, owners, keeps, sums = links
    total = 0.0
    for asset in range(len(sums)):
        sums[asset] = 0.0
    for leg in range(len(owners)):
        for asset in range(len(sums)):
            sums[asset] = sums[asset] * keeps[leg, asset] ** 2 + table[leg, asset] ** 2 * vector[leg]
        total += vector[leg] * (2 * sums[owners[leg]] - table[leg, owners[leg]] ** 2 * vector[leg])
    return total


@compiled
def _quadratic_forms(
    table: Floats, owners: Ints, times: Floats, speeds: Floats, vectors: Floats, forms: Floats
) -> None:
    keeps, sums, product = np.empty(table.shape[1:]), np.empty(table.shape[2]), np.empty(table.shape[1])
    for row in range(len(forms)):
        fill_keeps(times[row], speeds[row], keeps)
        multiply(Links(table[row], owners[row], keeps, sums), vectors[row], product)
        forms[row] = 0.0
        for leg in range(len(product)):
            forms[row] += vectors[row, leg] * product[leg]
