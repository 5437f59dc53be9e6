"""The base class of every pricing method."""

import math
from collections.abc import Collection, Sequence
from typing import Any, Self, cast

import attrs

from qbasket.checks import brief, number
from qbasket.errors import ConvergenceError, ExpiryMessage, InputError, QBasketError
from qbasket.instruments.basket_option import BasketOption
from qbasket.instruments.greeks import Greek, Method
from qbasket.instruments.result import PricingResult
from qbasket.numerics import settlement
from qbasket.observer import Observable, rebuilt_on
from qbasket.pricing.baskets import Basket, Baskets, as_baskets
from qbasket.pricing.chunks import price_together
from qbasket.pricing.greeks.option_greeks import option_greek
from qbasket.pricing.prices import Prices
from qbasket.processes.base import StochasticProcess


def _process(value: StochasticProcess) -> StochasticProcess:
    if not isinstance(value, StochasticProcess):
        raise InputError(
            f"an engine's first argument must be a process such as BlackScholesProcess, not {brief.repr(value)}"
        )
    return value


def as_tolerance(value: float) -> float:
    """The converter of a ``tolerance`` setting: a fraction of the gross notional."""
    return number(value, "tolerance", 1e-14, 1)


def missed_tolerance(engine: str, fraction: float, error: float, allowed: float) -> str:
    """The warning for an `error` above what a tolerance of `fraction` `allowed`."""
    reached = f"{fraction * error / allowed:.2g} of the notional" if allowed else f"an error of {error:.2g}"
    return f"{engine} reached {reached}, not its tolerance {fraction:g}"


@attrs.define(eq=False)
class PricingEngine(Observable):
    """A method of pricing under a process. It keeps no trade state, so options and threads can share it.

    A subclass writes `calculate`. To get put-call parity, discounting and batches written for you,
    subclass `BasketEngine` or `BatchEngine` instead.
    """

    process: StochasticProcess = attrs.field(converter=_process)

    def calculate(self, option: BasketOption) -> PricingResult:
        """Price an option that has not expired. Put any warnings in the result; the option gives them."""
        raise NotImplementedError(f"{type(self).__name__} must define calculate(option)")

    @property
    def label(self) -> str:
        """The name that results carry."""
        return type(self).__name__

    def basket(self, option: BasketOption) -> Basket:
        """The option's amounts, strike, discount factor and law, as they are now."""
        return as_baskets(option, self.process).row(0)

    def price(self, option: BasketOption) -> PricingResult:
        """What the option calls: `calculate`, with its input and its answer checked."""
        baskets = as_baskets(option, self.process)
        if baskets.states[0] > settlement.SETTLED or baskets.contracts.times[0] == 0:
            return self.settle(baskets, Prices.blank(1)).result(0, self.label)
        result = self.calculate(option)
        if not isinstance(result, PricingResult):
            raise InputError(f"{self.label}.calculate must return a PricingResult, not {brief.repr(result)}")
        if not 0 <= result.value < math.inf:
            raise ConvergenceError(f"{self.label} gave {result.value}, which is no price; try another engine")
        return attrs.evolve(result, value=float(result.value), engine=result.engine or self.label)

    def price_each(self, options: Sequence[BasketOption]) -> list[PricingResult | QBasketError]:
        """What a portfolio calls: each option's result or error, in batches where the engine takes them."""
        if self.prices_in_batches and len(options) > 1:
            return price_together(cast(Any, self), options)
        outcomes: list[PricingResult | QBasketError] = []
        for option in options:
            try:
                outcomes.append(self.price(option))
            except QBasketError as error:
                outcomes.append(error)
        return outcomes

    def on(self, process: StochasticProcess) -> Self:
        """A copy of the engine, and of any engines inside it, on another process with the same assets."""
        old, new = self.process.market, process.market
        quotes = zip(old.spots.values(), new.spots.values(), strict=True)
        return rebuilt_on(self, [(self.process, process), (old, new), *quotes])

    @property
    def assets(self) -> Collection[str]:
        """The market's assets, in its order."""
        return self.process.market.spots

    def analytic_greek(self, option: BasketOption, name: str) -> Any:
        """An optional hook: the Greek in its documented shape and unit, or None to have it bumped.

        Args:
            name: The method's name, such as ``"delta"``, or ``"sensitivity:<input>"``.
        """
        return None

    def greek(self, option: BasketOption, request: str, method: Method, cache: dict[Any, Any]) -> Greek:
        """What the option calls for a Greek."""
        return option_greek(self, option, request, method, cache)

    @property
    def prices_in_batches(self) -> bool:
        """Whether `price_batch` gives what `calculate` would."""
        return False

    @property
    def is_quick(self) -> bool:
        """Whether a row of a few legs takes microseconds, so that a book is best cut into large chunks."""
        return False

    def settle(self, baskets: Baskets, calls: Prices) -> Prices:
        """Turn undiscounted calls into prices, and give each troubled row its warning or error."""
        contracts, states = baskets.contracts, baskets.states.copy()
        terms = baskets.amounts, baskets.strikes, contracts.signs, contracts.discounts
        if settlement.settle(calls.table, *terms, contracts.model.additive, states):
            for row in (states > settlement.SETTLED).nonzero()[0].tolist():
                self._report(baskets, row, states[row], calls)
        return calls

    def _report(self, baskets: Baskets, row: int, state: Any, prices: Prices) -> None:
        contracts = baskets.contracts
        if state == settlement.EXPIRED:
            prices.warn(row, ExpiryMessage("the option has expired, so it is worth 0"))
        elif state == settlement.CLIPPED:
            prices.warn(row, f"{self.label} left the no-arbitrage range and was clipped to it; try another engine")
        elif state == settlement.NOT_FINITE:
            prices.fail(row, ConvergenceError(f"{self.label} found no finite price; try another engine"))
        elif state == settlement.OVERFLOWED:
            limit = f"{settlement.LARGEST_AMOUNT:g}"
            message = f"weight times forward, the strike or the discount factor exceeds {limit}; check units and rates"
            prices.fail(row, InputError(message))
        else:
            leg = int((baskets.spots[row] - contracts.shifts[row]).argmin())
            asset, shift = contracts.model.market.assets[contracts.assets[row, leg]], contracts.shifts[row, leg]
            message = (
                f"the spot of {asset!r} is {baskets.spots[row, leg]:g}, but {baskets.laws.model_name} needs it "
                f"above {f'its shift, {shift:g}' if shift else 0}; for prices that low use "
                "BachelierProcess, or DisplacedJumpDiffusionProcess with a lower shift"
            )
            prices.fail(row, InputError(message))
