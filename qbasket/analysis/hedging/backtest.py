"""Backtesting a delta hedge."""

import math

import attrs
import numpy as np
import pandas as pd

from qbasket.analysis.books.valuation import ChunkPricer
from qbasket.analysis.hedging.drift import Drift
from qbasket.analysis.hedging.hedgers import ForwardHedger, Hedger, OptionHedger
from qbasket.analysis.hedging.history import History
from qbasket.analysis.hedging.price_paths import PricePaths, simulated
from qbasket.capabilities import has
from qbasket.checks import as_seed, brief, listing, read_only, whole_number
from qbasket.copies import amended
from qbasket.errors import InputError, NotApplicableError, warn
from qbasket.instruments.contract import Contract
from qbasket.instruments.moved import on_process
from qbasket.market.market_data import MarketData
from qbasket.numerics.arrays import Floats
from qbasket.pickles import Storable
from qbasket.pricing.engine import PricingEngine
from qbasket.pricing.resolution import resolve
from qbasket.pricing.rows import Row
from qbasket.processes.base import StochasticProcess
from qbasket.progress import Stage, progress

MOST_PATHS, MOST_STEPS = 10_000_000, 100_000


@attrs.frozen(eq=False, repr=False)
class HedgeResult(Storable):
    """How a delta hedge of one sold contract fared, in money at its payment."""

    #: The hedge less the payoff, on each path. Above 0, the seller gained.
    errors: Floats
    #: The engine's price at the start, which funded the hedge.
    premium: float
    #: The years at which the hedge was set, and then the last fixing, which for a plain option is the expiry.
    times: Floats
    #: The assets held, which the last axis of `spots` and `deltas` runs over.
    assets: tuple[str, ...]
    #: With ``keep_paths=True``: ``(times, paths, assets)``, and the same without the last time.
    spots: Floats | None = None
    deltas: Floats | None = None
    warnings: tuple[str, ...] = ()

    @property
    def mean_error(self) -> float:
        """C3 in Leccadito, Paletta and Tunaru (2016)."""
        return float(self.errors.mean())

    @property
    def mean_squared_error(self) -> float:
        """Their C4."""
        return float(np.mean(self.errors**2))

    @property
    def standard_error(self) -> float | None:
        """Of `mean_error`. None for a single path."""
        return float(self.errors.std(ddof=1)) / math.sqrt(len(self.errors)) if len(self.errors) > 1 else None

    def __repr__(self) -> str:
        paths = f"{len(self.errors):,} paths" if len(self.errors) > 1 else "1 path"
        noise = "" if self.standard_error is None else f" ± {self.standard_error:.2g}"
        return (
            f"HedgeResult({paths}, {len(self.times) - 1} steps, premium={self.premium:.6g}, "
            f"mean_error={self.mean_error:.4g}{noise}, mean_squared_error={self.mean_squared_error:.4g})"
        )


def backtest_delta_hedge(
    option: Contract,
    paths: int = 1000,
    steps: int = 26,
    seed: int | np.random.Generator = 0,
    world: StochasticProcess | None = None,
    history: pd.DataFrame | None = None,
    *,
    keep_paths: bool = False,
) -> HedgeResult:
    """Sell the option at its engine's price, and hold that engine's deltas in a self-financing hedge until it fixes.

    The hedger sees only the spots; its other parameters stay as they are today.

    Args:
        option: A `BasketOption` or a `BasketForward`, with an engine. It and its market are left alone.
        paths: How many to simulate.
        steps: How many times the hedge is set, at equal intervals. It is also set at each fixing.
        seed: An integer, or a Generator that is drawn from once.
        world: The process that moves the prices, to measure model risk. By default it is the engine's.
        history: Dated prices, a column an asset or contract, in place of simulation. It hedges on each date.
        keep_paths: Whether to keep every step's spots and deltas, and not only the current one's.
    """
    if not isinstance(option, Contract) or not isinstance(option.engine, PricingEngine):
        raise InputError(f"option must be a BasketOption or a BasketForward with an engine, not {brief.repr(option)}")
    if world is not None and history is not None:
        raise InputError("give world or history, not both")
    pricer = ChunkPricer.of(option.engine, ["delta"])
    model = pricer.engine.process.snapshot()
    if history is None:
        terms, rng = _to_hedge(option, model.market), np.random.default_rng(as_seed(seed))
        sizes = whole_number(steps, "steps", 1, MOST_STEPS), whole_number(paths, "paths", 1, MOST_PATHS)
        prices = simulated(option.engine.process if world is None else world, terms, model.market, *sizes, rng)
    else:
        past = History.of(history, option, model.market)
        model = model.on(amended(model.market, valuation_date=past.days[0]))
        pricer = attrs.evolve(pricer, engine=on_process(pricer.engine, model))
        prices = past.path(option, _to_hedge(option, model.market), model)
    hedger = _hedger(option, pricer, prices, is_simulated=history is None)
    with progress(len(prices.times) - 1, f"{len(prices.times) - 1:,} hedging steps") as stage:
        result = _run(hedger, keep_paths, stage)
    if history is not None and (quantos := np.array(result.assets)[prices.drift.quanto.any(axis=0)].tolist()):
        assumed = (
            f"history has no exchange rates, so the hedge in {listing(quantos)} is taken to earn the covariance that "
            "its Quanto gives; the error leaves out how far the true one differed"
        )
        result = attrs.evolve(result, warnings=(*result.warnings, assumed))
    warn(result.warnings)
    return result


