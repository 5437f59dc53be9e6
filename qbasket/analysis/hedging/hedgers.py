"""What a sold contract is worth at each step of a backtest, and the hedge of what has yet to fix."""

import abc
import collections
import contextlib

import attrs
import numpy as np

from qbasket.analysis.books.valuation import ChunkPricer
from qbasket.analysis.cluster import run_tasks
from qbasket.analysis.hedging.drift import Drift
from qbasket.analysis.hedging.price_paths import PricePaths
from qbasket.capabilities import has
from qbasket.copies import amended
from qbasket.errors import NotApplicableError, QBasketError
from qbasket.instruments.contract import Contract
from qbasket.instruments.moved import on_process
from qbasket.numerics.arrays import Bools, Floats, Ints
from qbasket.pricing.chunks import Chunk, Priced
from qbasket.pricing.rows import Dated, Row, Rows
from qbasket.processes.base import StochasticProcess
from qbasket.processes.forward_curve import ForwardCurveProcess


@attrs.define(eq=False)
class Hedger(abc.ABC):
    """Its `spots` are ``(paths, assets)``, and its `strikes` are net of what has fixed on each path."""

    paths: PricePaths
    #: A snapshot of the process that the hedger believes in, and its drift.
    model: StochasticProcess
    drift: Drift
    #: The positions of the assets held, and each leg's place among them.
    held: Ints
    owners: Ints

    @abc.abstractmethod
    def values_and_deltas(self, step: int, spots: Floats, strikes: Floats) -> tuple[Floats, Floats]:
        """By path, and by path and asset. Both may be NaN."""

    def payoffs(self, spots: Floats, strikes: Floats) -> Floats:
        """What is paid on each path, once every leg has fixed."""
        terms = self.paths.terms
        return terms.payoff.values(np.zeros((len(strikes), 0)), strikes, np.array([terms.sign]))

    def warnings(self, prices: int) -> tuple[str, ...]:
        """What went amiss among so many prices."""
        return ()

    @property
    def payment(self) -> float:
        """The years from the start to the payment."""
        terms = self.paths.terms
        return terms.dated.payments if terms.dated else terms.expiry


@attrs.define(eq=False)
class ForwardHedger(Hedger):
    """A forward is linear in each price, so its hedge needs no engine, and is exact."""

    #: By leg: its weight times its forward, and times its loading.
    _amounts: Floats = attrs.field(init=False)
    _slopes: Floats = attrs.field(init=False)
    _forwards: Floats = attrs.field(init=False)
    _loadings: Floats = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self._forwards, self._loadings = self.drift.forwards, self.drift.loadings
        legs, weights = (self.paths.fixing_steps, self.owners), np.asarray(self.paths.terms.weights)
        self._amounts, self._slopes = weights * self._forwards[legs], weights * self._loadings[legs]

    def values_and_deltas(self, step: int, spots: Floats, strikes: Floats) -> tuple[Floats, Floats]:
        carry, times, is_live = self.model.market.carry(), self.paths.times, self.paths.fixing_steps > step
        slopes = np.bincount(self.owners, self._slopes * is_live, len(self.held)) / self._loadings[step]
        values = self._amounts @ is_live + (spots - self._forwards[step]) @ slopes - strikes
        now, then, paid = carry.discounts(np.array([times[step], times[step + 1], self.payment]))
        # Tailed: the hedge's gain arrives at another time than the contract's.
        due = paid if self.paths.terms.payoff.is_discounted else then
        deltas = slopes * due / np.where(carry.is_future[self.held], then, now)
        return values * (paid / now if self.paths.terms.payoff.is_discounted else 1), np.tile(deltas, (len(spots), 1))


