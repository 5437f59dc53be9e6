"""Sorting the columns of a DataFrame of trades into terms, legs and the rest."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

import attrs
import pandas as pd

from qbasket.analysis.books.cells import distinct_cells, is_empty
from qbasket.analysis.books.headings import MAIN_TERMS, MEASURES, PERIOD, WEIGHTS, candidates, check_unit, kept_term
from qbasket.analysis.books.vocabulary import KINDS, TRADE_KINDS
from qbasket.checks import listing
from qbasket.errors import InputError
from qbasket.market.market_data import MarketData

TRADE_TERMS = ("id", "kind", "strike", "expiry", "quantity")
TERMS = (*TRADE_TERMS, "error")
_PRICED_BY = ("side", "multiplier", *PERIOD, "payment")
_AROUND_AN_ASSET = re.compile(
    rf"^(?:{'|'.join(WEIGHTS)})[\s_:]+|[\s_]+(?:{'|'.join(WEIGHTS)})$|\s*[(\[](?:{'|'.join(WEIGHTS | MEASURES)})[)\]]$",
    re.IGNORECASE,
)


@attrs.frozen
class Columns:
    """A frame's columns by their meaning."""

    #: The column for each of `TERMS` that the frame has, and for each weight by its place in `weight_names`.
    terms: dict[str, Any]
    legs: dict[int, Any]
    #: The column that names each row's one asset, in a frame with no weights.
    underlying: Any
    #: The columns that go to the output, and those of them that are yet to be interpreted.
    others: list[Any]
    unread: list[Any]

    @classmethod
    def of(cls, frame: pd.DataFrame, market: MarketData, carry: Iterable[Any]) -> Self:
        """Letter case and stray spaces do not matter, unless they are all that tells two assets apart."""
        if frame.columns.has_duplicates:
            twice = listing(frame.columns[frame.columns.duplicated()])
            raise InputError(f"trades has the column {twice} twice; keep one")
        names = weight_names(market)
        find = asset_finder(names)

        def meaning_of(name: Any) -> str | int | None:
            return _folded(name) if name not in names and _folded(name) in TERMS else find(name)

        found: dict[str | int, Any] = {}
        for column in frame.columns:
            if column in TERMS and column in names:
                raise InputError(f"the column {column!r} is both an asset and a term of the trade; rename the asset")
            if (meaning := meaning_of(column)) is not None and found.setdefault(meaning, column) != column:
                raise InputError(f"the columns {found[meaning]!r} and {column!r} of trades mean the same; keep one")
        carried = _carried(carry, frame, [column for meaning, column in found.items() if isinstance(meaning, int)])

        def unread() -> list[Any]:
            taken = {*found.values(), *carried}
            return [column for column in frame.columns if column not in taken]

        for term in TRADE_TERMS[1:]:
            if term not in found and (column := _by_another_name(frame, unread(), term)) is not None:
                found[term] = column
        for column in unread():
            if (asset := find(_AROUND_AN_ASSET.sub("", str(column)))) is not None:
                found.setdefault(asset, column)
        for level in frame.index.names:
            is_term = meaning_of(level) not in (None, "id", *found) or kept_term(level) in _PRICED_BY
            if level is not None and is_term and level not in frame.columns:
                raise InputError(f"trades has {level!r} in its index, which is not read; call reset_index() first")
        if missing := [term for term in ("strike", "expiry") if term not in found]:
            raise InputError(f"trades has no column {listing(missing)}; it has {listing(frame.columns)}")
        terms = {meaning: column for meaning, column in found.items() if isinstance(meaning, str)}
        legs = {meaning: column for meaning, column in found.items() if isinstance(meaning, int)}
        underlying = None if legs else _by_another_name(frame, unread(), "asset")
        others = [column for column in frame.columns if column not in found.values()]
        return cls(terms, legs, underlying, others, [column for column in unread() if column != underlying])


def weight_names(market: MarketData) -> tuple[str, ...]:
    """What may have a weight: the assets, each at its position, then the curves and the unquoted contracts."""
    return tuple(dict.fromkeys([*market.assets, *market.listing.curves, *market.listing.curve_of]))


def asset_finder(assets: Sequence[str]) -> Callable[[Any], int | None]:
    """A function from a name to its asset's position, if it is an asset's."""
    exact = {asset: position for position, asset in enumerate(assets)}
    folded: dict[str, int | None] = {}
    for asset, position in exact.items():
        folded[_folded(asset)] = None if _folded(asset) in folded else position
    return lambda name: exact.get(str(name), folded.get(_folded(name)))


def _folded(name: Any) -> str:
    return str(name).strip().casefold()


def _by_another_name(frame: pd.DataFrame, columns: list[Any], term: str) -> Any:
    """The one column that gives a term. Initials do not count here, where they are more likely a ticker."""
    *groups, _ = candidates(list(map(str, columns)), MAIN_TERMS[term])
    named = [[columns[place] for place in places] for places in groups]
    if term == "kind":  # a Type that says Future may stand beside the column of calls and puts
        words = {each: _words_in(frame[each]) for group in named for each in group}
        kinds = [each for each in words if words[each] & KINDS.keys()]
        kinds = kinds or [each for each in words if words[each] and words[each] <= TRADE_KINDS.keys()]
        named = [[each for each in group if each in kinds] for group in named]
    for fitting in named:
        if term == "quantity":  # a Position may be long or short
            fitting = [each for each in fitting if frame[each].dtype.kind in "fiu"]
        if len(fitting) > 1:
            raise InputError(f"the columns {listing(fitting)} of trades mean the same; keep one")
        if fitting:
            check_unit(str(fitting[0]), term)
            return fitting[0]
    return None


def _words_in(cells: "pd.Series[Any]") -> set[str]:
    return {_folded(cell) for cell in distinct_cells(cells)[1] if not is_empty(cell)}


def _carried(carry: Iterable[Any], frame: pd.DataFrame, legs: list[Any]) -> list[Any]:
    by_key = {_folded(column): column for column in frame.columns}
    carried = []
    for name in [carry] if isinstance(carry, str) else carry:
        column = name if name in frame.columns else by_key.get(_folded(name))
        if column in legs:
            raise InputError(f"carry names {name!r}, which is an asset, so its cells are weights; rename the column")
        carried.append(column)
    return carried
