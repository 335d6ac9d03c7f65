"""Standard errors from refits: on blocks of the series, or on series simulated from the fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..models import LimitError, UnsupportedError
from ..models._checks import Seed, as_generator, check_choice, check_integer
from ..models._jit import Floats, Integers
from ..models._series import GAP
from ._uncertainty import Uncertainty

if TYPE_CHECKING:
    from ._fitted import Fitted

_BATCH_COUNTS = 2_000_000  # counts simulated or copied at a time
_MAX_BLOCK_COUNTS = 2e9  # summed over the blocks of one series


@dataclass(frozen=True)
class Subsampling:
    """Standard errors from the estimates on all overlapping blocks of the series.

    Parameters
    ----------
    block_sizes : sequence of int, optional
        By default T/8 and T/4 for "corrected", no longer than 4 and 8 times the square root of T.
        For "regression" they are the paper's: doubling from near the cube root of T.
    method : {"corrected", "regression"}
        Both start from B times the variance of the estimates on blocks of length B.

        "corrected" divides each by the share of the variance that overlapping blocks can show,
        about 1 - B/T, and averages them. Intervals use Student's t, since few blocks are
        independent.

        "regression" is the recipe of Martin, Tremayne and Jung (2012): the intercept of their
        regression on 1/B. Its intervals are too narrow. Where the intercept is not positive, the
        corrected value stands in for it, with a warning.

    Examples
    --------
    >>> from countfit.datasets import load_discoveries
    >>> from countfit.estimators import CLS
    >>> CLS().fit(load_discoveries()).standard_errors(Subsampling([16, 32])).index.tolist()
    ['alpha1', 'lam']
    """

    block_sizes: Sequence[int] | None = None
    method: str = "corrected"

    def __post_init__(self) -> None:
        check_choice(self.method, "method", ("corrected", "regression"))
        if self.block_sizes is not None:
            given = [self.block_sizes] if np.ndim(self.block_sizes) == 0 else self.block_sizes
            sizes = tuple(sorted({check_integer(size, "A block size", 2) for size in given}))
            if len(sizes) < 1 + (self.method == "regression"):
                raise ValueError('block_sizes needs one size, and two for method="regression".')
            object.__setattr__(self, "block_sizes", sizes)

    def _assess(self, fitted: "Fitted") -> Uncertainty:
        length = fitted.task.counts.shape[1]
        sizes = self._sizes(length, fitted.estimator._shortest_block(fitted.task.structure))
        blocks = [_block_covariances(fitted, size) for size in sizes.tolist()]
        scaled = np.array([size * block[0] for size, block in zip(sizes, blocks, strict=True)])
        notes = _failure_note(sum(b[1] for b in blocks), (length - sizes + 1).sum(), "blocks")
        visible = _visible_share(sizes, length)
        corrected = (scaled / visible[:, None, None, None]).mean(axis=0) / length
        if self.method == "corrected":
            df = _degrees_of_freedom(sizes, length)
            return Uncertainty("subsampling", corrected, fitted.names, notes, df=df)

        weights = np.linalg.pinv(np.column_stack([np.ones(len(sizes)), 1 / sizes]))[0]
        covariance = np.tensordot(weights, scaled, 1) / length
        negative = covariance.diagonal(0, 1, 2) <= 0
        if negative.any():
            listed = ", ".join(np.array(fitted.names)[negative.any(axis=0)])
            notes += (
                f"The regression on 1/B has a negative intercept for {listed}; the corrected "
                "subsampling variance is used for it instead.",
            )
            covariance = np.where(
                negative[:, :, None] | negative[:, None, :], corrected, covariance
            )
        return Uncertainty("subsampling (regression)", covariance, fitted.names, notes)

    def _sizes(self, length: int, shortest: int) -> Integers:
        if self.block_sizes is not None:
            sizes = np.array(self.block_sizes)
            if sizes[-1] >= length:
                raise ValueError(f"A block of {sizes[-1]} is not shorter than the {length} counts.")
        elif self.method == "regression":
            # This gives the paper's three choices: 8-64 at T = 100, 16-128 at 241, 32-128 at 505.
            smallest = max(2 ** round(np.log2(length / 14)), 8)
            sizes = smallest * 2 ** np.arange(4 if length < 400 else 3)
            sizes = sizes[(sizes < 0.7 * length)]
        else:
            size = max(min(length // 8, int(4 * np.sqrt(length))), shortest)
            sizes = np.array([size, 2 * size])
            sizes = sizes[sizes <= length // 2]
        if len(sizes) < 1 + (self.method == "regression"):
            raise UnsupportedError(
                f"{length} counts are too few for subsampling, which needs blocks of {shortest}. "
                "Use 'sandwich' or 'bootstrap'."
            )
        if ((length - sizes + 1.0) * sizes).sum() > _MAX_BLOCK_COUNTS:
            raise LimitError(
                f"Refitting every block of {length:,} counts would take too long. Use 'sandwich', "
                "which is accurate at this length, or smaller block_sizes."
            )
        return sizes


def _visible_share(sizes: Integers, length: int) -> Floats:
    """The expected variance among overlapping block means, over the variance of one of them."""
    n_blocks = length - sizes + 1
    shares = []
    for size, n in zip(sizes, n_blocks, strict=True):
        apart = np.arange(1, min(size, n))
        shares.append(1 - (n + 2 * ((n - apart) * (1 - apart / size)).sum()) / n**2)
    return np.array(shares)


def _degrees_of_freedom(sizes: Integers, length: int) -> float:
    """Overlapping blocks are worth 1.5 times as many as disjoint ones."""
    return max(1.5 * (length / sizes.mean() - 1), 1.0)


def _block_covariances(fitted: "Fitted", size: int) -> tuple[Floats, int]:
    """The covariance of the block estimates of each series, and how many blocks failed."""
    _, counts, covariates = fitted.task
    n_blocks = counts.shape[1] - size + 1
    windows = sliding_window_view(counts, size, axis=1)
    if covariates is not None:
        estimates = np.stack(
            [fitted.refit(windows[:, b], covariates[b : b + size]) for b in range(n_blocks)], axis=1
        )
    else:
        series, first = np.divmod(np.arange(len(counts) * n_blocks), n_blocks)
        stride = max(_BATCH_COUNTS // size, 1)
        parts = [
            fitted.refit(windows[series[at : at + stride], first[at : at + stride]], None)
            for at in range(0, len(series), stride)
        ]
        estimates = np.concatenate(parts).reshape(len(counts), n_blocks, -1)
    return _covariances(estimates, ddof=0)


@dataclass(frozen=True)
class Bootstrap:
    """The parametric bootstrap: refits on series simulated from the fitted process.

    Intervals are percentiles of the refits. Simulated series have the data's gaps and covariates.

    Parameters
    ----------
    n_boot : int
    random_state : int, SeedSequence or Generator, optional

    Examples
    --------
    >>> from countfit.datasets import load_discoveries
    >>> from countfit.estimators import CML
    >>> CML().fit(load_discoveries()).conf_int(0.9, Bootstrap(200, random_state=0)).shape
    (2, 2)
    """

    n_boot: int = 1000
    random_state: Seed = None

    def __post_init__(self) -> None:
        check_integer(self.n_boot, "n_boot", 2, 1_000_000)

    def _assess(self, fitted: "Fitted") -> Uncertainty:
        structure, counts, covariates = fitted.task
        if not fitted.estimator.model.discrete:
            raise UnsupportedError(
                f"{structure.label} does not simulate counts, so it cannot be bootstrapped. Use "
                "'sandwich' or 'subsampling'."
            )
        rng, length = as_generator(self.random_state), counts.shape[1]
        stride = max(_BATCH_COUNTS // length, 1)
        draws = np.empty((len(counts), self.n_boot, len(fitted.names)))
        for row, theta in enumerate(fitted.estimates.theta):
            for first in range(0, self.n_boot, stride):
                n_paths = min(stride, self.n_boot - first)
                paths = structure.simulate(theta[None], length, n_paths, rng, covariates)
                paths[:, counts[row] == GAP] = GAP
                draws[row, first : first + n_paths] = fitted.refit(paths, covariates)
        covariance, n_failed = _covariances(draws, ddof=1)
        notes = _failure_note(n_failed, self.n_boot, "simulated series")
        return Uncertainty("bootstrap", covariance, fitted.names, notes, draws=draws)


def _covariances(estimates: Floats, ddof: int) -> tuple[Floats, int]:
    """The covariance over each series' successful refits, and how many failed."""
    fitted = ~np.isnan(estimates).any(axis=2, keepdims=True)
    n = fitted.sum(axis=1, keepdims=True)
    values = np.where(fitted, estimates, 0.0)
    centred = (values - values.sum(axis=1, keepdims=True) / np.maximum(n, 1)) * fitted
    covariance = centred.transpose(0, 2, 1) @ centred / np.where(n > 1, n - ddof, np.nan)
    return covariance, int((~fitted).sum())


def _failure_note(n_failed: int, n_refits: int, what: str) -> tuple[str, ...]:
    if not n_failed:
        return ()
    return (f"{n_failed} of {n_refits} {what} could not be fitted, and were left out.",)
