"""The work of a comparison: one estimator on some folds of one series, or on all of it."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from time import perf_counter
from typing import Any

import numpy as np

from ..._common.arrays import Floats
from ..._common.exceptions import describe_error
from ..._common.warm_starts import WarmStarts
from ...models import CountfitWarning, InferenceWarning, LimitError, UnsupportedError
from .._adapter import Seeder, extend_history, final_step, is_built_in, predict_distribution
from .._gathering import gathered_warnings
from . import _scores
from ._fold_data import Feed, Sample
from ._splits import Fold

WHOLE_SERIES = -1
# Shorter series are quick to fit, and one more count can give their likelihood a new peak.
_LONG = 500
_MOST_CHANGED = 0.05  # the share of the counts in which successive fits may differ
_FEWEST_WARM_FITS = 4
FORECAST_FIELDS = (
    *("mean", "variance", "median", "lower", "upper"),
    *("log_score", "rps", "quadratic", "spherical"),
)


@dataclass
class Outcome:
    """An estimator's results on a series, keyed by fold number or by `WHOLE_SERIES`."""

    forecasts: dict[int, Floats] = field(default_factory=dict)
    errors: dict[int, str] = field(default_factory=dict)
    warnings: list[tuple[int, str, str]] = field(default_factory=list)
    fit_times: list[float] = field(default_factory=list)
    fit: Any = None
    params: dict[str, float] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    criteria_caution: str = ""  # also among the warnings

    def absorb(self, other: "Outcome") -> None:
        self.forecasts |= other.forecasts
        self.errors |= other.errors
        self.warnings += other.warnings
        self.fit_times += other.fit_times
        if other.fit is not None:
            self.fit, self.params, self.facts = other.fit, other.params, other.facts

    @contextmanager
    def recording(self, fold: int) -> Iterator[None]:
        with gathered_warnings() as heard:
            try:
                yield
            except Exception as error:  # a user's estimator may raise anything
                self.errors[fold] = describe_error(error)
        self.warnings += [(fold, *warning) for warning in dict.fromkeys(heard)]


@dataclass(frozen=True)
class Job:
    """Blocks of numbered folds, each served by one fit. With no blocks, the whole series."""

    estimator: Any
    sample: Sample
    blocks: list[list[tuple[int, Fold]]]
    level: float
    seed: int

    @cached_property
    def _seeder(self) -> Seeder:
        return Seeder(self.estimator)

    def run(self) -> Outcome:
        outcome = Outcome()
        feed = Feed(self.sample, self.estimator, labelled=not self.blocks)
        if not self.blocks:
            with outcome.recording(WHOLE_SERIES):
                self._fit_whole(feed, outcome)
        elif self._is_long and (warmed := self._run_warm(feed)) is not None:
            return warmed
        for block in self.blocks:
            self._run_block(block, feed, outcome)
        return outcome

    @property
    def _is_long(self) -> bool:
        """Whether successive fits share enough counts for one's optima to start the next."""
        fits = [block[0][1] for block in self.blocks]
        return (
            is_built_in(self.estimator)
            and len(fits) >= _FEWEST_WARM_FITS
            and np.isfinite(self.sample.values[fits[0].start : fits[0].stop]).sum() >= _LONG
            and all(
                abs(b.start - a.start) + b.stop - a.stop <= _MOST_CHANGED * (a.stop - a.start)
                for a, b in pairwise(fits)
            )
        )

    def _run_warm(self, feed: Feed) -> Outcome | None:
        """Start each fit from the last. None unless a fit from scratch confirms the final one."""
        outcome, warm, fitted = Outcome(), WarmStarts(), None
        for block in self.blocks:
            with warm.next_fit():
                fitted = self._run_block(block, feed, outcome)
        if not warm.used:
            return outcome
        check, (number, fold) = Outcome(), self.blocks[-1][0]
        with check.recording(number):
            cold = self._fit(feed, check, fold.start, training_values(self.sample, fold))
            expected, found = (list(_parameters(each).values()) for each in (cold, fitted))
            if not outcome.errors and np.allclose(expected, found, rtol=1e-4, atol=1e-6):
                return outcome
        return None

    def _fit(self, feed: Feed, outcome: Outcome, start: int, values: Floats) -> Any:
        stop = start + len(values)
        # The seed depends on the origin alone: not on the worker, the rivals or later counts.
        seed = np.random.SeedSequence([self.seed, stop]).generate_state(1)[0]
        fitted = self._seeder.copy(lambda: int(seed >> 1))
        began = perf_counter()
        feed.fit(fitted, start, stop, values)
        outcome.fit_times.append(perf_counter() - began)
        return fitted

    def _fit_whole(self, feed: Feed, outcome: Outcome) -> None:
        if self.sample.has_covariates and not feed.uses_covariates:
            _warn("Its fit method takes only the series, so the covariates were not used.")
        fitted = self._fit(feed, outcome, 0, self.sample.values)
        final = final_step(fitted)[0]
        outcome.params, outcome.facts = _parameters(final), _facts(final)
        outcome.fit = fitted

    def _run_block(self, block: list[tuple[int, Fold]], feed: Feed, outcome: Outcome) -> Any:
        fitted, known = None, 0
        for place, (number, fold) in enumerate(block):
            history = training_values(self.sample, fold)
            ready = False
            with outcome.recording(number):
                if fitted is not None and not hasattr(final_step(fitted)[0], "update"):
                    _warn("It has no update method, so it was refitted despite refit_every.")
                    fitted = None
                if fitted is None:
                    fitted = self._fit(feed, outcome, fold.start, history)
                elif fold.stop > known:
                    extend_history(
                        fitted, feed.counts(known, fold.stop), feed.rows(known, fold.stop)
                    )
                ready, known = True, fold.stop
                outcome.forecasts[number] = self._forecast(fitted, feed, fold)
            if not ready:
                # Trying again at the next origin would give it fresher estimates than its rivals.
                outcome.errors |= {later: outcome.errors[number] for later, _ in block[place:]}
                return None
        return fitted

    def _forecast(self, fitted: Any, feed: Feed, fold: Fold) -> Floats:
        end = fold.stop + fold.horizon
        rows = feed.rows(fold.stop, end)
        forecast = predict_distribution(fitted, fold.horizon if rows is None else rows)
        if len(forecast) != fold.horizon:
            raise ValueError(f"predict gave {len(forecast)} values for {fold.horizon} step(s).")
        if not np.isfinite(forecast.mean).all():
            raise ValueError("predict gave a value that is NaN or infinite.")
        return _describe(forecast, self.sample.values[fold.stop : end], self.level)[fold.steps]


