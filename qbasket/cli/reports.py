"""The tables that the command shows and writes, in which every trade keeps its place."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from qbasket.analysis.books.valuation import BookLine, as_options, price_book
from qbasket.analysis.comparison.table import COLUMNS
from qbasket.analysis.comparison.trials import compare
from qbasket.analysis.risk.revaluation import run_scenarios
from qbasket.analysis.risk.scenarios import Scenario
from qbasket.instruments.portfolio import Portfolio
from qbasket.pricing.engine import PricingEngine
from qbasket.progress import with_progress


def comparisons(lines: Sequence[BookLine], engines: Sequence[PricingEngine]) -> dict[str, pd.DataFrame]:
    """The comparison of each line that is a contract."""
    compared = {}
    for line in with_progress(lines, len(lines), f"{len(lines):,} trades"):
        if line.option:
            compared[line.name] = compare(line.option, engines)
    return compared


def comparison_rows(lines: Sequence[BookLine], compared: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each trade and engine. A trade has an ``error`` if it is bad, or if no engine prices it."""
    rows: list[dict[Any, Any]] = []
    for line in lines:
        if line.name not in compared:
            rows.append({"id": line.name, "error": line.error})
            continue
        table = compared[line.name]
        error = None if table["value"].notna().any() else f"no engine gave a price: {table['note'].iloc[0]}"
        rows += [{"id": line.name, **row, "error": error} for row in table.reset_index().to_dict("records")]
    return pd.DataFrame(rows, columns=["id", "engine", *COLUMNS, "error"])


def comparison_summary(rows: pd.DataFrame) -> pd.DataFrame:
    """A row an engine: how many trades it priced, and its worst among them."""
    summary = []
    for engine, own in rows.groupby("engine", sort=False):
        priced = own.dropna(subset="value")
        worst = priced.iloc[priced["difference"].abs().argmax()] if len(priced) else None
        found = (np.nan, None, np.nan) if worst is None else (worst["difference"], worst["id"], priced["seconds"].sum())
        summary.append([engine, f"{len(priced):,} of {rows['id'].nunique():,}", *found])
    return pd.DataFrame(summary, columns=["engine", "priced", "worst_difference", "at", "seconds"])


def scenario_rows(
    trades: pd.DataFrame, engine: PricingEngine, scenarios: Sequence[Scenario], carry: Sequence[str], client: Any
) -> pd.DataFrame:
    """A row a trade: today's value and the P&L of each scenario, or the reason that it has no price today."""
    today = price_book(trades, engine, carry=carry, client=client).reset_index(drop=True)
    lines, portfolio = as_options(trades, engine, carry), Portfolio()
    for line, failed in zip(lines, today["error"].notna(), strict=True):
        if line.option and not failed:
            portfolio.add(line.option, line.quantity, line.name)
    names = [line.name for line in lines]
    pnl = run_scenarios(portfolio, scenarios, client=client).T.reindex(names).reset_index(drop=True)
    parts = [pd.DataFrame({"id": names}), today[["value"]], pnl.add_prefix("pnl_"), today[["warning", "error"]]]
    return pd.concat(parts, axis=1)


def scenario_summary(rows: pd.DataFrame, scenarios: Sequence[Scenario]) -> pd.DataFrame:
    """A row a scenario: the book's P&L, called partial if a trade failed, and its worst trade."""
    priced, summary = rows[rows["error"].isna()], []
    for scenario in scenarios if len(priced) else ():
        pnl = priced[f"pnl_{scenario.name}"]
        summary.append([scenario.name, pnl.sum(skipna=False), priced["id"].iloc[pnl.argmin()], pnl.min()])
    total = "pnl" if len(priced) == len(rows) else "partial_pnl"
    return pd.DataFrame(summary, columns=["scenario", total, "worst_trade", "worst_pnl"])
