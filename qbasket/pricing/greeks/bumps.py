"""Greeks by bump and reprice: which inputs move, by how much, and the differences taken. It works on copies."""

from collections.abc import Iterator, Mapping
from typing import Any, Protocol

import attrs
import numpy as np

from qbasket.errors import InputError
from qbasket.market.curves import VolCurve
from qbasket.numerics.arrays import Floats, Ints
from qbasket.numerics.differences import slope
from qbasket.pricing.baskets import Baskets
from qbasket.processes.parameters import TYPICAL_PARAMETER, shifted

# A spot moves the basket by this part of its standard deviation, and itself by no more and no less than these parts.
SPOT_STEP, LONGEST_SPOT_STEP, SHORTEST_SPOT_STEP = 0.02, 0.01, 1e-7
# A correlation moves by a hundredth of its room, within these limits.
SHORTEST_CORRELATION_STEP, LONGEST_CORRELATION_STEP = 1e-6, 1e-3


@attrs.frozen(eq=False)
class Bump:
    """Some rows of a batch, perhaps several times over, with amounts added to their inputs."""

    rows: Ints
    spots: Floats | float = 0.0
    weights: Floats | float = 0.0
    strikes: Floats | float = 0.0
    times: Floats | float = 0.0
    #: Added to the whole curve; and to the yields, by position in the market.
    rate: float = 0.0
    yields: Mapping[int, float] = attrs.field(factory=dict)
    #: New values, by name.
    parameters: Mapping[str, Any] = attrs.field(factory=dict)


class Repricer(Protocol):
    """Prices bumped rows."""

    @property
    def baskets(self) -> Baskets:
        """The rows as they are."""

    @property
    def step(self) -> float:
        """The part of itself by which a parameter or the expiry should move."""

    @property
    def stretch(self) -> float:
        """The multiple of their usual steps by which the other inputs should move."""

    @property
    def sees_whole_market(self) -> bool:
        """Whether a correlation matrix must stay valid for the assets that are not held too."""

    @property
    def keeps_rules(self) -> bool:
        """Whether `about` changes anything."""

    def __call__(self, bump: Bump) -> Floats:
        """The bumped rows' prices; NaN where there is none."""

    def about(self, parameters: Mapping[str, Any]) -> "Repricer":
        """The same, with its rules fixed at other values of the parameters."""


def delta(reprice: Repricer) -> Floats:
    """``(rows, quotes)``."""
    return _by_leg(reprice, "spots", _spot_steps(reprice))


def gamma(reprice: Repricer) -> Floats:
    """``(rows, quotes, quotes)``, from moves of each spot alone and of each pair together."""
    steps = _spot_steps(reprice)
    count, legs = steps.shape
    first, second = np.triu_indices(legs)
    moves = np.maximum(np.eye(legs)[first], np.eye(legs)[second])
    rows, spots = np.repeat(np.arange(count), len(moves)), (steps[:, None] * moves).reshape(-1, legs)
    sums = (reprice(Bump(rows, spots)) + reprice(Bump(rows, -spots))).reshape(count, -1)
    bends = np.zeros((count, legs, legs))
    bends[:, first, second] = bends[:, second, first] = sums - 2 * reprice(Bump(np.arange(count)))[:, None]
    own = bends.diagonal(axis1=1, axis2=2)
    crosses = np.where(np.eye(legs, dtype=bool), bends, (bends - own[:, :, None] - own[:, None, :]) / 2)
    return np.asarray(crosses / (steps[:, :, None] * steps[:, None, :]))


def theta(reprice: Repricer) -> Floats:
    """The expiry only shortens, so that a curve's pillar at the expiry does not blur two periods."""
    times = reprice.baskets.contracts.next_dates
    rows, steps = np.arange(len(times)), reprice.step * np.where(times > 0, np.minimum(times, 1), 1)
    return -slope(lambda n: np.where((times == 0) & (n < 0), np.nan, reprice(Bump(rows, times=n * steps))), steps, -1)


def rho(reprice: Repricer) -> Floats:
    """A parallel shift of the rate's curve."""
    rows, step = np.arange(len(reprice.baskets)), _rate_step(reprice)
    return slope(lambda n: reprice(Bump(rows, rate=n * step)), step)


def dividend_yields(reprice: Repricer) -> Floats:
    """``(rows, quotes)``."""
    slopes, step = np.zeros(reprice.baskets.quotes.shape), _rate_step(reprice)
    for asset, rows, legs in _holders(_positions(reprice.baskets)):
        slopes[rows, legs] = slope(lambda n, a=asset, r=rows: reprice(Bump(r, yields={a: n * step})), step)  # type: ignore[misc]
    return slopes


def strike(reprice: Repricer) -> Floats:
    """``(rows,)``."""
    baskets = reprice.baskets
    steps = _basket_steps(reprice)
    return slope(lambda n: reprice(Bump(np.arange(len(baskets)), strikes=n * steps)), steps)


