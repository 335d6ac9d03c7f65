"""From words such as ``inar:1:negbin`` and ``cml`` to models and estimators."""

import inspect
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from difflib import get_close_matches
from functools import partial
from itertools import product, takewhile
from typing import Any, NamedTuple

from ..estimators import (
    CountEstimator,
    LaggedRegressor,
    MeanForecast,
    Naive,
    SeasonalNaive,
)
from ..forecasters import AutoCount
from ..models import (
    IID,
    INAR,
    INARMA,
    INGARCH,
    INMA,
    LAW_NAMES,
    ConditionalLaw,
    GaussianARMA,
    Innovation,
    LatentINARMA,
    Model,
    Thinning,
)
from ._options import Estimating
from ._own_code import build, is_code, load_class, names_code, parts_of, setting_in


class _Family(NamedTuple):
    build: Callable[..., Model]
    orders: tuple[str, ...]
    words: dict[str, str]  # each word that may follow the orders, and the argument that it sets
    example: str


_INNOVATIONS = dict.fromkeys(LAW_NAMES, "innovation")
_UNLINKED: dict[str, str] = dict.fromkeys(("poisson", "negbin"), "distribution")
_UNLINKED |= dict.fromkeys(("marginal", "data"), "start")
_LINKED: dict[str, str] = _UNLINKED | dict.fromkeys(("identity", "log", "softplus"), "link")
_FAMILIES = {
    "inar": _Family(INAR, ("p",), _INNOVATIONS, "inar:1:negbin"),
    "inma": _Family(INMA, ("q",), _INNOVATIONS, "inma:1"),
    "inarma": _Family(INARMA, ("p", "q"), _INNOVATIONS, "inarma:1:1:bell"),
    "latent": _Family(LatentINARMA, ("p",), _INNOVATIONS, "latent:1"),
    "ingarch": _Family(INGARCH, ("p", "q"), _LINKED, "ingarch:1:1:negbin:log"),
    "inarch": _Family(partial(INGARCH, q=0), ("p",), _LINKED, "inarch:1"),
    "aci": _Family(partial(INGARCH, allow_negative=True), ("p", "q"), _UNLINKED, "aci:1:1"),
    "iid": _Family(IID, (), _INNOVATIONS, "iid:negbin"),
    "gaussian": _Family(GaussianARMA, ("p", "q"), {}, "gaussian:1:1"),
}
_LAW_ARGUMENTS = {Innovation: "innovation", Thinning: "thinning", ConditionalLaw: "distribution"}
_ESTIMATORS = CountEstimator.by_command_name()
_BASELINES = {
    "naive": Naive,
    "mean": MeanForecast,
    "seasonal": SeasonalNaive,
    "lagged": LaggedRegressor,
}
_DEFAULT = "inar:1"
_EVERY = "every"
_GROUPS = {"all": ["yw", "cls", "cml", "emm"], "baselines": ["naive", "mean"]}


def choose(word: str, choices: Collection[str], what: str) -> str:
    """The choice that `word` spells, in any case and with hyphens for underscores."""
    plain = word.strip().lower().replace("-", "_")
    if plain in choices:
        return plain
    guess = "".join(f" Did you mean {close}?" for close in get_close_matches(plain, choices, 1))
    raise ValueError(f"{word!r} is not {what}.{guess} Choose from {', '.join(choices)}.")


def parse_model(spec: str) -> Model:
    try:
        name, *parts = parts_of(spec)
        model = _own_model(name, parts) if is_code(name) else _build_model(name, parts)
        model.label  # noqa: B018 (checks the orders)
    except ValueError as error:
        raise ValueError(f"--model {spec}: {error}") from None
    return model


def _own_model(reference: str, settings: list[str]) -> Model:
    if not issubclass(load_class(reference), Model):
        raise ValueError(
            "That class is no model; subclass MarkovModel or RecursiveModel. A law follows the "
            f"model that it is for, as in inar:1:{reference}."
        )
    return build(reference, settings)


