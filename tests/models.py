"""A sample of every built-in process, for tests that should hold under all of them."""

import pytest

import qbasket as qb

CORRELATION = [[1.0, 0.6, -0.2], [0.6, 1.0, 0.1], [-0.2, 0.1, 1.0]]
DIFFUSION = {"vols": [0.3, 0.2, 0.4], "correlation": CORRELATION}

#: The parameters of each class, for the assets X, Y and Z of `sample_market`.
PARAMETERS = {
    qb.BlackScholesProcess: DIFFUSION | {"vols": [qb.VolCurve([0.5, 2.0], [0.35, 0.3]), 0.2, 0.4]},
    qb.ForwardCurveProcess: DIFFUSION | {"reversion_speeds": 1.2, "long_term_ratios": 0.5},
    qb.BachelierProcess: DIFFUSION | {"vols": [30.0, 20.0, 20.0]},
    qb.DisplacedJumpDiffusionProcess: DIFFUSION
    | {"shifts": [10.0, -15.0, 0.0], "jump_intensities": [0.5, 1.0, 0.0], "jump_means": -0.1, "jump_vols": 0.15},
    qb.HuangKouProcess: DIFFUSION
    | {
        "jump_intensities": [0.5, 0.0, 1.0],
        "jump_means": -0.05,
        "jump_scales": 0.12,
        "common_jump_intensity": 1.0,
        "common_jump_means": [-0.05, 0.02, -0.03],
        "common_jump_scales": 0.1,
        "common_jump_correlation": 0.5,
    },
    qb.MeanRevertingJumpProcess: DIFFUSION
    | {
        "reversion_speeds": [0.5, 3.0, 1.0],
        "up_intensities": [1.0, 2.0, 0.0],
        "up_means": 0.1,
        "down_intensities": 0.5,
        "down_means": [0.1, 0.05, 0.15],
    },
    qb.MultiHestonFXProcess: {
        "domestic_loadings": [0.3, 1.6],
        "foreign_loadings": [[0.7, 1.1], [1.2, 1.3], [-0.2, 0.9]],
        "variances": [0.03, 0.05],
        "reversion_speeds": [1.0, 1.8],
        "long_run_variances": [0.04, 0.09],
        "vols_of_variance": [0.3, 0.9],
        "variance_correlations": [0.5, -0.4],
    },
    qb.WishartProcess: {
        "covariance": [[0.06, 0.02, -0.01], [0.02, 0.04, 0.0], [-0.01, 0.0, 0.09]],
        "reversion": [[-0.6, 0.1, 0.0], [-0.1, -0.5, 0.05], [0.0, 0.1, -0.4]],
        "vol_of_covariance": [[0.15, 0.05, 0.0], [-0.02, 0.12, 0.03], [0.04, 0.0, 0.16]],
        "variance_correlations": [-0.5, -0.3, 0.2],
        "degrees_of_freedom": 3.5,
    },
}

#: Runs a test once for each built-in class, which it passes as `model`.
every_model = pytest.mark.parametrize("model", PARAMETERS, ids=lambda model: model.__name__)


def sample_market():
    return qb.MarketData({"X": 100.0, "Y": 96.0, "Z": 50.0}, rate=0.03, dividend_yields=[0.01, 0.05, 0.0])


def sample_process(model, **changes):
    """A new process of the class, on a new market."""
    return model(sample_market(), **PARAMETERS[model] | changes)
