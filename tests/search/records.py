"""Outcomes as a table: in CSV files, and counted."""

import contextlib
import csv
from pathlib import Path

import attrs
import pandas as pd

from tests.search.cases import Outcome

COLUMNS = list(attrs.fields_dict(Outcome))
LEAST_COVERAGE = 0.99
SIZE_EDGES, SIZES = [0, 1, 2, 4, 10, 30, 99, 100], ["1", "2", "3-4", "5-10", "11-30", "31-99", "100"]


@contextlib.contextmanager
def writer(path):
    """What writes one outcome at once, so that a run that is killed loses none. With no path it does nothing."""
    if path is None:
        yield lambda outcome: None
        return
    with Path(path).open("x", newline="", encoding="utf-8", buffering=1) as file:
        rows = csv.writer(file)
        rows.writerow(COLUMNS)
        yield lambda outcome: rows.writerow(attrs.astuple(outcome))


def as_table(outcomes):
    return pd.DataFrame(map(attrs.astuple, outcomes), columns=COLUMNS).astype({"covered": "boolean"})


def read(paths):
    """The files' outcomes. A case that several runs met counts once, as in the last of them."""
    tables = [pd.read_csv(path, dtype={"covered": "boolean"}) for path in paths]
    return pd.concat(tables).drop_duplicates(["seed", "engine"], keep="last").reset_index(drop=True)


def passes(table):
    return not (_is_fault(table).any() or (_coverage(table)["share"] < LEAST_COVERAGE).any())


def summary(table):
    table = table.replace({"engine": "Engine$", "process": "Process$"}, "", regex=True)
    table["size"] = pd.cut(table["assets"], SIZE_EDGES).cat.rename_categories(SIZES)
    pairs = ("engine", "process"), ("engine", "verdict"), ("process", "verdict"), ("process", "size")
    troubles = table[_is_fault(table) | ~table["covered"].fillna(True)]
    return "\n\n".join(
        [
            *(pd.crosstab(table[first], table[second], margins=True).to_string() for first, second in pairs),
            _coverage(table).to_string(),
            table.nlargest(5, "seconds").drop(columns=["detail", "size"]).to_string(index=False),
            f"{len(table):,} cases, at {1000 * table['total_seconds'].mean():.1f} ms each; "
            f"the rarest pair had {pd.crosstab(table['engine'], table['process']).min(axis=None)}",
            "\n".join(
                f"{row.verdict if row.verdict.startswith('FAULT') else 'miss'}: {row.seed} {row.engine} {row.process}: "
                f"{row.detail}"
                for row in troubles.itertuples()
            ),
        ]
    )


def _is_fault(table):
    return table["verdict"].str.startswith("FAULT")


def _coverage(table):
    checked = table.dropna(subset="covered").astype({"covered": bool})
    return checked.groupby("engine")["covered"].agg(checked="size", held="sum", share="mean")
