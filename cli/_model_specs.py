"""From words such as ``inar:1:negbin`` to models."""

import inspect
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from difflib import get_close_matches
from functools import partial
from itertools import product, takewhile
from typing import Any, NamedTuple

from ..models import (
    DISTRIBUTION_NAMES,
    GLARMA,
    IID,
    INAR,
    INARMA,
    INGARCH,
    INMA,
    LAW_NAMES,
    NGINAR,
    THINNING_NAMES,
    BinomialAR,
    ConditionalLaw,
    GaussianARMA,
    HiddenMarkov,
    Innovation,
    LatentINARMA,
    Model,
    PeriodicINAR,
    Thinning,
    ThresholdINAR,
)
from ._options import Exposing
from ._own_code import build, is_code, load_class, parts_of


class _Family(NamedTuple):
    build: Callable[..., Model]
    orders: tuple[str, ...]
    words: dict[str, str]  # each word that may follow the orders, and the argument that it sets
    example: str


_INNOVATIONS = dict.fromkeys(LAW_NAMES, "innovation")
_THINNED = _INNOVATIONS | {f"{name}_thinning": "thinning" for name in THINNING_NAMES}
_LAWS: dict[str, str] = dict.fromkeys(DISTRIBUTION_NAMES, "distribution")
_BOUNDED_LAWS: dict[str, str] = dict.fromkeys(("binomial", "beta_binomial"), "distribution")
_UNLINKED: dict[str, str] = _LAWS | dict.fromkeys(("marginal", "data"), "start")
_LINKED: dict[str, str] = _UNLINKED | dict.fromkeys(
    ("identity", "log", "softplus", "logit"), "link"
)
_FAMILIES = {
    "inar": _Family(INAR, ("p",), _THINNED, "inar:1:negbin"),
    "inma": _Family(INMA, ("q",), _INNOVATIONS, "inma:1"),
    "inarma": _Family(INARMA, ("p", "q"), _INNOVATIONS, "inarma:1:1:bell"),
    "latent": _Family(LatentINARMA, ("p",), _INNOVATIONS, "latent:1"),
    "ingarch": _Family(INGARCH, ("p", "q"), _LINKED, "ingarch:1:1:negbin:log"),
    "inarch": _Family(partial(INGARCH, q=0), ("p",), _LINKED, "inarch:1"),
    "aci": _Family(partial(INGARCH, allow_negative=True), ("p", "q"), _UNLINKED, "aci:1:1"),
    "iid": _Family(IID, (), _INNOVATIONS, "iid:negbin"),
    "gaussian": _Family(GaussianARMA, ("p", "q"), {}, "gaussian:1:1"),
    "nginar": _Family(NGINAR, (), {}, "nginar"),
    "threshold": _Family(ThresholdINAR, ("threshold",), _INNOVATIONS, "threshold:4"),
    "periodic": _Family(PeriodicINAR, ("period",), _INNOVATIONS, "periodic:12"),
    "binomial_ar": _Family(BinomialAR, ("trials",), _BOUNDED_LAWS, "binomial-ar:20"),
    "glarma": _Family(GLARMA, ("p", "q"), _LAWS, "glarma:0:1:negbin"),
    "hmm": _Family(HiddenMarkov, ("n_states",), _LAWS, "hmm:3"),
}
_LAW_ARGUMENTS = {Innovation: "innovation", Thinning: "thinning", ConditionalLaw: "distribution"}


def choose(word: str, choices: Collection[str], what: str) -> str:
    """The choice that `word` spells, in any case and with hyphens for underscores."""
    plain = word.strip().lower().replace("-", "_")
    if plain in choices:
        return plain
    guess = "".join(f" Did you mean {close}?" for close in get_close_matches(plain, choices, 1))
    raise ValueError(f"{word!r} is not {what}.{guess} Choose from {', '.join(choices)}.")


def parse_model(spec: str, trials: int | str | None = None) -> Model:
    try:
        name, *parts = parts_of(spec)
        model = _own_model(name, parts) if is_code(name) else _build_model(name, parts, trials)
        model.label  # noqa: B018 (checks the orders)
    except (ValueError, TypeError) as error:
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


