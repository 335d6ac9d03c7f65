"""Readable, distinct names for the estimators of a comparison."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence, ValuesView
from typing import Any

from .wrappers import final_step, model_of


def named_estimators(estimators: Any, *, allow_empty: bool = False) -> dict[str, Any]:
    """A dict, a list or a single estimator as a dict with readable, distinct names."""
    if isinstance(estimators, Mapping):
        members = list(estimators.values())
    elif isinstance(estimators, Sequence | ValuesView | Iterator) and not isinstance(
        estimators, str
    ):
        members = list(estimators)
    else:
        members = [estimators]
    if not members and not allow_empty:
        raise ValueError("estimators is empty; give at least one, such as CML(INAR(1)).")
    for member in members:
        _check_estimator(member)
    names = text_keys(estimators, "estimators") if isinstance(estimators, Mapping) else None
    return dict(zip(names or _invent_names(members), members, strict=True))


def named_fits(fits: Any) -> dict[str, Any]:
    """The fitted estimators inside any pipelines and searches, by name."""
    named = {name: final_step(fit)[0] for name, fit in named_estimators(fits).items()}
    for name, fit in named.items():
        if not hasattr(fit, "params_"):
            raise ValueError(f"{name!r} has no estimates; call its fit method first.")
    return named


def text_keys(named: Mapping[Any, Any], what: str) -> list[str]:
    names = [str(key) for key in named]
    for name, times in Counter(names).items():
        if times > 1:
            raise ValueError(f"Two {what} are both named {name!r}; give them distinct names.")
    return names


def number_repeats(names: Sequence[str]) -> list[str]:
    """Tell equal names apart as ``name #1``, ``name #2``."""
    totals, seen = Counter(names), Counter[str]()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if totals[name] == 1 else f"{name} #{seen[name]}")
    return numbered


def _check_estimator(estimator: Any) -> None:
    if isinstance(estimator, type):
        name = estimator.__name__
        raise TypeError(f"Got the class {name}; pass an instance, such as {name}().")
    if not callable(getattr(estimator, "fit", None)):
        hint = " Wrap a model in an estimator: CML(model)." if hasattr(estimator, "process") else ""
        raise TypeError(f"{estimator!r} is not an estimator: it has no fit method.{hint}")


def _invent_names(estimators: list[Any]) -> list[str]:
    """Class names, with the model and then the settings added where they tell two apart."""
    names = [type(estimator).__name__ for estimator in estimators]
    labels = [_model_label(estimator) for estimator in estimators]
    if len(set(labels) - {""}) > 1:
        names = [f"{name} {label}".strip() for name, label in zip(names, labels, strict=True)]
    settings = [_settings(estimator) for estimator in estimators]
    detailed = []
    for name, own in zip(names, settings, strict=True):
        namesakes = [other for i, other in enumerate(settings) if names[i] == name]
        differing = [
            f"{key}={text}"
            for key, text in own.items()
            if any(other.get(key) != text for other in namesakes)
        ]
        detailed.append(f"{name} ({', '.join(differing)})" if differing else name)
    return number_repeats(detailed)


def _model_label(estimator: Any) -> str:
    return str(getattr(model_of(estimator), "label", ""))


def _settings(estimator: Any) -> dict[str, str]:
    params = estimator.get_params(deep=True) if hasattr(estimator, "get_params") else {}
    return {
        key.removeprefix("model__"): " ".join(repr(value).split())
        for key, value in params.items()
        if key != "model"
    }
