"""Fit and compare estimators for time series of counts.

The main classes and functions are offered here, and are loaded when first used. The rest are in
`countfit.models`, `countfit.estimators`, `countfit.forecasters`, `countfit.diagnostics`,
`countfit.comparisons`, `countfit.datasets`, `countfit.figures` and `countfit.studies`.
"""

import importlib as _importlib
import typing as _typing

__version__ = "0.2.0"

if _typing.TYPE_CHECKING:
    from . import (
        comparisons,
        datasets,
        diagnostics,
        estimators,
        figures,
        forecasters,
        models,
        studies,
    )
    from .comparisons import (
        AutoSelect,
        Holdout,
        RollingOrigin,
        compare,
        forecast_many,
        load_result,
        monte_carlo,
    )
    from .datasets import read_counts
    from .diagnostics import diagnose
    from .estimators import (
        CLS,
        CML,
        EMM,
        MDPDE,
        QML,
        WLS,
        YW,
        Bayes,
        BiasCorrected,
        CountEstimator,
        TimeFeatures,
        Whittle,
    )
    from .forecasters import AutoCount
    from .models import (
        GLARMA,
        IID,
        INAR,
        INARMA,
        INGARCH,
        INMA,
        NGINAR,
        BinomialAR,
        HiddenMarkov,
        LatentINARMA,
        MarkovModel,
        Parameter,
        PeriodicINAR,
        RecursiveModel,
        ThresholdINAR,
        check_model,
    )

__all__ = [
    "AutoCount",
    "AutoSelect",
    "Bayes",
    "BiasCorrected",
    "BinomialAR",
    "CLS",
    "CML",
    "CountEstimator",
    "EMM",
    "GLARMA",
    "HiddenMarkov",
    "Holdout",
    "IID",
    "INAR",
    "INARMA",
    "INGARCH",
    "INMA",
    "LatentINARMA",
    "MDPDE",
    "MarkovModel",
    "NGINAR",
    "Parameter",
    "PeriodicINAR",
    "QML",
    "RecursiveModel",
    "RollingOrigin",
    "ThresholdINAR",
    "TimeFeatures",
    "WLS",
    "Whittle",
    "YW",
    "check_model",
    "compare",
    "comparisons",
    "datasets",
    "diagnose",
    "diagnostics",
    "estimators",
    "figures",
    "forecast_many",
    "forecasters",
    "load_result",
    "models",
    "monte_carlo",
    "read_counts",
    "studies",
]

_FOLDERS = (
    "datasets",
    "models",
    "estimators",
    "forecasters",
    "diagnostics",
    "comparisons",
    "figures",
    "studies",
)


def __getattr__(name: str) -> _typing.Any:
    if name in _FOLDERS:
        return _importlib.import_module(f".{name}", __name__)
    # The folders are tried from the lightest, and each needs those before it anyway.
    for folder in _FOLDERS if name in __all__ else ():
        if name in (module := __getattr__(folder)).__all__:
            return globals().setdefault(name, getattr(module, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def unpickle(version: int, name: str, *arguments: _typing.Any) -> _typing.Any:
    """Make the empty object that `pickle.load` then fills. You need not call it.

    Pickles name this function instead of private modules, so that they outlive those.

    Parameters
    ----------
    version : int
        The format of the pickle.
    name : str
        The class, such as ``"estimators.CML"``.
    *arguments
        What the class's ``__new__`` takes.

    Returns
    -------
    object
    """
    from ._common.pickling import empty_instance

    return empty_instance(version, name, arguments)