def _build_model(name: str, parts: list[str], trials: int | str | None) -> Model:
    name = choose(name, [*_FAMILIES, "auto"], "a model")
    if name == "auto":
        raise ValueError("auto stands alone, and needs counts to choose a model by.")
    family, (laws, parts) = _FAMILIES[name], _own_laws(name, parts)
    orders = [part for part in parts if not part.strip()[:1].isalpha()]
    if orders and len(orders) != len(family.orders):
        wanted = ("no order", "one order", "two orders")[len(family.orders)]
        raise ValueError(f"{name} takes {wanted}, as in {family.example}.")
    settings: dict[str, Any] = dict(zip(family.orders, map(parse_order, orders), strict=False))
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
        settings[argument] = word.removesuffix("_thinning")
    law = settings.get("distribution")
    bounded = name == "binomial_ar" or law in _BOUNDED_LAWS or getattr(law, "bounded", False)
    if trials and bounded and settings.setdefault("trials", trials) != trials:
        raise ValueError(f"That has {settings['trials']} trials, but --trials is {trials}.")
    for argument in inspect.signature(family.build).parameters.values():
        if argument.default is argument.empty and argument.name not in settings:
            raise ValueError(f"{name} needs its {argument.name}, as in {family.example}.")
    return family.build(**settings)


def spec_of(label: str) -> str:
    """The words for the model with this label: ``inar:1:negbin`` for NB INAR(1)."""
    listed = re.findall(r"\[[0-9,]+\]|[0-9]+", label.rpartition("(")[2] if "(" in label else "")
    orders = [order.replace("[", "").replace("]", ",") for order in listed]
    for name, family in _FAMILIES.items():
        arguments = dict.fromkeys(family.words.values())
        choices = [["", *(w for w in family.words if family.words[w] == a)] for a in arguments]
        # A number may also follow the parenthesis, as in "threshold INAR(1) at 4".
        numbers = orders if {"p", "q", "n_states"} & {*family.orders} else orders[1:]
        for words in product(*choices):
            spec = ":".join([name, *numbers[: len(family.orders)], *filter(None, words)])
            with suppress(ValueError):
                if parse_model(spec).label == label:
                    return spec
    raise ValueError(
        f"{label!r} is not a model that the command knows. If it is your own, name it again with "
        "--model: code is never loaded from a result file."
    )


def parse_order(text: str) -> int | tuple[int, ...]:
    if not re.fullmatch(r"[0-9]{1,9}(,[0-9]{1,9})*,?", text.replace(", ", ",").strip()):
        raise ValueError(f"{text!r} is neither an order such as 2 nor lags such as 1,6,12.")
    return tuple(map(int, text.strip(" ,").split(","))) if "," in text else int(text)


def is_auto(spec: str) -> bool:
    return spec.strip().lower() == "auto"


def models_for(specs: list[str], options: Exposing) -> list[Model]:
    """With the settings that flags give them. Some model must have a use for each flag."""
    models = [_exposed(parse_model(spec, options.trials_setting), options) for spec in specs]
    unbounded = [model.label for model in models if getattr(model, "trials", None) is None]
    # A number can be left to some of the models, but a column would be a covariate of the others.
    if options.trials and unbounded and (options.scaling_column or len(unbounded) == len(models)):
        raise ValueError(
            f"{unbounded[0]} takes no --trials. Bounded models are binomial-ar, and ingarch or "
            "glarma with the law binomial or beta-binomial."
        )
    inflated = [m for m in models if isinstance(m, INGARCH) and m.distribution in ("zip", "zinb")]
    if options.zero_covariates and not inflated:
        raise ValueError(
            "--zero-covariate is for a model such as ingarch:1:1:zip or inarch:1:zinb."
        )
    for model in inflated:
        model.set_params(zero_covariates=options.zero_covariates)
    return models


def _exposed(model: Model, options: Exposing) -> Model:
    if not options.exposure:
        return model
    if "exposure" not in model.get_params():
        takes = "setting `exposure`" if getattr(model, "takes_covariates", 0) else "covariates"
        raise ValueError(f"{model.label} takes no {takes}, and so no --exposure.")
    return model.set_params(exposure=options.exposure)
