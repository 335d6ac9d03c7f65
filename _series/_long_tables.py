"""Long tables, with a row for each series and time: which columns name the series."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common.arrays import Integers
from .._common.exceptions import LimitError
from .._common.limits import MAX_CELLS
from ._date_spellings import read_moment
from ._headings import is_series_key, names_counts, names_series, time_role
from ._time_labels import as_time_labels
from ._timeline import Timeline


class Candidate(NamedTuple):
    """A column that may name the series, with a code from 0 for each of its distinct values."""

    heading: str
    codes: Integers
    is_numeric: bool


def _packed(columns: Sequence[Integers]) -> Integers:
    """One number for each row, equal where all the codes are."""
    keys, size = np.zeros(len(columns[0]), dtype=np.int64), 1
    for column in columns:
        n_codes = int(column.max()) + 1
        if size * n_codes >= 2**63:
            keys, size = pd.factorize(keys)[0], len(keys)
        keys, size = keys * n_codes + column, size * n_codes
    return keys


def _n_distinct(keys: Any) -> int:
    if keys.max() < 4 * len(keys):
        is_used = np.zeros(int(keys.max()) + 1, dtype=bool)
        is_used[keys] = True
        return int(np.count_nonzero(is_used))
    ordered = np.sort(keys)  # several times quicker than hashing, where most are distinct
    return 1 + int(np.count_nonzero(ordered[1:] != ordered[:-1]))


def combined(columns: Sequence[Integers]) -> Integers:
    """A code for each distinct combination of codes, in order of first appearance."""
    return pd.factorize(_packed(columns))[0]


def n_repeats(columns: Sequence[Integers]) -> int:
    """The number of rows whose codes have all come together before."""
    return len(columns[0]) - _n_distinct(_packed(columns))


def first_rows(codes: Integers) -> Integers:
    """Where each code first appears, for codes that are numbered in that order."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def find_identifiers(times: Integers, candidates: Sequence[Candidate]) -> list[int]:
    """The positions of the candidates that tell apart the rows of one time.

    Columns are dropped one by one, those least like a name first. One stays if it separates more
    rows than it makes new series, which a count or a remark does not.
    """
    if len(candidates) == 1:
        codes = candidates[0].codes
        return [0] * bool(n_repeats([times]) - n_repeats([times, codes]) > codes.max())
    # Sums of random words stand for combinations of values, so that dropping is a subtraction.
    rng = np.random.default_rng(0)

    def words(codes: Integers) -> Any:
        return rng.integers(0, 2**64, int(codes.max()) + 1, dtype=np.uint64)[codes]

    def sizes(key: Any) -> tuple[int, int]:
        return _n_distinct(key + when), _n_distinct(key)

    when = words(times)
    keys = {at: words(each.codes) for at, each in enumerate(candidates) if each.codes.any()}

    def likeness(at: int) -> tuple[bool, float, bool, int]:
        heading, _, is_numeric = candidates[at]
        n_rows, n_series = sizes(keys[at])
        return not is_numeric or names_series(heading), n_rows / n_series, not is_numeric, -at

    key = sum(keys.values(), np.zeros(len(times), dtype=np.uint64))
    (n_rows, n_series), kept = sizes(key), []
    for at in sorted(keys, key=likeness):
        rows_without, series_without = sizes(key - keys[at])
        if n_rows - rows_without > n_series - series_without:
            kept.append(at)
        else:
            key, n_rows, n_series = key - keys[at], rows_without, series_without
    # Of two ways to tell the same series apart, words make the better names.
    worded = [at for at in keys if not candidates[at].is_numeric]
    if worded and any(candidates[at].is_numeric for at in kept):
        named = [worded[at] for at in find_identifiers(times, [candidates[at] for at in worded])]
        if named and sizes(sum(keys[at] for at in named)) == (n_rows, n_series):
            return named
    return sorted(kept)


def follow_one_another(times: Integers, codes: Integers) -> bool:
    """Whether each of a few values has one stretch of these times, which never repeat."""
    n_values = int(codes.max()) + 1
    if not 1 < n_values <= len(codes) / 3:
        return False
    return bool(np.count_nonzero(np.diff(codes[np.argsort(times)])) < n_values)


def is_long(data: Any) -> bool:
    """Whether a frame, or a Series with a MultiIndex, has a row for each series and time."""
    try:
        frame = _flat(data)
        return frame is not None and bool(_layout(frame, None, None, None)[0])
    except ValueError:
        return False


def to_wide(data: Any, *, group: Any = None, time: Any = None, column: Any = None) -> pd.DataFrame:
    """A long frame with a column for each series, on one regular index, NaN where it has no row.

    `group` (one name or a list), `time` and `column` are found where only one choice is possible.
    """
    frame = _flat(data)
    if frame is None:
        raise TypeError(f"A long table must be a data frame, got {type(data).__name__}.")
    groups, labels, others = _layout(frame, group, time, column)
    if not groups:
        raise ValueError("No column of the frame tells its series apart; name it with group=.")
    counts = frame[_count_column(frame, others) if column is None else column]
    for name in groups:
        if frame[name].hasnans and len(groups) == 1:
            raise ValueError(f"{name!r} is missing at position {frame[name].isna().argmax()}.")
    series = combined([_codes(frame[name]) for name in groups])
    keys = frame[groups].iloc[first_rows(series)].itertuples(index=False)
    names = [k[0] if len(k) == 1 else ", ".join(str(x) for x in k if pd.notna(x)) for k in keys]
    if labels.hasnans:
        Timeline.check_unique(labels)
    rows, distinct = labels.factorize()
    timeline = Timeline.of(distinct.rename(labels.name))
    positions = timeline.positions(distinct)[rows]
    length = int(positions.max()) + 1
    if (repeated := pd.Index(series * length + positions).duplicated()).any():
        at = int(repeated.argmax())
        raise ValueError(f"The series {names[series[at]]!r} has two rows for {labels[at]}.")
    if length * len(names) > MAX_CELLS:
        raise LimitError(f"{len(names):,} series of {length:,} steps are too many for one frame.")
    if not pd.api.types.is_numeric_dtype(counts):
        raise ValueError(f"The column {counts.name!r} must hold numbers, not {counts.dtype}.")
    table = np.full((length, len(names)), np.nan)
    table[positions, series] = counts.to_numpy(dtype=float, na_value=np.nan)
    columns = pd.Index(names, name=groups[0] if len(groups) == 1 else None)
    return pd.DataFrame(table, timeline.labels(length), columns)


