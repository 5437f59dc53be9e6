"""What prices are expected to do along a path: their carry, their dividends, and a quanto's drift."""

from typing import Self

import attrs
import numpy as np

from qbasket.numerics.arrays import Floats, Ints
from qbasket.processes.base import StochasticProcess
from qbasket.processes.quanto_drifts import quanto_drifts


@attrs.frozen(eq=False)
class Drift:
    """A price is its forward plus its loading times a martingale from 0. Tables are ``(times, assets)``."""

    today: Floats
    shifts: Floats
    growth: Floats
    #: Today's value of the dividends paid by each time.
    dividends: Floats
    #: The covariance with the exchange rate, built up by each time.
    quanto: Floats
    additive: bool
    #: Whether a dividend scales with the price, as on an exponential model's paths, or is the cash that was announced.
    scales_dividends: bool

    @classmethod
    def of(cls, model: StochasticProcess, positions: Ints, today: Floats, times: Floats, is_simulated: bool) -> Self:
        """Under a snapshot, from these spots of the assets at these positions."""
        carry, assets = model.market.carry(), np.tile(positions, (len(times), 1))
        leg_times, displacements = np.repeat(times[:, None], len(positions), axis=1), model.displacements()
        shifts = np.zeros(len(positions)) if displacements is None else np.asarray(displacements)[positions]
        dividends, risky = carry.dividend_values(assets, leg_times), today - shifts
        for place in np.flatnonzero((dividends[-1] > 0) & (dividends[-1] >= risky)).tolist():
            position = int(positions[place])
            raise carry.excess_dividends(model.market.assets[position], position, risky[place], times[-1])
        quanto = quanto_drifts(model, carry, assets, leg_times, None)
        scales = is_simulated and not model.additive and bool(dividends.any())
        return cls(today, shifts, carry.growth(assets, times), dividends, quanto, model.additive, scales)

    @property
    def kept(self) -> Floats:
        """The part of each risky price that dividends which scale with it have left."""
        paid = np.zeros(self.dividends.shape)
        if self.scales_dividends:
            np.divide(self.dividends, self.today - self.shifts, out=paid, where=self.dividends > 0)
        return 1 - paid

    @property
    def loadings(self) -> Floats:
        """What each expected price gains for 1 more of the martingale."""
        return self.growth if self.additive else self.growth * self.kept * np.exp(-self.quanto)

    @property
    def forwards(self) -> Floats:
        """Each expected price."""
        if self.additive:
            return (self.today - self.dividends) * self.growth - self.quanto
        return self.growth * (self.shifts + (self.today - self.shifts - self.dividends) * np.exp(-self.quanto))
