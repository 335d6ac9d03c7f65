"""The conditions under which the calibration audit draws a process."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

BURN_IN = 300
MISSING_SHARE = 0.3
SEASON = 52


@dataclass(frozen=True)
class Condition:
    """The circumstances of a series. Its gaps come on top of its `n_obs` observed counts."""

    n_obs: int = 250
    gap_length: int = 0
    covariate: str | None = None  # "season" or "trend"; or "exposure" or "trials", with a season

    @property
    def length(self) -> int:
        return round(self.n_obs / (1 - MISSING_SHARE)) if self.gap_length else self.n_obs

    def column(self) -> np.ndarray:
        """The covariate from the start of the burn-in on."""
        time = np.arange(-BURN_IN, self.length)
        if self.covariate == "trend":
            return 2 * time.clip(0) / self.length - 1
        return np.cos(2 * np.pi * time / SEASON) * bool(self.covariate)

    def exposure(self) -> np.ndarray:
        time = np.arange(-BURN_IN, self.length)
        return np.exp(0.5 * np.sin(time / 20) * (self.covariate == "exposure"))

    def trials(self) -> tuple[np.ndarray, int | str]:
        """At each time, and as a bounded model's setting."""
        time, vary = np.arange(-BURN_IN, self.length), self.covariate == "trials"
        return np.rint(15 + 8 * np.sin(time / 20) * vary).astype(np.int64), "trials" if vary else 15

    def table(self) -> pd.DataFrame | None:
        columns = {"x": self.column()[BURN_IN:]}
        if self.covariate == "exposure":
            columns["population"] = self.exposure()[BURN_IN:]
        if self.covariate == "trials":
            columns["trials"] = self.trials()[0][BURN_IN:]
        return pd.DataFrame(columns) if self.covariate else None

    def missing(self, rng: Generator) -> np.ndarray:
        """The times of the gaps, never the first or the last."""
        run, n_missing = max(self.gap_length, 1), self.length - self.n_obs
        starts = rng.choice((self.length - 2) // run, -(-n_missing // run), replace=False)
        return (1 + run * starts[:, None] + np.arange(run)).ravel()[:n_missing]


CONDITIONS = {
    "no gaps": Condition(),
    "scattered gaps": Condition(gap_length=1),
    "runs of gaps": Condition(gap_length=10),
    "covariates": Condition(covariate="season"),
    "exposure": Condition(covariate="exposure"),
}


@dataclass(frozen=True)
class Design:
    """A process under a condition: the model to fit, its true parameters, and its simulator."""

    model: Any
    truth: dict[str, float]
    path: Callable[[Generator], np.ndarray]
    condition: Condition

    def draw(self, rng: Generator, n_series: int) -> np.ndarray:
        """Series in rows, each with -1 in gaps of its own."""
        counts = np.array([self.path(rng)[BURN_IN:] for _ in range(n_series)])
        for series in counts:
            series[self.condition.missing(rng)] = -1
        return counts


Builder = Callable[[Condition], Design]
