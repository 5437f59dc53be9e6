"""The European option on a weighted sum of assets."""

from collections.abc import Mapping

import attrs

from qbasket.checks import choice
from qbasket.instruments.average import Average, as_average
from qbasket.instruments.contract import Contract, Engine, as_engine, as_expiry, as_payment, as_strike, as_weights
from qbasket.instruments.payoffs import SIGNS, VANILLA, Payoff
from qbasket.market.dates import TimeLike


def _kind(value: str) -> str:
    return choice(value, "kind", SIGNS)


@attrs.define(eq=False, repr=False)
class BasketOption(Contract):
    """A European option that pays ``max(±(Σ wᵢ Āᵢ − K), 0)``, where each ``Āᵢ`` is a price at expiry or an average.

    Args:
        weights: A mapping or Series over any of the market's assets and curves, with any signs.
        strike: Of any sign.
        expiry: A year fraction, or a date if the market has a valuation date.
        kind: ``"call"`` or ``"put"``.
        engine: The method that prices it. It can be assigned later, and swapped.
        average: An `Average` for every asset, or a mapping of them by asset. One left out is observed at expiry.
        payment: When it pays; at expiry by default.

    >>> market = qb.MarketData({"Brent": 82.0, "WTI": 78.0}, rate=0.03)
    >>> process = qb.BlackScholesProcess(market, vols=[0.28, 0.30], correlation=0.9)
    >>> option = qb.BasketOption({"Brent": 1, "WTI": -1}, strike=4.0, expiry=0.5)
    >>> option.engine = qb.QuadratureEngine(process)
    >>> round(option.npv(), 3)
    2.956
    """

    weights: Mapping[str, float] = attrs.field(converter=as_weights)
    strike: float = attrs.field(converter=as_strike)
    expiry: TimeLike = attrs.field(converter=as_expiry)
    kind: str = attrs.field(default="call", converter=_kind)
    engine: Engine | None = attrs.field(default=None, converter=as_engine)
    average: Average | Mapping[str, Average] | None = attrs.field(default=None, converter=as_average, kw_only=True)
    payment: TimeLike | None = attrs.field(default=None, converter=as_payment, kw_only=True)

    _offers = ("priced_by_engine", "plain")

    @property
    def _payoff(self) -> Payoff:
        return VANILLA

    @property
    def _sign(self) -> float:
        return SIGNS[self.kind]

    def __repr__(self) -> str:
        return self._described(f"kind={self.kind!r}")
