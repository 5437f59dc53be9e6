"""Legs at several dates, as sums of what happens to their assets in each period from one date to the next."""

import functools
from collections.abc import Sequence
from typing import Protocol, Self

import attrs
import numpy as np

from qbasket.numerics.arrays import Bools, Floats, Ints, Numbers
from qbasket.numerics.fourier.leg_tilts import add_changes


class Increment(Protocol):
    """What happens to the assets in one period, independently of the others."""

    def log_mgf(self, z: Numbers) -> Numbers: ...
    def moments_exist(self, powers: Floats) -> Bools: ...
    def tilted_log_mgf(self, z: Numbers) -> Numbers: ...
    def tilted_gradient(self, z: Numbers, weights: Numbers) -> Numbers: ...


@attrs.frozen(eq=False)
class Periods:
    """One row's dates and assets. Tables have a row a period and a column an asset, on their last two axes."""

    #: The distinct assets, and the distinct times, at which the periods end.
    assets: Ints
    times: Floats
    #: Each leg's place among those.
    owners: Ints
    ends: Ints
    #: How much of an asset's past is left after each period; None if all is.
    keeps: Floats | None

    @classmethod
    def of(cls, assets: Ints, leg_times: Floats, speeds: Floats | None = None) -> Self:
        """`speeds` are those at which the market's assets revert, if they do."""
        (held, owners), (times, ends) = (
            np.unique(assets, return_inverse=True),
            np.unique(leg_times, return_inverse=True),
        )
        reverts = speeds is not None and speeds[held].any()
        keeps = np.exp(-np.outer(np.diff(times, prepend=0), speeds[held])) if speeds is not None and reverts else None
        return cls(held, times, owners, ends, keeps)

    @property
    def lengths(self) -> Floats:
        """In years."""
        return np.diff(self.times, prepend=0)

    def by_date(self, z: Numbers) -> Numbers:
        """The table that holds each leg's entry at its own date and asset."""
        order, firsts, cells = self._cells
        table = np.zeros((*z.shape[:-1], len(self.times) * len(self.assets)), np.result_type(z, float))
        table[..., cells] = np.add.reduceat(z[..., order], firsts, axis=-1)
        return table.reshape(*z.shape[:-1], len(self.times), len(self.assets))

    def exposures(self, z: Numbers) -> Numbers:
        """The table of how much ``z·Y`` holds of each increment."""
        table = self.by_date(np.asarray(z))
        if self.keeps is None:
            return np.cumsum(table[..., ::-1, :], axis=-2)[..., ::-1, :]
        for period in range(len(self.times) - 1, 0, -1):
            table[..., period - 1, :] += table[..., period, :] * self.keeps[period]
        return table

    def totals(self, increments: Numbers) -> Numbers:
        """Each leg's sum of a table of increments, ``(..., legs)``."""
        if self.keeps is None:
            return np.cumsum(increments, axis=-2)[..., self.ends, self.owners]
        table = increments.copy()
        for period in range(1, len(self.times)):
            table[..., period, :] += table[..., period - 1, :] * self.keeps[period]
        return table[..., self.ends, self.owners]

    def log_mgf(self, increments: Sequence[Increment], z: Numbers) -> Numbers:
        """As `Law.log_mgf`."""
        return np.asarray(sum(each.log_mgf(own) for each, own in zip(increments, self._each(z), strict=True)))

    def moments_exist(self, increments: Sequence[Increment], powers: Floats) -> Bools:
        """As `Law.moments_exist`."""
        exist = [each.moments_exist(own) for each, own in zip(increments, self._each(powers), strict=True)]
        return np.asarray(np.all(exist, axis=0))

    def tilted_log_mgf(self, increments: Sequence[Increment], z: Numbers) -> Numbers:
        """As `Law.tilted_log_mgf`, where nothing reverts: a leg tilts its asset by 1 in each period up to its own."""
        tilts = np.stack([each.tilted_log_mgf(own) for each, own in zip(increments, self._each(z), strict=True)], 1)
        return add_changes(tilts[..., -1].sum(axis=1), self.totals(tilts[..., :-1] - tilts[..., -1:]))

    def tilted_gradient(self, increments: Sequence[Increment], z: Numbers, weights: Numbers) -> Numbers:
        """As `Law.tilted_gradient`, where nothing reverts."""
        tilted = self._each(weights[:, :-1])
        own_weights = np.concatenate([tilted, (weights.sum(axis=-1) - tilted.sum(axis=-1))[..., None]], axis=-1)
        parts = zip(increments, self._each(z), own_weights, strict=True)
        return self.totals(np.stack([each.tilted_gradient(own, weight) for each, own, weight in parts], axis=1))

    def _each(self, z: Numbers) -> Numbers:
        return np.moveaxis(self.exposures(z), -2, 0)

    @functools.cached_property
    def _cells(self) -> tuple[Ints, Ints, Ints]:
        """The legs in the order of their cells, the first of each cell among those, and the cells."""
        cells = self.ends * len(self.assets) + self.owners
        order = np.argsort(cells, kind="stable")
        distinct, firsts = np.unique(cells[order], return_index=True)
        return order, firsts, distinct
