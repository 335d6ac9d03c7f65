"""What a pickle keeps of a fit: its settings, data and estimates. The rest is built again."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

from .._inference._uncertainty import Uncertainty
from ._batch import Batch
from ._estimates import Estimates
from ._fitted import Fitted


def stored_form(fitted: Any, batch: tuple[Any, ...]) -> dict[str, Any]:
    """Plain values; `fitted` may also be what a format 1 pickle held."""
    _, counts, covariates = batch
    stored = {"settings": fitted.estimator, "counts": counts, "covariates": covariates}
    stored |= {field.name: getattr(fitted.estimates, field.name) for field in fields(Estimates)}
    # Unseeded draws could not be made again.
    if (kept := fitted._uncertainties.get("bootstrap")) is not None:
        stored["bootstrap"] = {key: getattr(kept, key) for key in ("covariance", "notes", "draws")}
    return stored


def restored(stored: dict[str, Any], batch_of: Callable[[Any], Batch]) -> Fitted:
    batch = batch_of(stored["settings"])._replace(covariates=stored["covariates"])
    known = {field.name: stored[field.name] for field in fields(Estimates) if field.name in stored}
    fitted = Fitted(stored["settings"], batch, Estimates(**known))
    if "bootstrap" in stored:
        kept = Uncertainty("bootstrap", names=fitted.names, **stored["bootstrap"])
        fitted._uncertainties["bootstrap"] = kept
    return fitted
