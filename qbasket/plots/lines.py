"""Prices along an axis, with each point's refusal or warning kept as data and not raised."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

import attrs
import numpy as np

from qbasket.analysis.comparison.trials import numbered_labels
from qbasket.capabilities import has
from qbasket.checks import brief, numbers
from qbasket.errors import InputError, QBasketError
from qbasket.instruments.basket_option import BasketOption
from qbasket.instruments.contract import Contract
from qbasket.instruments.result import PricingResult, outcome_of
from qbasket.numerics.arrays import Bools, Floats
from qbasket.pricing.engine import PricingEngine

Outcome = PricingResult | QBasketError
Engines = PricingEngine | Iterable[PricingEngine] | None


@attrs.frozen(eq=False)
class Line:
    """What one line shows."""

    label: str
    #: NaN where there is none.
    values: Floats
    warned: Bools

    @classmethod
    def of(cls, label: str, outcomes: Sequence[Outcome], field: str = "value") -> Self:
        """One field of each result."""
        results = [outcome if isinstance(outcome, PricingResult) else PricingResult(np.nan) for outcome in outcomes]
        values = np.array([getattr(result, field) for result in results], float)
        return cls(label, values, np.array([bool(result.warnings) for result in results]))


def engines_for(option: Contract, engines: Engines) -> list[PricingEngine]:
    """The engines as a list; by default, the option's own."""
    if not isinstance(option, Contract):
        raise InputError(f"option must be a BasketOption or a BasketForward, not {brief.repr(option)}")
    if engines is None and option.engine is None:
        raise InputError("the option has no engine; set option.engine = AutoEngine(process)")
    given: Any = option.engine if engines is None else engines
    listed = list(given) if isinstance(given, Iterable) else [given]
    if not listed or not all(isinstance(engine, PricingEngine) for engine in listed):
        raise InputError(f"engines must be one or more such as AutoEngine(process), not {brief.repr(given)}")
    return listed


def price_name(option: Contract) -> str:
    """What an axis calls the contract's price."""
    return f"{option.kind} price" if isinstance(option, BasketOption) else "forward's value"


def axis_points(values: Any, name: str, fewest: int = 1, minimum: float = -np.inf, maximum: float = np.inf) -> Floats:
    """The values of an axis, sorted, and each once."""
    points = np.unique(numbers(values, name, minimum, maximum))
    if len(points) < fewest:
        raise InputError(f"{name} must hold at least {fewest} different values, not {brief.repr(values)}")
    return points


def price_copies(options: list[Contract]) -> list[Outcome]:
    """The outcomes of options of one class that share an engine."""
    if has(options[0], "priced_by_engine"):
        return options[0]._priced_by()._price_each(options)
    return [outcome_of(option._price) for option in options]


def require_a_price(rows: Iterable[Sequence[Outcome]]) -> None:
    """An empty picture explains nothing, so raise the first refusal if there are only refusals."""
    outcomes = [outcome for row in rows for outcome in row]
    errors = [outcome for outcome in outcomes if isinstance(outcome, QBasketError)]
    if len(errors) == len(outcomes):
        raise errors[0]


def names_of(engines: list[PricingEngine]) -> list[str]:
    """The engines' names for a legend, numbered as `compare` numbers them."""
    return [short(label) for label in numbered_labels(engines)]


def short(label: str) -> str:
    """An engine's label for a legend."""
    return label.replace("Engine", "") or label
