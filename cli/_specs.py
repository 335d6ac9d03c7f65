"""From words such as ``cml`` and ``mdpde:tuning=0.5`` to estimators."""

import inspect
from typing import Any

from ..estimators import (
    CountEstimator,
    LaggedRegressor,
    MeanForecast,
    Naive,
    SeasonalNaive,
)
from ..forecasters import AutoCount
from ..models import (
    Model,
)
from ._model_specs import choose, is_auto, models_for, parse_order
from ._options import Estimating
from ._own_code import build, is_code, load_class, names_code, parts_of, setting_in

_ESTIMATORS = CountEstimator.by_command_name()
_BASELINES = {
    "naive": Naive,
    "mean": MeanForecast,
    "seasonal": SeasonalNaive,
    "lagged": LaggedRegressor,
}
_DEFAULT, _DEFAULT_BOUNDED = "inar:1", "inarch:1:binomial"
_EVERY = "every"
_GROUPS = {"all": ["yw", "cls", "cml", "emm"], "baselines": ["naive", "mean"]}


def build_estimators(options: Estimating, *default: str) -> list[Any]:
    """Every estimator on every model, and then the baselines, without repeats."""
    words = [
        word.strip() if names_code(word) else word.strip().lower()
        for word in options.estimators or default
    ]
    words = [member for word in words for member in _GROUPS.get(word, [word])]
    named = [word for word in words if _kind_of(_names_in(word)[0])]
    baselines = [_baseline(word) for word in words if word not in (*named, _EVERY)]
    offered = [*named, *_ESTIMATORS] if _EVERY in words else named
    kinds = [kind for word in offered for name in _names_in(word) if (kind := _kind_of(name))]
    if options.models and not kinds:
        raise ValueError("A baseline fits no --model. Add an --estimator such as cml.")
    settings = _settings(options, kinds)
    # Until the counts are read, the default stands in for the model that will be chosen.
    default_model = _DEFAULT if options.trials is None else _DEFAULT_BOUNDED
    specs = [default_model if is_auto(spec) else spec for spec in options.models or ["auto"]]
    models = models_for(specs, options) if kinds else []
    fitters = []
    for model in models:
        fitters += _every(model, settings, options) if _EVERY in words else []
        fitters += [_estimator(word, model, settings) for word in named]
    return list({repr(each): each for each in [*fitters, *baselines]}.values())


def _names_in(word: str) -> list[str]:
    names = [part for part in parts_of(word) if is_code(part) or "=" not in part]
    return [name if is_code(name) else name.replace("-", "_") for name in names] or [word]


def _kind_of(name: str) -> Any:
    """The class behind a name, if it is an estimator of a model."""
    kind = load_class(name) if is_code(name) else _ESTIMATORS.get(name)
    return kind if kind and issubclass(kind, CountEstimator) else None


def _estimator(word: str, model: Model, settings: dict[str, Any]) -> CountEstimator:
    """From ``qml``, ``mdpde:tuning=0.5`` or ``bias_corrected:cml:method=jackknife``."""
    name, *inner = _names_in(word)
    kind: Any = _kind_of(name) or _ESTIMATORS[choose(name, _ESTIMATORS, "an estimator of a model")]
    first, *arguments = inspect.signature(kind).parameters
    own = _accepted(kind, settings)
    for key, value in (setting_in(p) for p in parts_of(word) if "=" in p and not is_code(p)):
        own[key if key in arguments else choose(key, arguments, f"a setting of {name}")] = value
    if first == "model" and inner:
        raise ValueError(
            f"--estimator {name} takes nothing after it but settings of the form name=value; "
            "orders belong to --model."
        )
    return kind(
        model if first == "model" else _estimator(":".join(inner or ["cml"]), model, settings),
        **own,
    )


def _every(model: Model, settings: dict[str, Any], options: Estimating) -> list[CountEstimator]:
    """Those that can fit the model; if none can, one whose refusal will say why."""
    columns = ["covariate"] * getattr(options, "has_covariates", False)
    columns += filter(None, [getattr(model, "exposure", None), options.scaling_column])
    columns += getattr(model, "zero_covariates", None) or []
    others = sorted(_ESTIMATORS, key=lambda name: _ESTIMATORS[name].look or 0)
    built = [
        _estimator(name, model, settings) for name in dict.fromkeys([*_GROUPS["all"], *others])
    ]
    return [each for each in built if each.can_fit(list(dict.fromkeys(columns)))] or built[:1]


def build_estimator(options: Estimating, seed: int) -> Any:
    """The estimator of a command that fits just one."""
    estimator, *others = build_estimators(options, "cml")
    if others or len(set(map(is_auto, options.models or []))) > 1:
        raise ValueError("Give one --model and one --estimator; 'countfit compare' takes several.")
    if "random_state" in estimator.get_params():
        estimator.set_params(random_state=seed)
    return estimator


def build_forecaster(options: Estimating, seed: int) -> Any:
    estimator = build_estimator(options, seed)
    if options.trials or not any(map(is_auto, options.models or [])):
        return estimator
    if options.estimators:
        raise ValueError("--model auto fits its own pool of models here; leave --estimator out.")
    return AutoCount(random_state=seed, exposure=options.exposure)


def build_model_estimator(options: Estimating, seed: int, purpose: str) -> Any:
    estimator = build_estimator(options, seed)
    if not isinstance(estimator, CountEstimator):
        raise ValueError(f"A baseline has no model to {purpose}. Use {', '.join(_ESTIMATORS)}.")
    return estimator


def _settings(options: Estimating, kinds: list[Any]) -> dict[str, Any]:
    """The arguments that the tuning flags set; some estimator must take each."""
    flags = {
        "--aux-lags": {"aux_lags": options.aux_lags},
        "--variance": {"use_variance": options.use_variance},
        "--n-sim": {"n_sim": options.n_sim, "moments": "simulated"},
        "--unconstrained": {"constrain": False if options.unconstrained else None},
    }
    given = {flag: settings for flag, settings in flags.items() if None not in settings.values()}
    for flag, settings in given.items():
        if not any(_accepted(kind, settings) for kind in kinds):
            takers = [word for word, kind in _ESTIMATORS.items() if _accepted(kind, settings)]
            raise ValueError(f"{flag} is a setting of --estimator {' and '.join(takers)}.")
    return {name: value for settings in given.values() for name, value in settings.items()}


def _accepted(kind: type, settings: dict[str, Any]) -> dict[str, Any]:
    return {k: value for k, value in settings.items() if k in inspect.signature(kind).parameters}


def _baseline(word: str) -> Any:
    if is_code((parts := parts_of(word))[0]):
        if not all(hasattr(load_class(parts[0]), method) for method in ("fit", "predict")):
            raise ValueError(f"{parts[0]} is no CountEstimator, and lacks `fit` or `predict`.")
        return build(parts[0], parts[1:])
    name, _, number = word.partition(":")
    name = choose(name, [*_ESTIMATORS, *_BASELINES, *_GROUPS, _EVERY], "an estimator")
    if name == "seasonal":
        if not number.isdecimal():
            raise ValueError("--estimator seasonal needs its period, as in seasonal:12.")
        return SeasonalNaive(int(number))
    if name == "lagged":
        return LaggedRegressor(lags=parse_order(number or "1"))
    if name not in _BASELINES or number:
        raise ValueError(f"--estimator {name} takes nothing after it; orders belong to --model.")
    return _BASELINES[name]()
