"""The base class of every model."""

import contextlib
import copy
import functools
import inspect
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from qbasket.capabilities import Capability, has, record
from qbasket.checks import FrozenMapping, brief, suggestion
from qbasket.errors import InputError, NotApplicableError
from qbasket.market.dates import Clock, TimeLike
from qbasket.market.futures_curves import Listing
from qbasket.market.market_data import MarketData
from qbasket.market.percentages import HIGHEST_VOL, warn_of_percentages
from qbasket.numerics.arrays import Bools, Complexes, Floats, Ints
from qbasket.numerics.fourier.domain import looks_like_moments
from qbasket.observer import Observable, copy_with, observables_in, written_by_attrs
from qbasket.processes.laws.base import Law, Laws
from qbasket.processes.laws.dated_transform import DatedTransformLaws, stationary_walk
from qbasket.processes.laws.samplers import checked_draws
from qbasket.processes.laws.transform import TransformLaw, TransformLaws
from qbasket.processes.parameters import Parameter, in_years

_FORMULA = ("log_characteristic_function",)
#: What a process may offer. A sampler or a description by parts holds only for the formula that it was written with.
OFFERS = {
    **{hook: Capability(_FORMULA, hook) for hook in ("sample", "sample_from_uniforms", "step")},
    # Given the path of its variances its returns are normal, with a law that `_given_variances` finds.
    "normal_mixture": Capability((*_FORMULA, "initial_state", "normals_per_step", "step"), "_given_variances"),
    "walk": Capability((*_FORMULA, "gaussian_covariance", "jumps"), "walk"),
    # Its returns are a Gaussian part plus independent jumps.
    "parts": Capability(_FORMULA),
    # The Gaussian part is a Brownian motion with `vols` and `correlation`.
    "brownian": Capability(("gaussian_covariance",)),
    # What happens after a time does not depend on what happened before it.
    "independent_increments": Capability((*_FORMULA, "gaussian_covariance", "jumps", "walk")),
    # The same, but what has happened decays at `reversion_speeds`.
    "reverting_increments": Capability((*_FORMULA, "gaussian_covariance", "jumps")),
    # It reads dates from the market, and so its laws take the years that have elapsed.
    "ages": Capability(),
    "integrated_vols": Capability((*_FORMULA, "gaussian_covariance"), "integrated_vols"),
    # The law of some assets reads no per-asset entry of the others. A subclass may derive one entry from another.
    "separate_assets": Capability(inherited=False),
}
WORKING_STATE = ("_inputs", "_fixed_values", "_fixed_for", "_faults")


@attrs.frozen
class _ParameterAccess:
    """The descriptor behind a parameter: it stores what is assigned, and reads its current value."""

    name: str

    def __get__(self, process: "StochasticProcess | None", owner: type | None = None) -> Any:
        return self if process is None else process._value(self.name)

    def __set__(self, process: "StochasticProcess", value: Any) -> None:
        process._assign(self.name, value)


def _check_market(process: "StochasticProcess", _: Any, market: Any) -> None:
    if not isinstance(market, MarketData):
        raise InputError(f"a process's first argument must be a MarketData, not {brief.repr(market)}")


def _fit_market(process: "StochasticProcess", _: Any, market: MarketData) -> MarketData:
    twin = process.replace(market=market)  # raises if the parameters do not fit its assets
    process._fixed_values, process._fixed_for = twin._fixed_values, market.listing
    return market


def _with_optional_correlation(cls: "type[StochasticProcess]") -> Callable[..., None]:
    """The class's ``__init__``. One asset needs no correlation, but with a default no required field could follow."""
    init, declared = cls.__init__, cls.parameters["correlation"]
    if declared.kind != "correlation" or declared.default is not None:
        return init
    place = list(inspect.signature(init).parameters).index("correlation")

    @functools.wraps(init)
    def __init__(process: Any, *arguments: Any, **keywords: Any) -> None:
        market = arguments[0] if arguments else keywords.get("market")
        if len(arguments) < place and "correlation" not in keywords and isinstance(market, MarketData):
            keywords |= {"correlation": 0.0} if len(declared.labels(market.listing)) == 1 else {}
        init(process, *arguments, **keywords)

    return __init__


def _then_check(post_init: Callable[[Any], None]) -> Callable[[Any], None]:
    def __attrs_post_init__(process: "StochasticProcess") -> None:
        post_init(process)
        process._check()

    return __attrs_post_init__