def training_values(sample: Sample, fold: Fold) -> Floats:
    values = sample.values[fold.start : fold.stop].copy()
    values[fold.hidden - fold.start] = np.nan
    return values


def _warn(message: str) -> None:
    warnings.warn(message, CountfitWarning, stacklevel=2)


def _describe(forecast: Any, y: Floats, level: float) -> Floats:
    """A row for each step and a column for each of `FORECAST_FIELDS`; NaN where it has none."""

    def pmf_scores() -> list[Floats]:
        losses = _scores.proper_losses(y, forecast)
        if np.isinf(losses["log_score"]).any():
            _warn("A count that came had forecast probability zero: the log score is infinite.")
        return [losses[name] for name in ("log_score", "rps", "quadratic", "spherical")]

    def optional(compute: Callable[[], Any], n_columns: int) -> Any:
        try:
            return compute()
        except LimitError as error:
            _warn(f"The forecast distribution was not scored: {error}")
        except UnsupportedError:
            pass
        return np.full((n_columns, len(y)), np.nan)

    return np.column_stack(
        [
            forecast.mean,
            *optional(lambda: [forecast.var], 1),
            *optional(lambda: [forecast.median], 1),
            *optional(lambda: forecast.interval(level), 2),
            *optional(pmf_scores, 4),
        ]
    )


def _parameters(estimator: Any) -> dict[str, float]:
    params: Any = getattr(estimator, "params_", {})
    pairs = params.items() if hasattr(params, "items") else enumerate(np.atleast_1d(params))
    return {
        f"param{name}" if isinstance(name, int) else str(name): float(value)
        for name, value in pairs
        if np.ndim(value) == 0 and not isinstance(value, str) and value is not None
    }


def _facts(estimator: Any) -> dict[str, Any]:
    """The likelihood, criteria and convergence of a fit, as far as it has them."""
    facts = {"converged": getattr(estimator, "converged_", None)}
    with gathered_warnings() as heard:
        loglik = getattr(estimator, "loglik_", None)
    if loglik is None or np.isnan(loglik):
        # That there is no likelihood needs no warning here: the empty cells say so.
        return facts
    for _, message in heard:
        warnings.warn(message, InferenceWarning, stacklevel=2)
    facts["loglik"] = loglik
    for name in ("aic", "bic", "n_used", "n_params"):
        facts[name] = getattr(estimator, f"{name}_", None)
    if hasattr(estimator, "information_criteria"):
        adjusted = estimator.information_criteria(adjusted=True)
        facts |= {"aic_adj": adjusted["aic"], "bic_adj": adjusted["bic"]}
    model = getattr(estimator, "model_", None)
    facts["comparable"] = getattr(model, "discrete", hasattr(estimator, "predict_pmf"))
    return facts
