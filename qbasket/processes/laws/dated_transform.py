"""The law across dates of a process that is known by its characteristic function at each, or by its paths."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from qbasket.capabilities import has
from qbasket.errors import NotApplicableError
from qbasket.interrupts import stop_if_abandoned
from qbasket.numerics.arrays import Bools, Floats, Ints, Numbers
from qbasket.processes.laws.base import Law, Laws
from qbasket.processes.laws.periods import Periods
from qbasket.processes.laws.samplers import Sampler, checked_draws
from qbasket.processes.laws.transform import TransformLaw, TransformLaws

#: From the number of paths and a generator to each period's changes, ``(paths, assets)``.
Walk = Callable[[int, np.random.Generator], Iterator[Floats]]


@attrs.frozen(eq=False)
class Increment(Law):
    """The change from an `earlier` law to a `later` one, where it is independent of the earlier."""

    later: Law
    earlier: Law | None

    def log_mgf(self, z: Numbers) -> Numbers:
        return np.asarray(self.later.log_mgf(z) - (0 if self.earlier is None else self.earlier.log_mgf(z)))

    def moments_exist(self, powers: Floats) -> Bools:
        return self.later.moments_exist(powers)

    def sampler(self, steps: int | None = None) -> None:
        return None


@attrs.frozen(eq=False)
class DatedLaw(Law):
    """A law across dates. Its transform is known if the increments are independent, and else only at each date."""

    @property
    def has_transform(self) -> bool:
        return has(self._model, "independent_increments")

    @property
    def transform_cost(self) -> float:
        # A tilt by every leg takes one by every asset, twice in each period.
        periods = self._periods
        return float(2 * self._model.transform_cost() * len(periods.times) * len(periods.assets) / len(self.assets))

    def log_mgf(self, z: Numbers) -> Numbers:
        if self.has_transform:
            return self._periods.log_mgf(self._increments, z)
        return np.asarray(sum(law.log_mgf(own) for law, own in self._at_one_date(z)))

    def moments_exist(self, powers: Floats) -> Bools:
        if self.has_transform:
            return self._periods.moments_exist(self._increments, powers)
        return np.asarray(np.all([law.moments_exist(own) for law, own in self._at_one_date(powers)], axis=0))

    def tilted_log_mgf(self, z: Numbers) -> Numbers:
        return self._periods.tilted_log_mgf(self._increments, z) if self.has_transform else super().tilted_log_mgf(z)

    def tilted_gradient(self, z: Numbers, weights: Numbers) -> Numbers:
        if self.has_transform:
            return self._periods.tilted_gradient(self._increments, z, weights)
        return super().tilted_gradient(z, weights)

    def sampler(self, steps: int | None = None) -> Sampler | None:
        model, periods = self._model, self._periods
        times = np.append(0.0, periods.times)
        if has(model, "step"):
            steps = steps or int(model.default_steps(self.time))
            counts = _steps_in_each(periods.lengths, steps)
            walk: Walk = functools.partial(_stepped_walk, model, periods.lengths, counts)
            drifts = np.array([law.drifts for law in self._marginals])[periods.ends, periods.owners]
            return PathSampler(periods, walk, drifts, sum(counts) * model.normals_per_step(), steps)
        if model.walk_legs(periods.assets, times, 1, np.random.default_rng(0)) is None:
            return None
        walk = functools.partial(model.walk_legs, periods.assets, times)
        return PathSampler(periods, walk, np.zeros(len(self.assets)), len(self.assets), None)

    def _at_one_date(self, z: Numbers) -> Iterator[tuple[Law, Numbers]]:
        table = self._periods.by_date(np.asarray(z))
        if (table.any(axis=-1).sum(axis=-1) > 1).any():
            raise NotApplicableError(
                f"{self.model_name} gives prices at several dates only along paths; use MonteCarloEngine"
            )
        return zip(self._marginals, np.moveaxis(table, -2, 0), strict=True)

    @functools.cached_property
    def _periods(self) -> Periods:
        assert self.leg_times is not None
        return Periods.of(self.assets, self.leg_times)

    @functools.cached_property
    def _marginals(self) -> list[Any]:
        assets = self._periods.assets
        return [
            TransformLaw(self._model, assets, t) if t else _Today(self._model, assets, t) for t in self._periods.times
        ]

    @functools.cached_property
    def _increments(self) -> list[Increment]:
        pairs = zip(self._marginals, [None, *self._marginals], strict=False)
        return [Increment(self._model, later.assets, later.time, later, earlier) for later, earlier in pairs]


@attrs.frozen(eq=False)
class _Today(TransformLaw):
    """Nothing has moved yet, and a formula need not say so."""

    def _raw_log_mgf(self, z: Numbers) -> Any:
        return np.zeros(z.shape[:-1], complex)

    def moments_exist(self, powers: Floats) -> Bools:
        return np.ones(np.shape(powers)[:-1], bool)


@attrs.frozen(eq=False)
class DatedTransformLaws(Laws):
    """A batch of `DatedLaw`."""

    @property
    def has_transform(self) -> bool:
        return has(self._model, "independent_increments")

    def _make_row(self, row: int) -> DatedLaw:
        assert self.leg_times is not None
        return DatedLaw(self._model, self.assets[row], float(self.times[row]), leg_times=self.leg_times[row])

    def _find_certain(self) -> Bools:
        rows = zip(self.assets, self.times, strict=True)
        return np.array([TransformLaws(self._model, np.unique(own)[None], t[None]).certain[0] for own, t in rows], bool)


@attrs.define(eq=False)
class PathSampler(Sampler):
    """Draws of legs at several dates, by a walk from each to the next."""

    periods: Periods
    walk: Walk
    drifts: Floats
    work: int
    steps: int | None

    def __attrs_post_init__(self) -> None:
        self.normals = self.uniforms = 0

    @property
    def cost(self) -> int:
        return self.work

    def from_points(self, points: Floats) -> Floats:
        raise NotImplementedError("a walk draws its own random numbers")

    def draw(self, paths: int, rng: np.random.Generator) -> Floats:
        held = slice(None) if self.steps is None else self.periods.assets
        changes = np.stack([change[:, held] for change in self.walk(paths, rng)], axis=1)
        return np.ascontiguousarray((self.periods.totals(changes) - self.drifts).T)


def stationary_walk(
    model: Any, assets: Ints, times: Floats, size: int, rng: np.random.Generator
) -> Iterator[Floats] | None:
    """`walk_legs` from a sampler for one date, if a period's law depends only on its length. Else None."""
    probe, lengths = np.full(len(assets), 0.7j), np.diff(times).tolist()
    laws = {length: TransformLaw(model, assets, length) for length in lengths if length}
    summed = np.cumsum([laws[length].log_mgf(probe) if length else 0 for length in lengths])
    whole = [TransformLaw(model, assets, t).log_mgf(probe) if t else 0 for t in times[1:].tolist()]
    samplers = {length: sampler for length, law in laws.items() if (sampler := law.sampler())}
    if len(samplers) < len(laws) or not np.allclose(summed, np.array(whole), rtol=1e-8, atol=1e-12):
        return None
    return (samplers[length].draw(size, rng).T if length else np.zeros((size, len(assets))) for length in lengths)


def _steps_in_each(lengths: Floats, steps: int) -> list[int]:
    """Powers of two, which a small bump of the dates seldom changes. No step is much longer than its even share."""
    share = 2.0 ** round(math.log2(lengths.sum() / steps)) if lengths.any() else 1.0
    return [1 << max(round(math.log2(length / share)), 0) if length else 0 for length in lengths.tolist()]


def _stepped_walk(
    model: Any, lengths: Floats, counts: list[int], size: int, rng: np.random.Generator
) -> Iterator[Floats]:
    state = model.initial_state(size)
    for length, count in zip(lengths.tolist(), counts, strict=True):
        total = np.zeros((size, len(model.market.spots)))
        for _ in range(count):
            stop_if_abandoned()
            returns, state = model.step(state, length / count, rng.standard_normal((model.normals_per_step(), size)))
            total += checked_draws(model, returns, size)
        yield total
