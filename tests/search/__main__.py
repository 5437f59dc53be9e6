"""Runs the search and prints its counts. ``Case.of(seed, engine)`` rebuilds any case that it lists."""

import argparse
import contextlib
import sys

from tqdm import tqdm

from tests.search import records
from tests.search.cases import search


def main(argv=None):
    parser = argparse.ArgumentParser(prog="python -m tests.search", description=__doc__)
    parser.add_argument("--cases", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0, help="that of the first option; the next ones count up")
    parser.add_argument("--csv", help="a new file, to which each outcome is written as it comes")
    parser.add_argument("--summarise", nargs="+", metavar="CSV", help="run nothing, and count these files together")
    arguments = parser.parse_args(argv)
    table = records.read(arguments.summarise) if arguments.summarise else run(arguments)
    print(records.summary(table))
    return int(not records.passes(table))


def run(arguments):
    outcomes = []
    # After an interrupt, the counts so far are still worth having.
    with records.writer(arguments.csv) as write, contextlib.suppress(KeyboardInterrupt):
        for outcome in tqdm(search(arguments.cases, arguments.seed), total=arguments.cases, mininterval=5):
            write(outcome)
            outcomes.append(outcome)
    return records.as_table(outcomes)


if __name__ == "__main__":
    sys.exit(main())
