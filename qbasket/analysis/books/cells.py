"""The cells of a DataFrame's column, which may hold anything."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from qbasket.numerics.arrays import Ints

# A number as people write one: 1,200.5 or (0,5) or -2e3 or 50 %.
LOOKS_LIKE_A_NUMBER = re.compile(r"[-+−–($€£\s]*[\d.,'’\s]*\d[\d.,'’\s]*(e[-+]?\d+)?[-)%$€£\s]*", re.IGNORECASE)


def distinct_cells(cells: "pd.Series[Any]") -> tuple[Ints, list[Any]]:
    """Each cell's code, and the cell that each code stands for."""
    try:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    except (TypeError, OverflowError):  # a list or a dict in a cell, or an integer beyond any float
        return np.arange(len(cells)), list(cells)
    if cells.dtype == object and not all(isinstance(cell, str) for cell in distinct):
        # pandas counts True as the same cell as 1, and one instant as the same though its day differs by zone.
        if any(getattr(cell, "tzinfo", None) for cell in distinct):
            return np.arange(len(cells)), list(cells)
        types, kinds = pd.factorize(np.fromiter(map(type, cells.to_numpy()), object, len(cells)))
        _, firsts, codes = np.unique(codes * len(kinds) + types, return_index=True, return_inverse=True)
        return codes, list(cells.iloc[firsts])
    return codes, list(distinct)


def is_empty(cell: Any) -> bool:
    """Whether a cell is blank or missing."""
    return not cell.strip() if isinstance(cell, str) else pd.isna(cell) is True or cell is pd.NaT


def plain(cell: Any) -> Any:
    """Text that is plainly a number, as a mixed column leaves it, becomes one."""
    if isinstance(cell, str) and re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", cell, re.ASCII):
        return float(cell)
    return cell


def is_a_weight(cell: Any) -> bool:
    """Whether a cell is a number other than 0, even as text."""
    if isinstance(cell, str):
        digits = len(cell) < 50 and not re.fullmatch(r"\s*\d+\.\d+\.\d{2}(\d{2})?\s*", cell)  # not a date
        return bool(digits and LOOKS_LIKE_A_NUMBER.fullmatch(cell) and re.search("[1-9]", cell.lower().split("e")[0]))
    try:
        return not is_empty(cell) and not isinstance(cell, bool | np.bool_ | np.complexfloating) and float(cell) != 0
    except (TypeError, ValueError):
        return False
    except OverflowError:
        return True


def joint_codes(columns: Sequence[Any]) -> Ints:
    """A code from 0 for each row, which is shared by the rows that agree in every column."""
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        own, distinct = pd.factorize(column)  # None has the code -1
        codes = pd.factorize(codes * (len(distinct) + 1) + own + 1)[0].astype(np.int64)
    return codes


def rows_by_code(codes: Ints, count: int) -> list[Ints]:
    """The rows that hold each code."""
    ends = np.cumsum(np.bincount(codes, minlength=count))
    return np.split(np.argsort(codes, kind="stable"), ends)[:count]
