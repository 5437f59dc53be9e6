"""Vols and correlations from a history of prices."""

from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from qbasket.analysis.estimation.dated_prices import dated_prices, spans_one_period
from qbasket.analysis.estimation.slips import slips
from qbasket.analysis.estimation.swapped_dates import swapped_dates
from qbasket.checks import choice, number
from qbasket.errors import InputError, warn
from qbasket.market.correlation import correlation_matrix
from qbasket.numerics.arrays import Bools, Floats

RETURNS = ("log", "difference")
DAYS_PER_YEAR = 365.25
# How far the dates may be from `periods_per_year`: a fraction, which is half as much of a vol, and a long weekend.
FREQUENCY_TOLERANCE = 0.1
FREQUENCY_SLACK_DAYS = 4
# Losing more than this fraction of the longest history is warned of.
NOTABLE_LOSS = 0.2


def historical_vols(
    prices: "pd.DataFrame | pd.Series[Any]", returns: str = "log", periods_per_year: float = 252
) -> "pd.Series[float]":
    """Each asset's yearly vol: the sample deviation of the returns between its own dates.

    A return across a long gap is left out, with a warning. A change of units, a split, a frozen price, swapped days
    and months, and an outlier that dominates the estimate are warned of, but not corrected.

    Args:
        prices: A row a date, in any order, and a column an asset, with NaN where there is no price.
        returns: ``"log"``, or ``"difference"`` for vols in price units, as `BachelierProcess` takes them.
        periods_per_year: 52 for weekly prices, 12 for monthly ones, or 1 for the vol of one period.
            If the dates say otherwise, a warning gives their figure.
    """
    if (periods := number(periods_per_year, "periods_per_year")) <= 0:
        raise InputError(f"periods_per_year must be positive, such as 252 for daily prices, not {periods:g}")
    returns = choice(returns, "returns", RETURNS)
    levels = _levels(prices, returns)
    vols, messages = [], list(swapped_dates(levels))
    for asset, column in levels.items():
        sample = _Sample.of(column.dropna().to_frame(), repr(asset), 2, messages)
        if sample.is_constant[0]:
            messages.append(f"the returns of {asset!r} never vary, so its vol is 0; check for a stale price")
        elif periods != 1 and not sample.has_frequency(periods):
            messages.append(
                f"{asset!r} has about {sample.frequency:.0f} returns a year, but periods_per_year is {periods:g}, "
                f"which multiplies its vol by {np.sqrt(periods / sample.frequency):.2f}; "
                f"pass periods_per_year={sample.frequency:.0f}"
            )
        messages += sample.slips([asset], returns)
        vols.append(0.0 if sample.is_constant[0] else sample.returns.std(ddof=1) * np.sqrt(periods))
    warn(messages)
    return pd.Series(vols, levels.columns, float, "vol")


def historical_correlation(prices: "pd.DataFrame | pd.Series[Any]", returns: str = "log") -> pd.DataFrame:
    """A valid correlation matrix, of the returns between the dates on which every asset has a price.

    It warns if that loses over a fifth of the longest history. A return across a long gap is left out, with a warning.
    Faults in the prices are warned of as in `historical_vols`.

    Args:
        prices: A row a date, in any order, and a column an asset, with NaN where there is no price.
        returns: ``"log"``, or ``"difference"`` for prices that may be negative.
    """
    returns = choice(returns, "returns", RETURNS)
    levels = _levels(prices, returns)
    shared, counts, messages = levels.dropna(), levels.count(), list(swapped_dates(levels))
    subject = "the history that all assets share"
    if len(shared) < counts.max():
        subject += f" ({counts.idxmin()!r} has the fewest prices, {counts.min():,})"
    if len(shared) < (1 - NOTABLE_LOSS) * counts.max():
        messages.append(
            f"{subject} has only {len(shared):,} of the {counts.max():,} dates of {counts.idxmax()!r}; "
            "leave out the assets with short histories, or pass only the dates that they share"
        )
    # Any two returns lie on a line, so they would always give 1 or -1.
    sample = _Sample.of(shared, subject, 3, messages)
    for asset in levels.columns[sample.is_constant]:
        raise InputError(
            f"the returns of {asset!r} never vary from {shared.index[0]:%Y-%m-%d} to {shared.index[-1]:%Y-%m-%d}, "
            "so it has no correlation; check for a stale price, or leave it out"
        )
    messages += sample.slips(levels.columns, returns)
    count, assets = sample.returns.shape
    if count <= assets:
        messages.append(
            f"{count} returns are too few for {assets} assets: the matrix is valid but singular, so some baskets "
            "seem to have no risk; use a longer history"
        )
    matrix = correlation_matrix(np.atleast_2d(np.corrcoef(sample.returns.T)), list(levels.columns))
    warn(messages)
    return pd.DataFrame(matrix.copy(), levels.columns, levels.columns)


