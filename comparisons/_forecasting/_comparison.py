"""The result of `compare`."""

import html
import warnings
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._common.arrays import Integers
from ..._common.checks import check_choice, check_integer, check_level
from ..._common.columns import (
    COMMON_CRITERIA,
    CRITERIA,
    LOSSES,
    as_loss,
    explain_other_counts,
    unequal_counts_caution,
    usual_criteria,
)
from ..._common.seeding import Seed, as_generator
from ..._common.text import printable
from ...models import InferenceWarning
from .._adapter import final_step
from .._gathering import gathered_warnings, warning_class
from .._saving._archive import SavedResult
from . import _tabulation
from ._confidence_set import confidence_table
from ._estimate_frames import UNCERTAINTY, uncertainty_frame
from ._origin_losses import losses_by_origin
from ._pairwise import TESTS, pairwise_table

_SHOWN = ("rmse", "mae", "log_score", "rps", "coverage")


@dataclass(eq=False, repr=False)
class Comparison(SavedResult, kind="comparison"):
    """How estimators fit and forecast one series or many. Made by `compare`.

    With many series, the long frames gain a ``series`` column.

    Attributes
    ----------
    table : DataFrame
        A row for each estimator. Parameters and criteria come from the fit to the whole series,
        scores from the forecasts that all estimators share. With many series: means over the
        series, ``mean_rank`` by RMSE, and no parameters.
    by_horizon : DataFrame
        The scores, indexed by estimator and horizon.
    by_series : DataFrame
        The table of each series, indexed by series and estimator.
    mean_ranks : DataFrame
        Each estimator's mean rank over the series, by every loss and criterion; 1 is best.
    forecasts : DataFrame
        A row for each forecast: its ``origin`` (the time of the last training count),
        ``horizon``, ``time``, the ``observed`` count, ``mean``, ``variance``, ``median``,
        ``lower``, ``upper``, its losses, and whether it is ``scored``.
    failures, warnings : DataFrame
        Every error and warning, by estimator and fold. The fit to the whole series has no fold.
    fits : dict
        The estimators fitted to the whole series, by name; with many series, by series and then
        name. Empty in a result that was loaded from a file.
    series : Series or DataFrame
        The counts, oldest first, with NaN in the gaps.
    parameter_names : list of str
        The columns of the table that hold parameters.
    estimators : dict
        The ``repr`` of each estimator, by name.
    cv : str
        A description of the folds.
    refit_every : int
        The number of origins from one estimation to the next.
    level : float
        The level of the forecast intervals.
    random_state : int
        The seed that repeats the run.
    versions : dict
        Of Python and the packages that computed the result.
    """

    series: Any
    estimators: dict[str, str]
    parameter_names: list[str]
    cv: str
    refit_every: int
    level: float
    random_state: int
    versions: dict[str, str]
    by_series: pd.DataFrame
    _origins: Integers
    _forecasts: pd.DataFrame
    _failures: pd.DataFrame
    _warnings: pd.DataFrame
    _estimates: dict[tuple[float, str], pd.DataFrame] = field(default_factory=dict)
    _estimate_warnings: dict[tuple[float, str], list[tuple[str, str]]] = field(default_factory=dict)
    _fits: dict[str, dict[str, Any]] = field(default_factory=dict)

    def _contents(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "_fits"}

    @property
    def _many(self) -> bool:
        return isinstance(self.series, pd.DataFrame)

    def _long(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame.copy() if self._many else frame.drop(columns="series")

    @cached_property
    def table(self) -> pd.DataFrame:
        if self._many:
            return _tabulation.average_table(self.by_series)
        return self.by_series.droplevel("series").copy()

    @cached_property
    def by_horizon(self) -> pd.DataFrame:
        return _tabulation.average_by_horizon(self.by_series, self._forecasts)

    @cached_property
    def mean_ranks(self) -> pd.DataFrame:
        return _tabulation.mean_ranks(self.by_series)

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        return self._long(self._forecasts)

    @cached_property
    def failures(self) -> pd.DataFrame:
        return self._long(self._failures)

    @cached_property
    def warnings(self) -> pd.DataFrame:
        return self._long(self._warnings)

    @property
    def fits(self) -> dict[str, Any]:
        """The estimators fitted to the whole series."""
        return self._fits if self._many else next(iter(self._fits.values()), {})

    def for_series(self, name: Any) -> "Comparison":
        """The comparison on one column of a wide frame.

        Parameters
        ----------
        name : str
            The name of one of the series.

        Returns
        -------
        Comparison
            With the forecasts, scores and fits of that series alone.
        """
        if not self._many:
            raise ValueError("This comparison is of a single series.")
        name = check_choice(str(name), "name", list(self.series.columns))

        def own(frame: pd.DataFrame) -> pd.DataFrame:
            return frame.loc[frame["series"] == name].reset_index(drop=True)

        if not own(self._forecasts)["scored"].to_numpy().any():
            raise ValueError(f"No forecast of {name!r} was scored; `failures` gives the reasons.")
        return replace(
            self,
            series=self.series[name],
            by_series=self.by_series.loc[[name]],
            _forecasts=own(self._forecasts),
            _failures=own(self._failures),
            _warnings=own(self._warnings),
            _estimates={key: own(frame) for key, frame in self._estimates.items()},
            _fits={name: self._fits[name]} if self._fits else {},
        )

    def ranking(self, by: str = "rmse") -> pd.DataFrame:
        """The estimators from best to worst; with many series, in order of mean rank.

        Parameters
        ----------
        by : str, default="rmse"
            A loss or criterion of the table. An estimator that lacks it, or whose likelihood is
            not comparable, comes last and has no rank. Across lags, use "aic_common" or
            "bic_common"; other criteria warn if the likelihoods explain different counts.

        Returns
        -------
        DataFrame
            Indexed by estimator: ``rank`` (the mean rank, for many series) and the value.
        """
        check_choice(by, "by", (*LOSSES, *CRITERIA))
        if by not in self.by_series:
            raise ValueError(f"This result was saved without {by}; run compare again to get it.")
        if by in CRITERIA and by not in COMMON_CRITERIA:
            tables = self.by_series.groupby("series", sort=False)
            if any(explain_other_counts(table) for _, table in tables):
                warnings.warn(unequal_counts_caution(by), InferenceWarning, stacklevel=2)
        if self._many:
            rank: Any = self.mean_ranks[by]
        else:
            rank = _tabulation.ranks(as_loss(self.table, by).to_numpy())
        return pd.DataFrame({"rank": rank, by: self.table[by]}).sort_values("rank", kind="stable")

    def pairwise(
        self,
        test: str = "diebold_mariano",
        score: str = "rmse",
        horizon: int | None = None,
        *,
        lags: int = 0,
    ) -> pd.DataFrame:
        """Test each pair of estimators for a difference in forecast losses.

        Each origin gives one loss, averaged over horizons and series. Where the forecasts of
        neighbouring origins overlap, both tests use them all and allow for their dependence.

        Parameters
        ----------
        test : {"diebold_mariano", "sign"}, default="diebold_mariano"
            Whether to test for equal mean losses, or that each estimator wins equally often.
        score : str, default="rmse"
            A loss of the table; "rmse" tests squared errors. Estimators without it are left out.
        horizon : int, optional
            Test only the forecasts this many steps ahead.
        lags : int, default=0
            Take losses up to this many origins apart as correlated even without overlap, as they
            are if a forecaster misses some of the series' dependence.

        Returns
        -------
        DataFrame
            A row for each pair: ``first``, ``second``, the ``better`` in this sample, the mean
            ``difference`` in loss (first less second), ``statistic``, the two-sided ``p_value``,
            ``p_holm`` (adjusted for the number of pairs), ``n``, ``n_ties``, and ``df``, the
            degrees of freedom that the overlap leaves. With none, the p-values are 1.
        """
        check_choice(test, "test", TESTS)
        losses, overlap = self._losses(score, horizon)
        overlap = max(overlap, check_integer(lags, "lags", minimum=0) + 1)
        return pairwise_table(losses, test, overlap)

    def confidence_set(
        self,
        score: str = "rmse",
        level: float = 0.9,
        *,
        horizon: int | None = None,
        block_length: int | None = None,
        n_boot: int = 5000,
        random_state: Seed = None,
    ) -> pd.DataFrame:
        """The estimators whose forecasts cannot be told from the best.

        This is the model confidence set of Hansen, Lunde and Nason (2011), with their range
        statistic. Its law comes from random signs, or from random rotations where forecasts
        overlap. Every origin gives one loss, averaged over horizons and series.

        Parameters
        ----------
        score : str, default="rmse"
            A loss of the table; "rmse" compares squared errors.
        level : float, default=0.9
            The chance that the set holds every estimator with the lowest expected loss.
        horizon : int, optional
            Use only the forecasts this many steps ahead.
        block_length : int, optional
            Take the losses of this many origins in a row as dependent even without overlap, as
            they are if a forecaster misses some of the series' dependence.
        n_boot : int, default=5000
            The number of random draws.
        random_state : int or Generator, optional
            By default the comparison's own seed.

        Returns
        -------
        DataFrame
            Indexed by estimator, from best to worst: the ``mean_loss`` over the origins used, the
            ``p_value``, and whether it is ``included``, which is so if the p-value exceeds
            ``1 - level``. Estimators without the score are left out.

        Examples
        --------
        >>> from countfit.comparisons import compare
        >>> from countfit.estimators import CML, MeanForecast
        >>> from countfit.models import INAR
        >>> y = INAR(1).process(alpha1=0.8, lam=1.0).simulate(200, random_state=0)
        >>> result = compare([CML(), MeanForecast()], y, refit_every=10, random_state=0)
        >>> result.confidence_set()["included"].to_dict()
        {'CML': True, 'MeanForecast': False}
        """
        rng = as_generator(self.random_state if random_state is None else random_state)
        losses, overlap = self._losses(score, horizon)
        if block_length is not None:
            overlap = max(overlap, check_integer(block_length, "block_length"))
        return confidence_table(losses, overlap, level, n_boot, rng)

    def _losses(self, score: str, horizon: int | None) -> tuple[pd.DataFrame, int]:
        forecasts = _tabulation.in_shared_series(self._forecasts, self.by_series)
        return losses_by_origin(forecasts, self._origins, list(self.estimators), score, horizon)

    def estimates(self, level: float = 0.95, method: Any = "auto") -> pd.DataFrame:
        """The estimates from the whole series, with standard errors and intervals.

        They are computed on the first request, and from then on saved with the result.

        Parameters
        ----------
        level : float, default=0.95
            The level of the intervals.
        method : str or object, default="auto"
            Passed to each estimator's ``standard_errors`` and ``conf_int``.

        Returns
        -------
        DataFrame
            ``estimator``, ``parameter``, ``estimate``, ``std_error``, ``lower`` and ``upper``;
            the last three are empty for an estimator that cannot supply them.
        """
        key = (check_level(level), repr(method))
        if key not in self._estimates:
            with gathered_warnings() as heard:
                table = self._assessed(level, method)
            if not self._fits:
                warnings.warn(
                    "A loaded result has no fitted estimators, so it has standard errors only if "
                    "`estimates` was called with these arguments before it was saved.",
                    InferenceWarning,
                    stacklevel=2,
                )
                return self._long(table)
            self._estimates[key], self._estimate_warnings[key] = table, list(dict.fromkeys(heard))
        for category, message in self._estimate_warnings.get(key, []):
            warnings.warn(message, warning_class(category), stacklevel=2)
        return self._long(self._estimates[key])

    def _assessed(self, level: float, method: Any) -> pd.DataFrame:
        cells = [
            (*owner, name, value)
            for owner, row in zip(
                self.by_series.index, self.by_series[self.parameter_names].to_numpy(), strict=True
            )
            for name, value in zip(self.parameter_names, row, strict=True)
            if not np.isnan(value)
        ]
        table = pd.DataFrame(cells, columns=["series", "estimator", "parameter", "estimate"])
        table[UNCERTAINTY] = np.nan
        for series, fits in self._fits.items():
            for name, fit in fits.items():
                rows = (table["series"] == series) & (table["estimator"] == name)
                if rows.to_numpy().any():
                    found = uncertainty_frame(
                        name, final_step(fit)[0], level, method, self.random_state
                    )
                    table.loc[rows, UNCERTAINTY] = found.reindex(table["parameter"][rows]).values
        return table

    def _heading(self) -> str:
        data = f"{len(self.series)} counts"
        if self._many:
            n_series, n_shared = self.series.shape[1], self.table["n_series"].max()
            which = "series" if n_shared == n_series else f"the {n_shared} that all could forecast"
            data = f"{n_series} series of {data} (means over {which})"
        refits = f", refitted every {self.refit_every}" if self.refit_every > 1 else ""
        return (
            f"{len(self.estimators)} estimator(s) on {data}; "
            f"{len(self._origins)} origin(s) by {self.cv}{refits}"
        )

    def _notes(self) -> list[str]:
        table, failed = self.table, set(self._failures["estimator"])
        marked = {
            "Likelihood not comparable with a probability mass": ~table["comparable"].fillna(True),
            "Did not converge": ~table["converged"].fillna(True),
            "Failed at times, see `failures`": table.index.isin(failed),
        }
        notes = [
            f"{text}: {', '.join(table.index[np.asarray(rows, dtype=bool)])}."
            for text, rows in marked.items()
            if rows.any()
        ]
        if len(self._warnings):
            notes.append(f"{len(self._warnings)} warning(s), see `warnings`.")
        return [f"Coverage is of {100 * self.level:g}% intervals.", *notes]

    def _overview(self) -> pd.DataFrame:
        first = ["mean_rank"] if self._many else self.parameter_names
        columns = [*first, "loglik", *usual_criteria(self.table), *_SHOWN]
        overview = self.table.reindex(columns=columns).dropna(axis=1, how="all")
        return overview.rename(index=printable, columns=printable).rename_axis(None)

    def __repr__(self) -> str:
        body = self._overview().to_string(na_rep="", float_format=_rounded)
        return "\n".join([printable(self._heading()), body, *map(printable, self._notes())])

    def _repr_html_(self) -> str:
        body = self._overview().to_html(na_rep="", float_format=_rounded, border=0)
        notes = "<br>".join(map(html.escape, self._notes()))
        # The classes stop a notebook from typesetting a name with dollar signs as a formula.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{html.escape(self._heading())}</strong></p>{body}"
            f"<p><small>{notes}</small></p></div>"
        )


def _rounded(value: float) -> str:
    return f"{value:.2f}" if abs(value) >= 100 else f"{value:.4f}"
