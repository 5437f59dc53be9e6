"""Finding a Greek: by the engine's hook where it has one, and by bumping where it has not."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np

from qbasket.capabilities import has
from qbasket.errors import ConvergenceError, NotApplicableError, QBasketError
from qbasket.instruments.greeks import SENSITIVITY, Method, parameter_behind
from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.settlement import EXPIRED, LIVE, SETTLED
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.greeks import bumps
from qbasket.pricing.greeks.chain_rule import NoHookError, Tangent
from qbasket.pricing.greeks.ranges import impossible_deltas
from qbasket.pricing.greeks.repricers import NOISY_STEP, BatchRepricer
from qbasket.pricing.greeks.steadiness import (
    ROUGH_CAUSE,
    SAMPLING_CAUSE,
    STEP_CAUSE,
    ErrorScale,
    Steadiest,
    at_stretches,
    doubt_warnings,
)
from qbasket.pricing.hooks import BatchPricer, CallDerivatives, Wanted
from qbasket.pricing.rows import Rows
from qbasket.processes.base import StochasticProcess

# For each input but the process's: what its hook must give, and its number of axes by quote (for weights, by leg).
INPUTS: dict[str, tuple[Wanted, int]] = {
    "delta": ("amounts", 1),
    "gamma": ("curvatures", 2),
    "theta": ("covariances", 0),
    "rho": ("amounts", 0),
    "weights": ("weights", 1),
    "strike": ("amounts", 0),
    "dividend_yields": ("amounts", 1),
}
CONTRACT_SENSITIVITIES = ("weights", "strike", "dividend_yields")


@attrs.frozen
class Input:
    """What a Greek is a derivative by."""

    #: The Greek as it was asked for.
    request: str
    name: str
    is_parameter: bool
    wanted: Wanted
    leg_axes: int
    #: The shape of an "array" parameter.
    own_shape: tuple[int, ...] = ()

    @classmethod
    def of(cls, request: str, model: StochasticProcess) -> Input:
        """Raises an `InputError` for a name that is unknown, and a `NotApplicableError` for one the process lacks."""
        name, declared = parameter_behind(request, model, CONTRACT_SENSITIVITIES), model.parameters
        if name is None:
            name = request.removeprefix(SENSITIVITY)
            return cls(request, name, False, *INPUTS[name])
        leg_axes = {"per_asset": 1, "correlation": 2}.get(declared[name].kind, 0)
        return cls(request, name, True, "covariances", leg_axes, () if leg_axes else np.shape(getattr(model, name)))

    @property
    def label(self) -> str:
        """The Greek in words."""
        return self.request.replace(SENSITIVITY, "sensitivity to ")

    def shape(self, labels: int) -> tuple[int, ...]:
        """The shape of one row's Greek."""
        return (labels,) * self.leg_axes + self.own_shape

    def shape_for(self, rows: Rows) -> tuple[int, ...]:
        """The shape of these rows' Greek."""
        return len(rows), *self.shape((rows.assets if self.wanted == "weights" else rows.quoted).shape[1])

    def by_bumping(self, reprice: bumps.Repricer) -> Floats:
        """The Greek of each of the repricer's rows."""
        if self.is_parameter:
            return bumps.parameter(reprice, self.name)
        bump: Callable[[bumps.Repricer], Floats] = getattr(bumps, self.name)
        return bump(reprice)

    def by_chain_rule(self, tangent: Tangent) -> Floats:
        """The Greek of each of the tangent's rows."""
        contracts = tangent.baskets.contracts
        if self.is_parameter and tangent.is_payoff and not (contracts.carry.fx_loadings and contracts.assets.size):
            return np.zeros(self.shape_for(contracts))
        slopes = tangent.parameter(self.name) if self.is_parameter else getattr(tangent, self.name)()
        # Without a formula it is the inputs' own derivatives that are taken by differences, not the price's.
        return self.by_bumping(tangent) if slopes is None else slopes


