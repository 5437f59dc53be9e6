"""What an engine returns."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import attrs

from qbasket.checks import FrozenMapping, brief
from qbasket.errors import ConvergenceError, InputError, QBasketError
from qbasket.pickles import Storable

_FROZEN = "a result is frozen"
_NO_DETAILS: Mapping[str, Any] = FrozenMapping({}, _FROZEN)


def _details(entries: Mapping[str, Any]) -> Mapping[str, Any]:
    return FrozenMapping(dict(entries), _FROZEN) if type(entries) is not dict or entries else _NO_DETAILS


def _warnings(messages: Iterable[str]) -> tuple[str, ...]:
    return (messages,) if isinstance(messages, str) else tuple(messages)


@attrs.frozen(repr=False)
class PricingResult(Storable):
    """A price, and all that its engine knows about how far to trust it."""

    #: The price.
    value: float
    #: An absolute error that holds at least 99 times in 100; None where the method cannot know.
    error_estimate: float | None = None
    #: The standard error of a sampled price.
    standard_error: float | None = None
    #: A bound below the model's true price.
    lower_bound: float | None = None
    #: A bound above the model's true price.
    upper_bound: float | None = None
    #: The engine's label.
    engine: str = ""
    #: The engine's diagnostics.
    details: Mapping[str, Any] = attrs.field(factory=dict, converter=_details, hash=False)
    #: What was warned of, so that a cached or batched price does not lose it.
    warnings: tuple[str, ...] = attrs.field(default=(), converter=_warnings)

    def __repr__(self) -> str:
        formats = {
            "error_estimate": ".2g",
            "standard_error": ".2g",
            "lower_bound": ".8g",
            "upper_bound": ".8g",
        }
        parts = [f"value={self.value:.8g}"]
        parts += [f"{k}={v:{form}}" for k, form in formats.items() if (v := getattr(self, k)) is not None]
        parts += [f"{k}={v!r}" for k in ("engine", "warnings") if (v := getattr(self, k))]
        return f"PricingResult({', '.join(parts)})"


def checked_result(result: object, source: str, minimum: float = -math.inf) -> PricingResult:
    """What a user's `calculate` returned, if it is a price. It is labelled with its source, unless it has a label."""
    if not isinstance(result, PricingResult):
        raise InputError(f"{source}.calculate must return a PricingResult, not {brief.repr(result)}")
    if not (math.isfinite(result.value) and result.value >= minimum):
        raise ConvergenceError(f"{source} gave {result.value}, which is no price; try another engine")
    return attrs.evolve(result, value=float(result.value), engine=result.engine or source)


def outcome_of(price: Callable[..., PricingResult], *arguments: Any) -> PricingResult | QBasketError:
    """The result, or the error in its place."""
    try:
        return price(*arguments)
    except QBasketError as error:
        return error
