"""A model's prices of quoted options: one set of transform values for each asset and expiry."""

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
    time_values = np.maximum(calls - np.maximum(quotes.forwards - quotes.strikes, 0), 0)
    return quotes.intrinsic_values + quotes.discounts * time_values, quotes.discounts * errors


def fingerprints(model: StochasticProcess, quotes: VanillaQuotes) -> Complexes:
    """A row of numbers for each smile that changes just when its prices do. It is cheaper than they are, and exact."""
    prints = []
    for rows, law, shift in _smiles(model, quotes):
        size = quotes.sizes[rows].max()
        move = 0.25 * np.sqrt(law.time) * (size if law.additive else 1)
        prints.append(np.append(law.log_characteristic_function(PROBES / move), shift / size))
    return np.array(prints)


def _smiles(model: StochasticProcess, quotes: VanillaQuotes) -> Iterator[tuple[Ints, Law, float]]:
    """Each smile's rows, its law, and its shift at expiry."""
    firsts = [rows[0] for rows in quotes.smiles]
    laws, shifts = model.laws(quotes.assets[firsts, None], quotes.times[firsts]), model.displacements()
    for smile, first in enumerate(firsts):
        law, shift = laws.row(smile), 0.0 if shifts is None else float(shifts[quotes.assets[first]])
        if not law.additive and shift >= quotes.spots[first]:
            raise InputError(f"the shift of {law.names[0]!r}, {shift:g}, must be below its spot")
        growth = model.market.carry().growth(law.assets[None], np.array([law.time]))[0, 0] if shift else 0.0
        yield quotes.smiles[smile], law, shift * growth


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
