"""The quotes of a market's assets."""

from collections.abc import Mapping, Sequence
from typing import Any

from qbasket.checks import FrozenMapping, labelled, listing, number
from qbasket.errors import InputError
from qbasket.extras import pd
from qbasket.market.quote import Quote

# A correlation matrix for this many takes 800 MB.
MAX_ASSETS = 10_000


def as_spots(values: "Mapping[str, Any] | pd.Series[Any]") -> Mapping[str, Quote]:
    """The ``spots`` of a market, each as a `Quote`."""
    entries = labelled(values, "spots")
    if not 1 <= len(entries) <= MAX_ASSETS:
        raise InputError(f"spots must hold from 1 to {MAX_ASSETS:,} assets, not {len(entries):,}")
    quotes = {
        asset: spot if isinstance(spot, Quote) else Quote(number(spot, f"the spot of {asset!r}"))
        for asset, spot in entries.items()
    }
    return FrozenMapping(quotes, "set market.spots[name].value")


def in_order(spots: Mapping[str, Quote], assets: Sequence[str]) -> Mapping[str, Quote]:
    """New spots for the same assets."""
    if differing := spots.keys() ^ set(assets):
        raise InputError(
            f"a market's assets are fixed, but these spots differ by {listing(sorted(differing))}; "
            "build a new MarketData"
        )
    return as_spots({asset: spots[asset] for asset in assets})
