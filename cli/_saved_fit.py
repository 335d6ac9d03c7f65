"""A fitted model in the files that ``countfit fit --out`` writes."""

import csv
import json
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from .._common.files import as_path
from .._common.source_code import as_code
from ..models import Model, Process
from ._model_specs import parse_model, spec_of

_SET_BY_FLAGS = ("exposure", "trials", "zero_covariates")
_TABLE_FORMATS = (".csv", ".md", ".tex")
_TABLE_STARTS = ("estimator,", "**Estimates of ", "\\begin{table}")
_CAPTION = re.compile(r"\*\*Estimates of (.+)\*\*")


@dataclass(frozen=True)
class SavedFit:
    """What follows `source` is None where the files do not hold it."""

    process: Process
    spec: str
    source: str
    n_obs: int | None
    covariates: pd.DataFrame | None = None
    largest_count: int | None = None


def fit_record(fit: Any, source: str) -> dict[str, Any]:
    """What a study needs of a fit, beyond the facts that the command prints."""
    series, covariates = fit.fitted_series_, None
    if series.covariates is not None:
        covariates = dict(zip(series.covariate_names, series.covariates.T, strict=True))
    return {
        "source": source,
        "settings": _settings_of(fit.model_),
        **{setting: getattr(fit.model_, setting, None) for setting in _SET_BY_FLAGS},
        # Unlike unconstrained estimates, these are always inside the parameter space.
        "process": fit.process_.params,
        "covariates": covariates,
        "largest_count": int(series.counts.max()),
    }


def _settings_of(model: Model) -> str:
    """Without a recursion's start, which a fit may have chosen for itself."""
    return re.sub(r",\s*start='\w+'", "", as_code(model))


def is_saved_fit(name: str) -> bool:
    """Whether the path is a fit, and not a series."""
    path = as_path(name)
    if path.is_dir():
        return True
    if not path.is_file():
        return False
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        start = file.read(4096)
    if path.suffix.lower() == ".json":
        return start.lstrip().startswith("{")
    return path.suffix.lower() in _TABLE_FORMATS and start.startswith(_TABLE_STARTS)


def read_fit(name: str, own_spec: str | None = None) -> SavedFit:
    """The fit in a folder, or in any one of its files. `own_spec` names a model that needs code."""
    path = as_path(name)
    if not path.exists():
        raise FileNotFoundError(f"There is no file or folder {name}.")
    if path.is_dir():
        path = _only_fit(path)
    if path.suffix.lower() in _TABLE_FORMATS and path.with_suffix(".json").is_file():
        path = path.with_suffix(".json")
    try:
        read = _from_tables if path.suffix.lower() in _TABLE_FORMATS else _from_json
        return read(path, own_spec)
    except (ValueError, LookupError, TypeError, AttributeError, csv.Error) as error:
        reason = f"It lacks {error}." if isinstance(error, KeyError) else str(error)
        raise ValueError(
            f"{path} cannot be read as a fit, such as 'countfit fit --out' writes. {reason}"
        ) from error


def _only_fit(folder: Path) -> Path:
    found = {path.stem: path for end in ("csv", "json") for path in folder.glob(f"fit*.{end}")}
    if "fit" in found or len(found) == 1:
        return found.get("fit") or found.popitem()[1]
    if found:
        raise ValueError(
            f"{folder} holds {len(found)} fits; name one, such as {found[min(found)]}."
        )
    raise FileNotFoundError(f"{folder} holds no fit. Write one with 'countfit fit --out'.")


def _from_json(path: Path, own_spec: str | None) -> SavedFit:
    facts = json.loads(path.read_text("utf-8-sig"))
    if "results" in facts:
        raise ValueError("It holds many series; fit one of them, with --out.")
    spec, model = _model_named(facts["model"], own_spec)
    given = (name for name in _SET_BY_FLAGS if facts.get(name) and name in model.get_params())
    model.set_params(**{name: facts[name] for name in given})
    if own_spec and facts["settings"] != _settings_of(model):
        raise ValueError(f"It is of {facts['settings']}, but --model names {_settings_of(model)}.")
    columns = list(facts["covariates"]) if facts.get("covariates") else None
    process = model.process(columns, **facts.get("process", facts["params"]))
    covariates = pd.DataFrame(facts["covariates"], dtype=float) if facts.get("covariates") else None
    return SavedFit(
        process,
        spec,
        facts.get("source") or f"the counts behind {path.name}",
        int(facts["n_obs"]),
        covariates,
        facts.get("largest_count"),
    )


def _from_tables(path: Path, own_spec: str | None) -> SavedFit:
    """The numbers are in the CSV file, and the model's name in the caption of its Markdown twin."""
    numbers, captioned = path.with_suffix(".csv"), path.with_suffix(".md")
    for needed in (numbers, captioned):
        if not needed.is_file():
            raise ValueError(f"It needs {needed.name} beside it.")
    if not (caption := _CAPTION.match(captioned.read_text("utf-8-sig"))):
        raise ValueError(f"{captioned.name} names no model.")
    with numbers.open(encoding="utf-8-sig", newline="") as file:
        (row,) = csv.DictReader(file)
    params = {name: float(value) for name, value in row.items() if f"{name}_se" in row}
    spec, model = _model_named(caption[1].replace("\\", ""), own_spec)
    process = model.process(**params)
    return SavedFit(process, spec, f"the counts behind {numbers.name}", _length(row, len(params)))


def _model_named(label: str, own_spec: str | None) -> tuple[str, Model]:
    model = parse_model(spec := own_spec or spec_of(label))
    if model.label != label:
        raise ValueError(f"It is of {label}, but --model names {model.label}.")
    return spec, model


def _length(row: dict[str, str], n_params: int) -> int | None:
    """The tables do not give n, but BIC less AIC is k (log n - 2)."""
    if not (row.get("aic_adj") and row.get("bic_adj")):
        return None
    excess = float(row["bic_adj"]) - float(row["aic_adj"])
    # Probabilities that sum to one have one free parameter fewer.
    for n_free in range(n_params, max(n_params - 2, 0), -1):
        length = math.exp(excess / n_free + 2)
        if math.isfinite(length) and math.isclose(length, round(length), rel_tol=1e-8):
            return round(length)
    return None
