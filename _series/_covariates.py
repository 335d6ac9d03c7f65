"""Covariates as a table of numbers, from arrays and from frames of any library.

A categorical column becomes an indicator for each level but the base, named as in
``day[Tue vs Mon]``. Those names are all that later rows need in order to be coded alike.
"""

import re
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._common.arrays import Floats
from ._conversion import as_array, as_floats

_INDICATOR = re.compile(r"(.*?)\[(.*) vs (.*)\]", re.DOTALL)
_MAX_LEVELS = 400


def read_covariates(X: Any) -> tuple[Floats | None, tuple[str, ...], Any]:
    """The covariates (None if there are no columns), their names, and their time index."""
    if X is None:
        return None, (), None
    X, index = as_pandas(X)
    columns = []
    for name, column in _columns(X):
        levels = _levels(column, name)
        if levels is None:
            columns.append((name, _numbers(column, name)))
            continue
        # A single level gives a constant column, which estimators refuse by name.
        base, others = levels[0], levels[1:] or levels
        labels = _labels(column)
        columns += [(f"{name}[{level} vs {base}]", _indicator(labels, level)) for level in others]
    names = _distinct([name for name, _ in columns])
    return _table([values for _, values in columns]), names, index


def matching_covariates(X: Any, names: tuple[str, ...], argument: str) -> Floats | None:
    """The covariates `names` from X: by name if it has names, else by position."""
    X = None if X is None else as_pandas(X)[0]
    given = {} if X is None else dict(_columns(X))
    sources = source_columns(names)
    if names and not given:
        raise ValueError(f"The model needs the covariates {', '.join(sources)}: pass {argument}.")
    if are_anonymous(sources) or not has_named_columns(X):
        given = _by_position(list(given.values()), names, sources, argument)
    if absent := [name for name in names if not given.keys() & {name, source_column(name)}]:
        raise ValueError(f"{argument} lacks the covariate(s) {', '.join(source_columns(absent))}.")
    coded = {
        source: _known_labels(given[source], source, names)
        for source in source_columns([name for name in names if name not in given])
    }
    return _table(
        [
            _numbers(given[name], name)
            if name in given
            else _indicator(coded[source_column(name)], _parts(name)[1])
            for name in names
        ]
    )


def as_pandas(X: Any) -> tuple[Any, Any]:
    """X as a pandas frame if it is any library's frame or series, and its time index if any.

    Frames that have no index take their one column of dates, if there is one, for it.
    """
    if isinstance(X, pd.Series):
        X = X.to_frame("x0" if X.name is None else X.name)
    if isinstance(X, pd.DataFrame):
        return X, X.index
    if not is_foreign_frame(X):
        return X, None
    import narwhals.stable.v2 as nw

    native: Any = nw.from_native(X, allow_series=True)
    if isinstance(native, nw.Series):
        native = native.alias(native.name or "x0").to_frame()
    elif isinstance(native, nw.LazyFrame):
        native = native.collect()
    columns, dates = {}, []
    for name, dtype in native.schema.items():
        column = native[name]
        if dtype in (nw.Date, nw.Datetime):
            dates.append(name)
            columns[name] = pd.DatetimeIndex(column.to_list())
        elif dtype in (nw.Categorical, nw.Enum):
            # Only an Enum declares the order of its levels.
            order = list(dtype.categories) if isinstance(dtype, nw.Enum) else None
            columns[name] = pd.Categorical(column.to_list(), order)
        else:
            columns[name] = column.to_numpy()
    frame = pd.DataFrame(columns)
    if len(dates) != 1:
        return frame, None
    frame = frame.set_index(dates[0])
    return frame, frame.index


def is_foreign_frame(data: Any) -> bool:
    """Whether it is a frame or a series of Polars or Arrow; neither is imported to find out."""
    kinds = (("polars", ("DataFrame", "LazyFrame", "Series")), ("pyarrow", ("Table",)))
    return any(
        isinstance(data, getattr(sys.modules[module], kind))
        for module, names in kinds
        if sys.modules.get(module) is not None
        for kind in names
    )


def has_named_columns(X: Any) -> bool:
    if isinstance(X, pd.DataFrame):
        return not pd.api.types.is_integer_dtype(X.columns.dtype)
    return is_foreign_frame(X)


def are_anonymous(names: Sequence[str]) -> bool:
    """Whether these are the names that the columns of an array get."""
    return tuple(names) == tuple(f"x{column}" for column in range(len(names)))


def source_column(name: str) -> str:
    """The column of X that a covariate comes from: itself, unless it is an indicator."""
    return _parts(name)[0]


def source_columns(names: Sequence[str]) -> tuple[str, ...]:
    """The columns of X that these covariates come from, each once."""
    return tuple(dict.fromkeys(map(source_column, names)))


def _parts(name: str) -> tuple[str, ...]:
    """The column, and for an indicator also its level and the base level."""
    match = _INDICATOR.fullmatch(name)
    return match.groups() if match else (name,)


