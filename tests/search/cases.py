"""One engine on one drawn option, and everything that must be true of it."""

import contextlib
import functools
import itertools
import math
import re
import signal
import threading
import time
import warnings

import attrs
import numpy as np

import qbasket as qb
from qbasket.engines.catalogue import ENGINES
from tests.search.draws import Draw, log_uniform, pick
from tests.search.references import Reference, sources
from tests.support import was_clipped

# As a fraction of the gross amount.
ROUNDING = 1e-12
# Of processor time: for one call, and for a whole case before it is stopped.
MOST_SECONDS, DEADLINE = 15, 120
GREEKS = ("delta", "gamma", "vega", "correlation_sensitivity", "theta", "rho")
# The shares of cases that also check put-call parity, the advice in messages, and the Greeks.
PARITY_SHARE, ADVICE_SHARE, GREEK_SHARE = 0.15, 0.1, 0.01
#: The share of Black-Scholes options that a dear engine is tried on.
DEAR = {
    qb.FourierEngine: 0.2,
    qb.MonteCarloEngine: 0.4,
    qb.LowerBoundEngine: 0.5,
    qb.ArithmeticGeometricEngine: 0.5,
    qb.AutoEngine: 0.3,
}
#: Settings under which an engine soon shows whether it applies.
HASTY = {"MonteCarloEngine": {"paths": 32, "control": None}} | {
    name: {"tolerance": 0.5} for name in ("QuadratureEngine", "FourierEngine", "AutoEngine")
}
#: These may leave the no-arbitrage range, and then only where they claim no error estimate.
APPROXIMATIONS = (
    qb.ConditionalMomentEngine,
    qb.ArithmeticGeometricEngine,
    qb.HermiteEngine,
    qb.GaussHermiteEngine,
    qb.TaylorEngine,
    qb.JuEngine,
    qb.JohnsonEngine,
    qb.ShiftedLognormalEngine,
    qb.LevyEngine,
    qb.MilevskyPosnerEngine,
    qb.GeometricEngine,
    qb.BachelierEngine,
    qb.KirkEngine,
    qb.DengLiZhouEngine,
)
#: Approximations that treat a basket and its opposite alike, to within ASYMMETRY of the gross amount.
SYMMETRIC = (
    qb.HermiteEngine,
    qb.JuEngine,
    qb.JohnsonEngine,
    qb.ShiftedLognormalEngine,
    qb.LevyEngine,
    qb.MilevskyPosnerEngine,
    qb.GeometricEngine,
    qb.BachelierEngine,
)
ASYMMETRY = 1e-7


class FaultError(Exception):
    """A broken promise: its kind, and then the details."""


@attrs.define
class Outcome:
    seed: int
    engine: str
    process: str
    assets: int
    #: "priced", "warned", the class of one of our errors, or "FAULT" and its kind.
    verdict: str = ""
    detail: str = ""
    #: Whether the error estimate held, where a reference was sharp enough to tell.
    covered: bool | None = None
    #: Of processor time, in the slowest call and in the whole case with its references.
    seconds: float = 0.0
    total_seconds: float = 0.0
    #: Whether the engine's own price was outside the no-arbitrage range.
    clipped: bool = False


def settings(engine, draw, rng):
    """Any legal settings, but loose ones where tight ones would be dear."""
    legs, is_lognormal = len(draw.weights), type(draw.process) is qb.BlackScholesProcess
    if engine in (qb.QuadratureEngine, qb.AutoEngine, qb.FourierEngine):
        is_cheap = is_lognormal and engine is not qb.FourierEngine
        tightest = 3e-4 if not is_cheap else 1e-8 if legs <= 2 else 1e-5 if legs <= 4 else 5e-5
        return {"tolerance": float(log_uniform(rng, tightest, 30 * max(tightest, 1e-5)))}
    if engine is qb.MonteCarloEngine:
        return {
            "paths": 2 ** int(rng.integers(9, 13)),
            "seed": draw.seed + 2,
            "sequence": pick(rng, {"sobol": 2, "pseudo": 1}),
            "control": pick(rng, {"lower_bound": 3, "geometric": 1, "mean_value": 1, None: 1}),
            "conditional": bool(rng.random() < 0.3),
            "steps": pick(rng, {4: 3, 32: 1}),
        }
    choices = {
        qb.HermiteEngine: ("moments", {4: 2, 6: 1}),
        qb.GaussHermiteEngine: ("terms", {20: 3, 8: 1}),
        qb.TaylorEngine: ("order", {2: 3, 1: 1, 4: 1}),
        qb.LowerBoundEngine: ("direction", {"optimal": 2, "forward": 1, "weights": 1}),
    }
    return {choices[engine][0]: pick(rng, choices[engine][1])} if engine in choices else {}


