"""A comparison as one self-contained web page."""

import warnings
from importlib.resources import files
from pathlib import Path
from typing import Any

from ..._common.checks import check_flag, check_integer
from ..._common.files import PathLike, checked_target, write_whole
from ...comparisons import Comparison
from ...models import CountfitWarning
from . import _repeat_code, _sections
from ._findings import Findings


def write_report(
    comparison: Comparison,
    path: PathLike,
    *,
    X: Any = None,
    future: Any = None,
    title: str | None = None,
    score: str = "rmse",
    n_boot: int = 999,
    refit: bool = True,
    data_code: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a comparison as one HTML file, which needs no other file, script or network.

    It holds the data, the ranking, tests of the differences, the estimates, checks and forecasts of
    the highest-ranked count model, and the Python that repeats these numbers. Tests and intervals
    have the comparison's level, and the bootstrap has its seed.

    Parameters
    ----------
    comparison : Comparison
        One that was loaded from a file has no fits, and so gets no checks or forecasts.
    path : str or path
        Ending in ``.html``.
    X : array or DataFrame, optional
        The covariates that `compare` was given, if any: a comparison does not keep them.
    future : int or DataFrame, optional
        The steps to forecast, or their covariates. By default 12, or 1 for each of many series.
    title : str, optional
        By default the name of the series.
    score : str, default="rmse"
        The loss to rank and test by.
    n_boot : int, default=999
        The number of series that are simulated for the checks of the model.
    refit : bool, default=True
        As in `countfit.diagnostics.diagnose`.
    data_code : str, optional
        Python that defines ``y`` and any ``X``. By default the code spells out their values.
    overwrite : bool, default=False
        Whether to replace a file that is already there.

    Returns
    -------
    Path

    Examples
    --------
    >>> import tempfile
    >>> from countfit.comparisons import compare
    >>> from countfit.datasets import load_strikes
    >>> from countfit.estimators import CLS, CML
    >>> result = compare([CLS(), CML()], load_strikes(), random_state=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(result, f"{folder}/report.html").name
    'report.html'
    """
    target = checked_target(path, (".html", ".htm"), overwrite)
    n_boot, refit = check_integer(n_boot, "n_boot", 2), check_flag(refit, "refit")
    findings = Findings(comparison, score)
    best = _sections.BestModel(findings)
    if X is None and any(fit.n_features_in_ for fit in best.fits.values()):
        raise ValueError("The comparison used covariates. Pass them as X, for the report's code.")
    code = [
        data_code or _repeat_code.data_code(comparison.series, X),
        *_repeat_code.comparison_code(comparison, X is not None, score),
    ]

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CountfitWarning)
        sections = [
            _sections.data_section(findings),
            _sections.ranking_section(findings),
            _sections.significance_section(findings),
            _sections.estimates_section(findings),
            _sections.checks_section(best, n_boot, refit),
            _sections.forecast_section(best, future),
        ]
    sections = [section for section in sections if section is not None]
    heard = {str(each.message): each.category for each in caught}
    name = None if findings.is_wide else comparison.series.name
    page = render(
        kicker="Estimators compared",
        repeats="the comparison, the tests, the checks and the forecasts",
        title=title or ("Counts" if name is None else str(name)),
        findings=findings,
        model_verdict=findings.model_verdict,
        cautions=[*findings.cautions, *heard],
        sections=sections,
        code=_repeat_code.script([*code, *(part for each in sections for part in each.code)]),
    )
    write_whole(target, page)
    for message, category in heard.items():
        warnings.warn(message, category, stacklevel=2)
    return target


def render(**contents: Any) -> bytes:
    from jinja2 import Environment, StrictUndefined

    folder = files(__package__ or "") / "templates"
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string((folder / "report.html").read_text("utf-8"))
    page = template.render(style=(folder / "report.css").read_text("utf-8"), **contents)
    return page.encode("utf-8", "backslashreplace")  # a file's name need not be valid Unicode
