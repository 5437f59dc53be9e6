"""The columns besides the main terms and the weights. Each is understood, harmless, or reported by name."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from qbasket.analysis.books import unknown_columns as unknown
from qbasket.analysis.books import vocabulary
from qbasket.analysis.books.cells import plain
from qbasket.analysis.books.dated_columns import read_bound, read_payment
from qbasket.analysis.books.findings import Findings, KnownTerms, Review
from qbasket.analysis.books.headings import KEPT_TERMS, NOTES, PERIOD, RECORDS, doubtful_unit, is_among, kept_term
from qbasket.analysis.books.unknown_columns import CARRY, NOT_LIVE, NOT_VANILLA
from qbasket.analysis.books.vocabulary import DEAD, KINDS, LIVE, STYLE_CODES, VANILLA, sides_of, styles_in, words_of
from qbasket.checks import number


def read_other_columns(frame: pd.DataFrame, columns: Sequence[Any], known: KnownTerms) -> Findings:
    """What these columns mean for each row."""
    findings, terms = Findings.blank(len(frame)), {column: kept_term(column) for column in columns}
    # Sides and periods come first, since a note that says "sold" or "Asian" is then no news.
    for heading in sorted(columns, key=lambda column: terms[column] not in ("side", *PERIOD)):
        if (term := terms[heading]) is None and is_among(heading, RECORDS):
            continue
        column = Review(heading, frame[heading], known, findings)
        if term:
            READERS[term](column)
        if term is None and is_among(heading, NOTES):
            unknown.refuse_descriptions(column)
            unknown.doubt_descriptions(column)
        else:
            _report_the_rest(column, term)
    return findings


def _report_the_rest(column: Review, term: str | None) -> None:
    unknown.refuse_numbers(column)
    if not column.open.any():
        return
    column.accept_blanks()
    unknown.refuse_descriptions(column)
    if term:
        column.doubt(
            column.open.copy(), f"says {{cell}}, which is not understood as its {term}; correct it, or {CARRY}"
        )
    else:
        unknown.refuse_by_heading(column)
        unknown.refuse_codes(column)
        column.doubt(column.open.copy(), f"is not understood, and so is ignored; {CARRY}")


def _read_side(column: Review) -> None:
    known, findings = column.known, column.findings
    sides = [sides_of(cell) for cell in column.cells]
    buys, sells = (np.array([side in each for each in sides], bool)[column.codes] for side in (1, -1))
    bought, sold, both = buys & ~sells, sells & ~buys, buys & sells
    column.refuse((bought & findings.sold) | (sold & findings.bought), "contradicts another column's side; keep one")
    column.refuse(both & ~known.spreads, "says {cell}, but the weights have one sign; make the sold legs' negative")
    if "+" in map(str, column.cells):  # only then is a dash more than an empty cell
        sold |= column.where(lambda cell: str(cell) in ("-", "−"))
        bought |= column.where(lambda cell: str(cell) == "+")
    column.doubt(bought & (known.quantities < 0), "says {cell}, but the quantity is negative, so this is read as sold")
    column.accept(bought | sold | both)
    findings.bought |= bought
    findings.sold |= sold


def _read_multiplier(column: Review) -> None:
    sizes, findings = column.numbers(lambda cell: number(plain(cell), "multiplier")), column.findings
    given = sizes > 0
    if unit := doubtful_unit(str(column.heading), KEPT_TERMS["multiplier"]):
        column.refuse(given, f"has the unit {unit!r}, which is not understood; give plain numbers under 'multiplier'")
    column.refuse(
        given & (findings.multipliers != 1) & (findings.multipliers != sizes), "contradicts another multiplier"
    )
    findings.multipliers[given] = sizes[given]
    column.accept(given)
    column.doubt(sizes == 0, "is 0, which is read as 1; give the lot size, or leave the cell empty")
    column.refuse(column.with_digits(), f"says {{cell}}, but a multiplier is a positive number; correct it, or {CARRY}")


def _read_status(column: Review) -> None:
    column.refuse(column.saying(DEAD.intersection), NOT_LIVE)
    column.accept(column.only(LIVE))


def _read_currency(column: Review) -> None:
    several = len({tuple(words) for words in column.words if words}) > 1
    named = column.saying(lambda words: not "".join(words).isdigit())
    column.doubt(named & several, f"holds several currencies, and nothing is converted; {CARRY}")
    column.accept(named)


def _read_style(column: Review) -> None:
    def styles_of(words: list[str]) -> set[str]:
        named, others = styles_in(words)
        styles = set(named).difference(vocabulary.STRATEGIES)
        if others - {"basket", "spread", "crack"}:  # "Brent futures" is more likely what an option is written on
            styles.difference_update(vocabulary.LINEAR_STYLES)
        codes = others - VANILLA - KINDS.keys()
        return styles | {STYLE_CODES[code] for code in codes} if codes <= STYLE_CODES.keys() else styles

    unknown.refuse_styles(column, styles_of)
    linear = column.known.of_kind(*vocabulary.LINEAR_STYLES)
    column.refuse(linear & column.saying({"option", "options", "opt"}.intersection), unknown.NO_OPTION)
    harmless = VANILLA | {word for asset in column.known.assets for word in words_of(asset)}
    of_averages = harmless | {"arithmetic"} | {code for code, style in STYLE_CODES.items() if style == "Asian"}
    named = [styles_in(words) for words in column.words]
    understood = column.by_cell(others <= harmless for _, others in named)
    understood |= column.by_cell(others <= of_averages for _, others in named) & column.findings.averaged
    booked = unknown.booked_styles(column)
    for style in {style for styles, _ in named for style in styles}:
        understood &= booked.get(style, False) | column.by_cell(style not in styles for styles, _ in named)
    column.accept(understood & column.saying(bool))


def _read_exercise(column: Review) -> None:
    _read_style(column)
    column.accept(column.numbers(column.known.years) == column.known.times)
    column.refuse(column.with_digits() | column.only({"b"}), NOT_VANILLA)


#: A reader for each of `KEPT_TERMS`. What it leaves open is reported.
READERS: dict[str, Callable[[Review], None]] = {
    "side": _read_side,
    "multiplier": _read_multiplier,
    "status": _read_status,
    "currency": _read_currency,
    "style": _read_style,
    "exercise": _read_exercise,
    "payoff": _read_style,
    "aggregate": _read_style,
    **{term: functools.partial(read_bound, term) for term in PERIOD},
    "payment": read_payment,
}