@attrs.define(eq=False)
class Case:
    draw: Draw
    engine: qb.PricingEngine
    #: Uniform numbers that decide whether it is run, and which of the dearer checks it gets.
    lots: np.ndarray
    seconds: float = 0.0

    @classmethod
    def of(cls, seed, engine):
        draw, rng = _draw(seed), np.random.default_rng([seed, *engine.__name__.encode()])
        return cls(draw, engine(draw.process, **settings(engine, draw, rng)), rng.random(4))

    @property
    def is_chosen(self):
        engine = type(self.engine)
        if engine in (qb.HermiteEngine, qb.GaussHermiteEngine) and len(self.draw.weights) > 20:
            return self.lots[0] < 0.5
        if type(self.draw.process) is qb.BlackScholesProcess:
            return self.lots[0] < DEAR.get(engine, 1)
        return self.lots[0] < (0.5 if engine in (*DEAR, qb.QuadratureEngine) else 1)

    def run(self):
        start, names = time.process_time(), (type(self.engine).__name__, type(self.draw.process).__name__)
        outcome, self.seconds = Outcome(self.draw.seed, *names, len(self.draw.weights)), 0.0
        with warnings.catch_warnings(), _deadline(DEADLINE):
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", qb.QBasketWarning)
            try:
                self._check(outcome)
            except FaultError as fault:
                outcome.verdict, outcome.detail = f"FAULT {fault.args[0]}", fault.args[1]
            except Exception as error:
                outcome.verdict, outcome.detail = f"FAULT {type(error).__name__}", _where(error)
        outcome.seconds, outcome.total_seconds = self.seconds, time.process_time() - start
        return outcome

    def _timed(self, call):
        start = time.process_time()
        try:
            return call()
        finally:
            self.seconds = max(self.seconds, time.process_time() - start)

    def _check(self, outcome):
        option = self.draw.option(self.engine)
        try:
            result = self._timed(option.result)
        except qb.QBasketError as error:
            outcome.verdict, outcome.detail = type(error).__name__, str(error)
            self._check_advice([str(error)])
            return
        outcome.verdict = "warned" if result.warnings else "priced"
        outcome.clipped = was_clipped(result)
        self._check_clipping(result)
        self._check_range(result)
        self._check_advice(result.warnings)
        if result.lower_bound is None or result.lower_bound != result.upper_bound or result.error_estimate is None:
            self._check_against_reference(result, outcome)
        if self.lots[1] < PARITY_SHARE:
            self._check_parity(result)
            self._check_opposite(result)
        if self.lots[2] < GREEK_SHARE and len(self.draw.weights) <= 4:
            self._check_greeks(option)

    def _check_clipping(self, result):
        is_rough = isinstance(self.engine, APPROXIMATIONS)
        if isinstance(self.engine, qb.MonteCarloEngine):  # it is not exact where it cannot sample a tail
            is_rough = any("too heavy a tail" in warning for warning in result.warnings)
        if was_clipped(result) and not (is_rough and result.error_estimate is None):
            raise FaultError("clipped", f"to {result.value}, of {self.draw.gross:.2g}")

    def _check_range(self, result):
        draw, sign = self.draw, 1 if self.draw.kind == "call" else -1
        shifted = draw.amounts * getattr(draw.process, "shifts", 0) / draw.spots
        terms = sign * draw.discount * np.append(draw.amounts - shifted, shifted.sum() - draw.strike)
        ceiling = math.inf if draw.process.additive else np.maximum(terms, 0).sum()
        floor, slack = max(terms.sum(), 0), ROUNDING * draw.gross
        if not (math.isfinite(result.value) and max(floor - slack, 0) <= result.value <= ceiling + slack):
            raise FaultError("range", f"{result.value} is not in [{floor}, {ceiling}]")
        if result.error_estimate is not None and not 0 <= result.error_estimate < math.inf:
            raise FaultError("range", f"the error estimate is {result.error_estimate}")

    def _check_against_reference(self, result, outcome):
        if (result.error_estimate, result.lower_bound, result.upper_bound) == (None, None, None):
            return
        for source in sources(self.draw, result.engine):
            value, error = _reference(self.draw, source)
            slack, found = error + ROUNDING * self.draw.gross, f"{source.__name__} gives {value} ± {error:.2g}"
            lower, upper = result.lower_bound or 0, math.inf if result.upper_bound is None else result.upper_bound
            # The reference's own error holds only 99 times in 100.
            if not lower - slack - 2 * error <= value <= upper + slack + 2 * error:
                raise FaultError("bounds", f"[{lower}, {upper}], but {found}")
            if result.error_estimate is None:
                continue
            if abs(result.value - value) > result.error_estimate + slack:
                outcome.covered = False
                outcome.detail = f"{result.value} ± {result.error_estimate:.2g}, but {found}, of {self.draw.gross:.2g}"
            elif error <= result.error_estimate / 2:
                outcome.covered = True

    def _check_parity(self, result):
        draw, is_call = self.draw, self.draw.kind == "call"
        with contextlib.suppress(qb.QBasketError):
            other = self._timed(draw.option(self.engine, "put" if is_call else "call").result)
            gap = (result.value - other.value) * (1 if is_call else -1) - draw.forward
            allowed = ROUNDING * draw.gross
            if result.standard_error is not None:  # a put is simulated as itself
                if result.warnings or other.warnings or result.error_estimate is None:
                    return
                allowed += 3 * (result.error_estimate + other.error_estimate)
            if abs(gap) > allowed:
                raise FaultError("parity", f"off by {gap:.3g}, of {draw.gross:.2g}")

    def _check_opposite(self, result):
        """Most puts are derived from their calls. The same payoff on the opposite basket is priced afresh."""
        draw = self.draw
        opposite = attrs.evolve(draw, weights=-draw.weights, amounts=-draw.amounts, strike=-draw.strike)
        with contextlib.suppress(qb.QBasketError):
            other = self._timed(opposite.option(self.engine, "put" if draw.kind == "call" else "call").result)
            self._check_clipping(other)
            if None not in (result.error_estimate, other.error_estimate) and not (result.warnings or other.warnings):
                allowed = ROUNDING * draw.gross + 3 * (result.error_estimate + other.error_estimate)
            elif isinstance(self.engine, SYMMETRIC):
                allowed = ASYMMETRY * draw.gross
            else:
                return
            if abs(gap := result.value - other.value) > allowed:
                raise FaultError("parity", f"the opposite basket is off by {gap:.3g}, of {draw.gross:.2g}")

    def _check_greeks(self, option):
        for name in GREEKS:
            with contextlib.suppress(qb.QBasketError):
                if np.isnan(np.asarray(self._timed(getattr(option, name)))).any():
                    raise FaultError("Greek", f"{name} is NaN")

    def _check_advice(self, messages):
        for message in messages if self.lots[3] < ADVICE_SHARE else ():
            for name in re.findall(r"\b(?:use|or|with|but) (\w+Engine)", message):
                if not _applies(self.draw, name):
                    raise FaultError("advice", f"{name} does not apply: {message}")


