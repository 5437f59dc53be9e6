"""The columns besides the main terms and the weights. Each is understood, harmless, or reported by name."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from qbasket.analysis.books import unknown_columns as unknown
from qbasket.analysis.books import vocabulary
from qbasket.analysis.books.cells import is_empty, plain
from qbasket.analysis.books.findings import Findings, KnownTerms, Review
from qbasket.analysis.books.headings import KEPT_TERMS, NOTES, RECORDS, doubtful_unit, is_among, kept_term
from qbasket.analysis.books.unknown_columns import CARRY, NOT_LIVE, NOT_VANILLA
from qbasket.analysis.books.vocabulary import DEAD, KINDS, LIVE, NO, VANILLA, YES, sides_of, styles_in, words_of
from qbasket.checks import number
from qbasket.errors import InputError
from qbasket.numerics.arrays import Bools, Floats


def read_other_columns(frame: pd.DataFrame, columns: Sequence[Any], known: KnownTerms) -> Findings:
    """What these columns mean for each row."""
    findings, terms = Findings.blank(len(frame)), {column: kept_term(column) for column in columns}
    # Sides come first, since a note that says "sold" is then no news.
    for heading in sorted(columns, key=lambda column: terms[column] != "side"):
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
    sizes, findings = _values(column, lambda cell: number(plain(cell), "multiplier")), column.findings
    given = sizes > 0
    if unit := doubtful_unit(str(column.heading), KEPT_TERMS["multiplier"]):
        column.refuse(given, f"has the unit {unit!r}, which is not understood; give plain numbers under 'multiplier'")
    column.refuse(
        given & (findings.multipliers != 1) & (findings.multipliers != sizes), "contradicts another multiplier"
    )
    findings.multipliers[given] = sizes[given]
    column.accept(given)
    column.doubt(sizes == 0, "is 0, which is read as 1; give the lot size, or leave the cell empty")
    column.refuse(_has_digits(column), f"says {{cell}}, but a multiplier is a positive number; correct it, or {CARRY}")


def _read_status(column: Review) -> None:
    column.refuse(column.saying(DEAD.intersection), NOT_LIVE)
    column.accept(column.only(LIVE))


def _read_currency(column: Review) -> None:
    several = len({tuple(words) for words in column.words if words}) > 1
    named = column.saying(lambda words: not "".join(words).isdigit())
    column.doubt(named & several, f"holds several currencies, and nothing is converted; {CARRY}")
    column.accept(named)


def _read_style(column: Review) -> None:
    def is_another(words: list[str]) -> bool:
        named, others = styles_in(words)
        styles = set(named).difference(vocabulary.STRATEGIES)
        if others - {"basket", "spread", "crack"}:  # "Brent futures" is more likely what an option is written on
            styles.difference_update(vocabulary.LINEAR_STYLES)
        codes = set(words) - VANILLA - KINDS.keys()
        return bool(styles or (codes and codes <= vocabulary.STYLE_CODES.keys()))

    column.refuse(column.saying(is_another), NOT_VANILLA)
    assets = {word for asset in column.known.assets for word in words_of(asset)}
    column.accept(column.only(VANILLA | assets))


def _read_exercise(column: Review) -> None:
    _read_style(column)
    column.accept(_values(column, column.known.years) == column.known.times)
    column.refuse(_has_digits(column) | column.only({"b"}), NOT_VANILLA)


def _read_average(column: Review) -> None:
    column.accept(column.only(NO))
    column.refuse(_has_digits(column) | column.only(YES), NOT_VANILLA)


def _read_payment(column: Review) -> None:
    times, expiries = _values(column, column.known.years), column.known.times
    dated = column.where(lambda cell: not isinstance(plain(cell), int | float | np.number))
    column.accept(np.where(dated, np.abs(times - expiries) < 0.999 / 366, times == expiries))  # on the same day
    column.refuse(times > expiries, f"says {{cell}}, but a payment after the expiry cannot be priced; {CARRY}")
    column.doubt(dated & (times < expiries), f"is before the expiry, so it is taken for the premium's; {CARRY}")


def _values(column: Review, read: Callable[[Any], float]) -> Floats:
    """Each row's cell as a number, or NaN where it is none."""
    values = np.full(len(column.cells), np.nan)
    for code, cell in enumerate(column.cells):
        with contextlib.suppress(InputError):
            values[code] = np.nan if is_empty(cell) else read(cell)
    return values[column.codes]


def _has_digits(column: Review) -> Bools:
    return column.where(lambda cell: any(digit in str(cell) for digit in "123456789"))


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
    "average_start": _read_average,
    "average_end": _read_average,
    "payment": _read_payment,
}
