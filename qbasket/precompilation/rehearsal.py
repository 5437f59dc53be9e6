"""Filling the kernel cache by running every engine on sample options."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any, cast

import attrs
import numba

from qbasket.copies import amended
from qbasket.engines.catalogue import ENGINES
from qbasket.engines.monte_carlo import MonteCarloEngine
from qbasket.errors import ConvergenceError, NotApplicableError, QBasketError, QBasketWarning
from qbasket.instruments.greeks import Method
from qbasket.numerics.settlement import settle
from qbasket.precompilation.samples import Sample, samples
from qbasket.pricing.engine import PricingEngine
from qbasket.processes.base import StochasticProcess
from qbasket.progress import with_progress

# The prices are thrown away, so they are as rough as an engine allows.
ROUGH_SETTINGS = {"tolerance": 1e-3, "paths": 256, "steps": 3}
# The settings that lead a simulation to other kernels than its defaults do.
OTHER_SIMULATIONS: tuple[dict[str, Any], ...] = ({"sequence": "pseudo", "control": None}, {"conditional": True})
MOST_BUMPED_ASSETS = 2


def precompile() -> None:
    """Compile the kernels of every built-in engine and keep them on disk, so that no later price waits for one.

    Call it when building an image or starting a worker. It compiles only what the cache lacks, and shows its
    progress on a terminal or in a notebook. The kernels suit this kind of processor only.
    """
    if numba.config.DISABLE_JIT:
        raise QBasketError("nothing can be compiled while NUMBA_DISABLE_JIT is set; unset it")
    if cast(Any, settle).stats.cache_path is None:
        raise QBasketError("there is nowhere to keep compiled kernels; set NUMBA_CACHE_DIR to a writable folder")
    trials = [(sample, engine) for sample in samples() for engine in _engines(sample.process)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", QBasketWarning)
        for sample, engine in with_progress(trials, len(trials), "Compiling"):
            _rehearse(sample, engine)


def _engines(process: StochasticProcess) -> Iterator[PricingEngine]:
    choices: list[tuple[type[PricingEngine], dict[str, Any]]] = [(kind, {}) for kind in ENGINES]
    choices += [(MonteCarloEngine, other) for other in OTHER_SIMULATIONS]
    for kind, settings in choices:
        rough = {name: value for name, value in ROUGH_SETTINGS.items() if name in attrs.fields_dict(kind)}
        yield kind(process, **rough, **settings)


def _rehearse(sample: Sample, engine: PricingEngine) -> None:
    option = amended(sample.option, engine=engine)
    # Bumps run the same kernels at any size, and many legs would take many bumps.
    method: Method = "auto" if len(option.weights) <= MOST_BUMPED_ASSETS else "analytic"
    with contextlib.suppress(NotApplicableError, ConvergenceError):
        option.npv()
        option.delta(method=method)
        option.gamma(method="analytic")
        option.vega(method="analytic")
