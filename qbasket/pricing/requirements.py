"""Matching what an engine declares to a contract and a law. What it has not declared, it never sees."""

from collections.abc import Collection

from qbasket.capabilities import has
from qbasket.errors import NotApplicableError
from qbasket.pricing.hooks import Pricer
from qbasket.pricing.remedies import use_another_engine
from qbasket.processes.laws.base import Laws

#: What an engine may need of a law, and how its lack is told.
LACKS = {
    "exponential": "cannot take the additive {}",
    "gaussian_part": "needs a Gaussian part, which {} lacks",
    "no_jumps": "cannot take the jumps of {}",
}
#: The prices, net of any shifts, are jointly lognormal.
LOGNORMAL = tuple(LACKS)


def require_support(engine: Pricer, terms: Collection[str]) -> None:
    """Raise a `NotApplicableError` unless the engine supports each of a contract's terms."""
    for term in terms:
        if not has(engine, term):
            raise NotApplicableError(f"{engine.label} does not list {term!r} in its supports; use AutoEngine")


def require_offers(engine: Pricer, needs: Collection[str], laws: Laws) -> None:
    """Raise a `NotApplicableError` unless the laws offer all that the engine needs."""
    if not laws.offers.issuperset(needs):
        lack = next(text for need, text in LACKS.items() if need in needs and need not in laws.offers)
        raise NotApplicableError(f"{engine.label} {lack.format(laws.model_name)}; {use_another_engine(laws.row(0))}")
