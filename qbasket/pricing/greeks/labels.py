"""The names that a contract's Greek goes by."""

from typing import NamedTuple, Self

import numpy as np

from qbasket.instruments.contract import Contract
from qbasket.numerics.arrays import Floats
from qbasket.pricing.greeks.batch_greeks import Input
from qbasket.pricing.rows import Rows
from qbasket.processes.base import StochasticProcess


class Labels(NamedTuple):
    """Every asset that a contract names, or holds through a curve, in the market's order.

    A parameter that goes by curve has curves in their place, and the weights have the contract's own names.
    """

    names: tuple[str, ...]
    #: The place of each of the row's quotes, or -1 for one that is only in the notional. None if they are the names.
    places: list[int] | None

    @classmethod
    def of(cls, contract: Contract, model: StochasticProcess, rows: Rows, row: int, target: Input) -> Self:
        """For the contract that is this one of the rows."""
        listing, by_curve = model.market.listing, target.is_parameter and model.parameters[target.name].by_curve
        quoted = list(map(listing.assets.__getitem__, rows.quoted[row].tolist()))
        if rows.owners is None and len(quoted) == len(contract.weights) and not by_curve:  # the usual case
            return cls(tuple(quoted), None)
        names = set(contract.weights)
        if target.wanted != "weights":
            names.update(map(listing.assets.__getitem__, rows.assets[row].tolist()))
            if by_curve:
                quoted = [listing.curve_of.get(name, name) for name in quoted]
                names = {listing.curve_of.get(name, name) for name in names}
            else:
                names.intersection_update(model.market.spots)
        ordered = tuple(sorted(names, key=lambda name: (listing.places.get(name, len(listing.places)), name)))
        places = {name: place for place, name in enumerate(ordered)}
        return cls(ordered, [places.get(name, -1) for name in quoted])

    def spread(self, by_quote: Floats, target: Input) -> Floats:
        """A row's Greek by these names."""
        if self.places is None or not target.leg_axes:
            return np.asarray(by_quote)
        belongs = np.equal.outer(self.places, np.arange(len(self.names))).astype(float)
        return np.asarray(by_quote @ belongs if target.leg_axes == 1 else belongs.T @ by_quote @ belongs)

    def by_quote(self, by_name: Floats) -> Floats:
        """The other way, for a Greek with one axis."""
        return by_name if self.places is None else np.append(by_name, 0.0)[self.places]
