"""The estimator inside a pipeline or a search."""

from typing import Any

from sklearn.pipeline import Pipeline

from .exceptions import UnsupportedError


def final_step(fitted: Any, X: Any = None) -> tuple[Any, Any]:
    """The estimator inside any pipelines and searches, and `X` as it reaches that estimator."""
    while True:
        if isinstance(fitted, Pipeline):
            *transformers, fitted = (step for _, step in fitted.steps)
            for transformer in transformers:
                if X is not None and transformer not in (None, "passthrough"):
                    X = transformer.transform(X)
        elif hasattr(fitted, "best_estimator_"):
            fitted = fitted.best_estimator_
        else:
            return fitted, X


def model_of(estimator: Any) -> Any:
    """The model that an estimator fits, even through another that it wraps; None if it has none."""
    return getattr(estimator, "model", None) or getattr(estimator, "effective_model", None)


def is_estimator(candidate: Any) -> bool:
    return callable(getattr(type(candidate), "fit", None))


def fitted_series(fit: Any) -> Any:
    """The series behind a model's estimates; a refusal for anything but a fitted model."""
    if not hasattr(type(fit), "fitted_series_"):
        error = UnsupportedError if is_estimator(fit) else TypeError
        raise error(
            f"A fitted model, such as CML(INAR(1)).fit(y), is needed; got {type(fit).__name__}."
        )
    return fit.fitted_series_


def can_batch(estimator: Any) -> bool:
    """Whether fitting many series at once gives each what its own `fit` and forecasts would."""
    return getattr(estimator, "_fits_in_batches", False) is True
