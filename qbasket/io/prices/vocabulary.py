"""What the words in a price file mean."""

import re

from qbasket.io.tables.table import column_key


def _in_order(words: str) -> tuple[str, ...]:
    return tuple(words.split())


def _words(words: str) -> frozenset[str]:
    return frozenset(words.split())


DATES = _words(
    "date dates day datetime timestamp observationdate tradedate tradingdate pricedate pricingdate exchangedate "
    "asof asofdate businessdate fixingdate weekof datum fecha data 日期 日付 дата"
)
#: The heading of a column, or the label of a row, that holds assets' names.
NAMES = _words("ticker tickers symbol symbols security asset name instrument contract underlying series curve")
#: What pandas writes to the left of a row of headings.
ROW_LABELS = NAMES | {"", "price", "attributes", "field"}
#: Prices that a vendor has restated for later dividends and splits.
ADJUSTED = _in_order("adjclose adjustedclose closeadj adjusted adjclosingprice")
#: The fields that give a day's price, the best first.
PRICES = ADJUSTED + _in_order(
    "fixing settle settlement settleprice settlementprice pxsettle "
    "close closeprice closingprice closelast pxlast last lastprice price schlusskurs schluss zuletzt dernier clôture "
    "último ultimo cierre kurs pxmid mid midprice value"
)
#: Fields that are never a price.
COUNTS = _words(
    "volume vol pxvolume adjvolume openinterest openint change chg pctchange netchange dividends stocksplits "
    "capitalgains volumen variation var"
)
#: Fields that are passed over beside a price. On their own they may be tickers, as LOW and OPEN are.
OTHER_PRICES = _words(
    "open high low bid ask vwap pxopen pxhigh pxlow pxbid pxask openprice highprice lowprice adjopen adjhigh adjlow "
    "eröffn hoch tief ouv plushaut plusbas apertura máximo mínimo massimo minimo"
)
FIELDS = frozenset(PRICES) | COUNTS | OTHER_PRICES
BLOOMBERG_TICKER = re.compile(r"\S.* (?:Comdty|Equity|Index|Curncy|Govt|Corp)", re.IGNORECASE)

UNIT_CELL = re.compile(r"\W*|USD|EUR|GBP|.*(?:/| per )(?:bbl|barrel|gal|gallon|t|mt|oz|mmbtu|mwh)\W*", re.IGNORECASE)
_GAP = re.compile(r"[-.–—]*|#n/a.*|#nv|n/?a|n\.a\.|nan|null|none|nd|<na>|w|holiday|closed", re.IGNORECASE)
_UNIT = re.compile(r"(?<=\S)\s*[(\[].*[)\]]$|\.\d+$")  # or the suffix that pandas gives a repeated heading
_WORD = re.compile(r"[^\W_]+")


def meaning(heading: str) -> str:
    """A heading without its unit, case and punctuation."""
    return "change" if heading.replace(" ", "") == "+/-%" else column_key(_UNIT.sub("", heading))


def is_gap(cell: str) -> bool:
    """Whether a cell is some source's way of saying that there is no price."""
    return bool(_GAP.fullmatch(cell))


def split_field(heading: str) -> tuple[str, str]:
    """The name and the field in a heading such as ``AAPL.Close`` or ``Adj Close_AAPL``. Either may be empty."""
    if meaning(heading) in FIELDS:
        return "", meaning(heading)
    bare = _UNIT.sub("", heading)
    words = list(_WORD.finditer(bare))
    for count in range(min(len(words) - 1, 3), 0, -1):
        ending, beginning = words[-count].start(), words[count - 1].end()
        for name, field in ((bare[:ending], bare[ending:]), (heading[beginning:], heading[:beginning])):
            if column_key(field) in FIELDS:
                return name.strip(" ._-:,()'"), column_key(field)
    return heading, ""
