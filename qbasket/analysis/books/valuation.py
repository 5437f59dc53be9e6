"""Pricing a table of trades."""

import contextlib
import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, cast

import attrs
import numpy as np
import pandas as pd

from qbasket.analysis.books.trades import Trades
from qbasket.analysis.cluster import run_tasks
from qbasket.capabilities import has
from qbasket.checks import brief, choice
from qbasket.copies import amended
from qbasket.errors import InputError, QBasketError, warn
from qbasket.instruments.basket_option import BasketOption
from qbasket.instruments.greeks import GREEKS
from qbasket.instruments.moved import on_process
from qbasket.numerics.arrays import Floats, Ints
from qbasket.pricing.batch import BatchEngine
from qbasket.pricing.chunks import Chunk, Priced, price_chunk
from qbasket.pricing.engine import PricingEngine
from qbasket.pricing.greeks.batch_greeks import Input
from qbasket.pricing.rows import Rows


def price_book(
    trades: pd.DataFrame,
    engine: PricingEngine,
    greeks: Iterable[str] = (),
    carry: Iterable[str] = (),
    client: Any = None,
) -> pd.DataFrame:
    """Price each row of a table. A bad row costs only itself.

    Args:
        trades: ``strike``, ``expiry`` and a weight column for each asset (empty is 0); optionally ``id``, ``kind``,
            ``quantity``, ``side`` and ``multiplier``. Other columns are carried to the output.
        engine: Any engine.
        greeks: Any of ``"delta"``, ``"gamma"``, ``"vega"``, ``"correlation_sensitivity"``, ``"theta"`` and ``"rho"``.
        carry: Columns that are never interpreted. Any other that is not understood is named in ``warning``, or in
            ``error`` where it looks as if it bears on the price.
        client: A ``distributed.Client``, to price on a Dask cluster and not on this machine's cores.

    Returns:
        On the same index: ``id`` if given, ``price``, ``value`` (times quantity), ``error_estimate`` (of the price),
        ``warning`` and ``error``; then the Greeks times quantity, such as ``delta_WTI`` and ``gamma_WTI_Brent``.
    """
    pricer = ChunkPricer.of(engine, greeks)
    market = pricer.engine.process.market
    book = Trades.of(trades, market, carry)
    chunks = [piece for chunk in book.chunks(market.spot_values()) for piece in chunk.cut(pricer.engine)]
    results = _Results(book, market.assets, pricer.targets)
    priced = run_tasks(ChunkPricer.price, pricer, chunks, f"{len(trades):,} trades", client, pricer.takes_batches)
    with contextlib.closing(priced):
        for chunk, outcome in zip(chunks, priced, strict=True):
            results.enter(chunk, outcome)
    return results.table()


class BookLine(NamedTuple):
    """One trade as an option, or the reason that it is none."""

    name: str
    quantity: float
    option: BasketOption | None
    error: str | None


def as_options(trades: pd.DataFrame, engine: PricingEngine, carry: Iterable[str] = ()) -> list[BookLine]:
    """The rows of a table that `price_book` takes. Each is named by its id, numbered if that comes again.

    What `price_book` would say of the table in its ``warning`` column is given as warnings.
    """
    market = engine.process.market
    book = Trades.of(trades, market, carry)
    warn(doubt for _, doubt in book.doubts)
    options = {
        row: _option(chunk.rows, place, engine)
        for chunk in book.chunks(market.spot_values())
        for place, row in enumerate(chunk.places.tolist())
    }
    ids = trades[book.terms["id"]].tolist() if "id" in book.terms else [None] * len(trades)
    errors, lines = book.errors(), dict[str, BookLine]()
    for row, given in enumerate(ids):
        name = f"trade {row + 1}" if pd.isna(given) or not str(given).strip() else str(given)
        while name in lines:
            name = f"{name} (trade {row + 1})"
        lines[name] = BookLine(name, float(book.quantities[row]), options.get(row), errors.get(row))
    return list(lines.values())


@attrs.frozen(eq=False)
class ChunkPricer:
    """An engine on a market that no longer moves, and the Greeks to find."""

    engine: PricingEngine
    targets: Sequence[Input]
    #: An option whose class and other fields each row takes, where that may change its price.
    template: BasketOption | None = None

    @property
    def takes_batches(self) -> bool:
        """Whether a chunk goes to the engine whole."""
        return self.template is None and has(self.engine, "batches")

    @classmethod
    def of(cls, engine: PricingEngine, greeks: Iterable[str]) -> "ChunkPricer":
        """Quotes that move while the work goes on do not reach it."""
        if not isinstance(engine, PricingEngine):
            raise InputError(f"engine must be an engine such as AutoEngine(process), not {brief.repr(engine)}")
        model = engine.process.snapshot()
        names = dict.fromkeys(
            choice(name, "a Greek", GREEKS) for name in ([greeks] if isinstance(greeks, str) else greeks)
        )
        return cls(on_process(engine, model.on(model.market.moved({}))), [Input.of(name, model) for name in names])

    def price(self, chunk: Chunk) -> Priced:
        """By the engine's batch hook, or else one option at a time."""
        if self.takes_batches:
            return price_chunk(cast(BatchEngine, self.engine), chunk, self.targets)
        priced = Priced.blank(chunk, self.targets)
        for row in range(len(chunk.rows)):
            engine = self._at_spots_of(chunk, row)
            option = _option(chunk.rows, row, engine, self.template)
            cache: dict[Any, Any] = {}
            failures = priced.prices.failures
            try:
                option._link.cached = result = option._price()
                priced.prices.put(row, result)
                failures = priced.greek_failures
                for target in self.targets:
                    greek = option._find_greek(target.request, "auto", cache)
                    priced.greeks[target.request][row] = greek.on(list(option.weights))
                    for message in greek.warnings:
                        priced.prices.warn(row, message)
            except Exception as error:  # even a bug in a user's engine costs only the row that meets it
                failures[row] = error if isinstance(error, QBasketError) else QBasketError(f"{engine.label}: {error!r}")
        return priced

    def _at_spots_of(self, chunk: Chunk, row: int) -> PricingEngine:
        process = self.engine.process
        spots = _by_name(process.market.assets, chunk.rows.assets[row], chunk.spots[row])
        if all(process.market.spots[asset].value == spot for asset, spot in spots.items()):
            return self.engine
        return on_process(self.engine, process.snapshot().on(process.market.moved(spots)))


