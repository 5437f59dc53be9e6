"""The value of a sum of exponentials on the set ``X > x``, as a function of ``x``.

``X`` is a combination of returns with mean 0 and variance 1. Term ``j`` is ``amountⱼ`` times a positive variable of
mean 1, so it is worth its amount times the probability of the set under the measure that the variable defines.
"""

import math
from collections.abc import Callable
from typing import Self

import attrs
import numpy as np
from scipy.special import ndtr

from qbasket.numerics.arrays import Complexes, Floats
from qbasket.numerics.fourier.transforms import ROUNDING

# For a variable of variance 1. It is halved until no log-moment at twice the damping exceeds the second number.
DAMPING, LARGEST_LOG_MOMENT = 0.5, 6.0
# With this many trapezoid steps to the damping, the nearest alias is scaled by exp(-10π), or 2e-14.
STEPS_PER_DAMPING = 5
ALIAS = math.exp(-2 * math.pi * STEPS_PER_DAMPING)
# A transform is cut off where it falls below this, which a normal one does at REACH over its deviation.
NEGLIGIBLE, REACH = 2e-12, 7.4


@attrs.frozen(eq=False)
class Cut:
    """A profile at one threshold."""

    threshold: float
    probabilities: Floats
    value: float
    error: float
    #: At most the expectation of the sum times some weight in [0, 1], so at most the call on the sum.
    assured: float

    @classmethod
    def trivial(cls, amounts: Floats, exercised: bool, error: float = 0.0) -> Self:
        """On the set of all outcomes, or of none."""
        value = float(amounts.sum()) if exercised else 0.0
        return cls(-math.inf if exercised else math.inf, np.full(len(amounts), float(exercised)), value, error, value)

    @classmethod
    def normal(cls, amounts: Floats, means: Floats, x: float) -> Self:
        """In closed form, for an ``X`` that is normal with these `means` under the terms' measures."""
        probabilities = ndtr(means - x)
        value, error = float(amounts @ probabilities), ROUNDING * float(np.abs(amounts) @ probabilities)
        return cls(x, probabilities, value, error, value - error)


@attrs.frozen(eq=False)
class FourierProfile:
    """By the trapezoid rule on ``P(X > x) = (1/π) ∫ Re[exp(-s x) E[exp(s X)] / s] du``, with ``s = damping + i u``.

    A transform that has not died away by the last node is multiplied by that of a narrow normal variable. That
    blurs the edge of the set into a weight between 0 and 1, which still gives a lower bound on the call.
    """

    amounts: Floats
    nodes: Complexes
    #: ``(nodes, terms)``: each term's transform, times the blur's and the rule's weight.
    table: Complexes
    #: ``table @ amounts``.
    total: Complexes
    #: The deviation of the blur, or 0.
    blur: float
    #: Bounds on what the cut-off with rounding, and the aliases, add to the value at ``x = 0``.
    cut_off_error: float
    alias_error: float

    @classmethod
    def of(
        cls,
        amounts: Floats,
        log_mgfs: Callable[[Complexes], Complexes],
        damping: float,
        reach: float,
        most_nodes: int,
        hint: int = 0,
    ) -> Self:
        """Tabulate ``log E[exp(s X)]`` under each measure, to `reach` and then until it is negligible.

        It must exist at twice the `damping`, where Chernoff's inequality bounds the aliases. The `hint` is the
        number of nodes that a like transform took.
        """
        step, sizes = damping / STEPS_PER_DAMPING, np.abs(amounts)
        count = int(min(max(reach / step + 8, hint), most_nodes))
        nodes = damping + 1j * step * np.arange(count)
        first = np.exp(log_mgfs(np.concatenate([[2 * damping], nodes])))
        doubled, table = first[0].real, first[1:]
        while (tail := np.abs(table[-max(count // 16, 4) :]).max()) > NEGLIGIBLE and count < most_nodes:
            count = min(count * 3 // 2, most_nodes)
            nodes = damping + 1j * step * np.arange(count)
            table = np.concatenate([table, np.exp(log_mgfs(nodes[len(table) :]))])
        blur = 0.0
        if tail > NEGLIGIBLE or reach > 2 * step * count:
            blur = REACH / (step * count)
            table *= np.exp((blur * nodes) ** 2 / 2)[:, None]
            doubled = doubled * math.exp(2 * (blur * damping) ** 2)
        cut_off = np.abs(table[-4:]).max(axis=0) + 20 * ROUNDING * table[0].real
        table *= step / math.pi
        table[0] /= 2
        errors = float(sizes @ cut_off), ALIAS * float(sizes @ doubled)
        return cls(amounts, nodes, table, np.asarray(table @ amounts, complex), blur, *errors)

    def cut(self, x: float) -> Cut:
        """The value at one finite threshold."""
        probabilities = (self.waves(x) / self.nodes @ self.table).real
        value, error = float(self.amounts @ probabilities), float(self._error(np.array(x)))
        if not self.blur:
            return Cut(x, probabilities, value, error, value - error)
        # The blur's leading effect, taken off. It vanishes for an atom right on the edge, so look to each side too.
        effects = [self.blur**2 / 2 * self.decline(x + side * self.blur)[1] for side in (0, -1, 1)]
        return Cut(x, probabilities, value + effects[0], error + 5 * max(map(abs, effects)), value - error)

    def waves(self, x: float) -> Complexes:
        """``exp(-s x)`` at each node."""
        return np.exp(-x * self.nodes)

    def densities(self, x: float) -> Floats:
        """The density of ``X`` at `x` under each term's measure."""
        return np.asarray((self.waves(x) @ self.table).real)

    def decline(self, x: float) -> tuple[float, float]:
        """Minus the value's first and second derivatives."""
        terms = self.waves(x) * self.total
        return float(terms.sum().real), -float((terms @ self.nodes).real)

    def scan(self) -> tuple[Floats, Floats]:
        """An even grid of thresholds that resolves the profile, and the assured value at each."""
        damping, step = self.nodes[0].real, self.nodes[1].imag
        points = 2 ** math.ceil(math.log2(4 * len(self.nodes)))
        grid = np.arange(-points // 2, points // 2) * (2 * math.pi / (step * points))
        sums = np.fft.fftshift(np.fft.fft(self.total / self.nodes, points).real)
        return grid, np.exp(-damping * grid) * sums - self._error(grid)

    def best_cut(self) -> Cut:
        """The highest assured value, the two infinite thresholds included."""
        grid, values = self.scan()
        peak, step = float(grid[values.argmax()]), float(grid[1] - grid[0])
        inner, end = self.cut(self._summit(peak - step, peak + step)), Cut.trivial(self.amounts, self.amounts.sum() > 0)
        return inner if inner.assured > end.assured else end

    def _summit(self, low: float, high: float) -> float:
        """Newton's method, bisecting when it leaves the bracket."""
        x = (low + high) / 2
        for _ in range(12):
            fall, bend = self.decline(x)
            low, high = (low, x) if fall > 0 else (x, high)
            if bend > 0 and low <= (newton := x - fall / bend) <= high:
                if abs(newton - x) < 1e-7:
                    return newton
                x = newton
            else:
                x = (low + high) / 2
        return x

    def _error(self, x: Floats) -> Floats:
        growth = np.exp(-self.nodes[0].real * x)
        return np.asarray(
            growth * (self.cut_off_error + growth * self.alias_error) + 2 * ALIAS * np.abs(self.amounts).sum()
        )
