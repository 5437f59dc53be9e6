"""The European option on a weighted sum of assets."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Protocol, Self, cast

import attrs

from qbasket.capabilities import has
from qbasket.checks import FrozenMapping, brief, choice, labelled, number
from qbasket.copies import amended
from qbasket.errors import InputError, QBasketError
from qbasket.extras import pd
from qbasket.instruments.greeks import Greek, Method
from qbasket.instruments.instrument import Instrument
from qbasket.instruments.payoffs import SIGNS, VANILLA, Payoff
from qbasket.instruments.result import PricingResult
from qbasket.market.dates import Time, TimeLike, as_time
from qbasket.observer import Observable, observables_in
from qbasket.processes.base import StochasticProcess


class Engine(Protocol):
    """What an option asks of its engine. `PricingEngine` provides it."""

    process: StochasticProcess

    def price(self, option: "BasketOption") -> PricingResult:
        """The option's checked result."""

    def _price_each(self, options: Sequence["BasketOption"]) -> list[PricingResult | QBasketError]:
        """Each option's result or error."""

    def _greek(self, option: "BasketOption", request: str, method: Method, cache: dict[Any, Any]) -> Greek:
        """One of the option's Greeks. What others can reuse may be kept in `cache`, which goes stale with the price."""


def _weights(values: "Mapping[str, float] | pd.Series[Any]") -> Mapping[str, float]:
    entries = labelled(values, "weights")
    if not entries:
        raise InputError("weights is empty; name at least one asset")
    weights = {asset: number(weight, f"the weight of {asset!r}") for asset, weight in entries.items()}
    return FrozenMapping(weights, "assign option.weights = option.weights | {name: weight}")


def _strike(value: float) -> float:
    return number(value, "strike")


def _expiry(value: TimeLike) -> TimeLike:
    return as_time(value, "expiry")


def _kind(value: str) -> str:
    return choice(value, "kind", SIGNS)


def _engine(value: Engine | None) -> Engine | None:
    if value is None or (isinstance(value, Observable) and hasattr(value, "price")):
        return value
    raise InputError(f"engine must be an engine such as QuadratureEngine(process), not {brief.repr(value)}")


@attrs.define(eq=False, repr=False)
class BasketOption(Instrument):
    """A European option that pays ``max(±(Σ wᵢ Sᵢ(T) − K), 0)``.

    Args:
        weights: A mapping or Series over any of the market's assets, with any signs.
        strike: Of any sign.
        expiry: A year fraction, or a date if the market has a valuation date.
        kind: ``"call"`` or ``"put"``.
        engine: The method that prices it. It can be assigned later, and swapped.

    >>> market = qb.MarketData({"Brent": 82.0, "WTI": 78.0}, rate=0.03)
    >>> process = qb.BlackScholesProcess(market, vols=[0.28, 0.30], correlation=0.9)
    >>> option = qb.BasketOption({"Brent": 1, "WTI": -1}, strike=4.0, expiry=0.5)
    >>> option.engine = qb.QuadratureEngine(process)
    >>> round(option.npv(), 3)
    2.956
    """

    weights: Mapping[str, float] = attrs.field(converter=_weights)
    strike: float = attrs.field(converter=_strike)
    expiry: TimeLike = attrs.field(converter=_expiry)
    kind: str = attrs.field(default="call", converter=_kind)
    engine: Engine | None = attrs.field(default=None, converter=_engine)

    _offers = ("priced_by_engine", "plain")
    _payoff: ClassVar[Payoff] = VANILLA

    def calculate(self) -> PricingResult:
        return self._priced_by().price(self)

    def aged(self, years: float) -> Self:
        """A copy whose expiry is nearer by these years, but not past: it then counts at its payoff."""
        now = self._priced_by().process.market.carry().clock.years(cast(Time, self.expiry), "expiry")
        return amended(self, expiry=max(now - years, 0.0) if now >= 0 else now)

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
        return self.engine.process.market.spots if self.engine else super()._market_assets()

    def _sources(self) -> Iterator[Observable]:
        # The shortcut spares a walk through the weights; a subclass may hold Quotes of its own.
        return observables_in([self.engine]) if has(self, "plain") else super()._sources()

    def _spot_quotes(self, assets: Collection[str] | None) -> list[Observable]:
        return super()._spot_quotes(self.weights if has(self, "priced_by_engine") else None)

    def __repr__(self) -> str:
        engine = f", engine={type(self.engine).__name__}" if self.engine else ""
        terms = f"strike={self.strike:.12g}, expiry={self.expiry}, kind={self.kind!r}"
        return f"{type(self).__name__}({self.weights!r}, {terms}{engine})"
