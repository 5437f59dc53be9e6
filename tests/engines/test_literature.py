"""Every engine on one table of published contracts, on hard contracts, and in batches."""

import functools
import json
import math
import pathlib
import re

import numpy as np
import pytest

import qbasket as qb
from qbasket.engines.catalogue import ENGINES
from qbasket.pricing.baskets import Contracts
from qbasket.pricing.rows import Rows
from tests.models import sample_process
from tests.support import CALDANA_TABLES, VarianceGammaProcess, published_option, unclipped, was_clipped

every_engine = pytest.mark.parametrize("engine", ENGINES, ids=lambda engine: engine.__name__)

CASES = json.loads(pathlib.Path(__file__).with_name("literature.json").read_bytes())["cases"] | {
    f"caldana-{number}": table | table["rows"][5] for number, table in CALDANA_TABLES.items()
}


def named(prefix, *endings):
    return {f"{prefix}-{ending}" for ending in endings}


LECCADITO = named("leccadito", 1, 2, 3, 4, 5, 6)
OLIVARES = named("olivares", "1-rho+0.5", "1-rho-0.5", "3-row1", "3-row4")
CALDANA = named("caldana", 2, 7)
NORMAL_JUMPS = named("leccadito", "down-jumps", "up-jumps")
HEAVY_JUMPS = named("caldana", 3, 4, 8, 9)
RANDOM_VOLS = named("caldana", 5, 6, 10, 11)
GROUPS = LECCADITO, OLIVARES, {"five-stocks"}, CALDANA, NORMAL_JUMPS, HEAVY_JUMPS, RANDOM_VOLS

# The worst error allowed in each of GROUPS, in bp of gross notional. None where the engine refuses the whole group.
# fmt: off
BUDGETS = {
    qb.QuadratureEngine:          (0.01,  0.01,   0.01,  0.01, 0.01, 1,    None),
    qb.FourierEngine:             (0.01,  0.01,   None,  None, 0.01, None, 0.01),
    qb.AutoEngine:                (0.01,  0.01,   0.01,  0.01, 0.01, 1,    0.01),
    qb.MonteCarloEngine:          (0.03,  0.001,  0.01,  1,    0.1,  0.3,  0.1),
    qb.ConditionalMomentEngine:   (0.004, 0.0001, 0.001, 0.05, 0.06, 700,  None),
    qb.LowerBoundEngine:          (0.16,  0.0002, 0.5,   40,   0.22, 33,   22),
    qb.ArithmeticGeometricEngine: (25,    0.0005, 1.6,   450,  32,   300,  90),
    qb.HermiteEngine:             (2,     1.25,   0.001, 250,  36,   17,   29),
    qb.GaussHermiteEngine:        (0.8,   0.7,    0.001, 2.2,  0.28, 11,   7),
    qb.TaylorEngine:              (360,   30,     47,    2600, None, None, None),
    qb.JuEngine:                  (0.027, None,   0.001, 0.6,  None, None, None),
    qb.JohnsonEngine:             (0.7,   0.38,   0.001, 3,    18,   6.3,  25),
    qb.ShiftedLognormalEngine:    (7,     4.2,    0.022, 3.5,  4.7,  1900, 54),
    qb.LevyEngine:                (2.6,   None,   0.05,  4.9,  43,   470,  57),
    qb.MilevskyPosnerEngine:      (27,    None,   0.14,  390,  28,   270,  260),
    qb.GeometricEngine:           (1.2,   None,   0.48,  41,   None, None, None),
    qb.BachelierEngine:           (45,    38,     0.24,  520,  67,   730,  240),
    qb.KirkEngine:                (19,    0.17,   None,  None, None, None, None),
    qb.BjerksundStenslandEngine:  (1.5,   0.0005, None,  None, None, None, None),
    qb.DengLiZhouEngine:          (2.6,   0.0005, 0.05,  4.9,  None, None, None),
}
# fmt: on

SIGNED = {name for name, case in CASES.items() if min(case["weights"]) < 0}
OVER_TWO_ASSETS = {name for name, case in CASES.items() if len(case["weights"]) > 2}
NOT_LOGNORMAL = NORMAL_JUMPS | HEAVY_JUMPS | RANDOM_VOLS
NOT_A_LOGNORMAL_SPREAD = NOT_LOGNORMAL | OVER_TWO_ASSETS | (CASES.keys() - SIGNED)
NO_FOURTH_MOMENT = named("caldana", 3, 4, 9)
REFUSALS = {
    qb.QuadratureEngine: RANDOM_VOLS,
    qb.FourierEngine: OVER_TWO_ASSETS,
    qb.ConditionalMomentEngine: RANDOM_VOLS,
    qb.HermiteEngine: NO_FOURTH_MOMENT,
    qb.GaussHermiteEngine: NO_FOURTH_MOMENT | {"leccadito-up-jumps", "caldana-2", "caldana-6"},
    qb.TaylorEngine: NOT_LOGNORMAL,
    qb.JuEngine: NOT_LOGNORMAL | SIGNED,
    qb.JohnsonEngine: NO_FOURTH_MOMENT,
    qb.LevyEngine: SIGNED,
    qb.MilevskyPosnerEngine: SIGNED,
    qb.GeometricEngine: NOT_LOGNORMAL | SIGNED,
    qb.KirkEngine: NOT_A_LOGNORMAL_SPREAD,
    qb.BjerksundStenslandEngine: NOT_A_LOGNORMAL_SPREAD,
    qb.DengLiZhouEngine: NOT_LOGNORMAL,
}


