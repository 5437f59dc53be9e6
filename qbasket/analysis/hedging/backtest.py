"""Backtesting a delta hedge."""

import collections
import contextlib
import math

import attrs
import numpy as np
import pandas as pd

from qbasket.analysis.books.valuation import ChunkPricer
from qbasket.analysis.cluster import run_tasks
from qbasket.analysis.hedging.price_paths import PricePaths, historical, simulated
from qbasket.capabilities import has
from qbasket.checks import as_seed, brief, read_only, whole_number
from qbasket.copies import amended
from qbasket.errors import InputError, QBasketError, warn
from qbasket.instruments.basket_option import BasketOption
from qbasket.market.dates import as_time
from qbasket.numerics.arrays import Floats
from qbasket.pickles import Storable
from qbasket.pricing.chunks import Chunk, Priced
from qbasket.pricing.engine import PricingEngine
from qbasket.pricing.resolution import resolve
from qbasket.pricing.rows import Row, Rows
from qbasket.processes.base import StochasticProcess
from qbasket.progress import Stage, progress

MOST_PATHS, MOST_STEPS = 10_000_000, 100_000


@attrs.frozen(eq=False, repr=False)
class HedgeResult(Storable):
    """How a delta hedge of one sold option fared, in money at its expiry."""

    #: The hedge less the payoff, on each path. Above 0, the seller gained.
    errors: Floats
    #: The engine's price at the start, which funded the hedge.
    premium: float
    #: The years at which the hedge was set, and then the expiry.
    times: Floats
    #: The assets held, which the last axis of `spots` and `deltas` runs over.
    assets: tuple[str, ...]
    #: With ``keep_paths=True``: ``(times, paths, assets)``, and the same without the expiry.
    spots: Floats | None = None
    deltas: Floats | None = None
    warnings: tuple[str, ...] = ()

    @property
    def mean_error(self) -> float:
        """C3 in Leccadito, Paletta and Tunaru (2016)."""
        return float(self.errors.mean())

    @property
    def mean_squared_error(self) -> float:
        """Their C4."""
        return float(np.mean(self.errors**2))

    @property
    def standard_error(self) -> float | None:
        """Of `mean_error`. None for a single path."""
        return float(self.errors.std(ddof=1)) / math.sqrt(len(self.errors)) if len(self.errors) > 1 else None

    def __repr__(self) -> str:
        paths = f"{len(self.errors):,} paths" if len(self.errors) > 1 else "1 path"
        noise = "" if self.standard_error is None else f" ± {self.standard_error:.2g}"
        return (
            f"HedgeResult({paths}, {len(self.times) - 1} steps, premium={self.premium:.6g}, "
            f"mean_error={self.mean_error:.4g}{noise}, mean_squared_error={self.mean_squared_error:.4g})"
        )


def backtest_delta_hedge(
    option: BasketOption,
    paths: int = 1000,
    steps: int = 26,
    seed: int | np.random.Generator = 0,
    world: StochasticProcess | None = None,
    history: pd.DataFrame | None = None,
    *,
    keep_paths: bool = False,
) -> HedgeResult:
    """Sell the option at its engine's price, and hold that engine's deltas in a self-financing hedge until expiry.

    The hedger sees only the spots; its other parameters stay as they are today.

    Args:
        option: With an engine. It and its market are left alone.
        paths: How many to simulate.
        steps: How many times the hedge is set, at equal intervals.
        seed: An integer, or a Generator that is drawn from once.
        world: The process that moves the prices, to measure model risk. By default it is the engine's.
        history: Dated prices, a column an asset, in place of simulation. The hedge is set on each of its dates.
        keep_paths: Whether to keep every step's spots and deltas, and not only the current one's.
    """
    if not isinstance(option, BasketOption) or not isinstance(option.engine, PricingEngine):
        raise InputError(f"option must be a BasketOption with an engine, not {brief.repr(option)}")
    pricer = ChunkPricer.of(option.engine, ["delta"])
    if not has(option, "plain") and not (has(option, "priced_by_engine") and pricer.takes_batches):
        pricer = attrs.evolve(pricer, template=option)
    market = pricer.engine.process.market
    terms = resolve(option if history is None else amended(option, expiry=1.0), market)
    assets = tuple(market.assets[position] for position in terms.assets)
    if not assets or terms.expiry <= 0:
        raise InputError(f"there is nothing to hedge in {option!r}: it needs a weight, and time to its expiry")
    if history is None:
        times = np.linspace(0, terms.expiry, whole_number(steps, "steps", 1, MOST_STEPS) + 1)
        today, rng = (
            np.array([quote.value for quote in market.quotes(terms.assets)]),
            np.random.default_rng(as_seed(seed)),
        )
        source = option.engine.process if world is None else world
        prices = simulated(source, assets, today, times, whole_number(paths, "paths", 1, MOST_PATHS), rng)
    elif world is None:
        prices = historical(history, assets, as_time(option.expiry, "expiry"), market.carry().clock)
    else:
        raise InputError("give world or history, not both")
    with progress(len(prices.times) - 1, f"{len(prices.times) - 1:,} hedging steps") as stage:
        result = _Hedger(pricer, terms, prices.times).run(prices, assets, keep_paths, stage)
    warn(result.warnings)
    return result


