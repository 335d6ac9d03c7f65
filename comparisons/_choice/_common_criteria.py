"""Information criteria on the counts that every candidate explains."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._common.arrays import Flags, Floats
from ..._common.naming import named_fits
from ...models import InferenceWarning, LimitError, UnsupportedError

COMMON_COLUMNS = ("loglik_common", "aic_common", "bic_common", "caic_common", "hqic_common")


class Explanation(NamedTuple):
    """A fit's log probability of each count, NaN where it gives none."""

    terms: Floats
    n_params: int
    discrete: bool


def common_criteria(fits: Any) -> pd.DataFrame:
    """Information criteria of several fits, all taken on the counts that every one explains.

    A likelihood leaves out the counts whose lags are not observed, so models with other lags
    explain other counts, and their plain criteria cannot be compared. Here each log-likelihood is
    summed over the same counts, at the fit's own estimates, and n is the number of those counts.

    Parameters
    ----------
    fits : dict or list of fitted estimators
        All of one series.

    Returns
    -------
    DataFrame
        A row for each fit: ``loglik_common``, ``aic_common``, ``bic_common``, ``caic_common``,
        ``hqic_common`` and ``n_common``. The row is empty for a fit without a likelihood. A model
        of densities, such as `GaussianARMA`, has no say in which counts are common, and its
        criteria do not compare with those of counts.

    Raises
    ------
    ValueError
        If the fits are of different series.

    Warns
    -----
    InferenceWarning
        If one candidate's lags leave under half of the counts that another explains.

    Examples
    --------
    >>> from countfit.datasets import load_strikes
    >>> from countfit.estimators import CML
    >>> from countfit.models import INAR
    >>> y = load_strikes()
    >>> fits = {"short": CML(INAR(1)).fit(y), "long": CML(INAR((1, 12))).fit(y)}
    >>> common_criteria(fits)["n_common"].to_dict()
    {'short': 96.0, 'long': 96.0}
    """
    named = named_fits(fits)
    counts = [fit.fitted_series_.counts for fit in named.values() if hasattr(fit, "fitted_series_")]
    if not all(np.array_equal(own, counts[0]) for own in counts):
        raise ValueError("The fits are of different series, so no criterion can compare them.")
    rows, notes = criteria_of_fits({name: explanation_of(fit) for name, fit in named.items()})
    for note in notes.values():
        warnings.warn(note, InferenceWarning, stacklevel=2)
    table = pd.DataFrame.from_dict(rows, orient="index", dtype=float)
    return table.reindex(index=list(named), columns=[*COMMON_COLUMNS, "n_common"])


def explanation_of(fit: Any) -> Explanation | None:
    if not (hasattr(fit, "process_") and hasattr(fit, "fitted_series_")):
        return None
    try:
        terms = fit.process_.loglik_terms(fit.fitted_series_)
    except (UnsupportedError, LimitError):
        return None
    discrete = getattr(getattr(fit, "model_", None), "discrete", True)
    return Explanation(terms, fit.n_params_, discrete)


def criteria_of_fits(
    explanations: Mapping[str, Explanation | None],
) -> tuple[dict[str, dict[str, float]], dict[str, str]]:
    """The common criteria of the fits that have a likelihood, and cautions, both by name."""
    known = {name: each for name, each in explanations.items() if each is not None}
    if not known:
        return {}, {}
    names = list(known)
    terms, n_params, discrete = map(np.array, zip(*known.values(), strict=True))
    stacked, n_params = terms[:, None], n_params[:, None]
    found = criteria_of_terms(stacked, n_params, discrete if discrete.any() else ~discrete)
    rows = {
        name: {column: float(values[place, 0]) for column, values in found.items()}
        for place, name in enumerate(names)
    }
    n_used = dict(zip(names, (~np.isnan(stacked[:, 0])).sum(axis=1).tolist(), strict=True))
    rivals = [name for name, flag in zip(names, discrete, strict=True) if flag]
    return rows, _cautions(rivals, n_used, {name: rows[name]["n_common"] for name in rivals})


def criteria_of_terms(terms: Floats, n_params: Floats, competing: Flags) -> dict[str, Floats]:
    """Criteria of shape (candidates, series), from log-probabilities (candidates, series, time).

    NaN marks a count that is not explained. Only `competing` candidates narrow the common counts.
    """
    explained = ~np.isnan(terms)
    common = np.array(
        [
            _common_counts(explained[competing, row], n_params[competing, row])
            for row in range(terms.shape[1])
        ]
    )
    loglik = np.where(common, terms, 0.0).sum(axis=2)
    loglik[:, ~common.any(axis=1)] = np.nan
    n = np.where(np.isnan(loglik), np.nan, common.sum(axis=1))
    penalties = (2, np.log(n), np.log(n) + 1, 2 * np.log(np.log(n)))
    values = [loglik, *(n_params * penalty - 2 * loglik for penalty in penalties)]
    return dict(zip(COMMON_COLUMNS, values, strict=True)) | {"n_common": n}


def _common_counts(explained: Flags, n_params: Floats) -> Flags:
    """The counts that all rows explain, once they outnumber every row's parameters.

    Until they do, the row that explains the fewest is set aside.
    """
    order = np.argsort(explained.sum(axis=1), kind="stable")
    for first in range(len(order)):
        common = np.asarray(explained[order[first:]].all(axis=0))
        if common.sum() > max(n_params[order[first:]].max(), 1):
            return common
    return np.zeros(explained.shape[1], np.bool_)


def _cautions(
    rivals: Sequence[str], n_used: Mapping[str, int], n_common: Mapping[str, float]
) -> dict[str, str]:
    judged = [name for name in rivals if not np.isnan(n_common[name])]
    notes = {
        name: f"{name} explains too few of the counts that the others do, so it has no common "
        "criteria."
        for name in rivals
        if judged and name not in judged
    }
    if judged:
        narrowest, most = min(judged, key=n_used.__getitem__), max(n_used[n] for n in judged)
        if 2 * n_common[narrowest] < most:
            notes[narrowest] = (
                f"The common criteria rest on {n_common[narrowest]:.0f} counts, where one "
                f"candidate alone explains {most}. {narrowest} explains the fewest; without it, "
                "the others can be compared on more."
            )
    return notes
