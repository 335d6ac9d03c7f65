"""Estimators compared on real series and in simulation studies."""

from ._compare import compare
from ._comparison import Comparison
from ._designs import RandomProcess, process_grid
from ._monte_carlo import monte_carlo
from ._monte_carlo_result import MonteCarloResult
from ._pairwise import PairedTest, diebold_mariano, sign_test
from ._scorers import get_scorer
from ._scores import (
    dawid_sebastiani_score,
    interval_coverage,
    interval_width,
    log_score,
    mae,
    mase,
    quadratic_score,
    ranked_probability_score,
    rmse,
    spherical_score,
)
from ._selection import AutoSelect, candidate_grid
from ._splits import Holdout, RollingOrigin
from ._storage import load_result

__all__ = [
    "AutoSelect",
    "Comparison",
    "Holdout",
    "MonteCarloResult",
    "PairedTest",
    "RandomProcess",
    "RollingOrigin",
    "candidate_grid",
    "compare",
    "dawid_sebastiani_score",
    "diebold_mariano",
    "get_scorer",
    "interval_coverage",
    "interval_width",
    "load_result",
    "log_score",
    "mae",
    "mase",
    "monte_carlo",
    "process_grid",
    "quadratic_score",
    "ranked_probability_score",
    "rmse",
    "sign_test",
    "spherical_score",
]
