"""What a scenario's days do to an instrument."""

import datetime
from collections.abc import Iterator, Mapping

from qbasket.analysis.risk.scenarios import Scenario
from qbasket.errors import ExpiryMessage, about
from qbasket.instruments.contract import Contract
from qbasket.instruments.instrument import Instrument
from qbasket.instruments.moved import upstream
from qbasket.market.carry import SAME_TIME
from qbasket.market.dates import Clock
from qbasket.market.market_data import MarketData


def after_days(instrument: Instrument, scenario: Scenario, position: str, messages: list[str]) -> Instrument:
    """A copy with every date nearer. What is to be warned of is added to `messages`."""
    market = upstream(instrument, MarketData)[0]
    clock = market.carry().clock
    if not isinstance(instrument, Contract):
        return instrument.aged(scenario.days * _one_day(clock))
    years, payment = _years_in(scenario.days, instrument, clock), instrument._dated_terms()[1]
    to_expiry = clock.years(instrument.expiry, "expiry") - instrument._elapsed
    if 0 <= to_expiry < years - SAME_TIME:
        messages.append(about(position, ExpiryMessage("it expires, and counts at its payoff")))
    elif payment is not None and 0 <= clock.years(payment, "payment") - instrument._elapsed < years - SAME_TIME:
        messages.append(about(position, ExpiryMessage("it is paid, and counts at its payoff")))
    if market.dividends:
        messages += _ex_dates_passed(instrument, scenario, market, min(years, to_expiry))
    return instrument.aged(years)


def _one_day(clock: Clock) -> float:
    return 1 / 360 if "360" in clock.day_count else 1 / 365


def _years_in(days: float, contract: Contract, clock: Clock) -> float:
    """Some day counts make days unequal. A contract with several dates loses those that follow today."""
    whole, part = datetime.timedelta(int(days)), days % 1 * _one_day(clock)
    if clock.valuation_date and any(term is not None for term in contract._dated_terms()):
        return clock.years(clock.valuation_date + whole, "the end of the scenario's days") + part
    if isinstance(expiry := contract.expiry, datetime.date):
        return clock.years(expiry, "expiry") - clock.years(expiry - whole, "expiry") + part
    return days * _one_day(clock)


def _ex_dates_passed(contract: Contract, scenario: Scenario, market: MarketData, years: float) -> Iterator[str]:
    """A quote that stays as it was through an ex-date is a rise in the forward, which the user may not have meant."""
    named, dividends = scenario.spots if isinstance(scenario.spots, Mapping) else (), market.carry().dividends
    for asset, weight in contract.weights.items():
        if weight and asset in market.dividends and asset not in named:
            for dividend in dividends.get(market.position(asset), ()):
                if SAME_TIME < dividend.years - contract._elapsed <= years + SAME_TIME and dividend.amount:
                    yield (
                        f"{asset!r} goes ex-dividend on {dividend.ex_date}, but its spot does not drop by the "
                        f"{dividend.amount:g} paid; name it in spots, with the move that you mean"
                    )
