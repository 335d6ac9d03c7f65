"""The Python that repeats a report."""

import builtins
import re
import sys
import textwrap
from collections.abc import Iterable
from contextlib import suppress
from types import ModuleType
from typing import Any

import pandas as pd
from pandas.tseries.frequencies import to_offset

from ... import comparisons, datasets, diagnostics, estimators, models
from ..._common.source_code import as_code
from ..._common.time_zones import zone_name
from ...comparisons import Comparison

_PACKAGES = (comparisons, datasets, diagnostics, estimators, models)
_LIBRARIES = {
    "datetime": "import datetime",
    "np": "import numpy as np",
    "pd": "import pandas as pd",
    "scipy": "import scipy",
}
_STRING = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\"""")
_CALL = re.compile(r"(?<![\w.])(\w+)\(")
_WIDTH = 80


def data_code(y: Any, X: Any) -> str:
    """Code that spells out the counts and any covariates."""
    if X is None:
        return literal("y", y)
    labelled = isinstance(X, pd.DataFrame | pd.Series)
    if not isinstance(X, pd.DataFrame):
        X = pd.DataFrame(X) if getattr(X, "name", None) else pd.DataFrame(X).add_prefix("x")
    if labelled and X.index.isin(y.index).all():
        X = X.reindex(y.index)
    elif len(X) == len(y):
        X = X.set_axis(y.index)
    else:
        raise ValueError(f"X has {len(X)} rows, which do not match the {len(y)} counts compared.")
    return f"{literal('y', y)}\n{literal('X', X)}"


def comparison_code(result: Comparison, has_covariates: bool, score: str) -> list[str]:
    """Paragraphs that leave the comparison in ``result``."""
    listed = [f"    {name!r}: {text}," for name, text in result.estimators.items()]
    arguments = [
        "estimators, y, X" if has_covariates else "estimators, y",
        # Folds given as positions have no representation that could be run.
        f"cv={result.cv if result.cv.endswith(')') else 'your_folds()'}",
        f"refit_every={result.refit_every}",
        f"level={result.level!r}",
        f"random_state={result.random_state}",
    ]
    return [
        "\n".join(["estimators = {", *listed, "}"]),
        "\n".join(["result = compare(", *(f"    {each}," for each in arguments), ")"]),
        f"print(result)\nprint(result.ranking({score!r}))",
    ]


def literal(name: str, data: Any) -> str:
    if isinstance(data, pd.Index):
        return f"{name} = {_index(data)}"
    if isinstance(data, pd.Series):
        label = "" if data.name is None else f", name={as_code(data.name)}"
        return f"{name} = pd.Series([\n{_values(data, 4)}\n], {_index(data.index)}{label})"
    if not isinstance(data, pd.DataFrame):
        return f"{name} = {as_code(data.tolist() if hasattr(data, 'tolist') else data)}"
    columns = [f"    {as_code(key)}: {_column(column)}," for key, column in data.items()]
    return "\n".join([f"{name} = pd.DataFrame({{", *columns, f"}}, {_index(data.index)})"])


def _column(column: pd.Series) -> str:
    values = f"[\n{_values(column, 8)}\n    ]"
    if isinstance(column.dtype, pd.CategoricalDtype):
        return f"pd.Categorical({values}, {as_code(list(column.dtype.categories))})"
    return values


def _index(index: pd.Index) -> str:
    if isinstance(index, pd.RangeIndex):
        return f"pd.RangeIndex({index.start}, {index.stop}, {index.step})"
    if isinstance(index, pd.PeriodIndex):
        if index.equals(pd.period_range(index[0], periods=len(index))):
            return f"pd.period_range('{index[0]}', periods={len(index)}, freq={index.freqstr!r})"
        return f"pd.PeriodIndex([\n{_values(index.astype(str), 4)}\n], freq={index.freqstr!r})"
    if isinstance(index, pd.DatetimeIndex):
        zone = "" if index.tz is None else f", tz={zone_name(index)!r}"
        if index.freq is not None:
            first = as_code(index[0]) if zone else f"'{index[0]}'"
            return f"pd.date_range({first}, periods={len(index)}, freq={_frequency(index.freq)})"
        return f"pd.DatetimeIndex([\n{_values(index.astype(str), 4)}\n]{zone})"
    return f"pd.Index([\n{_values(index, 4)}\n])"


def _frequency(step: Any) -> str:
    """The short name of a step, unless that leaves something out, such as its holidays."""
    with suppress(ValueError):
        if to_offset(step.freqstr) == step:
            return repr(step.freqstr)
    return as_code(step)


def _values(values: Iterable[Any], indent: int) -> str:
    # Lines may break between values only, so the spaces within them are hidden from the wrapper.
    words = (
        "None" if pd.isna(v) else as_code(v).removesuffix(".0").replace(" ", "\0") for v in values
    )
    lines = textwrap.fill(
        ", ".join(words), _WIDTH - indent, break_on_hyphens=False, break_long_words=False
    )
    return textwrap.indent(lines.replace("\0", " "), " " * indent)


def script(paragraphs: list[str]) -> str:
    """The paragraphs under the imports that they need."""
    body = "\n\n".join(paragraphs)
    code = _STRING.sub("''", body)
    called = set(_CALL.findall(code)) - set(dir(builtins))
    imports = [line for alias, line in _LIBRARIES.items() if re.search(rf"\b{alias}\.", code)]
    imports += [""] * bool(imports)
    for package in (*_PACKAGES, *_scikit_learn_modules()):
        if names := sorted(called.intersection(package.__all__)):
            imports.append(f"from {package.__name__} import {', '.join(names)}")
            called -= set(names)
    if called:
        imports.append(f"\n# Import or define these yourself: {', '.join(sorted(called))}")
    return "\n".join([*imports, "", body, ""])


def _scikit_learn_modules() -> list[ModuleType]:
    """Those in use, which are the ones that a comparison can have taken its parts from."""
    names = sorted(name for name in sys.modules if re.fullmatch(r"sklearn\.[a-z]\w*", name))
    return [sys.modules[name] for name in names if hasattr(sys.modules[name], "__all__")]
