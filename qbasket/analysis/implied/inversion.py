"""The vol or the correlation that a price implies."""

import contextlib
import math
import threading
import warnings
from collections.abc import Iterator

import numpy as np

from qbasket.analysis.implied.flat_correlation import flat_correlation, pair_correlations
from qbasket.analysis.implied.price_curve import PriceCurve
from qbasket.checks import brief, choice, number
from qbasket.copies import amended
from qbasket.engines.catalogue import ENGINES
from qbasket.errors import ConvergenceError, InputError, NotApplicableError, QBasketError, warn
from qbasket.instruments.basket_option import BasketOption
from qbasket.instruments.contract import Contract
from qbasket.instruments.moved import on_process
from qbasket.instruments.result import PricingResult
from qbasket.numerics.arrays import Ints
from qbasket.numerics.implied_vols import ROUNDING, bachelier_implied_vols, black_implied_vols
from qbasket.numerics.settlement import BAD_SPOT, OVERFLOWED
from qbasket.pricing.baskets import Baskets, as_baskets
from qbasket.pricing.engine import PricingEngine

INVERSES = {"black": black_implied_vols, "bachelier": bachelier_implied_vols}
# As fractions of the gross amount: prices that count as equal, and the step that an adaptive engine's price may take.
SAME_PRICE = 1e-13
LARGEST_JUMP = 1e-6
# Correlations closer than this are one answer. A price that cannot tell them apart is warned of.
RESOLUTION = 0.01

_WARNING_FILTERS = threading.RLock()


def implied_vol(option: BasketOption, price: float, model: str = "black") -> float:
    """The vol at which the basket, taken as one asset, gives the option this price.

    The engine only supplies the forward and the discount factor. With an average, it is the vol of the part still to
    fix, up to its last date, and what has fixed comes off the strike. Where no vol fits, an `InputError` gives the
    range of prices that can be reached.

    Args:
        option: A call or put with an engine.
        price: Its present value.
        model: ``"black"``, which needs a positive forward and strike, or ``"bachelier"`` for a vol in price units.
    """
    price, model = number(price, "price"), choice(model, "model", INVERSES)
    _, baskets = _live(option, "vol")
    contracts, to_come = baskets.contracts, baskets.contracts.leg_times > 0
    legs = contracts.weights * ((baskets.spots - contracts.deductions) * contracts.growth + contracts.riskless_forwards)
    forward, strike = float(legs[to_come].sum()), float(contracts.strikes[0] - legs[~to_come].sum())
    discount, time = float(contracts.discounts[0]), float(contracts.leg_times.max())
    rounding = ROUNDING * (float(np.abs(legs).sum()) + abs(strike))
    if model == "black" and not (forward > rounding and strike > 0):
        net = "" if strike == option.strike else ", net of what has fixed"
        raise InputError(
            f"Black's model needs a positive forward and strike, but the basket's forward is {forward:g} and "
            f'the strike is {strike:g}{net}; use model="bachelier"'
        )
    received, paid = (forward, strike) if option.kind == "call" else (strike, forward)
    intrinsic, ceiling = max(received - paid, 0), received if model == "black" else math.inf
    value, slack = price / discount, rounding if intrinsic else 0
    if not intrinsic - slack <= value < ceiling:
        top = f"up to, but not including, {discount * ceiling:.8g}" if model == "black" else "upwards"
        remedy = 'use model="bachelier"' if value >= ceiling else "check the price, the forwards and the rate"
        raise InputError(
            f"no {model.title()} vol gives the price {price:.8g}: this {option.kind} can be worth from "
            f"{discount * intrinsic:.8g} {top}; {remedy}"
        )
    if intrinsic and value - intrinsic < 100 * rounding:
        warn(["the price is its intrinsic value up to rounding, so many vols fit; use the option out of the money"])
    return float(INVERSES[model](max(value, intrinsic), received, paid, time))


def implied_correlation(option: BasketOption, price: float) -> float:
    """The one correlation, for all pairs of the ``n`` assets held, at which the option's engine gives this price.

    It lies between ``-1 / (n - 1)`` and 1. With weights of both signs several may fit: then a warning lists them, and
    the result is the one nearest the process's own mean correlation. Where none fits, an `InputError` gives the range
    of prices that can be reached. The option and its process are left as they were. Only assets still to fix count,
    and a curve counts once if the process's correlation goes by curve.

    Args:
        option: A call or put on two or more assets, under a process with a ``correlation``.
        price: Its present value.
    """
    price = number(price, "price")
    engine, baskets = _live(option, "correlation")
    held, model = _correlated(baskets), baskets.contracts.model
    model = model.on(model.market.moved({}))

    def price_at(correlation: float) -> PricingResult:
        matrix = flat_correlation(len(model.correlation), held, correlation)  # type: ignore[attr-defined]
        trial = on_process(engine, model.with_values({"correlation": matrix}))
        return amended(option, engine=trial)._price()

    lowest, gross = -1 / (len(held) - 1), float(np.abs(baskets.amounts).sum() + abs(baskets.strikes[0]))
    own = float(pair_correlations(model, held).mean())
    curve = PriceCurve(price_at, SAME_PRICE * gross)
    with _without_warnings(engine):
        curve.scan(lowest, 1.0)
        _check_depends_on_correlation(curve, own)
        solutions = curve.solutions(price, LARGEST_JUMP * gross)
        if not solutions:
            raise _no_fit(curve, price, lowest, engine.label)
        best = min(solutions, key=lambda solution: abs(solution - own))
        doubts = list(_doubts(curve, price, best, solutions, lowest))
    # Priced again, to let through what the engine warns of by itself.
    result = curve.results[best] if _is_built_in(engine) else price_at(best)
    warn([*result.warnings, *doubts])
    return best


