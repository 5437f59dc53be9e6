"""A payoff seen along one direction of the returns: in closed form, or by one Fourier inversion."""

import math
from typing import Self

import attrs
import numpy as np

from qbasket.errors import ConvergenceError
from qbasket.numerics.arrays import Complexes, Floats, Numbers
from qbasket.numerics.fourier.profiles import DAMPING, LARGEST_LOG_MOMENT, REACH, Cut, FourierProfile
from qbasket.numerics.half_spaces.climb import LEAST_DEVIATION
from qbasket.pricing.remedies import use_simulation
from qbasket.processes.laws.base import Law

MOST_NODES = 2**14
# In deviations. By Chebyshev's inequality, what lies beyond is lost in rounding.
FARTHEST = 1e10


@attrs.frozen(eq=False)
class ExponentialSum:
    """The sum ``Σ amountⱼ exp(powersⱼ·Y) / E[exp(powersⱼ·Y)]``."""

    law: Law
    amounts: Floats
    #: ``(terms, legs)``. None stands for each leg in turn and then a constant, which laws have faster ways for.
    powers: Floats | None = None
    #: ``log E[exp(powersⱼ·Y)]``.
    log_means: Floats | float = 0.0

    def log_mgfs(self, z: Numbers) -> Numbers:
        """``log E[exp(z·Y)]`` under each term's measure, from ``(nodes, legs)`` to ``(nodes, terms)``."""
        if self.powers is None:
            return self.law.tilted_log_mgf(z)
        return np.asarray(self.law.log_mgf(z[:, None] + self.powers) - self.log_means)

    def moments_exist(self, z: Floats) -> bool:
        """Whether `log_mgfs` exists at each real point, ``(nodes, legs)``."""
        powers = np.eye(z.shape[1] + 1, z.shape[1]) if self.powers is None else self.powers
        return bool(self.law.moments_exist(z[:, None] + powers).all())


@attrs.frozen(eq=False)
class Projection:
    """A sum of terms on the set ``direction·Y > mean + cut.threshold``."""

    #: Scaled so that ``direction·Y`` has variance 1, unless it is constant.
    direction: Floats
    mean: float
    #: None if ``direction·Y`` is constant.
    profile: FourierProfile | None
    cut: Cut

    @classmethod
    def best(cls, terms: ExponentialSum, direction: Floats, like: Self | None = None) -> Self:
        """At the threshold that gives the most. A `like` projection tells how many nodes to start with."""
        direction = direction / (np.abs(direction).sum() or 1.0)
        mean, deviation = _mean_and_deviation(terms.law, direction)
        if deviation < LEAST_DEVIATION:
            return cls(direction, mean, None, Cut.trivial(terms.amounts, terms.amounts.sum() > 0))
        direction, mean = direction / deviation, mean / deviation
        profile = _profile(terms, direction, mean, DAMPING, like.profile if like else None)
        return cls(direction, mean, profile, profile.best_cut())

    @property
    def threshold(self) -> float:
        """On ``direction·Y`` itself."""
        return self.mean + self.cut.threshold


def cut_at(terms: ExponentialSum, direction: Floats, threshold: float) -> Cut:
    """The sum on the set ``direction·Y > threshold``."""
    if math.isinf(threshold):
        return Cut.trivial(terms.amounts, threshold < 0)
    size = float(np.abs(direction).sum())
    mean, deviation = _mean_and_deviation(terms.law, direction)
    if deviation < LEAST_DEVIATION * size:
        return Cut.trivial(terms.amounts, mean > threshold, deviation * float(np.abs(terms.amounts).sum()))
    x = (threshold - mean) / deviation
    if abs(x) > FARTHEST:
        return Cut.trivial(terms.amounts, x < 0)
    if terms.law.is_gaussian:
        assert terms.law.covariance is not None
        loadings = terms.law.covariance @ direction / deviation
        return Cut.normal(terms.amounts, np.append(loadings, 0) if terms.powers is None else terms.powers @ loadings, x)
    # Errors grow like exp(-2 x damping), so a threshold far to the left needs less damping.
    return _profile(terms, direction / deviation, mean / deviation, min(DAMPING, 2 / max(-x, 1))).cut(x)


def _mean_and_deviation(law: Law, direction: Floats) -> tuple[float, float]:
    if law.is_gaussian:
        assert law.covariance is not None
        variance = float(direction @ law.covariance @ direction)
        return -float(direction @ law.covariance.diagonal()) / 2, math.sqrt(max(variance, 0))
    for scale in (0.1, 10.0, 1000.0):
        u = scale / (float(np.abs(direction).sum()) or 1.0)
        log_value = complex(law.log_mgf(1j * u * direction[None])[0])
        if not math.isfinite(abs(log_value)):
            raise _not_finite(law)
        if log_value.real < -1e-7:
            break
    return log_value.imag / u, math.sqrt(max(-2 * log_value.real, 0)) / u


def _profile(
    terms: ExponentialSum, direction: Floats, mean: float, damping: float, like: FourierProfile | None = None
) -> FourierProfile:
    """Of ``direction·Y − mean``, which has variance 1."""
    law, covariance = terms.law, terms.law.covariance
    if covariance is None:
        reach, most_nodes = (
            REACH,
            max(int(2**22 / (len(terms.amounts) * max(len(direction), 4 * law.transform_cost))), 512),
        )
    else:
        loadings = covariance @ direction
        # The transform of jumps can die away and come back. Only the Gaussian part keeps it down for good.
        reach = REACH / math.sqrt(max(float(direction @ loadings), 1e-30))
        most_nodes = max(2**20 // len(direction), 1024)

    def log_mgfs(s: Complexes) -> Complexes:
        return np.asarray(terms.log_mgfs(s[:, None] * direction) - mean * s[:, None])

    with np.errstate(all="ignore"):
        damping = _damping(terms, direction, mean, damping)
        hint = len(like.nodes) if like and not like.blur and like.nodes[0] == damping else 0
        profile = FourierProfile.of(terms.amounts, log_mgfs, damping, reach, min(most_nodes, MOST_NODES), hint)
    if not (np.isfinite(profile.total).all() and math.isfinite(profile.alias_error)):
        raise _not_finite(law)
    return profile


def _damping(terms: ExponentialSum, direction: Floats, mean: float, damping: float) -> float:
    def is_mild(part: ExponentialSum, *powers: float) -> bool:
        column = np.array(powers)[:, None]
        z = column * direction
        return part.moments_exist(z) and bool((part.log_mgfs(z).real - column * mean).max() <= LARGEST_LOG_MOMENT)

    # As a rule both tails pass at once. A basket's last term is the constant.
    if terms.powers is None and is_mild(terms, -2 * damping, 2 * damping):
        return damping
    # A heavy lower tail puts thresholds far to the left. Its moments need not exist, so this search may give up.
    constant = ExponentialSum(terms.law, np.ones(1), np.zeros((1, len(direction))))
    for _ in range(4):
        if is_mild(constant, -2 * damping):
            break
        damping /= 2
    for _ in range(30):
        if is_mild(terms, 2 * damping):
            return damping
        damping /= 2
    raise ConvergenceError(
        f"a Fourier inversion needs moments of {', '.join(terms.law.names[:6])} a little beyond the forwards, "
        f"and the process has none; {use_simulation(terms.law)}"
    )


def _not_finite(law: Law) -> ConvergenceError:
    return ConvergenceError(
        f"the characteristic function at {law.time:g} years is not finite inside its moment domain; "
        "qbasket.testing.check_process finds such faults"
    )
