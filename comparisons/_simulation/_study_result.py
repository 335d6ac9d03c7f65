"""What a simulation study returns."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd

from ..._common.checks import check_choice
from ..._common.measures import average, ratio_of_means
from ..._common.text import printable
from .._saving._archive import SavedResult
from ._overall_ranking import overall_ranking

_SHOWN_COLUMNS = {
    "table": ["true", "mean", "bias", "bias_mcse", "rmse", "rmse_mcse", "coverage", "n_failed"],
    "selection": ["frequency", "frequency_mcse", "mean", "n_failed"],
    "forecast_accuracy": ["rmse", "rmse_mcse", "mae", "mae_mcse", "n_failed"],
    "properties": ["true", "mean", "mean_mcse", "n_failed"],
    "rejections": ["rate", "rate_mcse", "n_failed"],
    "statistics": ["mean", "mean_mcse", "sd", "n_failed"],
}
_KEYS = ["process", "n_obs", "criterion", "estimator", "parameter", "property", "test", "lag"]
_SHOWN_ROWS = 60
_SHOWN_AT_BOUNDS = ["n_boundary", "median_bias", "median_abs_error"]


class _Table:
    """A table of the result; one that was not asked for names the option that gives it."""

    def __init__(self, option: str = "") -> None:
        self.option = option

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: Any, owner: type | None = None) -> pd.DataFrame:
        if result is None or self.name not in result.tables:
            raise AttributeError(f"This study has no {self.name}; run it with {self.option}=.")
        return result.tables[self.name]


class MonteCarloResult(SavedResult, kind="monte_carlo"):
    """The tables of a simulation study, as :func:`monte_carlo` returns them.

    All are tidy DataFrames that begin with ``process`` and ``n_obs``. Beside each measure stands
    its Monte Carlo standard error, named with the suffix ``_mcse``.

    Attributes
    ----------
    table : DataFrame
        By ``estimator`` and ``parameter``: ``true``, ``mean``, ``bias``, ``sd``, ``mse``,
        ``rmse``, ``median_bias``, ``median_abs_error``, ``n_used``, ``n_failed``,
        ``n_unconverged``, ``n_boundary`` (the fits with any parameter at a bound) and
        ``boundary_dominates`` (whether those more than double this parameter's RMSE). With
        ``intervals``, also ``coverage``, ``width`` and ``n_intervals``.
    estimates : DataFrame
        Every ``replication``: ``estimate`` (NaN if the fit failed), ``true``, ``converged``,
        ``at_boundary`` and, with ``intervals``, ``lower`` and ``upper``.
    failures : DataFrame
        Every failure: its ``replication``, ``stage``, the ``name`` of what failed, and the
        ``message``.
    processes : DataFrame
        By ``process`` alone: its ``model``, ``mean``, ``dispersion``, ``acf1`` and parameters.
        With ``outliers``, also ``outlier_share`` and ``outlier_size``.
    selection, criteria : DataFrame
        With ``criteria``: the ``frequency`` with which each criterion selects each estimator,
        and the criteria of every replication.
    forecast_accuracy, forecast_accuracy_by_step, forecasts : DataFrame
        With ``horizon``: ``bias``, ``mse``, ``rmse`` and ``mae`` over all steps and by step, and
        every forecast ``mean`` beside the ``actual`` count.
    properties, property_values : DataFrame
        With ``properties``: the fitted processes' mean, dispersion and autocorrelations against
        the true ones, summarised like ``table`` and for every replication.
    rejections, decisions : DataFrame
        With ``tests``: the rejection ``rate`` by ``lag``, and every decision with its statistic.
    statistics, statistic_values : DataFrame
        With ``statistics``: their ``mean`` and ``sd``, and every value.
    tables : dict
        Those of the above that the study has, by name.
    n_reps : int
        The number of series for each process and length.
    seed : int
        Given as ``random_state``, it repeats the study.
    level : float
        The level of the intervals, and one minus the size of tests that are given as p-values.
    versions : dict
        Of Python and the packages that computed the study.
    """

    table = _Table()
    estimates = _Table()
    failures = _Table()
    processes = _Table()
    selection = _Table("criteria")
    criteria = _Table("criteria")
    forecast_accuracy = _Table("horizon")
    forecast_accuracy_by_step = _Table("horizon")
    forecasts = _Table("horizon")
    properties = _Table("properties")
    property_values = _Table("properties")
    rejections = _Table("tests")
    decisions = _Table("tests")
    statistics = _Table("statistics")
    statistic_values = _Table("statistics")

    def __init__(
        self,
        tables: dict[str, pd.DataFrame],
        n_reps: int,
        seed: int,
        level: float,
        versions: dict[str, str],
    ) -> None:
        self.tables = tables
        self.n_reps = n_reps
        self.seed = seed
        self.level = level
        self.versions = versions

    def relative_efficiency(self, reference: str) -> pd.DataFrame:
        """The MSE of `reference` divided by that of each estimator: above 1 beats the reference.

        Parameters
        ----------
        reference : str
            The name of an estimator.

        Returns
        -------
        DataFrame
            For each parameter that both estimate: ``efficiency``; ``n_used``, the replications
            in which both succeeded; and ``mse_difference``, the estimator's MSE less the
            reference's. Their ``_mcse`` errors allow for both having seen the same series.
        """
        estimates = self.estimates
        check_choice(reference, "reference", list(estimates["estimator"].unique()))
        keys = ["process", "n_obs", "estimator", "parameter"]
        squares = (estimates["estimate"] - estimates["true"]).to_numpy() ** 2
        groups: Any = estimates.groupby(keys, observed=True).indices
        rows = []
        for key in self.table[keys].itertuples(index=False):
            process, n_obs, _, parameter = key
            if (baseline := groups.get((process, n_obs, reference, parameter))) is not None:
                above, below = squares[baseline], squares[groups[tuple(key)]]
                rows.append(
                    dict(zip(keys, key, strict=True))
                    | ratio_of_means("efficiency", above, below)
                    | {"n_used": int(np.isfinite(above + below).sum())}
                    | average("mse_difference", below - above)
                )
        return pd.DataFrame(rows)

    def ranking(self) -> pd.DataFrame:
        """The estimators from most to least accurate over all parameters, by process and length.

        An estimator is not ranked if it fails in over a tenth of the replications. The parameters
        are those that all the others estimate, less any whose RMSE fits at a bound dominate.

        Returns
        -------
        DataFrame
            ``efficiency``, the geometric mean over the ``parameters`` of the best estimator's MSE
            divided by this one's; ``efficiency_mcse``; whether it is ``close``, within two such
            errors of the best; and ``n_used``, the replications in which all succeeded.
        """
        return overall_ranking(self.table, self.estimates, self.n_reps)

    def _headline(self) -> str:
        return (
            f"Monte Carlo study: {self.n_reps:,} replications, seed {self.seed}, "
            f"{len(self.failures):,} failures"
        )

    def _overview(self) -> dict[str, pd.DataFrame]:
        shown = {}
        for name, columns in _SHOWN_COLUMNS.items():
            if name in self.tables and len(frame := self.tables[name]):
                keys = [key for key in (*_KEYS, "statistic") if key in frame]
                at_bounds = "n_boundary" in frame and frame["n_boundary"].to_numpy().any()
                wanted = [*columns, *_SHOWN_AT_BOUNDS] if at_bounds else columns
                shown[name] = frame.set_index(keys).filter(items=wanted)
        return shown

    def __repr__(self) -> str:
        sections = (
            f".{name}\n{frame.to_string(max_rows=_SHOWN_ROWS, na_rep='', float_format=_number)}"
            for name, frame in self._overview().items()
        )
        lines = "\n\n".join([self._headline(), *sections]).split("\n")
        return "\n".join(map(printable, lines))

    def _repr_html_(self) -> str:
        # The classes stop a notebook from reading a name with dollar signs as mathematics.
        options: dict[str, Any] = {"classes": "tex2jax_ignore mathjax_ignore", "border": 0}
        sections = (
            f"<p><code>.{name}</code></p>"
            + frame.to_html(max_rows=_SHOWN_ROWS, na_rep="", float_format=_number, **options)
            for name, frame in self._overview().items()
        )
        return f"<div><p><strong>{escape(self._headline())}</strong></p>{''.join(sections)}</div>"


def _number(value: float) -> str:
    return f"{value:.4f}" if abs(value) < 1e6 else f"{value:.3e}"
