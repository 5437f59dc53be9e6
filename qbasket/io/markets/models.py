"""What a market file calls each model and its parameters. docs/market-files.md gives the format."""

from qbasket.processes.bachelier import BachelierProcess
from qbasket.processes.base import StochasticProcess
from qbasket.processes.black_scholes import BlackScholesProcess
from qbasket.processes.displaced_jump import DisplacedJumpDiffusionProcess
from qbasket.processes.forward_curve import ForwardCurveProcess
from qbasket.processes.huang_kou import HuangKouProcess
from qbasket.processes.mean_reverting_jump import MeanRevertingJumpProcess
from qbasket.processes.multi_heston import MultiHestonFXProcess
from qbasket.processes.wishart import WishartProcess

#: The only classes that a file can name.
MODELS: dict[str, type[StochasticProcess]] = {
    "black_scholes": BlackScholesProcess,
    "bachelier": BachelierProcess,
    "displaced_jump": DisplacedJumpDiffusionProcess,
    "huang_kou": HuangKouProcess,
    "mean_reverting_jump": MeanRevertingJumpProcess,
    "fx_multi_heston": MultiHestonFXProcess,
    "wishart": WishartProcess,
    "forward_curve": ForwardCurveProcess,
}


def per_asset_names(model: type[StochasticProcess]) -> dict[str, str]:
    """The per-asset parameters, by the singular that a file calls them."""
    names = [name for name, parameter in model.parameters.items() if parameter.kind == "per_asset"]
    return {name[:-3] + "y" if name.endswith("ies") else name.removesuffix("s"): name for name in names}
