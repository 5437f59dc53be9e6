"""The base class of everything that has a price."""

import abc
from collections.abc import Collection
from typing import Any, ClassVar, Self

import attrs

from qbasket.capabilities import Capability, record
from qbasket.checks import choice
from qbasket.errors import NotApplicableError, warn
from qbasket.extras import pd
from qbasket.instruments.copy_greeks import greek_by_copies
from qbasket.instruments.greeks import METHODS, SENSITIVITY, Greek, Method
from qbasket.instruments.moved import upstream
from qbasket.instruments.result import PricingResult, checked_result
from qbasket.market.market_data import MarketData
from qbasket.observer import Observable

OFFERS = {
    # Its price is its engine's, so its Greeks are too.
    "priced_by_engine": Capability(("calculate",)),
    # It pays what its terms say. A subclass may pay anything.
    "plain": Capability(inherited=False),
}


@attrs.define(eq=False, repr=False)
class Instrument(Observable, abc.ABC):
    """Priced when asked, and not again until something that it depends on changes.

    For one of your own, hold a market, a process, an engine or other instruments as fields, and write `calculate`.
    It then has notifications and Greeks, and can stand in portfolios and scenarios.
    """

    _follows_spots: ClassVar[bool] = True

    def calculate(self) -> PricingResult:
        """Work out the present value. Put any warnings in the result."""
        raise NotImplementedError(f"{type(self).__name__} must define calculate()")

    def aged(self, years: float) -> Self:
        """An optional hook: a copy with every date nearer by these years. Theta and a scenario's days need it."""
        raise NotApplicableError(f"time cannot pass for a {type(self).__name__}; give it an aged(years) method")

    def npv(self) -> float:
        """The present value."""
        return self.result().value

    def result(self) -> PricingResult:
        """The present value with its error, bounds, diagnostics and warnings."""
        return self._link.cached or self._remember(self._price_and_warn)

    def delta(self, method: Method = "auto") -> "pd.Series[float]":
        """By asset, per 1 of spot.

        Args:
            method: ``"analytic"`` for the engine's hook, ``"bump"`` to reprice copies, or ``"auto"`` for the hook
                where there is one. Every Greek takes it.
        """
        return self._labelled("delta", method)  # type: ignore[no-any-return]

    def gamma(self, method: Method = "auto") -> "pd.DataFrame":
        """The second derivatives by each pair of spots."""
        return self._labelled("gamma", method)  # type: ignore[no-any-return]

    def vega(self, method: Method = "auto") -> "pd.Series[float]":
        """By asset, per 1.00 of the process's ``vols``. A curve shifts in parallel."""
        return self._labelled("vega", method)  # type: ignore[no-any-return]

    def correlation_sensitivity(self, method: Method = "auto") -> "pd.DataFrame":
        """By pair of assets, per 1.00 of the process's ``correlation``, moving both of a pair's entries together."""
        return self._labelled("correlation_sensitivity", method)  # type: ignore[no-any-return]

    def theta(self, method: Method = "auto") -> float:
        """Per year, as every date comes nearer on today's quotes and curves."""
        return self._labelled("theta", method)  # type: ignore[no-any-return]

    def rho(self, method: Method = "auto") -> float:
        """Per 1.00 of the rate. A curve shifts in parallel."""
        return self._labelled("rho", method)  # type: ignore[no-any-return]

    def sensitivity(self, name: str, method: Method = "auto") -> Any:
        """Per 1 of a process parameter, ``"weights"``, ``"strike"`` or ``"dividend_yields"``.

        Returns:
            By the input's kind: a Series by asset, a DataFrame by pair, a float, or an array of its own shape.
        """
        return self._labelled(f"{SENSITIVITY}{name}", method)

    def _labelled(self, request: str, method: Method) -> Any:
        greek = self._greek(request, choice(method, "method", METHODS))
        if greek.warnings:
            warn(greek.warnings)  # at every call, since a Series cannot carry them as a result does
        return greek.labelled(request)

    def _greek(self, request: str, method: Method) -> Greek:
        """The cached Greek. It goes stale with the price, whose errors and warnings come first."""
        changes = self._link.changes
        self.result()
        cache = self._greek_cache() if self._link.changes == changes else {}
        if (request, method) not in cache:
            cache[request, method] = self._find_greek(request, method, cache)
        return cache[request, method]  # type: ignore[no-any-return]

    def _greek_cache(self) -> dict[Any, Any]:
        """A change drops it, so what is found after one goes into a cache that nobody else holds."""
        link = self._link
        if (cache := link.extras) is None:
            link.extras = cache = {}
        return cache

    def _price_and_warn(self) -> PricingResult:
        result = self._price()
        if result.warnings:
            warn(result.warnings)  # before caching: a warning turned into an error is a failure
        return result

    def _price(self) -> PricingResult:
        return checked_result(self.calculate(), type(self).__name__)

    def _find_greek(self, request: str, method: Method, cache: dict[Any, Any]) -> Greek:
        """Work out a Greek. What other Greeks can reuse may be kept in `cache`."""
        if method == "analytic":
            raise NotApplicableError(f"{type(self).__name__} has no analytic Greeks; use method='auto' or 'bump'")
        return greek_by_copies(self, request)

    def _market_assets(self) -> Collection[str]:
        """The assets and curves of the markets that it is priced on, in the order that labels follow."""
        return dict.fromkeys(asset for market in upstream(self, MarketData) for asset in market.listing.names)

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        record(cls, "_offers", OFFERS, Capability())


Instrument.__init_subclass__()  # which Python calls only for subclasses
