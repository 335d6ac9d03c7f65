"""The conditional laws that `INGARCH`, `GLARMA` and `HiddenMarkov` know by name."""

from typing import Any

from ..._common.checks import check_choice
from .._ingarch._conditional_laws import NEGATIVE_BINOMIAL, POISSON, ConditionalLaw
from ._binomial_laws import ConditionalBetaBinomial, ConditionalBinomial
from ._dispersed_laws import (
    ConditionalComPoisson,
    ConditionalGeneralizedPoisson,
    ConditionalNegativeBinomial1,
)
from ._zero_inflation import ZeroInflated

CONDITIONAL_LAWS: dict[str, ConditionalLaw] = {
    "poisson": POISSON,
    "negbin": NEGATIVE_BINOMIAL,
    "zip": ZeroInflated(POISSON),
    "zinb": ZeroInflated(NEGATIVE_BINOMIAL),
    "negbin1": ConditionalNegativeBinomial1(),
    "generalized_poisson": ConditionalGeneralizedPoisson(),
    "com_poisson": ConditionalComPoisson(),
    "binomial": ConditionalBinomial(),
    "beta_binomial": ConditionalBetaBinomial(),
}


def conditional_law(distribution: Any) -> ConditionalLaw:
    if isinstance(distribution, ConditionalLaw):
        return distribution
    if isinstance(distribution, type):
        raise TypeError(f"distribution must be an instance: write {distribution.__name__}().")
    return CONDITIONAL_LAWS[check_choice(distribution, "distribution", CONDITIONAL_LAWS)]


def check_trials(law: ConditionalLaw, trials: Any) -> Any:
    if law.bounded and trials is None:
        raise ValueError(f"The {law.label} law needs trials: a number, or a column of X.")
    if trials is not None and not law.bounded:
        raise ValueError(
            f'The {law.label} law has no trials. Use "binomial" or "beta_binomial" with them.'
        )
    return trials


def differ_only_by_extra_zeros(larger: Any, smaller: Any) -> bool:
    """Whether the first model is the second with extra zeros, or with more covariates for them."""
    if type(larger) is not type(smaller):
        return False
    law, other = conditional_law(larger.distribution), conditional_law(smaller.distribution)
    ignored = dict.fromkeys(("distribution", "zero_covariates", "start"))
    alike = larger.get_params() | ignored == smaller.get_params() | ignored
    in_zeros, in_other_zeros = (
        getattr(m, "zero_covariates", None) or () for m in (larger, smaller)
    )
    fewer_columns = other is law and {*in_other_zeros} < {*in_zeros}
    return (
        alike and isinstance(law, ZeroInflated) and (other in (law.law, POISSON) or fewer_columns)
    )
