"""What the heading of a column of trades means, in a DataFrame and in a file alike."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from qbasket.analysis.books.vocabulary import spellings, words_of
from qbasket.errors import InputError


@attrs.frozen
class Term:
    """The headings of one term, without case, spaces or punctuation. Each group counts where no earlier one is."""

    names: frozenset[str] = attrs.field(converter=spellings)
    synonyms: frozenset[str] = attrs.field(default="", converter=spellings)
    #: These may well be tickers, so they come even after a name with a unit.
    initials: frozenset[str] = attrs.field(default="", converter=spellings)


#: The terms that a table's result does not repeat. `read_trades` renames their columns.
MAIN_TERMS = {
    "id": Term("id", "tradeid dealid tradeno tradenumber traderef trade deal reference"),
    "kind": Term("kind type optiontype callput putcall", "cp pc right", "opttype callorput putorcall cpflag"),
    "strike": Term("strike strikeprice exerciseprice", "strikepx strk strkprice strikelevel", "k"),
    "expiry": Term(
        "expiry maturity expiration expirydate maturitydate expirationdate expiryyears maturityyears",
        "expdate expdt expirydt expirationdt matdate expires expirytime expirydatetime",
        "exp t",
    ),
    "quantity": Term("quantity qty", "lots contracts units position"),
    "asset": Term("asset underlying", "ticker symbol"),
    "weight": Term("weight", "ratio"),
    "error": Term("error"),
}
_AVERAGING = spellings("average avg averaging fixing pricing")
#: The terms whose columns stay as they are, and reach the output. `other_columns.READERS` has a reader for each.
KEPT_TERMS = {
    "side": Term(
        "side direction buysell longshort bs ls action buyorsell sellbuy longorshort boughtsold tradeside "
        "buysellindicator buysellflag transactiontype transaction position"
    ),
    "multiplier": Term("multiplier mult lotsize contractsize contractmultiplier pointvalue unitsperlot"),
    "status": Term("status state tradestatus dealstatus orderstatus tradestate"),
    "currency": Term("currency ccy curr tradecurrency"),
    "style": Term(
        "style optionstyle type optiontype product producttype instrument instrumenttype structure tradetype "
        "dealtype contracttype securitytype"
    ),
    "exercise": Term("exercise exercisestyle exercisetype exstyle exercisedate exercisedates"),
    "payoff": Term("payoff payofftype payout payouttype"),
    "aggregate": Term("aggregate aggregation baskettype"),
    "average_start": Term(" ".join(f"{word}{end}" for word in _AVERAGING for end in ("start", "startdate", "from"))),
    "average_end": Term(" ".join(f"{word}{end}" for word in _AVERAGING for end in ("end", "enddate", "to"))),
    "payment": Term("payment paymentdate paydate"),
}
PERIOD = ("average_start", "average_end")
DATED_TERMS = (*PERIOD, "payment", "exercise")

#: Columns that say who, where, when or at what cost. Nothing in them bears on a trade's value.
RECORDS = MAIN_TERMS["id"].names | MAIN_TERMS["id"].synonyms
RECORDS |= spellings(
    "trader desk book counterparty cpty account accountno accountnumber accountid acct portfolio fund broker client "
    "customer entity legalentity region country sector exchange venue clearer owner salesperson user source ref "
    "orderid ticket isin cusip uti tradedate dealdate tradetime bookingdate entrydate timestamp tenor "
    "premium premiumdate price tradeprice fee fees commission mtm marketvalue pnl"
)
#: Columns of free text, which are harmless unless they describe another contract.
NOTES = spellings("note notes comment comments description remark remarks memo details name label tag tags strategy")
NOTES |= MAIN_TERMS["asset"].names | MAIN_TERMS["asset"].synonyms
#: Words in an unknown heading that tell of a trade's size, and of a feature that changes its payoff.
SIZES = spellings("volume notional nominal size amount quantity qty lots contracts units")
FEATURES = spellings("average averaging avg fixing fixings knock ki ko rebate cap floor trigger leverage participation")
#: Words that stand above, or beside, the names of assets.
WEIGHTS = spellings("weight weights weighting weightings wt wgt w ratio ratios leg legs basket assets underlyings")

MEASURES = spellings(
    "bbl bbls barrel barrels gal gallons mt tonne tonnes tons oz lb lbs bu mmbtu mwh shares lots units"
)
_PLAIN_UNITS = MEASURES | spellings(
    "usd eur gbp chf jpy cad aud nzd sek nok dkk cny hkd sgd inr us ccy in per of no t unit share lot contract "
    "contracts signed net date years year yrs yr y yyyy yy mmm dd"
)
_SCALED_UNITS = spellings("days day d weeks months month cents pence bp bps pct percent k m mm mn 000 000s thousands")


def column_key(text: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def is_unit(text: str) -> bool:
    """Whether the text is a unit and no more, as ``$/bbl`` and ``days`` are."""
    return bool(text.strip()) and set(words_of(text)) <= _PLAIN_UNITS | _SCALED_UNITS


def is_plain_unit(text: str) -> bool:
    """Whether numbers in this unit mean what they say, as they do not in ``days``, ``%`` or ``000s``."""
    words = set(words_of(text))
    date_format = {"mm"} if "dd" in words else set()
    return not re.search("[%¢]", text) and words <= _PLAIN_UNITS | date_format


def without_unit(heading: str) -> Iterator[tuple[str, str]]:
    """Each way to read a heading as a key and then a unit: anything in brackets, or a known unit without them."""
    for gap in re.finditer(r"[\s_/,(\[]+", heading[:100]):
        unit = heading[gap.start() :].strip(" _/,\n")
        if unit.startswith(("(", "[")) or is_unit(unit):
            yield column_key(heading[: gap.start()]), unit


def is_named(heading: str, term: Term) -> bool:
    """Whether a heading is any spelling of the term."""
    return any(candidates([heading], term))


def candidates(headings: Sequence[str], term: Term) -> Iterator[list[int]]:
    """The positions of the headings that may give the term, from the surest group to the least sure."""
    keys, spelt_out = list(map(column_key, headings)), term.names | term.synonyms
    for group in (term.names, term.synonyms):
        yield [place for place, key in enumerate(keys) if key in group]
    yield [place for place, heading in enumerate(headings) if any(key in spelt_out for key, _ in without_unit(heading))]
    yield [place for place, key in enumerate(keys) if key in term.initials]


def check_unit(heading: str, name: str) -> None:
    """Refuse the heading of a term if its unit would change what the numbers mean."""
    if "%" in heading:
        raise InputError(f"{heading!r} leaves the unit unclear; move the % sign into the cells")
    if name in ("strike", "expiry", "quantity", "weight") and (unit := doubtful_unit(heading, MAIN_TERMS[name])):
        wanted = "dates or years" if name == "expiry" else "plain numbers"
        raise InputError(f"the unit {unit!r} of the column {heading!r} is not understood; give {wanted} under {name!r}")


def doubtful_unit(heading: str, term: Term) -> str | None:
    """The unit after a term's name, unless it is a plain one."""
    spelt_out = term.names | term.synonyms
    units = [unit for key, unit in without_unit(heading) if key in spelt_out]
    return None if column_key(heading) in spelt_out or not units or is_plain_unit(units[-1]) else units[-1]


def kept_term(heading: Any) -> str | None:
    """Which of `KEPT_TERMS` a column gives."""
    return next((name for name, term in KEPT_TERMS.items() if is_named(str(heading), term)), None)


def is_among(heading: Any, keys: frozenset[str]) -> bool:
    """Whether a heading is one of these, with or without a unit."""
    return column_key(str(heading)) in keys or any(key in keys for key, _ in without_unit(str(heading)))
