"""Each engine's error and time by basket family, and how well each approximation knows when it is far off.

python examples/benchmarks/engines.py                          # print the tables
python examples/benchmarks/engines.py --write                  # and put them in docs/choosing-an-engine.md
python examples/benchmarks/engines.py --write --only-warnings  # only those that score the warnings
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
from hard_options import EXTREME_FAMILIES, HARD_FAMILIES, random_option
from harness import FAMILIES, machine, random_case, reprice_seconds

import qbasket as qb
from qbasket.engines.catalogue import ENGINES
from qbasket.techniques.accuracy.far_off import FAR_OFF_NOTIONAL, FAR_OFF_PRICE

PAGE = pathlib.Path(__file__).parents[2] / "docs" / "choosing-an-engine.md"
JUMPS = "jumps4"
# Under jumps a tighter reference can fall back on simulation, which takes seconds.
REFERENCE_TOLERANCE, JUMP_TOLERANCE = 1e-7, 3e-7
# A warning's reference goes through these tolerances until its error is this share of what counts as far off.
HARD_TOLERANCES, SHARP_ENOUGH = (1e-4, 1e-5, 1e-6), 0.05
TIMED_OPTIONS = 3
# Each table that scores the warnings: its families, and how many options each has for every one of --count.
WARNING_SETS = {"warnings": (HARD_FAMILIES, 5), "extremes": (EXTREME_FAMILIES, 2)}
HEADINGS = {
    "errors": "Median / worst error, in bp of gross notional",
    "times": "Microseconds to reprice",
    "warnings": "Warnings on hard options",
    "extremes": "Warnings on extreme options and other models",
}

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


def gross_notional(option: qb.BasketOption) -> float:
    spots = option.engine.process.market.spots
    return sum(abs(weight) * spots[asset].value for asset, weight in option.weights.items())


def far_off_limit(option: qb.BasketOption) -> float:
    """The error beyond which a price is far off, if the option's own engine is exact."""
    return max(FAR_OFF_PRICE * option.npv(), FAR_OFF_NOTIONAL * gross_notional(option))


def sharpened(option: qb.BasketOption) -> qb.BasketOption:
    for tolerance in HARD_TOLERANCES:
        option.engine.tolerance = tolerance
        if option.result().error_estimate <= SHARP_ENOUGH * far_off_limit(option):
            break
    return option


def trials(family: str, option: qb.BasketOption, engines: Methods, timed: bool = False) -> list[dict]:
    """A record for each engine that prices the option, whose own engine is the reference."""
    exact, process, records = option.result(), option.engine.process, []
    notional, limit = gross_notional(option), far_off_limit(option)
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
                    "limits": error / limit,
                    "reference_limits": exact.error_estimate / limit,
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


def hard_prices(families: tuple[str, ...], count: int, seed: int) -> pd.DataFrame:
    """Every approximation's prices of `count` options a family. One is far off if its error is over 1 in `limits`."""
    rng, records = np.random.default_rng(seed), []
    for family in families * count:
        records += trials(family, sharpened(random_option(family, rng)), APPROXIMATIONS)
    return pd.DataFrame(records)


def warning_scores(families: tuple[str, ...], count: int, seed: int) -> str:
    prices, rows = hard_prices(families, count, seed), []
    for engine in sorted(APPROXIMATIONS):
        own = prices[prices["engine"] == engine]
        far, warned = own["limits"] > 1, own["warned"]
        worst = f"{own['limits'][~warned].max():.1f}" if not warned.all() else ""
        rows.append([engine, f"{len(own):,}", share(far), share(~warned[far]), worst, share(warned[~far])])
    table = markdown(["engine", "priced", "far off", "quiet misses", "worst quiet", "false alarms"], rows)
    size, doubt = count * len(families), figure(prices["reference_limits"].max())
    return f"{table}\n\nThe set has {size:,} options. The reference is good to {doubt} of the limit."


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
    parser.add_argument("--count", type=int, default=30, help="options a family; the warnings take a multiple")
    parser.add_argument("--seed", type=int, default=2024)
    parser.add_argument("--write", action="store_true", help=f"replace the tables in {PAGE.name}")
    parser.add_argument("--only-warnings", action="store_true", help="leave out the tables of errors and times")
    arguments = parser.parse_args()
    if arguments.count < 1 or arguments.seed < 0:
        parser.error("--count must be at least 1, and --seed at least 0")
    warnings.simplefilter("ignore", qb.AccuracyWarning)
    tables = {} if arguments.only_warnings else by_family(arguments.count, arguments.seed)
    for title, (families, multiple) in WARNING_SETS.items():
        tables[title] = warning_scores(families, multiple * arguments.count, arguments.seed)
    for title, table in tables.items():
        print(f"## {HEADINGS[title]}\n\n{table}\n")
    if arguments.write:
        PAGE.write_text(with_tables(PAGE.read_text(encoding="utf-8"), tables), encoding="utf-8")


if __name__ == "__main__":
    main()
