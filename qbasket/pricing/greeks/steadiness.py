"""How far off a Greek may be: from its bumps at other steps, and from its value on other random numbers."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from qbasket.numerics.arrays import Floats, Ints
from qbasket.pricing.baskets import Baskets
from qbasket.pricing.greeks.bumps import Bump, Repricer, deviations

# As parts of a Greek's largest entry: a doubt that other steps are tried for, and one that is warned of.
STEADY, NOTABLE_DOUBT = 0.005, 0.025
# A Greek below this part of its size at the money is judged as if it were that large.
NEGLIGIBLE = 3e-4
# A Greek that another step cuts to this part of itself has been lost, not mended.
VANISHED = 1e-3
# Multiples of the usual step. Short ones mend a sharp bend in the price, and long ones mend its noise.
SHORTER, LONGER = (1, 1 / 3, 1 / 9, 1 / 27), (2, 5, 12)
# The standard errors that a sampled Greek may be off by.
CONFIDENCE = 2.0

#: One Greek of a repricer's rows, by bumping.
Differences = Callable[[Repricer], Floats]

STEP_CAUSE = "it changes with the step of its bump, since the price is too noisy or bends too sharply here"
ROUGH_CAUSE = "it changes with the accuracy of the price, which is rough here; compare with another engine"
SAMPLING_CAUSE = "it changes with the random numbers; compare with MonteCarloEngine on more paths, or another engine"


@attrs.frozen(eq=False)
class ErrorScale:
    """Measures the error in one Greek of some rows."""

    #: The Greek's rough size at the money, broadcast against its values.
    units: Floats

    @classmethod
    def of(cls, name: str, baskets: Baskets) -> Self:
        """For the input of that name. Any other name is a parameter's."""
        times, sizes = (
            np.maximum(baskets.laws.times, 1e-12),
            baskets.contracts.by_quote(np.abs(baskets.contracts.weights)),
        )
        sizes[sizes == 0] = 1  # a quote that is only in the notional
        # A basket with no risk has no scale of its own.
        spreads = np.maximum(deviations(baskets), 1e-6 * baskets.notionals + 1e-100)
        units = {
            "delta": sizes,
            "gamma": sizes[:, :, None] * sizes[:, None, :] / spreads[:, None, None],
            "theta": spreads / times,
            "strike": np.ones(len(times)),
            "weights": np.abs(baskets.spots) + spreads[:, None],
        }
        carried = name in ("rho", "dividend_yields")
        return cls(units.get(name, times * baskets.notionals + 1e-100 if carried else spreads))

    def doubts(self, errors: Floats, values: Floats) -> Floats:
        """Each row's largest error as a part of its largest entry. Infinite where the error is not known."""
        units = self.units.reshape(self.units.shape + (1,) * (values.ndim - self.units.ndim))
        error, size = (np.abs(part / units).reshape(len(part), -1).max(axis=1, initial=0) for part in (errors, values))
        return np.asarray(np.nan_to_num(error / np.maximum(size, NEGLIGIBLE), nan=np.inf, posinf=np.inf))

    def sampling_doubts(self, values: Floats, replicates: Sequence[Floats]) -> Floats:
        """From the Greek on other paths, as many in all. Their mean shows a bias that depends on the paths too.

        A lone replicate is the Greek at another accuracy, and shows the bias alone.
        """
        noise = CONFIDENCE * np.std(replicates, axis=0, ddof=len(replicates) > 1) / np.sqrt(len(replicates))
        return self.doubts(np.maximum(noise, np.abs(np.mean(replicates, axis=0) - values)), values)


class Steadiest(NamedTuple):
    """Each row's Greek at the step where it changes least. Most rows keep the usual step."""

    values: Floats
    #: How much it changes there.
    doubts: Floats
    stretches: Floats

    @classmethod
    def of(cls, differences: Differences, reprice: Repricer, scale: ErrorScale, may_shorten: bool) -> Self:
        """Compare the usual step with its double, and go on to others for as long as that helps."""
        usual = differences(reprice)
        doubled = at_stretches(differences, reprice, np.full(len(usual), LONGER[0]))
        best = cls(usual.copy(), scale.doubts(doubled - usual, usual), np.ones(len(usual)))
        for ladder, last in ((LONGER, doubled), (SHORTER if may_shorten else (), usual)):
            hopeful = np.isfinite(best.doubts)
            for before, stretch in itertools.pairwise(ladder):
                if not len(rows := np.flatnonzero(hopeful & (best.doubts > STEADY))):
                    break
                found = np.full_like(usual, np.nan)
                found[rows] = differences(_Stretched(reprice, rows, stretch))
                # Of two steps that agree, the shorter has less bias.
                shorter = found if stretch < before else last
                gaps = scale.doubts(found - last, shorter)
                # Within one piece of a kinked or rounded price, all steps agree on nothing.
                better = (gaps < best.doubts) & (scale.doubts(shorter, usual) > VANISHED)
                best.values[better], best.doubts[better] = shorter[better], gaps[better]
                best.stretches[better] = min(before, stretch)
                # A first step across a narrow peak can look no better than one that passed over it.
                hopeful, last = better | (hopeful & (stretch == SHORTER[1]) & (best.doubts > NOTABLE_DOUBT)), found
        return best


def at_stretches(differences: Differences, reprice: Repricer, stretches: Floats) -> Floats:
    """The Greek with each row's steps at its own multiple of the usual ones."""
    groups = {stretch: np.flatnonzero(stretches == stretch) for stretch in np.unique(stretches).tolist()}
    parts = [differences(_Stretched(reprice, rows, stretch)) for stretch, rows in groups.items()]
    return np.asarray(np.concatenate(parts)[np.concatenate(list(groups.values())).argsort()])


def doubt_warnings(engine: str, greek: str, doubts: Floats, cause: str) -> Iterator[tuple[int, str]]:
    """Each row whose doubt is known and notable, and a warning for it."""
    for row in np.flatnonzero(np.isfinite(doubts) & (doubts > NOTABLE_DOUBT)).tolist():
        amount = f"{doubts[row]:.0%} or more" if doubts[row] < 1 else "far"
        yield row, f"the {greek} from {engine} may be {amount} off: {cause}"


@attrs.frozen(eq=False)
class _Stretched:
    """A `Repricer` of some of another's rows, whose steps are a multiple of the usual ones."""

    whole: Repricer
    rows: Ints
    stretch: float

    @property
    def baskets(self) -> Baskets:
        return self.whole.baskets.take(self.rows)

    @property
    def step(self) -> float:
        return self.whole.step * self.stretch

    @property
    def sees_whole_market(self) -> bool:
        return self.whole.sees_whole_market

    @property
    def keeps_rules(self) -> bool:
        return self.whole.keeps_rules

    def about(self, parameters: Mapping[str, Any]) -> Self:
        return attrs.evolve(self, whole=self.whole.about(parameters))

    def __call__(self, bump: Bump) -> Floats:
        return self.whole(attrs.evolve(bump, rows=self.rows[bump.rows]))