def outcome(option):
    """The result, with any warnings left inside it, or the engine's refusal."""
    try:
        return option.engine.price(option)
    except (qb.NotApplicableError, qb.ConvergenceError) as refusal:
        return refusal


def notional(case):
    return np.abs(case["weights"]) @ case["spots"]


@functools.cache
def published_outcome(name, engine):
    case, settings = CASES[name], {}
    if case["price_error"] > 1e-6 and engine in (qb.QuadratureEngine, qb.AutoEngine):
        settings["tolerance"] = max(1e-4, 4 * case["price_error"] / notional(case))  # a simulated price checks no more
    return outcome(published_option(case, engine, **settings))


def assert_names_an_engine_that_prices(refusal, outcome_of):
    advised = re.search(r"\w+Engine", str(refusal).partition("; ")[2])
    assert advised, f"no engine is named in: {refusal}"
    assert isinstance(outcome_of(getattr(qb, advised[0])), qb.PricingResult), f"bad advice in: {refusal}"


def test_every_engine_and_every_case_has_a_budget():
    assert {type(engine) for engine in qb.all_engines(sample_process(qb.BlackScholesProcess))} == BUDGETS.keys()
    assert sorted(name for group in GROUPS for name in group) == sorted(CASES)


@every_engine
@pytest.mark.parametrize("name", CASES)
def test_a_published_contract_is_priced_within_budget_or_refused_as_expected(name, engine):
    case, result = CASES[name], published_outcome(name, engine)
    if name in REFUSALS.get(engine, ()):
        assert isinstance(result, qb.QBasketError)
        assert_names_an_engine_that_prices(result, functools.partial(published_outcome, name))
        return
    assert isinstance(result, qb.PricingResult), result
    (budget,) = (budget for group, budget in zip(GROUPS, BUDGETS[engine], strict=True) if name in group)
    noise = 4 * case["price_error"]
    error = abs(unclipped(result).value - case["price"]) - noise
    assert error <= 1e-4 * budget * notional(case)
    assert result.warnings or error <= 0.02 * case["price"]
    assert result.error_estimate is None or error <= result.error_estimate
    assert result.lower_bound is None or result.lower_bound <= case["price"] + noise
    assert result.upper_bound is None or result.upper_bound >= case["price"] - noise


def black_scholes(vols=0.3, correlation=0.5):
    return functools.partial(qb.BlackScholesProcess, vols=vols, correlation=correlation)


def displaced(**parameters):
    return functools.partial(qb.DisplacedJumpDiffusionProcess, **{"vols": 0.3, "correlation": 0.5} | parameters)


# The process, weights, strike and expiry, on spots of 100, 96 and 50.
HARD = {
    "twins": (black_scholes(correlation=1), [1, -1], 4, 1),
    "perfect hedge": (black_scholes(correlation=1), [0.96, -1], 0, 1),
    "opposites": (black_scholes(correlation=[[1, -1, 0], [-1, 1, 0], [0, 0, 1]]), [1, 1], 200, 1),
    "singular trio": (black_scholes(correlation=-0.5), [1, 1, 2], 300, 1),
    "riskless leg": (black_scholes([0.3, 0, 0.2]), [1, -1], 4, 1),
    "no risk": (black_scholes(0), [1, -1, 1], 50, 1),
    "tiny vols": (black_scholes(1e-9), [1, 1], 196, 1),
    "huge variance": (black_scholes(1.5), [1, 1], 196, 30),
    "huge variance spread": (black_scholes(1.5), [1, -1], 4, 30),
    "a second left": (black_scholes(), [1, -1], 4, 3e-8),
    "far out of the money": (black_scholes(), [1, 1, 1], 1e6, 1),
    "negative strike": (black_scholes(), [1, 1], -50, 1),
    "strike below the short leg": (black_scholes(), [1, -1], -150, 1),
    "all short": (black_scholes(), [-1, -1, -1], -250, 1),
    "one asset": (black_scholes(), [0, 1], 96, 1),
    "lopsided": (black_scholes(), [1e9, -1e-9], 1e11, 1),
    "large shifts": (displaced(shifts=[99, -500, 0]), [1, -1], 4, 1),
    "jumps alone": (displaced(vols=0, jump_intensities=1, jump_means=-0.2, jump_vols=0.2), [1, 1], 190, 1),
    "crashes": (displaced(jump_intensities=0.2, jump_means=-4, jump_vols=0.5), [1, -1, 1], 50, 1),
    "additive": (functools.partial(qb.BachelierProcess, vols=80, correlation=0.5), [1, -1], 4, 1),
    "additive trio": (functools.partial(qb.BachelierProcess, vols=80, correlation=0.5), [1, 1, 1], 250, 1),
    "bare transform": (lambda market: VarianceGammaProcess(market, 0.3, 0.5, 0.1), [1, -1, 1], 50, 1),
    "no variance": (lambda market: VarianceGammaProcess(market, 1.2, 0.5, 0.5), [1, 1, 1], 250, 1),
}

