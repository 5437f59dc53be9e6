"""Prints each kernel that other work than `precompile`'s has to compile. Run it in a new process."""

import contextlib
import warnings

import pandas as pd
from numba.core import event

import qbasket as qb
from tests.models import PARAMETERS, sample_process

GREEKS = ["delta", "gamma", "vega", "theta"]


def price_under_every_model():
    for model in PARAMETERS:
        process = sample_process(model)
        for weights, strike in ({"X": 1}, 90), ({"X": 1, "Y": -1}, 0), ({"X": 2, "Y": -1, "Z": -1}, 50):
            qb.compare(qb.BasketOption(weights, strike, 0.1, kind="put"), qb.all_engines(process))


def find_greeks_of_options_and_books():
    process = sample_process(qb.BlackScholesProcess)
    trades = pd.DataFrame({"X": [1, 1, 1], "Y": [-1, 0, 1], "Z": [0, 0, -1], "strike": [4, 100, 150], "expiry": 1})
    for engine in qb.all_engines(process):
        qb.price_book(pd.concat([trades] * 2, ignore_index=True), engine, greeks=GREEKS)
        for greek in GREEKS:
            with contextlib.suppress(qb.NotApplicableError):
                getattr(qb.BasketOption({"X": 1, "Y": -1}, 4, 1, engine=engine), greek)()


def price_large_baskets_and_averages():
    market = qb.MarketData({f"A{i}": 50 + i for i in range(30)}, rate=0.01, valuation_date="2026-01-02")
    process, month = qb.BlackScholesProcess(market, 0.4, 0.3), qb.Average.between("2026-06-01", "2026-06-30")
    for assets, average in (9, None), (30, None), (1, month), (9, month):
        weights = dict.fromkeys(market.assets[:assets], 1 / assets)
        option = qb.BasketOption(weights, 55, "2026-06-30", engine=qb.AutoEngine(process, 1e-5), average=average)
        option.gamma()
        qb.compare(option, qb.all_engines(process) if len(weights) == 1 or not average else [option.engine])


if __name__ == "__main__":
    warnings.simplefilter("ignore", qb.QBasketWarning)
    with event.install_recorder("numba:compile") as compilations:
        price_under_every_model()
        find_greeks_of_options_and_books()
        price_large_baskets_and_averages()
    for _, compilation in compilations.buffer:
        if compilation.is_start and compilation.data["dispatcher"].stats.cache_path:
            print(compilation.data["dispatcher"].py_func.__qualname__, compilation.data["args"])
