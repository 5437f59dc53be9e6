"""Least squares from several starts, within bounds and joint conditions."""

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from qbasket.numerics.arrays import Bools, Floats

#: The errors at a point, as fractions of the prices' size; None where the point breaks a joint condition.
Residuals = Callable[[Floats], Floats | None]

# The starts after the caller's own, the draws that each is chosen from, and a large entry over a typical one.
STARTS, DRAWS, LARGE = 5, 10, 10
# The steps in a round, and the most rounds for each start and then for the best.
ROUND_STEPS, TRIAL_ROUNDS, MOST_ROUNDS = 25, 4, 16
# A start is given up once a round gains less than this fraction, or leaves this many times the best error.
TRIAL_GAIN, HOPELESS = 0.2, 10
#: The stages that `search` yields.
STAGES = STARTS + MOST_ROUNDS + 1
# A root mean square that no other start is tried after, and one that no more rounds are spent on.
CLOSE, EXACT = 2e-7, 1e-9
# A round or a later start has gained nothing unless the error falls by this fraction.
GAIN = 1e-3
# In units of an entry's scale: the step of a difference, and the distance that counts as beside a limit.
STEP, BESIDE = 1e-6, 1e-3
# The solver's own tests assume residuals of about 1.
BASIS_POINTS = 1e4
NO_SLOPE = "the prices do not respond to the parameters where it stopped"
OUT_OF_STEPS = "it was still improving when its steps ran out"


@attrs.frozen(eq=False)
class Solution:
    """Where a search has got to."""

    point: Floats
    #: The root mean square of the residuals.
    error: float
    #: The entries on a bound, or against a joint condition.
    limited: Bools
    #: Why this is not known to be a minimum, if it is not.
    trouble: str | None


