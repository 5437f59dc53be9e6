"""The search for the half-space on which a basket less its strike is worth most, under any transform."""

import functools

import attrs
import numpy as np

from qbasket.numerics.arrays import Complexes, Floats
from qbasket.numerics.fourier.leg_tilts import weighted_slopes
from qbasket.numerics.half_spaces.climb import LEAST_GAIN, MOST_STEPS
from qbasket.processes.laws.base import Law
from qbasket.techniques.bounds.projection import ExponentialSum, Projection

# A gradient below this fraction of the gross amount is rounding.
FLAT = 1e-10
MOST_BLURRED_STEPS = 10
# From a bare characteristic function, a gradient costs two inversions a leg.
MOST_DIFFERENCED_LEGS = 10
# What a climb may spend, in points of a transform whose cost is 1; and the fewest steps that make one worthwhile.
BUDGET, FEWEST_STEPS = 2**22, 3
# A step's cost for each entry of a profile's table, where a law knows its parts.
STEP_COST_BY_PARTS = 0.5
RETILTS = 3
# As a fraction of the largest: a node's weight in a gradient that is far below the error of differences.
SLIGHT_WEIGHT = 1e-11


def optimal_projection(terms: ExponentialSum, weights: Floats) -> tuple[Projection, bool]:
    """The best half-space found from the weights and the amounts, and whether it is a stationary point."""
    amounts = terms.amounts[:-1]
    forwards = amounts / weights
    best = Projection.best(terms, amounts)
    if np.ptp(forwards) > 1e-14 * forwards.max():
        best = max(best, Projection.best(terms, weights, like=best), key=_assured)
    if len(amounts) == 1:
        return best, True
    if np.isinf(best.threshold):
        # There is no slope to climb. The exercise set may still be reached by the long or the short legs alone.
        largest = np.eye(1, len(amounts), int(np.abs(amounts).argmax()))[0] * amounts
        sides = [side for side in (np.maximum(amounts, 0), np.minimum(amounts, 0), largest) if side.any()]
        best = max([best, *(Projection.best(terms, side) for side in sides)], key=_assured)
    if (steps := _affordable_steps(terms, best)) < FEWEST_STEPS:
        return _retilt(terms, best), False
    return _Climb(terms).run(best, steps)


def direction_gradient(terms: ExponentialSum, at: Projection) -> Floats:
    """The gradient of a best cut's value in its direction."""
    if at.profile is None or np.isinf(at.threshold):
        return np.zeros(len(at.direction))
    return _Climb(terms).slopes(at)[0]


def _affordable_steps(terms: ExponentialSum, start: Projection) -> int:
    law, profile, legs = terms.law, start.profile, len(start.direction)
    if law.covariance is None and legs > MOST_DIFFERENCED_LEGS:
        return 0
    if profile is None:
        return MOST_STEPS
    most = MOST_BLURRED_STEPS if profile.blur else MOST_STEPS
    cost = STEP_COST_BY_PARTS if law.has_quick_tilts else (2 * legs + 1) * law.transform_cost
    return min(int(BUDGET / (profile.table.size * cost)), most)


def _raw_gradient(law: Law, at: Projection, weights: Complexes) -> Floats:
    """The value's gradient in the direction at a fixed threshold, from each node's and term's share of its decline."""
    assert at.profile is not None
    direction, z = at.direction, at.profile.nodes[:, None] * at.direction
    if law.has_quick_tilts or at.profile.blur or len(direction) == 1:
        return np.asarray(np.nansum(law.tilted_gradient(z, weights).real, axis=0))
    sizes = np.abs(np.ascontiguousarray(weights).view(float)).ravel()
    count = np.flatnonzero(sizes >= SLIGHT_WEIGHT * sizes.max())[-1] // (2 * weights.shape[1]) + 1
    # To lengthen the direction is to lower the threshold, which gives one entry without differences.
    known = np.arange(len(direction)) == np.abs(direction).argmax()
    slopes = weighted_slopes(law.tilted_log_mgf, z[:count], weights[:count], np.eye(len(direction))[~known])
    gradient = np.zeros(len(direction))
    gradient[~known] = np.nansum(slopes.real, axis=0)
    gradient[known] = (at.threshold * weights.real.sum() - gradient @ direction) / direction[known]
    return gradient