def _levels(prices: "pd.DataFrame | pd.Series[Any]", returns: str) -> pd.DataFrame:
    """The table whose differences are the returns."""
    table = dated_prices(prices)
    if returns == "difference":
        return table
    values = table.to_numpy()
    for row, column in np.argwhere(values <= 0)[:1].tolist():
        raise InputError(
            f"the price of {table.columns[column]!r} on {table.index[row]:%Y-%m-%d} is {values[row, column]:g}, but "
            'log returns need positive prices; use returns="difference", or NaN if there was no price that day'
        )
    return pd.DataFrame(np.log(values), table.index, table.columns)


@attrs.frozen(eq=False)
class _Sample:
    """The returns that span about one period each."""

    #: ``(returns, assets)``.
    returns: Floats
    #: The level from which each starts.
    starts: Floats
    #: The date on which each ends.
    dates: "pd.Index[Any]"
    #: The calendar days that they span together.
    days: float
    #: Whether each asset's returns are all the same, up to rounding.
    is_constant: Bools

    @classmethod
    def of(cls, levels: pd.DataFrame, subject: str, fewest: int, messages: list[str]) -> "_Sample":
        dates, values = levels.index, levels.to_numpy()
        spans = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
        kept = spans_one_period(dates)
        if kept.sum() < fewest:
            period = f" from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}" if len(dates) else ""
            raise InputError(
                f"{subject} has too few observations: {len(dates)} date(s){period} give {kept.sum()} usable "
                f"return(s), and at least {fewest} are needed; use a longer history, or leave the asset out"
            )
        if not kept.all():
            start, end = dates[spans.argmax() :][:2]
            messages.append(
                f"{subject} has long gaps, the longest from {start:%Y-%m-%d} to {end:%Y-%m-%d}; "
                f"the {np.sum(~kept):,} of {len(kept):,} returns that cross one were left out"
            )
        returns = np.diff(values, axis=0)[kept]
        rounding = 16 * np.finfo(float).eps * np.abs(values).max(axis=0)
        return cls(returns, values[:-1][kept], dates[1:][kept], spans[kept].sum(), np.ptp(returns, axis=0) <= rounding)

    def slips(self, assets: Iterable[Any], kind: str) -> Iterator[str]:
        """A message for each sign of a fault in an asset's prices."""
        for column, asset in enumerate(assets):
            if self.is_constant[column]:
                continue
            starts, returns = self.starts[:, column], self.returns[:, column]
            if kind == "log":
                yield from slips(asset, self.dates, returns, returns)
            else:
                is_positive = min(starts.min(), (starts + returns).min()) > 0
                yield from slips(asset, self.dates, returns, np.log1p(returns / starts) if is_positive else None)

    @property
    def frequency(self) -> float:
        """Returns a year."""
        return len(self.returns) * DAYS_PER_YEAR / self.days

    def has_frequency(self, periods_per_year: float) -> bool:
        expected_days = len(self.returns) * DAYS_PER_YEAR / periods_per_year
        return abs(self.days - expected_days) <= FREQUENCY_TOLERANCE * expected_days + FREQUENCY_SLACK_DAYS