_draw = functools.lru_cache(maxsize=1)(Draw.of)


@functools.lru_cache(maxsize=8)
def _reference(draw, source):
    try:
        return source(draw)
    except qb.QBasketError:
        return Reference(0.0, math.inf)


@functools.lru_cache(maxsize=8)
def _applies(draw, name):
    try:
        draw.option(getattr(qb, name)(draw.process, **HASTY.get(name, {}))).result()
    except qb.QBasketError as error:
        return not isinstance(error, qb.NotApplicableError)
    return True


@contextlib.contextmanager
def _deadline(seconds):
    """Stop a case that would hold up the whole run, where the system has a timer whose signal reaches this thread."""

    def stop(number, frame):
        raise FaultError("slow", f"stopped after {seconds} s, in {frame.f_code.co_name}")

    if not hasattr(signal, "setitimer") or threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds, seconds)  # it repeats, in case something swallows the first error
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


def _where(error):
    trace, place = error.__traceback__, ""
    while trace:
        if (module := trace.tb_frame.f_globals.get("__name__", "")).startswith(("qbasket", "tests")):
            place = f"{module}:{trace.tb_lineno}"
        trace = trace.tb_next
    return f"{place} {error}"


def search(count, first_seed):
    """The outcomes of `count` cases, on the options of successive seeds."""
    cases = (Case.of(seed, engine) for seed in itertools.count(first_seed) for engine in ENGINES)
    for case in itertools.islice((case for case in cases if case.is_chosen), count):
        outcome = case.run()
        is_slow = outcome.seconds > MOST_SECONDS and not outcome.verdict.startswith("FAULT")
        if is_slow and (outcome := case.run()).seconds > MOST_SECONDS:  # the first run may have compiled
            outcome.verdict, outcome.detail = "FAULT slow", f"{outcome.seconds:.0f} s"
        yield outcome