@attrs.define(eq=False, repr=False)
class StochasticProcess(Observable):
    """A model of the assets' log-returns, up to a drift that is fixed by the market's forwards.

    A subclass declares its parameters with `parameter` and writes `log_characteristic_function`.
    The other hooks are optional. Hooks describe a shape, so they must not read the market's spots.
    They run on a snapshot, on which ``__attrs_post_init__`` and cached properties are worked out anew.
    """

    market: MarketData = attrs.field(validator=_check_market, on_setattr=[attrs.setters.validate, _fit_market])
    # Replaced, never changed in place, so that shallow copies can share them.
    _inputs: dict[str, Any] = attrs.field(init=False, factory=dict)
    _fixed_values: dict[str, Any] = attrs.field(init=False, factory=dict)
    _fixed_for: Listing | None = attrs.field(init=False, default=None)
    # On a snapshot: why the assets at some positions cannot be priced. Their entries stay as they were given.
    _faults: dict[int, str] = attrs.field(init=False, factory=dict)

    #: What each parameter was declared as, by name.
    parameters: ClassVar[Mapping[str, Parameter]] = FrozenMapping({})
    #: Whether a price is ``forward + X``, as under Bachelier, and not ``shift + scale * exp(X)``.
    additive: ClassVar[bool] = False
    #: What the class declares of its model, beyond what its hooks show and what it inherits.
    offers: ClassVar[Collection[str]] = ()

    def log_characteristic_function(self, u: Complexes, t: float) -> Complexes:
        """``log E[exp(i u·X)]`` for complex `u` of shape ``(..., n)``, with any drift."""
        raise NotImplementedError(f"{type(self).__name__} must define log_characteristic_function(u, t)")

    def moments_exist(self, powers: Floats, t: float) -> Bools:
        """Whether ``E[exp(powers·X)]`` is finite, for real `powers` of shape ``(..., n)``.

        The default looks for the signs of a formula beyond its domain. State the domain if you know it.
        """
        return looks_like_moments(lambda z: self.log_characteristic_function(-1j * z, t), powers)

    def transform_cost(self) -> float:
        """Roughly the microseconds that `log_characteristic_function` takes a point. It limits a Fourier sum's nodes.

        The default is that of a closed form in a covariance matrix.
        """
        return 1 + len(self.market.spots) ** 2 / 200

    def sample(self, t: float, size: int, rng: np.random.Generator) -> Floats:
        """``(size, n)`` draws of ``X``, with the drift of `log_characteristic_function`. It adds Monte Carlo."""
        raise NotImplementedError(f"{type(self).__name__} does not define sample(t, size, rng)")

    def uniforms_per_path(self) -> int:
        """How many numbers `sample_from_uniforms` turns into one draw."""
        raise NotImplementedError(f"{type(self).__name__} must define uniforms_per_path()")

    def sample_from_uniforms(self, t: float, uniforms: Floats) -> Floats:
        """Like `sample`, from ``(size, uniforms_per_path())`` numbers in (0, 1). It adds Sobol points."""
        raise NotImplementedError(f"{type(self).__name__} does not define sample_from_uniforms(t, uniforms)")

    def walk(self, times: Floats, size: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Yield the change in ``X`` from each time to the next along `size` paths, ``(size, n)``. It adds backtests.

        The times start at 0. The changes add up to draws with the drift of `log_characteristic_function`.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define walk(times, size, rng)")

    def displacements(self) -> Floats | None:
        """The part of each spot that grows like the forward and carries no risk, if any."""
        return None

    def check_parameters(self) -> None:
        """Raise an `InputError` if the parameters, each valid alone, do not make a model together."""

    def require_sound(self, assets: Ints) -> None:
        """Raise an `InputError` if this snapshot holds a bad value for an asset at any of these positions."""
        for position in sorted(self._faults.keys() & set(assets.ravel().tolist())) if self._faults else ():
            raise InputError(self._faults[position])

    def _joint_faults(self) -> dict[int, str]:
        """By position, the assets whose entries, each valid alone, do not make a model together."""
        return {}

    @property
    def inputs(self) -> Mapping[str, Any]:
        """What was assigned to each parameter, Quotes included."""
        return FrozenMapping(self._inputs, "assign the parameter on the process")

    def law(self, t: TimeLike, assets: Iterable[str] | None = None) -> Law:
        """The immutable law of the assets' returns up to a time; by default, of all the market's."""
        market = self.market
        names = market.assets if assets is None else [assets] if isinstance(assets, str) else assets
        return self.snapshot().laws(market.positions(names)[None], np.array([market.horizon(t)])).row(0)

    def laws(self, assets: Ints, times: Floats, elapsed: Floats | None = None) -> Laws:
        """The laws for rows of asset positions ``(rows, legs)``, one time a row. Call it on a snapshot.

        Any dates that the model reads from the market are nearer by each row's `elapsed` years.
        """
        return TransformLaws(self, assets, times)

    def laws_across_dates(self, assets: Ints, leg_times: Floats, elapsed: Floats | None = None) -> Laws:
        """The same with a time for each leg, earliest first."""
        if not any(has(self, name) for name in ("independent_increments", "step", "walk")):
            raise NotApplicableError(
                f"{type(self).__name__} does not say how its returns at different dates are joined, which an average "
                'needs; declare offers = ("independent_increments",) if that holds, or write walk(times, size, rng)'
            )
        return DatedTransformLaws(self, assets, leg_times[:, -1], leg_times=leg_times)

    def integrated_vols(self, assets: Ints, times: Floats) -> Floats:
        """``∫ σ dt`` of the Gaussian part, for positions ``(rows, legs)`` and a time for each. It adds quantos."""
        raise NotImplementedError(f"{type(self).__name__} does not define integrated_vols(assets, times)")

    def walk_legs(self, assets: Ints, times: Floats, size: int, rng: np.random.Generator) -> Iterator[Floats] | None:
        """`walk` for some assets, with the drift of their laws. None if it cannot walk. Call it on a snapshot."""
        if not (has(self, "walk") or has(self, "step")):
            return stationary_walk(self, assets, times, size, rng) if has(self, "independent_increments") else None
        drifts = [TransformLaw(self, assets, t).drifts if t else np.zeros(len(assets)) for t in times.tolist()]
        changes = zip(self.walk(times, size, rng), np.diff(drifts, axis=0), strict=True)
        return (checked_draws(self, change, size)[:, assets] - drift for change, drift in changes)

    def snapshot(self) -> Self:
        """A copy that holds numbers in place of Quotes. It is the same object until an input changes.

        Where the model allows, a bad value for one asset fails only the laws that hold it.
        """
        return self._link.cached or self._remember(self._freeze)

    def replace(self, **changes: Any) -> Self:
        """A new process with some parameters, or the market, changed. It shares this one's Quotes."""
        twin = self.with_inputs(changes)
        twin._doubt_units(changes)
        return twin

    def with_inputs(self, inputs: Mapping[str, Any]) -> Self:
        """`replace` for values that a search or a scenario chose, so that none is taken for a user's slip."""
        twin, changes = copy.copy(self), dict(inputs)
        if "market" in changes:
            _check_market(twin, None, changes["market"])
            object.__setattr__(twin, "market", changes.pop("market"))
        for name, value in changes.items():
            twin._store(name, value)
        twin._check()
        return twin

    def on(self, market: MarketData) -> Self:
        """A snapshot's values on another market of the same assets, without checking them again."""
        return copy_with(self, {"market": market, "_fixed_for": market.listing})

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """A snapshot with other values, given in the form that they read back in. Only joint conditions are checked."""
        return self._holding(self._inputs | dict(values))._settled()

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        record(cls, "offers", OFFERS, Capability(_FORMULA))

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        super().__attrs_init_subclass__()
        declared = {f.name: f.metadata[Parameter] for f in attrs.fields(cls) if Parameter in f.metadata}
        cls.parameters = FrozenMapping(declared)
        for name in declared:
            setattr(cls, name, _ParameterAccess(name))
        if written_by_attrs(cls, "__repr__"):  # it would print whole matrices
            del cls.__repr__
        if "correlation" in declared and written_by_attrs(cls, "__init__"):
            cls.__init__ = _with_optional_correlation(cls)  # type: ignore[method-assign]
        if "__attrs_post_init__" in vars(cls):  # its author need not know to call ours
            cls.__attrs_post_init__ = _then_check(cls.__attrs_post_init__)  # type: ignore[assignment, method-assign]

    def __attrs_post_init__(self) -> None:
        self._check()

    def _check(self) -> None:
        for field in attrs.fields(type(self)):
            if field.name in self.parameters:
                value = self._value(field.name)
                if field.validator:
                    field.validator(self, field, value)
        for position, message in self._joint_faults().items():
            if position not in self._faults:
                raise InputError(message)
        self.check_parameters()

    def _assign(self, name: str, value: Any) -> None:
        if name in self._inputs:
            # Tried on a copy, so that a failure leaves this process as it was.
            twin = self.replace(**{name: value})
            self._inputs, self._fixed_values, self._fixed_for = twin._inputs, twin._fixed_values, self.market.listing
        else:
            self._store(name, value)
            self._doubt_units([name])

    def _doubt_units(self, names: Collection[str]) -> None:
        if "vols" in names and not self.additive:
            warn_of_percentages(self._inputs["vols"], "vols", HIGHEST_VOL, minimum=0)

    def _store(self, name: str, value: Any) -> None:
        if name not in self.parameters:
            raise InputError(f"{type(self).__name__} has no parameter {name!r}; {suggestion(name, self.parameters)}")
        self._inputs = self._inputs | {name: self.parameters[name].keep(value, name)}
        self._fixed_values = {key: known for key, known in self._fixed_values.items() if key != name}

    def _value(self, name: str) -> Any:
        if self._fixed_for is not self.market.listing:
            self._fixed_values, self._fixed_for = {}, self.market.listing
        if (value := self._fixed_values.get(name)) is not None:
            if isinstance(value, np.ndarray) and value.flags.writeable:
                value.flags.writeable = False  # a copy of an array loses the lock
            return value
        assigned = self._inputs[name]
        value = self.parameters[name].read(assigned, name, self.market.listing)
        if not any(observables_in([assigned])):
            self._fixed_values = self._fixed_values | {name: value}
        return value

    def _freeze(self) -> Self:
        clock, faults = self.market.carry().clock, dict[int, str]()
        values = {name: self._frozen_value(name, clock, faults) for name in self.parameters}
        frozen = self._holding(values)
        frozen._faults = frozen._joint_faults() | faults
        if frozen._faults and not has(self, "separate_assets"):
            raise InputError(frozen._faults[min(frozen._faults)])
        return frozen._settled()

    def _frozen_value(self, name: str, clock: Clock, faults: dict[int, str]) -> Any:
        """A parameter with year fractions for dates. An asset's bad entry is noted in `faults`."""
        declared = self.parameters[name]
        if declared.kind != "per_asset" or declared.by_curve:
            return self._value(name)
        if not self._faults:  # or else the values that it knows include unchecked ones
            with contextlib.suppress(InputError):
                return in_years(self._value(name), clock)
        return declared.read_apart(self._inputs[name], name, self.market.listing, clock, faults)

    def _holding(self, values: dict[str, Any]) -> Self:
        return copy_with(self, {"_inputs": values, "_fixed_values": values, "_fixed_for": self.market.listing})

    def _settled(self) -> Self:
        """A new snapshot, checked, and with whatever it derives from the parameters worked out."""
        values = self._inputs
        self.__attrs_post_init__()
        if self._inputs is not values:
            for name in (name for name in values if not np.array_equal(self._value(name), values[name])):
                raise InputError(
                    f"{type(self).__name__}.__attrs_post_init__ changes {name}, but it runs again after every "
                    "change; convert the value in the method that uses it"
                )
        return self

    def _stored(self) -> dict[str, Any]:
        return {name: value for name, value in super()._stored().items() if name not in WORKING_STATE} | self._inputs

    def _fill(self, state: Mapping[str, Any], skipped: Collection[str] = ()) -> None:
        given = {**state.get("_inputs", {}), **state}
        inputs = {name: given.get(name, declared.default) for name, declared in self.parameters.items()}
        others = {name: value for name, value in state.items() if name not in inputs and name not in WORKING_STATE}
        super()._fill(others | {"_inputs": inputs}, skipped=inputs)

    def __repr__(self) -> str:
        def short(value: Any) -> str:
            if isinstance(value, np.ndarray):
                return f"<{'×'.join(map(str, value.shape))}>" if value.size > 6 else str(value.tolist())
            return f"<{len(value)}×{len(value)}>" if hasattr(value, "columns") else brief.repr(value)

        settings = "".join(f", {name}={short(value)}" for name, value in self._inputs.items())
        return f"{type(self).__name__}({len(self.market.assets)} assets{settings})"


# A class's own hooks for subclasses do not run for it. Its plain subclasses must notify too.
StochasticProcess.__init_subclass__()
super(StochasticProcess, StochasticProcess).__attrs_init_subclass__()
