"""A model's prices of quoted options: one set of transform values for each underlying and expiry."""

from collections.abc import Iterator

import numpy as np

from qbasket.analysis.calibration.vanilla_quotes import VanillaQuotes
from qbasket.errors import InputError
from qbasket.numerics.arrays import Complexes, Floats, Ints
from qbasket.numerics.black import black_calls, normal_calls
from qbasket.numerics.fourier.additive_calls import additive_calls
from qbasket.numerics.fourier.one_asset import one_asset_calls
from qbasket.processes.base import StochasticProcess
from qbasket.processes.laws.base import Law
from qbasket.techniques.gaussian.exact_calls import GaussianRows, by_product_rule

# A fraction of the forward or strike: tight enough to take differences of.
TOLERANCE = 1e-11
# Where two laws are compared, in units of one over a typical move.
PROBES = np.array([[0.1], [0.7], [3.1]])


def vanilla_prices(model: StochasticProcess, quotes: VanillaQuotes) -> tuple[Floats, Floats]:
    """Each option's price under a snapshot, and its error. An `InputError` means that the values make no model."""
    calls, errors = np.empty((2, len(quotes.prices)))
    for rows, law, shift in _smiles(model, quotes):
        forward, strikes = float(quotes.forwards[rows[0]] - shift), quotes.strikes[rows] - shift
        calls[rows], errors[rows] = _calls(law, forward, strikes, TOLERANCE * quotes.sizes[rows].max())
    if len(pairs := np.flatnonzero(quotes.is_calendar_spread)):
        calls[pairs], errors[pairs] = _calendar_calls(model, quotes, pairs)
    time_values = np.maximum(calls - np.maximum(quotes.forwards - quotes.strikes, 0), 0)
    return quotes.intrinsic_values + quotes.discounts * time_values, quotes.discounts * errors


def weighted_errors(model: StochasticProcess, quotes: VanillaQuotes) -> Floats:
    """What a fit makes small, as fractions of the prices' size."""
    return np.asarray(quotes.weights * (vanilla_prices(model, quotes)[0] - quotes.prices) / quotes.sizes.mean())


def fingerprints(model: StochasticProcess, quotes: VanillaQuotes) -> Complexes:
    """A row of numbers for each smile that changes just when its prices do. It is cheaper than they are, and exact."""
    prints = np.zeros((len(quotes.smiles), len(PROBES) + 1), complex)
    firsts = np.array([rows[0] for rows in quotes.smiles])
    if (is_pair := quotes.is_calendar_spread[firsts]).any():
        prints[is_pair, :-1] = _calendar_covariances(model, quotes, firsts[is_pair])[:, [0, 0, 1], [0, 1, 1]]
    for smile, (rows, law, shift) in zip(np.flatnonzero(~is_pair), _smiles(model, quotes), strict=True):
        size = quotes.sizes[rows].max()
        move = 0.25 * np.sqrt(law.time) * (size if law.additive else 1)
        prints[smile] = np.append(law.log_characteristic_function(PROBES / move), shift / size)
    return prints


def _calendar_covariances(model: StochasticProcess, quotes: VanillaQuotes, rows: Ints) -> Floats:
    laws = model.laws(np.column_stack([quotes.assets[rows], quotes.other_assets[rows]]), quotes.times[rows])
    if laws.covariances is None or laws.jumps:
        raise InputError("calendar spreads are fitted only under a lognormal model of the curve")
    return laws.covariances


def _calendar_calls(model: StochasticProcess, quotes: VanillaQuotes, rows: Ints) -> tuple[Floats, Floats]:
    shorts, covariances = quotes.other_forwards[rows], _calendar_covariances(model, quotes, rows)
    amounts = np.column_stack([quotes.forwards[rows] + shorts, -shorts])
    spreads = GaussianRows(amounts, quotes.strikes[rows], covariances, quotes.sizes[rows], np.ones(len(rows)))
    calls, _ = by_product_rule(spreads, TOLERANCE)
    return calls.values, calls.errors


def _smiles(model: StochasticProcess, quotes: VanillaQuotes) -> Iterator[tuple[Ints, Law, float]]:
    """Each one-asset smile's rows, its law, and its shift at expiry."""
    smiles = [rows for rows in quotes.smiles if quotes.other_assets[rows[0]] < 0]
    if not (firsts := [rows[0] for rows in smiles]):
        return
    laws, shifts = model.laws(quotes.assets[firsts, None], quotes.times[firsts]), model.displacements()
    for smile, first in enumerate(firsts):
        law, shift = laws.row(smile), 0.0 if shifts is None else float(shifts[quotes.assets[first]])
        if not law.additive and shift >= quotes.spots[first]:
            raise InputError(f"the shift of {law.names[0]!r}, {shift:g}, must be below its spot")
        growth = model.market.carry().growth(law.assets[None], np.array([law.time]))[0, 0] if shift else 0.0
        yield smiles[smile], law, shift * growth


def _calls(law: Law, forward: float, strikes: Floats, tolerance: float) -> tuple[Floats, Floats]:
    if law.covariance is not None and law.is_gaussian:
        variances, exact = np.full(len(strikes), law.covariance[0, 0]), np.zeros(len(strikes))
        if law.additive:
            return normal_calls(forward - strikes, np.sqrt(variances)), exact
        return black_calls(np.array(forward), strikes, variances), exact
    if law.additive:
        return additive_calls(lambda u: law.log_characteristic_function(u[:, None]), strikes - forward, tolerance)
    return one_asset_calls(
        lambda z: law.log_mgf(z[..., None]), lambda z: law.moments_exist(z[..., None]), forward, strikes, tolerance
    )