def _by_position(
    columns: list[Any], names: tuple[str, ...], sources: tuple[str, ...], argument: str
) -> dict[str, Any]:
    """Names for unnamed columns, which hold either the indicators or the levels themselves."""
    if len(columns) == len(names) and all(
        source_column(name) == name or _could_indicate(column)
        for name, column in zip(names, columns, strict=True)
    ):
        for name, column in zip(names, columns, strict=True):
            _check_one_reading(name, column, names, argument)
        return dict(zip(names, columns, strict=True))
    if len(columns) != len(sources):
        raise ValueError(
            f"{argument} has {len(columns)} features, but the model is expecting {len(sources)} "
            "features as input: one column for each covariate."
        )
    return dict(zip(sources, columns, strict=True))


def _check_one_reading(name: str, column: Any, names: tuple[str, ...], argument: str) -> None:
    """With the levels 1 and 2, a column of ones could be the base or the other level."""
    source, *levels = _parts(name)
    if len(source_columns(names)) < len(names) or levels in ([], ["1", "0"]):
        return
    if (found := set(_labels(column)) - {None}) and found <= set(levels):
        raise ValueError(
            f"{argument} has no column names, so its values could be levels of {source!r} or the "
            f"indicator {name!r}. Pass a DataFrame with the column {source!r}."
        )


def check_levels_are_seen(table: Floats, names: Sequence[str]) -> None:
    """Refuse a level that occurs in none of these rows, which are those that have a count."""
    for source in source_columns([name for name in names if source_column(name) != name]):
        own = [i for i, name in enumerate(names) if name != source == source_column(name)]
        parts, indicators = [_parts(names[i]) for i in own], table[:, own]
        seen = {parts[0][2]: (indicators.sum(axis=1) < 1).any()}
        seen |= {part[1]: column.any() for part, column in zip(parts, indicators.T, strict=True)}
        if unseen := [level for level, found in seen.items() if not found]:
            raise ValueError(
                f"The level {unseen[0]!r} of the covariate {source!r} occurs only where the count "
                "is missing or the exposure is 0, so its effect cannot be estimated. Recode it as "
                "the level most like it."
            )


def _could_indicate(column: Any) -> bool:
    """Indicators lie between 0 and 1 where they were interpolated across a gap."""
    return column.dtype.kind in "iubf" and not ((column < 0) | (column > 1)).any()


def _columns(X: Any) -> list[tuple[str, Any]]:
    if isinstance(X, pd.DataFrame):
        columns = [column for _, column in X.items()]
    else:
        table = as_array(X, "X")
        if table.ndim not in (1, 2):
            raise ValueError(f"X must have a row for each count, but has shape {table.shape}.")
        columns = [table] if table.ndim == 1 else list(table.T)
    names = map(str, X.columns) if has_named_columns(X) else (f"x{i}" for i in range(len(columns)))
    return list(zip(_distinct(list(names)), columns, strict=True))


def _distinct(names: list[str]) -> tuple[str, ...]:
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"X has more than one column named {repeated!r}.")
    return tuple(names)


def _table(columns: list[Floats]) -> Floats | None:
    return np.ascontiguousarray(np.column_stack(columns)) if columns else None


def _numbers(column: Any, name: str) -> Floats:
    return as_floats(as_array(column, "X"), f"The covariate {name!r}")


def _levels(column: Any, name: str) -> list[str] | None:
    """The levels that occur in a frame's categorical or text column, the base first."""
    if not isinstance(column, pd.Series):
        return None
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = list(column.cat.remove_unused_categories().cat.categories)
    elif column.dtype.kind in "iubfcmM":
        return None
    else:
        values = column.dropna().to_numpy(dtype=object)
        if not (len(values) and all(isinstance(value, str) for value in values)):
            return None
        if np.mean(pd.notna(pd.to_numeric(values, errors="coerce"))) > 0.5:
            raise ValueError(
                f"The covariate {name!r} has numbers as text, such as {values[0]!r}. Convert it "
                'with pd.to_numeric for a slope, or with astype("category") for a term by level.'
            )
        levels = sorted(set(values))
    if not levels:
        raise ValueError(f"The covariate {name!r} has no values.")
    if len(levels) > min(_MAX_LEVELS, max(len(column) // 2, 2)):
        raise ValueError(
            f"The covariate {name!r} has {len(levels):,} levels in {len(column):,} rows, too many "
            f"to estimate a term for each (one is {levels[0]!r}). Merge levels, or drop the "
            "column; dates belong in the index."
        )
    return [_label(level) for level in levels]


def _label(level: Any) -> str:
    # A missing value turns a column of whole numbers into floats, which are the same levels.
    whole = isinstance(level, float) and level.is_integer()
    return str(int(level) if whole else level).replace(" vs ", " vs. ")


def _labels(column: Any) -> np.ndarray:
    """Each row's level as text; None where it is missing."""
    codes, levels = pd.factorize(column)
    return np.array([*map(_label, levels), None], dtype=object)[codes]


def _indicator(labels: np.ndarray, level: str) -> Floats:
    return np.where(pd.isna(labels), np.nan, labels == level)


def _known_labels(column: Any, source: str, names: tuple[str, ...]) -> np.ndarray:
    labels = _labels(column)
    pairs = [parts[:0:-1] for parts in map(_parts, names) if parts[0] == source]
    known = dict.fromkeys(level for pair in pairs for level in pair)
    for label in pd.unique(labels):
        if label is not None and label not in known:
            raise ValueError(
                f"The covariate {source!r} has the level {label!r}, which the model has no term "
                f"for; it was fitted on {', '.join(known)}. Fit it to counts that include that "
                "level, or recode the level as one of those."
            )
    return labels