@attrs.frozen(eq=False)
class Problem:
    """Residuals to make small, the bounds of each entry, and a likely size for it."""

    residuals: Residuals
    lower: Floats
    upper: Floats
    typical: Floats

    def search(self, start: Floats) -> Iterator[Solution]:
        """The best solution after each of the `STAGES`. The last is the answer."""
        best, others = self._descend(start, np.inf), self._other_starts(start)
        for _ in range(STARTS):
            yield best
            if best.error > CLOSE and (other := next(others, None)) is not None:
                rival = self._descend(other, best.error)
                best = rival if rival.error < best.error * (1 - GAIN) else best
        best = attrs.evolve(best, trouble=OUT_OF_STEPS)
        for _ in range(MOST_ROUNDS):
            yield best
            if best.error > EXACT and best.trouble == OUT_OF_STEPS:
                best = self._continue(best)
        yield self._finish(best)

    def _descend(self, start: Floats, to_beat: float) -> Solution:
        """Rounds for as long as they pay. The way to the best minimum is often the slowest."""
        solution = self._round(start)
        for _ in range(TRIAL_ROUNDS - 1):
            if solution.trouble != OUT_OF_STEPS or not CLOSE < solution.error < HOPELESS * to_beat:
                break
            before, solution = solution, self._round(solution.point)
            if solution.error > before.error * (1 - TRIAL_GAIN):
                break
        return solution

    def _error(self, point: Floats) -> float:
        residuals = self.residuals(point)
        return np.inf if residuals is None else float(np.sqrt(np.mean(residuals**2)))

    def _scales(self, point: Floats) -> Floats:
        return np.maximum(np.abs(point), self.typical)

    def _other_starts(self, start: Floats) -> Iterator[Floats]:
        """Each is the best of a few draws. Left alone, those would all be mild, so each makes some entries large."""
        rng = np.random.default_rng(0)
        one_sided = np.isfinite(self.lower) != np.isfinite(self.upper)
        for turn in range(STARTS):
            large = one_sided & (np.cumsum(one_sided) % STARTS == turn)
            wider = attrs.evolve(self, typical=np.where(large, LARGE, 1) * self.typical)
            draws = (wider._draw(start * ~large, rng) for _ in range(DRAWS))
            yield min((self._pulled_in(draw, start) for draw in draws), key=lambda pair: pair[0])[1]

    def _pulled_in(self, point: Floats, start: Floats) -> tuple[float, Floats]:
        """The error and the point, moved towards the start until it meets the joint conditions."""
        for share in (1, 1 / 2, 1 / 4, 1 / 16):
            if np.isfinite(error := self._error(nearer := start + share * (point - start))):
                return error, nearer
        return np.inf, start

    def _draw(self, start: Floats, rng: np.random.Generator) -> Floats:
        """A random point about the start, or about typical values, since the start may be far out."""
        lower, upper, normals = self.lower, self.upper, rng.standard_normal(len(start))
        centre = start * (rng.random(len(start)) < rng.random())
        with np.errstate(invalid="ignore"):
            gaps = np.minimum(centre - lower, upper - centre)
            gaps = np.where(gaps > 0, gaps, self.typical) * np.exp(0.7 * normals)
            return np.select(
                [np.isfinite(upper - lower), np.isfinite(lower), np.isfinite(upper)],
                [lower + (upper - lower) * rng.uniform(0.1, 0.9, len(start)), lower + gaps, upper - gaps],
                centre + self._scales(centre) * normals / 2,
            )

    def _round(self, start: Floats) -> Solution:
        """A few steps of SciPy's trust-region method, which shortens any step that leaves the model."""
        from scipy.optimize import least_squares

        # The solver's first radius is the length of its first point, so that point is all ones.
        scales, latest = self._scales(start), {}
        inside = start + STEP * scales * ((start <= self.lower) * 1.0 - (start >= self.upper))
        first = self.residuals(inside)
        if first is None:
            return Solution(start, self._error(start), np.zeros(len(start), bool), "it cannot leave its start")

        def point_at(z: Floats) -> Floats:
            return np.clip(inside + (z - 1) * scales, self.lower, self.upper)

        def values(z: Floats) -> Floats:
            residuals = latest[z.tobytes()] = self.residuals(point_at(z))
            return np.full(len(first), np.inf) if residuals is None else residuals * BASIS_POINTS

        def slopes(z: Floats) -> Floats:
            return self._jacobian(point_at(z), latest[z.tobytes()], scales) * BASIS_POINTS

        bounds = 1 + (self.lower - inside) / scales, 1 + (self.upper - inside) / scales
        with np.errstate(all="ignore"):
            found = least_squares(values, np.ones(len(start)), slopes, bounds, gtol=1e-12, max_nfev=ROUND_STEPS)
        error = float(np.sqrt(np.mean(found.fun**2))) / BASIS_POINTS
        flat = np.abs(np.asarray(found.jac)).max() < EXACT * BASIS_POINTS
        trouble = NO_SLOPE if flat else None if found.success else OUT_OF_STEPS
        return Solution(point_at(found.x), error, np.zeros(len(start), bool), trouble)

    def _jacobian(self, point: Floats, here: Floats | None, scales: Floats) -> Floats:
        """Differences in units of the scales, each taken on a side where there is a model."""
        assert here is not None
        columns = np.zeros((len(point), len(here)))
        for entry, move in enumerate(np.diag(scales)):
            for step in (STEP, -STEP):
                moved = point + step * move
                if self._holds(moved) and (there := self.residuals(moved)) is not None:
                    columns[entry] = (there - here) / step
                    break
        return columns.T

    def _holds(self, point: Floats) -> bool:
        return bool(np.all((self.lower <= point) & (point <= self.upper)))

    def _continue(self, before: Solution) -> Solution:
        """Another round. The search has settled once one gains nothing."""
        after = self._within_walls(before.point)._round(before.point)
        # A fit that is already close is not worth a slow crawl along a valley.
        gained = after.error < before.error * (1 / 2 if after.error <= CLOSE else 1 - GAIN)
        # A round that ran into a joint condition has yet to try moving along it.
        newly_blocked = self._blocked(after.point) & ~self._blocked(before.point)
        crawled = after.trouble == OUT_OF_STEPS and after.error < before.error
        trouble = OUT_OF_STEPS if gained or newly_blocked.any() else None if crawled else after.trouble
        return attrs.evolve(after if after.error < before.error else before, trouble=trouble)

    def _finish(self, best: Solution) -> Solution:
        """With the limits that it has reached."""
        trouble = best.trouble
        point, error = self._onto_bounds(best)
        blocked = self._blocked(point)
        if blocked.sum() > 1:
            trouble = "it stopped against a joint condition of the process, along which a better fit may lie"
        limited = blocked | (point == self.lower) | (point == self.upper)
        return Solution(point, error, limited, trouble if error > CLOSE else None)

    def _blocked(self, point: Floats) -> Bools:
        walled = self._within_walls(point)
        return (walled.lower > self.lower) | (walled.upper < self.upper)

    def _within_walls(self, point: Floats) -> "Problem":
        """With a bound wherever a joint condition stops an entry, so that the others can move along it."""
        lower, upper = self.lower.copy(), self.upper.copy()
        for entry, move in enumerate(np.diag(10 * STEP * self._scales(point))):
            below, above = (self._holds(p) and self.residuals(p) is None for p in (point - move, point + move))
            if below != above:
                (lower if below else upper)[entry] = point[entry]
        return attrs.evolve(self, lower=lower, upper=upper)

    def _onto_bounds(self, solution: Solution) -> tuple[Floats, float]:
        """The solver only nears a bound, so put an entry on it where that costs nothing."""
        point, error = solution.point, solution.error
        for bounds in (self.lower, self.upper):
            for entry in np.flatnonzero(np.abs(point - bounds) < BESIDE * self._scales(point)):
                moved = np.where(np.arange(len(point)) == entry, bounds, point)
                if (trial := self._error(moved)) <= solution.error * (1 + STEP) + EXACT:
                    point, error = moved, trial
        return point, error
