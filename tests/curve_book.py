"""A market with futures curves, fixings, dividends and a quanto, and contracts on it."""

import pandas as pd

import qbasket as qb

TODAY = "2026-06-10"
SPOTS = {"BN": 82.0, "WN": 78.0, "BQ": 81.0, "WQ": 77.5, "BU": 80.0, "Shell": 30.0, "Sony": 50.0}
CURVES = {
    "Brent": {"BN": "2026-06-16", "BQ": "2026-07-31", "BU": "2026-12-31"},
    "WTI": {"WN": "2026-06-22", "WQ": "2026-12-21"},
}
PAST = pd.DataFrame({"Brent": 85.0, "WTI": 76.0, "Shell": 33.0}, pd.bdate_range("2026-06-01", "2026-06-09"))
VOLS = {"Brent": 0.3, "WTI": 0.35, "Shell": 0.25, "Sony": 0.3}
JUNE = qb.Average.between("2026-06-01", "2026-06-30")


def desk_market(**changes):
    terms = {
        "spots": SPOTS,
        "rate": 0.05,
        "dividend_yields": {"Sony": 0.02},
        "valuation_date": TODAY,
        "fixings": PAST,
        "contracts": CURVES,
        "dividends": {"Shell": {"2026-06-18": 3.0, "2026-10-01": 2.0}},
        "quantos": {"Sony": qb.Quanto(0.01, 0.3, -0.8)},
    }
    return qb.MarketData(**terms | changes)


def curve_engine(market=None, tolerance=1e-6, **changes):
    terms = {"vols": VOLS, "correlation": 0.6, "reversion_speeds": 3.0, "long_term_ratios": 0.3}
    return qb.AutoEngine(qb.ForwardCurveProcess(market or desk_market(), **terms | changes), tolerance)


def june_spread(engine, kind=qb.BasketOption, **terms):
    """Part fixed, and both of its curves roll."""
    return kind({"Brent": 1, "WTI": -1}, 5.0, "2026-06-30", engine=engine, average=JUNE, payment="2026-07-07", **terms)


def desk_book(engine):
    book = qb.Portfolio()
    book.add(qb.BasketOption({"Sony": 1, "Shell": -1}, 22.0, "2026-12-01", engine=engine), 3, "stocks")
    book.add(june_spread(engine), 10, "average")
    book.add(june_spread(engine, qb.BasketForward), -4, "swap")
    book.add(qb.BasketOption({"BQ": 1, "BU": -1}, 1.0, "2026-07-28", engine=engine), 5, "calendar")
    book.add(qb.BasketForward({"WQ": 1}, 79.0, "2026-12-21", engine, margined=True), 2, "future")
    return book
