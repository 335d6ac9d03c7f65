"""The options of each command. A class's docstring is its command's help."""

from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from typing import Annotated

from typer import Argument, Option

from ._options import Analysing, Estimating, Jobs, Reading, Seed, Writing

_folds = partial(Option, min=1, metavar="N", rich_help_panel="Forecast evaluation")
_moment = partial(Option, metavar="X", rich_help_panel="Moments, in place of parameters")


class FigureFormat(StrEnum):
    PNG = "png"
    PDF = "pdf"
    SVG = "svg"


_Format = Annotated[FigureFormat, Option("--format", help="The format of figures.")]
_Draws = Annotated[int, Option(min=2, metavar="N", help="Bootstrap replications.")]
_Refit = Annotated[bool, Option(help="Refit each bootstrap series of the model checks.")]


@dataclass(frozen=True, kw_only=True)
class Compare(Analysing):
    """Compare estimators on a series, by their fit and their forecasts.

    \b
    Every --estimator fits every --model; repeat either. The default is YW, CLS,
    CML and EMM ("-e all"), or CLS and CML with --covariate; "-e baselines" stands
    for naive and mean.
    Without --out, a figure and a table go to countfit-output. With it, you also
    get LaTeX tables, every forecast, the saved result and an HTML report.

    \b
    Examples:
      countfit compare --dataset strikes
      countfit compare --dataset van_deaths --model auto
      countfit compare visits.csv -m inar:1:negbin --aux-lags 3 --out results
      countfit compare visits.csv -e cml -m inar:2 -m ingarch:1:1 -e baselines
      countfit compare --dataset strikes --covariate output --horizon 3
    """

    figure_format: _Format = FigureFormat.PNG
    jobs: Jobs = None
    score: Annotated[
        str,
        _folds(
            min=None,
            metavar="NAME",
            help="Rank and test by rmse, mae, mase, log_score, rps, quadratic, spherical or "
            "dawid_sebastiani.",
        ),
    ] = "rmse"
    initial: Annotated[
        int | None,
        _folds(help="Counts before the first forecast. By default two thirds, or all but 200."),
    ] = None
    horizon: Annotated[int, _folds(help="Steps forecast from each origin.")] = 1
    step: Annotated[int, _folds(help="The distance between origins.")] = 1
    window: Annotated[int | None, _folds(help="Fit only this many of the latest counts.")] = None
    refit_every: Annotated[int, _folds(help="Estimate at every N-th origin only.")] = 1
    n_boot: _Draws = 999
    refit: _Refit = True


@dataclass(frozen=True, kw_only=True)
class Rank(Writing, Reading):
    """Rank models of many families on one series, by their fit and their forecasts.

    \b
    Each is fitted by CML. The table goes to countfit-output, or to --out, as
    LaTeX, Markdown and CSV. With --trials, the models are those of bounded counts.

    \b
    Examples:
      countfit rank --dataset strikes
      countfit rank visits.csv --model mine.py:Sticky --by rps
      countfit rank beds.csv --trials 20
    """

    models: Annotated[
        list[str] | None,
        Option("--model", "-m", metavar="SPEC", help="A further model, as for compare."),
    ] = None
    only: Annotated[bool, Option("--only", help="Rank the named models alone.")] = False
    by: Annotated[
        str, Option(metavar="NAME", help="bic_common, aic_common, or a score such as rps.")
    ] = "bic_common"
    period: Annotated[
        int | None, Option(min=2, metavar="N", help="Add a periodic INAR with N seasons.")
    ] = None
    initial: Annotated[
        int | None,
        _folds(help="Counts before the first forecast. By default two thirds, or all but 200."),
    ] = None
    horizon: Annotated[int, _folds(help="Steps forecast from each origin.")] = 1
    refit_every: Annotated[int, _folds(help="Estimate at every N-th origin only.")] = 10
    jobs: Jobs = None
    seed: Seed = 0


@dataclass(frozen=True, kw_only=True)
class Fit(Analysing):
    """Estimate one model, with standard errors and information criteria.

    The default estimator is CML.

    \b
    Examples:
      countfit fit --dataset strikes --model inar:1:negbin
      countfit fit visits.csv --model inma:1 --estimator emm --aux-lags 3 --json
      countfit fit visits.xlsx --column Visits -x Temperature --se bootstrap
    """

    se: Annotated[
        str,
        Option(
            metavar="METHOD",
            help="Standard errors: auto, hessian, profile, sandwich, subsampling, bootstrap or "
            "posterior.",
        ),
    ] = "auto"
    n_boot: _Draws = 1000


