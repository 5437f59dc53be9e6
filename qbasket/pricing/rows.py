"""From contracts to rows of numbers. Every term is resolved here, once, into legs: an asset, a time and a weight."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self, cast

import attrs
import numpy as np

from qbasket.errors import InputError
from qbasket.instruments.basket_option import BasketOption
from qbasket.instruments.payoffs import SIGNS, VANILLA, Payoff
from qbasket.market.dates import Time
from qbasket.market.market_data import MarketData
from qbasket.numerics.arrays import Floats, Ints
from qbasket.pickles import Storable

# Factoring the covariance of this many takes about half a minute.
MAX_LEGS = 5_000


class Row(NamedTuple):
    """One contract, as a row of `Rows`."""

    assets: list[int]
    weights: list[float]
    strike: float
    expiry: float
    sign: float
    leg_times: list[float]
    payoff: Payoff

    @property
    def form(self) -> tuple[Any, ...]:
        """What the rows of one batch have in common."""
        return self.payoff, len(self.assets)


def resolve(option: BasketOption, market: MarketData) -> Row:
    """The legs, without zero weights and in the market's order. Raises an `InputError` if they do not fit it."""
    legs = sorted((market.position(name, "weights"), weight) for name, weight in option.weights.items())
    assets, weights = [asset for asset, weight in legs if weight], [weight for _, weight in legs if weight]
    if len(assets) > MAX_LEGS:
        raise InputError(f"weights has {len(assets):,} assets, but a basket may hold at most {MAX_LEGS:,}")
    expiry = market.carry().clock.years(cast(Time, option.expiry), "expiry")
    return Row(assets, weights, option.strike, expiry, SIGNS[option.kind], [expiry] * len(assets), option._payoff)


@attrs.frozen(eq=False)
class Rows(Storable):
    """Contracts of one form, as arrays: the way in which one option, a book and a backtest all reach an engine."""

    #: Each leg's position in the market, ``(rows, legs)``.
    assets: Ints
    #: ``(rows, legs)``, none of them zero.
    weights: Floats
    strikes: Floats
    #: In years; negative once it has passed.
    expiries: Floats
    #: 1 for a call, -1 for a put.
    signs: Floats
    #: The years to each leg's observation, ``(rows, legs)``.
    leg_times: Floats = attrs.field()
    payoff: Payoff = VANILLA

    @leg_times.default
    def _all_at_expiry(self) -> Floats:
        return np.repeat(self.expiries, self.assets.shape[1]).reshape(self.assets.shape)

    @staticmethod
    def stack(rows: Sequence[Row]) -> "Rows":
        """The rows, which must have one form."""
        assets, *numbers, _ = zip(*rows, strict=True)
        columns: list[Any] = [np.array(assets, np.int64), *(np.array(column, float) for column in numbers)]
        return Rows(*columns, payoff=rows[0].payoff)  # type: ignore[misc]

    def __len__(self) -> int:
        return len(self.strikes)

    def take(self, rows: Ints | slice) -> Self:
        """Some of the rows. A row may be taken more than once."""
        columns = {name: column for name, column in self._stored().items() if isinstance(column, np.ndarray)}
        taken: dict[str, Any] = {name: np.ascontiguousarray(column[rows]) for name, column in columns.items()}
        return attrs.evolve(self, **taken)

    def postponed(self, years: Floats) -> Self:
        """With every date of each row later by its years, or nearer if they are negative."""
        return attrs.evolve(self, expiries=self.expiries + years, leg_times=self.leg_times + years[:, None])
