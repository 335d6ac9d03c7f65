"""Estimators, which turn a series into a process, and the baselines to compare them with."""

import importlib as _importlib
import typing as _typing

from .._common import pickling as _pickling
from ._base import CountEstimator
from ._baselines import LaggedRegressor, MeanForecast, Naive, SeasonalNaive
from ._conformance import check_estimator
from ._declared import SE_METHODS
from ._fitting._batch import Batch
from ._fitting._batch_fit import BatchFit
from ._fitting._batch_fits import fit_batch
from ._fitting._criterion import Criterion
from ._fitting._estimates import Estimates
from ._forecaster import Forecaster
from ._inference._fit_check import Verdict, check_fit
from ._inference._resampling import Bootstrap, Subsampling
from ._methods._bayes import Bayes
from ._methods._bias_corrected import BiasCorrected
from ._methods._density_power import MDPDE
from ._methods._efficient_moments import EMM
from ._methods._least_squares import CLS
from ._methods._maximum_likelihood import CML
from ._methods._quasi_likelihood import QML
from ._methods._weighted_least_squares import WLS
from ._methods._whittle import Whittle
from ._methods._yule_walker import YW
from ._summary import Summary as _Summary
from ._time_features import TimeFeatures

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
    "AutoCount",  # pyright: ignore[reportUnsupportedDunderAll]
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


def __getattr__(name: str) -> _typing.Any:
    # Its home is `forecasters`, which builds on this folder and so cannot be imported sooner.
    if name == "AutoCount":
        return _importlib.import_module("..forecasters", __name__).AutoCount
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


_pickling.register(__name__, _Summary)