def _assured(projection: Projection) -> float:
    return projection.cut.assured


def _retilt(terms: ExponentialSum, best: Projection) -> Projection:
    """Turn to the basket's own gradient on the edge of the set. Under a Gaussian law this leads to the optimum."""
    latest = best
    for _ in range(RETILTS):
        if latest.profile is None or np.isinf(latest.threshold):
            break
        latest = Projection.best(terms, (terms.amounts * latest.profile.densities(latest.cut.threshold))[:-1])
        best = max(best, latest, key=_assured)
    return best


@attrs.frozen(eq=False)
class _Climb:
    """Gradient ascent in the metric of the returns' covariance, with Barzilai and Borwein's step lengths."""

    terms: ExponentialSum

    def run(self, here: Projection, most_steps: int) -> tuple[Projection, bool]:
        if here.profile is None or np.isinf(here.threshold):
            return here, True
        least_gain = LEAST_GAIN * np.abs(self.terms.amounts).sum()
        blurred = here.profile.blur > 0
        start, (gradient, ascent) = here, self.slopes(here)
        # Newton's step, if the edge of the exercise set were flat.
        length = 1 / max(here.profile.decline(here.cut.threshold)[1], least_gain)
        for _ in range(most_steps):
            steepness = float(gradient @ ascent)
            if not length * steepness > least_gain:
                return max(here, start, key=_assured), True
            length = min(length, 0.5 / steepness**0.5)
            trial = Projection.best(self.terms, here.direction + length * ascent, like=here)
            # Near the top a gain is below the inversion's error, while the gradient still points the way.
            noise = least_gain + (0 if blurred else here.cut.error)
            if np.isinf(trial.threshold) or trial.cut.assured < here.cut.assured - noise:
                length /= 4
                continue
            new_gradient, new_ascent = self.slopes(trial)
            change = gradient - new_gradient
            along, across = length * float(ascent @ change), float((ascent - new_ascent) @ change)
            length = along / across if along > 0 and across > 0 else 2 * length
            here, gradient, ascent = trial, new_gradient, new_ascent
        return max(here, start, key=_assured), False

    def slopes(self, at: Projection) -> tuple[Floats, Floats]:
        """The value's gradient in the direction, and that gradient divided by the covariance."""
        profile, direction, x = at.profile, at.direction, at.cut.threshold
        assert profile is not None
        weights = profile.table * profile.amounts * profile.waves(x)[:, None]
        with np.errstate(all="ignore"):
            gradient = _raw_gradient(self.terms.law, at, weights)
        if np.abs(gradient).sum() * np.abs(direction).sum() < FLAT * np.abs(profile.amounts).sum():
            return np.zeros(len(direction)), np.zeros(len(direction))  # as for like assets: the metric is not needed
        covariance, inverse, means = self._moments
        gradient -= means * weights.real.sum()
        gradient -= (gradient @ direction) * (covariance @ direction)
        return gradient, inverse @ gradient

    @functools.cached_property
    def _moments(self) -> tuple[Floats, Floats, Floats]:
        """The returns' covariance, its pseudo-inverse and their means, from the transform's slopes near 0."""
        legs, step = len(self.terms.amounts) - 1, 1e-2
        untilted = np.zeros((legs + 1, legs + 1))
        untilted[:, -1] = 1
        slopes = self.terms.law.tilted_gradient(1j * step * np.eye(legs + 1, legs), untilted)
        covariance = (slopes[:-1].imag + slopes[:-1].imag.T) / (2 * step)
        variances, axes = np.linalg.eigh(covariance)
        kept = variances > 1e-8 * variances.max()
        return covariance, axes[:, kept] / variances[kept] @ axes[:, kept].T, slopes[-1].real
