"""What an average spread costs as its fixings grow, beside QuantLib's price of a one-asset Asian."""

import datetime
import tracemalloc

import numpy as np
import QuantLib as ql
from harness import TOLERANCE, machine, reprice_seconds, seconds

import qbasket as qb

TODAY = datetime.date(2026, 1, 2)


def option_on(weights: dict[str, float], strike: float, average: qb.Average) -> qb.BasketOption:
    market = qb.MarketData({"Brent": 82.0, "WTI": 78.0}, 0.03, 0.03, valuation_date=TODAY)
    engine = qb.QuadratureEngine(qb.BlackScholesProcess(market, [0.28, 0.30], 0.9), TOLERANCE)
    return qb.BasketOption(weights, strike, average.dates[-1], engine=engine, average=average)


def against_quantlib() -> None:
    dates, days = [TODAY + datetime.timedelta(30 * month) for month in range(1, 13)], ql.Actual365Fixed()
    today = ql.Settings.instance().evaluationDate = ql.Date.from_date(TODAY)
    rate = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, days))
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.28, days))
    process = ql.BlackScholesMertonProcess(ql.makeQuoteHandle(82.0), rate, rate, vol)
    fixings = [ql.Date.from_date(date) for date in dates]
    terms = ql.PlainVanillaPayoff(ql.Option.Call, 82.0), ql.EuropeanExercise(fixings[-1])
    theirs = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, fixings, *terms)
    ours = option_on({"Brent": 1}, 82.0, qb.Average(dates))
    for strength in range(1, 20):  # its cheapest setting that is as accurate
        theirs.setPricingEngine(ql.ChoiAsianEngine(process, strength, 2**14))
        if abs(theirs.NPV() - ours.npv()) < TOLERANCE * 82:
            break
    ratio = seconds(theirs.recalculate) / reprice_seconds(ours)
    print(f"12 fixings on one asset: {ratio:.0f} times faster than ChoiAsianEngine with lambda = {strength}")


def by_length() -> None:
    print("| period | legs | time | peak memory of a first price |")
    for name, days in {"a month": 30, "a year": 365, "5 years": 1826, "10 years": 3652}.items():
        start = TODAY + datetime.timedelta(30)
        option = option_on({"Brent": 1, "WTI": -1}, 4.0, qb.Average.between(start, start + datetime.timedelta(days)))
        time = reprice_seconds(option)
        option.strike += 1e-9
        tracemalloc.start()
        option.npv()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        legs = 2 * np.busday_count(start, start + datetime.timedelta(days + 1))
        print(f"| {name} | {legs:,} | {time * 1e3:.2g} ms | {peak / 1e6:.2g} MB |")


if __name__ == "__main__":
    print(machine())
    against_quantlib()
    by_length()
