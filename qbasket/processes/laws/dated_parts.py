"""The law across dates of a Gaussian part plus jumps, whose increments are independent or revert."""

import functools
from collections.abc import Iterator
from typing import Any, cast

import attrs
import numpy as np

from qbasket.capabilities import has
from qbasket.errors import NotApplicableError
from qbasket.numerics.arrays import Bools, Floats, Ints, Numbers
from qbasket.numerics.quadrature.chain import Chain
from qbasket.processes.laws.jumps import Jumps, Source
from qbasket.processes.laws.parts import JumpDiffusionLaws
from qbasket.processes.laws.periods import Periods

# A covariance matrix of this many takes 290 MB.
MOST_DENSE_LEGS = 6_000
# The pairs of assets whose covariance is asked for at once.
PAIRS_AT_ONCE = 2**16


@attrs.frozen(eq=False)
class DatedJumps(Jumps):
    """One row's jumps: each leg has those that its asset makes in the periods up to its date."""

    periods: Periods
    increments: tuple[Jumps, ...]

    def log_mgf(self, z: Numbers) -> Numbers:
        return self.periods.log_mgf(self.increments, z)

    def moments_exist(self, powers: Floats) -> Bools:
        return self.periods.moments_exist(self.increments, powers)

    @property
    def has_quick_tilts(self) -> bool:
        return self.periods.keeps is None

    def tilted_log_mgf(self, z: Numbers) -> Numbers:
        return self.periods.tilted_log_mgf(self.increments, z) if self.has_quick_tilts else super().tilted_log_mgf(z)

    def tilted_gradient(self, z: Numbers, weights: Numbers) -> Numbers:
        if self.has_quick_tilts:
            return self.periods.tilted_gradient(self.increments, z, weights)
        return super().tilted_gradient(z, weights)

    @functools.cached_property
    def drifts(self) -> Floats:
        if self.has_quick_tilts:
            return self.periods.totals(np.array([each.drifts for each in self.increments]))
        return self.log_mgf(np.eye(len(self.periods.ends)))

    @functools.cached_property
    def moves(self) -> Bools:
        periods = self.periods
        return np.logical_or.accumulate([each.moves for each in self.increments])[periods.ends, periods.owners]

    @property
    def expected_total(self) -> Floats:
        return np.asarray(sum(each.expected_total for each in self.increments))

    @property
    def uniforms(self) -> int:
        return sum(each.uniforms for each in self.increments)

    def add_draws(self, uniforms: Floats, returns: Floats) -> None:
        periods, used = self.periods, 0
        totals = np.zeros((len(self.increments), len(periods.assets), returns.shape[1]))
        for period, each in enumerate(self.increments):
            if period:
                totals[period] = totals[period - 1] * (1.0 if periods.keeps is None else periods.keeps[period, :, None])
            if each.moves.any():
                each.add_draws(uniforms[used : used + each.uniforms], totals[period])
            used += each.uniforms
        returns += totals[periods.ends, periods.owners]

    def sources(self) -> Iterator[Source]:
        def sizes(period: int, source: Source, fractions: Floats, rng: np.random.Generator) -> Floats:
            table = np.zeros((len(fractions), len(self.increments), len(self.periods.assets)))
            table[:, period] = source.sizes(fractions, rng).T
            return self.periods.totals(table).T

        for period, each in enumerate(self.increments):
            for source in each.sources() if each.moves.any() else ():
                yield Source(source.expected_count, functools.partial(sizes, period, source))

    def numbers(self) -> list[Any]:
        own = [self.periods.times, 1.0 if self.periods.keeps is None else self.periods.keeps]
        return own + [number for each in self.increments for number in each.numbers()]


@attrs.frozen(eq=False)
class DatedJumpRows:
    """A batch of `DatedJumps`, whose rows have different periods. It has what is asked of a batch."""

    rows: tuple[DatedJumps, ...]

    @property
    def moves(self) -> Bools:
        return np.array([row.moves for row in self.rows])

    @property
    def expected_total(self) -> Floats:
        return np.array([row.expected_total for row in self.rows])

    def numbers(self) -> list[Any]:
        return [number for row in self.rows for number in row.numbers()]

    def row(self, row: int) -> DatedJumps:
        return self.rows[row]


