"""Each engine's error and time by basket family, and how well each approximation knows when it is far off.

python examples/benchmarks/engines.py            # print the tables
python examples/benchmarks/engines.py --write    # and put them in docs/choosing-an-engine.md
"""

import argparse
import contextlib
import functools
import pathlib
import re
import warnings
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
from harness import FAMILIES, machine, random_case, reprice_seconds

import qbasket as qb
from qbasket.engines.approximation.trust import FAR_OFF_NOTIONAL, FAR_OFF_PRICE
from qbasket.engines.catalogue import ENGINES

PAGE = pathlib.Path(__file__).parents[2] / "docs" / "choosing-an-engine.md"
JUMPS = "jumps4"
HARD_FAMILIES = ("long", "spread", "signed", "jumps", "hedge")
# Under jumps a tighter reference can fall back on simulation, which takes seconds.
REFERENCE_TOLERANCE, JUMP_TOLERANCE, HARD_TOLERANCE = 1e-7, 3e-7, 1e-6
TIMED_OPTIONS, WIDER_SET = 3, 5

Methods = dict[str, Callable[[qb.StochasticProcess], qb.PricingEngine]]
DEFAULTS: Methods = {
    engine.__name__.removesuffix("Engine"): engine for engine in ENGINES if engine is not qb.AutoEngine
}
APPROXIMATIONS: Methods = {
    **{name: engine for name, engine in DEFAULTS.items() if name not in ("Quadrature", "Fourier", "MonteCarlo")},
    "Hermite, 6 moments": functools.partial(qb.HermiteEngine, moments=6),
    "Taylor, order 4": functools.partial(qb.TaylorEngine, order=4),
}


def family_option(family: str, rng: np.random.Generator) -> qb.BasketOption:
    """A random call, with the engine that gives its reference price."""
    if family == JUMPS:
        case = random_case("basket5", rng, assets=4)
        ranges = {"shifts": (-20, 20), "jump_intensities": (0, 0.3), "jump_means": (-0.3, 0.1), "jump_vols": (0, 0.3)}
        jumps = {parameter: rng.uniform(*ends, 4) for parameter, ends in ranges.items()}
        process = case.process(qb.DisplacedJumpDiffusionProcess, **jumps)
    else:
        case = random_case(family, rng)
        process = case.process()
    return case.option(qb.QuadratureEngine(process, JUMP_TOLERANCE if family == JUMPS else REFERENCE_TOLERANCE))


def hard_option(family: str, rng: np.random.Generator) -> qb.BasketOption:
    """A call or put of up to five years, struck within two standard deviations of the forward."""
    legs = int(rng.integers(2, {"spread": 3, "jumps": 5, "hedge": 5}.get(family, 11)))
    spots, weights, vols = rng.uniform(50, 150, legs), rng.uniform(0.2, 1, legs), rng.uniform(0.1, 0.6, legs)
    if family != "long" and (family != "jumps" or rng.random() < 0.5):
        weights[rng.permutation(legs)[: rng.integers(1, legs)]] *= -1
    common = 1 - 10 ** rng.uniform(-5, -2) if family == "hedge" else rng.uniform(0, 0.98)
    correlation = common + (1 - common) * np.corrcoef(rng.normal(size=(legs, legs + 2)))
    if family == "hedge":
        vols = vols[0] * rng.uniform(0.8, 1, legs)
        weights, correlation = offsetting(weights, spots * vols, correlation, rng)
    expiry = float(np.exp(rng.uniform(np.log(0.1), np.log(5))))
    market = qb.MarketData({f"A{i}": spot for i, spot in enumerate(spots)}, rate=0.03)
    if family == "jumps":
        jumps = rng.uniform(0, 0.3, legs), rng.uniform(-0.3, 0.3, legs), rng.uniform(0, 0.3, legs)
        process = qb.DisplacedJumpDiffusionProcess(market, vols, correlation, 0, *jumps)
    else:
        process = qb.BlackScholesProcess(market, vols, correlation)
    amounts = weights * market.forwards(expiry).to_numpy()
    move = rng.uniform(-2, 2) * np.sqrt(expiry * (amounts * vols) @ correlation @ (amounts * vols))
    forward = amounts.sum()
    strike = forward * np.exp(move / forward) if weights.min() > 0 else forward + move
    engine, kind = qb.QuadratureEngine(process, HARD_TOLERANCE), str(rng.choice(["call", "put"]))
    return qb.BasketOption(dict(zip(market.assets, weights, strict=True)), strike, expiry, kind, engine)


