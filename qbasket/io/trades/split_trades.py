"""Signs that a mistyped id has split a trade, in a file with a row per leg."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from qbasket.io.trades.cells import Cells
from qbasket.io.trades.legs import Legs
from qbasket.numerics.arrays import Bools, Floats, Ints


def mark_lost_legs(legs: Legs, terms: dict[str, Cells]) -> None:
    """Mark a trade whose leg seems to have the id of another, whose terms it contradicts. Takes a row a leg."""
    trades, contracts = legs.trade_of_row, _contracts(terms)
    stated = contracts >= 0
    distinct = pd.DataFrame({"trade": trades, "contract": contracts})[stated].drop_duplicates()
    mixed = np.bincount(distinct["trade"], minlength=len(trades))[trades] > 1
    for row in np.flatnonzero(stated[1:] & (contracts[1:] == contracts[:-1]) & (mixed[1:] != mixed[:-1])).tolist():
        own, stray = (row + 1, row) if mixed[row] else (row, row + 1)
        line = legs.reader.table.lines[stray]
        legs.reader.faults.setdefault(own, f"the leg on line {line} has these terms, and may belong here; check its id")


def mark_splits(legs: Legs, terms: dict[str, Cells], weights: Collection[Floats]) -> None:
    """Mark neighbours that make sense only as the parts of one trade. Takes a row a trade."""
    buys, sells = np.zeros((2, len(legs.first_rows)), bool)
    for column in weights:
        buys |= column > 0
        sells |= column < 0
    no_terms = np.logical_and.reduce([pd.isna(cells) for role, cells in terms.items() if role != "id"]) & (buys | sells)
    never_above_strike = sells & ~buys & (terms["strike"] >= 0)
    ids = pd.factorize(np.array(["".join(str(name).casefold().split()) for name in terms["id"]], object))[0]
    telling = never_above_strike[1:] | never_above_strike[:-1] | (ids[1:] == ids[:-1])
    could_join = _could_join(np.arange(len(ids)), _contracts(terms), weights)
    for first in np.flatnonzero(no_terms[1:] | (could_join & telling)).tolist():
        pair = " and ".join(map(repr, terms["id"][first : first + 2]))
        for row in legs.first_rows[first : first + 2].tolist():
            legs.reader.faults.setdefault(row, f"{pair} look like parts of one trade; check their ids")


def possible_splits(legs: Legs, terms: dict[str, Cells], weights: Collection[Floats], sound: Bools) -> Iterator[str]:
    """A doubt if some sound trades, wherever they stand, may as well be the parts of one. Takes a row a trade."""
    contracts, lines = _contracts(terms), legs.reader.table.lines[legs.first_rows]
    order = np.flatnonzero(sound)[np.argsort(contracts[sound], kind="stable")]
    found = np.flatnonzero(_could_join(order, contracts, weights))
    if len(found):
        pair = " and ".join(f"{terms['id'][trade]!r} (line {lines[trade]})" for trade in order[found[0] :][:2])
        more = f", as have {len(found) - 1:,} more pair(s)" if len(found) > 1 else ""
        yield (
            f"{legs.reader.table.name}: {pair} have the same terms and no asset in common{more}, so they may be one "
            "trade with a mistyped id; check the ids, or give each trade's terms on its first leg only"
        )


def _contracts(terms: dict[str, Cells]) -> Ints:
    """A number for each distinct set of terms besides the id; -1 where one is missing."""
    codes = pd.DataFrame({role: pd.factorize(cells)[0] for role, cells in terms.items() if role != "id"})
    return np.where((codes < 0).any(axis=1), -1, codes.groupby(list(codes)).ngroup())


def _could_join(order: Ints, contracts: Ints, weights: Collection[Floats]) -> Bools:
    """For each trade in this order but the last, whether the next has its terms and none of its assets."""
    these, following = order[:-1], order[1:]
    joins = (contracts[these] == contracts[following]) & (contracts[these] >= 0)
    for column in weights:
        joins &= (column[these] == 0) | (column[following] == 0)
    return np.asarray(joins)