def _to_hedge(option: Contract, market: MarketData) -> Row:
    terms = resolve(option, market)
    if "aged" in terms.dated_terms:
        raise NotApplicableError("a backtest cannot take this aged contract; move the market's valuation_date instead")
    if not len(terms.assets) or terms.leg_times[-1] <= 0:
        raise InputError(f"there is nothing to hedge in {option!r}: it needs a weight, and a price that has yet to fix")
    return terms


def _hedger(option: Contract, pricer: ChunkPricer, paths: PricePaths, is_simulated: bool) -> Hedger:
    model, (held, owners) = pricer.engine.process.snapshot(), np.unique(paths.terms.assets, return_inverse=True)
    shared = paths, model, Drift.of(model, held, paths.drift.today, paths.times, is_simulated), held, owners
    if paths.terms.payoff.is_linear:
        if not has(option, "priced_by_engine"):
            raise NotApplicableError(
                f"{type(option).__name__} has its own calculate(), which a backtest of a forward cannot follow; "
                "use a BasketForward"
            )
        return ForwardHedger(*shared)
    if not has(option, "plain") and not (has(option, "priced_by_engine") and pricer.takes_batches):
        pricer = attrs.evolve(pricer, template=option)  # type: ignore[arg-type]
    return OptionHedger(*shared, pricer, option)


def _run(hedger: Hedger, keep: bool, stage: Stage) -> HedgeResult:
    """Follow the hedge's wealth, in the money of the start."""
    paths, market = hedger.paths, hedger.model.market
    terms, carry, steps = paths.terms, market.carry(), len(paths.times) - 1
    discounts, is_future = carry.discounts(paths.times), carry.is_future[hedger.held]
    # The hedger's market finances a holding, and the world pays its dividends.
    earned = attrs.evolve(paths.drift, growth=hedger.drift.growth)
    forwards, loadings = earned.forwards, earned.loadings

    def fixed_at(step: int, spots: Floats) -> Floats:
        legs = paths.fixing_steps == step
        return np.asarray(spots[:, hedger.owners[legs]] @ np.asarray(terms.weights)[legs])

    spots = next(paths.spots)
    strikes = terms.strike - fixed_at(0, spots)
    values, deltas = (np.repeat(first, len(spots), 0) for first in hedger.values_and_deltas(0, spots[:1], strikes[:1]))
    premium, kept_spots, kept_deltas = float(values[0]), [spots], []
    wealth = np.full(len(spots), premium if terms.payoff.is_discounted else 0.0)
    for step, later in enumerate(paths.spots, 1):
        # Net of interest, yield and dividends, the gain is the move beyond what was expected. A future pays it late.
        gains = (later - forwards[step]) * (loadings[step - 1] / loadings[step]) - (spots - forwards[step - 1])
        wealth += (deltas * gains) @ np.where(is_future, discounts[step], discounts[step - 1])
        spots, strikes, before = later, strikes - fixed_at(step, later), values
        if keep:
            kept_spots.append(spots)
            kept_deltas.append(deltas)
        if step < steps:
            values, found = hedger.values_and_deltas(step, spots, strikes)
            deltas = np.where(np.isnan(found), deltas, found)
        else:
            values = hedger.payoffs(spots, strikes)
        if not terms.payoff.is_discounted:  # the margin
            wealth -= discounts[step] * (values - before)
        stage.done = step
    errors = wealth / carry.discounts(np.array([hedger.payment])) - (values if terms.payoff.is_discounted else 0.0)
    path_spots, path_deltas = (np.array(kept_spots), np.array(kept_deltas)) if keep else (None, None)
    assets = tuple(market.assets[position] for position in hedger.held)
    warnings = hedger.warnings(1 + len(errors) * (steps - 1))
    return HedgeResult(read_only(errors), premium, paths.times, assets, path_spots, path_deltas, warnings)