def _codes(values: Any) -> Integers:
    return pd.factorize(values, use_na_sentinel=False)[0]


def _flat(data: Any) -> pd.DataFrame | None:
    """A pandas frame, with an index that is more than row numbers among its columns."""
    if isinstance(data, pd.Series):
        data = data.to_frame("count" if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame):
        import narwhals

        native = narwhals.from_native(data, eager_only=True, pass_through=True)
        if not isinstance(native, narwhals.DataFrame):
            return None
        return pd.DataFrame({name: native[name].to_numpy() for name in native.columns})
    if data.columns.has_duplicates or data.columns.nlevels > 1 or data.empty:
        raise ValueError("A long frame needs rows, and one name for each column.")
    is_numbering = data.index.names == [None] and pd.api.types.is_integer_dtype(data.index)
    # A copy is in few blocks, where a frame built column by column makes reset_index warn.
    return data.copy().reset_index(drop=is_numbering or data.index.name in data.columns)


def _layout(
    frame: pd.DataFrame, group: Any, time: Any, column: Any
) -> tuple[list[Any], Any, list[Any]]:
    """The columns that name the series, the time of each row, and the remaining columns."""
    groups = [] if group is None else list(group) if isinstance(group, list | tuple) else [group]
    for name in (*groups, time, column):
        if name is not None and name not in frame.columns:
            raise ValueError(
                f"The frame has no column {name!r}; it has {list(frame.columns)[:10]}."
            )
    others = [name for name in frame.columns if name not in groups and name != column]
    times = _time_columns(frame, others) if time is None else [time]
    index = frame.set_index(times).index
    if (labels := as_time_labels(index)) is None:
        raise ValueError(f"The column {times[0]!r} holds no dates, periods or whole numbers.")
    others = [name for name in others if name not in times and not time_role(str(name))]
    if not groups and "unique_id" in others:
        groups = ["unique_id"]
    elif not groups and labels.has_duplicates:
        names = [name for name in others if _may_name_series(frame[name])]
        candidates = [
            Candidate(str(name), _codes(frame[name]), frame[name].dtype.kind in "iufb")
            for name in names
        ]
        groups = [names[at] for at in find_identifiers(labels.factorize()[0], candidates)]
        groups = groups if column is not None or len(groups) < len(others) else []
    elif not groups:
        ranks = labels.factorize(sort=True)[0]
        keys = [n for n in others if is_series_key(str(n)) and frame[n].dtype.kind not in "iufb"]
        groups = [name for name in keys if follow_one_another(ranks, _codes(frame[name]))][:1]
    return groups, labels, [name for name in others if name not in groups]


def _may_name_series(values: Any) -> bool:
    if values.dtype.kind == "f" and (values % 1 > 0).any():
        return False
    return not (values.dtype.kind in "iuf" and names_counts(str(values.name)))


def _time_columns(frame: pd.DataFrame, names: list[Any]) -> list[Any]:
    if "ds" in names:
        return ["ds"]
    roles = {time_role(str(name)): name for name in reversed(names)}
    dated = [name for name in names if _holds_dates(frame[name])]
    dated = [name for name in dated if time_role(str(name)) == "date"] or dated
    if len(dated) > 1:
        raise ValueError(f"Several columns hold dates: {dated}. Choose one with time=.")
    if dated:
        return dated
    if "year" in roles:
        choices = (("month", "day"), ("week",), ("month",), ("quarter",), ())
        return [roles[r] for r in ("year", *next(c for c in choices if set(c) <= set(roles)))]
    for role in ("date", "step", "week", "month", "day"):
        if role in roles:
            return [roles[role]]
    if "level_1" in names:  # the inner level of a MultiIndex without names
        return ["level_1"]
    raise ValueError("No column of the frame holds dates; name it with time=.")


def _holds_dates(values: Any) -> bool:
    if values.dtype.kind in "iufb":
        return False
    try:
        labels = as_time_labels(pd.Index(values.drop_duplicates().iloc[:1000]))
    except ValueError:  # Reading them all will name the fault.
        return read_moment(str(values.iloc[0])) is not None
    return isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)


def _count_column(frame: pd.DataFrame, names: list[Any]) -> Any:
    numeric = [name for name in names if pd.api.types.is_numeric_dtype(frame[name])]
    whole = [name for name in numeric if not (frame[name].astype(float).to_numpy() % 1 > 0).any()]
    found = [name for name in names if name in ("y", "count")] or whole or numeric
    if len(found) != 1:
        raise ValueError(f"Which column holds the counts, of {found or names}? Give column=.")
    return found[0]
