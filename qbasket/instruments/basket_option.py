"""The European option on a weighted sum of assets."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, Protocol

import attrs

from qbasket.checks import FrozenMapping, brief, choice, labelled, number
from qbasket.errors import InputError, QBasketError
from qbasket.extras import pd
from qbasket.instruments.greeks import Greek, Method
from qbasket.instruments.instrument import Instrument
from qbasket.instruments.result import PricingResult
from qbasket.market.dates import TimeLike, as_time
from qbasket.observer import Observable, observables_in

SIGNS = {"call": 1.0, "put": -1.0}


class Engine(Protocol):
    """What an option asks of its engine. `PricingEngine` provides it."""

    def price(self, option: "BasketOption") -> PricingResult:
        """The option's checked result."""

    def price_each(self, options: Sequence["BasketOption"]) -> list[PricingResult | QBasketError]:
        """Each option's result or error."""

    @property
    def assets(self) -> Collection[str]:
        """The market's assets, in its order."""

    def greek(self, option: "BasketOption", request: str, method: Method, cache: dict[Any, Any]) -> Greek:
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

    def _price(self) -> PricingResult:
        if self.engine is None:
            raise InputError("the option has no engine; set option.engine = QuadratureEngine(process)")
        return self.engine.price(self)

    def _find_greek(self, request: str, method: Method, cache: dict[Any, Any]) -> Greek:
        assert self.engine is not None
        return self.engine.greek(self, request, method, cache)

    def _market_assets(self) -> Collection[str]:
        return self.engine.assets if self.engine else ()

    def _sources(self) -> Iterator[Observable]:
        # The shortcut spares a walk through the weights; a subclass may hold Quotes of its own.
        return observables_in([self.engine]) if type(self) is BasketOption else super()._sources()

    def _spot_quotes(self, assets: Collection[str] | None) -> list[Observable]:
        return super()._spot_quotes(self.weights)

    def __repr__(self) -> str:
        engine = f", engine={type(self.engine).__name__}" if self.engine else ""
        terms = f"strike={self.strike:.12g}, expiry={self.expiry}, kind={self.kind!r}"
        return f"BasketOption({self.weights!r}, {terms}{engine})"
