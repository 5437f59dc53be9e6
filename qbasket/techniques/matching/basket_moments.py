"""The moments of a batch of baskets, which is all that a moment-matching engine needs of a law."""

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from qbasket.errors import ConvergenceError, NotApplicableError, QBasketError
from qbasket.numerics.arrays import Bools, Floats, Ints, Numbers
from qbasket.numerics.moments.high_orders import high_moments
from qbasket.numerics.moments.lognormal_sums import (
    EPSILON,
    MAX_ORDER,
    NORMAL_MOMENTS,
    count_terms,
    fill_powers,
    standardised_moments,
)
from qbasket.pricing.baskets import Basket, Baskets
from qbasket.pricing.prices import Prices
from qbasket.pricing.remedies import use_another_engine
from qbasket.processes.laws.base import Law, Laws
from qbasket.processes.laws.jumps import OwnJumps

# Costs are in terms of the compiled sum, each a few nanoseconds. This is the most that one row may take.
MAX_COST = 1_500_000_000
# From this order `MAX_COST` allows only a few legs, and eight baskets are summed at once.
HIGH_ORDER = 10
# The share of a moment that may be rounding error.
TOLERATED_ROUNDING = 1e-3
# How many numbers a law's transform is given at once.
CHUNK_SIZE = 2**17

_NO_JUMPS, _NO_EXTRAS = np.empty((0, 0, 0)), np.empty(0)


@attrs.frozen(eq=False)
class Moments:
    """The moments of each row's basket at expiry."""

    #: The mean less the strike.
    forwards: Floats
    #: Standard deviations. A riskless basket has 0, and the standardised moments of a normal.
    deviations: Floats
    #: ``E[((basket − mean) / deviation)ᵖ]`` in column p. It means nothing beyond the row's entry in `orders`.
    standardised: Floats
    #: An estimate of the rounding error in each.
    errors: Floats
    #: The order up to which each row's moments exist, fit in a float and survive rounding.
    orders: Ints
    #: Why a row falls short of the order that was needed.
    failures: dict[int, QBasketError]

    @property
    def strikes(self) -> Floats:
        """In standard deviations above the mean. A riskless row's is not scaled."""
        return np.asarray(-self.forwards / np.where(self.deviations > 0, self.deviations, 1))

    def scaled(self, calls: Floats) -> Floats:
        """The baskets' calls, from those on the standardised baskets at `strikes`."""
        return np.where(self.deviations > 0, self.deviations * calls, np.maximum(self.forwards, 0))

    def prices(self, calls: Floats) -> Prices:
        """These calls, with an error for each row that is short of moments."""
        prices = Prices.blank(len(calls))
        prices.values[:] = calls
        self.report_failures(prices)
        return prices

    def report_failures(self, prices: Prices) -> None:
        """Give each row that is short of moments its error."""
        for row, error in self.failures.items():
            prices.fail(row, error)

    def shape_details(self) -> dict[str, Floats]:
        """For a result's `details`."""
        skewness, kurtosis = self.standardised[:, 3:5].T
        return {"standard_deviation": self.deviations, "skewness": skewness, "kurtosis": kurtosis}


