"""Every built-in engine."""

from qbasket.engines.arithmetic_geometric import ArithmeticGeometricEngine
from qbasket.engines.auto import AutoEngine
from qbasket.engines.bachelier import BachelierEngine
from qbasket.engines.bjerksund_stensland import BjerksundStenslandEngine
from qbasket.engines.conditional_moment import ConditionalMomentEngine
from qbasket.engines.deng_li_zhou import DengLiZhouEngine
from qbasket.engines.fourier import FourierEngine
from qbasket.engines.gauss_hermite import GaussHermiteEngine
from qbasket.engines.geometric import GeometricEngine
from qbasket.engines.hermite import HermiteEngine
from qbasket.engines.johnson import JohnsonEngine
from qbasket.engines.ju import JuEngine
from qbasket.engines.kirk import KirkEngine
from qbasket.engines.levy import LevyEngine
from qbasket.engines.lower_bound import LowerBoundEngine
from qbasket.engines.milevsky_posner import MilevskyPosnerEngine
from qbasket.engines.monte_carlo import MonteCarloEngine
from qbasket.engines.quadrature import QuadratureEngine
from qbasket.engines.shifted_lognormal import ShiftedLognormalEngine
from qbasket.engines.taylor import TaylorEngine
from qbasket.pricing.engine import PricingEngine
from qbasket.processes.base import StochasticProcess

#: The exact methods, then the bounds and approximations, then the classics.
ENGINES: tuple[type[PricingEngine], ...] = (
    QuadratureEngine,
    FourierEngine,
    MonteCarloEngine,
    ConditionalMomentEngine,
    LowerBoundEngine,
    ArithmeticGeometricEngine,
    HermiteEngine,
    GaussHermiteEngine,
    TaylorEngine,
    JuEngine,
    JohnsonEngine,
    ShiftedLognormalEngine,
    LevyEngine,
    MilevskyPosnerEngine,
    GeometricEngine,
    BachelierEngine,
    KirkEngine,
    BjerksundStenslandEngine,
    DengLiZhouEngine,
    AutoEngine,
)


def all_engines(process: StochasticProcess) -> list[PricingEngine]:
    """One of each built-in engine with its default settings, whether or not it fits the process."""
    return [engine(process) for engine in ENGINES]
