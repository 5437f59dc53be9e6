"""Prices and hedges basket and spread options."""

import importlib
import typing

from qbasket.errors import (
    AccuracyWarning,
    ConvergenceError,
    ExpiredWarning,
    InputError,
    NotApplicableError,
    QBasketError,
    QBasketWarning,
)

if typing.TYPE_CHECKING:
    from qbasket import extending, plots, testing
    from qbasket.analysis.books.valuation import price_book
    from qbasket.analysis.calibration.fit import CalibrationResult, calibrate
    from qbasket.analysis.comparison.trials import compare
    from qbasket.analysis.estimation.history import historical_correlation, historical_vols
    from qbasket.analysis.hedging.backtest import HedgeResult, backtest_delta_hedge
    from qbasket.analysis.implied.inversion import implied_correlation, implied_vol
    from qbasket.analysis.risk.scenarios import Scenario, run_scenarios
    from qbasket.engines.arithmetic_geometric import ArithmeticGeometricEngine
    from qbasket.engines.auto import AutoEngine
    from qbasket.engines.bachelier import BachelierEngine
    from qbasket.engines.bjerksund_stensland import BjerksundStenslandEngine
    from qbasket.engines.catalogue import all_engines
    from qbasket.engines.conditional_moment import ConditionalMomentEngine
    from qbasket.engines.fourier import FourierEngine
    from qbasket.engines.gauss_hermite import GaussHermiteEngine
    from qbasket.engines.geometric import GeometricEngine
    from qbasket.engines.hermite import HermiteEngine
    from qbasket.engines.ju import JuEngine
    from qbasket.engines.kirk import KirkEngine
    from qbasket.engines.levy import LevyEngine
    from qbasket.engines.lower_bound import LowerBoundEngine
    from qbasket.engines.monte_carlo import MonteCarloEngine
    from qbasket.engines.quadrature import QuadratureEngine
    from qbasket.engines.shifted_lognormal import ShiftedLognormalEngine
    from qbasket.engines.taylor import TaylorEngine
    from qbasket.instruments.basket_option import BasketOption
    from qbasket.instruments.instrument import Instrument
    from qbasket.instruments.portfolio import Portfolio
    from qbasket.instruments.result import PricingResult
    from qbasket.io.markets.reader import load_process
    from qbasket.io.markets.writer import save_process
    from qbasket.io.trades.reader import read_trades
    from qbasket.market.correlation import nearest_correlation
    from qbasket.market.curves import VolCurve, YieldCurve
    from qbasket.market.market_data import MarketData
    from qbasket.market.quote import Quote
    from qbasket.pricing.batch import BasketEngine, BatchEngine
    from qbasket.pricing.engine import PricingEngine
    from qbasket.processes.bachelier import BachelierProcess
    from qbasket.processes.base import StochasticProcess
    from qbasket.processes.black_scholes import BlackScholesProcess
    from qbasket.processes.displaced_jump import DisplacedJumpDiffusionProcess
    from qbasket.processes.huang_kou import HuangKouProcess
    from qbasket.processes.jump_diffusion import JumpDiffusionProcess
    from qbasket.processes.mean_reverting_jump import MeanRevertingJumpProcess
    from qbasket.processes.multi_heston import MultiHestonFXProcess
    from qbasket.processes.parameters import parameter
    from qbasket.processes.stepped import SteppedProcess
    from qbasket.processes.wishart import WishartProcess

    __version__: str
