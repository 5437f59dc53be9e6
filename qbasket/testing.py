"""Checks for the author of a process."""

from collections.abc import Callable, Iterable, Iterator
from typing import cast

import attrs
import numpy as np

from qbasket.capabilities import has
from qbasket.checks import brief, number, whole_number
from qbasket.errors import InputError, QBasketError
from qbasket.numerics.arrays import Complexes, Floats, Numbers
from qbasket.numerics.fourier.domain import looks_like_moments
from qbasket.processes.base import StochasticProcess
from qbasket.processes.stepped import SteppedProcess

__all__ = ["ProcessCheckError", "check_process"]

ROUNDING = 1e-7
# One comparison in 500 million is this many standard errors out by chance.
STANDARD_ERRORS = 6.0
# Draws that a rare event may lack or have in excess, without its sample's standard error showing it.
STRAY_DRAWS = 20
MIXED_DIRECTIONS = 6
# How near to the formula's own edge a stated domain must end.
EDGE_MARGIN = 0.02


class ProcessCheckError(QBasketError, AssertionError):
    """A process's methods disagree. `findings` has a sentence for each fault."""

    def __init__(self, name: str, findings: Iterable[str]) -> None:
        self.findings = tuple(findings)
        super().__init__(name, self.findings)

    def __str__(self) -> str:
        return "\n- ".join([f"{self.args[0]} fails its check:", *self.findings])


def check_process(process: StochasticProcess, t: float = 1.0, *, paths: int = 2**16, seed: int = 0) -> None:
    """Check that a process's characteristic function is one, and that its domain and samplers agree with it.

    Args:
        process: The process, with the parameters to try.
        t: The horizon, in years. Try a long one too: that is where logarithms leave their branch.
        paths: The draws to take from each sampler. The default notices a vol that is wrong by 4% of itself.
        seed: One seed gives one verdict.

    Raises:
        ProcessCheckError: With every finding. It is an `AssertionError` and a `QBasketError`.
    """
    if not isinstance(process, StochasticProcess):
        raise InputError(f"process must be an instance of a StochasticProcess, not {brief.repr(process)}")
    if number(t, "t", 0) == 0:
        raise InputError("t must be positive, not 0: nothing has moved yet")
    paths, rng = whole_number(paths, "paths", 1000), np.random.default_rng(whole_number(seed, "seed", 0))
    subject = _Subject(process.snapshot(), float(t))
    subject.process.require_sound(np.arange(subject.size))
    with np.errstate(all="ignore"):
        findings = list(_check_form(subject))
        if not findings:  # the other checks would only trip over the same fault
            directions = _directions(subject, rng)
            findings += _check_transform(subject, directions, rng)
            findings += _check_forwards(subject)
            findings += _check_domain(subject, directions)
            findings += _check_continuity(subject, directions)
            findings += _check_samplers(subject, directions, paths, rng)
    if findings:
        raise ProcessCheckError(type(process).__name__, findings)


@attrs.frozen
class _Subject:
    """A process at one horizon."""

    process: StochasticProcess
    t: float

    @property
    def size(self) -> int:
        return len(self.process.market.assets)

    def log_transform(self, u: Numbers) -> Complexes:
        return np.asarray(self.process.log_characteristic_function(u.astype(complex), self.t), dtype=complex)

    def log_mgf(self, z: Numbers) -> Complexes:
        return self.log_transform(-1j * z)

    def states(self, powers: Floats) -> bool:
        return bool(np.all(self.process.moments_exist(powers[None], self.t)))

    def shows(self, powers: Floats) -> bool:
        return bool(looks_like_moments(self.log_mgf, powers))


def _show(point: Numbers) -> str:
    return np.array2string(point, precision=4, separator=", ", threshold=8, max_line_width=200)


def _check_form(subject: _Subject) -> Iterator[str]:
    hooks = {"log_characteristic_function": complex, "moments_exist": float}
    for hook, dtype in hooks.items():
        for shape in [(subject.size + 1,), (2, subject.size + 2), ()]:
            argument: Numbers = np.zeros((*shape, subject.size), dtype)
            try:
                given = np.shape(getattr(subject.process, hook)(argument, subject.t))
            except (NotImplementedError, ValueError, IndexError, TypeError) as error:
                yield f"{hook} fails for an argument of shape {argument.shape}: {error}"
                return
            if given != shape:
                yield f"{hook} must return shape {shape} for an argument of shape {argument.shape}, not {given}"
                return
    if not abs(value := subject.log_transform(np.zeros(subject.size))) <= ROUNDING:
        yield f"log_characteristic_function must be 0 at u = 0, not {value:.6g}; does it return the logarithm?"


