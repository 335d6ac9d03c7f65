"""Estimators compared on real series and in simulation studies."""

from .._common import pickling as _pickling
from ..forecasters import AutoCount
from ._choice._auto_select import AutoSelect, candidate_grid
from ._choice._choose_model import ModelChoice, choose_model
from ._choice._common_criteria import common_criteria
from ._choice._families import model_families
from ._forecasting._compare import compare
from ._forecasting._comparison import Comparison
from ._forecasting._estimate_frames import collect_estimates
from ._forecasting._many import forecast_many
from ._forecasting._pairwise import PairedTest, diebold_mariano, sign_test
from ._forecasting._scorers import _Scorer, get_scorer
from ._forecasting._scores import (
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
from ._forecasting._splits import Holdout, RollingOrigin
from ._saving._archive import load_result
from ._simulation._designs import RandomProcess, process_grid
from ._simulation._monte_carlo import monte_carlo
from ._simulation._outliers import AdditiveOutliers
from ._simulation._study_result import MonteCarloResult

__all__ = [
    "AdditiveOutliers",
    "AutoCount",
    "AutoSelect",
    "Comparison",
    "Holdout",
    "ModelChoice",
    "MonteCarloResult",
    "PairedTest",
    "RandomProcess",
    "RollingOrigin",
    "candidate_grid",
    "choose_model",
    "collect_estimates",
    "common_criteria",
    "compare",
    "dawid_sebastiani_score",
    "diebold_mariano",
    "forecast_many",
    "get_scorer",
    "interval_coverage",
    "interval_width",
    "load_result",
    "log_score",
    "mae",
    "mase",
    "model_families",
    "monte_carlo",
    "process_grid",
    "quadratic_score",
    "ranked_probability_score",
    "rmse",
    "sign_test",
    "spherical_score",
]


_pickling.register(__name__, _Scorer)
