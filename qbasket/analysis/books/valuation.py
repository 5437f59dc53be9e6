"""Pricing a table of trades."""

import contextlib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, cast

import attrs
import numpy as np
import pandas as pd

from qbasket.analysis.books.contracts import BookContracts
from qbasket.analysis.books.results import Results, greek_labels
from qbasket.analysis.books.trades import Trades
from qbasket.analysis.cluster import run_tasks
from qbasket.capabilities import has
from qbasket.checks import brief, choice
from qbasket.copies import amended
from qbasket.errors import InputError, QBasketError, warn
from qbasket.instruments.basket_option import BasketOption
from qbasket.instruments.contract import Contract
from qbasket.instruments.greeks import GREEKS, Greek
from qbasket.instruments.moved import on_process
from qbasket.numerics.arrays import Floats, Ints
from qbasket.pricing.batch import BatchEngine
from qbasket.pricing.chunks import Chunk, Priced, price_chunk
from qbasket.pricing.engine import PricingEngine
from qbasket.pricing.greeks.batch_greeks import Input
from qbasket.pricing.rows import Rows
from qbasket.processes.base import StochasticProcess


def price_book(
    trades: pd.DataFrame,
    engine: PricingEngine,
    greeks: Iterable[str] = (),
    carry: Iterable[str] = (),
    client: Any = None,
) -> pd.DataFrame:
    """Price each row of a table. A bad row costs only itself.

    Args:
        trades: ``strike``, ``expiry`` and a weight column for each asset or curve (empty is 0); optionally ``id``,
            ``kind`` (call, put, forward, swap or future), ``quantity``, ``side``, ``multiplier``, ``average_start``,
            ``average_end`` and ``payment``. Other columns are carried to the output.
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
    contracts = BookContracts(book, market)
    chunks = [piece for chunk in contracts.chunks() for piece in chunk.cut(pricer.engine)]
    if not pricer.takes_batches:
        chunks = [_WithContracts.of(chunk, contracts) for chunk in chunks]
    results = Results(book, pricer.engine.process, pricer.targets)
    priced = run_tasks(ChunkPricer.price, pricer, chunks, f"{len(trades):,} trades", client, pricer.takes_batches)
    with contextlib.closing(priced):
        for chunk, outcome in zip(chunks, priced, strict=True):
            results.enter(chunk, outcome)
    return results.table()


class BookLine(NamedTuple):
    """One trade as a contract, or the reason that it is none."""

    name: str
    quantity: float
    option: Contract | None
    error: str | None


def as_options(trades: pd.DataFrame, engine: PricingEngine, carry: Iterable[str] = ()) -> list[BookLine]:
    """The rows of a table that `price_book` takes. Each is named by its id, numbered if that comes again.

    What `price_book` would say of the table in its ``warning`` column is given as warnings.
    """
    market = engine.process.market
    book = Trades.of(trades, market, carry)
    warn(doubt for _, doubt in book.doubts)
    contracts = BookContracts(book, market)
    options = {row: contracts.contract(row, engine) for chunk in contracts.chunks() for row in chunk.places.tolist()}
    ids = trades[book.terms["id"]].tolist() if "id" in book.terms else [None] * len(trades)
    errors, lines = book.errors(), dict[str, BookLine]()
    for row, given in enumerate(ids):
        name = f"trade {row + 1}" if pd.isna(given) or not str(given).strip() else str(given)
        while name in lines:
            name = f"{name} (trade {row + 1})"
        lines[name] = BookLine(name, float(book.quantities[row]), options.get(row), errors.get(row))
    return list(lines.values())


@attrs.frozen(eq=False)
class _WithContracts(Chunk):
    """A chunk for an engine that takes no batches, and so must see each trade's terms as they were written."""

    contracts: list[Contract]

    @classmethod
    def of(cls, chunk: Chunk, book: BookContracts) -> Chunk:
        if chunk.rows.owners is None and not chunk.rows.payoff.is_linear:  # its rows say it all
            return chunk
        return cls(chunk.places, chunk.rows, chunk.spots, [book.contract(trade) for trade in chunk.places.tolist()])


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
            if isinstance(chunk, _WithContracts):
                option = amended(chunk.contracts[row], engine=engine)
            else:
                option = _option(chunk.rows, row, engine, self.template)
            cache: dict[Any, Any] = {}
            failures = priced.prices.failures
            try:
                option._link.cached = result = option._price()
                priced.prices.put(row, result)
                failures = priced.greek_failures
                for target in self.targets:
                    greek = option._find_greek(target.request, "auto", cache)
                    priced.greeks[target.request][row] = _by_quote(
                        greek, engine.process, target, chunk.rows.quoted[row]
                    )
                    for message in greek.warnings:
                        priced.prices.warn(row, message)
            except Exception as error:  # even a bug in a user's engine costs only the row that meets it
                failures[row] = error if isinstance(error, QBasketError) else QBasketError(f"{engine.label}: {error!r}")
        return priced

    def _at_spots_of(self, chunk: Chunk, row: int) -> PricingEngine:
        process = self.engine.process
        spots = _by_name(process.market.assets, chunk.rows.quoted[row], chunk.spots[row])
        if all(process.market.spots[asset].value == spot for asset, spot in spots.items()):
            return self.engine
        return on_process(self.engine, process.snapshot().on(process.market.moved(spots)))


def _by_quote(greek: Greek, process: StochasticProcess, target: Input, quoted: Ints) -> Floats:
    """A contract's Greek as a batch gives it. A curve's goes to the first of its contracts."""
    if greek.assets is None:
        return greek.values
    labels, places = greek_labels(process, target)
    names = [labels[place] for place in places[quoted]]
    firsts = [place for place, name in enumerate(names) if name in greek.assets and names.index(name) == place]
    values = np.zeros(target.shape(len(names)))
    values[np.ix_(*[firsts] * values.ndim)] = greek.on([names[place] for place in firsts])
    return values


def _by_name(names: Sequence[str], assets: Ints, values: Floats) -> dict[str, float]:
    return {names[asset]: value for asset, value in zip(assets, values.tolist(), strict=True)}


def _option(rows: Rows, row: int, engine: PricingEngine, template: BasketOption | None = None) -> BasketOption:
    weights = _by_name(engine.process.market.assets, rows.assets[row], rows.weights[row])
    terms: dict[str, Any] = {"weights": weights, "strike": rows.strikes[row], "expiry": rows.expiries[row]}
    if template:
        return amended(template, **terms, engine=engine)
    return BasketOption(**terms, kind="call" if rows.signs[row] > 0 else "put", engine=engine)
