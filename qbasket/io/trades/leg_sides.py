"""The side of each leg, in a file with a row per leg."""

import numpy as np
import pandas as pd

from qbasket.analysis.books.headings import kept_term
from qbasket.analysis.books.vocabulary import sides_of
from qbasket.io.trades.cells import Cells, rows_where
from qbasket.io.trades.legs import Legs
from qbasket.numerics.arrays import Floats


def signed_weights(legs: Legs, weights: Floats, terms: dict[str, Cells], others: list[int]) -> Floats:
    """Where a trade's legs differ in side, the sold ones have negative weights. A side that they share is the trade's.

    Takes a row a leg.
    """
    reader, in_trade = legs.reader, legs.any_leg
    short = in_trade(terms["quantity"] < 0) if "quantity" in terms else np.zeros(len(weights), bool)
    for column in others:
        if kept_term(reader.table.header[column]) != "side":
            continue
        cells, codes = reader.table.columns[column].distinct()
        sides = np.array([sum(sides_of(cell)) for cell in cells], np.int64)[codes]
        sells = in_trade(sides < 0)
        mixed = sells & in_trade(sides > 0)
        unsigned = mixed & ~short & ~in_trade((weights < 0) | (sides == 0))
        weights = np.where(unsigned, sides * weights, weights)
        # The legs of a sold spread may each be marked the other way round.
        clashing = mixed & in_trade(sides * weights < 0) & (~short | in_trade(sides * weights > 0))
        # A sale that only some legs state, or that the weights already show, may be the legs' or the trade's.
        partial = in_trade((sides == 0) & pd.notna(terms["strike"])) | ~in_trade(weights > 0)
        unclear = clashing | (sells & ~mixed & ~short & partial)
        reason = "leaves it unclear what is sold; sign the weights and the quantity, and remove this column"
        reader.mark(rows_where(unclear & (sides != 0), reason), column)
    return weights
