"""Nearly independent summaries of losses whose forecasts overlap."""

import warnings

import numpy as np
from scipy import fft

from ..._common.arrays import Floats
from ..._common.exceptions import TooFewOrigins


def degrees_of_freedom(n_origins: int, overlap: int) -> int:
    """How many independent measures of their spread the losses give; 0 if there are too few."""
    if overlap == 1:
        return n_origins - 1
    if n_origins < 2 * overlap:
        return 0
    # A falling share of the separate stretches, so that longer memory matters less as they grow.
    return int((n_origins / overlap) ** 0.8 + 1e-9)


def cosine_transforms(losses: Floats, overlap: int) -> Floats:
    """The scaled total of each column, then its slowest cosine waves, one a degree of freedom.

    Where the expected loss is zero, these are nearly independent and normal, with one variance.
    """
    n_origins = len(losses)
    waves = np.arange(degrees_of_freedom(n_origins, overlap) + 1)
    # A moving sum over the overlap damps the waves by this ratio, and not the total. Losses lie
    # between such a sum and independence, hence the root.
    half_angles = waves / (2 * n_origins)
    damping = np.sqrt(np.sinc(overlap * half_angles) / np.sinc(half_angles))
    transforms = np.asarray(fft.dct(losses, axis=0, norm="ortho"))[waves]
    return (transforms.T / damping).T


def warn_of_too_few(n_origins: int, overlap: int, stacklevel: int) -> None:
    warnings.warn(
        f"Too few origins to tell forecasters apart: there are {n_origins}, and it takes "
        f"{2 * overlap} when the errors from {overlap} in a row move together; use more origins "
        "or a shorter horizon. The p-values are set to 1.",
        TooFewOrigins,
        stacklevel=stacklevel + 1,
    )
