"""Contracts as rows of numbers. Each has legs: an asset, a time and a weight."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from qbasket.instruments.payoffs import VANILLA, Payoff
from qbasket.numerics.arrays import Floats, Ints
from qbasket.pickles import Storable


class Dated(NamedTuple):
    """What a row has besides, if its legs are not simply its assets at expiry. The fields are those of `Rows`."""

    payments: float
    quoted: Ints
    sizes: Floats
    owners: Ints
    elapsed: float


class Row(NamedTuple):
    """One contract, as a row of `Rows`."""

    assets: Sequence[int] | Ints
    weights: Sequence[float] | Floats
    strike: float
    expiry: float
    sign: float
    leg_times: Sequence[float] | Floats
    payoff: Payoff
    dated: Dated | None = None
    dated_terms: frozenset[str] = frozenset()

    @property
    def form(self) -> tuple[Any, ...]:
        """What the rows of one batch have in common."""
        if self.dated is None:
            return self.payoff, len(self.assets)
        return self.payoff, len(self.assets), len(self.dated.quoted), self.dated_terms, self.spans_dates

    @property
    def spans_dates(self) -> bool:
        """Whether its law is one across dates: its legs have several times, or an asset twice."""
        if self.dated is None or len(self.assets) < 2:
            return False
        return bool(self.leg_times[0] != self.leg_times[-1] or len(set(self.assets)) < len(self.assets))


@attrs.frozen(eq=False)
class Rows(Storable):
    """Contracts of one form, as arrays: the way in which one option, a book and a backtest all reach an engine."""

    #: Each leg's position in the market, ``(rows, legs)``.
    assets: Ints
    #: ``(rows, legs)``, none of them zero.
    weights: Floats
    #: Net of what has fixed.
    strikes: Floats
    #: In years; negative once it has passed.
    expiries: Floats
    #: 1 for a call, -1 for a put.
    signs: Floats
    #: The years to each leg's observation, ``(rows, legs)``.
    leg_times: Floats = attrs.field()
    payoff: Payoff = VANILLA
    #: The years to each payment.
    payments: Floats = attrs.field(kw_only=True)
    #: The positions of the assets whose quotes a row reads, and which its Greeks go by: ``(rows, quotes)``.
    quoted: Ints = attrs.field(kw_only=True)
    #: What each quote is multiplied by in the notional, and each leg's place among the quotes. None if each is a leg.
    sizes: Floats | None = attrs.field(default=None, kw_only=True)
    owners: Ints | None = attrs.field(default=None, kw_only=True)
    #: The years by which the market's own dates are nearer for each row.
    elapsed: Floats | None = attrs.field(default=None, kw_only=True)
    #: Those of ``"average"``, ``"payment"``, ``"curve"`` and ``"aged"`` that the contracts use.
    dated_terms: frozenset[str] = attrs.field(default=frozenset(), kw_only=True)
    spans_dates: bool = attrs.field(default=False, kw_only=True)

    @leg_times.default
    def _all_at_expiry(self) -> Floats:
        return np.repeat(self.expiries, self.assets.shape[1]).reshape(self.assets.shape)

    @payments.default
    def _paid_at_expiry(self) -> Floats:
        return self.expiries

    @quoted.default
    def _each_leg_is_quoted(self) -> Ints:
        return self.assets

    @staticmethod
    def stack(rows: Sequence[Row]) -> "Rows":
        """The rows, which must have one form."""
        assets, *numbers, _, dated, _ = zip(*rows, strict=True)
        first, columns = rows[0], [np.array(assets, np.int64), *(np.array(column, float) for column in numbers)]
        extras: dict[str, Any] = {"payoff": first.payoff}
        if first.dated:
            extras |= zip(Dated._fields, map(np.array, zip(*dated, strict=True)), strict=True)
            extras |= {"dated_terms": first.dated_terms, "spans_dates": first.spans_dates}
        return Rows(*columns, **extras)  # type: ignore[arg-type]

    @staticmethod
    def join(parts: Sequence["Rows"]) -> "Rows":
        """The rows of several batches, which must have one form."""
        names = [name for name, column in parts[0]._stored().items() if isinstance(column, np.ndarray)]
        joined: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return attrs.evolve(parts[0], **joined)

    @property
    def form(self) -> tuple[Any, ...]:
        """What batches must have in common to be joined."""
        widths = self.assets.shape[1], self.quoted.shape[1]
        return self.payoff, *widths, self.owners is None, self.dated_terms, self.spans_dates

    def __len__(self) -> int:
        return len(self.strikes)

    def take(self, rows: Ints | slice) -> Self:
        """Some of the rows. A row may be taken more than once."""
        columns = {name: column for name, column in self._stored().items() if isinstance(column, np.ndarray)}
        taken: dict[str, Any] = {name: np.ascontiguousarray(column[rows]) for name, column in columns.items()}
        return attrs.evolve(self, **taken)

    def postponed(self, years: Floats) -> Self:
        """With every date of each row later by its years, or nearer if they are negative."""
        times = {"expiries": self.expiries + years, "payments": self.payments + years}
        elapsed = -years if self.elapsed is None else self.elapsed - years
        return attrs.evolve(self, **times, leg_times=self.leg_times + years[:, None], elapsed=elapsed)  # type: ignore[arg-type]

    def by_quote(self, by_leg: Floats, axes: int = 1) -> Floats:
        """Sum the legs of each quoted asset, over the one or two axes that follow the rows."""
        if self.owners is None:
            return by_leg
        belongs = (self.owners[:, :, None] == np.arange(self.quoted.shape[1])).astype(float)
        summed = (by_leg[:, None] if axes == 1 else belongs.swapaxes(1, 2) @ by_leg) @ belongs
        return np.asarray(summed[:, 0] if axes == 1 else summed)
