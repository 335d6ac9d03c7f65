"""The processes, lengths and covariates that ``countfit study`` is asked to simulate."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .._common.naming import named_estimators
from .._common.text import in_words
from .._series import read_covariates
from ..comparisons import AdditiveOutliers, process_grid
from ..models import Process, UnsupportedError
from ._auto_model import resolve_auto
from ._commands import Fit
from ._data import Data, load
from ._each import fitted_copy
from ._messages import tell
from ._model_specs import is_auto, models_for, spec_of
from ._own_code import names_code
from ._saved_fit import SavedFit, is_saved_fit, read_fit
from ._specs import build_estimator, build_estimators
from ._study_options import Study
from ._verdict import verdict_lines, verdict_on

_USUAL_LENGTHS = [50, 100, 250]
_ONE_MODEL = "Give one --model to simulate. To fit several to it, repeat --assume."

_UNLIKE = (
    "The fitted process settles at a mean of {mean:,.1f}, above the largest count, {largest:,.0f}, "
    "so the simulated series are unlike yours. If the counts rise, fit them with --trend."
)


@dataclass(frozen=True)
class Design:
    processes: dict[str, Process]
    spec: str  # of their model
    lengths: list[int]
    X: pd.DataFrame | None
    title: str
    notes: list[str]

    @property
    def process(self) -> Process:
        return next(iter(self.processes.values()))


def read_design(options: Study) -> Design:
    saved = options.fit
    if saved is None and options.file not in (None, "-") and is_saved_fit(options.file or ""):
        saved, options = options.file, replace(options, file=None)
    values = _values(options)
    own_spec = next(filter(names_code, options.models or ()), None)
    if saved is not None and (values or (options.models and options.models != [own_spec])):
        raise ValueError(
            "A saved fit names its own model and parameters, so give neither. To fit another "
            "model to the simulated series, use --assume."
        )
    data = load(options) if options.file or options.dataset else None
    if data is None and options.has_covariates:
        raise ValueError(
            "Covariates, --season and --trend need a series: give a FILE or --dataset."
        )
    if data is not None and data.is_wide:
        raise ValueError("A study takes one series; choose it with --column.")
    if saved is not None:
        design = _like(read_fit(saved, own_spec), data)
    elif data is not None and not values:
        fit, data = _fitted(options, data)
        design = _like(fit, data)
    else:
        design = _stated(options, values, data)
    lengths = [_whole(part) for text in options.n_obs or () for part in text.split(",")]
    return _with_lengths(design, list(dict.fromkeys(lengths)) or design.lengths, data)


def _fitted(options: Study, data: Data) -> tuple[SavedFit, Data]:
    """The model fitted by CML, and the data with any terms that ``--model auto`` added."""
    only_model = Fit(
        models=options.models,
        exposure=options.exposure,
        trials=options.trials,
        zero_covariates=options.zero_covariates,
    )

    def build(options: Fit) -> list[Any]:
        return [build_estimator(options, 0)]

    if len(options.models or ()) > 1:
        raise ValueError(_ONE_MODEL)
    choice = resolve_auto(only_model, data, build)
    for line in [*choice.lines, f"Fitting {data.title}."]:
        tell(line)
    fit = fitted_copy(build(choice.options)[0], choice.data.X, choice.data.y)
    for line in verdict_lines(verdict_on(fit), bool(choice.sentence)):
        warnings.warn(line, stacklevel=1)
    spec = next(filter(names_code, options.models or ()), None) or spec_of(fit.model_.label)
    return SavedFit(fit.process_, spec, data.title, fit.n_obs_), choice.data


def _like(fit: SavedFit, data: Data | None) -> Design:
    """Series like the one that was fitted."""
    label, source = fit.process.model.label, fit.source if data is None else data.title
    n_obs = fit.n_obs or (None if data is None else int(data.y.count()))
    notes = [f"The true process is the {label} that was fitted to {source}."]
    if data is not None and data.y.isna().any():
        notes.append("The simulated series have no gaps.")
    largest = fit.largest_count if data is None else data.y.max()
    if largest and not fit.process.covariate_names:
        with suppress(UnsupportedError):  # not every model has a stationary law
            if (mean := fit.process.mean()) > largest:
                notes.append(_UNLIKE.format(mean=mean, largest=largest))
                warnings.warn(notes[-1], stacklevel=1)
    lengths = [n_obs] if n_obs else _USUAL_LENGTHS
    return Design(
        {label: fit.process}, fit.spec, lengths, fit.covariates, f"Series like {source}", notes
    )


def _stated(options: Study, values: dict[str, list[float]], data: Data | None) -> Design:
    specs = options.models or ["inar:1"]
    if len(specs) > 1:
        raise ValueError(_ONE_MODEL)
    (model,) = models_for(specs[:1], options)
    if not values:
        raise ValueError(
            "Say what to simulate: parameters, as in -p alpha1=0.5 -p lam=2; or --mean and "
            "--acf1; or a FILE, either a series or what 'countfit fit --out' wrote."
        )
    processes = process_grid(model, **values)
    if len(processes) == 1:
        processes = {model.label: processes.popitem()[1]}
    lengths = _USUAL_LENGTHS if data is None else [data.n_past]
    return Design(processes, specs[0], lengths, None, model.label, [])


def _values(options: Study) -> dict[str, list[float]]:
    moments = [name for name in ("mean", "acf1", "dispersion") if getattr(options, name)]
    if moments and "mean" not in moments:
        raise ValueError("--acf1 and --dispersion also need --mean.")
    values = {}
    for pair in [
        *(f"{name}={getattr(options, name)}" for name in moments),
        *(options.params or ()),
    ]:
        name, _, text = (part.strip() for part in pair.rpartition("="))
        if name in values:
            raise ValueError(f"{name} is given twice. List its values, as in {name}=0.3,0.7.")
        try:
            values[name] = [float(part if name else "") for part in text.split(",")]
        except ValueError:
            raise ValueError(f"Give numbers, as in lam=2.5 or lam=1,4, not {pair!r}.") from None
    return values


def _whole(text: str) -> int:
    if not text.strip().isdecimal() or not int(text):
        raise ValueError(f"--n-obs takes lengths such as 100 or 50,100,250, not {text!r}.")
    return int(text)


def _with_lengths(design: Design, lengths: list[int], data: Data | None) -> Design:
    X, needed = design.X, design.process.covariate_names
    if data is not None and (rows := data.rows(0, max(lengths))) is not None:
        values, names, _ = read_covariates(rows)  # categories become the columns that a fit names
        X = pd.DataFrame(values, columns=pd.Index(names))
    if absent := [name for name in needed if X is None or name not in X]:
        raise ValueError(
            f"The process needs the values of {in_words(absent)}. Give the series too, as in "
            f"'countfit study DATA.csv -x {absent[0]}', and any saved fit with --fit."
        )
    if X is not None and len(X) < max(lengths):
        raise ValueError(f"--n-obs is {max(lengths)}, but there are covariates for {len(X)} rows.")
    notes = [*design.notes, *["Covariates keep their observed values."] * (X is not None)]
    return replace(design, lengths=lengths, X=X, notes=notes)


def read_estimators(options: Study, design: Design) -> dict[str, Any]:
    """Those asked for. Of the default ones, those that cannot fit the model are left out."""
    truth = design.process.model.get_params()
    names = [] if design.X is None else list(design.X.columns)
    specs = options.assumed or [design.spec]
    assumed = replace(options, models=specs, exposure=truth.get("exposure"), covariates=names)
    if not (options.assumed or names_code(design.spec)):
        trials, in_zeros = truth.get("trials"), truth.get("zero_covariates")
        assumed = replace(assumed, trials=trials and str(trials), zero_covariates=in_zeros)
    if any(map(is_auto, specs)):
        raise ValueError("--assume takes a model such as inar:1, not auto.")
    named = named_estimators(build_estimators(assumed, "all"))
    if not options.horizon and not all(hasattr(each, "can_fit") for each in named.values()):
        raise ValueError("A baseline has no parameters. Add --horizon to measure its forecasts.")
    able = {name: each for name, each in named.items() if options.estimators or each.can_fit(names)}
    if able and (unable := [name for name in named if name not in able]):
        tell(f"Leaving out {in_words(unable)}, which cannot fit the model.")
    return able or named  # if none can fit it, the study stops with the first one's reason


def read_outliers(text: str | None) -> AdditiveOutliers | None:
    if text is None:
        return None
    share, _, size = text.partition(":")
    try:
        return AdditiveOutliers(float(share), int(size))
    except ValueError:
        raise ValueError(
            "--outliers takes a share between 0 and 1 and a whole size, as in 0.03:15, not "
            f"{text!r}."
        ) from None
