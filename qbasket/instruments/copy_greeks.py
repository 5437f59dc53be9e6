"""The Greeks of an instrument that only its own `calculate` knows, by pricing copies of it on moved markets.

Nothing is known of its expiry or its spread, so each step is shortened until two differences agree.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from qbasket.capabilities import has
from qbasket.copies import amended
from qbasket.errors import ConvergenceError, InputError
from qbasket.instruments.greeks import NAMED_PARAMETERS, SENSITIVITY, Greek, parameter_behind
from qbasket.instruments.moved import on_markets, upstream
from qbasket.market.curves import VolCurve
from qbasket.market.market_data import MarketData
from qbasket.numerics.arrays import Floats
from qbasket.numerics.differences import slope
from qbasket.processes.base import StochasticProcess
from qbasket.processes.parameters import TYPICAL_PARAMETER, shifted

# The longest steps: a part of a spot's or a parameter's size, an amount of rate, and years.
RELATIVE_STEP, RATE_STEP, TIME_STEP = 0.01, 1e-3, 1e-3
SHORTENING, MOST_SHORTENINGS = 4, 4
# As parts of the Greek's largest entry: two differences that agree, and two that are warned of.
AGREEMENT, DOUBTFUL = 2e-3, 0.02
# As a part of the price: a difference that is only rounding.
ROUNDING = 1e-7

#: A copy of the instrument with one input moved by an amount.
Mover = Callable[[float], Any]
Entries = list[tuple[int, ...]]
#: For each input its entries in the Greek, its mover and its step; the Greek's shape; and its labels.
Inputs = tuple[list[tuple[Entries, Mover, float]], tuple[int, ...], tuple[str, ...] | None]


def greek_by_copies(instrument: Any, request: str) -> Greek:
    """The Greek, labelled by every asset of the instrument's markets."""
    quoted = {asset for market in upstream(instrument, MarketData) for asset in market.spots}
    copies = _Copies(instrument, tuple(name for name in instrument._market_assets() if name in quoted))
    on_markets(instrument, _unmoved)  # raises if it cannot be done
    differences, labels = copies.differences(request)
    best, gap, coarse = np.array(math.nan), math.inf, differences(1.0)
    for shortenings in range(1, MOST_SHORTENINGS + 1):
        fine = differences(SHORTENING**-shortenings)
        if (change := float(np.abs(fine - coarse).max(initial=0))) < gap:
            best, gap = fine + (fine - coarse) / (SHORTENING**2 - 1), change
        if gap <= AGREEMENT * np.abs(best).max(initial=0):
            break
        coarse = fine
    name, what = type(instrument).__name__, request.replace(SENSITIVITY, "sensitivity to ")
    if math.isinf(gap):
        raise ConvergenceError(f"{name} has no price on either side of a bump for its {what}: {copies.error}")
    if gap > max(DOUBTFUL * np.abs(best).max(initial=0), ROUNDING * abs(copies.today)):
        doubt = f"the {what} of {name} may be off by {gap:.2g}, since its price is noisy or has a kink here"
        return Greek(np.asarray(best), labels, (doubt,))
    return Greek(np.asarray(best), labels)


def _unmoved(market: MarketData) -> MarketData:
    return market.moved({})