def weights(reprice: Repricer) -> Floats:
    """``(rows, legs)``. No weight is stepped across 0, where an engine's formula may change."""
    baskets = reprice.baskets
    sizes = np.abs(baskets.contracts.weights)
    levels = np.abs(baskets.spots) + deviations(baskets)[:, None] / sizes.max(axis=1, keepdims=True) + 1e-300
    steps = _basket_steps(reprice)[:, None] / levels
    return _by_leg(reprice, "weights", steps, stays_signed=baskets.contracts.weights)


def parameter(reprice: Repricer, name: str) -> Floats:
    """``(rows, ...)`` by the parameter's kind: nothing more, quotes, quotes by quotes, or its own shape.

    The slope in a futures curve's entry stands at the first of its contracts.
    """
    baskets, model = reprice.baskets, reprice.baskets.contracts.model
    kind, value = model.parameters[name].kind, getattr(model, name)
    if kind == "correlation":
        return _correlation(reprice, name)
    if kind == "per_asset":
        slopes = np.zeros(baskets.quotes.shape)
        for asset, rows, legs in _holders(_positions(baskets, name)):
            slopes[rows, legs] = _entry(reprice, name, rows, [(asset,)])
        return slopes
    rows, slopes = np.arange(len(baskets)), np.zeros((len(baskets), *np.shape(value)))
    for index in np.ndindex(np.shape(value)):
        slopes[:, *index] = _entry(reprice, name, rows, [index])
        if np.isnan(slopes[:, *index]).all() and len(set(index)) == len(index) == 2 and np.array_equal(value, value.T):
            slopes[:, *index] = _entry(reprice, name, rows, [index, index[::-1]])  # it must stay symmetric
    return slopes


def _entry(reprice: Repricer, name: str, rows: Ints, indices: list[tuple[int, ...]]) -> Floats:
    """The slope in some entries of a parameter, moved together."""
    model = reprice.baskets.contracts.model
    declared, value = model.parameters[name], getattr(model, name)
    entry = value[indices[0][0]] if isinstance(value, tuple) else np.asarray(value)[indices[0]]
    levels = np.array(entry.vols if isinstance(entry, VolCurve) else entry)
    size = float(np.abs(levels).max())
    # Near a bound the value's own size is its scale; a mean or a shift that happens to be near 0 has none.
    scale = max(size, TYPICAL_PARAMETER / 100) if size and declared.minimum == 0 else max(size, TYPICAL_PARAMETER)
    step = min(reprice.step * scale, (declared.maximum - declared.minimum) / 4)

    def moved(n: float) -> Floats:
        try:
            if declared.minimum <= levels.min() + n * step and levels.max() + n * step <= declared.maximum:
                return reprice(Bump(rows, parameters={name: shifted(value, indices, n * step)}))
        except InputError:
            pass  # a vol curve that the shift would bend into an arbitrage
        return np.full(len(rows), np.nan)

    side = int(levels.min() == declared.minimum) - int(levels.max() == declared.maximum)
    if side and reprice.keeps_rules:
        # A rule fixed on the bound would lack the factor or the jumps that leaving it brings.
        try:
            reprice = reprice.about({name: shifted(value, indices, 2 * side * step)})
        except InputError:
            return np.full(len(rows), np.nan)
        return (4 * moved(2 * side) - 2.5 * moved(side) - 1.5 * moved(3 * side)) / (side * step)
    return slope(moved, step)


def _correlation(reprice: Repricer, name: str) -> Floats:
    baskets = reprice.baskets
    assets, matrix = _positions(baskets, name), getattr(baskets.contracts.model, name)
    blocks = (
        matrix if reprice.sees_whole_market or (assets < 0).any() else matrix[assets[:, :, None], assets[:, None, :]]
    )
    room = float(np.linalg.eigvalsh(blocks).min())
    step = reprice.stretch * min(max(room / 100, SHORTEST_CORRELATION_STEP), LONGEST_CORRELATION_STEP)
    if room < 3 * step:
        # At a singular matrix a pair may be unable to move either way, so room is made first.
        matrix = (1 - 4 * step) * matrix + 4 * step * np.eye(len(matrix))
        reprice = reprice.about({name: matrix})
    slopes = np.zeros(assets.shape + assets.shape[1:])
    first, second = np.triu_indices(assets.shape[1], 1)
    pairs = assets[:, first] * len(matrix) + assets[:, second]
    pairs[(assets[:, first] < 0) | (assets[:, second] < 0)] = -1
    for pair in np.unique(pairs[pairs >= 0]).tolist():
        (rows, places), (i, j) = np.nonzero(pairs == pair), divmod(pair, len(matrix))

        def moved(n: float, rows: Ints = rows, i: int = i, j: int = j) -> Floats:
            return reprice(Bump(rows, parameters={name: shifted(matrix, [(i, j), (j, i)], n * step)}))

        slopes[rows, first[places], second[places]] = slope(moved, step)
    return np.asarray(slopes + slopes.swapaxes(1, 2))


