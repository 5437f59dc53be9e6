"""Moment matching given the basket's main factor."""

import attrs
import numpy as np

from qbasket.engines.approximation.trust import warn_if_far_off
from qbasket.engines.core.baskets import Baskets
from qbasket.engines.core.batch import BatchEngine
from qbasket.engines.core.prices import Prices
from qbasket.engines.gaussian.jump_mixture import Mixture
from qbasket.engines.gaussian.jump_moments import busy_outcomes
from qbasket.engines.gaussian.rows import GaussianRows, gaussian_rows, require_gaussian_part
from qbasket.engines.greeks.derivatives import CallDerivatives, Wanted
from qbasket.engines.greeks.first_derivatives import under_ceiling
from qbasket.errors import NotApplicableError
from qbasket.numerics.arrays import Bools, Floats, Ints
from qbasket.numerics.conditional_moments import conditional_moment_calls
from qbasket.numerics.conditional_slopes import conditional_moment_slopes
from qbasket.processes.jumps import NormalJumps

# The work grows like the cube of the legs; with jumps, so does the memory.
MOST_LEGS, MOST_LEGS_WITH_JUMPS, MOST_LEGS_FOR_SINGLE_JUMPS = 1500, 200, 40
SLICE_SIZE = 2**21
# The likely error, over how far the third moment moves the price. Fitted to exact prices of random baskets.
ERROR_PER_EFFECT, ERROR_PER_EFFECT_WITH_JUMPS = 0.12, 0.35


@attrs.define(eq=False)
class ConditionalMomentEngine(BatchEngine):
    """A fast approximation for Black-Scholes and the jump models, and the closest of them.

    Given the Gaussian factor that carries most of the basket, the basket's first three moments are closed forms.
    A shifted lognormal is matched to them, and its price is integrated over the factor. Outcomes with no jump, or
    with one lognormal jump, are priced apart. It is weakest for long-dated spreads on few assets, and warns there.

    It joins the conditioning of Caldana et al. (2016) to the moment matching of Borovkova et al. (2007).
    """

    def check_applicable(self, baskets: Baskets) -> None:
        require_gaussian_part(self.label, baskets)
        if baskets.legs > (most := MOST_LEGS_WITH_JUMPS if baskets.laws.jumps else MOST_LEGS):
            raise NotApplicableError(
                f"{self.label} takes at most {most:,} assets under this process, not {baskets.legs:,}; "
                "use QuadratureEngine or LowerBoundEngine"
            )

    def price_calls(self, baskets: Baskets) -> Prices:
        calls, (results, exist) = Prices.blank(len(baskets)), _match_all(baskets, slopes=False)
        for row in (~exist).nonzero()[0].tolist():
            calls.fail(row, NotApplicableError(_NO_THIRD_MOMENT))
        calls.values[:], calls.details["skew_effect"] = results.T
        errors = results[:, 1] * (ERROR_PER_EFFECT_WITH_JUMPS if baskets.laws.jumps else ERROR_PER_EFFECT)
        warn_if_far_off(self.label, baskets, calls, errors, "the basket is strongly skewed given its main factor")
        return calls

    def differentiate_calls(self, baskets: Baskets, wanted: Wanted) -> CallDerivatives | None:
        if wanted not in ("amounts", "weights"):
            return None
        self.check_applicable(baskets)
        results, _ = _match_all(baskets, slopes=True)
        return under_ceiling(baskets, results[:, 0], CallDerivatives(results[:, 1:-1], -results[:, -1]))


_NO_THIRD_MOMENT = "the jumps have no finite third moment, so none can be matched; use QuadratureEngine"


def _match_all(baskets: Baskets, slopes: bool) -> tuple[Floats, Bools]:
    """Each row's call and then its skew effect, or else its `slopes` by each term; and whether it has three moments."""
    if not baskets.laws.jumps:
        return _match(gaussian_rows(baskets), slopes), np.ones(len(baskets), bool)
    step = max(SLICE_SIZE // baskets.legs**3, 1)
    if len(baskets) <= step:
        return _match_with_jumps(baskets, slopes)
    slices = np.split(np.arange(len(baskets)), range(step, len(baskets), step))
    results, exist = zip(*(_match_with_jumps(baskets.take(rows), slopes) for rows in slices), strict=True)
    return np.concatenate(results), np.concatenate(exist)


def _match(rows: GaussianRows, slopes: bool, *jumps: Floats) -> Floats:
    count, legs = rows.amounts.shape
    results, (pairs, triples) = np.empty((count, 2 + legs * slopes)), jumps or np.empty((2, count, 0))
    kernel = conditional_moment_slopes if slopes else conditional_moment_calls
    kernel(rows.amounts, rows.strikes, rows.covariances, pairs, triples, results)
    return results


def _match_with_jumps(baskets: Baskets, slopes: bool) -> tuple[Floats, Bools]:
    rows, (jumps, *others) = gaussian_rows(baskets), baskets.laws.jumps
    ones = rows._replace(amounts=np.ones(rows.amounts.shape), strikes=np.ones(len(baskets)))

    def match(shares: GaussianRows, owners: Ints | slice, *moments: Floats) -> Floats:
        """On some outcomes, which hold these shares of their owners' amounts and strikes."""
        amounts, strikes = shares.amounts * rows.amounts[owners], shares.strikes * rows.strikes[owners]
        results = _match(shares._replace(amounts=amounts, strikes=strikes), slopes, *moments)
        if slopes:
            results[:, 1:] *= np.abs(shares.terms)
        return results

    if isinstance(jumps, NormalJumps) and not others and baskets.legs <= MOST_LEGS_FOR_SINGLE_JUMPS:
        busy, mixture = busy_outcomes(baskets.laws, 2), Mixture.at_most_one(jumps)
        quiet = mixture.totals(match(mixture.components(ones, jumps), mixture.owners), len(baskets))
    else:
        busy = busy_outcomes(baskets.laws, 1)
        quiet = match(ones.scaled(1 - busy.shares, 1 - busy.probabilities), slice(None))
    results = quiet + match(ones.scaled(busy.shares, busy.probabilities), slice(None), busy.pairs, busy.triples)
    return np.where(busy.exist[:, None], results, np.nan), busy.exist
