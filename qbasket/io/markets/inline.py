"""Dividends and quantos that are written out in a market file. `MarketData` takes the other inputs as TOML has them."""

import re
from typing import Any

import attrs

from qbasket.errors import InputError
from qbasket.io.documents import blaming, section
from qbasket.io.markets.levels import read_level
from qbasket.market.curves import YieldCurve
from qbasket.market.quanto import Quanto

# Eight digits are a date.
YEAR_FRACTION = re.compile(r"-?\d{1,7}(\.\d+)?(e[-+]?\d+)?")


def inline_dividends(value: Any, asset: str) -> dict[Any, Any]:
    """An asset's amounts by ex-date. A TOML key is text, even where it is a year fraction."""
    paid: dict[Any, Any] = {}
    for key, amount in section(value, f"dividends of {asset!r}").items():
        # Without quotation marks, 0.25 is the key 25 inside the key 0.
        is_split = isinstance(amount, dict) and amount
        for label, each in ({f"{key}.{rest}": x for rest, x in amount.items()} if is_split else {key: amount}).items():
            when = float(label) if YEAR_FRACTION.fullmatch(label) else label
            if when in paid:
                raise InputError(f"dividends of {asset!r} has the ex-date {when} twice; keep one")
            paid[when] = each
    return paid


def inline_quanto(value: Any, asset: str) -> Quanto:
    """An asset's `Quanto`, from a table whose keys are its fields."""
    name, fields = f"quantos of {asset!r}", list(attrs.fields_dict(Quanto))
    section(value, name, fields, fields)
    with blaming(name):
        return Quanto(read_level(value["rate"], "rate", YieldCurve), value["fx_vol"], value["correlation"])