def basket_moments(baskets: Baskets, order: int, needed: int | None = None) -> Moments:
    """Each row's moments up to `order`, from 2 to 18. A row fails if it cannot reach `needed`, by default `order`.

    Raises:
        NotApplicableError: If one row would take more than several seconds, or the law is additive but not Gaussian.
    """
    if not 2 <= order <= MAX_ORDER:
        raise ValueError(f"order must be from 2 to {MAX_ORDER}, not {order}")
    laws, rows, needed = baskets.laws, len(baskets), needed or order
    if laws.additive:
        return _normal_moments(baskets, order)
    if moment_cost(baskets, order) > MAX_COST:
        raise NotApplicableError(
            f"{order} moments of {baskets.legs:,} assets have {count_terms(baskets.legs, order):,} terms, which "
            f"would take too long under {laws.model_name}; {use_another_engine(laws.row(0))}"
        )
    deviations, (standardised, errors) = np.full(rows, np.nan), np.full((2, rows, order + 1), np.nan)
    existing, jump_logs = own_jump_logs(baskets, order)
    if _is_compiled(laws) and order >= HIGH_ORDER:
        assert laws.covariances is not None
        high_moments(baskets.amounts, laws.covariances, jump_logs, existing, deviations, standardised, errors)
    elif _is_compiled(laws):
        inputs = baskets.amounts, laws.covariances, jump_logs, _NO_EXTRAS, 0.0, existing
        standardised_moments(*inputs, deviations, standardised, errors)  # type: ignore[arg-type]
    else:
        for row in range(rows):
            existing[row] = _highest_order(laws.row(row), order)
            if existing[row] >= needed:
                one = slice(row, row + 1)
                inputs = _row_inputs(baskets.row(row), int(existing[row]))
                standardised_moments(*inputs, deviations[one], standardised[one], errors[one])
    sound = np.isfinite(standardised) & (errors <= TOLERATED_ROUNDING * np.maximum(np.abs(standardised), 1))
    orders = np.logical_and.accumulate(sound, axis=1).sum(axis=1) - 1
    failures = {
        row: _failure(laws, needed, existing[row], standardised[row]) for row in (orders < needed).nonzero()[0].tolist()
    }
    return Moments(baskets.amounts.sum(axis=1) - baskets.strikes, deviations, standardised, errors, orders, failures)


def term_inputs(
    baskets: Baskets, order: int, rows: Bools
) -> Iterator[tuple[slice, tuple[Floats, Floats, Floats, Floats]]]:
    """The first four arguments of the moment kernels, in slices that cover at least these rows."""
    if _is_compiled(baskets.laws):
        assert baskets.laws.covariances is not None
        yield slice(None), (baskets.amounts, baskets.laws.covariances, own_jump_logs(baskets, order)[1], _NO_EXTRAS)
    else:
        for row in rows.nonzero()[0].tolist():
            yield slice(row, row + 1), _row_inputs(baskets.row(row), order)[:4]


