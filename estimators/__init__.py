"""Estimators, which turn a series into a process, and the baselines to compare them with."""

from ._base import CountEstimator
from ._baselines import LaggedRegressor, MeanForecast, Naive, SeasonalNaive
from ._efficient_moments import EMM
from ._least_squares import CLS
from ._maximum_likelihood import CML
from ._resampling import Bootstrap, Subsampling
from ._time_features import TimeFeatures
from ._yule_walker import YW

__all__ = [
    "CLS",
    "CML",
    "EMM",
    "YW",
    "Bootstrap",
    "CountEstimator",
    "LaggedRegressor",
    "MeanForecast",
    "Naive",
    "SeasonalNaive",
    "Subsampling",
    "TimeFeatures",
]
