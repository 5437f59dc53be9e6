"""Forwards, swap periods and futures on a weighted sum of assets."""

from collections.abc import Mapping

import attrs

from qbasket.checks import choice
from qbasket.instruments.average import Average, as_average
from qbasket.instruments.contract import Contract, Engine, as_engine, as_expiry, as_payment, as_strike, as_weights
from qbasket.instruments.payoffs import FORWARD, FUTURE, Payoff
from qbasket.market.dates import TimeLike


def _margined(value: bool) -> bool:
    return choice(value, "margined", (True, False))


@attrs.define(eq=False, repr=False)
class BasketForward(Contract):
    """Pays ``Σ wᵢ Āᵢ − K``, which may be negative. Every engine prices it exactly.

    Args:
        weights: As for `BasketOption`, and so are the strike, the expiry and the engine.
        average: With one, it is a period of a swap.
        payment: When it pays; at expiry by default.
        margined: Whether it is a future, which is not discounted.

    >>> market = qb.MarketData({"WTI": 78.0}, rate=0.03, futures=["WTI"])
    >>> engine = qb.AutoEngine(qb.BlackScholesProcess(market, vols=0.3))
    >>> qb.BasketForward({"WTI": 1}, strike=80.0, expiry=0.5, engine=engine, margined=True).npv()
    -2.0
    """

    weights: Mapping[str, float] = attrs.field(converter=as_weights)
    strike: float = attrs.field(converter=as_strike)
    expiry: TimeLike = attrs.field(converter=as_expiry)
    engine: Engine | None = attrs.field(default=None, converter=as_engine)
    average: Average | Mapping[str, Average] | None = attrs.field(default=None, converter=as_average, kw_only=True)
    payment: TimeLike | None = attrs.field(default=None, converter=as_payment, kw_only=True)
    margined: bool = attrs.field(default=False, converter=_margined, kw_only=True)

    _offers = ("priced_by_engine", "plain")

    @property
    def _payoff(self) -> Payoff:
        return FUTURE if self.margined else FORWARD

    def __repr__(self) -> str:
        return self._described(*["margined=True"] * self.margined)