def _by_name(names: Sequence[str], assets: Ints, values: Floats) -> dict[str, float]:
    return {names[asset]: value for asset, value in zip(assets, values.tolist(), strict=True)}


def _option(rows: Rows, row: int, engine: PricingEngine, template: BasketOption | None = None) -> BasketOption:
    weights = _by_name(engine.process.market.assets, rows.assets[row], rows.weights[row])
    terms: dict[str, Any] = {"weights": weights, "strike": rows.strikes[row], "expiry": rows.expiries[row]}
    if template:
        return amended(template, **terms, engine=engine)
    return BasketOption(**terms, kind="call" if rows.signs[row] > 0 else "put", engine=engine)


class _Results:
    """The output's columns, filled in chunk by chunk."""

    def __init__(self, book: Trades, names: Sequence[str], targets: Sequence[Input]) -> None:
        self.book, self.names, self.targets = book, names, targets
        self.prices, self.errors = np.full((2, len(book.frame)), np.nan)
        self.warnings: dict[int, str] = {}
        # By Greek and assets. Only pairs that some trade holds get a column.
        self.greeks: dict[tuple[Any, ...], Floats] = {}
        self.lacking: dict[str, list[Any]] = {target.request: [] for target in targets}
        for target in targets:
            alone = [(asset,) * target.leg_axes for asset in book.listed_assets] if target.leg_axes else [()]
            for assets in alone if target.request != "correlation_sensitivity" else []:
                self._column(target.request, assets)

    def enter(self, chunk: Chunk, priced: Priced) -> None:
        rows, prices = chunk.places, priced.prices
        self.prices[rows], self.errors[rows] = prices.values, prices.errors
        self.warnings.update(
            (int(rows[row]), "; ".join(messages))
            for row, messages in prices.warnings.items()
            if row not in prices.failures
        )
        for row, error in (priced.greek_failures | prices.failures).items():
            self.book.mark([rows[row]], str(error))
        for target in self.targets:
            values = priced.greeks[target.request]
            self.lacking[target.request].append(rows[np.isnan(values.reshape(len(rows), -1)).any(axis=1)])
            has_diagonal = target.request != "correlation_sensitivity"
            pick = itertools.combinations_with_replacement if has_diagonal else itertools.combinations
            for legs in pick(range(chunk.rows.assets.shape[1]), target.leg_axes):
                own, scaled = (
                    chunk.rows.assets[:, list(legs)],
                    np.moveaxis(values, 0, -1)[legs] * self.book.quantities[rows],
                )
                keys = own @ len(self.names) ** np.arange(len(legs))
                order = np.argsort(keys, kind="stable")
                for group in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
                    self._column(target.request, tuple(own[group[0]].tolist()))[rows[group]] = scaled[group]

    def table(self) -> pd.DataFrame:
        book, frame, unpriced = self.book, self.book.frame, np.isnan(self.prices)
        columns: list[tuple[Any, Any]] = [("id", frame[book.terms["id"]].array.copy())] if "id" in book.terms else []
        columns += [("price", self.prices), ("value", self.prices * book.quantities), ("error_estimate", self.errors)]
        warnings = pd.Series(book.warnings(self.warnings), dtype=object, copy=False)
        columns += [("warning", warnings), ("error", _texts(book.errors(), len(frame)))]
        for request, lacking in self.lacking.items():
            missing = np.concatenate([np.flatnonzero(unpriced), *lacking])
            for key in sorted(key for key in self.greeks if key[0] == request):
                self.greeks[key][missing] = np.nan
                columns.append(("_".join([request, *(self.names[asset] for asset in key[1:])]), self.greeks[key]))
        columns += [(column, frame[column].reset_index(drop=True)) for column in book.columns.others]
        named: dict[Any, Any] = {}
        for name, values in columns:
            while name in named:  # such as a carried column that is itself called price
                name = f"{name}_input"
            named[name] = values
        return pd.DataFrame(named, copy=False).set_axis(frame.index)

    def _column(self, request: str, assets: tuple[int, ...]) -> Floats:
        if (request, *assets) not in self.greeks:
            self.greeks[request, *assets] = np.zeros(len(self.prices))
        return self.greeks[request, *assets]


def _texts(texts: dict[int, str], count: int) -> "pd.Series[Any]":
    column = np.full(count, None)
    column[list(texts)] = list(texts.values())
    return pd.Series(column, dtype=object, copy=False)