def moment_cost(baskets: Baskets, order: int) -> int:
    """The work in one row's moments, in the units of `MAX_COST`."""
    if baskets.laws.additive:
        return baskets.legs**2
    terms = count_terms(baskets.legs, order)
    if _is_compiled(baskets.laws):
        return terms
    # A transform is NumPy code, most often with a quadratic form in it.
    width = _transform_width(baskets.laws.row(0), baskets.legs)
    return terms * (200 + 10 * width + width**2 // 4)


def _is_compiled(laws: Laws) -> bool:
    """Whether the kernel can work out every term by itself."""
    return laws.covariances is not None and all(isinstance(jumps, OwnJumps) for jumps in laws.jumps)


def _transform_width(law: Law, legs: int) -> int:
    """The length of a transform's argument. A process's own takes every asset of the market."""
    return law.market_size if law.covariance is None else legs


def _normal_moments(baskets: Baskets, order: int) -> Moments:
    laws, weights, rows = baskets.laws, baskets.contracts.weights, len(baskets)
    if laws.covariances is None or laws.jumps:
        raise NotApplicableError(
            f"{laws.model_name} is additive but not Gaussian, so its moments are not known; "
            f"{use_another_engine(laws.row(0))}"
        )
    variances = np.einsum("ri,rij,rj->r", weights, laws.covariances, weights)
    standardised = np.tile(NORMAL_MOMENTS[: order + 1], (rows, 1))
    forwards, deviations = baskets.amounts.sum(axis=1) - baskets.strikes, np.sqrt(np.maximum(variances, 0))
    return Moments(forwards, deviations, standardised, np.zeros_like(standardised), np.full(rows, order), {})


def own_jump_logs(baskets: Baskets, order: int) -> tuple[Ints, Floats]:
    """The highest order that each row's own jumps allow, and their log-moments ``(order + 1, rows, legs)``."""
    own = [jumps for jumps in baskets.laws.jumps if isinstance(jumps, OwnJumps)]
    if not own:
        return np.full(len(baskets), order), _NO_JUMPS
    powers = np.arange(order + 1.0)[:, None, None]
    logs, exist = np.zeros((order + 1, *baskets.amounts.shape)), np.ones((order + 1, len(baskets)), bool)
    with np.errstate(all="ignore"):
        for jumps in own:
            logs += jumps.log_mgf_each(powers)
            exist &= jumps.moments_exist(powers)
    return np.logical_and.accumulate(exist).sum(axis=0) - 1, logs


def _highest_order(law: Law, order: int) -> int:
    """The domain of the moments is convex, so it holds a whole order if it holds each leg's own power."""
    units = np.eye(len(law.assets))
    while order > 1 and not law.moments_exist(order * units).all():
        order -= 1
    return order


def _row_inputs(basket: Basket, order: int) -> tuple[Floats, Floats, Floats, Floats, float, Ints]:
    """The kernel's inputs for one row, whose law may have a part that only a transform describes."""
    law, legs, powers = basket.law, len(basket.amounts), np.arange(order + 1.0)[:, None, None]
    shared = [jumps for jumps in law.jumps if not isinstance(jumps, OwnJumps)]

    def log_mgf(powers: Floats) -> Numbers:
        if law.covariance is None:
            return law.log_mgf(powers)
        return sum((jumps.log_mgf(powers) - powers @ jumps.drifts for jumps in shared), np.zeros(len(powers)))

    extras, noise = _NO_EXTRAS, 0.0
    with np.errstate(all="ignore"):
        own = [jumps.log_mgf_each(powers) for jumps in law.jumps if isinstance(jumps, OwnJumps)]
        if shared or law.covariance is None:
            extras = _term_logs(log_mgf, legs, order, max(CHUNK_SIZE // _transform_width(law, legs), 1))
            noise = _noise(log_mgf, legs, order)
    covariance = np.zeros((legs, legs)) if law.covariance is None else law.covariance.copy()
    own_logs = np.sum(own, axis=0) if own else _NO_JUMPS
    return basket.amounts[None], covariance[None], own_logs, extras, noise, np.full(1, order)


def _term_logs(log_mgf: Callable[[Floats], Numbers], legs: int, order: int, chunk: int) -> Floats:
    logs, picks, depth = np.empty(count_terms(legs, order)), np.zeros(order, np.int64), 0
    for start in range(0, len(logs), chunk):
        powers = np.zeros((min(chunk, len(logs) - start), legs))
        depth = fill_powers(picks, depth, powers)
        logs[start : start + chunk] = log_mgf(powers)
    return logs


def _noise(log_mgf: Callable[[Floats], Numbers], legs: int, order: int) -> float:
    """A transform's rounding error, which its formula decides: fourth differences over tiny steps show only that."""
    probes = np.eye(legs)[:: max(legs // 8, 1)] * min(order, 4)
    scales = 1 - 1e-5 * np.arange(12)
    values = log_mgf((scales[:, None, None] * probes).reshape(-1, legs)).reshape(len(scales), -1)
    return float(np.abs(np.diff(values, n=4, axis=0)).max() / 4 + EPSILON * order * np.abs(values).max())


def _failure(laws: Laws, needed: int, existing: int, standardised: Floats) -> QBasketError:
    remedy = use_another_engine(laws.row(0))
    if existing < needed:
        return NotApplicableError(
            f"this method needs {needed} moments, but under {laws.model_name} the basket has no finite moment "
            f"of order {existing + 1}; {remedy}"
        )
    if not np.isfinite(standardised[2 : needed + 1]).all():
        return ConvergenceError(f"the basket's first {needed} moments are beyond the range of a float; {remedy}")
    return ConvergenceError(f"the basket is so nearly riskless that rounding ruins its {needed} moments; {remedy}")
