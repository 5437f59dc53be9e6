"""The base class of every pricing method."""

from collections.abc import Collection, Sequence
from typing import Any, ClassVar, cast

import attrs
import numpy as np

from qbasket.capabilities import Capability, has, record
from qbasket.checks import brief
from qbasket.errors import InputError, QBasketError
from qbasket.instruments.basket_option import BasketOption
from qbasket.instruments.contract import Contract
from qbasket.instruments.greeks import Greek, Method
from qbasket.instruments.payoffs import FUTURE
from qbasket.instruments.result import PricingResult, checked_result, outcome_of
from qbasket.numerics.settlement import SETTLED
from qbasket.observer import Observable
from qbasket.pricing.baskets import Basket, Contracts, as_baskets
from qbasket.pricing.chunks import greeks_together, price_together
from qbasket.pricing.greeks.option_greeks import option_greek
from qbasket.pricing.hooks import BatchPricer
from qbasket.pricing.prices import Prices
from qbasket.pricing.requirements import unsupported
from qbasket.pricing.resolution import Resolver
from qbasket.pricing.rows import Rows
from qbasket.pricing.settlement import settle
from qbasket.processes.base import StochasticProcess

PRICING = ("calculate", "price_calls", "price_call")
#: What a contract and its market may have besides. Legs and laws take it all in, so it lapses only with `calculate`.
DATED_TERMS = ("average", "payment", "curve", "dividends", "quanto", "aged")
#: What an engine may support. Any other name is a payoff's, and lapses with any of the methods that price.
SUPPORTS = {
    # What every engine was written for.
    "vanilla": Capability(),
    **dict.fromkeys(DATED_TERMS, Capability(("calculate",))),
    # `price_batch` gives what `calculate` would.
    "batches": Capability(("calculate",)),
    # It loops over its rows in Python, so a book is best cut into small chunks.
    "row_by_row": Capability(),
    "analytic_greek": Capability(hook="analytic_greek"),
    # It loops only under laws other than the Gaussian. The second adds those with each leg's own normal jumps.
    **dict.fromkeys(("gaussian_kernel", "normal_jump_kernel"), Capability(PRICING)),
    # A hook describes the price that it was written with.
    **{hook: Capability(PRICING[1:], hook) for hook in ("differentiate_calls", "fixed_rule")},
}


def _process(value: StochasticProcess) -> StochasticProcess:
    if not isinstance(value, StochasticProcess):
        raise InputError(
            f"an engine's first argument must be a process such as BlackScholesProcess, not {brief.repr(value)}"
        )
    return value


@attrs.define(eq=False)
class PricingEngine(Observable):
    """A method of pricing under a process. It keeps no trade state, so options and threads can share it.

    A subclass writes `calculate`. To get put-call parity, discounting and batches written for you,
    subclass `BasketEngine` or `BatchEngine` instead.
    """

    process: StochasticProcess = attrs.field(converter=_process)

    #: What the class declares that it can price, beyond what it inherits.
    supports: ClassVar[Collection[str]] = ("vanilla",)
    _capabilities: ClassVar[frozenset[str]]

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        record(cls, "supports", SUPPORTS, Capability(PRICING))

    def calculate(self, option: BasketOption) -> PricingResult:
        """Price an option that has not expired. Put any warnings in the result; the option gives them."""
        raise NotImplementedError(f"{type(self).__name__} must define calculate(option)")

    @property
    def label(self) -> str:
        """The name that results carry."""
        return type(self).__name__

    def basket(self, option: Contract) -> Basket:
        """The option's amounts, strike, discount factor and law, as they are now."""
        return as_baskets(option, self.process).row(0)

    def price(self, option: Contract) -> PricingResult:
        """What the option calls: `calculate`, with its input and its answer checked."""
        baskets = as_baskets(option, self.process)
        if not baskets.contracts.terms <= self._capabilities:
            raise unsupported(self, baskets.contracts.terms)
        contracts = baskets.contracts
        if baskets.states[0] <= SETTLED and contracts.expiries[0] > 0 and not contracts.payoff.is_linear:
            return self._calculate_checked(cast(BasketOption, option))
        plain = settle(self.label, baskets, Prices.blank(1)).result(0, self.label)
        if baskets.states[0] > SETTLED or has(option, "plain") or contracts.payoff.is_linear:
            return plain
        try:  # only its own engine knows what a subclass pays
            with np.errstate(all="ignore"):
                return self._calculate_checked(cast(BasketOption, option))
        except Exception as error:
            failure = f"{self.label} failed for this {type(option).__name__} on the day of expiry ({error!r})"
            return attrs.evolve(plain, warnings=[f"{failure}, so it counts at the payoff of a plain option"])

    def analytic_greek(self, option: BasketOption, name: str) -> Any:
        """An optional hook: the Greek in its documented shape and unit, or None to have it bumped.

        Args:
            name: The method's name, such as ``"delta"``, or ``"sensitivity:<input>"``.
        """
        return None

    def _calculate_checked(self, option: BasketOption) -> PricingResult:
        return checked_result(self.calculate(option), self.label, minimum=0)

    def _forward(self, option: Contract) -> float:
        """The value of a future on the underlying that is struck at 0, and that has not yet paid."""
        model, (average, _) = self.process.snapshot(), option._dated_terms()
        has_expired = model.market.carry().clock.years(option.expiry, "expiry") < option._elapsed
        terms = option.weights, 0.0, option.expiry, 1.0, FUTURE, average, option._elapsed if has_expired else None
        rows = Rows.stack([Resolver(model.market).row(*terms, option._elapsed)])
        baskets = Contracts.of(rows, model).at(model.market.spot_values()[rows.quoted])
        return settle(self.label, baskets, Prices.blank(1)).result(0, self.label).value

    def _price_each(self, options: Sequence[Contract]) -> list[PricingResult | QBasketError]:
        if has(self, "batches") and len(options) > 1:
            return price_together(cast(BatchPricer, self), options)
        return [outcome_of(self.price, option) for option in options]

    def _greek_each(self, options: Sequence[Contract], request: str) -> list[Greek | None]:
        if has(self, "batches") and not has(self, "analytic_greek") and len(options) > 1:
            return greeks_together(cast(BatchPricer, self), options, request)
        return [None] * len(options)

    def _greek(self, option: Contract, request: str, method: Method, cache: dict[Any, Any]) -> Greek:
        return option_greek(self, option, request, method, cache)


PricingEngine.__init_subclass__()  # which Python calls only for subclasses
