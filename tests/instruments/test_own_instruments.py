import math
import pickle

import attrs
import numpy as np
import pytest

import qbasket as qb
from tests.support import black_call, exchange_option, exchange_price


@attrs.define(eq=False)
class Exchange(qb.Instrument):
    """Margrabe's formula, read straight from a process."""

    process: qb.StochasticProcess
    expiry: float = 1.0

    def calculate(self):
        market, (x, y, _) = self.process.market, self.process.vols
        variance = (x**2 + y**2 - 2 * self.process.correlation[0, 1] * x * y) * self.expiry
        return qb.PricingResult(market.discount(self.expiry) * black_call(*market.forwards(self.expiry)[:2], variance))

    def aged(self, years):
        return attrs.evolve(self, expiry=self.expiry - years)


@attrs.define(eq=False)
class Twice(qb.Instrument):
    held: qb.Instrument

    def calculate(self):
        return qb.PricingResult(2 * self.held.npv())


@attrs.define(eq=False)
class Forward(qb.Instrument):
    market: qb.MarketData

    def calculate(self):
        return qb.PricingResult(self.market.spots["X"].value - 110 * self.market.discount(2.0))


def exact_option(**settings):
    market, process, option = exchange_option(**settings)
    option.engine = qb.QuadratureEngine(process, 1e-10)
    return market, process, option


def test_it_follows_the_market_and_pickles():
    market, process, _ = exchange_option()
    own = Exchange(process)
    assert own.result() is own.result()
    assert own.result().engine == "Exchange"
    market.spots["X"].value, process.correlation = 104.0, 0.2
    assert own.npv() == pickle.loads(pickle.dumps(own)).npv() == pytest.approx(exchange_price(104, correlation=0.2))


@pytest.mark.parametrize("expiry", [1.0, 0.004])
@pytest.mark.parametrize(
    "greek",
    [
        *(getattr(qb.Instrument, name) for name in ("delta", "gamma", "vega", "correlation_sensitivity", "theta")),
        lambda instrument: instrument.sensitivity("dividend_yields"),
    ],
)
def test_its_greeks_are_the_options(greek, expiry):
    _, process, option = exact_option(spots={"X": 100.0, "Y": 99.0, "Z": 50.0})
    option.expiry, option.weights = expiry, option.weights | {"Z": 0}
    expected = np.asarray(greek(option))
    assert np.asarray(greek(Exchange(process, expiry))) == pytest.approx(expected, abs=2e-4 * np.abs(expected).max())


def test_it_may_hold_only_a_market():
    market, _, option = exact_option()
    book = qb.Portfolio()
    book.add(option)
    book.add(Forward(market), -1)
    assert Forward(market).npv() == pytest.approx(100 - 110 * math.exp(-0.06))
    assert (book.rho(), book.delta()["X"]) == pytest.approx((-220 * math.exp(-0.06), option.delta()["X"] - 1))
    assert book.vega()["X"] == option.vega()["X"]


def test_it_may_hold_other_instruments():
    _, _, option = exact_option()
    book = qb.Portfolio()
    book.add(option, 3)
    assert Twice(book).delta()["Y"] == pytest.approx(6 * option.delta()["Y"])
    pnl = qb.run_scenarios(Twice(book), [qb.Scenario("up", spots={"X": 0.1}, vols={"Y": 0.1})]).iloc[0, 0]
    assert pnl == pytest.approx(6 * (exchange_price(110, vol_y=0.2) - exchange_price()))


def test_time_passes_only_through_its_hook():
    _, process, option = exact_option()
    week = [qb.Scenario("a week", days=7)]
    pnl = qb.run_scenarios(Exchange(process), week).iloc[0, 0]
    assert pnl == pytest.approx(exchange_price(t=1 - 7 / 365) - exchange_price())
    for ask in (Twice(option).theta, lambda: qb.run_scenarios(Twice(option), week)):
        with pytest.raises(qb.NotApplicableError, match=r"aged\(years\)"):
            ask()


def test_a_hidden_market_gives_an_error_and_not_a_greek_of_zero():
    _, _, option = exact_option()

    class Hiding(qb.Instrument):
        def calculate(self):
            return option.result()

    book = qb.Portfolio()
    book.add(Hiding())
    for ask in (book.delta, lambda: qb.run_scenarios(book, [qb.Scenario("up", spots=0.1)])):
        with pytest.raises(qb.NotApplicableError, match="in a field"):
            ask()


def test_a_kink_is_warned_of():
    _, _, option = exact_option(spots={"X": 96.0, "Y": 96.0, "Z": 1.0})
    option.expiry = 0
    with pytest.warns(qb.AccuracyWarning, match="gamma of Twice may be off"):
        Twice(option).gamma()


@pytest.mark.parametrize(("answer", "error"), [(1.0, qb.InputError), (qb.PricingResult(math.nan), qb.ConvergenceError)])
def test_what_is_no_price_is_refused(answer, error):
    with pytest.raises(error, match="Odd"):
        type("Odd", (qb.Instrument,), {"calculate": lambda self: answer})().npv()


@attrs.define(eq=False)
class SizedOption(qb.BasketOption):
    size: float = 10.0


class PlainSizedOption(qb.BasketOption):
    def __init__(self, *terms):
        super().__init__(*terms)
        self.size = 10.0


class SelfSizedOption(qb.BasketOption):
    def calculate(self):
        return qb.PricingResult(10 * super().calculate().value)


class SizedEngine(qb.PricingEngine):
    def calculate(self, option):
        plain = qb.BasketOption(option.weights, option.strike, option.expiry, option.kind)
        return qb.PricingResult(getattr(option, "size", 1) * qb.QuadratureEngine(self.process).price(plain).value)


@pytest.mark.parametrize("subclass", [SizedOption, PlainSizedOption, SelfSizedOption])
def test_a_subclass_keeps_its_payoff_everywhere(subclass):
    _, process, plain = exact_option()
    option = subclass(plain.weights, 0.0, 1.0, "call", SizedEngine(process))
    assert (option.delta()["X"], option.theta()) == pytest.approx((10 * plain.delta()["X"], 10 * plain.theta()), 1e-4)
    assert qb.compare(option, [option.engine])["value"].iloc[0] == pytest.approx(10 * exchange_price())
    pnl = qb.run_scenarios(option, [qb.Scenario("later", spots={"X": 0.1}, days=73)]).iloc[0, 0]
    assert pnl == pytest.approx(10 * (exchange_price(110, t=0.8) - exchange_price()))
    own, tenth = (qb.backtest_delta_hedge(each, paths=4, steps=2) for each in (option, plain))
    assert own.errors == pytest.approx(10 * tenth.errors, abs=0.02)
    option.expiry = 0
    assert (option.npv(), option.delta()["X"]) == pytest.approx((40, 10))


def test_a_subclass_whose_engine_fails_at_expiry_gets_the_plain_payoff_and_a_warning():
    class Dividing(qb.PricingEngine):
        def calculate(self, option):
            return qb.PricingResult(1 / option.expiry)

    _, process, plain = exchange_option()
    with pytest.warns(qb.AccuracyWarning, match="Dividing failed for this SizedOption on the day of expiry"):
        assert SizedOption(plain.weights, 0, 0, engine=Dividing(process)).npv() == 4
