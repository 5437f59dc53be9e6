"""One option under several engines, side by side."""

import collections
import math
import time
from collections.abc import Iterable
from typing import Any

import attrs
import pandas as pd
from numba.core import event

from qbasket.analysis.comparison.table import COLUMNS, ComparisonTable
from qbasket.checks import brief
from qbasket.copies import amended
from qbasket.errors import InputError, QBasketError
from qbasket.instruments.contract import Contract
from qbasket.instruments.result import PricingResult
from qbasket.pricing.engine import PricingEngine


def compare(option: Contract, engines: Iterable[PricingEngine]) -> pd.DataFrame:
    """Price the option or forward by each engine, and leave it as it was.

    Returns:
        A row an engine, with ``value``, ``error_estimate``, ``lower_bound``, ``upper_bound``, ``difference``,
        ``seconds`` and ``note``. The note holds an engine's warnings, or its reason for giving no price.
        The difference is from the row with the least known error, which ``attrs["reference"]`` names.
    """
    if not isinstance(option, Contract):
        raise InputError(f"compare takes a BasketOption or a BasketForward, not {brief.repr(option)}")
    engines = list(engines) if isinstance(engines, Iterable) else [engines]
    for engine in engines:
        if not isinstance(engine, PricingEngine):
            raise InputError(f"engines must be such as qbasket.all_engines(process) lists, not {brief.repr(engine)}")
    trials = dict(zip(numbered_labels(engines), (_Trial.of(option, engine) for engine in engines), strict=True))
    priced = {label: trial.result for label, trial in trials.items() if trial.result}
    reference = min(priced, key=lambda label: _doubt(priced[label]), default=None)
    rows = [trial.row(priced[reference].value if reference else math.nan) for trial in trials.values()]
    table = ComparisonTable(rows, index=pd.Index(list(trials), name="engine"), columns=COLUMNS)
    table.attrs["reference"] = reference
    return table


@attrs.frozen
class _Trial:
    result: PricingResult | None
    seconds: float
    note: str

    @classmethod
    def of(cls, option: Contract, engine: PricingEngine) -> "_Trial":
        twin = amended(option, engine=engine)
        try:
            with event.install_recorder("numba:compiler_lock") as compilations:
                result, seconds = _timed(twin)
            if compilations.buffer:  # loading a kernel is not the engine's time
                result, seconds = _timed(twin)
        except Exception as error:  # even a bug in one engine costs only its own row
            return cls(None, math.nan, str(error) if isinstance(error, QBasketError) else repr(error))
        chosen = [f"priced by {result.engine}"] if result.engine != engine.label else []
        return cls(result, seconds, "; ".join([*chosen, *result.warnings]))

    def row(self, reference: float) -> list[Any]:
        result = self.result or PricingResult(math.nan)
        numbers = result.value, result.error_estimate, result.lower_bound, result.upper_bound, result.value - reference
        return [*(math.nan if number is None else number for number in numbers), self.seconds, self.note]


def _timed(option: Contract) -> tuple[PricingResult, float]:
    start = time.perf_counter()
    return option._price(), time.perf_counter() - start


def _doubt(result: PricingResult) -> tuple[float, bool]:
    """The least error that the result can vouch for. Among those that cannot, one without warnings comes first."""
    errors = [math.inf if result.error_estimate is None else result.error_estimate]
    if result.error_estimate is None and result.standard_error is not None:
        errors.append(3 * result.standard_error)
    if result.lower_bound is not None and result.upper_bound is not None:
        errors.append(max(result.upper_bound - result.value, result.value - result.lower_bound))
    return min(errors), bool(result.warnings)


def numbered_labels(engines: list[PricingEngine]) -> list[str]:
    """Each engine's label, numbered if it comes again."""
    seen: collections.Counter[str] = collections.Counter()
    labels = []
    for engine in engines:
        seen[engine.label] += 1
        labels.append(engine.label + (f" #{seen[engine.label]}" if seen[engine.label] > 1 else ""))
    return labels