# The only prices that leave the no-arbitrage range, as calls and as puts. No exact engine or bound belongs here.
CLIPPED_CONTRACTS = {
    qb.TaylorEngine: {"huge variance", "strike below the short leg"},
    qb.ShiftedLognormalEngine: {"huge variance spread"},
    qb.BachelierEngine: {"huge variance", "huge variance spread"},
}


def hard_option(name, kind, engine):
    model, weights, strike, expiry = HARD[name]
    process = model(qb.MarketData({"X": 100.0, "Y": 96.0, "Z": 50.0}, rate=0.03))
    return qb.BasketOption(dict(zip("XYZ", weights, strict=False)), strike, expiry, kind, quick(engine, process))


@functools.cache
def hard_outcome(name, kind, engine):
    return outcome(hard_option(name, kind, engine))


def quick(engine, process):
    if engine is qb.MonteCarloEngine:
        return engine(process, paths=2**10)
    return (
        engine(process, 1e-4) if engine in (qb.QuadratureEngine, qb.FourierEngine, qb.AutoEngine) else engine(process)
    )


def no_arbitrage_range(option):
    """From the payoff on the forwards, to the sum of all that the holder could receive."""
    process, sign = option.engine.process, 1 if option.kind == "call" else -1
    weights = sign * np.array([option.weights.get(asset, 0) for asset in "XYZ"])
    discount, spots = process.market.discount(option.expiry), np.array([100.0, 96.0, 50.0])
    shifts = getattr(process, "shifts", np.zeros(3))
    legs = np.append(weights * (spots - shifts), weights @ shifts - sign * option.strike * discount)
    return max(legs.sum(), 0), math.inf if process.additive else np.maximum(legs, 0).sum()


@every_engine
@pytest.mark.parametrize("name", HARD)
def test_a_hard_contract_gets_a_possible_price_or_sound_advice(name, engine):
    for kind in ("call", "put"):
        option, result = hard_option(name, kind, engine), hard_outcome(name, kind, engine)
        if isinstance(result, qb.QBasketError):
            assert_names_an_engine_that_prices(result, functools.partial(hard_outcome, name, kind))
        else:
            (least, most), rounding = no_arbitrage_range(option), 1e-13 * (abs(option.strike) + 300)
            assert was_clipped(result) == (name in CLIPPED_CONTRACTS.get(engine, ()))
            assert math.isfinite(result.value)
            assert max(least - rounding, 0) <= result.value <= most + rounding


# Assets, weights, strike, expiry and kind: live, expiring, expired, certain of exercise, and beyond some engines.
MIXED_ROWS = [
    ("XY", [1, -1], 4, 1.0, "call"),
    ("XZ", [0.5, 1], 110, 0.25, "put"),
    ("YZ", [-1, 2], 0, 0.5, "put"),
    ("XY", [1, 1], 150, 0.0, "call"),
    ("XZ", [1, -1], 40, -0.1, "call"),
    ("YZ", [1, 1], -10, 2.0, "call"),
    ("XZ", [-1, -1], -150, 20.0, "call"),
    ("XY", [2, 1], 300, 0.1, "call"),
]
CLIPPED_ROWS = {(qb.BachelierEngine, 6)}  # over 20 years, a normal basket has much of its mass below 0


@every_engine
@pytest.mark.parametrize("model", [qb.BlackScholesProcess, qb.DisplacedJumpDiffusionProcess], ids=["plain", "jumps"])
def test_a_batch_of_mixed_rows_equals_the_rows_priced_alone(model, engine):
    engine = quick(engine, sample_process(model))
    market, (names, weights, strikes, expiries, kinds) = engine.process.market, zip(*MIXED_ROWS, strict=True)
    assets = np.array([[market.assets.index(asset) for asset in pair] for pair in names])
    terms = weights, strikes, expiries, [1 if kind == "call" else -1 for kind in kinds]
    contracts = Contracts.of(Rows(assets, *(np.array(t, float) for t in terms)), engine.process.snapshot())
    batch = engine.price_batch(contracts.at(np.array([quote.value for quote in market.spots.values()])[assets]))
    for row, (pair, legs, *terms) in enumerate(MIXED_ROWS):
        alone = outcome(qb.BasketOption(dict(zip(pair, legs, strict=True)), *terms, engine))
        if isinstance(alone, qb.QBasketError):
            assert repr(batch.failures.get(row)) == repr(alone)
        else:
            together = batch.result(row, engine.label)
            assert together.value == pytest.approx(alone.value, rel=1e-12, abs=1e-12)
            assert together.warnings == alone.warnings
            assert was_clipped(alone) == ((type(engine), row) in CLIPPED_ROWS)