@attrs.define(eq=False)
class BatchGreeks:
    """The Greeks of a batch under one engine. They share the hook's pass, and the rules that bumps keep."""

    engine: BatchPricer
    baskets: Baskets
    failures: dict[int, QBasketError] = attrs.field(factory=dict)
    warnings: dict[int, str] = attrs.field(factory=dict)
    _found: dict[Any, Any] = attrs.field(factory=dict, init=False)

    def find(self, target: Input, method: Method) -> Floats:
        """``(rows, ...)``. A row that has no such Greek is NaN, with its reason in `failures`."""
        values = self._find(target, method)
        if target.request == "delta":
            self._warn(np.arange(len(values)), impossible_deltas(self.engine.label, self.baskets, values))
        return values

    def _find(self, target: Input, method: Method) -> Floats:
        baskets = self.baskets
        values = None if method == "bump" else self._by_hook(target)
        if values is None:
            values = np.full(target.shape_for(baskets.contracts), np.nan)
        elif baskets.all_live and np.isfinite(values).all():
            return values
        pending = (baskets.states == LIVE) & ~np.isfinite(values).all(axis=tuple(range(1, values.ndim)))
        if not baskets.all_live:
            known = (baskets.states == SETTLED) | (baskets.states == EXPIRED)
            if target.is_parameter and method != "analytic" and baskets.legs and not baskets.contracts.payoff.is_linear:
                # A riskless row at the money has a slope on the one side to which its vols can move.
                pending |= known & baskets.laws.certain & (baskets.laws.times > 0)
            if len(rows := np.flatnonzero(known & ~pending)):
                values[rows] = payoff_greek(baskets.take(rows), target)
        if len(rows := np.flatnonzero(pending)):
            values[rows] = self._by_bumping(rows, target, method)
        return values

    def _by_hook(self, target: Input) -> Floats | None:
        """The live rows' Greek, and NaN in the others. None where the hook does not reach."""
        baskets = self.baskets
        if baskets.all_live:
            return self._by_chain_rule(baskets, np.arange(len(baskets)), target)
        values = np.full(target.shape_for(baskets.contracts), np.nan)
        if len(rows := np.flatnonzero(baskets.states == LIVE)):
            found = self._by_chain_rule(self._once("live", lambda: baskets.take(rows)), rows, target)
            values[rows] = np.nan if found is None else found
        return values

    def _by_chain_rule(self, live: Baskets, rows: Ints, target: Input) -> Floats | None:
        tangents: list[Tangent] = self._once("tangents", list)
        tangent = next((known for known in tangents if known.derivatives.has(target.wanted)), None)
        if tangent is None:
            tangent = self._once(target.wanted, lambda: self._differentiate(live, target.wanted))
            if tangent is None:
                return None
            tangents.append(tangent)
        if target.wanted not in ("amounts", "weights"):
            self._warn(rows, tangent.derivatives.warnings.items())
        try:
            values = target.by_chain_rule(tangent)
        except NoHookError:
            return None
        others = [target.by_chain_rule(Tangent(live, other)) for other in tangent.derivatives.replicates]
        self._check_sampling(live, rows, target, values, others)
        return values

    def _differentiate(self, live: Baskets, wanted: Wanted) -> Tangent | None:
        engine = self.engine.method_for(live)
        if live.laws.additive or not has(engine, "differentiate_calls"):
            return None
        derivatives = engine.differentiate_calls(live, wanted)
        return Tangent(live, derivatives) if derivatives and (wanted == "weights" or derivatives.has(wanted)) else None

    def _by_bumping(self, rows: Ints, target: Input, method: Method) -> Floats | float:
        if method == "analytic":
            self.failures.update(dict.fromkeys(rows.tolist(), no_hook(self.engine.label, target, self.baskets)))
            return np.nan
        part = self.baskets.take(rows)
        reprice = self._once(rows.tobytes(), lambda: BatchRepricer(self.engine.method_for(part), part))
        # A closed form has no noise, and bends on the scale that its step was chosen for.
        is_numerical = has(reprice.engine, "row_by_row") or (reprice.keeps_rules and not part.laws.is_gaussian)
        values = self._by_checked_bumps(reprice, rows, target) if is_numerical else target.by_bumping(reprice)
        for row in rows[~np.isfinite(values.reshape(len(rows), -1)).all(axis=1)].tolist():
            self.failures[row] = no_room(target, reprice.error)
        return values

    def _by_checked_bumps(self, reprice: BatchRepricer, rows: Ints, target: Input) -> Floats:
        # Too short a step makes no sampled path jump, and gives a Greek that is steady and wrong.
        moves_jumps = target.wanted == "covariances" and target.name not in ("vols", "correlation")
        may_shorten = reprice.step < NOISY_STEP or not moves_jumps
        best = Steadiest.of(target.by_bumping, reprice, ErrorScale.of(target.name, reprice.baskets), may_shorten)
        others = [at_stretches(target.by_bumping, other, best.stretches) for other in reprice.replicates()]
        self._warn(rows, doubt_warnings(self.engine.label, target.label, best.doubts, STEP_CAUSE))
        self._check_sampling(reprice.baskets, rows, target, best.values, others)
        return best.values

    def _check_sampling(self, part: Baskets, rows: Ints, target: Input, values: Floats, others: list[Floats]) -> None:
        if others:
            cause = SAMPLING_CAUSE if len(others) > 1 else ROUGH_CAUSE
            doubts = ErrorScale.of(target.name, part).sampling_doubts(values, others)
            self._warn(rows, doubt_warnings(self.engine.label, target.label, doubts, cause))

    def _warn(self, rows: Ints, messages: Iterable[tuple[int, str]]) -> None:
        """A row keeps a warning for each Greek."""
        for place, message in messages:
            known = self.warnings.setdefault(row := int(rows[place]), message)
            if message not in known:
                self.warnings[row] = f"{known}; {message}"

    def _once(self, key: Any, make: Callable[[], Any]) -> Any:
        if key not in self._found:
            self._found[key] = make()
        return self._found[key]


def payoff_greek(baskets: Baskets, target: Input) -> Floats:
    """The Greek of rows whose price needs no engine."""
    return target.by_chain_rule(Tangent(baskets, CallDerivatives.of_payoff(baskets), is_payoff=True))


def no_hook(engine: str, target: Input, baskets: Baskets) -> NotApplicableError:
    """The error for ``method="analytic"`` where there is no hook."""
    return NotApplicableError(
        f"{engine} has no analytic {target.label} for this option under {baskets.laws.model_name}; "
        "use method='auto' or 'bump'"
    )


def no_room(target: Input, cause: QBasketError | None) -> QBasketError:
    """The error for an input that could be bumped neither way."""
    return ConvergenceError(
        f"there is no price on either side of a bump for {target.name}" + (f": {cause}" if cause else "")
    )
