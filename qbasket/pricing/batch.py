"""Base classes for engines that write only their method, and inherit everything around it."""

from collections.abc import Collection, Iterable
from typing import ClassVar

import attrs
import numpy as np

from qbasket.errors import QBasketError
from qbasket.instruments.basket_option import BasketOption
from qbasket.instruments.contract import Contract
from qbasket.instruments.result import PricingResult
from qbasket.interrupts import stop_if_abandoned
from qbasket.numerics.settlement import LIVE
from qbasket.pricing.baskets import Basket, Baskets, as_baskets
from qbasket.pricing.engine import DATED_TERMS, PricingEngine
from qbasket.pricing.hooks import CallDerivatives, FixedRule, Wanted
from qbasket.pricing.prices import Prices
from qbasket.pricing.requirements import unmet_need, unsupported
from qbasket.pricing.settlement import settle


@attrs.define(eq=False)
class BatchEngine(PricingEngine):
    """An engine that prices many rows at once. A subclass writes `price_calls`.

    Puts, discounting, shifts, zero weights, expired and riskless contracts, and the no-arbitrage
    range are dealt with here.
    """

    supports: ClassVar[Collection[str]] = ("batches", *DATED_TERMS)
    #: What `check_applicable` asks of a law: any of ``"exponential"``, ``"gaussian_part"`` and ``"no_jumps"``.
    needs: ClassVar[Collection[str]] = ()

    def check_applicable(self, baskets: Baskets) -> None:
        """Raise a `NotApplicableError`, naming an engine that fits, if the method suits none of the rows."""
        if not baskets.laws.offers.issuperset(self.needs):
            raise unmet_need(self, self.needs, baskets.laws)

    def price_calls(self, baskets: Baskets) -> Prices:
        """The undiscounted call of each row. Report one row's trouble by `Prices.warn` or `Prices.fail`."""
        raise NotImplementedError(f"{type(self).__name__} must define price_calls(baskets)")

    def differentiate_calls(self, baskets: Baskets, wanted: Wanted) -> CallDerivatives | None:
        """An optional hook: the calls' derivatives, from which the Greeks follow. None has them bumped.

        It may return more than is `wanted`, but its first derivatives must not depend on what is.
        """
        return None

    def fixed_rule(self, baskets: Baskets) -> FixedRule | None:
        """An optional hook for an adaptive engine: the rule that it chose for this one row, for bumps to keep."""
        return None

    def method_for(self, baskets: Baskets) -> "BatchEngine":
        """The engine that does the work on these rows: this one, unless it only chooses among others."""
        return self

    def price_batch(self, baskets: Baskets) -> Prices:
        """The price of each row."""
        if baskets.all_live:
            return settle(self.label, baskets, _calls_by(self, baskets))
        calls = Prices.blank(len(baskets))
        if len(rows := np.flatnonzero(baskets.states == LIVE)):
            try:
                calls.put_rows(rows, _calls_by(self, baskets.take(rows)))
            except QBasketError as error:
                for row in rows.tolist():
                    calls.fail(row, error)
        return settle(self.label, baskets, calls)

    def calculate(self, option: BasketOption) -> PricingResult:
        return self.price_batch(as_baskets(option, self.process)).result(0, self.label)

    def price(self, option: Contract) -> PricingResult:
        if "batches" not in self._capabilities:
            return super().price(option)
        return self.price_batch(as_baskets(option, self.process)).result(0, self.label)


def _calls_by(engine: BatchEngine, baskets: Baskets) -> Prices:
    method = engine.method_for(baskets)
    if not baskets.contracts.terms <= method._capabilities:
        raise unsupported(method, baskets.contracts.terms)
    method.check_applicable(baskets)
    calls = method.price_calls(baskets)
    if method is not engine:
        calls.engine = method.label
    return calls


@attrs.define(eq=False)
class BasketEngine(BatchEngine):
    """A `BatchEngine` whose method takes one row at a time. A subclass writes `price_call`."""

    supports: ClassVar[Collection[str]] = ("row_by_row",)

    def price_call(self, basket: Basket) -> PricingResult:
        """The undiscounted call, with any error estimate and bounds in the same units."""
        raise NotImplementedError(f"{type(self).__name__} must define price_call(basket)")

    def price_calls(self, baskets: Baskets) -> Prices:
        return self._price_apart(baskets, range(len(baskets)), Prices.blank(len(baskets)))

    def _price_apart(self, baskets: Baskets, rows: Iterable[int], calls: Prices) -> Prices:
        for row in rows:
            stop_if_abandoned()
            try:
                calls.put(row, self.price_call(baskets.row(row)))
            except QBasketError as error:
                calls.fail(row, error)
        return calls
