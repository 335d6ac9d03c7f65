"""A forecaster that needs no model named."""

import warnings
from numbers import Real
from typing import Any, cast

import numpy as np
import pandas as pd

from .._common.arrays import Floats, Integers
from .._common.seeding import Seed, as_seed
from .._series import GAP, CountSeries, as_values, find_periods
from ..estimators._forecaster import Forecaster
from ..estimators._methods._maximum_likelihood import CML
from ..estimators._summary import Summary
from ..models import INAR, ConvergenceWarning, CountfitWarning, Forecast, Process, mix_forecasts
from ..models._exposure import Exposure, find_exposure, without_closed, zero_when_closed
from ._baseline_terms import Terms
from ._explanation import explain
from ._left_out import LeftOut
from ._members import fit_members
from ._stored_pool import restored_pool, stored_pool
from ._weighted_pool import Pool, Standing, fixed_share


class AutoCount(Forecaster):
    """Forecast any series of counts, without naming a model.

    It fits a small pool of negative binomial `LocalLevel` models, which differ in their link, in
    whether their level reverts or drifts, and in having a season or a trend. Its forecast is their
    mixture, weighted by how well each has lately forecast one step ahead. `update` moves those
    weights and keeps the parameters. Counts that are steadier than Poisson add an INAR(1).

    Parameters
    ----------
    period : "auto", None, float or list of float
        The steps in a seasonal cycle. "auto" takes the day, week and year from a time index, and
        otherwise looks for a period in the counts. None fits no season.
    random_state : int or Generator, optional
        Seeds the simulation behind forecasts of more than one step. None is the seed 0.
    exposure : str, optional
        The column of `X` that scales the mean and has no coefficient, such as a population.

    Attributes
    ----------
    periods_ : tuple of float
        The seasonal periods that the pool was given.
    weights_ : pandas.Series
        Each member's weight in the next forecast.
    params_ : pandas.Series
        Empty: a pool has no one set of parameters.
    converged_ : bool
        Whether every member's search converged.

    Examples
    --------
    >>> from countfit.datasets import load_van_deaths
    >>> auto = AutoCount().fit(load_van_deaths())
    >>> auto.periods_
    (12.0,)
    >>> auto.predict_interval(3, level=0.9).shape
    (3, 2)
    """

    # It reads the calendar, so whoever cuts up a series for it must keep the index.
    uses_time_index = True

    def __init__(
        self, period: Any = "auto", random_state: Seed = None, *, exposure: str | None = None
    ) -> None:
        self.period = period
        self.random_state = random_state
        self.exposure = exposure

    @property
    def weights_(self) -> pd.Series:
        return self._weights(self._standing()[1]).iloc[:, -1].rename("weight")

    def summary(self) -> Summary:
        """What was chosen and why: the season, and each member's weight and log score.

        Returns
        -------
        Summary
            Its table has a row for each member, the heaviest first.
        """
        counts, standing = self._standing()
        weights = self._weights(standing).iloc[:, -1]
        scores = standing.member_scores
        if self._thinning is not None:
            scores = np.vstack([scores, self._thinning_scores(self._series.counts, len(counts))])
        context = self._series, self._pool, self._period_source
        return explain(*context, counts, standing, weights, scores)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(cast(dict[str, Any], super().__getstate__()))
        if "_pool" in state:
            state["_pool"] = stored_pool(state["_pool"])
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(dict(state))
        if "_pool" in state:
            self._pool = restored_pool(state["_pool"], self.series_)

    def _fit(self, series: CountSeries) -> None:
        seed = 0 if self.random_state is None else as_seed(self.random_state)
        exposure = find_exposure(self.exposure, series.covariate_names)
        kept = without_closed(series.counts, series.covariates, exposure)
        if (kept == GAP).all():
            raise ValueError(f"y has no observed count{' with an exposure' * bool(exposure)}.")
        left_out = LeftOut.of(kept)
        start, kept = left_out.start, left_out.hide(kept)
        fitted = CountSeries(kept, series.timeline, series.covariates, series.covariate_names)
        if isinstance(self.period, str) and self.period == "auto":
            periods, source = find_periods(fitted)
        else:
            periods, source = _check_periods(self.period), "given"
        terms = Terms.of(fitted, start, periods, exposure)
        counts, design = kept[start:], terms.design(len(series), series.covariates)
        with np.errstate(all="ignore"):
            fits = fit_members(counts, design, terms)
        pool = Pool(terms, fits, left_out, int(np.sum(counts != GAP)) - 1)
        self._thinning = None if series.covariate_names else _thinning(counts)
        self._pool, self._seed, self._period_source = pool, seed, source
        self.periods_, self.params_ = periods, pd.Series(dtype=float)
        self.converged_ = all(fit.converged for fit in fits)

    @property
    def _fitted_exposure(self) -> Exposure | None:
        return self._pool.terms.exposure

    def _warn_of_fit(self) -> None:
        if not self.converged_:
            message = (
                "The search for a member of AutoCount did not converge. It takes part with the "
                "best parameters found, weighted by its forecasts like the rest."
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=3)

    def _one_step(
        self, counts: Integers, covariates: Floats | None, uncertain: bool = False
    ) -> Forecast:
        pool, counts = self._pool, without_closed(counts, covariates, self._fitted_exposure)
        window, design = pool.window(counts), pool.terms.design(len(counts), covariates)
        standing = pool.standing(window, design)
        predictor = pool.predictor(window, design, standing, self._seed, uncertain)
        forecast = Forecast(
            zero_when_closed(predictor, covariates, self._fitted_exposure), np.arange(len(counts))
        )
        if self._thinning is None:
            return forecast
        shares = self._shares(standing, counts)
        # Paths need one set of weights for the whole future.
        times = np.clip(np.arange(len(counts)) - pool.terms.start, 0, predictor.next)
        return mix_forecasts([forecast, self._thinning._predict(counts, None)], shares.T[times])

    def _uncertain_one_step(self, counts: Integers, covariates: Floats | None) -> Forecast:
        return self._one_step(counts, covariates, uncertain=True)

    def _standing(self) -> tuple[Integers, Standing]:
        """The pool from the start of its window to the step after the last count."""
        series, pool = self._series, self._pool
        counts = without_closed(series.counts, series.covariates, self._fitted_exposure)
        length = int(np.flatnonzero(counts != GAP)[-1]) + 2
        counts, rows = np.append(counts, GAP)[:length], series.covariates
        # The weights at a step do not depend on its covariates, so the last row can stand in.
        rows = None if rows is None else np.vstack([rows, rows[-1:]])[:length]
        window, design = pool.window(counts), pool.terms.design(length, rows)
        return window, pool.standing(window, design)

    def _weights(self, standing: Standing) -> pd.DataFrame:
        names, weights = [fit.member.name for fit in self._pool.fits], standing.member_weights
        if self._thinning is not None:
            pooled, alone = self._shares(standing, self._series.counts)
            names.append(self._thinning.model.label)
            weights = np.vstack([weights * pooled, alone])
        return pd.DataFrame(weights, pd.Index(names))

    def _shares(self, standing: Standing, counts: Integers) -> Floats:
        """The weights of the level models together, and of the INAR(1), at each time."""
        scores = np.array([standing.scores, self._thinning_scores(counts, len(standing.scores))])
        return fixed_share(scores, np.array([0.5, 0.5]), 0.005)[0]

    def _thinning_scores(self, counts: Integers, length: int) -> Floats:
        assert self._thinning is not None
        window, scores = self._pool.window(counts), np.zeros(length)
        times = np.flatnonzero(window != GAP)[1:]
        forecast = self._thinning._predict(window, None).take(times)
        terms = self._pool.terms
        charge = 2 / self._pool.n_explained * (times < terms.stop - terms.start)
        scores[times] = forecast.log_prob(window[times]) - charge
        return scores


def _check_periods(period: Any) -> tuple[float, ...]:
    listed = [] if period is None else period if isinstance(period, list | tuple) else [period]
    if not all(isinstance(each, Real) and 2 <= float(each) < np.inf for each in listed):
        raise ValueError(
            f'period must be "auto", None, or one or more numbers of at least 2; got {period!r}.'
        )
    return tuple(dict.fromkeys(map(float, listed)))


def _thinning(counts: Integers) -> Process | None:
    """A Poisson INAR(1), if the counts change less from step to step than Poisson counts would."""
    values = as_values(counts)
    changes = np.diff(values)
    changes = changes[~np.isnan(changes)]
    if len(changes) < 15 or not 0 < np.mean(changes**2) < 1.1 * np.nanmean(values):
        return None
    with warnings.catch_warnings():
        # An estimate on the boundary needs no warning: the weights judge how it forecasts.
        warnings.simplefilter("ignore", CountfitWarning)
        try:
            fit = CML(INAR(1)).fit(values)
        except ValueError:  # too few counts in a row, or too large ones
            return None
    return fit.process_ if fit.converged_ and fit.params_.to_dict()["alpha1"] > 0.3 else None