@attrs.define(eq=False)
class _Copies:
    instrument: Any
    assets: tuple[str, ...]
    #: The last reason for a missing price.
    error: Exception | None = None

    @functools.cached_property
    def today(self) -> float:
        return float(self.instrument.npv())

    def differences(self, request: str) -> tuple[Callable[[float], Floats], tuple[str, ...] | None]:
        """What gives the Greek from a part of the longest steps, and its labels."""
        if request == "gamma":
            return self._gamma, self.assets
        movers, shape, labels = self._movers(request)

        def slopes(part: float) -> Floats:
            values = np.zeros(shape)
            for entries, mover, step in movers:
                found = self._slope(mover, part * step, prefer=1 if request == "theta" else 0)
                for entry in entries:
                    values[entry] = found
            return values

        return slopes, labels

    def _movers(self, request: str) -> Inputs:
        instrument, name, count = self.instrument, request.removeprefix(SENSITIVITY), len(self.assets)
        numbers = [
            f.name
            for f in attrs.fields(type(instrument))
            if isinstance(getattr(instrument, f.name), float) and f.name != "_elapsed"
        ]
        is_weighted = has(instrument, "priced_by_engine")
        others = ["dividend_yields", *numbers, *["weights"] * is_weighted]
        models = [process.snapshot() for process in upstream(instrument, StochasticProcess)]
        for parameter in {parameter_behind(request, model, others) for model in models} - {None}:
            return self._parameter_movers(str(parameter), models[0])
        if request == "delta":
            return (
                [([(i,)], functools.partial(self._spot, i), step) for i, step in self._steps.items()],
                (count,),
                self.assets,
            )
        if request == "theta":
            return [([()], instrument.aged, TIME_STEP)], (), None
        if request == "rho":
            return [([()], lambda x: on_markets(instrument, lambda market: market.moved({}, x)), RATE_STEP)], (), None
        if request in NAMED_PARAMETERS:  # it holds no process
            return [], (count,) if request == "vega" else (count, count), self.assets
        if name == "dividend_yields":
            return [([(i,)], functools.partial(self._yield, i), RATE_STEP) for i in range(count)], (count,), self.assets
        if name == "weights" and is_weighted:
            weights = instrument.weights

            def weighted(asset: str, amount: float) -> Any:
                return amended(instrument, weights=weights | {asset: weights[asset] + amount})

            movers: Any = [
                ([(i,)], functools.partial(weighted, asset), _step(weights[asset])) for i, asset in enumerate(weights)
            ]
            return movers, (len(weights),), tuple(weights)
        if name not in numbers:
            raise InputError(f"there is no sensitivity to {name!r} for a {type(instrument).__name__} with no process")
        level = getattr(instrument, name)
        return [([()], lambda x: amended(instrument, **{name: level + x}), _step(level))], (), None

    def _parameter_movers(self, name: str, first: StochasticProcess) -> Inputs:
        declared, value = first.parameters[name], getattr(first, name)
        labels = declared.labels(first.market.listing) if declared.by_curve else self.assets
        kind, count = declared.kind, len(labels)

        def mover(entries: Entries) -> Mover:
            def values(model: StochasticProcess, amount: float) -> dict[str, Any]:
                own, names = entries, model.parameters[name].labels(model.market.listing)
                if kind in ("per_asset", "correlation"):
                    if any(labels[i] not in names for i in entries[0]):
                        return {}
                    own = [tuple(names.index(labels[i]) for i in entry) for entry in entries]
                return {name: shifted(getattr(model, name), own, amount)}

            return lambda x: on_markets(self.instrument, _unmoved, lambda model: values(model, x))

        if kind == "correlation":
            pairs: list[Entries] = [[(i, j), (j, i)] for i, j in itertools.combinations(range(count), 2)]
            return [(pair, mover(pair), RELATIVE_STEP) for pair in pairs], (count, count), labels
        if kind == "per_asset":
            step = _step([entry.vols[0] if isinstance(entry, VolCurve) else entry for entry in value])
            return [([(i,)], mover([(i,)]), step) for i in range(count)], (count,), labels
        return [([at], mover([at]), _step(value)) for at in np.ndindex(np.shape(value))], np.shape(value), None

    def _gamma(self, part: float) -> Floats:
        def bend(*moved: int) -> float:
            sides = ({i: side * part * self._steps[i] for i in moved} for side in (1, -1))
            return sum(self._price(functools.partial(self._spots, amounts)) for amounts in sides) - 2 * self.today

        own, values = {i: bend(i) for i in self._steps}, np.zeros((len(self.assets),) * 2)
        for i, j in itertools.combinations_with_replacement(self._steps, 2):
            both = own[i] if i == j else (bend(i, j) - own[i] - own[j]) / 2
            values[i, j] = values[j, i] = both / (part**2 * self._steps[i] * self._steps[j])
        return values

    @functools.cached_property
    def _steps(self) -> dict[int, float]:
        """The longest step of each spot that moves the price at all."""
        spots = {asset: quote.value for m in upstream(self.instrument, MarketData) for asset, quote in m.spots.items()}
        steps = {i: RELATIVE_STEP * (abs(spots[asset]) or 1) for i, asset in enumerate(self.assets)}
        return {
            i: step
            for i, step in steps.items()
            if any(self._price(functools.partial(self._spot, i, x)) != self.today for x in (step, -step))
        }

    def _spot(self, asset: int, amount: float) -> Any:
        return self._spots({asset: amount})

    def _spots(self, amounts: dict[int, float]) -> Any:
        by_name = {self.assets[asset]: amount for asset, amount in amounts.items()}

        def moved(market: MarketData) -> MarketData:
            return market.moved({name: q.value + by_name.get(name, 0) for name, q in market.spots.items()})

        return on_markets(self.instrument, moved)

    def _yield(self, asset: int, amount: float) -> Any:
        def moved(market: MarketData) -> MarketData:
            name = self.assets[asset]
            return market.moved({}, yields={market.position(name): amount} if name in market.spots else {})

        return on_markets(self.instrument, moved)

    def _slope(self, mover: Mover, step: float, prefer: int) -> float:
        def moved(steps: float) -> Floats:
            if prefer and steps < 0:
                return np.full(1, math.nan)
            return np.full(1, self._price(lambda: mover(steps * step)) if steps else self.today)

        return float(slope(moved, step, prefer)[0])

    def _price(self, make: Callable[[], Any]) -> float:
        try:
            return float(make()._price().value)
        except (InputError, ConvergenceError) as error:
            self.error = error
            return math.nan


def _step(levels: Any) -> float:
    return RELATIVE_STEP * (float(np.abs(levels).max()) or TYPICAL_PARAMETER)