def _live(option: BasketOption, quantity: str) -> tuple[PricingEngine, Baskets]:
    if not isinstance(option, BasketOption):
        reason = f"; a forward's price implies no {quantity}" if isinstance(option, Contract) else ""
        raise InputError(f"option must be a BasketOption, not {brief.repr(option)}{reason}")
    if not isinstance(option.engine, PricingEngine):
        raise InputError("the option has no engine, and so no market; set option.engine = AutoEngine(process)")
    baskets = as_baskets(option, option.engine.process)
    if (time := baskets.contracts.expiries[0]) <= 0:
        state = "has expired" if time else "expires today"
        raise InputError(f"the option {state} (expiry {option.expiry}), so its price implies no {quantity}")
    if baskets.states[0] == OVERFLOWED or not baskets.contracts.discounts[0] > 0:
        raise InputError("the option's forward, strike or discount factor is out of range; check units and rates")
    if not any(option.weights.values()):
        raise InputError(f"every weight is 0, so the option's price implies no {quantity}")
    if not (baskets.contracts.leg_times > 0).any():
        raise InputError(f"the option has fully fixed, so its payoff is known and its price implies no {quantity}")
    if baskets.states[0] == BAD_SPOT and baskets.contracts.dividends.any():
        option.forward()  # which names any dividends that exceed their spot
    return option.engine, baskets


def _correlated(baskets: Baskets) -> Ints:
    """The places in the correlation matrix of what is still to fix. There must be two or more."""
    contracts, model = baskets.contracts, baskets.contracts.model
    declared = model.parameters
    if "correlation" not in declared or declared["correlation"].kind != "correlation":
        raise NotApplicableError(
            f"{type(model).__name__} has no correlation matrix named 'correlation' to imply; use a process that has, "
            f"or sensitivity(name) with one of {', '.join(declared)}"
        )
    matrix, listing = declared["correlation"], model.market.listing
    held = np.unique(matrix.positions(listing, contracts.assets[contracts.leg_times > 0]))
    if len(held) == 1:
        name = matrix.labels(listing)[held[0]]
        if name in listing.curves:
            raise InputError(
                f"the option holds only the curve {name!r}, but the correlation of {type(model).__name__} is between "
                "curves; use implied_vol, or calibrate the curve's parameters to calendar spreads"
            )
        left = " that is still to fix" if "average" in contracts.dated_terms else ""
        raise InputError(f"the option holds only {name!r}{left}, and a correlation needs two assets; use implied_vol")
    return held


def _check_depends_on_correlation(curve: PriceCurve, own: float) -> None:
    if not curve.results:
        raise curve.failures[min(curve.failures, key=lambda point: abs(point - own))]
    values = [result.value for result in curve.results.values()]
    if max(values) - min(values) <= curve.rounding:
        raise InputError(
            f"the option is worth {values[0]:.8g} at every correlation, so its price implies none; "
            "use a strike nearer the money, and check the vols"
        )


def _no_fit(curve: PriceCurve, price: float, lowest: float, engine: str) -> QBasketError:
    cheapest, dearest = min(curve.results, key=curve.value), max(curve.results, key=curve.value)
    ends = (f"{curve.value(point):.8g} (at {point:.4g})" for point in (cheapest, dearest))
    message = f"no correlation from {lowest:.4g} to 1 gives the price {price:.8g}: {engine}'s prices run from "
    message += " to ".join(ends)
    if curve.failures:
        message += f", and it {_failed(curve)}"
    if curve.value(cheapest) < price < curve.value(dearest):
        return ConvergenceError(f"{message}, but they skip that price; try another engine")
    doubtful = curve.failures or curve.results[cheapest if price < curve.value(cheapest) else dearest].warnings
    remedy = "the engine is unreliable there, so try another" if doubtful else "check the price and the vols"
    return InputError(f"{message}; {remedy}")


def _failed(curve: PriceCurve) -> str:
    first, last = min(curve.failures), max(curve.failures)
    place = f"{first:.4g}" if first == last else f"correlations from {first:.4g} to {last:.4g}"
    return f"failed at {place} ({curve.failures[first]})"


def _doubts(curve: PriceCurve, price: float, best: float, solutions: list[float], lowest: float) -> Iterator[str]:
    if any(abs(solution - best) > RESOLUTION for solution in solutions):
        listed = ", ".join(dict.fromkeys(f"{solution:.4f}" for solution in solutions))
        yield (
            f"several correlations give the price {price:.8g}: {listed}; the result is {best:.4f}, "
            "the one nearest the process's own"
        )
        return
    neighbours = [point for point in (best - RESOLUTION, best + RESOLUTION) if lowest <= point <= 1]
    if any(abs(curve.value(point) - price) <= curve.error(best) for point in neighbours):
        yield (
            f"the correlation {best:.4f} may be off by more than {RESOLUTION}, which moves the price by less than its "
            f"error, {curve.error(best):.2g}; use AutoEngine with a tighter tolerance, or a strike nearer the money"
        )


def _is_built_in(engine: PricingEngine) -> bool:
    return type(engine) in ENGINES


@contextlib.contextmanager
def _without_warnings(engine: PricingEngine) -> Iterator[None]:
    """Silence a user's engine. Ours keep warnings in their results, so the filters, which threads share, can stay."""
    if _is_built_in(engine):
        yield
    else:
        with _WARNING_FILTERS, warnings.catch_warnings(action="ignore"):
            yield
