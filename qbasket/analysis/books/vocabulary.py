"""The words that people write in the cells of a table of trades."""

import re
import unicodedata
from typing import Any


def spellings(text: str) -> frozenset[str]:
    """The words of a text, as a set."""
    return frozenset(text.split())


KINDS = {"call": "call", "c": "call", "calls": "call", "put": "put", "p": "put", "puts": "put"}
#: Exchanges' codes for a European call and put, which are not read.
KIND_CODES = spellings("ce pe")
YES, NO = spellings("true yes y x ja oui si wahr vrai"), spellings("false no n nein non falsch faux")
NOTHING = spellings("na none nil null")

PURCHASES = spellings("buy buys bought bot purchase purchased long bto btc cover kauf achat compra acquisto koop")
SALES = spellings("sell sells sold sld sale short written write sto stc sshort verkauf vente venta vendita verkoop")
#: These tell a side only where the heading, or the rest of the column, does.
PURCHASE_LETTERS, SALE_LETTERS = spellings("b l by bo bc"), spellings("s ss sl sh so sc")
_AROUND_A_SIDE = spellings("to open close opening closing we you exempt position")

LIVE = spellings("live open active new confirmed booked verified validated approved done filled executed amended ok")
DEAD = spellings(
    "cancelled canceled cancel cancellation cxl cxld canc void voided deleted rejected reversed busted terminated "
    "unwound novated exercised inactive dead storniert storno annule annulee"
)

#: Each style of contract besides the European vanilla, and the words for it. Two words may be written apart.
STYLES = {
    "American": spellings("american amer"),
    "Bermudan": spellings("bermudan bermuda berm"),
    "Asian": spellings("asian apo tapo averageprice averagerate avgprice"),
    "other average": spellings("averagestrike avgstrike asianstrike floatingstrike geometric harmonic"),
    "digital": spellings("digital binary digi cashornothing assetornothing"),
    "worst-of": spellings("worstof"),
    "best-of": spellings("bestof rainbow"),
    "forward": spellings("forward fwd"),
    "future": spellings("future futures fut"),
    "swap": spellings("swap"),
    "barrier": spellings("barrier knockout knockin upandout upandin downandout downandin onetouch notouch"),
    "exotic": spellings(
        "exotic lookback cliquet autocall autocallable quanto compo chooser swaption accumulator swing"
    ),
    "combination": spellings("straddle strangle collar butterfly condor riskreversal"),
}
#: The styles that often name what an option is written on, or the strategy that it is a part of.
LINEAR_STYLES, STRATEGIES = ("forward", "future", "swap"), ("combination",)
#: What a trade's kind may be, and each word for one.
KIND_NAMES = ("call", "put", *LINEAR_STYLES)
TRADE_KINDS = KINDS | {word: kind for kind in LINEAR_STYLES for word in (*STYLES[kind], f"{kind}s")}
#: Short forms, which name a style only under a heading such as Style or Payoff.
STYLE_CODES = {
    **dict.fromkeys(["a", "am", "ame", "us"], "American"),
    **dict.fromkeys(["average", "averaging", "avg"], "Asian"),
    **dict.fromkeys(["min", "minimum", "worst", "wo"], "worst-of"),
    **dict.fromkeys(["max", "maximum", "best"], "best-of"),
    **dict.fromkeys(["ko", "ki"], "barrier"),
}
VANILLA = spellings("european euro eur eu e vanilla plain standard basket spread crack sum option options opt otc")
#: A cell made only of these words describes the trade, as "sell to open" does and "short of cash" does not.
JARGON = frozenset(KINDS) | SALES | VANILLA | spellings("style exercise to open close")


def words_of(cell: Any) -> list[str]:
    """A cell's words, without case or accents."""
    text = unicodedata.normalize("NFKD", str(cell).casefold())
    return re.findall(r"[^\W_]+", text if text.isascii() else re.sub("[\u0300-\u036f]", "", text))


def sides_of(cell: Any) -> set[int]:
    """1 for a purchase and -1 for a sale, or both where legs differ. It is empty if the cell is no side."""
    words = set(words_of(cell)) - _AROUND_A_SIDE
    buying, selling = words & (PURCHASES | PURCHASE_LETTERS), words & (SALES | SALE_LETTERS)
    if words != buying | selling:
        return set()
    if ";" not in str(cell) and buying and selling:  # "buy to cover short" or "sell long": the verb comes first
        first = next(word for word in words_of(cell) if word in words)
        return set() if "/" in str(cell) or first in ("long", "short") else {1 if first in buying else -1}
    return {side for side, found in ((1, buying), (-1, selling)) if found}


def styles_in(words: list[str]) -> tuple[list[str], set[str]]:
    """The styles that the words name, and the words that name none."""
    styles, others = [], set(words)
    for start in range(len(words)):
        for run in (words[start : start + length] for length in (1, 2, 3)):
            if (style := _STYLE_OF.get("".join(run))) and style not in styles:
                styles.append(style)
                others -= set(run)
    return styles, others


_STYLE_OF = {word: style for style, words in STYLES.items() for word in words}
