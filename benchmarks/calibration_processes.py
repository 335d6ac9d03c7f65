"""The processes and conditions of the calibration audit.

The simulators share no code with the package, and burn in. The package's models appear only as
what is fitted.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from countfit.models import IID, INAR, INARMA, INGARCH, INMA, UnsupportedError

BURN_IN = 150
MISSING_SHARE = 0.3
RUN_LENGTH = 10
SEASON = 52


@dataclass(frozen=True)
class Condition:
    n_obs: int = 250  # observed counts; gaps come on top
    mean: float = 5.0
    strong: bool = False
    gaps: str | None = None
    covariate: str | None = None

    @property
    def length(self) -> int:
        return round(self.n_obs / (1 - MISSING_SHARE)) if self.gaps else self.n_obs

    def column(self) -> np.ndarray:
        """The covariate from the start of the burn-in on."""
        time = np.arange(-BURN_IN, self.length)
        if self.covariate == "trend":
            return 2 * time / self.length - 1
        return np.cos(2 * np.pi * time / SEASON) * bool(self.covariate)

    def exposure(self) -> np.ndarray:
        time = np.arange(-BURN_IN, self.length)
        return np.exp(0.5 * np.sin(time / 20) * (self.covariate == "exposure"))

    def table(self) -> pd.DataFrame | None:
        columns = {"x": self.column()[BURN_IN:]}
        if self.covariate == "exposure":
            columns["population"] = self.exposure()[BURN_IN:]
        return pd.DataFrame(columns) if self.covariate else None

    def missing(self, rng: np.random.Generator) -> np.ndarray:
        """The times of the gaps, never the first or the last."""
        run = RUN_LENGTH if self.gaps == "runs" else 1
        n_missing = self.length - self.n_obs
        starts = rng.choice((self.length - 2) // run, -(-n_missing // run), replace=False)
        return (1 + run * starts[:, None] + np.arange(run)).ravel()[:n_missing]


CONDITIONS = {
    "50 counts": Condition(50),
    "100 counts": Condition(100),
    "250 counts": Condition(),
    "1000 counts": Condition(1000),
    "scattered gaps": Condition(gaps="scattered"),
    "runs of gaps": Condition(gaps="runs"),
    "season": Condition(covariate="season"),
    "trend": Condition(covariate="trend"),
    "exposure": Condition(covariate="exposure"),
    "strong": Condition(strong=True),
    "strong with gaps": Condition(strong=True, gaps="scattered"),
    "mean 0.2": Condition(mean=0.2),
    "mean 2000": Condition(mean=2000),
}


@dataclass(frozen=True)
class Design:
    """A process under a condition: the model to fit, its true parameters, and its simulator."""

    model: Any
    truth: dict[str, float]
    paths: Callable[[np.random.Generator, int], np.ndarray]
    condition: Condition = field(default_factory=Condition)

    def draw(self, rng: np.random.Generator, n_series: int) -> np.ndarray:
        """Series in rows, with -1 in the gaps, which they share."""
        counts = self.paths(rng, n_series)[:, BURN_IN:].copy()
        counts[:, self.condition.missing(rng)] = -1
        return counts


def thinning(
    model: Any, condition: Condition, alphas: dict[int, float], beta: float = 0, **shape: float
) -> Design:
    """Arrivals are Poisson, or negative binomial given `nu`, or zero-inflated given `rho`."""
    level = condition.mean * (1 - sum(alphas.values())) / (1 + beta)
    means = level * np.exp(0.5 * condition.column()) * condition.exposure()
    nu, rho = shape.get("nu"), shape.get("rho", 0)

    def paths(rng: np.random.Generator, n_series: int) -> np.ndarray:
        size = (n_series, len(means))
        rates = rng.gamma(means / (nu - 1), nu - 1, size) if nu else means / (1 - rho)
        arrivals = rng.poisson(rates, size) * (rng.random(size) >= rho)
        y = arrivals.copy()
        y[:, 1:] += rng.binomial(arrivals[:, :-1], beta)
        y[:, : max(alphas, default=0)] = round(condition.mean)
        for t in range(max(alphas, default=len(means)), len(means)):
            y[:, t] += sum(rng.binomial(y[:, t - lag], alpha) for lag, alpha in alphas.items())
        return y

    truth = {f"alpha{lag}": alpha for lag, alpha in alphas.items()} | {"beta1": beta} | shape
    truth |= {"lam": level / (1 - rho), "intercept": np.log(level), "x": 0.5}
    return Design(_with_exposure(model, condition), truth, paths, condition)


def ingarch(model: Any, condition: Condition, alpha: float, beta: float, size: float = 0) -> Design:
    log, mean = model.link == "log", condition.mean
    omega = mean * (1 - alpha - beta)
    slope = 0.25 * (1 - alpha - beta) / 0.3 if log else 0.4 * min(omega, mean / 2)
    if log:
        omega = np.log(mean) * (1 - beta) - alpha * np.log1p(mean)
    elif model.link == "softplus":
        omega += np.log(-np.expm1(-mean))
    intercepts, exposure = omega + slope * condition.column(), condition.exposure()

    def paths(rng: np.random.Generator, n_series: int) -> np.ndarray:
        y = np.empty((n_series, len(intercepts)), np.int64)
        last, carried = np.full(n_series, mean), np.full(n_series, np.log(mean) if log else mean)
        for t, intercept in enumerate(intercepts):
            carried = intercept + alpha * (np.log1p(last) if log else last) + beta * carried
            carried = np.logaddexp(0, carried) if model.link == "softplus" else carried
            rate = exposure[t] * (np.exp(carried) if log else np.maximum(carried, 0))
            y[:, t] = rng.poisson(rng.gamma(size, rate / size) if size else rate)
            last = y[:, t] / exposure[t]
        return y

    truth = {"omega": omega, "alpha1": alpha, "beta1": beta, "x": slope, "size": size}
    return Design(_with_exposure(model, condition), truth, paths, condition)


def _with_exposure(model: Any, condition: Condition) -> Any:
    if condition.covariate != "exposure":
        return model
    if "exposure" not in model.get_params():
        raise UnsupportedError(f"{model.label} takes no exposure.")
    return model.set_params(exposure="population")


def _first_order(condition: Condition) -> dict[int, float]:
    return {1: 0.85 if condition.strong else 0.5}


def _feedback(condition: Condition) -> tuple[float, float]:
    return (0.4, 0.5) if condition.strong else (0.4, 0.3)


PROCESSES: dict[str, Callable[[Condition], Design]] = {
    "IID": lambda c: thinning(IID(), c, {}),
    "INAR(1)": lambda c: thinning(INAR(1), c, _first_order(c)),
    "NB INAR(1)": lambda c: thinning(INAR(1, "negbin"), c, _first_order(c), nu=2.0),
    "ZIP INAR(1)": lambda c: thinning(INAR(1, "zip"), c, _first_order(c), rho=0.3),
    "nonparametric INAR(1)": lambda c: thinning(INAR(1, "nonparametric"), c, _first_order(c)),
    "INAR(2)": lambda c: thinning(INAR(2), c, {1: 0.5, 2: 0.35} if c.strong else {1: 0.3, 2: 0.25}),
    "INMA(1)": lambda c: thinning(INMA(1), c, {}, 0.5),
    "INARMA(1,1)": lambda c: thinning(INARMA(1, 1), c, _first_order(c), 0.5),
    "INGARCH(1,1)": lambda c: ingarch(INGARCH(1, 1), c, *_feedback(c)),
    "NB log-INGARCH(1,1)": lambda c: ingarch(INGARCH(1, 1, "negbin", "log"), c, *_feedback(c), 5),
    "softplus-INGARCH(1,1)": lambda c: ingarch(
        INGARCH(1, 1, link="softplus"), c, *((-0.5, -0.3) if c.strong else (-0.25, 0.25))
    ),
}

_LENGTHS = ("100 counts", "250 counts", "1000 counts")
# The others run under every condition.
CONDITIONS_OF = {
    "IID": ("250 counts", "scattered gaps", "season", "mean 0.2", "mean 2000"),
    "ZIP INAR(1)": _LENGTHS,
    "nonparametric INAR(1)": (*_LENGTHS, "scattered gaps", "strong", "mean 0.2"),
    "INAR(2)": tuple(name for name in CONDITIONS if name != "mean 2000"),
    "INMA(1)": (*_LENGTHS, "50 counts", "scattered gaps", "runs of gaps", "season", "trend"),
    "INARMA(1,1)": ("250 counts", "1000 counts", "season"),
    "softplus-INGARCH(1,1)": (*_LENGTHS, "season", "strong"),
}
