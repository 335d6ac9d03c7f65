"""What a comparison shows, in sentences and tables. The report and the terminal share them."""

import re
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._common.checks import check_choice
from ..._common.columns import LOSSES
from ..._common.forecast_frame import time_labels
from ..._common.text import counted, in_words, percent
from ...comparisons import Comparison
from ...diagnostics import Verdict
from ...models import UnsupportedError
from .._fits import (
    SET_LEVEL,
    check_comparison,
    confidence_set,
    has_many_series,
    ranking,
    tested_pairs,
)
from .._tables._comparison_tables import USUAL_SCORES, comparison_table, fit_table, pairwise_table
from .._tables._table import Table
from ._misfit import model_verdict

_SCORE_NAMES = {
    **{name: name.upper() for name in ("rmse", "mae", "mase")},
    "log_score": "log score",
    "rps": "ranked probability score",
    "quadratic": "quadratic score",
    "spherical": "spherical score",
    "dawid_sebastiani": "Dawid-Sebastiani score",
}
_PAIR_COLUMNS = pd.Index(["first", "second", "better", "difference", "p_value", "p_holm"])


class Findings:
    """What a comparison shows, in the sentences and tables of the report and the command.

    Tests and intervals have the comparison's own level. The wording may change between releases.

    Parameters
    ----------
    result : Comparison
        What `compare` returned.
    score : str
        The score that ranks the estimators, such as "rmse" or "log_score".

    Attributes
    ----------
    confidence_set : DataFrame or None
        The 90% `Comparison.confidence_set`; None if there are too few origins or estimators.
    """

    def __init__(self, result: Comparison, score: str) -> None:
        self.result, self.score = check_comparison(result), check_choice(score, "score", LOSSES)
        self.score_name = _SCORE_NAMES[score]
        self.is_wide, self.ranking = has_many_series(result), ranking(result, score)
        ranks: Any = self.ranking["rank"]
        if ranks.isna().all():
            raise ValueError(
                f"None of the estimators has a {self.score_name}; rank by rmse or mae."
            )
        self.best: list[str] = list(ranks.index[ranks == ranks.min()])
        self.confidence_set = confidence_set(result, score)
        self.untested = ""
        try:
            self.pairs = tested_pairs(result, score)
        except UnsupportedError as error:
            self.pairs = pd.DataFrame(columns=_PAIR_COLUMNS)
            # The reason, without the advice to a caller in Python that follows it.
            self.untested = re.split(r"; use |\.(?: Compare |$)", str(error))[0] + "."

    @property
    def _order(self) -> str:
        return f"mean rank by {self.score_name}" if self.is_wide else self.score_name

    @property
    def score_columns(self) -> list[str]:
        """The score that ranks and the usual ones, where any estimator has them."""
        wanted = dict.fromkeys([self.score, *USUAL_SCORES])
        return [name for name in wanted if len(self.result.table[name].dropna())]

    @property
    def estimates(self) -> pd.DataFrame:
        """The estimates, with standard errors and intervals."""
        return self.result.estimates(self.result.level)

    @property
    def sample(self) -> str:
        """The size and span of the data, in words."""
        series = self.result.series
        size = f"{len(series):,} counts"
        if self.is_wide:
            size = f"{series.shape[1]:,} series of {size}"
        if n_missing := int(series.isna().to_numpy().sum()):
            size += f" ({n_missing:,} missing)"
        if isinstance(series.index, pd.RangeIndex):
            return size
        first, last = time_labels(series.index[[0, -1]])
        return f"{size}, {first} to {last}"

    @cached_property
    def model_verdict(self) -> Verdict | None:
        """Whether checks reject the highest-ranked model; None if there is nothing to check."""
        return model_verdict(self.result, list(self.ranking.index))

    @property
    def verdict(self) -> list[str]:
        """Who forecast best, and whether the lead is more than chance, by one procedure alone."""
        leader = self.best[0]
        rank, value = self.ranking.loc[leader]
        if len(self.ranking.dropna()) == 1:
            return [f"Only {leader} has this score: its {self.score_name} is {value:.4g}."]
        verb = "has" if len(self.best) == 1 else "share"
        lead = f"the lowest {self.score_name}, {value:.4g}"
        if self.is_wide:
            lead = f"the best {self._order}, {rank:.3g}"
        first = f"{in_words(self.best)} {verb} {lead}."
        if (found := self.confidence_set) is None:
            return [first, self._significance(leader)]
        return [first, " ".join([self._membership(found), *self._surprises(found)])]

    def _membership(self, found: Any) -> str:
        inside, outside = (list(found.index[found["included"] == flag]) for flag in (True, False))
        what = f"The {percent(SET_LEVEL)} model confidence set"
        if self.is_wide:
            what += ", by the mean loss over series,"
        if not outside:
            everyone = "both" if len(inside) == 2 else f"all {len(inside)}"
            return f"{what} holds {everyone}: the lead may be chance."
        if len(inside) == 1:
            return f"{what} holds only {inside[0]}."
        if len(outside) < len(inside) - 1:
            return f"{what} holds all but {in_words(outside)}; any of the rest may be the best."
        which = "either" if len(inside) == 2 else "any"
        return f"{what} holds {in_words(inside)}, {which} of which may be the best."

    def _surprises(self, found: Any) -> list[str]:
        """Why the set is not simply the top of the ranking, where it is not."""
        included = found["included"]
        if not included.get(self.best[0], True):
            return [f"{self.best[0]} ranks first but is outside it, for its large mean loss."]
        excluded = found.loc[~included, "mean_loss"]
        erratic = list(found.index[included & (found["mean_loss"] > excluded.min())])
        if not erratic:
            return []
        return [
            f"{excluded.idxmin()} is out because it loses steadily; the larger losses of "
            f"{in_words(erratic)} are too erratic to be told from chance."
        ]

    def _significance(self, leader: str) -> str:
        if self.untested:
            return f"The differences could not be tested. {self.untested}"
        size = 1 - self.result.level
        groups: dict[str, list[str]] = {
            "significantly better than": [],
            "significantly worse than": [],
            "not significantly different from": [],
        }
        better, worse, level = groups.values()
        for pair in self.pairs.to_dict("records"):
            if leader in (pair["first"], pair["second"]):
                rival = pair["second"] if pair["first"] == leader else pair["first"]
                decided = better if pair["better"] == leader else worse
                (decided if pair["p_holm"] <= size else level).append(rival)
        clauses = [f"{relation} {in_words(names)}" for relation, names in groups.items() if names]
        if len(level) > 1 and not better and not worse:
            clauses = ["not significantly different from any of the others"]
        return (
            f"{leader} is {', and '.join(clauses)} (Diebold-Mariano tests at {percent(size)}, "
            "with Holm's adjustment)."
        )

    @property
    def remarks(self) -> list[str]:
        """What the scores rest on, and which numbers cannot be taken at face value."""
        result = self.result
        table, scored = result.table, result.forecasts.query("scored")
        horizons = np.unique(scored["horizon"])
        ahead = "one step" if horizons[-1] == 1 else f"up to {horizons[-1]} steps"
        refits = f", refitted at one in {result.refit_every}" if result.refit_every > 1 else ""
        remarks = [
            f"Scores rest on {counted(table['n_scored'].max(), 'forecast')} {ahead} ahead, from "
            f"{counted(scored['fold'].nunique(), 'origin')}{refits}; lower is better."
        ]
        if len(table["coverage"].dropna()):
            remarks[0] += (
                f" Coverage is the share of counts in the {percent(result.level)} intervals."
            )
        marked = {
            "The likelihood is not known to be of counts, so it is not comparable": "comparable",
            "Did not converge on the whole series": "converged",
        }
        for text, column in marked.items():
            if names := list(table.index[~table[column].fillna(True).to_numpy(dtype=bool)]):
                remarks.append(f"{text}: {in_words(names)}.")
        if names := list(table.query("n_scored == 0").index):
            remarks.append(
                f"Set aside, having no forecasts in common with the rest: {in_words(names)}."
            )
        return remarks

    @property
    def cautions(self) -> list[str]:
        """Each estimator's failures and warnings, with the first message of each kind."""
        return self.cautions_besides()

    def cautions_besides(self, *categories: type[Warning]) -> list[str]:
        """`cautions`, without some kinds of warning.

        Parameters
        ----------
        *categories : type
            The classes of warning to leave out.

        Returns
        -------
        list of str
        """
        failures, heard = self.result.failures, self.result.warnings
        heard = heard.loc[~heard["category"].isin([kind.__name__ for kind in categories])]
        cautions = [
            f"{name} failed {self._where(group)}: {group['error'].iloc[0].partition(': ')[2]}"
            for name, group in failures.groupby("estimator", sort=False)
        ]
        for _, group in heard.groupby(["estimator", "category"], sort=False):
            first = group.iloc[0]
            cautions.append(f"{first['estimator']}, {self._where(group)}: {first['message']}")
        return cautions

    def _where(self, events: Any) -> str:
        if self.is_wide:
            return f"in {events['series'].nunique()} series, first in {events['series'].iloc[0]}"
        places = ["on the whole series"] if events["fold"].isna().any() else []
        if n_folds := events["fold"].nunique():
            places.append(f"at {counted(n_folds, 'origin')}")
        return " and ".join(places)

    @cached_property
    def tables(self) -> dict[str, Table]:
        """The tables of the report, by name."""
        result = self.result
        order = [result.by_series.index.unique("series"), self.ranking.index]
        ranked = replace(result, by_series=result.by_series.loc[pd.MultiIndex.from_product(order)])
        columns = self.score_columns
        if self.is_wide:
            ranked.table["mean_rank"] = self.ranking["rank"]  # a table's own is always by RMSE
            columns.append("mean_rank")
        tables = {
            "scores": comparison_table(ranked, [*columns, "confidence_set"], score=self.score)
        }
        tables["scores"].caption = f"Forecast scores, in order of {self._order}"
        if not self.untested:
            tables["pairs"] = pairwise_table(result, score=self.score)
        if result.parameter_names and not self.is_wide:
            tables["fits"] = fit_table(result)
            tables["fits"].caption = "Estimates from the whole series"
        return tables
