"""The information criteria of a block of replications: each fit's own, then the common ones."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...estimators import BatchFit
from ...models import UnsupportedError
from .._choice._common_criteria import criteria_of_terms
from ._replication_blocks import Block, Failure, Outcome, Panel
from ._study import Study

_UNEQUAL = ("unequal counts", "")


def is_common(criterion: str) -> bool:
    return criterion.endswith("_common")


def own_criteria(fits: BatchFit, criteria: Sequence[str]) -> dict[str, Panel]:
    """A fit's own criteria, and the likelihood terms from which the common ones are computed."""
    names = [name for name in criteria if not is_common(name)]
    kinds = {name.endswith("_adj") for name in names}
    tables = {adjusted: fits.information_criteria(adjusted) for adjusted in kinds}
    columns = [tables[name.endswith("_adj")][name.removesuffix("_adj")] for name in names]
    panels = {"criteria": Panel(names, np.reshape(columns, (len(names), len(fits.errors))).T)}
    with suppress(UnsupportedError):
        terms, n_params = fits.loglik_terms()
        panels["terms"] = Panel(range(terms.shape[1]), terms)
        panels["n_params"] = Panel([""], n_params[:, None])
    return panels


def add_common_criteria(outcome: Outcome, study: Study, block: Block) -> None:
    """Replace the estimators' terms, which are too large to keep, by the common criteria."""
    names, panels = list(study.estimators), outcome.panels
    terms = np.full((len(names), block.size, block.n_obs), np.nan)
    n_params = np.zeros(terms.shape[:2])
    for place, name in enumerate(names):
        if ("terms", name) in panels:
            terms[place] = panels.pop(("terms", name)).values
            n_params[place] = np.nan_to_num(panels.pop(("n_params", name)).values[:, 0])
    competing = np.isin(names, study.comparable_likelihoods())
    found = criteria_of_terms(terms, n_params, competing)
    n_used = (~np.isnan(terms[competing])).sum(axis=2)
    unequal = (n_used > found["n_common"][competing]).any(axis=0)
    panels[_UNEQUAL] = Panel([""], unequal[:, None].astype(float))

    wanted = list(filter(is_common, study.criteria))
    reported = {(f.replication, f.name) for f in outcome.failures if f.stage in ("fit", "criteria")}
    for place, name in enumerate(names if wanted else ()):
        own = panels.get(("criteria", name), Panel([], np.empty((block.size, 0))))
        common = np.column_stack([found[criterion][place] for criterion in wanted])
        panels["criteria", name] = Panel([*own.labels, *wanted], np.hstack([own.values, common]))
        outcome.failures += [
            Failure(replication, "criteria", name, f"Undefined for {', '.join(wanted)}.")
            for replication in (block.first + np.flatnonzero(~np.isfinite(common[:, 0]))).tolist()
            if (replication, name) not in reported
        ]


def explain_other_counts(outcome: Outcome) -> bool:
    """Whether, in any replication, the competing likelihoods explain different counts."""
    return _UNEQUAL in outcome.panels and bool(outcome.panels[_UNEQUAL].values.any())
