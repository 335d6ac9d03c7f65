"""Bundled count series, and a reader for users' own files."""

from ._bundled import (
    DATASETS,
    load_cycling_deaths,
    load_dataset,
    load_discoveries,
    load_strikes,
    load_van_deaths,
)
from ._read import read_counts

__all__ = [
    "DATASETS",
    "load_cycling_deaths",
    "load_dataset",
    "load_discoveries",
    "load_strikes",
    "load_van_deaths",
    "read_counts",
]
