"""What a simulation study shows, in sentences and tables, for the report and the terminal."""

from functools import cached_property
from typing import Any

import pandas as pd

from ..._common.checks import check_choice
from ..._common.text import in_words, percent
from ...comparisons import MonteCarloResult
from .._plots._facets import groups, study_table
from .._tables._study_tables import efficiency_table, monte_carlo_table
from .._tables._table import Table, frame_table

_MOST_SENTENCES = 4


class StudyFindings:
    """What a simulation study shows, in the sentences and tables of the report and the command.

    The wording may change between releases.

    Parameters
    ----------
    result : MonteCarloResult
        The result of `~countfit.comparisons.monte_carlo`.
    reference : str, optional
        The estimator that efficiencies refer to. By default the one that is most often best.

    Attributes
    ----------
    ranking : DataFrame
        That of `MonteCarloResult.ranking`.
    reference : str or None
        None if no estimate has a true value to meet.
    """

    def __init__(self, result: MonteCarloResult, reference: str | None = None) -> None:
        if study_table(result, "table").empty:
            raise ValueError("This study has no estimates.")
        self.result, self.ranking = result, result.ranking()
        self._cells = groups(self.ranking.dropna(subset="efficiency"), "process", "n_obs")
        leaders = [cell["estimator"].iloc[0] for cell in self._cells.values()]
        self.reference = max(reversed(leaders), key=leaders.count, default=None)
        if reference is not None:
            names = list(result.table["estimator"].unique())
            self.reference = check_choice(reference, "reference", names)

    @property
    def design(self) -> str:
        """The size of the study, in words."""
        result, first = self.result, self.result.processes.iloc[0]
        lengths = in_words(f"{n:,}" for n in result.table["n_obs"].unique())
        each = f" from each of {len(result.processes)} processes" * (len(result.processes) > 1)
        text = f"{result.n_reps:,} series of {lengths} counts{each}, with seed {result.seed}."
        if "outlier_share" in first:
            share, size = percent(first["outlier_share"]), first["outlier_size"]
            text += f" Outliers add {size:,.0f} to {share} of the counts."
        return text

    @property
    def verdict(self) -> list[str]:
        """Which estimator to use, and whether its lead is more than simulation noise."""
        if not self._cells:
            return ["The estimators cannot be ranked: they share no parameter with a true value."]
        cells = list(self._cells.values())
        if max(map(len, cells)) == 1:
            return [f"Only {in_words(pd.concat(cells)['estimator'].unique())} could be ranked."]
        close = [set(cell.loc[cell["close"], "estimator"]) for cell in cells]
        leaders = [cell["estimator"].iloc[0] for cell in cells]
        by_wins = sorted(self.ranking["estimator"].unique(), key=leaders.count, reverse=True)
        always = [name for name in by_wins if all(name in names for names in close)]
        where = " in every setting" * (len(cells) > 1)
        if not always:
            advice = "No one estimator is the most accurate in every setting."
        elif len(always) > 1:
            advice = (
                f"Use {' or '.join(always)}: the study cannot tell them from the most "
                f"accurate{where}."
            )
        elif leaders.count(always[0]) == len(cells):
            advice = f"Use {always[0]}: it is the most accurate{where}."
        else:
            advice = f"Use {always[0]}: it is best, or cannot be told from the best,{where}."
        if len(cells) > _MOST_SENTENCES:
            wins = (f"{name} in {leaders.count(name)}" for name in by_wins if name in leaders)
            return [advice, f"Of {len(cells)} settings, the leader is {in_words(wins)}."]
        return [advice, *(self._sentence(name, n, cell) for (name, n), cell in self._cells.items())]

    def _sentence(self, process: str, n_obs: int, cell: Any) -> str:
        place = f"With {n_obs:,} counts" + f" of {process}" * (len(self.result.processes) > 1)
        leader = cell["estimator"].iloc[0]
        if len(cell) == 1:
            return f"{place}, only {leader} could be ranked."
        second = cell.iloc[1]
        return (
            f"{place}, {leader} leads; next is {second['estimator']}, with "
            f"{second['efficiency']:.0%} of its efficiency (Monte Carlo error "
            f"{100 * second['efficiency_mcse']:.1f} points)."
        )

    @property
    def remarks(self) -> list[str]:
        """What the ranking rests on."""
        if not self._cells:
            return []
        used = dict.fromkeys(cell["parameters"].iloc[0] for cell in self._cells.values())
        remarks = [
            "Efficiency is the best estimator's mean squared error over each one's, as a "
            f"geometric mean over the parameters ({'; or '.join(used)}). It holds for series like "
            "the simulated ones: another law, or outliers, can change the order."
        ]
        if len(unranked := self.ranking.loc[self.ranking["efficiency"].isna(), "estimator"]):
            remarks.append(
                "Not ranked everywhere, for failing in over a tenth of the series or having no "
                f"true value to meet: {in_words(unranked.unique())}."
            )
        return remarks

    @property
    def cautions(self) -> list[str]:
        """Failures, fits that did not converge, and measures that fits at a bound dominate."""
        table = self.result.table
        cautions = [
            f"{name} failed at the stage {stage!r} in {len(group):,} series, which those measures "
            f"leave out. The first cause: {group['message'].iloc[0]}"
            for (name, stage), group in groups(self.result.failures, "name", "stage").items()
        ]
        fits = table.drop_duplicates(["process", "n_obs", "estimator"])
        for name, group in groups(fits, "estimator").items():
            if n_unconverged := group["n_unconverged"].to_numpy().sum():
                cautions.append(
                    f"{name} did not converge in {n_unconverged:,} series, which count."
                )
        if "boundary_dominates" in table:
            for name, group in groups(table.loc[table["boundary_dominates"]], "parameter").items():
                cautions.append(
                    f"Fits at a bound dominate the bias and RMSE of {name} for "
                    f"{in_words(group['estimator'].unique())}. Read its median errors instead."
                )
        return cautions

    @cached_property
    def tables(self) -> dict[str, Table]:
        """The tables of the report, by name."""
        result, tables = self.result, {}
        if self._cells:
            tables["ranking"] = self._ranking_table()
            tables["efficiency"] = efficiency_table(result, str(self.reference))
        measures = ["bias", "rmse"] if self._cells else ["mean", "sd"]
        tables["accuracy"] = monte_carlo_table(result, measures, errors=True)
        if self._cells and "median_bias" in result.table:
            medians = ["median_bias", "median_abs_error"]
            tables["medians"] = monte_carlo_table(result, medians, errors=True)
        if "coverage" in result.table:
            tables["coverage"] = monte_carlo_table(result, ["coverage", "width"], errors=True)
        if "forecast_accuracy" in result.tables:
            columns = {"rmse": "RMSE", "rmse_mcse": "Its error", "mae": "MAE"}
            caption = "Forecasts of the counts that follow each series"
            tables["forecasts"] = self._by_estimator(result.forecast_accuracy, columns, caption)
        columns = {"n_failed": "Failed", "n_unconverged": "Unconverged", "n_boundary": "At a bound"}
        fits = result.table.drop_duplicates(["process", "n_obs", "estimator"])
        if len(fits := fits.loc[fits[list(columns)].to_numpy().any(axis=1)]):
            tables["fits"] = self._by_estimator(
                fits, columns, f"Fits in trouble, of {result.n_reps:,} each"
            )
        return tables

    def _ranking_table(self) -> Table:
        ranked = self.ranking.dropna(subset="efficiency")
        columns = {
            "efficiency": "Efficiency",
            "efficiency_mcse": "Monte Carlo error",
            "close": "Within two errors of the best",
        }
        shown = ranked.assign(close=ranked["close"].map({True: "yes", False: "no"}.get))
        return self._by_estimator(shown, columns, "Efficiency over all parameters, best first")

    def _by_estimator(self, frame: Any, columns: dict[str, str], caption: str) -> Table:
        keys = {"process": "Process"} if len(self.result.processes) > 1 else {}
        headings = keys | {"n_obs": "Length", "estimator": "Estimator"} | columns
        return frame_table(frame[list(headings)].rename(columns=headings), caption=caption)
