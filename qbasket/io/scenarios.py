"""Scenarios from a TOML file. docs/command-line.md gives the format."""

import pathlib
from collections.abc import Sequence

from qbasket.analysis.risk.scenarios import Scenario
from qbasket.errors import InputError
from qbasket.io.documents import blaming, read_document, section

MOVES = ("spots", "vols", "correlation", "rate", "days")


def read_scenarios(path: pathlib.Path, assets: Sequence[str]) -> list[Scenario]:
    """The file's scenarios, in its order. They may name only these assets."""
    document = read_document(path)
    with blaming(path):
        section(document, "the file", ["scenarios"], ["scenarios"])
        scenarios = []
        for name, moves in section(document["scenarios"], "scenarios").items():
            with blaming(f"scenario {name!r}"):
                for key, move in section(moves, "it", MOVES).items():
                    if isinstance(move, dict):
                        section(move, key, assets)
                scenarios.append(Scenario(name, **moves))
        if not scenarios:
            raise InputError("the file has no scenario; add one, such as [scenarios.crash] with spots = -0.2")
    return scenarios
