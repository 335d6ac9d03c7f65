"""``--model auto`` where a command needs one model: the choice, and how to repeat it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from .._common.text import counted, in_words
from ..comparisons import choose_model
from ..estimators import TimeFeatures
from ._data import Data, load
from ._messages import step
from ._model_specs import is_auto, spec_of
from ._specs import build_model_estimator


@dataclass(frozen=True)
class Choice:
    """What ``--model auto`` stands for in this run: the options and data to go on with."""

    options: Any
    data: Data
    sentence: str = ""  # empty if the models were named
    facts: dict[str, Any] = field(default_factory=dict)

    @property
    def lines(self) -> list[str]:
        return [self.sentence] * bool(self.sentence)


def resolve_auto(
    options: Any,
    data: Data,
    build: Callable[[Any], list[Any]],
    rows: slice = slice(None),
) -> Choice:
    """`choose_model` on these rows. `build` makes the command's estimators from options."""
    if not any(map(is_auto, options.models or [])):
        return Choice(options, data)
    start, stop, _ = rows.indices(data.n_past)
    with step("Choosing a model.", "Naming one with --model is quicker."):
        try:
            choice = choose_model(
                data.counts.iloc[start:stop],
                data.rows(start, stop),
                exposure=options.exposure,
                trials=options.trials_setting,
                # Terms are covariates of every model in the run, so named ones are spared them.
                find_terms=data.time_features is None and all(map(is_auto, options.models)),
                estimators_for=lambda model: build(replace(options, models=[spec_of(model.label)])),
            )
        except ValueError as error:
            raise ValueError(
                f"--model auto: {error} 'countfit forecast --model auto' forecasts any series."
            ) from error
    label, terms = choice.model.label, _terms_of(choice.time_features)
    flags = " ".join([f"--model {(spec := spec_of(label))}", *terms])
    seen = (
        f"{choice.n_series} of the series"
        if data.is_wide
        else f"the {counted(choice.n_obs, 'count')}"
    )
    scope = seen if rows == slice(None) else f"{seen}{',' * data.is_wide} before the first forecast"
    added = f" with {in_words(list(terms.values()))}" if terms else ""
    sentence = f"--model auto chose {label}{added} ({flags}), by BIC on {scope}."
    if choice.best_model is not choice.model:
        sentence += f" {choice.best_model.label} ranks higher, but not every estimator can fit it."
    if choice.time_features is not None:
        data = replace(data, time_features=choice.time_features.fit(data.counts.index))
    models = [spec if is_auto(each) else each for each in options.models]
    facts = {"choice": {"model": label, "spec": spec, "flags": flags, "text": sentence}}
    return Choice(replace(options, models=models), data, sentence, facts)


def _terms_of(features: TimeFeatures | None) -> dict[str, str]:
    """The flags that ask for each term, with its name in a sentence."""
    terms = {}
    if features is not None and features.period:
        more = f" --harmonics {features.harmonics}" * (features.harmonics > 1)
        terms[f"--season {features.period:g}{more}"] = f"a season of {features.period:g}"
    if features is not None and features.trend:
        terms["--trend"] = "a trend"
    return terms


def choose_estimator(options: Any, purpose: str) -> tuple[Any, Choice]:
    """The one estimator of `fit` or `diagnose`, with the data. Faults of the flags come first."""

    def build(options: Any) -> list[Any]:
        return [build_model_estimator(options, options.seed, purpose)]

    build(options)
    choice = resolve_auto(options, load(options), build)
    return build(choice.options)[0], choice