@attrs.define(eq=False)
class _Hedger:
    pricer: ChunkPricer
    terms: Row
    times: Floats
    #: How many deltas were missing or warned of, and the first message of each kind.
    _counts: collections.Counter[str] = attrs.field(init=False, factory=collections.Counter)
    _first: dict[str, str] = attrs.field(init=False, factory=dict)

    def run(self, paths: PricePaths, assets: tuple[str, ...], keep: bool, stage: Stage) -> HedgeResult:
        carry, terms, steps = self.pricer.engine.process.market.carry(), self.terms, len(self.times) - 1
        discounts, growth = carry.discounts(self.times), self._growth(self.times)
        spots = next(paths.spots)
        opening = self._price(spots[:1], 0)
        for error in (opening.greek_failures | opening.prices.failures).values():
            raise error
        premium, deltas = float(opening.prices.values[0]), np.repeat(opening.greeks["delta"], len(spots), axis=0)
        wealth, kept_spots, kept_deltas = np.full(len(spots), premium), [spots], []
        for step, later in enumerate(paths.spots):
            if step:
                found = self._price(spots, step).greeks["delta"]
                deltas = np.where(np.isnan(found), deltas, found)
            # In today's money. A stock is bought on credit and earns its yield; a future pays its move a step later.
            paid_at = np.where(carry.is_future[terms.assets], discounts[step + 1], discounts[step])
            wealth += (deltas * (later * (growth[step] / growth[step + 1]) - spots)) @ paid_at
            spots, stage.done = later, step + 1
            if keep:
                kept_spots.append(spots)
                kept_deltas.append(deltas)
        errors = wealth / discounts[-1] - self._payoffs(spots)
        path_spots, path_deltas = (np.array(kept_spots), np.array(kept_deltas)) if keep else (None, None)
        warnings = self._warnings(1 + len(errors) * (steps - 1))
        return HedgeResult(read_only(errors), premium, self.times, assets, path_spots, path_deltas, warnings)

    def _payoffs(self, spots: Floats) -> Floats:
        terms = self.terms
        if self.pricer.template is None:
            return terms.payoff.values(spots * terms.weights, np.array([terms.strike]), np.array([terms.sign]))
        prices = attrs.evolve(self, pricer=attrs.evolve(self.pricer, targets=()))._price(spots, -1).prices
        for error in prices.failures.values():
            raise error
        self._note("warned", {row: messages[0] for row, messages in prices.warnings.items()}, -1)
        return prices.values

    def _price(self, spots: Floats, step: int) -> Priced:
        terms, count, left = self.terms, len(spots), self.times[-1] - self.times[step]
        strike, shifts = terms.strike, self.pricer.engine.process.snapshot().displacements()
        if shifts is not None:
            # A shift has grown like its forward since today. Moving the spot and the strike by that comes to the same.
            past, ahead = self._growth(np.array([self.times[step], left]))
            grown = np.asarray(shifts)[terms.assets] * (past - 1)
            spots, strike = spots - grown, strike - np.dot(terms.weights, grown * ahead)
        row = terms._replace(strike=strike, expiry=left, leg_times=[left] * len(terms.assets))
        whole = Chunk(np.arange(count), Rows.stack([row]).take(np.zeros(count, np.int64)), spots)
        pieces, priced = list(whole.cut(self.pricer.engine)), Priced.blank(whole, self.pricer.targets)
        parts = run_tasks(
            ChunkPricer.price, self.pricer, pieces, f"{count:,} paths", threaded=self.pricer.takes_batches
        )
        with contextlib.closing(parts):
            for piece, part in zip(pieces, parts, strict=True):
                part.prices.details.clear()
                priced.put_rows(piece.places, part)
        self._note("missing", {**priced.greek_failures, **priced.prices.failures}, step)
        self._note("warned", {row: messages[0] for row, messages in priced.prices.warnings.items()}, step)
        return priced

    def _growth(self, times: Floats) -> Floats:
        return self.pricer.engine.process.market.carry().growth(np.tile(self.terms.assets, (len(times), 1)), times)

    def _note(self, kind: str, messages: dict[int, QBasketError] | dict[int, str], step: int) -> None:
        self._counts[kind] += len(messages)
        if messages:
            self._first.setdefault(kind, f"at {self.times[step]:.3g} years: {messages[min(messages)]}")

    def _warnings(self, total: int) -> tuple[str, ...]:
        what = {"missing": "had no delta, so the hedge before was kept", "warned": "came with a warning"}
        return tuple(
            f"{self._counts[kind]:,} of the hedge's {total:,} prices {what[kind]}; the first, {first}"
            for kind, first in self._first.items()
        )
