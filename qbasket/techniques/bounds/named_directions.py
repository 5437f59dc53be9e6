"""A batch's directions as a column of `Prices.details`."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from qbasket.numerics.arrays import Floats, Ints
from qbasket.processes.laws.base import leg_names


@attrs.frozen(eq=False)
class NamedDirections:
    """An array of dictionaries by leg, each made only when read, since making one costs as much as its bound."""

    market_assets: Sequence[str]
    assets: Ints
    leg_times: Floats | None
    directions: Floats

    dtype = np.dtype(np.void)

    def __len__(self) -> int:
        return len(self.directions)

    def item(self, row: int) -> dict[str, float]:
        """One row's direction."""
        names = leg_names(self.market_assets, self.assets[row], None if self.leg_times is None else self.leg_times[row])
        return dict(zip(names, self.directions[row].tolist(), strict=True))

    __getitem__ = item

    def astype(self, dtype: Any) -> Any:
        """Every row's, in a real array."""
        return np.array([self.item(row) for row in range(len(self))], dtype)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return self.astype(object)
