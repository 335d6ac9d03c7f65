"""One or two models of every family, to rank on a series."""

from collections.abc import Sequence
from typing import Any

from ...estimators import CML
from ...models import (
    GLARMA,
    IID,
    INAR,
    INGARCH,
    NGINAR,
    BinomialAR,
    HiddenMarkov,
    Model,
    PeriodicINAR,
    ThresholdINAR,
)

_BOUNDED_LAWS = ("binomial", "beta_binomial")


def model_families(
    covariate_names: Sequence[str] = (),
    *,
    exposure: str | None = None,
    trials: int | str | None = None,
    period: int | None = None,
) -> list[Model]:
    """The usual rivals of a new model, ready for `candidate_grid`.

    Parameters
    ----------
    covariate_names : list of str
        The columns of `X`, with any exposure or trials. Models that take none are left out.
    exposure : str, optional
        The column that scales the mean.
    trials : int or str, optional
        If given, the models are those of bounded counts.
    period : int, optional
        If given, a periodic INAR is among them.

    Returns
    -------
    list of Model

    Examples
    --------
    >>> [model.label for model in model_families(trials=10)][:2]
    ['binomial AR(1) of 10', 'beta-binomial AR(1) of 10']
    """
    if trials is not None:
        if exposure is not None:
            raise ValueError("A model with trials takes no exposure.")
        glarma = (GLARMA(1, 0, law, trials) for law in _BOUNDED_LAWS)
        return [*bounded_models(trials), *glarma]
    laws = ("poisson", "negbin", "negbin1", "generalized_poisson", "com_poisson", "zip")
    models: list[Any] = [
        IID("negbin"),
        *(INAR(1), INAR(1, "negbin"), INAR(2, "negbin")),
        *(INAR(1, thinning=name) for name in ("negbin", "beta_binomial")),
        ThresholdINAR(),
        *([] if period is None else [PeriodicINAR(period)]),
        *([] if covariate_names else [NGINAR()]),
        *(INGARCH(1, 1, law) for law in laws),
        INGARCH(1, 1, "negbin", "log"),
        *(GLARMA(1, 0), GLARMA(1, 0, "negbin")),
        *(HiddenMarkov(2), HiddenMarkov(3)),
    ]
    if exposure is not None:
        models = [model.set_params(exposure=exposure) for model in models]
    return [model for model in models if CML(model).can_fit(covariate_names)]


def bounded_models(trials: int | str) -> list[Model]:
    chains = [] if isinstance(trials, str) else [BinomialAR(trials, law) for law in _BOUNDED_LAWS]
    orders = ((0, 0), (1, 0), (1, 1))
    return [*chains, *(INGARCH(*o, law, trials=trials) for o in orders for law in _BOUNDED_LAWS)]