def _own_laws(name: str, parts: list[str]) -> tuple[dict[str, Any], list[str]]:
    """The laws that are named as code, by their arguments; and the parts that are left."""
    laws, left, parts = {}, [], list(parts)
    while parts:
        if not is_code(part := parts.pop(0)):
            left.append(part)
            continue
        settings = list(takewhile(lambda each: "=" in each, parts))
        del parts[: len(settings)]
        taken = inspect.signature(_FAMILIES[name].build).parameters
        kinds = {kind: key for kind, key in _LAW_ARGUMENTS.items() if key in taken}
        argument = next((kinds[kind] for kind in kinds if issubclass(load_class(part), kind)), None)
        if argument is None or argument in laws:
            wanted = " and ".join(f"one {kind.__name__}" for kind in kinds) or "no law"
            raise ValueError(f"{name} takes {wanted}, so it has no use for {part}.")
        laws[argument] = build(part, settings)
    return laws, left


def _build_model(name: str, parts: list[str]) -> Model:
    name = choose(name, [*_FAMILIES, "auto"], "a model")
    if name == "auto":
        raise ValueError("auto stands alone, and needs counts to choose a model by.")
    family, (laws, parts) = _FAMILIES[name], _own_laws(name, parts)
    orders = [part for part in parts if not part.strip()[:1].isalpha()]
    if orders and len(orders) != len(family.orders):
        wanted = ("no order", "one order", "two orders")[len(family.orders)]
        raise ValueError(f"{name} takes {wanted}, as in {family.example}.")
    settings: dict[str, Any] = dict(zip(family.orders, map(_parse_order, orders), strict=False))
    settings |= laws
    for part in parts:
        if part in orders:
            continue
        if not family.words:
            raise ValueError(f"{name} takes only orders, as in {family.example}.")
        word = choose("negbin" if part.lower() == "nb" else part, family.words, f"known to {name}")
        argument = family.words[word]
        if argument in settings:
            raise ValueError(f"Give one {argument}, not both {settings[argument]} and {word}.")
        settings[argument] = word
    return family.build(**settings)


def spec_of(label: str) -> str:
    """The words for the model with this label: ``inar:1:negbin`` for NB INAR(1)."""
    listed = re.findall(r"\[[0-9,]+\]|[0-9]+", label.rpartition("(")[2] if "(" in label else "")
    orders = [order.replace("[", "").replace("]", ",") for order in listed]
    for name, family in _FAMILIES.items():
        arguments = dict.fromkeys(family.words.values())
        choices = [["", *(w for w in family.words if family.words[w] == a)] for a in arguments]
        for words in product(*choices):
            spec = ":".join([name, *orders[: len(family.orders)], *filter(None, words)])
            with suppress(ValueError):
                if parse_model(spec).label == label:
                    return spec
    raise ValueError(
        f"{label!r} is not a model that the command knows. If it is your own, name it again with "
        "--model: code is never loaded from a result file."
    )


def _parse_order(text: str) -> int | tuple[int, ...]:
    if not re.fullmatch(r"[0-9]{1,9}(,[0-9]{1,9})*,?", text.replace(", ", ",").strip()):
        raise ValueError(f"{text!r} is neither an order such as 2 nor lags such as 1,6,12.")
    return tuple(map(int, text.strip(" ,").split(","))) if "," in text else int(text)


def is_auto(spec: str) -> bool:
    return spec.strip().lower() == "auto"


def model_for(spec: str, options: Estimating) -> Model:
    model = parse_model(spec)
    if options.exposure:
        if "exposure" not in model.get_params():
            takes = "setting `exposure`" if getattr(model, "takes_covariates", 0) else "covariates"
            raise ValueError(f"{model.label} takes no {takes}, and so no --exposure.")
        model.set_params(exposure=options.exposure)
    return model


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
    specs = [_DEFAULT if is_auto(spec) else spec for spec in options.models or [_DEFAULT]]
    models = [model_for(spec, options) for spec in specs if kinds]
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
    columns += filter(None, [getattr(model, "exposure", None)])
    others = sorted(_ESTIMATORS, key=lambda name: _ESTIMATORS[name].look or 0)
    built = [
        _estimator(name, model, settings) for name in dict.fromkeys([*_GROUPS["all"], *others])
    ]
    return [each for each in built if each.can_fit(columns)] or built[:1]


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
    if not any(map(is_auto, options.models or [])):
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
        return LaggedRegressor(lags=_parse_order(number or "1"))
    if name not in _BASELINES or number:
        raise ValueError(f"--estimator {name} takes nothing after it; orders belong to --model.")
    return _BASELINES[name]()