else:
    # Each name's module, imported on first use: a program pays only for what it uses.
    _HOMES = {
        "extending": "extending",
        "plots": "plots",
        "testing": "testing",
        "price_book": "analysis.books.valuation",
        "CalibrationResult": "analysis.calibration.fit",
        "calibrate": "analysis.calibration.fit",
        "compare": "analysis.comparison.trials",
        "HedgeResult": "analysis.hedging.backtest",
        "backtest_delta_hedge": "analysis.hedging.backtest",
        "historical_correlation": "analysis.estimation.history",
        "historical_vols": "analysis.estimation.history",
        "implied_correlation": "analysis.implied.inversion",
        "implied_vol": "analysis.implied.inversion",
        "Scenario": "analysis.risk.scenarios",
        "run_scenarios": "analysis.risk.scenarios",
        "ArithmeticGeometricEngine": "engines.arithmetic_geometric",
        "AutoEngine": "engines.auto",
        "BachelierEngine": "engines.bachelier",
        "BjerksundStenslandEngine": "engines.bjerksund_stensland",
        "all_engines": "engines.catalogue",
        "ConditionalMomentEngine": "engines.conditional_moment",
        "PricingEngine": "pricing.engine",
        "BasketEngine": "pricing.batch",
        "BatchEngine": "pricing.batch",
        "FourierEngine": "engines.fourier",
        "GaussHermiteEngine": "engines.gauss_hermite",
        "GeometricEngine": "engines.geometric",
        "HermiteEngine": "engines.hermite",
        "JuEngine": "engines.ju",
        "KirkEngine": "engines.kirk",
        "LevyEngine": "engines.levy",
        "LowerBoundEngine": "engines.lower_bound",
        "MonteCarloEngine": "engines.monte_carlo",
        "QuadratureEngine": "engines.quadrature",
        "ShiftedLognormalEngine": "engines.shifted_lognormal",
        "TaylorEngine": "engines.taylor",
        "BasketOption": "instruments.basket_option",
        "Instrument": "instruments.instrument",
        "Portfolio": "instruments.portfolio",
        "PricingResult": "instruments.result",
        "load_process": "io.markets.reader",
        "save_process": "io.markets.writer",
        "read_trades": "io.trades.reader",
        "nearest_correlation": "market.correlation",
        "VolCurve": "market.curves",
        "YieldCurve": "market.curves",
        "MarketData": "market.market_data",
        "Quote": "market.quote",
        "BachelierProcess": "processes.bachelier",
        "StochasticProcess": "processes.base",
        "BlackScholesProcess": "processes.black_scholes",
        "DisplacedJumpDiffusionProcess": "processes.displaced_jump",
        "HuangKouProcess": "processes.huang_kou",
        "JumpDiffusionProcess": "processes.jump_diffusion",
        "MeanRevertingJumpProcess": "processes.mean_reverting_jump",
        "MultiHestonFXProcess": "processes.multi_heston",
        "parameter": "processes.parameters",
        "SteppedProcess": "processes.stepped",
        "WishartProcess": "processes.wishart",
    }

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("qbasket")
        if name not in _HOMES:
            raise AttributeError(f"module 'qbasket' has no attribute {name!r}")
        module = importlib.import_module(f"qbasket.{_HOMES[name]}")
        found = globals()[name] = module if name == _HOMES[name] else getattr(module, name)
        return found

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})


__all__ = [
    "AccuracyWarning",
    "ArithmeticGeometricEngine",
    "AutoEngine",
    "BachelierEngine",
    "BachelierProcess",
    "BasketEngine",
    "BasketOption",
    "BatchEngine",
    "BjerksundStenslandEngine",
    "BlackScholesProcess",
    "CalibrationResult",
    "ConditionalMomentEngine",
    "ConvergenceError",
    "DisplacedJumpDiffusionProcess",
    "ExpiredWarning",
    "FourierEngine",
    "GaussHermiteEngine",
    "GeometricEngine",
    "HedgeResult",
    "HermiteEngine",
    "HuangKouProcess",
    "InputError",
    "Instrument",
    "JuEngine",
    "JumpDiffusionProcess",
    "KirkEngine",
    "LevyEngine",
    "LowerBoundEngine",
    "MarketData",
    "MeanRevertingJumpProcess",
    "MonteCarloEngine",
    "MultiHestonFXProcess",
    "NotApplicableError",
    "Portfolio",
    "PricingEngine",
    "PricingResult",
    "QBasketError",
    "QBasketWarning",
    "QuadratureEngine",
    "Quote",
    "Scenario",
    "ShiftedLognormalEngine",
    "SteppedProcess",
    "StochasticProcess",
    "TaylorEngine",
    "VolCurve",
    "WishartProcess",
    "YieldCurve",
    "all_engines",
    "backtest_delta_hedge",
    "calibrate",
    "compare",
    "extending",
    "historical_correlation",
    "historical_vols",
    "implied_correlation",
    "implied_vol",
    "load_process",
    "nearest_correlation",
    "parameter",
    "plots",
    "price_book",
    "read_trades",
    "run_scenarios",
    "save_process",
    "testing",
]
