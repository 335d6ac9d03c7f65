"""A panel's skipped series and warnings, summed up in a few sentences."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

_MOST_NAMED = 5


def skipped_note(reasons: Mapping[Any, str], n_series: int) -> str:
    name, reason = next(iter(reasons.items()))
    return (
        f"Skipped {len(reasons):,} of {n_series:,} series ({_some(list(reasons))}). "
        f"In column {name!r}: {reason}"
    )


def warning_notes(heard: Iterable[tuple[Any, str, str]]) -> dict[str, str]:
    """A sentence for each category, from triples of a series, a category and a message."""
    by_category: dict[str, dict[Any, str]] = {}
    for name, category, message in heard:
        by_category.setdefault(category, {}).setdefault(name, message)
    return {
        category: f"{category} for {len(messages):,} series ({_some(list(messages))}). "
        f"The first: {next(iter(messages.values()))}"
        for category, messages in by_category.items()
    }


def _some(names: Sequence[Any]) -> str:
    return ", ".join([*map(str, names[:_MOST_NAMED]), *["..."] * (len(names) > _MOST_NAMED)])
