"""What the framework asks of an engine, and what an engine's optional hooks give back."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Protocol, Self

import attrs

from qbasket.instruments.contract import Contract
from qbasket.instruments.result import PricingResult
from qbasket.numerics.arrays import Floats
from qbasket.numerics.settlement import PARITY
from qbasket.pickles import Storable
from qbasket.pricing.baskets import Basket, Baskets
from qbasket.pricing.prices import Prices
from qbasket.processes.base import StochasticProcess

#: What a hook is asked for. "weights" wants no more than "amounts" does, unless the method reads the weights itself.
Wanted = Literal["amounts", "weights", "curvatures", "covariances"]


@attrs.frozen(eq=False)
class CallDerivatives(Storable):
    """Derivatives of each row's undiscounted call. A row of NaN is bumped instead, or fails."""

    #: By each amount, ``(rows, legs)``, and by the net strike, ``(rows,)``.
    amounts: Floats
    strikes: Floats
    #: The second derivatives by amounts ``i`` and ``j``, times both amounts: ``(rows, legs, legs)``.
    curvatures: Floats | None = None
    #: By each entry of the Gaussian part's covariance, taken as free of its mirror entry: ``(rows, legs, legs)``.
    covariances: Floats | None = None
    #: By ``log E[mᵖ]`` for each leg's own jump factor ``m`` of mean 1, ``(p from 0 up, rows, legs)``.
    jump_moments: Floats | None = None
    warnings: Mapping[int, str] = attrs.field(factory=dict)
    #: The calls themselves. A vanilla's follow from its first derivatives, since it is homogeneous in them.
    values: Floats | None = attrs.field(default=None, kw_only=True)
    #: If these were sampled: the same from independent sets of paths, as many in all, which show their noise.
    replicates: Sequence["CallDerivatives"] = attrs.field(default=(), kw_only=True)

    @classmethod
    def of_payoff(cls, baskets: Baskets) -> Self:
        """For rows that are riskless, or sure to be exercised or not."""
        payoff, signs = baskets.contracts.payoff, baskets.contracts.signs
        terms = baskets.amounts, baskets.strikes, signs
        (by_amounts, by_strikes), parities = payoff.slopes(*terms), payoff.parity_slopes(signs)
        calls = payoff.values(*terms) + baskets.limits[:, PARITY]
        return cls(by_amounts + parities[0][:, None], by_strikes + parities[1], values=calls)

    def has(self, wanted: Wanted) -> bool:
        """Whether these would do."""
        return wanted == "amounts" or getattr(self, wanted, None) is not None


@attrs.frozen
class FixedRule:
    """A way to price one basket's undiscounted call that stays the same when its inputs are bumped."""

    price_call: Callable[[Basket], float]
    #: Whether a short bump of a parameter can make a sampled path jump.
    noisy: bool = False
    #: If it samples: the same on independent sets of paths, as many in all, which show a Greek's noise.
    #: If not, it may have one: the same at another accuracy.
    replicates: Sequence["FixedRule"] = attrs.field(default=(), kw_only=True)


class Pricer(Protocol):
    """`PricingEngine`, as Greeks and chunks see it. They lie beneath it, and so cannot import it."""

    process: StochasticProcess

    @property
    def label(self) -> str: ...
    def price(self, option: Contract) -> PricingResult: ...
    def analytic_greek(self, option: Any, name: str) -> Any: ...


class BatchPricer(Pricer, Protocol):
    """The same for `BatchEngine`."""

    def method_for(self, baskets: Baskets) -> "BatchPricer": ...
    def price_batch(self, baskets: Baskets) -> Prices: ...
    def price_calls(self, baskets: Baskets) -> Prices: ...
    def differentiate_calls(self, baskets: Baskets, wanted: Wanted) -> CallDerivatives | None: ...
    def fixed_rule(self, baskets: Baskets) -> FixedRule | None: ...