def offsetting(
    weights: np.ndarray, risks: np.ndarray, correlation: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Weights whose two sides have the same risk to within 5%. One time in three, long legs that move oppositely."""
    signs = np.sign(weights)
    long, short = (np.abs(weights * risks)[signs == side].sum() for side in (1, -1))
    weights = np.where(signs < 0, weights * long / short * rng.uniform(0.95, 1.05), weights)
    return (np.abs(weights), correlation * np.outer(signs, signs)) if rng.random() < 1 / 3 else (weights, correlation)


def trials(family: str, option: qb.BasketOption, engines: Methods, timed: bool = False) -> list[dict]:
    """A record for each engine that prices the option, whose own engine is the reference."""
    exact, process, records = option.result(), option.engine.process, []
    notional = sum(abs(weight) * process.market.spots[asset].value for asset, weight in option.weights.items())
    for name, engine in engines.items():
        option.engine = engine(process)
        with contextlib.suppress(qb.NotApplicableError, qb.ConvergenceError):
            result = option.result()
            error = abs(result.value - exact.value)
            records.append(
                {
                    "engine": name,
                    "family": family,
                    "bp": 1e4 * error / notional,
                    "reference_bp": 1e4 * exact.error_estimate / notional,
                    "limits": error / max(FAR_OFF_PRICE * exact.value, FAR_OFF_NOTIONAL * notional),
                    "warned": bool(result.warnings),
                    "seconds": reprice_seconds(option, budget=0.02) if timed else np.nan,
                }
            )
    return records


def figure(number: float) -> str:
    """Two significant digits, and no more decimals than the reference can vouch for."""
    return "<0.001" if number < 0.001 else f"{float(f'{number:.2g}'):,.10g}"


def markdown(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = ["| " + " | ".join(cells) + " |" for cells in (header, *rows)]
    return "\n".join([lines[0], "|---" + "|--:" * (len(header) - 1) + "|", *lines[1:]])


def by_family(count: int, seed: int) -> dict[str, str]:
    families, records = [*FAMILIES, JUMPS], []
    for family in families:
        rng = np.random.default_rng(seed)
        for index in range(count):
            records += trials(family, family_option(family, rng), DEFAULTS, timed=index < TIMED_OPTIONS)
    prices = pd.DataFrame(records)
    errors, times = {}, {}
    for cell, group in prices.groupby(["engine", "family"]):
        refused = f" ({count - len(group)} refused)" if len(group) < count else ""
        errors[cell] = f"{figure(group['bp'].median())} / {figure(group['bp'].max())}{refused}"
        if group["seconds"].notna().any():
            times[cell] = figure(1e6 * group["seconds"].median())

    def table(cells: dict[tuple[str, str], str]) -> str:
        rows = ([engine, *(cells.get((engine, family), "") for family in families)] for engine in DEFAULTS)
        return markdown(["engine", *families], rows)

    doubt = figure(prices["reference_bp"].max())
    return {
        "errors": f"{table(errors)}\n\nEach family has {count} options. The reference is good to {doubt} bp.",
        "times": f"{table(times)}\n\nMeasured on {machine()}.",
    }


def hard_prices(count: int, seed: int) -> pd.DataFrame:
    """Every approximation's prices of `count` options a family. One is far off if its error is over 1 in `limits`."""
    rng, records = np.random.default_rng(seed), []
    for family in HARD_FAMILIES * count:
        records += trials(family, hard_option(family, rng), APPROXIMATIONS)
    return pd.DataFrame(records)


def warning_scores(count: int, seed: int) -> dict[str, str]:
    prices, rows = hard_prices(count, seed), []
    for engine in sorted(APPROXIMATIONS):
        own = prices[prices["engine"] == engine]
        far, warned = own["limits"] > 1, own["warned"]
        worst = f"{own['limits'][~warned].max():.1f}" if not warned.all() else ""
        rows.append([engine, f"{len(own):,}", share(far), share(~warned[far]), worst, share(warned[~far])])
    table = markdown(["engine", "priced", "far off", "quiet misses", "worst quiet", "false alarms"], rows)
    size, doubt = count * len(HARD_FAMILIES), figure(prices["reference_bp"].max())
    return {"warnings": f"{table}\n\nThe set has {size:,} options. The reference is good to {doubt} bp."}


def share(hits: pd.Series) -> str:
    return f"{hits.sum():,} ({hits.mean():.1%})" if hits.any() else "0"


def with_tables(page: str, tables: dict[str, str]) -> str:
    """The page, with each table between its pair of marker comments."""
    for title, table in tables.items():
        start, end = f"<!-- {title}: written by engines.py -->", f"<!-- end of {title} -->"
        if not (old := re.search(f"{re.escape(start)}.*?{re.escape(end)}", page, re.DOTALL)):
            raise SystemExit(f"{PAGE.name} was left as it was: it needs the lines {start} and {end}")
        page = page.replace(old[0], f"{start}\n\n{table}\n\n{end}")
    return page


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, default=30, help=f"options a family; {WIDER_SET} times it for warnings")
    parser.add_argument("--seed", type=int, default=2024)
    parser.add_argument("--write", action="store_true", help=f"replace the tables in {PAGE.name}")
    arguments = parser.parse_args()
    if arguments.count < 1 or arguments.seed < 0:
        parser.error("--count must be at least 1, and --seed at least 0")
    warnings.simplefilter("ignore", qb.AccuracyWarning)
    tables = by_family(arguments.count, arguments.seed) | warning_scores(WIDER_SET * arguments.count, arguments.seed)
    headings = "Median / worst error, in bp of gross notional", "Microseconds to reprice", "Warnings"
    for heading, table in zip(headings, tables.values(), strict=True):
        print(f"## {heading}\n\n{table}\n")
    if arguments.write:
        PAGE.write_text(with_tables(PAGE.read_text(encoding="utf-8"), tables), encoding="utf-8")


if __name__ == "__main__":
    main()
