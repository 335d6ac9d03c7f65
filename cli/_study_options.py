"""The options of ``countfit study``. Nothing heavy may be imported here."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

from typer import Option

from ._commands import FigureFormat
from ._options import Analysing, Jobs

_design = partial(Option, rich_help_panel="Design")
_moment = partial(Option, metavar="X", rich_help_panel="Moments, in place of parameters")


@dataclass(frozen=True, kw_only=True)
class Study(Analysing):
    """Find the most accurate estimator, by simulation.

    \b
    Give a process by its parameters or moments; or, to learn which estimator
    suits data like yours, a FILE: the series, or what "countfit fit --out" wrote.
    The default estimators are those of YW, CLS, CML and EMM that fit the model.
    Tables, figures and a report go to --out, or to countfit-output/study.
    If it is stopped, the same command resumes it.

    \b
    Examples:
      countfit study -m inar:1 -p alpha1=0.3,0.8 -p lam=2 -n 50,200 --reps 500
      countfit study --dataset strikes -m inar:1:negbin --coverage
      countfit study myfit/fit.csv -e cls -e cml --outliers 0.03:15 --jobs -1
    """

    figure_format: Annotated[FigureFormat, Option("--format", help="The format of figures.")] = (
        FigureFormat.PNG
    )
    jobs: Jobs = None
    checkpoint: Annotated[
        str | None,
        Option(metavar="DIR", help="Keep the finished work here, to add --reps or lengths later."),
    ] = None
    params: Annotated[
        list[str] | None,
        _design("--param", "-p", metavar="NAME=X", help="A parameter, or its values as in 1,4."),
    ] = None
    fit: Annotated[
        str | None, _design(metavar="PATH", help="A saved fit, if FILE gives its covariates.")
    ] = None
    n_obs: Annotated[
        list[str] | None,
        _design(
            "--n-obs", "-n", metavar="N", help="Lengths. By default the series' own, or 50,100,250."
        ),
    ] = None
    reps: Annotated[int, _design(min=2, metavar="N", help="Series of each length.")] = 1000
    assumed: Annotated[
        list[str] | None,
        _design("--assume", metavar="SPEC", help="Fit this model instead of the true one."),
    ] = None
    outliers: Annotated[
        str | None, _design(metavar="SHARE:SIZE", help="0.03:15 adds 15 to 3% of the counts.")
    ] = None
    coverage: Annotated[
        bool, _design("--coverage", help="Also measure confidence intervals, which takes longer.")
    ] = False
    horizon: Annotated[
        int | None, _design(min=1, metavar="N", help="Also measure forecasts of N steps.")
    ] = None
    reference: Annotated[
        str | None,
        _design(metavar="NAME", help="Give efficiency relative to this. By default the best."),
    ] = None
    mean: Annotated[str | None, _moment(help="The stationary mean, or several.")] = None
    acf1: Annotated[str | None, _moment(help="The autocorrelation at lag 1.")] = None
    dispersion: Annotated[str | None, _moment(help="The variance over the mean.")] = None
