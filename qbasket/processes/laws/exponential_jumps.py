"""Jumps with exponential tails, whose moments exist only up to a point."""

import functools
import math
from collections.abc import Iterator

import attrs
import numpy as np
from scipy.special import log1p

from qbasket.numerics.arrays import Bools, Floats, Ints, Numbers
from qbasket.numerics.fourier.leg_tilts import quadratic_gradient, tilted_quadratic
from qbasket.numerics.jit.elementary import make_normal
from qbasket.numerics.matrix_roots import symmetric_root
from qbasket.numerics.sampling.compound import Streams
from qbasket.numerics.sampling.counts import negative_binomial, poisson
from qbasket.numerics.sampling.gamma_quantiles import gamma_quantiles
from qbasket.processes.laws.jumps import Jumps, OwnJumps, Source

# Decaying jumps are drawn period by period, back from expiry, until what is left of them is rounding.
PERIOD_DECAY, MOST_PERIODS = 3.0, 10


@attrs.frozen(eq=False)
class ExponentialJumps(OwnJumps):
    """A Poisson number of exponential jumps in one direction, each of which may decay after it arrives."""

    #: Negative for jumps down.
    means: Floats
    #: The speed of decay times the horizon.
    decays: Floats

    def log_mgf_each(self, z: Numbers) -> Numbers:
        scaled = z * np.where(self.expected_counts > 0, self.means, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            odds = scaled / (1 - scaled)
            if not self.decays.any():
                return np.asarray(self.expected_counts * odds)
            # Inside the domain both factors of the ratio have a positive real part, so the principal log is right.
            decayed = log1p(-np.expm1(-self.decays) * odds) / self.decays
        return np.asarray(self.expected_counts * np.where(self.decays > 0, decayed, odds))

    def each_moment_exists(self, powers: Floats) -> Bools:
        return np.asarray((powers * self.means < 1) | (self.expected_counts == 0))

    @property
    def moves(self) -> Bools:
        return np.asarray((self.expected_counts > 0) & (self.means != 0))

    @property
    def uniforms(self) -> int:
        return len(self.means) * self._periods

    def add_draws(self, uniforms: Floats, returns: Floats) -> None:
        streams, legs, scales = self._streams
        arrivals = streams.arrivals(uniforms)
        arrivals.add_to(returns, legs, scales, gamma_quantiles(arrivals.counts, arrivals.uniforms))

    @functools.cached_property
    def _streams(self) -> tuple[Streams, Ints, Floats]:
        """One for each leg and period, with its leg and the mean size of its jumps."""
        rows, laws, scales = [], [], []
        for leg in np.flatnonzero(self.moves).tolist():
            count, decay = self.expected_counts[leg], self.decays[leg]
            for period in range(self._periods):
                part = min(decay - period * PERIOD_DECAY, PERIOD_DECAY)
                if period and part <= 0:
                    break
                # What decaying jumps leave is a negative-binomial number of fully decayed ones.
                laws.append(negative_binomial(count / decay, part) if part > 1e-12 else poisson(count * (not period)))
                rows.append(period * len(self.means) + leg)
                scales.append(self.means[leg] * math.exp(-period * PERIOD_DECAY - part))
        streams = Streams.of(rows, laws)
        return streams, streams.rows % len(self.means), np.array(scales, float)

    def sources(self) -> Iterator[Source]:
        def sizes(leg: int, fractions: Floats, rng: np.random.Generator) -> Floats:
            return self._on_leg(leg, -self.means[leg] * np.log(fractions))

        # Only the jumps of the last time constant can still be large at expiry.
        counts = self.expected_counts / np.maximum(self.decays, 1)
        return (Source(counts[leg], functools.partial(sizes, leg)) for leg in np.flatnonzero(self.moves).tolist())

    @functools.cached_property
    def _periods(self) -> int:
        return min(int(self.decays.max() / PERIOD_DECAY) + 1, MOST_PERIODS)


@attrs.frozen(eq=False)
class CommonLaplaceJumps(Jumps):
    """A Poisson number of jumps that hit all assets at once, each ``means · E + √E · N(0, covariance)``.

    ``E`` is a standard exponential, which makes a jump asymmetric Laplace.
    """

    #: One for all legs.
    expected_count: Floats
    means: Floats
    covariance: Floats

    def log_mgf(self, z: Numbers) -> Numbers:
        return self._from_exponents(self._exponents(z))

    def tilted_log_mgf(self, z: Numbers) -> Numbers:
        return self._from_exponents(tilted_quadratic(self.covariance, self.means, z))

    def tilted_gradient(self, z: Numbers, weights: Numbers) -> Numbers:
        slopes = self.expected_count / (1 - tilted_quadratic(self.covariance, self.means, z)) ** 2
        return quadratic_gradient(self.covariance, self.means, z, weights * slopes)

    def moments_exist(self, powers: Floats) -> Bools:
        return np.asarray((self._exponents(powers) < 1) | (self.expected_count == 0))

    @property
    def drifts(self) -> Floats:
        return self._from_exponents(self.means + self.covariance.diagonal() / 2)

    @property
    def moves(self) -> Bools:
        sized = (self.means != 0) | (self.covariance.diagonal(axis1=-2, axis2=-1) > 0)
        return np.asarray(sized & (self.expected_count[..., None] > 0))

    @property
    def expected_total(self) -> Floats:
        return np.asarray(self.expected_count * self.moves.any(axis=-1))

    @property
    def uniforms(self) -> int:
        return 1 + len(self.means)

    def add_draws(self, uniforms: Floats, returns: Floats) -> None:
        arrivals, clock = self._stream.arrivals(uniforms), np.zeros(returns.shape[1])
        clock[arrivals.paths] = gamma_quantiles(arrivals.counts, arrivals.uniforms)
        # Picking out the paths that jump would cost more than the others' normals do.
        normals = uniforms[1:].copy()
        make_normal(normals.reshape(-1))
        returns += self._sizes(clock, normals)

    @functools.cached_property
    def _stream(self) -> Streams:
        return Streams.of([0], [poisson(float(self.expected_count))])

    def sources(self) -> Iterator[Source]:
        def sizes(fractions: Floats, rng: np.random.Generator) -> Floats:
            return self._sizes(-np.log(fractions), rng.standard_normal((len(self.means), len(fractions))))

        yield Source(float(self.expected_count), sizes)

    def _sizes(self, clock: Floats, normals: Floats) -> Floats:
        factors = np.empty((len(normals) + 1, len(clock)))
        np.multiply(normals, np.sqrt(clock), out=factors[:-1])
        factors[-1] = clock
        return self._loadings @ factors

    @functools.cached_property
    def _loadings(self) -> Floats:
        """On the normals, and then on the clock."""
        return np.column_stack([symmetric_root(self.covariance, along=np.ones(len(self.means))), self.means])

    def _exponents(self, z: Numbers) -> Numbers:
        return np.asarray(z @ self.means + np.sum((z @ self.covariance) * z, axis=-1) / 2)

    def _from_exponents(self, exponents: Numbers) -> Numbers:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(self.expected_count * exponents / (1 - exponents))
