"""The versions of the format. A file carries the earliest that holds it, so that older releases can read it."""

import datetime
from collections.abc import Mapping
from typing import Any

NEWEST_VERSION = 2
#: The keys that version 2 added, which are also arguments of `MarketData`.
MARKET_INPUTS = ("holidays", "contracts", "dividends", "quantos", "fixings")


def version_needed(document: Mapping[str, Any]) -> int:
    """The earliest version whose readers take all of a saved document as it is meant."""
    is_new = (
        any(key in document for key in MARKET_INPUTS)
        or document["model"] == "forward_curve"
        or document["day_count"] == "30E/360"
        or isinstance(document.get("valuation_date"), datetime.datetime)
    )
    return 2 if is_new else 1
