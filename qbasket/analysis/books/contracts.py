"""From a book's arrays to rows for an engine, and to contracts. Trades that share their dates are resolved together."""

import collections
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from qbasket.analysis.books.cells import distinct_cells, joint_codes, plain, rows_by_code
from qbasket.analysis.books.dated_columns import Bound
from qbasket.analysis.books.trades import Trades
from qbasket.analysis.books.vocabulary import KIND_NAMES
from qbasket.checks import suggestion
from qbasket.errors import InputError
from qbasket.instruments.average import Average
from qbasket.instruments.basket_forward import BasketForward
from qbasket.instruments.basket_option import BasketOption
from qbasket.instruments.contract import Contract, Engine
from qbasket.instruments.payoffs import FORWARD, FUTURE, SIGNS, VANILLA
from qbasket.market.dates import Time, as_time
from qbasket.market.market_data import MarketData
from qbasket.numerics.arrays import Bools, Floats, Ints
from qbasket.pricing.chunks import Chunk
from qbasket.pricing.resolution import Averages, Resolver
from qbasket.pricing.rows import Rows

PAYOFFS = (VANILLA, FORWARD, FUTURE)
# By each of `KIND_NAMES`: its place in `PAYOFFS`, and its sign.
_PAYOFF_OF = np.array([0 if kind in SIGNS else 2 if kind == "future" else 1 for kind in KIND_NAMES])
_SIGN_OF = np.array([SIGNS.get(kind, 1.0) for kind in KIND_NAMES])


@attrs.define(eq=False)
class BookContracts:
    """The sound trades of a book, on a market that does not change meanwhile."""

    book: Trades
    market: MarketData
    _resolver: Resolver = attrs.field(init=False)
    #: The trades whose legs are not simply their assets at expiry, paid then.
    _dated: Bools = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        book, self._resolver = self.book, Resolver(self.market)
        self._dated = np.zeros(len(book.frame), bool)
        for dates in book.dates.values():
            self._dated |= pd.notna(dates)
        if self.market.contracts or self.market.fixings:
            ahead, today = (
                np.array([self._resolver.is_plain({name: 1}, years) for name in book.names]) for years in (1.0, 0.0)
            )
            owners = book.owners
            self._dated[owners[~np.where(book.times[owners] == 0, today[book.assets], ahead[book.assets])]] = True

    def chunks(self) -> Iterator[Chunk]:
        """A chunk for each form of row. Trades that do not fit the market are marked in the book, and left out."""
        book, spots = self.book, self.market.spot_values()
        shapes, sound = np.diff(book.starts) * len(PAYOFFS) + _PAYOFF_OF[book.kinds], book.sound
        by_form: dict[Any, list[tuple[Ints, Rows]]] = collections.defaultdict(list)
        for shape in np.flatnonzero(np.bincount(shapes[sound])):
            alike = sound & (shapes == shape)
            if len(trades := np.flatnonzero(alike & ~self._dated)):
                assets, weights = self._legs(trades)
                terms = book.strikes[trades], book.times[trades], _SIGN_OF[book.kinds[trades]]
                yield Chunk(trades, Rows(assets, weights, *terms, payoff=PAYOFFS[shape % len(PAYOFFS)]), spots[assets])
            for trades in self._by_schedule(np.flatnonzero(alike & self._dated)):
                try:
                    rows = self._resolved(trades)
                    by_form[rows.form].append((trades, rows))
                except InputError as error:
                    book.mark(trades, str(error))
        while by_form:
            places, parts = zip(*by_form.popitem()[1], strict=True)
            rows = Rows.join(parts)
            yield Chunk(np.concatenate(places), rows, spots[rows.quoted])

    def contract(self, trade: int, engine: Engine | None = None) -> Contract:
        """One of the trades that `chunks` holds."""
        book, kind = self.book, KIND_NAMES[self.book.kinds[trade]]
        assets, weights = self._legs(np.array([trade]))
        names = [book.names[asset] for asset in assets[0]]
        expiry, average, payment = self._dates(trade, names) if self._dated[trade] else (book.times[trade], None, None)
        terms = dict(zip(names, weights[0].tolist(), strict=True)), book.strikes[trade], expiry
        if kind in SIGNS:
            return BasketOption(*terms, kind, engine, average=average, payment=payment)
        return BasketForward(*terms, engine, average=average, payment=payment, margined=kind == "future")

    def _legs(self, trades: Ints) -> tuple[Ints, Floats]:
        """The names and weights of trades that have equally many."""
        book = self.book
        places = book.starts[trades, None] + np.arange(book.starts[trades[0] + 1] - book.starts[trades[0]])
        return book.assets[places], book.weights[places]

    def _by_schedule(self, trades: Ints) -> list[Ints]:
        if not len(trades):
            return []
        book = self.book
        expiries, _ = distinct_cells(book.frame[book.terms["expiry"]].iloc[trades])
        codes = joint_codes([expiries, *self._legs(trades)[0].T, *(dates[trades] for dates in book.dates.values())])
        return [trades[rows] for rows in rows_by_code(codes, codes.max() + 1)]

    def _resolved(self, trades: Ints) -> Rows:
        book, (assets, weights) = self.book, self._legs(trades)
        names, kinds = [book.names[asset] for asset in assets[0]], book.kinds[trades]
        expiry, average, payment = self._dates(trades[0], names)
        terms = book.strikes[trades], expiry, _SIGN_OF[kinds], PAYOFFS[_PAYOFF_OF[kinds[0]]]
        return self._resolver.rows(names, weights, *terms, average, payment)

    def _dates(self, trade: int, names: Sequence[str]) -> tuple[Time, Averages, Time | None]:
        """A trade's expiry, average and payment."""
        book = self.book
        dates = {term: column[trade] for term, column in book.dates.items()}
        expiry = as_time(plain(book.frame[book.terms["expiry"]].iloc[trade]), "expiry")
        starts, ends = (self._by_name(term, dates.get(term), names) for term in ("average_start", "average_end"))
        periods = {}
        for name in (name for name in names if name in starts or name in ends):
            if name not in starts or name not in ends:
                lacking = "average_end" if name in starts else "average_start"
                raise InputError(f"the average of {name!r} has no {lacking}; give both ends of its period")
            try:
                periods[name] = Average.between(starts[name], ends[name])
            except InputError as error:
                raise InputError(f"for {name!r}, {error}") from None
        is_shared = len(periods) == len(names) and len(set(periods.values())) == 1
        return expiry, periods[names[0]] if is_shared else periods or None, dates.get("payment")

    def _by_name(self, term: str, bound: Bound | None, names: Sequence[str]) -> dict[str, Any]:
        if not isinstance(bound, tuple):
            return dict.fromkeys(names, bound) if bound else {}
        days: dict[str, Any] = {}
        for given, day in bound:
            if (place := self.book.find(given)) is None:
                raise InputError(f"{term} names {given!r}, which is no asset; {suggestion(given, names)}")
            if (name := self.book.names[place]) not in names:
                raise InputError(f"{term} names {given!r}, which has no weight; give it one, or take it out")
            if days.setdefault(name, day) != day:
                raise InputError(f"{term} gives {name!r} two dates; keep one")
        return days
