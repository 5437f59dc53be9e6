import pickle

import attrs
import pandas as pd
import pytest

import qbasket as qb
from tests.curve_book import PAST, SPOTS, curve_engine, desk_book, desk_market, june_spread

NEXT_DAY = pd.concat([PAST, pd.DataFrame({"Brent": 90.0, "WTI": 70.0}, pd.to_datetime(["2026-06-10"]))])


def one_by_one(market, measure="npv"):
    positions = desk_book(curve_engine(market)).positions.values()
    return [quantity * getattr(contract, measure)() for contract, quantity in positions]


@attrs.define(eq=False)
class Counting(qb.QuadratureEngine):
    batches: list = attrs.field(factory=list)

    def price_batch(self, baskets):
        self.batches.append(len(baskets))
        return super().price_batch(baskets)


def test_contracts_of_one_form_share_a_batch_and_a_tick_reprices_only_its_curve():
    engine, book = Counting(curve_engine().process, 1e-4), qb.Portfolio()
    for kind in (qb.BasketOption, qb.BasketForward) * 3:
        book.add(june_spread(engine, kind))
    book.add(qb.BasketOption({"Shell": 1}, 30, 0.5, engine=engine))
    book.npv()
    assert sorted(engine.batches) == [1, 3, 3]
    engine.batches.clear()
    engine.process.market.spots["BQ"].value = 83
    book.npv()
    assert engine.batches == [3, 3]


@pytest.mark.parametrize("is_copy", [False, True])
def test_it_follows_ticks_fixings_dates_and_holidays(is_copy):
    book = desk_book(curve_engine())
    book = pickle.loads(pickle.dumps(book)) if is_copy else book
    market, changes = book.positions["swap"].instrument.engine.process.market, {"spots": SPOTS | {"BQ": 84.0}}
    book.delta()
    market.spots["BQ"].value = 84.0
    later = {
        "fixings": NEXT_DAY,
        "valuation_date": "2026-06-11",
        "holidays": {"WTI": ["2026-06-19"]},
        "dividends": None,
        "quantos": None,
        "contracts": {**market.contracts, "WTI": {"WN": "2026-06-12", "WQ": "2026-12-21"}},
    }
    for name, value in later.items():
        assert book.report()["value"].tolist() == pytest.approx(one_by_one(desk_market(**changes)), abs=1e-9)
        setattr(market, name, changes.setdefault(name, value))
    assert book.npv() == pytest.approx(sum(one_by_one(desk_market(**changes))), abs=1e-9)


def test_a_missing_fixing_fails_its_positions_until_it_is_given():
    market = desk_market()
    book = desk_book(curve_engine(market))
    book.npv()
    market.valuation_date = "2026-06-11"
    with pytest.raises(qb.InputError, match=r"'average'.*'Brent' on 2026-06-10.*1 more"):
        book.npv()
    market.fixings = NEXT_DAY
    assert book.npv() == pytest.approx(sum(one_by_one(market)), abs=1e-9)


@pytest.mark.parametrize("greek", ["delta", "vega", "gamma", "correlation_sensitivity"])
def test_greeks_add_up_in_the_markets_order(greek):
    labels = ["Brent", "WTI", "Shell", "Sony"] if greek == "correlation_sensitivity" else list(SPOTS)
    total, parts = getattr(desk_book(curve_engine()), greek)(), one_by_one(desk_market(), greek)
    axes = dict.fromkeys(["index", "columns"][: total.ndim], labels)
    assert list(total.index) == labels
    assert total.to_numpy() == pytest.approx(sum(part.reindex(**axes).fillna(0) for part in parts).to_numpy())


def test_an_aged_portfolio_pickles_with_its_age():
    book = desk_book(curve_engine())
    aged = book.aged(5 / 365)
    assert pickle.loads(pickle.dumps(aged)).npv() == aged.npv() != book.npv()
