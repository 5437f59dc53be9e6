"""Foreign assets that are paid one for one in our currency."""

from collections.abc import Mapping
from typing import Any

import attrs

from qbasket.checks import FrozenMapping, brief, labelled
from qbasket.errors import InputError
from qbasket.market.curves import YieldCurve
from qbasket.market.per_asset import level
from qbasket.market.percentages import HIGHEST_RATE, HIGHEST_VOL, warn_of_percentages
from qbasket.market.quote import Quote, current
from qbasket.pickles import Storable


def _rate(value: float | Quote | YieldCurve) -> Any:
    return level(value, "a Quanto's rate", YieldCurve)


def _fx_vol(value: float | Quote) -> Any:
    return level(value, "a Quanto's fx_vol", None, 0)


def _correlation(value: float | Quote) -> Any:
    return level(value, "a Quanto's correlation", None, -1, 1)


@attrs.frozen
class Quanto(Storable):
    """What it takes to price a foreign asset that is paid one for one in our currency. Each number may be a `Quote`.

    Args:
        rate: The foreign rate, or its `YieldCurve`.
        fx_vol: The vol of the exchange rate.
        correlation: Between the asset and the exchange rate, quoted as our currency for one foreign unit.
    """

    rate: Any = attrs.field(converter=_rate)
    fx_vol: Any = attrs.field(converter=_fx_vol)
    correlation: Any = attrs.field(converter=_correlation)

    def now(self) -> "Quanto":
        """With numbers for Quotes."""
        return Quanto(*map(current, attrs.astuple(self, recurse=False)))


def as_quantos(value: Mapping[str, Quanto] | None) -> Mapping[str, Quanto] | None:
    """The ``quantos`` of a market."""
    if value is None:
        return None
    quantos = labelled(value, "quantos")
    for name, quanto in quantos.items():
        if not isinstance(quanto, Quanto):
            raise InputError(
                f"quantos of {name!r} must be a Quanto(rate, fx_vol, correlation), not {brief.repr(quanto)}"
            )
        warn_of_percentages(quanto.rate, f"the foreign rate of {name!r}", HIGHEST_RATE)
        warn_of_percentages(quanto.fx_vol, f"the fx_vol of {name!r}", HIGHEST_VOL)
    return FrozenMapping(quantos)