@attrs.define(eq=False)
class OptionHedger(Hedger):
    """Asks the engine, for all paths at once."""

    pricer: ChunkPricer
    option: Contract
    #: Whether weights, a strike and an expiry say all that there is to the option at every step.
    _is_plain: bool = attrs.field(init=False)
    _kept: Floats = attrs.field(init=False)
    #: How many deltas were missing or warned of, and the first message of each kind.
    _counts: collections.Counter[str] = attrs.field(init=False, factory=collections.Counter)
    _first: dict[str, str] = attrs.field(init=False, factory=dict)

    def __attrs_post_init__(self) -> None:
        terms, self._kept = self.paths.terms, self.drift.kept
        ages = terms.dated is not None and has(self.model, "ages")
        self._is_plain = not (terms.dated_terms or ages or self.drift.dividends.any())
        if not self._is_plain and not self.pricer.takes_batches:
            raise NotApplicableError(
                f"{self.pricer.engine.label} prices this {type(self.option).__name__} by its own calculate(), which a "
                "backtest cannot give a path's averages, payment, curves or dividends; use a BasketOption with "
                "AutoEngine, or with an engine built on BasketEngine or BatchEngine"
            )
        if self.drift.scales_dividends:  # they go into the weights instead
            self.model = self.model.on(amended(self.model.market, dividends=None))
            self.pricer = self._pricer_on(self.model)

    def values_and_deltas(self, step: int, spots: Floats, strikes: Floats) -> tuple[Floats, Floats]:
        is_live = self.paths.fixing_steps > step
        columns = np.flatnonzero(np.bincount(self.owners[is_live]))
        priced = self._price(self._pricer_at(step), step, self._row(step, is_live), columns, spots, strikes)
        for error in () if step else (priced.greek_failures | priced.prices.failures).values():
            raise error
        deltas = np.zeros(spots.shape)
        deltas[:, columns] = priced.greeks["delta"]
        return priced.prices.values, deltas

    def payoffs(self, spots: Floats, strikes: Floats) -> Floats:
        if self.pricer.template is None:
            return super().payoffs(spots, strikes)
        # Only its own engine knows what a subclass pays.
        row, strikes = self._row(-1, np.ones(len(self.owners), bool)), np.full(len(spots), self.paths.terms.strike)
        prices = self._price(attrs.evolve(self.pricer, targets=()), -1, row, self.owners, spots, strikes).prices
        for error in prices.failures.values():
            raise error
        return prices.values

    def warnings(self, prices: int) -> tuple[str, ...]:
        what = {"missing": "had no delta, so the hedge before was kept", "warned": "came with a warning"}
        return tuple(
            f"{self._counts[kind]:,} of the hedge's {prices:,} prices {what[kind]}; the first, {first}"
            for kind, first in self._first.items()
        )

    def _price(self, pricer: ChunkPricer, step: int, row: Row, columns: Ints, spots: Floats, strikes: Floats) -> Priced:
        rows = Rows.stack([row]).take(np.zeros(count := len(spots), np.int64))
        rows.strikes[:] += strikes
        # A shift has grown like its forward since the start. Moving the spot and the strike by that comes to the same.
        quotes = (spots - self.drift.shifts * (self.drift.growth[step] - 1)).take(columns, axis=1)
        whole = Chunk(np.arange(count), rows, quotes)
        pieces, priced = list(whole.cut(pricer.engine)), Priced.blank(whole, pricer.targets)
        parts = run_tasks(ChunkPricer.price, pricer, pieces, f"{count:,} paths", threaded=pricer.takes_batches)
        with contextlib.closing(parts):
            for piece, part in zip(pieces, parts, strict=True):
                part.prices.details.clear()
                priced.put_rows(piece.places, part)
        self._note("missing", {**priced.greek_failures, **priced.prices.failures}, step)
        self._note("warned", {row: messages[0] for row, messages in priced.prices.warnings.items()}, step)
        return priced

    def _row(self, step: int, is_live: Bools) -> Row:
        """The live legs, as seen from a step. Its strike is what the shifts add to each path's."""
        terms, now, owners = self.paths.terms, float(self.paths.times[step]), self.owners[is_live]
        assets, weights = self.held[owners], np.asarray(terms.weights)[is_live]
        left = np.asarray(terms.leg_times)[is_live] - now
        kept = self._kept[self.paths.fixing_steps[is_live], owners] / self._kept[step, owners]
        strike, shifts = 0.0, self.drift.shifts[owners]
        if shifts.any():
            riskless = weights * shifts * self.model.market.carry().growth(assets[None], left[None])[0]
            strike = float(riskless @ (kept - self.drift.growth[step, owners]))
        row = Row(assets, weights * kept, strike, terms.expiry - now, terms.sign, left, terms.payoff)
        if self._is_plain:
            return row
        quoted, places = np.unique(assets, return_inverse=True)
        dated = Dated(self.payment - now, quoted, np.bincount(places, np.abs(weights)).astype(float), places, now)
        return row._replace(dated=dated, dated_terms=terms.dated_terms)

    def _pricer_at(self, step: int) -> ChunkPricer:
        """A contract keeps its loadings, so its Black vol becomes that of the variance that it has left."""
        if not step or self._is_plain or not isinstance(model := self.model, ForwardCurveProcess):
            return self.pricer
        now, last_trading, vols = self.paths.times[step], model.market.carry().last_trading, np.array(model.vols)
        for position in self.held.tolist():
            if (last := last_trading.get(position, 0.0)) > now:
                spent, whole = model.gaussian_covariance(np.full((2, 1), position), np.array([now, last])).ravel()
                vols[position] = np.sqrt(max(whole - spent, 0) / (last - now))
        return self._pricer_on(model.with_values({"vols": vols}))

    def _pricer_on(self, model: StochasticProcess) -> ChunkPricer:
        return attrs.evolve(self.pricer, engine=on_process(self.pricer.engine, model))

    def _note(self, kind: str, messages: dict[int, QBasketError] | dict[int, str], step: int) -> None:
        self._counts[kind] += len(messages)
        if messages:
            self._first.setdefault(kind, f"at {self.paths.times[step]:.3g} years: {messages[min(messages)]}")
