"""Fitting a process to the prices of options on single assets and on calendar spreads."""

import functools
from collections.abc import Iterable, Iterator

import attrs
import numpy as np
import pandas as pd

from qbasket.analysis.calibration.curve_shapes import PRECISION, REMEDY, slopes, untold
from qbasket.analysis.calibration.least_squares import STAGES, Problem, Solution
from qbasket.analysis.calibration.unknowns import Block, Unknowns, choose_unknowns
from qbasket.analysis.calibration.vanilla_prices import vanilla_prices, weighted_errors
from qbasket.analysis.calibration.vanilla_quotes import OTHER_ASSET, ROUNDING, VanillaQuotes, read_quotes
from qbasket.checks import brief, listing
from qbasket.errors import InputError, warn
from qbasket.numerics.arrays import Floats
from qbasket.pickles import Storable
from qbasket.processes.base import StochasticProcess
from qbasket.progress import with_progress

# A model price that may be off by more than this fraction of its forward or strike is warned of.
NOTABLE_ERROR = 1e-6
MOST_ROWS_SHOWN = 12
# A fit is as good as another if its squared errors are more by under this many variances of the noise.
INSIGNIFICANT = 4


@attrs.frozen(eq=False, repr=False)
class CalibrationResult(Storable):
    """What `calibrate` found."""

    #: A new process with the fitted values, on the same live market.
    process: StochasticProcess
    #: A row for each quote, on the quotes' index. Its ``difference`` is ``model_price`` less ``price``.
    #: A quote that was left out has NaN for its ``price``.
    fit: pd.DataFrame
    #: The root mean square of the differences, in price units.
    rmse: float
    #: Whether the search ended at a minimum. That does not make the fit a close one: see `rmse`.
    converged: bool
    #: The entries that ended on a bound or against a joint condition, such as ``"jump_vols[WTI]"``.
    at_bounds: tuple[str, ...]
    #: The entries that were fitted.
    fitted: tuple[str, ...]
    #: What was warned of.
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        bounds = f", at_bounds=[{listing(self.at_bounds, 6)}]" if self.at_bounds else ""
        return (
            f"CalibrationResult({type(self.process).__name__}, {len(self.fitted)} fitted to "
            f"{self.fit['price'].count()} quotes, rmse={self.rmse:.3g}, converged={self.converged}{bounds})"
        )


def calibrate(
    process: StochasticProcess, quotes: pd.DataFrame, parameters: Iterable[str] | None = None
) -> CalibrationResult:
    """Fit a process to European calls and puts on single assets, by least squares on their prices.

    Args:
        process: The model and the values to start from. It is left as it is.
        quotes: The columns ``asset``, ``expiry``, ``strike`` and ``kind``, and in each row a ``price`` or an
            ``implied_vol``. That is Black's vol, or under an additive process Bachelier's, in price units.
            A row with neither may have a ``bid`` and an ``ask``: their middle is fitted, weighted by one over the
            spread. Zero and crossed quotes are left out, with a warning. A row with an ``other_asset`` is on the
            calendar spread of ``asset`` less that contract. A quanto asset's options are those in its own currency.
        parameters: The names of those to fit. By default, every one that a quoted price depends on; but a futures
            curve's own only where the quotes tell them, by early expiries or calendar spreads.

    Raises:
        InputError: If a row is at fault, or there are fewer quotes than unknowns.

    >>> start = qb.BlackScholesProcess(qb.MarketData({"WTI": 78.0}, rate=0.0), vols=0.5, correlation=1.0)
    >>> quotes = pd.DataFrame({"asset": ["WTI"], "expiry": 1.0, "strike": 78.0, "kind": "call", "price": 9.30})
    >>> qb.calibrate(start, quotes).process.vols.round(3)
    array([0.3])
    """
    if not isinstance(process, StochasticProcess):
        raise InputError(f"process must be a StochasticProcess to start from, not {brief.repr(process)}")
    every = read_quotes(quotes, process)
    used, omissions = np.flatnonzero(every.omissions == ""), tuple(_omissions(every, process))
    if not len(used):
        raise InputError(f"no quote is left to fit: {omissions[0]}; give quotes above zero, with bids below asks")
    warn(omissions)  # now, since they explain an error of too few quotes
    checked = every.take(used)
    _check_start(process, checked)
    unknowns, blocks, held = choose_unknowns(process, checked, parameters)
    vector, fitted, limited = unknowns.start.copy(), *np.zeros((2, len(unknowns.start)), dtype=bool)
    stages = ((block, solution) for block in blocks for solution in _search(unknowns, block, vector.copy()))
    troubles: dict[Block, str | None] = {}
    vague: list[int] = []
    for whole, first_fit in dict(with_progress(stages, STAGES * len(blocks), "calibrating")).items():
        block, solution, loose = _hold_untold(unknowns, whole, first_fit)
        vector[block.entries], fitted[block.entries], limited[block.entries] = solution.point, True, solution.limited
        troubles[block] = solution.trouble
        held += np.setdiff1d(whole.entries, block.entries).tolist()
        vague += loose

    result = unknowns.live_process(vector, fitted)
    prices, errors = vanilla_prices(result.snapshot(), every)
    failures = [_failure(unknowns, block, trouble) for block, trouble in troubles.items() if trouble]
    shapes = _shape_doubts(unknowns, [] if parameters is None else held, vague)
    messages = (*failures, *shapes, *_doubts(checked, errors[used]), *_without_time_value(checked, process))
    warn(messages)
    fit, names = _fit_table(quotes, every, prices, process.additive), np.array(unknowns.names)
    rmse = float(np.sqrt(np.mean(fit["difference"].iloc[used] ** 2)))
    at_bounds, moved = tuple(names[limited].tolist()), tuple(names[fitted].tolist())
    return CalibrationResult(result, fit, rmse, not failures, at_bounds, moved, (*omissions, *messages))


