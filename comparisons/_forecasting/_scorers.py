"""The scores in the form that scikit-learn's searches call."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..._common.checks import check_choice, check_level
from ..._common.columns import SCORES
from .._adapter import final_step, predict_distribution
from . import _scores

_LOSS_FUNCTIONS = {
    "rmse": _scores.rmse,
    "mae": _scores.mae,
    "log_score": _scores.log_score,
    "rps": _scores.ranked_probability_score,
    "quadratic": _scores.quadratic_score,
    "spherical": _scores.spherical_score,
    "dawid_sebastiani": _scores.dawid_sebastiani_score,
}


@dataclass(frozen=True)
class _Scorer:
    name: str
    level: float

    def __call__(self, estimator: Any, X: Any, y: Any = None) -> float:
        if y is None:
            X, y = None, X
        if X is None:
            X = pd.DataFrame(index=y.index) if hasattr(y, "iloc") else len(y)
        forecast = predict_distribution(estimator, X)
        if self.name == "coverage":
            return _scores.interval_coverage(y, forecast, self.level)
        if self.name == "width":
            return -_scores.interval_width(y, forecast, self.level)
        if self.name == "mase":
            return -_scores.mase(y, forecast, final_step(estimator)[0].series_)
        return -_LOSS_FUNCTIONS[self.name](y, forecast)


def get_scorer(name: str, level: float = 0.95) -> Callable[..., float]:
    """A score as the ``scoring`` of `GridSearchCV` or `cross_validate`.

    It serves both ``fit(y)`` and ``fit(X, y)``, and sees through a `Pipeline`. Scikit-learn
    maximises, so losses and width are negated; coverage is the share itself.

    Parameters
    ----------
    name : str
        "rmse", "mae", "mase", "log_score", "rps", "quadratic", "spherical", "dawid_sebastiani",
        "coverage" or "width".
    level : float, default=0.95
        The level of the intervals behind "coverage" and "width".

    Returns
    -------
    callable
        ``scorer(estimator, X, y=None)``, which gives a float; higher is better.

    Examples
    --------
    >>> from sklearn.model_selection import cross_val_score
    >>> from countfit.comparisons import RollingOrigin
    >>> from countfit.datasets import load_strikes
    >>> from countfit.estimators import CML
    >>> cv = RollingOrigin(initial=96, horizon=3, step=3)
    >>> cross_val_score(CML(), load_strikes(), cv=cv, scoring=get_scorer("rps")).shape
    (4,)
    """
    return _Scorer(check_choice(name, "name", SCORES), check_level(level))
