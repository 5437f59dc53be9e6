"""The Greeks of a contract that uses every dated term, against prices on inputs that are moved by hand."""

import datetime

import attrs
import numpy as np
import pytest

import qbasket as qb
from tests.support import IGNORE_FAR_OFF, Delegating

SPOTS = {"CLN": 70.0, "CLQ": 72.0, "Shell": 30.0, "Sony": 20.0}
WEIGHTS = {"Sony": 1.5, "CL": -0.6, "Shell": 1.0}
VOLS = {"CLN": 0.35, "CLQ": 0.3, "Shell": 0.25, "Sony": 0.4}
BASE = SPOTS | {f"vol {name}": vol for name, vol in VOLS.items()} | {f"weight {name}": w for name, w in WEIGHTS.items()}
BASE |= {"rate": 0.04, "yield": 0.01, "strike": 19.0, "days": 0, "speed": 1.5, "correlation": 0.5}


@attrs.define(eq=False)
class Declared(Delegating):
    tolerance: float = 1e-8
    supports = ("average", "payment", "curve", "dividends", "quanto", "aged")


def contract(engine, kind="put", **moves):
    x = {name: value + moves.get(name, 0) for name, value in BASE.items()}

    def day(number):
        return datetime.date(2026, 1, 1) + datetime.timedelta(number - x["days"] * (number > 0))

    market = qb.MarketData(
        {name: x[name] for name in SPOTS},
        x["rate"],
        {"Shell": x["yield"]},
        valuation_date=day(0),
        fixings={name: {day(-30): level} for name, level in {"CL": 66.0, "Shell": 31.0}.items()},
        contracts={"CL": {"CLN": day(200), "CLQ": day(330)}},
        dividends={"Shell": {day(150): 2.0}},
        quantos={"Sony": qb.Quanto(0.005, 0.15, -0.6)},
    )
    correlation = [[1, x["correlation"], 0.3], [x["correlation"], 1, 0.4], [0.3, 0.4, 1]]
    process = qb.ForwardCurveProcess(
        market, {name: x[f"vol {name}"] for name in VOLS}, correlation, {"CL": x["speed"]}, 0.5
    )
    average = dict.fromkeys(["CL", "Shell"], qb.Average([day(number) for number in (-30, 100, 180, 240, 300)]))
    terms = {name: x[f"weight {name}"] for name in WEIGHTS}, x["strike"], day(300)
    dated = {"engine": engine(process), "average": average, "payment": day(360)}
    return qb.BasketOption(*terms, kind, **dated) if kind else qb.BasketForward(*terms, **dated)


def exact(process):
    return qb.QuadratureEngine(process, 1e-8)


def slope(engine, kind, name, step):
    return (contract(engine, kind, **{name: step}).npv() - contract(engine, kind, **{name: -step}).npv()) / (2 * step)


@pytest.mark.parametrize(
    ("engine", "reference", "kind", "method"),
    [
        (qb.QuadratureEngine, exact, "put", "analytic"),
        (qb.QuadratureEngine, exact, "put", "bump"),
        (qb.MonteCarloEngine, exact, "call", "auto"),
        (qb.ConditionalMomentEngine, qb.ConditionalMomentEngine, "call", "auto"),
        (qb.LowerBoundEngine, qb.LowerBoundEngine, "call", "auto"),
        (qb.HermiteEngine, qb.HermiteEngine, "put", "auto"),
        (qb.BachelierEngine, qb.BachelierEngine, "put", "auto"),
        (qb.QuadratureEngine, exact, None, "auto"),
        pytest.param(Declared, exact, "call", "auto", marks=pytest.mark.slow),
    ],
)
@IGNORE_FAR_OFF
def test_greeks_go_by_quoted_asset(engine, reference, kind, method):
    held = contract(engine, kind)

    def near(expected):
        return pytest.approx(expected, rel=3e-3, abs=1e-6)

    def slopes(prefix, names, step):
        return near({name: slope(reference, kind, prefix + name, step) for name in names})

    assert held.delta(method=method).to_dict() == slopes("", SPOTS, 0.1)
    assert held.vega(method=method).to_dict() == slopes("vol ", VOLS, 3e-3)
    assert held.rho(method=method) == near(slope(reference, kind, "rate", 1e-3))
    assert held.theta(method=method) == near(365 * slope(reference, kind, "days", 1))
    assert held.sensitivity("strike", method=method) == near(slope(reference, kind, "strike", 0.05))
    assert held.sensitivity("weights", method=method).to_dict() == slopes("weight ", WEIGHTS, 1e-3)
    assert held.sensitivity("dividend_yields", method=method)["Shell"] == near(slope(reference, kind, "yield", 1e-3))
    assert held.sensitivity("reversion_speeds", method=method)["CL"] == near(slope(reference, kind, "speed", 0.05))
    by_pair = held.correlation_sensitivity(method=method)
    assert list(by_pair.index) == ["CL", "Shell", "Sony"]
    assert by_pair.loc["CL", "Shell"] == near(slope(reference, kind, "correlation", 0.01))
    steps = [contract(reference, kind, Shell=step).delta().to_numpy() for step in (-0.1, 0.1)]
    assert held.gamma(method=method)["Shell"].to_numpy() == pytest.approx(
        np.diff(steps, axis=0)[0] / 0.2, rel=0.01, abs=1e-7
    )
