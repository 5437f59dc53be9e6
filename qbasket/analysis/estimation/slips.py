"""Signs that an asset's prices are at fault: a change of units, a split, a frozen price or an outlier."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from qbasket.numerics.arrays import Floats, Ints

# A return is measured against the median size of those around it, which is this many normal deviations.
NEIGHBOURS, MEDIAN_SIZE = 21, 0.6745
FEWEST_RETURNS = 5
# A return stands out beyond this many deviations. A split must also be near its ratio, in deviations and in all.
FAR, NEAR, NEAREST, FARTHEST = 7.0, 3.0, 0.02, 0.2
SPLITS = np.array([1 / 4, 1 / 3, 1 / 2, 2 / 3, 2, 3, 4])  # what they multiply the price by
# From this ratio up, any that stands out is suspect: there are 7.45 barrels to a tonne, and 42 gallons to a barrel.
LEAST_CHANGE_OF_UNITS = 4.5
# A bad price spoils two returns. By the number of returns, the share of the variance at which two are warned of.
OUTLYING_SHARES = {50: 0.75, 20: 0.9}
# A spike comes back to within this fraction of itself. Spikes are warned of at this share of the variance.
SPIKE_REMAINDER, SPIKES_SHARE = 0.3, 0.25
# A price is frozen after this many returns of 0, unless its other returns make such a run likelier than this.
SHORTEST_FREEZE, FREEZE_CHANCE = 5, 1e-4
MOST_DATES_SHOWN = 4


def slips(asset: Any, dates: "pd.Index[Any]", returns: Floats, log_returns: Floats | None) -> Iterator[str]:
    """What to warn of in returns that end on these dates. Prices that are not all positive have no log returns."""
    if len(returns) < FEWEST_RETURNS:
        return
    yield from _freeze(asset, dates, returns)
    squares = (returns - returns.mean()) ** 2
    shares = squares / squares.sum()
    outliers = _outliers(returns, shares)
    steps = np.empty(0, int) if log_returns is None else _rescalings(log_returns)
    is_one_bad_price = np.array_equal(steps, outliers) and np.array_equal(np.diff(steps), [1])
    if log_returns is not None and len(steps) and not is_one_bad_price:
        more = f", and jumps again on {_listed(dates[steps[1:]])}" if len(steps) > 1 else ""
        yield (
            f"the price of {asset!r} is multiplied by {np.exp(log_returns[steps[0]]):.3g} on "
            f"{dates[steps[0]]:%Y-%m-%d}{more}, which looks like a split or a change of units; "
            "use adjusted prices, all in one unit"
        )
    elif len(outliers):
        yield (
            f"the returns of {asset!r} on {_listed(dates[outliers])} make up {shares[outliers].sum():.0%} of its "
            "variance; check for a bad price, a change of units, a split or a roll, and put NaN for an outlier"
        )


def _deviations(returns: Floats) -> Floats:
    """The usual size of each return. It rises in a turbulent spell, and a few bad prices do not move it."""
    sizes = pd.Series(np.abs(returns)).where(returns != 0)
    nearby = sizes.rolling(NEIGHBOURS, center=True, min_periods=1).median().to_numpy()
    return np.asarray(np.fmax(nearby, sizes.median()) / MEDIAN_SIZE)


def _rescalings(log_returns: Floats) -> Ints:
    sizes, deviations = np.abs(log_returns), _deviations(log_returns)
    from_split = np.abs(log_returns[:, None] - np.log(SPLITS)).min(axis=1)
    is_split = from_split < np.clip(NEAR * deviations, NEAREST, FARTHEST * sizes.clip(NEAREST / FARTHEST))
    return np.flatnonzero((sizes > FAR * deviations) & (is_split | (sizes > np.log(LEAST_CHANGE_OF_UNITS))))


def _outliers(returns: Floats, shares: Floats) -> Ints:
    """The returns into and out of spikes, or else the two largest, if they dominate the variance."""
    excesses, sizes = np.abs(returns) / _deviations(returns), np.abs(returns)
    comes_back = np.abs(returns[:-1] + returns[1:]) < SPIKE_REMAINDER * np.minimum(sizes[:-1], sizes[1:])
    starts = np.flatnonzero(comes_back & (np.minimum(excesses[:-1], excesses[1:]) > FAR))
    spikes = np.union1d(starts, starts + 1)
    if shares[spikes].sum() > SPIKES_SHARE:
        return spikes
    largest = np.sort(np.argsort(shares)[-2:])
    limit = next((share for count, share in OUTLYING_SHARES.items() if len(returns) >= count), np.inf)
    return largest if shares[largest].sum() > limit else largest[:0]


def _freeze(asset: Any, dates: "pd.Index[Any]", returns: Floats) -> Iterator[str]:
    still = returns == 0
    starts, ends = np.flatnonzero(np.diff(still, prepend=False, append=False)).reshape(-1, 2).T
    if not len(starts):
        return
    longest = np.argmax(ends - starts)
    length = ends[longest] - starts[longest]
    # A price that is coarsely rounded often stands still. Laplace's rule gives the chance, from the other returns.
    chance = (still.sum() - length + 1) / (len(still) - length + 2)
    if length >= SHORTEST_FREEZE and np.log(len(still)) + length * np.log(chance) < np.log(FREEZE_CHANCE):
        yield (
            f"the price of {asset!r} is frozen on the {length} dates from {dates[starts[longest]]:%Y-%m-%d} to "
            f"{dates[ends[longest] - 1]:%Y-%m-%d}; if it is stale or was filled forward, put NaN there"
        )


def _listed(dates: "pd.Index[Any]") -> str:
    texts = [f"{date:%Y-%m-%d}" for date in dates[:MOST_DATES_SHOWN]]
    if len(dates) > MOST_DATES_SHOWN:
        texts.append(f"{len(dates) - MOST_DATES_SHOWN} more")
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))
