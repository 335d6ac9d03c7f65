"""The Python that repeats a report."""

import re
import textwrap
from collections.abc import Iterable
from typing import Any

import pandas as pd

from ... import comparisons, datasets, diagnostics, estimators, models
from ...comparisons import Comparison

_PACKAGES = (comparisons, datasets, diagnostics, estimators, models)
# Strings are matched too, so that a name with a parenthesis in it is not taken for a call.
_CALL = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|(?<![\w.])(\w+)\(""")
_BUILT_IN = {"", "print"}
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
    if isinstance(data, pd.Series):
        label = "" if data.name is None else f", name={str(data.name)!r}"
        return f"{name} = pd.Series([\n{_values(data, 4)}\n], {_index(data.index)}{label})"
    if not isinstance(data, pd.DataFrame):
        return f"{name} = {data.tolist() if hasattr(data, 'tolist') else data!r}"
    columns = [f"    {key!r}: [\n{_values(column, 8)}\n    ]," for key, column in data.items()]
    return "\n".join([f"{name} = pd.DataFrame({{", *columns, f"}}, {_index(data.index)})"])


def _index(index: pd.Index) -> str:
    if isinstance(index, pd.RangeIndex):
        return f"pd.RangeIndex({index.start}, {index.stop}, {index.step})"
    if isinstance(index, pd.PeriodIndex) and index.equals(
        pd.period_range(index[0], periods=len(index))
    ):
        return f"pd.period_range('{index[0]}', periods={len(index)}, freq={index.freqstr!r})"
    if isinstance(index, pd.DatetimeIndex) and index.freqstr and index.tz is None:
        return f"pd.date_range('{index[0]}', periods={len(index)}, freq={index.freqstr!r})"
    if isinstance(index, pd.PeriodIndex):
        return f"pd.PeriodIndex([\n{_values(index.astype(str), 4)}\n], freq={index.freqstr!r})"
    if isinstance(index, pd.DatetimeIndex):
        zone = "" if index.tz is None else f", tz={str(index.tz)!r}"
        return f"pd.DatetimeIndex([\n{_values(index.astype(str), 4)}\n]{zone})"
    return f"[\n{_values(index, 4)}\n]"


def _values(values: Iterable[Any], indent: int) -> str:
    # Lines may break between values only, so the spaces within them are hidden from the wrapper.
    words = (
        "None" if pd.isna(v) else repr(v).removesuffix(".0").replace(" ", "\0") for v in values
    )
    lines = textwrap.fill(
        ", ".join(words), _WIDTH - indent, break_on_hyphens=False, break_long_words=False
    )
    return textwrap.indent(lines.replace("\0", " "), " " * indent)


def script(paragraphs: list[str]) -> str:
    """The paragraphs under the imports that they need."""
    body = "\n\n".join(paragraphs)
    called = set(_CALL.findall(body)) - _BUILT_IN
    imports = ["import pandas as pd\n"] if " = pd." in body else []
    for package in _PACKAGES:
        if names := sorted(called.intersection(package.__all__)):
            imports.append(f"from {package.__name__} import {', '.join(names)}")
            called -= set(names)
    if called:
        imports.append(f"\n# Import or define these yourself: {', '.join(sorted(called))}")
    return "\n".join([*imports, "", body, ""])
