"""Pricing many rows: cut into chunks that do not depend on who prices them, so neither do the numbers."""

from __future__ import annotations

import collections
import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from qbasket.errors import NotApplicableError, QBasketError
from qbasket.instruments.contract import Contract
from qbasket.instruments.greeks import Greek
from qbasket.instruments.result import PricingResult
from qbasket.market.market_data import MarketData
from qbasket.numerics.arrays import Bools, Floats, Ints
from qbasket.pricing.baskets import Baskets, Contracts
from qbasket.pricing.costs import row_seconds
from qbasket.pricing.greeks.batch_greeks import BatchGreeks, Input
from qbasket.pricing.greeks.labels import Labels
from qbasket.pricing.hooks import BatchPricer, Pricer
from qbasket.pricing.prices import Prices
from qbasket.pricing.resolution import Resolver
from qbasket.pricing.rows import Row, Rows
from qbasket.progress import progress
from qbasket.workers import in_parallel

# The work in a chunk: enough to hide Python's share, and little enough to keep a bar moving and every thread busy.
CHUNK_SECONDS = 0.128
# The most rows in a chunk, however quick they are.
QUICK_ROWS = 2048
# The most pairs of legs in a chunk of averages. A dense covariance, or a gamma, takes a few floats for each.
MOST_PAIRS = 2**22


