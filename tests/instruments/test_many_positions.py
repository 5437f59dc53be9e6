"""A large portfolio's shortcuts: stale positions sleep through ticks, and Greeks go in batches."""

import attrs
import numpy as np
import pytest

import qbasket as qb
from tests.support import Listener, exchange_option


def many_positions(count=30, engine=qb.QuadratureEngine):
    market, process, _ = exchange_option()
    book, shared = qb.Portfolio(), engine(process)
    for strike in range(count):
        weights = {"X": 1, "Y": -1} if strike % 3 else {"Z": -2, "Y": 0, "X": 1}
        average = qb.Average([0.5, 1.0]) if strike % 5 == 0 else None
        book.add(qb.BasketOption(weights, strike, 1.0, engine=shared, average=average), strike - 7)
    return market.spots["X"], book


def afresh(book, ask):
    """The sum over copies, which have no caches and are asked one by one."""
    return sum(quantity * ask(attrs.evolve(option)) for option, quantity in book.positions.values())


def tick_until_asleep(quote):
    for _ in range(3):
        quote.value += 1
    assert len(quote._link.holders) <= 1


@attrs.define(eq=False)
class Forwards(qb.Instrument):
    """Depends on a portfolio's options without pricing them."""

    book: qb.Portfolio

    def calculate(self):
        return qb.PricingResult(sum(option.forward() for option, _ in self.book.positions.values()))


@pytest.mark.parametrize("ask", [qb.Portfolio.npv, lambda book: book.report()["value"].sum()])
def test_ticks_are_heard_again_after_a_price(ask):
    quote, book = many_positions()
    book.npv()
    for _ in range(2):
        tick_until_asleep(quote)
        ask(book)
        quote.value += 1
        assert ask(book) == pytest.approx(afresh(book, qb.BasketOption.npv))


@pytest.mark.parametrize("wired_before", [True, False])
def test_whatever_depends_on_sleepers_wakes_them(wired_before):
    quote, book = many_positions()
    forwards = Forwards(book)
    (forwards if wired_before else book).npv()
    tick_until_asleep(quote)
    before = forwards.npv()
    quote.value += 1
    assert forwards.npv() - before > 30


def test_a_listener_hears_every_tick():
    quote, book = many_positions()
    book.npv()
    tick_until_asleep(quote)
    listener = Listener(book)
    for _ in range(4):
        quote.value += 1
    assert len(listener.heard) == 4


@pytest.mark.parametrize("greek", ["delta", "gamma", "vega", "correlation_sensitivity", "theta", "rho"])
def test_greeks_in_a_batch_are_those_found_alone(greek):
    batches = []

    @attrs.define(eq=False)
    class Counting(qb.QuadratureEngine):
        def differentiate_calls(self, baskets, wanted):
            batches.append(len(baskets))
            return super().differentiate_calls(baskets, wanted)

    def padded(option):
        found = getattr(option, greek)()
        for axis in range(np.ndim(found)):
            found = found.reindex(["X", "Y", "Z"], axis=axis, fill_value=0.0)
        return np.asarray(found)

    _, book = many_positions(engine=Counting)
    together = padded(book)
    assert sorted(batches) == [6, 24]
    assert together == pytest.approx(afresh(book, padded), rel=1e-9, abs=1e-12)
