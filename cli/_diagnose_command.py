"""``countfit diagnose``."""

from functools import partial
from typing import Any

from .._common.text import p_value
from ..diagnostics import diagnose
from ..figures import frame_table, plot_correlogram, plot_residuals
from ._auto_model import choose_estimator
from ._commands import Diagnose
from ._data import Data
from ._each import Analysis, fitted_copy, heading, names_of, run_each
from ._messages import step
from ._terminal import numbers, show_lines, show_table, show_title
from ._verdict import verdict_on

QUICKER_CHECKS = "--no-refit or a smaller --n-boot takes less time."


def run(options: Diagnose) -> None:
    estimator, choice = choose_estimator(options, "check")
    analyse = partial(_analyse, estimator, options)
    run_each(choice, _files(options), analyse, "checks.csv", checked=estimator)


def _files(options: Diagnose) -> list[str]:
    suffix = options.figure_format
    return ["checks.csv", "residuals.csv", f"residuals.{suffix}", f"correlogram.{suffix}"]


def _analyse(estimator: Any, options: Diagnose, data: Data) -> Analysis:
    with step(f"Checking the fit to {data.title}.", QUICKER_CHECKS):
        fit = fitted_copy(estimator, data.X, data.y)
        found = diagnose(
            fit,
            options.lags,
            level=options.level,
            n_boot=options.n_boot,
            refit=options.refit,
            random_state=options.seed,
        )
    facts = {
        **names_of(fit),
        "params": fit.params_,
        "n_obs": fit.n_obs_,
        "level": found.level,
        "checks": found.table,
        "summary": found.summary,
        "residual_acf": found.residual_acf.reset_index(),
        "residual_pacf": found.residual_pacf.reset_index(),
        "notes": found.notes,
    }

    def show() -> None:
        checks = found.table.set_index("check")
        bounds = checks[["statistic", "lower", "upper"]]
        cells = numbers(bounds.where(bounds.abs() < float("inf")))
        cells["p_value"] = checks["p_value"].map(p_value)
        cells["reject"] = ["yes" if rejected else "no" for rejected in checks["reject"]]
        show_title(heading(fit, data))
        show_table(cells)
        show_lines(["", *found.sentences()])

    makers = [
        lambda: frame_table(found.table),
        lambda: frame_table(found.residuals.rename_axis("time"), index=True),
        lambda: plot_residuals(found),
        lambda: plot_correlogram(found),
    ]
    files = dict(zip(_files(options), makers, strict=True))
    return Analysis(facts, show, files, found.table, verdict_on(fit))