def _omissions(quotes: VanillaQuotes, process: StochasticProcess) -> Iterator[str]:
    for reason in filter(None, dict.fromkeys(quotes.omissions.tolist())):
        labels = quotes.labels[quotes.omissions == reason]
        rows = ", ".join(labels[:MOST_ROWS_SHOWN]) + ", ..." * (len(labels) > MOST_ROWS_SHOWN)
        yield f"left out {len(labels)} of {len(quotes.labels)} rows for {reason} ({rows})"
    for asset in np.setdiff1d(quotes.assets, quotes.assets[quotes.omissions == ""]):
        yield f"every quote on {process.market.assets[asset]!r} was left out, so it is not fitted"


def _check_start(process: StochasticProcess, quotes: VanillaQuotes) -> None:
    """Price once outside the search, where an error would only pass for a step too far."""
    prices, _ = vanilla_prices(process.snapshot(), quotes)
    for row in np.flatnonzero(~np.isfinite(prices)):
        raise InputError(f"quotes, {quotes.labels[row]}: {process!r} gives it no price; start from other values")


def _search(unknowns: Unknowns, block: Block, vector: Floats) -> Iterator[Solution]:
    entries = block.entries

    def residuals(point: Floats) -> Floats | None:
        vector[entries] = point
        return unknowns.attempt(lambda model: weighted_errors(model, block.quotes), vector)

    problem = Problem(residuals, unknowns.lower[entries], unknowns.upper[entries], block.typical)
    return problem.search(vector[entries])


def _hold_untold(unknowns: Unknowns, block: Block, solution: Solution) -> tuple[Block, Solution, list[int]]:
    """The fit without the curves' entries that only follow the quotes' noise, and any loose ones that it needs."""
    count, errors = len(block.quotes.prices), functools.partial(unknowns.errors, block.quotes)
    while (is_shape := unknowns.is_shape[block.entries]).any():
        vector = unknowns.start.copy()
        vector[block.entries] = solution.point
        noise = max(solution.error * np.sqrt(count / max(count - len(block.entries), 1)), PRECISION)
        if not (loose := untold(slopes(errors, vector, block.entries), is_shape, noise)).any():
            break
        # A slope is only local, so the test is whether the starting value fits as well.
        fewer = block.without(last := block.entries[loose][-1])
        vector[last] = unknowns.start[last]
        rival = _refit(unknowns, fewer, vector)
        if count * (rival.error**2 - solution.error**2) > INSIGNIFICANT * noise**2:
            return block, solution, block.entries[loose & ~solution.limited].tolist()
        block, solution = fewer, rival
    return block, solution, []


def _refit(unknowns: Unknowns, block: Block, vector: Floats) -> Solution:
    errors = unknowns.errors(block.quotes, vector)
    if errors is None or not len(block.entries):
        error = np.inf if errors is None else float(np.sqrt(np.mean(errors**2)))
        return Solution(vector[block.entries], error, np.zeros(len(block.entries), bool), None)
    return [*_search(unknowns, block, vector.copy())][-1]


def _shape_doubts(unknowns: Unknowns, held: list[int], vague: list[int]) -> Iterator[str]:
    if held:
        names = listing(unknowns.names[entry] for entry in sorted(held))
        yield f"the quotes cannot tell {names}, so each keeps its starting value; {REMEDY}"
    if vague:
        names = listing(unknowns.names[entry] for entry in vague)
        yield f"the quotes tell {names} only loosely, so values far from the fitted ones may fit as well; {REMEDY}"


def _failure(unknowns: Unknowns, block: Block, trouble: str) -> str:
    return (
        f"the fit of {listing((unknowns.names[entry] for entry in block.entries), 6)} did not converge: {trouble}; "
        "calibrate again from the result's process or from other values, or name fewer in parameters"
    )


def _doubts(quotes: VanillaQuotes, errors: Floats) -> Iterator[str]:
    worst = np.argmax(errors / quotes.sizes)
    if not errors[worst] <= NOTABLE_ERROR * quotes.sizes[worst]:
        yield (
            f"the model price of {quotes.labels[worst]} may be off by {errors[worst]:.2g}: the fitted characteristic "
            "function decays too slowly; hold a diffusion's vol above zero by leaving it out of parameters"
        )


def _without_time_value(quotes: VanillaQuotes, process: StochasticProcess) -> Iterator[str]:
    """Any low vol fits such quotes perfectly, so the fit's error gives no sign of them."""
    telling = quotes.prices - quotes.intrinsic_values > ROUNDING * quotes.sizes
    for asset in np.setdiff1d(quotes.assets, quotes.assets[telling]):
        yield (
            f"no quote on {process.market.assets[asset]!r} is worth more than its intrinsic value, so many fits are "
            "as good; check that strikes are prices, and not fractions of the forward"
        )


def _fit_table(table: pd.DataFrame, quotes: VanillaQuotes, prices: Floats, additive: bool) -> pd.DataFrame:
    return table[[name for name in ("asset", OTHER_ASSET, "expiry") if name in table.columns]].assign(
        strike=quotes.strikes,
        kind=np.where(quotes.signs > 0, "call", "put"),
        price=quotes.prices,
        model_price=prices,
        difference=prices - quotes.prices,
        implied_vol=quotes.implied_vols(quotes.prices, additive),
        model_implied_vol=quotes.implied_vols(prices, additive),
    )
