"""The groups of options that several commands share. Nothing heavy may be imported here."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

from typer import Argument, BadParameter, Option

_data = partial(Option, rich_help_panel="Data")
_file = partial(Option, rich_help_panel="Reading the file (only needed if it is ambiguous)")
_tuning = partial(Option, rich_help_panel="Estimator settings")


def _check_level(level: float) -> float:
    if not 0 < level < 1:
        raise BadParameter(f"{level:g} is not between 0 and 1; for 90% give 0.9.")
    return level


Seed = Annotated[int, Option(min=0, metavar="N", help="Seeds every random draw.")]
Level = Annotated[
    float, Option(metavar="P", callback=_check_level, help="The level of intervals and checks.")
]
Jobs = Annotated[
    int | None,
    Option("--jobs", "-j", metavar="N", help="Processes; -1 for all cores. Changes no result."),
]


@dataclass(frozen=True, kw_only=True)
class Exposing:
    """Options that name both columns to read and settings of the models."""

    exposure: Annotated[
        str | None,
        _data(metavar="NAME", help="A column, such as a population, that scales the mean."),
    ] = None
    trials: Annotated[
        str | None,
        _data(metavar="N|NAME", help="The largest possible count, or the column that holds it."),
    ] = None
    zero_covariates: Annotated[
        list[str] | None,
        _data(
            "--zero-covariate",
            metavar="NAME",
            help="A covariate that also acts on the chance of an extra zero. Repeat for more.",
        ),
    ] = None

    @property
    def trials_setting(self) -> int | str | None:
        return int(self.trials) if self.trials and self.trials.isdecimal() else self.trials

    @property
    def scaling_column(self) -> str | None:
        """The column that has no coefficient."""
        if self.exposure and self.trials:
            raise ValueError("Give --exposure or --trials, not both.")
        return self.trials if isinstance(self.trials_setting, str) else self.exposure


@dataclass(frozen=True, kw_only=True)
class Estimating(Exposing):
    """Which models to fit, and how."""

    models: Annotated[
        list[str] | None,
        Option(
            "--model",
            "-m",
            metavar="SPEC",
            help="auto, to let the counts decide; or inar:1 (the default), inar:1:negbin, "
            "inar:1,6,12, inar:1:negbin-thinning, inma:1, inarma:1:1:bell, latent:1, nginar, "
            "threshold, periodic:12, binomial-ar:20, ingarch:1:1:negbin:log, inarch:1:zip, "
            "aci:1:1, glarma:0:1, hmm:2, iid:negbin or gaussian:1:1. "
            "Your own is FILE.py:Class, and with a law of your own, inar:1:FILE.py:Class.",
        ),
    ] = None
    estimators: Annotated[
        list[str] | None,
        Option(
            "--estimator",
            "-e",
            metavar="NAME",
            help="yw, cls, cml, emm, qml, wls, whittle, mdpde, bayes or bias_corrected:cls, with "
            "any settings as in qml:family=poisson; all (the first four) or every (those that can "
            "fit the model); a baseline: naive, mean, seasonal:12, lagged:2; or FILE.py:Class.",
        ),
    ] = None
    aux_lags: Annotated[
        int | None, _tuning(min=1, metavar="N", help="EMM: the auxiliary autoregression's order.")
    ] = None
    use_variance: Annotated[
        bool | None,
        _tuning(
            "--variance/--no-variance",
            help="EMM: also match the variance's score. By default if the law needs it.",
        ),
    ] = None
    n_sim: Annotated[
        int | None,
        _tuning(
            min=1,
            metavar="H",
            help="EMM: replace exact moments by those of a path H times the series' length.",
        ),
    ] = None
    unconstrained: Annotated[
        bool,
        _tuning("--unconstrained", help="YW, CLS: report estimates outside the parameter space."),
    ] = False


@dataclass(frozen=True, kw_only=True)
class Reading(Exposing):
    """Where the counts come from."""

    file: Annotated[
        str | None,
        Argument(metavar="FILE", help="Text, a workbook, Parquet or zip; - is standard input."),
    ] = None
    dataset: Annotated[
        str | None,
        _data(
            metavar="NAME",
            help="A bundled series instead: strikes, discoveries, van_deaths or cycling_deaths.",
        ),
    ] = None
    column: Annotated[
        str | None, _data(metavar="NAME", help="The column of counts, by name or number from 1.")
    ] = None
    all_columns: Annotated[bool, _data("--all-columns", help="Take every series.")] = False
    group: Annotated[
        list[str] | None,
        _data(metavar="NAME", help="A column that names the series. Repeat for more."),
    ] = None
    select: Annotated[str | None, _data(metavar="NAME", help="Take this one series.")] = None
    count_events: Annotated[
        str | None, _data(metavar="UNIT", help="Count the rows by hour, day, week, month or year.")
    ] = None
    absent: Annotated[
        str | None,
        _data(metavar="WORD", help="Blanks and absent dates: gap, zero or zero-after-first."),
    ] = None
    missing: Annotated[
        list[str] | None,
        _data(metavar="MARK", help="A mark for a gap, such as '<5'. Repeat for more."),
    ] = None
    cumulative: Annotated[
        bool | None,
        _data("--cumulative/--no-cumulative", help="Whether the numbers are running totals."),
    ] = None
    covariates: Annotated[
        list[str] | None,
        _data("--covariate", "-x", metavar="NAME", help="A column of covariates. Repeat for more."),
    ] = None
    season: Annotated[
        float | None,
        _data(min=2, metavar="N", help="Add a seasonal wave of N steps, such as 12, 7 or 52.18."),
    ] = None
    harmonics: Annotated[
        int | None, _data(min=1, metavar="N", help="Waves in --season; 1 by default.")
    ] = None
    trend: Annotated[bool, _data("--trend", help="Add a linear trend.")] = False
    date_column: Annotated[
        str | None, _file(metavar="NAME", help="The dates; parts as in year,week; or none.")
    ] = None
    sheet: Annotated[str | None, _file(metavar="NAME", help="A sheet, or a file in a zip.")] = None
    encoding: Annotated[str | None, _file(metavar="NAME", help="Such as cp1250.")] = None
    separator: Annotated[
        str | None, _file(metavar="CHAR", help="A character, tab, space or none.")
    ] = None
    decimal: Annotated[str | None, _file(metavar="CHAR", help="A point or a comma.")] = None
    dayfirst: Annotated[
        bool | None, _file("--dayfirst/--monthfirst", help="How to read 01/02/2024.")
    ] = None
    yearfirst: Annotated[bool, _file("--yearfirst", help="24-01-31 starts with its year.")] = False
    header: Annotated[
        bool | None, _file("--header/--no-header", help="Whether the first row holds names.")
    ] = None

    @property
    def has_covariates(self) -> bool:
        return bool(self.covariates or self.scaling_column or self.season or self.trend)


@dataclass(frozen=True, kw_only=True)
class Writing:
    """Where the results go."""

    out: Annotated[
        str | None, Option("--out", "-o", metavar="DIR", help="The folder to write files to.")
    ] = None
    overwrite: Annotated[bool, Option("--overwrite", help="Replace existing files.")] = False
    json: Annotated[bool, Option("--json", help="Print JSON, and nothing else.")] = False


@dataclass(frozen=True, kw_only=True)
class Analysing(Writing, Reading, Estimating):
    """What every command that fits a series takes."""

    level: Level = 0.95
    seed: Seed = 0