@dataclass(frozen=True, kw_only=True)
class Diagnose(Analysing):
    """Check whether a fitted model describes the series.

    The default estimator is CML. With --out, the residuals are also drawn.

    \b
    Examples:
      countfit diagnose --dataset strikes
      countfit diagnose visits.csv --model inar:1:negbin --lags 12 --out checks
    """

    figure_format: _Format = FigureFormat.PNG
    lags: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Lags to check. By default a fifth of the length, to 20."),
    ] = None
    n_boot: _Draws = 999
    refit: _Refit = True


@dataclass(frozen=True, kw_only=True)
class Forecast(Analysing):
    """Forecast the next counts, with intervals.

    \b
    The default estimator is CML. With --out, the forecast is also drawn. Future
    covariates are the file's last rows, whose counts you leave empty.

    \b
    Examples:
      countfit forecast --dataset van_deaths --model auto
      countfit forecast --dataset strikes --model inar:1:negbin --horizon 6
      countfit forecast visits.csv --covariate Temperature --level 0.9 --json
      countfit forecast --dataset strikes --covariate output --holdout 12
      countfit forecast --dataset van_deaths --season 12 --trend --total
    """

    figure_format: _Format = FigureFormat.PNG
    horizon: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Steps. By default the rows without counts, or else 12."),
    ] = None
    holdout: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Forecast the last N counts from those before them."),
    ] = None
    total: Annotated[bool, Option("--total", help="Also forecast the sum over the steps.")] = False
    parameter_uncertainty: Annotated[
        bool, Option("--parameter-uncertainty", help="Allow for error in the estimates.")
    ] = False
    jobs: Jobs = None


@dataclass(frozen=True, kw_only=True)
class Simulate(Writing, Reading, Estimating):
    """Draw series from a model, as CSV.

    Give the parameters, or moments, or a series to estimate them from.

    \b
    Examples:
      countfit simulate -m inar:1 -p alpha1=0.5 -p lam=2 --n-obs 200 --seed 1
      countfit simulate -m inar:1:negbin --mean 4 --acf1 0.5 --dispersion 2
      countfit simulate --dataset strikes -x output --paths 10 --out like.csv
    """

    out: Annotated[
        str | None, Option("--out", "-o", metavar="FILE", help="Write the CSV to this file.")
    ] = None
    params: Annotated[
        list[str] | None,
        Option("--param", "-p", metavar="NAME=X", help="A parameter. Repeat for each."),
    ] = None
    n_obs: Annotated[
        int | None,
        Option("--n-obs", "-n", min=1, metavar="N", help="By default the series' length, or 100."),
    ] = None
    paths: Annotated[int, Option(min=1, metavar="N", help="Series, a column each.")] = 1
    seed: Annotated[
        int | None, Option(min=0, metavar="N", help="By default a new one, which is shown.")
    ] = None
    mean: Annotated[float | None, _moment(help="The stationary mean.")] = None
    acf1: Annotated[float | None, _moment(help="The autocorrelation at lag 1.")] = None
    dispersion: Annotated[float | None, _moment(help="The variance over the mean.")] = None


@dataclass(frozen=True, kw_only=True)
class Reproduce(Writing):
    """Repeat a published study, and set its numbers beside the paper's.

    Without --out, tables and figures go to countfit-output/NAME.

    \b
    Examples:
      countfit reproduce martin2012 --reps 200 --jobs -1
      countfit reproduce weiss2019 --data series --out weiss
    """

    name: Annotated[
        str | None, Argument(metavar="NAME", help="The study. Leave it out to list them.")
    ] = None
    reps: Annotated[
        int | None, Option(min=2, metavar="N", help="Replications of each simulation.")
    ] = None
    data: Annotated[
        str | None, Option(metavar="DIR", help="The folder that holds the paper's series.")
    ] = None
    tables: Annotated[
        list[str] | None,
        Option("--table", metavar="NAME", help="Only this table of the paper. Repeat for more."),
    ] = None
    checkpoint: Annotated[
        str | None, Option(metavar="DIR", help="Keep finished work here, and resume from it.")
    ] = None
    jobs: Jobs = None
    seed: Seed = 0
