"""What a hidden Markov model says of its states."""

from typing import Any

import pandas as pd

from ..models import HiddenMarkov, UnsupportedError
from ._fit_inputs import process_and_series


def state_probabilities(fit: Any, y: Any = None, X: Any = None) -> pd.DataFrame:
    """The chance of each hidden state at each time, given the whole series.

    Parameters
    ----------
    fit : fitted estimator or Process
        Of a `HiddenMarkov` model.
    y, X : array-like, optional
        The counts and their covariates; by default those of the fit.

    Returns
    -------
    pandas.DataFrame
        A row for each time, gaps included, and a column for each state from 1.
        ``idxmax(axis=1)`` gives the likeliest state at each time.

    Examples
    --------
    >>> process = HiddenMarkov().process(lam1=1.0, lam2=9.0, p12=0.1, p21=0.1)
    >>> state_probabilities(process, [0, 2, 11, 8]).idxmax(axis=1).tolist()
    [1, 1, 2, 2]
    """
    process, series = process_and_series(fit, y, X)
    if not isinstance(model := process.model, HiddenMarkov):
        raise UnsupportedError(f"{model.label} has no hidden states; a HiddenMarkov model has.")
    table = model.smoothed(process, series)
    return pd.DataFrame(table, series.index, pd.RangeIndex(1, 1 + model.n_states, name="state"))
