"""What options and forwards on a basket share: their terms, and an engine that prices them."""

import abc
import functools
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, Self

import attrs

from qbasket.capabilities import has
from qbasket.checks import FrozenMapping, brief, labelled, number
from qbasket.copies import amended
from qbasket.errors import InputError, QBasketError
from qbasket.extras import pd
from qbasket.instruments.average import as_average
from qbasket.instruments.greeks import Greek, Method
from qbasket.instruments.instrument import Instrument
from qbasket.instruments.payoffs import Payoff
from qbasket.instruments.result import PricingResult
from qbasket.market.dates import TimeLike, as_time
from qbasket.observer import Observable, observables_in
from qbasket.processes.base import StochasticProcess


class Engine(Protocol):
    """What a contract asks of its engine. `PricingEngine` provides it."""

    process: StochasticProcess

    def price(self, option: Any) -> PricingResult:
        """The option's checked result."""

    def _price_each(self, options: Sequence[Any]) -> list[PricingResult | QBasketError]:
        """Each option's result or error."""

    def _greek_each(self, options: Sequence[Any], request: str) -> list[Greek | None]:
        """Each priced option's Greek, or None where it must be asked for alone."""

    def _forward(self, option: Any) -> float:
        """The option's expected underlying."""

    def _greek(self, option: Any, request: str, method: Method, cache: dict[Any, Any]) -> Greek:
        """One of the option's Greeks. What others can reuse may be kept in `cache`, which goes stale with the price."""


def as_weights(values: "Mapping[str, float] | pd.Series[Any]") -> Mapping[str, float]:
    entries = labelled(values, "weights")
    if not entries:
        raise InputError("weights is empty; name at least one asset")
    weights = {asset: number(weight, f"the weight of {asset!r}") for asset, weight in entries.items()}
    return FrozenMapping(weights, "assign option.weights = option.weights | {name: weight}")


def as_strike(value: float) -> float:
    return number(value, "strike")


def as_expiry(value: TimeLike) -> TimeLike:
    return as_time(value, "expiry")


def as_engine(value: Engine | None) -> Engine | None:
    if value is None or (isinstance(value, Observable) and hasattr(value, "price")):
        return value
    raise InputError(f"engine must be an engine such as QuadratureEngine(process), not {brief.repr(value)}")


def as_payment(value: TimeLike | None) -> TimeLike | None:
    return None if value is None else as_time(value, "payment")


@attrs.define(eq=False, repr=False)
class Contract(Instrument):
    """A payoff on the underlying ``Σ wᵢ Āᵢ``, where each ``Āᵢ`` is an asset's price at expiry or its average.

    Each subclass declares the fields, since it decides their order.
    """

    #: The years by which every date, the market's too, is nearer than it is written. See `aged`.
    _elapsed: float = attrs.field(default=0.0, init=False)

    if TYPE_CHECKING:
        weights: Any = attrs.field(init=False)
        strike: Any = attrs.field(init=False)
        expiry: Any = attrs.field(init=False)
        engine: Engine | None = attrs.field(init=False)

    @property
    @abc.abstractmethod
    def _payoff(self) -> Payoff: ...

    @property
    def _sign(self) -> float:
        return 1.0

    def forward(self) -> float:
        """The expected underlying, with what has fixed."""
        return self._priced_by()._forward(self)

    def calculate(self) -> PricingResult:
        return self._priced_by().price(self)

    def aged(self, years: float) -> Self:
        """A copy with every date nearer by these years, on today's quotes and curves. It does not pass its payment."""
        process, (average, payment) = self._priced_by().process, self._dated_terms()
        market, listing = process.market, process.market.listing
        last = self.expiry if payment is None else payment
        life = market.carry().clock.years(last, "expiry" if payment is None else "payment")
        left = life - self._elapsed
        if not (years := min(years, max(left, 0.0))):
            return amended(self)
        names = {*(market.dividends or ()), *listing.curves, *(listing.curve_of if has(process, "ages") else ())}
        if average is None and payment is None and not self._elapsed and names.isdisjoint(self.weights):
            return amended(self, expiry=left - years)  # which any engine understands
        return amended(self, _elapsed=min(self._elapsed + years, life))  # the sum may round past it

    def _priced_by(self) -> Engine:
        if self.engine is None:
            raise InputError("the option has no engine; set option.engine = QuadratureEngine(process)")
        return self.engine

    def _price(self) -> PricingResult:
        engine = self.engine
        return engine.price(self) if engine is not None and has(self, "priced_by_engine") else super()._price()

    def _find_greek(self, request: str, method: Method, cache: dict[Any, Any]) -> Greek:
        if has(self, "priced_by_engine"):
            return self._priced_by()._greek(self, request, method, cache)
        return super()._find_greek(request, method, cache)

    def _market_assets(self) -> Collection[str]:
        return self.engine.process.market.listing.names if self.engine else super()._market_assets()

    def _sources(self) -> Iterator[Observable]:
        # The shortcut spares a walk through the weights; a subclass may hold Quotes of its own.
        return observables_in([self.engine]) if has(self, "plain") else super()._sources()

    def _spot_quotes(self, assets: Collection[str] | None) -> list[Observable]:
        return super()._spot_quotes(self.weights if has(self, "priced_by_engine") else None)

    def _dated_terms(self) -> tuple[Any, Any]:
        """Its average and its payment. A subclass may have fields of its own by those names, for its own engine."""
        has_average, has_payment = _own_terms(type(self))
        return self.average if has_average else None, self.payment if has_payment else None  # type: ignore[attr-defined]

    def _described(self, *terms: str) -> str:
        dated = [
            f"{name}={term}" for name, term in zip(("average", "payment"), self._dated_terms(), strict=True) if term
        ]
        engine = [f"engine={type(self.engine).__name__}"] if self.engine else []
        parts = [repr(self.weights), f"strike={self.strike:.12g}", f"expiry={self.expiry}", *terms, *dated, *engine]
        return f"{type(self).__name__}({', '.join(parts)})"


@functools.cache
def _own_terms(cls: Any) -> tuple[bool, bool]:
    fields = attrs.fields(cls)
    return fields.average.converter is as_average, fields.payment.converter is as_payment