def _by_leg(reprice: Repricer, field: str, steps: Floats, stays_signed: Floats | None = None) -> Floats:
    """The slopes in an input that each leg has, all in one batch."""
    count, legs = steps.shape
    rows, moves = np.repeat(np.arange(count), legs), (steps[:, None] * np.eye(legs)).reshape(-1, legs)

    def moved(n: float) -> Floats:
        allowed = np.full(len(rows), True) if stays_signed is None else (n * steps / stays_signed > -1).ravel()
        values = np.full(len(rows), np.nan)
        values[allowed] = reprice(Bump(rows[allowed], **{field: n * moves[allowed]}))  # type: ignore[arg-type]
        return values

    return slope(moved, steps.ravel()).reshape(count, legs)


def _positions(baskets: Baskets, parameter: str | None = None) -> Ints:
    """Each quote's position in the market, or in a parameter. It is -1 with no legs, and where it is a repeat."""
    contracts, model = baskets.contracts, baskets.contracts.model
    positions = contracts.quoted
    if parameter is not None:
        positions = model.parameters[parameter].positions(model.market.listing, positions)
    if contracts.owners is None:
        return positions
    positions = np.where(contracts.by_quote(np.ones(contracts.assets.shape)) > 0, positions, -1)
    return np.where(np.tril(positions[:, :, None] == positions[:, None, :], -1).any(axis=2), -1, positions)


def _holders(assets: Ints) -> Iterator[tuple[int, Ints, Ints]]:
    """Each position that is held, with the rows and columns that hold it: all that its bump can affect."""
    for asset in np.unique(assets[assets >= 0]).tolist():
        rows, legs = np.nonzero(assets == asset)
        yield asset, rows, legs


def _spot_steps(reprice: Repricer) -> Floats:
    """A price bends on the scale of the basket's standard deviation, which for a tight spread is far below a spot."""
    baskets = reprice.baskets
    contracts = baskets.contracts
    exposures = contracts.by_quote(np.abs(contracts.weights * contracts.growth))
    steps = SPOT_STEP * deviations(baskets)[:, None] / np.where(exposures > 0, exposures, 1)
    if baskets.laws.additive or contracts.payoff.is_linear:
        least = SHORTEST_SPOT_STEP * np.maximum(np.abs(baskets.quotes), 1)
        return np.asarray(reprice.stretch * np.maximum(steps, least))
    risky = baskets.spots - contracts.deductions
    if contracts.owners is not None:
        by_leg, risky = risky, np.full(baskets.quotes.shape, np.inf)
        np.minimum.at(risky, (np.arange(len(risky))[:, None], contracts.owners), by_leg)
        risky[np.isinf(risky)] = 1
    return np.asarray(reprice.stretch * np.clip(steps, SHORTEST_SPOT_STEP * risky, LONGEST_SPOT_STEP * risky))


def _basket_steps(reprice: Repricer) -> Floats:
    """The most that a spot's step moves each basket."""
    contracts = reprice.baskets.contracts
    return np.asarray((_spot_steps(reprice) * contracts.by_quote(np.abs(contracts.weights))).max(axis=1))


def _rate_step(reprice: Repricer) -> float:
    """A step that moves no forward by more than its spot's step would."""
    baskets = reprice.baskets
    times, levels = np.maximum(baskets.contracts.payments, 0), np.maximum(np.abs(baskets.quotes), 1e-300)
    fractions = (_spot_steps(reprice) / levels / reprice.stretch).min(axis=1, initial=LONGEST_SPOT_STEP)
    return reprice.stretch * float(min((fractions / np.maximum(times, 1e-9)).min() / 4, 1e-2))


def deviations(baskets: Baskets) -> Floats:
    """Each basket's standard deviation, to first order in the returns."""
    laws = baskets.laws
    exposures = baskets.contracts.weights if laws.additive else baskets.amounts
    if laws.certain.all():
        return np.zeros(len(baskets))
    if laws.is_gaussian and laws.chain:
        variances = laws.chain.variances_of(exposures)
    elif not laws.has_transform:
        draws = (laws.row(row).sampler().draw(256, np.random.default_rng(0)) for row in range(len(baskets)))  # type: ignore[union-attr]
        variances = np.array([np.var(own @ returns) for own, returns in zip(exposures, draws, strict=True)])
    elif laws.is_gaussian:
        variances = np.einsum("ri,rij,rj->r", exposures, np.asarray(laws.covariances), exposures)
    else:
        probes = 0.01 / (np.abs(exposures).sum(axis=1) * (np.abs(baskets.spots).max(axis=1) + 1) ** laws.additive)
        logs = [laws.row(row).log_mgf(1j * probe * exposures[row]).real for row, probe in enumerate(probes)]
        variances = -2 * np.array(logs) / probes**2
    return np.asarray(np.sqrt(np.maximum(variances, 0)))
