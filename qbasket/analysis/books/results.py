"""The table that `price_book` gives."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from qbasket.analysis.books.trades import Trades
from qbasket.numerics.arrays import Bools, Floats, Ints
from qbasket.pricing.chunks import Chunk, Priced
from qbasket.pricing.greeks.batch_greeks import Input
from qbasket.pricing.rows import Rows
from qbasket.processes.base import StochasticProcess


def greek_labels(process: StochasticProcess, target: Input) -> tuple[Sequence[str], Ints]:
    """The names that a Greek goes by, and each asset's place among them."""
    listing = process.market.listing
    if target.is_parameter and process.parameters[target.name].by_curve:
        return listing.groups, listing.group_positions
    return listing.assets, np.arange(len(listing.assets))


class Results:
    """The output's columns, filled in chunk by chunk."""

    def __init__(self, book: Trades, process: StochasticProcess, targets: Sequence[Input]) -> None:
        self.book, self.targets = book, targets
        self.labels = {target.request: greek_labels(process, target) for target in targets}
        self.prices, self.errors = np.full((2, len(book.frame)), np.nan)
        self.warnings: dict[int, str] = {}
        # By Greek and assets. Only pairs that some trade holds get a column.
        self.greeks: dict[tuple[Any, ...], Floats] = {}
        self.lacking: dict[str, list[Any]] = {target.request: [] for target in targets}
        for target in targets:
            places = self.labels[target.request][1]
            listed = [int(places[asset]) for asset in book.listed_assets if asset < len(places)]
            alone = [(place,) * target.leg_axes for place in listed] if target.leg_axes else [()]
            for assets in alone if target.request != "correlation_sensitivity" else []:
                self._column(target.request, assets)

    def enter(self, chunk: Chunk, priced: Priced) -> None:
        """Record a chunk's numbers, warnings and errors."""
        rows, prices = chunk.places, priced.prices
        self.prices[rows], self.errors[rows] = prices.values, prices.errors
        self.warnings.update(
            (int(rows[row]), "; ".join(messages))
            for row, messages in prices.warnings.items()
            if row not in prices.failures
        )
        for row, error in (priced.greek_failures | prices.failures).items():
            self.book.mark([rows[row]], str(error))
        observed = _observed(chunk.rows)
        for target in self.targets:
            values = priced.greeks[target.request]
            self.lacking[target.request].append(rows[np.isnan(values.reshape(len(rows), -1)).any(axis=1)])
            self._add(target, chunk, values, observed)

    def _add(self, target: Input, chunk: Chunk, values: Floats, observed: Bools) -> None:
        """Add a Greek by quote to the columns of its labels. A curve's contracts may share one."""
        labels, places = self.labels[target.request]
        has_diagonal = target.request != "correlation_sensitivity"
        pick = itertools.combinations_with_replacement if has_diagonal else itertools.combinations
        for quotes in pick(range(observed.shape[1]), target.leg_axes):
            own = places[chunk.rows.quoted[:, list(quotes)]]
            scaled = np.moveaxis(values, 0, -1)[quotes] * self.book.quantities[chunk.places]
            held = observed[:, list(quotes)].all(axis=1) | (np.abs(scaled) > 0)
            if not has_diagonal:
                own, held = np.sort(own), held & (own[:, 0] != own[:, 1])
            keys, order = own @ len(labels) ** np.arange(len(quotes)), np.flatnonzero(held)
            order = order[np.argsort(keys[order], kind="stable")]
            for group in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else ():
                self._column(target.request, tuple(own[group[0]].tolist()))[chunk.places[group]] += scaled[group]

    def table(self) -> pd.DataFrame:
        """Every column, on the index of the trades."""
        book, frame, unpriced = self.book, self.book.frame, np.isnan(self.prices)
        columns: list[tuple[Any, Any]] = [("id", frame[book.terms["id"]].array.copy())] if "id" in book.terms else []
        columns += [("price", self.prices), ("value", self.prices * book.quantities), ("error_estimate", self.errors)]
        warnings = pd.Series(book.warnings(self.warnings), dtype=object, copy=False)
        columns += [("warning", warnings), ("error", _texts(book.errors(), len(frame)))]
        for request, lacking in self.lacking.items():
            missing = np.concatenate([np.flatnonzero(unpriced), *lacking])
            for key in sorted(key for key in self.greeks if key[0] == request):
                self.greeks[key][missing] = np.nan
                names = (self.labels[request][0][place] for place in key[1:])
                columns.append(("_".join([request, *names]), self.greeks[key]))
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


def _observed(rows: Rows) -> Bools:
    """Which quotes have a leg. A curve's front contract may be there only for the notional."""
    observed = np.full(rows.quoted.shape, rows.owners is None)
    if rows.owners is not None:
        np.put_along_axis(observed, rows.owners, True, axis=1)
    return observed
