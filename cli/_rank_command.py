"""``countfit rank``."""

import warnings
from pathlib import Path
from typing import Any

from .._common.columns import LOSSES
from .._common.exceptions import PointsToResult
from .._common.text import counted, in_words
from ..comparisons import Comparison, RollingOrigin, candidate_grid, compare, model_families
from ..figures import Findings, frame_table, ranking_table
from ..models import BoundaryWarning
from ._commands import Rank
from ._data import Data, load
from ._json import print_json
from ._messages import step
from ._model_specs import choose, models_for
from ._output import Destination
from ._terminal import announce, numbers, show_lines, show_table, show_title

_FILES = ("ranking.csv", "ranking.md", "ranking.tex", "estimates.csv", "comparison.countfit")


def run(options: Rank) -> None:
    by = choose(options.by, ("bic_common", "aic_common", *LOSSES), "a criterion or a score")
    if options.only and not options.models:
        raise ValueError("--only needs the models to rank; name each with --model.")
    named, data = models_for(options.models or [], options), load(options)
    if data.is_wide:
        raise ValueError("rank takes one series; choose it with --column or --select.")
    destination = None
    if options.out is not None or not options.json:
        destination = Destination.chosen(options.out, options.overwrite)
        destination.check(list(_FILES))

    result = _compare([*named, *([] if options.only else _families(options, data))], data, options)
    table, findings = ranking_table(result, by), Findings(result, by if by in LOSSES else "rmse")
    # Some of many families always lie on a boundary, and the tables mark them.
    for caution in findings.cautions_besides(BoundaryWarning):
        warnings.warn(caution, stacklevel=1)
    with warnings.catch_warnings(action="ignore", category=BoundaryWarning):
        estimates = findings.estimates
    if not options.json:
        # Few and short headings, so that a row fits a terminal.
        shown = numbers(table.frame.set_index("model").drop(columns=["n_params", "loglik_common"]))
        shown = shown.rename(columns={"aic_common": "AIC", "bic_common": "BIC"})
        on_edge = [name for name, fit in result.fits.items() if getattr(fit, "at_boundary_", ())]
        show_title(f"{data.title}: {findings.sample}")
        show_table(shown, f"Fits by CML, and their forecasts, in order of {by}")
        edges = [f"On the boundary of their parameters: {in_words(on_edge)}."] if on_edge else []
        show_lines(["", *edges, *findings.verdict])
    paths: list[Path] = []
    if destination:
        with destination.staged() as (folder, paths):
            for suffix in ("csv", "md", "tex"):
                table.save(folder / f"ranking.{suffix}")
            frame_table(estimates).save(folder / "estimates.csv")
            result.save(folder / "comparison.countfit")
        announce(paths)
    if options.json:
        facts = {"by": by, "ranking": table.frame, "failures": result.failures}
        print_json(facts | {"warnings": result.warnings, "files": paths})


def _families(options: Rank, data: Data) -> list[Any]:
    names = [] if data.X is None else [str(name) for name in data.X.columns]
    return model_families(
        names, exposure=options.exposure, trials=options.trials_setting, period=options.period
    )


def _compare(models: list[Any], data: Data, options: Rank) -> Comparison:
    candidates = candidate_grid(list({repr(model): model for model in models}.values()))
    cv = RollingOrigin(
        options.initial or RollingOrigin.for_length(data.n_past).initial, options.horizon
    )
    message = f"Ranking {counted(len(candidates), 'model')}."
    with step(message, "--jobs -1 or --only takes less time."), warnings.catch_warnings():
        warnings.simplefilter("ignore", PointsToResult)  # the findings' cautions replace these
        return compare(
            candidates,
            data.y,
            data.X,
            cv,
            options.jobs,
            refit_every=options.refit_every,
            random_state=options.seed,
        )
