"""Prices against those of QuantLib, which shares no code with us."""

import numpy as np
import pytest
import QuantLib as ql

import qbasket as qb

RATE, DAYS = 0.03, 500
KINDS = {"call": ql.Option.Call, "put": ql.Option.Put}
every_kind = pytest.mark.parametrize("kind", KINDS)


class Basket:
    """Random spots, yields, vols and correlations, for either library to price."""

    def __init__(self, signs):
        rng, legs = np.random.default_rng(len(signs)), len(signs)
        self.spots, self.weights = rng.uniform(50, 150, legs), np.array(signs) * rng.uniform(0.5, 1.5, legs)
        self.yields, self.vols = rng.uniform(0, 0.05, legs), rng.uniform(0.15, 0.4, legs)
        loadings = rng.uniform(0.3, 0.9, legs)
        self.correlation = np.outer(loadings, loadings)
        np.fill_diagonal(self.correlation, 1)

    @property
    def notional(self):
        return np.abs(self.weights) @ self.spots

    def ours(self, strike, kind, engine, **settings):
        market = qb.MarketData({f"A{i}": spot for i, spot in enumerate(self.spots)}, RATE, self.yields)
        engine = engine(qb.BlackScholesProcess(market, self.vols, self.correlation), **settings)
        return qb.BasketOption(dict(zip(market.assets, self.weights, strict=True)), strike, DAYS / 365, kind, engine)

    def theirs(self, payoff, engine_for):
        today, days = ql.Date(2, 1, 2026), ql.Actual365Fixed()

        def flat(level):
            return ql.YieldTermStructureHandle(ql.FlatForward(today, level, days))

        def process(spot, dividend_yield, vol):
            vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, days))
            return ql.BlackScholesMertonProcess(ql.makeQuoteHandle(spot), flat(dividend_yield), flat(RATE), vols)

        with ql.SavedSettings():
            ql.Settings.instance().evaluationDate = today
            option = ql.BasketOption(payoff, ql.EuropeanExercise(today + DAYS))
            option.setPricingEngine(engine_for(list(map(process, self.spots, self.yields, self.vols))))
            return option.NPV()


LARGE = [pytest.param(signs, marks=pytest.mark.slow) for signs in ("+++++", "++-+-", "++++++")]


@every_kind
@pytest.mark.parametrize("signs", ["++", "+-", "+++", "+-+", "++++", "+-+-", *LARGE])
def test_quadrature_agrees_with_chois_method(signs, kind):
    basket = Basket([1 if sign == "+" else -1 for sign in signs])
    correlation = ql.Matrix(basket.correlation.tolist())
    for distance in (-0.1, 0, 0.1):
        strike = basket.weights @ basket.spots + distance * basket.notional
        payoff = ql.AverageBasketPayoff(ql.PlainVanillaPayoff(KINDS[kind], strike), basket.weights.tolist())
        theirs = basket.theirs(payoff, lambda processes: ql.ChoiBasketEngine(processes, correlation, 20.0))
        ours = basket.ours(strike, kind, qb.QuadratureEngine, tolerance=1e-7).npv()
        assert ours == pytest.approx(theirs, abs=2e-7 * basket.notional)


@every_kind
@pytest.mark.parametrize("strike", [0.0, 5.0, 20.0])
@pytest.mark.parametrize(
    ("engine", "counterpart"),
    [(qb.KirkEngine, ql.KirkEngine), (qb.BjerksundStenslandEngine, ql.BjerksundStenslandSpreadEngine)],
)
def test_a_spread_formula_agrees_with_its_counterpart(engine, counterpart, strike, kind):
    basket = Basket([1, -1])
    basket.weights = np.array([1.0, -1.0])
    payoff = ql.SpreadBasketPayoff(ql.PlainVanillaPayoff(KINDS[kind], strike))
    theirs = basket.theirs(payoff, lambda processes: counterpart(*processes, basket.correlation[0, 1]))
    assert basket.ours(strike, kind, engine).npv() == pytest.approx(theirs, abs=1e-10)