@attrs.frozen(eq=False)
class DatedPartsLaws(JumpDiffusionLaws):
    """`JumpDiffusionLaws` with a time for each leg."""

    @functools.cached_property
    def chain(self) -> Chain:
        held, owners = _distinct_in_each_row(self.assets)
        (rows, legs), count = self.assets.shape, held.shape[1]
        table, times = np.empty(rows * legs * count), self._leg_times.ravel()
        for first in range(0, len(table), PAIRS_AT_ONCE):
            leg, other = np.divmod(np.arange(first, min(first + PAIRS_AT_ONCE, len(table))), count)
            pairs = np.column_stack([self.assets.ravel()[leg], held[leg // legs, other]])
            elapsed = None if self.elapsed is None else self.elapsed[leg // legs]
            table[first : first + len(leg)] = self._model.aged_covariance(pairs, times[leg], elapsed)[:, 0, 1]
        speeds = np.zeros(held.shape) if self._speeds is None else self._speeds[held]
        return Chain(table.reshape(rows, legs, count), owners, np.ascontiguousarray(self._leg_times), speeds)

    @functools.cached_property
    def covariances(self) -> Floats:
        if (legs := self.assets.shape[1]) > MOST_DENSE_LEGS:
            remedy = "average over fewer dates" if self.jumps else "QuadratureEngine gives its price and delta"
            raise NotApplicableError(
                f"this needs the covariance of {legs:,} fixings, and can hold that of {MOST_DENSE_LEGS:,}; {remedy}"
            )
        return self.chain.matrices()

    @property
    def variances(self) -> Floats:
        return self.chain.variances

    @functools.cached_property
    def jumps(self) -> tuple[Jumps, ...]:
        model = self._model
        if not any(jumps.moves.any() for jumps in model.jumps(self.assets, self.times)):
            return ()
        by_kind = zip(*(self._dated_jumps(row) for row in range(len(self.times))), strict=True)
        return tuple(cast(Jumps, batch) for rows in by_kind if (batch := DatedJumpRows(rows)).moves.any())

    def _dated_jumps(self, row: int) -> list[DatedJumps]:
        periods = Periods.of(self.assets[row], self._leg_times[row], self._speeds)
        assets, count = np.tile(periods.assets, (len(periods.times), 1)), len(periods.times)
        kinds = [
            DatedJumps(periods, tuple(jumps.row(period) for period in range(count)))
            for jumps in self._model.jumps(assets, periods.lengths)
        ]
        if periods.keeps is None:
            self._require_steady(kinds, self._model.jumps(assets, periods.times))
        return kinds

    def _require_steady(self, kinds: list[DatedJumps], from_today: Any) -> None:
        """A period is given the jumps that its length has from today, which is right only if they come steadily."""
        for dated, jumps in zip(kinds, from_today, strict=True):
            probe = np.full(len(dated.periods.assets), 0.7j)
            summed = np.cumsum([each.log_mgf(probe) for each in dated.increments])
            for period in {len(summed) // 2, len(summed) - 1}:
                if not np.isclose(summed[period], jumps.row(period).log_mgf(probe), rtol=1e-8, atol=1e-14):
                    raise NotApplicableError(
                        f"the jumps of {self.model_name} change with time, so an average cannot be priced from its "
                        "parts; write its log_characteristic_function in their place"
                    )

    @property
    def _leg_times(self) -> Floats:
        assert self.leg_times is not None
        return self.leg_times

    @property
    def _speeds(self) -> Floats | None:
        return self._model.reversion_speeds if has(self._model, "reverting_increments") else None


def _distinct_in_each_row(assets: Ints) -> tuple[Ints, Ints]:
    """Each row's distinct assets, filled up with its first, and each leg's place among them."""
    order = np.argsort(assets, axis=1, kind="stable")
    ranked = np.take_along_axis(assets, order, axis=1)
    places = np.cumsum(np.diff(ranked, axis=1, prepend=ranked[:, :1]) != 0, axis=1)
    held, owners = np.repeat(ranked[:, :1], places.max(initial=0) + 1, axis=1), np.empty_like(assets)
    np.put_along_axis(held, places, ranked, axis=1)
    np.put_along_axis(owners, order, places, axis=1)
    return held, owners
