"""Solving for the one input that gives a price, where the price may turn and the engine may fail."""

import contextlib
import itertools
import math
from collections.abc import Callable

import attrs
import numpy as np

from qbasket.errors import QBasketError
from qbasket.instruments.result import PricingResult

SCAN_POINTS = 17
# Halvings of the step between an input that has a price and one that has none.
EDGE_HALVINGS = 12
# A user's engine may fail with these too, as in factoring a singular matrix.
FAILURES = (QBasketError, ArithmeticError, ValueError)


@attrs.define(eq=False)
class PriceCurve:
    """A price as a function of one input. It remembers every trial, and keeps their warnings to itself."""

    price_at: Callable[[float], PricingResult]
    #: Prices closer than this count as equal.
    rounding: float
    results: dict[float, PricingResult] = attrs.field(factory=dict)
    failures: dict[float, Exception] = attrs.field(factory=dict)

    def value(self, point: float) -> float:
        """The price, or NaN where the engine fails."""
        point = float(point)
        if point not in self.results and point not in self.failures:
            try:
                self.results[point] = self.price_at(point)
            except FAILURES as error:
                self.failures[point] = error
        return self.results[point].value if point in self.results else math.nan

    def scan(self, low: float, high: float) -> None:
        """Price across the range, most densely at its ends; then find the edges of failures, and the turning points."""
        grid = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, SCAN_POINTS))) / 2
        points = [low, *grid[1:-1].tolist(), high]
        for left, right in itertools.pairwise(points):
            if math.isnan(self.value(left)) != math.isnan(self.value(right)):
                self._find_edge(*((left, right) if left in self.results else (right, left)))
        points = sorted(self.results)
        for left, middle, right in zip(points, points[1:], points[2:], strict=False):
            rise, fall = self.value(middle) - self.value(left), self.value(middle) - self.value(right)
            if rise * fall >= 0 and abs(rise + fall) > self.error(middle):
                self._find_turn(left, right, self.value(middle), -math.copysign(1, rise + fall))

    def error(self, point: float) -> float:
        """How far off the price at a point already tried may be."""
        return max(self.results[point].error_estimate or 0, self.rounding)

    def solutions(self, price: float, largest_jump: float) -> list[float]:
        """The points that give the price, in order. A step over it counts if within the error or `largest_jump`."""
        from scipy.optimize import brentq

        gaps = {point: self.value(point) - price for point in sorted(self.results)}
        found = [point for point, gap in gaps.items() if abs(gap) <= self.rounding]
        for left, right in itertools.pairwise(gaps):
            if left not in found and right not in found and (gaps[left] < 0) != (gaps[right] < 0):
                with contextlib.suppress(ValueError):  # it met a NaN
                    root = float(brentq(lambda point: self.value(point) - price, left, right, xtol=1e-11, disp=False))
                    if abs(self.value(root) - price) <= max(self.error(root), largest_jump):
                        found.append(root)
        nearest = min(gaps, key=lambda point: abs(gaps[point]))
        return sorted(found) or ([nearest] if abs(gaps[nearest]) <= self.error(nearest) else [])

    def _find_edge(self, priced: float, failed: float) -> None:
        for _ in range(EDGE_HALVINGS):
            middle = (priced + failed) / 2
            priced, failed = (priced, middle) if math.isnan(self.value(middle)) else (middle, failed)

    def _find_turn(self, left: float, right: float, fallback: float, sign: float) -> None:
        from scipy.optimize import minimize_scalar

        def height(point: float) -> float:
            return sign * (fallback if math.isnan(value := self.value(point)) else value)

        minimize_scalar(height, bounds=(left, right), method="bounded", options={"xatol": 1e-5})
