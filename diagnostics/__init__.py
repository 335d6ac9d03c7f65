"""Checks of count series and of the models fitted to them."""

from .._common import pickling as _pickling
from ..estimators import Verdict, check_fit
from ._calibration import marginal_calibration, pit
from ._diagnose import diagnose, residual_table, white_noise_bounds
from ._diagnosis import Diagnosis
from ._envelope import Envelope, envelope
from ._hidden_states import state_probabilities
from ._hypotheses import CheckResult, dispersion_test, ljung_box, zero_inflation_test
from ._pacf import PacfTest, pacf_test
from ._sample_statistics import acf, describe, pacf

__all__ = [
    "CheckResult",
    "Diagnosis",
    "Envelope",
    "PacfTest",
    "Verdict",
    "acf",
    "check_fit",
    "describe",
    "diagnose",
    "dispersion_test",
    "envelope",
    "ljung_box",
    "marginal_calibration",
    "pacf",
    "pacf_test",
    "pit",
    "residual_table",
    "state_probabilities",
    "white_noise_bounds",
    "zero_inflation_test",
]


_pickling.register(__name__)
