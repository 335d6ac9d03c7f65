"""A quick answer to whether a fitted model can be trusted."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import bdtrc

from ..._common.arrays import Floats
from ..._common.text import printable
from ..._common.wrappers import final_step, fitted_series
from ..._series import GAP
from ...models import Forecast, LimitError, Process, Supply, UnsupportedError
from .._fitting._fitted import Fitted
from ._best_fit import best_standardised_errors, likelihood_maximum
from ._misfit_tests import FALSE_ALARMS, against_laws, against_moments

_PANEL_SIZE = 0.05
_FEWEST_COUNTS = 10
_MOST_COUNTS = 1000
_MOST_CELLS = 20_000_000
_MOST_SERIES = 100
_N_PARTICLES = 1000  # behind the forecasts after a gap that no exact filter bridges


@dataclass(frozen=True, repr=False)
class Verdict:
    """Whether quick checks reject a fitted model. It prints as one or two sentences.

    Attributes
    ----------
    model : str
        The model's label.
    reasons : tuple of str
        What speaks against the model; empty if nothing does.
    n_checked : int
        The counts that were checked; 0 if the model could not be checked.
    obstacle : str
        Why it could not be checked; empty if it was.
    """

    model: str
    reasons: tuple[str, ...]
    n_checked: int
    obstacle: str = ""

    @property
    def rejected(self) -> bool:
        """Whether any check rejects the model."""
        return bool(self.reasons)

    def __repr__(self) -> str:
        model = printable(self.model)
        if self.rejected:
            return f"{model} does not fit: {'; '.join(self.reasons)}."
        if not self.n_checked:
            return f"{model} could not be checked: {self.obstacle or 'no count could be used'}."
        return f"{model} passes quick checks of its intervals and residuals."


def check_fit(fit: Any) -> Verdict:
    """Say in plain words whether a fitted model is at odds with its series.

    The model is judged at the maximum of its likelihood, so an imprecise estimator cannot get it
    rejected. Four checks look at the one-step forecasts of the latest 1,000 counts: the coverage of
    95% intervals, the spread of the quantile residuals, the uniformity of the probability integral
    transform (PIT), and the residuals' autocorrelation. A check rejects only for a departure that
    is both significant at 1% and large enough to matter.

    Where the likelihood is missing or slow, the checks are of the one-step errors' variance and
    autocorrelation. A `CustomModel` gives no forecast distributions, and the verdict says that
    it could not be checked.

    Parameters
    ----------
    fit : fitted estimator, or dict of them
        Of a dict with one fit for each series, at most 100 evenly spaced ones are checked, and the
        model is rejected if more of them fail than chance explains.

    Returns
    -------
    Verdict

    Examples
    --------
    >>> from countfit.datasets import load_strikes
    >>> from countfit.estimators import CML
    >>> check_fit(CML().fit(load_strikes())).rejected
    True
    """
    if isinstance(fit, Mapping):
        return _check_many(list(fit.values()))
    fit = final_step(fit)[0]
    fitted_series(fit)  # refuses anything but a fitted model
    return _check_one(fit._fitted)


def _check_one(fitted: Fitted) -> Verdict:
    # An automatic choice of start follows the estimates, so one start serves for all estimators.
    batch = fitted.batch._replace(structure=fitted.batch.structure.from_data)
    model, (structure, (counts,), covariates) = fitted.estimator.model, batch
    times = np.flatnonzero(counts != GAP)[structure.n_conditioning :][-_MOST_COUNTS:]
    too_few = Verdict(model.label, (), 0, "too few counts can be forecast")
    if len(times) < _FEWEST_COUNTS:
        return too_few
    n_fitted = len(structure.space) - len(structure.space.simplex)

    def one_step(theta: Floats) -> Forecast:
        return Process(model, structure, theta)._predict(counts, covariates, _N_PARTICLES)

    if not (
        structure.supplies(Supply.PREDICTION) or _has_laws(one_step(fitted.estimates.theta[0]))
    ):
        return Verdict(model.label, (), 0, "it gives no forecast distributions")
    if (theta := likelihood_maximum(batch, fitted)) is not None:
        latest = times[-max(_MOST_CELLS // (int(counts[times].max()) + 1), 50) :]
        with suppress(LimitError):
            reasons = against_laws(one_step(theta).take(latest), counts[latest], latest, n_fitted)
            return Verdict(model.label, tuple(reasons), len(latest))
    # Away from the maximum, the tails of a true model's laws can be far off; its moments are not.
    if (errors := best_standardised_errors(batch)) is None:
        return Verdict(model.label, (), 0, "no best fit to these counts was found")
    times = times[np.isfinite(errors[times])]
    if len(times) < _FEWEST_COUNTS:
        return too_few
    return Verdict(model.label, tuple(against_moments(errors[times], times, n_fitted)), len(times))


def _has_laws(forecast: Forecast) -> bool:
    """Whether there is more to it than means and variances."""
    try:
        return forecast.has_pmf or bool(len(forecast.take(0).median))
    except UnsupportedError:
        return False


def _check_many(fits: list[Any]) -> Verdict:
    if not fits:
        raise ValueError("There is no fit to check: the dict is empty.")
    spread = np.linspace(0, len(fits) - 1, min(len(fits), _MOST_SERIES)).round().astype(int)
    verdicts = [check_fit(fits[position]) for position in spread]
    label = verdicts[0].model if len({each.model for each in verdicts}) == 1 else "The model"
    n_series = sum(each.n_checked > 0 for each in verdicts)
    n_rejected = sum(each.rejected for each in verdicts)
    reasons = ()
    if n_rejected and bdtrc(n_rejected - 1, n_series, FALSE_ALARMS) <= _PANEL_SIZE:
        reasons = (f"it fails quick checks on {n_rejected} of the {n_series} series checked",)
    obstacle = "" if n_series else verdicts[0].obstacle
    return Verdict(label, reasons, sum(each.n_checked for each in verdicts), obstacle)
