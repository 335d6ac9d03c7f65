"""How a paper is described: its parts, the series they need, and what running one gives."""

import warnings
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._common.exceptions import CriterionCaution, PointsToResult
from ..comparisons import MonteCarloResult, monte_carlo
from ..datasets import read_counts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Drawings = Mapping[str, Callable[[], "Figure"]]


@dataclass(frozen=True)
class PublishedSeries:
    """A series that is not distributed with the package, with the paper's length and mean."""

    file: str
    source: str
    n_obs: int
    mean: float

    def read(self, folder: Path) -> pd.Series:
        y = read_counts(folder / self.file)
        if len(y) != self.n_obs or y.isna().any() or abs(y.mean() - self.mean) > 1e-3:
            raise ValueError(
                f"{folder / self.file} is not the paper's series: it has {y.count()} counts with "
                f"mean {y.mean():.3f}, and should have {self.n_obs} with mean {self.mean:.3f} and "
                f"no gaps. {self.source}"
            )
        return y

    @property
    def directions(self) -> str:
        return f"Needs {self.file} in the folder given as --data (data=). {self.source}"


@dataclass(frozen=True)
class Findings:
    """Our cells of each table of a part. Figures are drawn only when they are asked for."""

    cells: Mapping[str, pd.DataFrame]
    figures: Drawings = field(default_factory=dict)
    n_failed: int = 0
    n_unconverged: int = 0

    @classmethod
    def of(
        cls,
        result: MonteCarloResult,
        cells: Mapping[str, pd.DataFrame],
        figures: Drawings | None = None,
    ) -> "Findings":
        failures = result.failures.drop_duplicates(["process", "n_obs", "replication", "name"])
        fits = result.table.drop_duplicates(["process", "n_obs", "estimator"])
        n_unconverged = int(fits["n_unconverged"].to_numpy().sum()) if len(fits) else 0
        return cls(cells, figures or {}, len(failures), n_unconverged)


@dataclass(frozen=True)
class Run:
    """The settings of one call of `reproduce`."""

    paper: str
    reps: int
    seed: int
    n_jobs: int | None
    checkpoint: Path | None
    series: Mapping[str, pd.Series]

    def seed_for(self, purpose: str) -> int:
        """Keyed by name, so that a table does not depend on which others are run."""
        key = zlib.crc32(f"{self.paper} {purpose}".encode())
        return int(np.random.SeedSequence(self.seed, spawn_key=[key]).generate_state(1)[0])

    def simulate(
        self, name: str, *design: Any, series_of: str | None = None, **options: Any
    ) -> MonteCarloResult:
        """`monte_carlo` of (processes, estimators, n_obs), with a checkpoint of its own.

        Simulations of the same processes and lengths see the same series if `series_of` agrees.
        """
        processes, estimators, n_obs = design
        folder = None if self.checkpoint is None else self.checkpoint / f"{self.paper}_{name}"
        seed = self.seed_for(series_of or name)
        with warnings.catch_warnings():
            # These point to tables that the user never sees; `reproduce` reports the counts.
            warnings.simplefilter("ignore", PointsToResult)
            # The papers' own criteria are repeated, whatever their faults.
            warnings.simplefilter("ignore", CriterionCaution)
            return monte_carlo(
                processes, estimators, n_obs, self.reps, seed, self.n_jobs, folder, **options
            )


@dataclass(frozen=True)
class Part:
    """Tables that come from one computation."""

    tables: tuple[str, ...]
    compute: Callable[[Run], Findings]
    series: PublishedSeries | None = None


@dataclass(frozen=True)
class Paper:
    citation: str
    reps: int
    parts: tuple[Part, ...]
    notes: tuple[str, ...]

    @property
    def tables(self) -> list[str]:
        return [table for part in self.parts for table in part.tables]
