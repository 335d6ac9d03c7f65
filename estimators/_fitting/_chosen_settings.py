"""The choice of a model's whole-number settings, such as a threshold, before the fit itself."""

from collections import defaultdict
from typing import Any

import numpy as np

from ..._common.arrays import Floats, Integers
from .._contract import Contract
from .._needs import uses_likelihood
from ._batch import Batch
from ._estimates import screen


def with_chosen_settings(estimator: Any, batch: Batch) -> list[tuple[Integers, Batch]]:
    """The series in groups, with the rows of each, under the settings that suit them best."""
    model, n = estimator._model_in_effect, len(batch.counts)
    if not model._alternatives(np.arange(10.0)):
        return [(np.arange(n), batch)]
    unfit, offered = screen(*batch), defaultdict(list)
    models: dict[str, Any] = {}
    for row, values in enumerate(batch.values):
        for each in () if row in unfit else model._alternatives(values):
            models.setdefault(key := repr(vars(each)), each)
            offered[key].append(row)
    # The first stands in for series that no setting fits; their own fit will say why.
    structures, misfits = [batch.structure], np.full((1 + len(models), n), np.inf)
    for place, (key, rows) in enumerate(offered.items(), 1):
        structures.append(models[key]._structure(batch.structure.covariate_names))
        part = batch.take(np.array(rows))._replace(structure=structures[-1])
        misfits[place, rows] = _misfit(estimator, part)
    best = np.nan_to_num(misfits, nan=np.inf, posinf=np.inf).argmin(axis=0)
    groups = ((np.flatnonzero(best == place), structures[place]) for place in np.unique(best))
    return [(rows, batch.take(rows)._replace(structure=own)) for rows, own in groups]


def _misfit(estimator: Any, batch: Batch) -> Floats:
    """By the likelihood if the estimator rests on that, and otherwise by least squares."""
    while isinstance(inner := getattr(estimator, "estimator", None), Contract):
        estimator = inner
    by_likelihood = uses_likelihood(estimator) or batch.structure.likelihood_only
    scout = Contract.by_command_name()["cml" if by_likelihood else "cls"]
    theta, rows = batch.fit(scout(estimator._model_in_effect)).theta, np.arange(len(batch.counts))
    failed = np.isnan(theta[:, 0])
    theta[failed] = batch.start()[failed] if failed.any() else 0
    if by_likelihood:
        misfit = -batch.structure.likelihood(*batch[1:]).loglik(theta, rows)
    else:
        misfit = np.nansum((batch.values - batch.conditional_moments(theta)[0]) ** 2, axis=1)
    return np.where(failed, np.inf, misfit)