def _directions(subject: _Subject, rng: np.random.Generator) -> Floats:
    """Each asset's axis and some mixtures of them, each about one over a standard deviation long."""
    ladder = np.geomspace(1e-6, 1e4, 81)

    def scaled(direction: Floats) -> Floats:
        decay = np.abs(np.nan_to_num(subject.log_transform(np.outer(ladder, direction)).real))
        # Under jumps alone the modulus levels off, perhaps before it has fallen far.
        enough = min(0.5, decay.max() / 2)
        return np.asarray(direction * (ladder[np.argmax(decay >= enough)] if enough > ROUNDING else 1.0))

    axes = np.array([scaled(axis) for axis in np.eye(subject.size)])
    mixtures = rng.standard_normal((MIXED_DIRECTIONS, subject.size)) @ axes
    return np.vstack([axes, *map(scaled, mixtures)])


def _check_transform(subject: _Subject, directions: Floats, rng: np.random.Generator) -> Iterator[str]:
    u = np.multiply.outer(np.geomspace(0.1, 30, 12), directions).reshape(-1, subject.size)
    values, mirrored = np.exp(subject.log_transform(u)), np.exp(subject.log_transform(-u))
    faults = {
        "is not finite": ~np.isfinite(values),
        "has a modulus above 1": np.abs(values) > 1 + ROUNDING,
        "is not the conjugate of its value at -u": np.abs(values - mirrored.conj()) > ROUNDING,
    }
    for fault, where in faults.items():
        for index in np.flatnonzero(where)[:1]:
            yield f"the characteristic function {fault} at u = {_show(u[index])}"
    if any(where.any() for where in faults.values()):
        return
    # Bochner's theorem: the matrix of φ(uᵢ - uⱼ) is positive semi-definite.
    for direction in directions:
        u = np.outer(rng.uniform(-4, 4, 16), direction)
        matrix = np.exp(subject.log_transform(u[:, None] - u))
        if not np.isfinite(matrix).all() or np.linalg.eigvalsh(matrix)[0] < -len(u) * ROUNDING:
            yield f"the characteristic function is that of no distribution along u = {_show(direction)}"
            return


def _check_forwards(subject: _Subject) -> Iterator[str]:
    if not subject.process.additive:
        for name, unit in zip(subject.process.market.assets, np.eye(subject.size), strict=True):
            if not (subject.states(unit) and subject.shows(unit)):
                yield f"{name!r} has no finite forward at {subject.t:g} years: E[exp(X)] must exist"


def _check_domain(subject: _Subject, directions: Floats) -> Iterator[str]:
    if not subject.states(np.zeros(subject.size)):
        yield "moments_exist is false at 0, where the moment is 1"
        return
    too_wide, too_narrow = [], []
    for direction in np.vstack([directions, -directions]):
        reach, ends = _stated_reach(subject, direction)
        inside, outside = (reach * (1 + side * EDGE_MARGIN) * direction for side in (-1, 1))
        if not subject.shows(inside):
            too_wide.append(inside)
        elif ends and reach and subject.shows(outside):
            too_narrow.append(outside)
    for powers in too_wide[:1]:
        yield f"moments_exist is true at {_show(powers)}, but on the way the formula stops being finite, real or convex"
    for powers in too_narrow[:1]:
        yield f"moments_exist is false at {_show(powers)}, but the formula is still that of a moment there"


def _stated_reach(subject: _Subject, direction: Floats) -> tuple[float, bool]:
    """The multiple of `direction` up to which moments are said to exist, and whether they are said to end there."""
    inside = 0.0
    for outside in np.geomspace(2.0**-6, 2.0**6, 25):
        if not subject.states(outside * direction):
            for _ in range(12):
                middle = (inside + outside) / 2
                inside, outside = (middle, outside) if subject.states(middle * direction) else (inside, middle)
            return inside, True
        inside = outside
        if subject.log_mgf(inside * direction).real > 1e4:  # further out, an overflow would look like a pole
            while np.isinf(subject.log_mgf(inside * direction).real):
                inside /= 2
            break
    return inside, False


