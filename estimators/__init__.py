"""Estimators, which turn a series into a process, and the baselines to compare them with."""

from .._common import pickling as _pickling
from ._base import CountEstimator
from ._baselines import LaggedRegressor, MeanForecast, Naive, SeasonalNaive
from ._batch import Batch
from ._batch_fits import BatchFit, fit_batch
from ._bayes import Bayes
from ._bias_corrected import BiasCorrected
from ._conformance import check_estimator
from ._criterion import Criterion
from ._declared import SE_METHODS
from ._density_power import MDPDE
from ._efficient_moments import EMM
from ._estimates import Estimates
from ._fit_check import Verdict, check_fit
from ._forecaster import Forecaster
from ._least_squares import CLS
from ._maximum_likelihood import CML
from ._pool._auto_count import AutoCount
from ._quasi_likelihood import QML
from ._resampling import Bootstrap, Subsampling
from ._summary import Summary as _Summary
from ._time_features import TimeFeatures
from ._weighted_least_squares import WLS
from ._whittle import Whittle
from ._yule_walker import YW

__all__ = [
    "CLS",
    "CML",
    "EMM",
    "YW",
    "QML",
    "WLS",
    "Whittle",
    "MDPDE",
    "Bayes",
    "BiasCorrected",
    "check_estimator",
    "SE_METHODS",
    "AutoCount",
    "Batch",
    "BatchFit",
    "Criterion",
    "Estimates",
    "Forecaster",
    "fit_batch",
    "Bootstrap",
    "CountEstimator",
    "LaggedRegressor",
    "MeanForecast",
    "Naive",
    "SeasonalNaive",
    "Subsampling",
    "TimeFeatures",
    "Verdict",
    "check_fit",
]


_pickling.register(__name__, _Summary)
