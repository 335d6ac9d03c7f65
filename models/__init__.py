"""Innovation laws, models, and the processes that models become once they have numbers."""

from .._common import pickling as _pickling
from .._common.exceptions import (
    BoundaryWarning,
    ConvergenceWarning,
    CountfitWarning,
    DataWarning,
    InferenceWarning,
    LimitError,
    UnsupportedError,
)
from .._series import CountSeries as _CountSeries
from .._series import Timeline as _Timeline
from ._checking._check_model import check_model
from ._custom import CustomModel
from ._families._binomial_ar import BinomialAR
from ._families._glarma import GLARMA
from ._families._hidden_markov import HiddenMarkov
from ._families._named_laws import CONDITIONAL_LAWS as _CONDITIONAL_LAWS
from ._families._nginar import NGINAR
from ._families._periodic_inar import PeriodicINAR
from ._families._thinnings import THINNINGS as _THINNINGS
from ._families._threshold_inar import ThresholdINAR
from ._forecast import Forecast
from ._gaussian import GaussianARMA
from ._ingarch._conditional_laws import ConditionalLaw
from ._ingarch._ingarch_model import INGARCH
from ._laws import LAW_NAMES, Innovation, Nonparametric, innovation_law
from ._laws import LAWS as _LAWS
from ._level._level_model import LocalLevel
from ._mixture import mix_forecasts
from ._model import Model
from ._parameters import Parameter
from ._process import Process
from ._stepwise._step_models import MarkovModel, RecursiveModel
from ._structure import Supply
from ._thinning._log_convolution import log_pmf_of_sum
from ._thinning._operators import Thinning
from ._thinning._thinning_models import IID, INAR, INARMA, INMA, LatentINARMA

__all__ = [
    "GLARMA",
    "IID",
    "INAR",
    "INARMA",
    "INGARCH",
    "INMA",
    "NGINAR",
    "BinomialAR",
    "BoundaryWarning",
    "ConditionalLaw",
    "ConvergenceWarning",
    "CountfitWarning",
    "CustomModel",
    "DataWarning",
    "Forecast",
    "GaussianARMA",
    "HiddenMarkov",
    "InferenceWarning",
    "Innovation",
    "LatentINARMA",
    "LimitError",
    "LocalLevel",
    "MarkovModel",
    "Model",
    "Nonparametric",
    "Parameter",
    "PeriodicINAR",
    "Process",
    "RecursiveModel",
    "Supply",
    "Thinning",
    "ThresholdINAR",
    "DISTRIBUTION_NAMES",
    "LAW_NAMES",
    "THINNING_NAMES",
    "UnsupportedError",
    "check_model",
    "innovation_law",
    "log_pmf_of_sum",
    "mix_forecasts",
]

DISTRIBUTION_NAMES, THINNING_NAMES = tuple(_CONDITIONAL_LAWS), tuple(_THINNINGS)

_pickling.register(__name__, _CountSeries, _Timeline, *map(type, _LAWS.values()))
