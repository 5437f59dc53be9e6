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
#: The terms that the built-in contracts and markets bring, in words.
USES = {
    "average": "an average",
    "payment": "a payment after the expiry",
    "curve": "the front contract of a futures curve",
    "dividends": "an asset with cash dividends",
    "quanto": "a quanto",
    "aged": "this contract with the market's dates nearer, as theta and a scenario's days need",
}


def unsupported(engine: Pricer, terms: Collection[str]) -> NotApplicableError:
    """The error for a contract with a term that the engine does not support."""
    term = min(term for term in terms if not has(engine, term))
    message = f"{engine.label} does not list {term!r} in its supports"
    return NotApplicableError(
        f"{message}, so it cannot price {USES[term]}; use AutoEngine" if term in USES else f"{message}; use AutoEngine"
    )


def unmet_need(engine: Pricer, needs: Collection[str], laws: Laws) -> NotApplicableError:
    """The error for laws that do not offer all that the engine needs."""
    lack = next((text for need, text in LACKS.items() if need in needs and need not in laws.offers), None)
    lack = lack or f"needs {sorted(set(needs) - laws.offers)}, which {{}} does not offer"
    return NotApplicableError(f"{engine.label} {lack.format(laws.model_name)}; {use_another_engine(laws.row(0))}")
