"""Signs that a cell which is not understood bears on its trade's value."""

import re
from collections.abc import Callable

import numpy as np

from qbasket.analysis.books import vocabulary
from qbasket.analysis.books.cells import is_a_weight
from qbasket.analysis.books.columns import TRADE_TERMS
from qbasket.analysis.books.findings import Review
from qbasket.analysis.books.headings import FEATURES, MEASURES, SIZES, column_key
from qbasket.analysis.books.vocabulary import (
    DEAD,
    JARGON,
    KINDS,
    LINEAR_STYLES,
    NO,
    SALES,
    YES,
    sides_of,
    styles_in,
    words_of,
)
from qbasket.checks import suggestion
from qbasket.numerics.arrays import Bools

CARRY = "name it in carry to pass it through"
NOT_VANILLA = "says {cell}, so this is not a European option with a vanilla payoff; remove the row, or " + CARRY
NO_PERIOD = "says {cell}, but the trade has no period; give its average_start and average_end, or " + CARRY
OTHER_KIND = "says {cell}, but the trade's kind does not; give forward, swap or future under 'kind', or " + CARRY
NO_OPTION = "says {cell}, but the trade's kind is no option; correct one of them, or " + CARRY
NOT_LIVE = "says {cell}, so this is not a live trade; remove the row, or " + CARRY
_AVERAGE_FLAGS = vocabulary.STYLES["Asian"] | {"average", "averaged", "averaging"}
_SIZE_IN_WORDS = re.compile(rf"[-+(]?\d[\d.,' ]*(k|mm|mn|mio|bn|contracts|k?({'|'.join(MEASURES)}))\)?", re.IGNORECASE)


def refuse_numbers(column: Review) -> None:
    """A number may be the weight of a misspelt asset."""
    remedy = suggestion(column.heading, [*column.known.assets, *TRADE_TERMS[1:]])
    column.refuse(column.where(is_a_weight), f"holds a number but is no asset: {remedy}; or {CARRY}")


def booked_styles(column: Review) -> dict[str, Bools]:
    """For each style that a book can hold, the rows that are of it."""
    discounted = column.known.of_kind("forward", "swap")
    linear = {"forward": discounted, "swap": discounted, "future": column.known.of_kind("future")}
    return {"Asian": column.findings.averaged, **linear}


def refuse_styles(column: Review, styles_of: Callable[[list[str]], set[str]]) -> None:
    """Fail the rows whose cell names a style that their other terms do not give them."""
    styles, booked = [styles_of(words) for words in column.words], booked_styles(column)

    def naming(wanted: set[str]) -> Bools:
        return column.by_cell(wanted & each for each in styles)

    if named := set().union(*styles):
        column.refuse(naming(named - booked.keys()), NOT_VANILLA)
        column.refuse(naming({"Asian"}) & ~booked["Asian"], NO_PERIOD)
        agreeing = np.logical_or.reduce([naming({style}) & booked[style] for style in LINEAR_STYLES])
        column.refuse(naming(set(LINEAR_STYLES)) & ~agreeing, OTHER_KIND)


def refuse_descriptions(column: Review) -> None:
    """Fail the rows whose cell says that the trade is sold, a put, of another style, or cancelled."""
    known = column.known
    jargon = JARGON | vocabulary.PURCHASES | {word for asset in known.assets for word in words_of(asset)}

    def describing(any_of: frozenset[str]) -> Bools:
        return column.saying(lambda words: any_of.intersection(words) and JARGON.issuperset(words))

    refuse_styles(column, lambda words: _exotic_styles(words) if styles_in(words)[1] <= jargon else set())
    column.refuse(column.only(DEAD), NOT_LIVE)
    column.refuse(column.only(KINDS) & known.of_kind(*LINEAR_STYLES), NO_OPTION)
    legs_differ = column.where(lambda cell: ";" in str(cell) and len(sides_of(cell)) == 2)
    _refuse_sales(column, describing(SALES) | (legs_differ & ~known.spreads))
    if "kind" not in known.names:
        _refuse_kinds(column, describing(frozenset(KINDS)) | column.only(KINDS))
        _refuse_kinds(column, column.saying({"put", "puts"}.intersection))


def doubt_descriptions(column: Review) -> None:
    """Warn of free text that mentions another style or a cancellation, which may be said of something else."""
    mentions = column.saying(lambda words: _exotic_styles(words) - {"Asian"} or DEAD.intersection(words))
    mentions |= column.saying(_exotic_styles) & ~column.findings.averaged
    column.doubt(mentions, f"says {{cell}}, but this is priced as a live European vanilla; {CARRY}")


def refuse_by_heading(column: Review) -> None:
    """Fail the rows that set a flag, a size or a feature which the heading names."""
    known, words = column.known, words_of(re.sub("(?<=[a-z])(?=[A-Z])", " ", str(column.heading)))
    flag = column_key(str(column.heading)).removeprefix("is").removesuffix("flag")
    yes, no = column.only(YES), column.only(NO)
    if "kind" not in known.names and flag in ("call", "put"):
        _refuse_kinds(column, yes | no)
    _refuse_sales(column, (yes & (flag in SALES)) | (no & (flag in vocabulary.PURCHASES)))
    column.refuse((yes & (flag in DEAD)) | (no & (flag in ("live", "active"))), NOT_LIVE)
    column.refuse(no & (flag in ("european", "vanilla")), NOT_VANILLA)
    if flag in _AVERAGE_FLAGS:
        column.accept(yes & (averaged := column.findings.averaged))
        column.refuse(yes, NO_PERIOD)
        column.refuse(
            no & averaged, f"says {{cell}}, but the trade has a period to average over; clear one, or {CARRY}"
        )
    if _exotic_styles(words) or FEATURES.intersection(words):
        column.accept(no)
        column.refuse(column.open.copy(), NOT_VANILLA)
    if "quantity" not in known.names:
        sizes = column.where(lambda cell: _SIZE_IN_WORDS.fullmatch(str(cell).strip()))
        if SIZES.intersection(words):
            sizes |= column.saying(lambda words: len("".join(words)) > 1)  # a lone letter is a class, such as M
        column.refuse(
            sizes, f"says {{cell}}, which may be the trade's size; give a number under 'quantity', or {CARRY}"
        )


def refuse_codes(column: Review) -> None:
    """Fail the rows of a column that holds nothing but codes for a side, or that names a kind by another word."""
    filled = [words for words in column.words if words]
    if all(sides_of(" ".join(words)) for words in filled):
        _refuse_sales(column, column.where(lambda cell: sides_of(cell) == {-1}))
    if "kind" not in column.known.names:
        _refuse_kinds(column, column.only(vocabulary.KIND_CODES))
    linear = {word for style in LINEAR_STYLES for word in vocabulary.STYLES[style]}
    refuse_styles(column, lambda words: set(styles_in(words)[0]) if linear.issuperset(words) else set())


def _exotic_styles(words: list[str]) -> set[str]:
    return set(styles_in(words)[0]).difference(LINEAR_STYLES, vocabulary.STRATEGIES)


def _refuse_sales(column: Review, sold: Bools) -> None:
    unsigned = (column.known.quantities > 0) & ~column.findings.sold
    column.refuse(sold & unsigned, f"says that this is sold; head it 'side', give a negative quantity, or {CARRY}")


def _refuse_kinds(column: Review, rows: Bools) -> None:
    column.refuse(rows, f"says call or put, but there is no 'kind' column; add one, or {CARRY}")