@attrs.frozen(eq=False)
class Chunk:
    """Some contracts of one form, with their spots."""

    #: Where each belongs in the whole.
    places: Ints
    rows: Rows
    spots: Floats

    def take(self, rows: Ints | slice) -> Chunk:
        """Some of the rows."""
        return Chunk(self.places[rows], self.rows.take(rows), np.ascontiguousarray(self.spots[rows]))

    def cut(self, engine: Pricer) -> Iterator[Chunk]:
        """Pieces of a size that suits what a row costs."""
        size = min(max(round(CHUNK_SECONDS / row_seconds(engine, self.rows)), 1), QUICK_ROWS)
        if self.rows.spans_dates:
            size = min(size, max(MOST_PAIRS // self.rows.assets.shape[1] ** 2, 1))
        return (self.take(slice(first, first + size)) for first in range(0, len(self.rows), size))


@attrs.frozen(eq=False)
class Priced:
    """A chunk's prices, and its Greeks by request."""

    prices: Prices
    greeks: dict[str, Floats]
    #: Why a row that has a price lacks a Greek.
    greek_failures: dict[int, QBasketError]
    #: The rows whose warnings include a Greek's.
    doubted: set[int] = attrs.field(factory=set)

    @classmethod
    def blank(cls, chunk: Chunk, targets: Sequence[Input]) -> Priced:
        """Nothing known yet."""
        return cls(
            Prices.blank(len(chunk.rows)), {t.request: np.full(t.shape_for(chunk.rows), np.nan) for t in targets}, {}
        )

    def put_rows(self, rows: Ints, part: Priced) -> None:
        """Set some rows from a smaller chunk."""
        self.prices.put_rows(rows, part.prices)
        for request, values in part.greeks.items():
            self.greeks[request][rows] = values
        self.doubted.update(int(rows[row]) for row in part.doubted)
        self.greek_failures.update((int(rows[row]), error) for row, error in part.greek_failures.items())


def price_chunk(engine: BatchPricer, chunk: Chunk, targets: Sequence[Input] = ()) -> Priced:
    """A row's trouble costs only that row, and each row is priced as it would be alone."""
    contracts, count = Contracts.of(chunk.rows, engine.process.snapshot()), len(chunk.rows)
    whole = Priced.blank(chunk, targets)
    try:
        apart: Bools = np.zeros(count, bool)
        if quantos := list(contracts.carry.fx_loadings):  # which a process may refuse
            apart |= np.isin(chunk.rows.assets, quantos).any(axis=1)
        if not _is_mixed(apart):
            baskets, apart = contracts.at(chunk.spots), np.zeros(count, bool)
            for jumps in baskets.laws.jumps:
                apart |= jumps.moves.any(axis=1)
            if not _is_mixed(apart):
                return _price(engine, baskets, targets, whole)
        parts = [np.flatnonzero(apart), np.flatnonzero(~apart)]
    except QBasketError as error:
        if count == 1 or isinstance(error, NotApplicableError):  # which speaks of every row
            for row in range(count):
                whole.prices.fail(row, error)
            return whole
        parts = np.array_split(np.arange(count), 2)
    for rows in parts:
        whole.put_rows(rows, price_chunk(engine, chunk.take(rows), targets))
    return whole


def _is_mixed(rows: Bools) -> bool:
    return bool(rows.any() and not rows.all())


def _price(engine: BatchPricer, baskets: Baskets, targets: Sequence[Input], blank: Priced) -> Priced:
    priced = attrs.evolve(blank, prices=engine.price_batch(baskets))
    if targets and len(rows := np.flatnonzero(~np.isnan(priced.prices.values))):
        greeks = BatchGreeks(engine, baskets if len(rows) == len(baskets) else baskets.take(rows))
        for target in targets:
            priced.greeks[target.request][rows] = greeks.find(target, "auto")
        priced.greek_failures.update((int(rows[row]), error) for row, error in greeks.failures.items())
        for row, message in greeks.warnings.items():
            priced.prices.warn(rows[row], message)
            priced.doubted.add(int(rows[row]))
    return priced


def price_together(engine: BatchPricer, options: Sequence[Contract]) -> list[PricingResult | QBasketError]:
    """Each option's result or error, from one batch for each form of row."""
    try:
        engine.process.snapshot()
    except QBasketError as error:
        return [error] * len(options)
    outcomes: dict[int, PricingResult | QBasketError] = {}
    for chunk, priced in _priced_chunks(engine, options, (), outcomes):
        for row, place in enumerate(chunk.places.tolist()):
            outcomes[place] = priced.prices.failures.get(row) or priced.prices.result(row, engine.label)
    return [outcomes[place] for place in range(len(options))]


def greeks_together(engine: BatchPricer, options: Sequence[Contract], request: str) -> list[Greek | None]:
    """One Greek of each priced option. It is None wherever there is more to say than numbers."""
    greeks: list[Greek | None] = [None] * len(options)
    try:
        target = Input.of(request, model := engine.process.snapshot())
    except QBasketError:
        return greeks
    if target.wanted == "weights":
        return greeks
    for chunk, priced in _priced_chunks(engine, options, [target], {}):
        troubled = priced.prices.failures.keys() | priced.greek_failures.keys() | priced.doubted
        for row, (place, values) in enumerate(zip(chunk.places.tolist(), priced.greeks[request] + 0.0, strict=True)):
            if row not in troubled:
                labels = Labels.of(options[place], model, chunk.rows, row, target)
                greeks[place] = Greek(labels.spread(values, target), labels.names if target.leg_axes else None)
    return greeks


def _priced_chunks(
    engine: BatchPricer, options: Sequence[Contract], targets: Sequence[Input], errors: dict[int, Any]
) -> Iterator[tuple[Chunk, Priced]]:
    """An option that does not fit the market is in no chunk, and has its error put in `errors`."""
    resolver = Resolver(engine.process.snapshot().market)
    by_form: dict[object, dict[int, Row]] = collections.defaultdict(dict)
    for place, option in enumerate(options):
        try:
            resolved = resolver.resolve(option)
            by_form[resolved.form][place] = resolved
        except QBasketError as error:
            errors[place] = error
    chunks = [piece for group in by_form.values() for piece in as_chunk(group, resolver.market).cut(engine)]
    priced = in_parallel(lambda chunk: price_chunk(engine, chunk, targets), chunks)
    with progress(len(chunks), f"{len(options):,} options") as stage, contextlib.closing(priced):
        for pair in zip(chunks, priced, strict=True):
            yield pair
            stage.done += 1


def as_chunk(group: dict[int, Row], market: MarketData) -> Chunk:
    """Rows of one form, by their places, at the market's spots."""
    rows = Rows.stack(list(group.values()))
    held, legs = np.unique(rows.quoted, return_inverse=True)
    spots = np.array([quote.value for quote in market.quotes(held.tolist())])
    return Chunk(np.array(list(group)), rows, spots[legs.reshape(rows.quoted.shape)])
