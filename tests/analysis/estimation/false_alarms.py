"""How often the estimators warn of sound histories: ``python -m tests.analysis.estimation.false_alarms COUNT``."""

import sys
import warnings

import numpy as np
import pandas as pd

import qbasket as qb

# The frequency, the periods a year and the number of prices.
CALENDARS = [("B", 252, 40), ("B", 252, 250), ("B", 252, 1250), ("W-FRI", 52, 156), ("MS", 12, 60)]
TAILS = ("normal", "t4", "t3", "garch")


def shocks(tails, count, rng):
    """With a variance of 1. GARCH(1, 1) has the weights 0.1 and 0.88, and t(5) innovations."""
    if tails == "normal":
        return rng.standard_normal(count)
    freedom = 5 if tails == "garch" else int(tails[1])
    draws, variance = rng.standard_t(freedom, count) * np.sqrt(1 - 2 / freedom), 1.0
    if tails == "garch":
        for step in range(count):
            draws[step] *= np.sqrt(variance)
            variance = 0.02 + 0.1 * draws[step] ** 2 + 0.88 * variance
    return draws


def alarms(calendar, tails, returns, histories):
    """The warnings of each history that has any. Vols run from 10% to 60%, and prices are rounded to cents."""
    (frequency, periods, count), rng, found = calendar, np.random.default_rng(0), []
    for _ in range(histories):
        start = pd.Timestamp("2010-01-01") + pd.Timedelta(days=int(rng.integers(3000)))
        steps = rng.uniform(0.1, 0.6) / np.sqrt(periods) * shocks(tails, count, rng)
        prices = pd.Series(100 * np.exp(steps.cumsum()), pd.date_range(start, periods=count, freq=frequency))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            qb.historical_vols(prices.round(2).clip(lower=0.01), returns, periods)
        found += [" | ".join(str(each.message) for each in caught)] * bool(caught)
    return found


if __name__ == "__main__":
    histories = int(sys.argv[1])
    for calendar in CALENDARS:
        for returns in ("log", "difference"):
            rates = {tails: f"{len(alarms(calendar, tails, returns, histories)) / histories:.1%}" for tails in TAILS}
            print(calendar, returns, rates, flush=True)
