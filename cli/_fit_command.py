"""``countfit fit``."""

import warnings
from functools import cache, partial
from typing import Any

import pandas as pd

from ..estimators import SE_METHODS, Bootstrap
from ..figures import fit_table
from ..models import InferenceWarning
from ._auto_model import choose_estimator
from ._commands import Fit
from ._data import Data
from ._each import Analysis, fitted_copy, heading, names_of, run_each
from ._messages import step
from ._model_specs import choose
from ._saved_fit import fit_record
from ._terminal import numbers, show_lines, show_table, show_title

_TABLES = ["fit.csv", "fit.md", "fit.tex"]
_RECORD = "fit.json"


def run(options: Fit) -> None:
    method: Any = choose(options.se, SE_METHODS, "a method for standard errors")
    if method == "bootstrap":
        method = Bootstrap(options.n_boot, options.seed)
    estimator, choice = choose_estimator(options, "estimate")
    analyse = partial(_analyse, estimator, method, options.level)
    run_each(choice, [*_TABLES, _RECORD], analyse, "fits.csv", checked=estimator)


def _analyse(estimator: Any, method: Any, level: float, data: Data) -> Analysis:
    with step(f"Fitting {data.title}.", "--se sandwich is the quickest standard error."):
        fit = fitted_copy(estimator, data.X, data.y)
        summary = fit.summary(method, level)
    for note in summary.notes:
        warnings.warn(note, InferenceWarning, stacklevel=1)
    table = summary.table.reindex(columns=["estimate", "std_error", "lower", "upper"])
    facts = {
        **names_of(fit),
        "params": fit.params_,
        "standard_errors": table["std_error"],
        "conf_int": {name: [row["lower"], row["upper"]] for name, row in table.iterrows()},
        "se_method": summary.facts["Standard errors"].partition(";")[0],
        "level": level,
        "n_obs": fit.n_obs_,
        "n_used": fit.n_used_,
        "n_params": fit.n_params_,
        "converged": fit.converged_,
        "at_boundary": fit.at_boundary_,
        "loglik": fit.loglik_,
        **fit.information_criteria(),
        **fit.information_criteria(adjusted=True).add_suffix("_adj"),
    }

    def show() -> None:
        show_title(heading(fit, data))
        show_table(numbers(table))
        show_lines(["", *(f"{name:<17}{value}" for name, value in summary.facts.items())])

    files: dict[str, Any] = dict.fromkeys(_TABLES, cache(lambda: fit_table(fit, method=method)))
    files[_RECORD] = lambda: facts | fit_record(fit, data.title)
    whole = {name: facts[name] for name in ("n_obs", "converged", "loglik", "aic", "bic")}
    rows = pd.DataFrame({"parameter": table.index, **table.to_dict("list"), **whole})
    return Analysis(facts, show, files, rows, summary.verdict)