def _check_continuity(subject: _Subject, directions: Floats) -> Iterator[str]:
    """Follow the lines that Fourier engines integrate along: real ``u``, and ``u`` shifted within the domain."""
    shifts = [np.zeros(subject.size), directions[0] / 2, directions[-1] / 2, -directions[-1] / 2]
    for shift in (shift for shift in shifts if subject.states(shift) and subject.shows(shift)):
        for direction in directions:
            if (u := _find_jump(subject, shift, direction)) is not None:
                yield (
                    f"the characteristic function jumps near u = {_show(u)}; "
                    "a complex logarithm, root or power has left its continuous branch"
                )
                return


def _find_jump(subject: _Subject, shift: Floats, direction: Floats) -> Complexes | None:
    """Close in on the sharpest bend. A jump keeps its size there, while other changes shrink."""
    low, high, level = 0.0, 16.0, subject.log_mgf(shift).real
    for _ in range(4):
        lengths = np.linspace(low, high, 257)
        u = np.outer(lengths, direction) - 1j * shift
        logs = subject.log_transform(u) - level
        # The exponential forgets a whole turn, which does no harm.
        bends = np.abs(np.exp(np.diff(logs, 2)) - 1)
        sharpest = np.argmax(np.where(logs.real[1:-1] > -25, np.nan_to_num(bends), 0))
        low, high = lengths[sharpest], lengths[sharpest + 2]
    values = np.exp(logs)
    changes = np.abs(np.diff(values))
    return u[sharpest] if changes.max() > 100 * np.median(changes) + ROUNDING * np.abs(values).max() else None


def _check_samplers(subject: _Subject, directions: Floats, paths: int, rng: np.random.Generator) -> Iterator[str]:
    process, t = subject.process, subject.t
    samplers: dict[str, Callable[[int, np.random.Generator], Floats]] = {
        "sample": lambda size, rng: process.sample(t, size, rng),
        "sample_from_uniforms": lambda size, rng: process.sample_from_uniforms(
            t, rng.uniform(2.0**-53, 1, (size, process.uniforms_per_path()))
        ),
        "step": lambda size, rng: SteppedProcess.sample(cast(SteppedProcess, process), t, size, rng),
    }
    for hook, sampler in samplers.items():
        if not has(process, hook):
            continue
        try:
            draws = np.asarray(sampler(paths, rng))
        except NotImplementedError as error:
            yield f"{hook} cannot be used: {error}"
            continue
        if draws.shape != (paths, subject.size):
            yield f"{hook} must give draws of shape {(paths, subject.size)}, not {draws.shape}"
        elif not np.isfinite(draws).all():
            yield f"{hook} gives draws that are not finite"
        else:
            first, again = (sampler(64, np.random.default_rng(0)) for _ in range(2))
            if not np.array_equal(first, again):
                yield f"{hook} gives other draws from the same random numbers; use only those that it is given"
            yield from _compare_draws(subject, hook, draws, directions)


def _compare_draws(subject: _Subject, hook: str, draws: Floats, directions: Floats) -> Iterator[str]:
    """Compare means of ``exp(i u·X)``, which are bounded, so that heavy tails raise no false alarm."""
    for u in np.multiply.outer([1.0, 0.3, 2.0], directions).reshape(-1, subject.size):
        exact = subject.log_transform(u)
        angles = draws @ u - exact.imag  # turned so that the mean is real
        gaps = [np.cos(angles) - np.exp(exact.real), np.sin(angles)]
        allowed = [STANDARD_ERRORS * gap.std() / np.sqrt(len(gap)) + STRAY_DRAWS / len(gap) for gap in gaps]
        for gap, limit, fault in zip(gaps, allowed, ["spread or shape", "drift or skew"], strict=True):
            if abs(gap.mean()) > limit:
                yield (
                    f"{hook} disagrees with the characteristic function in its {fault}: at u = {_show(u)} the draws "
                    f"give {np.exp(1j * draws @ u).mean():.4f}, and the formula {np.exp(exact):.4f}"
                )
                return
