"""Standard errors from refits: on blocks of the series, or on series simulated from the fit."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from ..._common.arrays import Floats, Integers
from ..._common.checks import check_choice, check_integer
from ..._common.seeding import Seed, as_generator
from ..._series import GAP
from ...models import InferenceWarning, LimitError, UnsupportedError
from .._declared import declared
from .._fitting._batch import Batch
from .._fitting._fitted import Fitted
from ._uncertainty import Uncertainty

_BATCH_COUNTS = 2_000_000  # counts simulated or copied at a time
_MOST_CENSORED = 0.5  # the largest share of blocks on a bound that is corrected for
_HARMLESS_FAILURES = 0.1  # the share of blocks; in sparse counts, a few hold only zeros
_MAX_BLOCK_COUNTS = 2e9  # summed over the blocks of one series


@dataclass(frozen=True)
class Subsampling:
    """Standard errors from the estimates on all overlapping blocks of the series.

    Parameters
    ----------
    block_sizes : sequence of int, optional
        The observed counts in a block; gaps keep their places, but add to neither B nor T.
        By default T/6 and T/4 for "corrected", no longer than 4 and 6 times the square root of T.
        For "regression" they double from about T/14, which gives the paper's choices.
    method : {"corrected", "regression"}
        Both start from B times the variance of the estimates on blocks of length B.

        "corrected" divides each by the share of the variance that overlapping blocks can show,
        about 1 - B/T, and averages them. Far outlying block estimates are pulled in, and the
        variance that a bound takes away is restored. Intervals use Student's t, since few blocks
        are independent.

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

    def block_estimates(self, fit: Any) -> dict[int, Floats]:
        """A fit's estimates on every block of its series.

        Parameters
        ----------
        fit : CountEstimator
            A fitted one.

        Returns
        -------
        dict of int to ndarray of shape (blocks, parameters)
            By block size; NaN where a block could not be fitted.
        """
        fitted = fit._fitted
        sizes = self._sizes(len(_observed_times(fitted)), _shortest_block(fitted))
        return {size: block_estimates(fitted, size)[0] for size in sizes.tolist()}

    def _assess(self, fitted: Fitted) -> Uncertainty:
        gaps = fitted.batch.counts == GAP
        if (gaps != gaps[0]).any():  # then the series have different blocks
            return _joined([self._assess(fitted.take(slice(i, i + 1))) for i in range(len(gaps))])
        length = len(_observed_times(fitted))
        sizes = self._sizes(length, _shortest_block(fitted))
        blocks = [block_estimates(fitted, size) for size in sizes.tolist()]
        notes = _failure_note(blocks, "blocks", _HARMLESS_FAILURES)
        notes += _slow_covariate_note(fitted, int(sizes[0]))
        notes += _pile_up_note(fitted, blocks[0])
        factors = sizes / _visible_share(sizes, length) / length
        corrected = np.tensordot(factors / len(sizes), [_tamed(b, fitted) for b in blocks], 1)
        if self.method == "corrected":
            df = _degrees_of_freedom(sizes, length)
            skewness = _skewness(blocks[0], fitted) * np.sqrt(sizes[0] / length)
            return Uncertainty(
                "subsampling",
                corrected,
                fitted.names,
                notes,
                None,
                df,
                skewness,
                fitted.batch.structure,
            )

        weights = np.linalg.pinv(np.column_stack([np.ones(len(sizes)), 1 / sizes]))[0]
        covariance = np.tensordot(weights * sizes / length, [_covariances(b, 0) for b in blocks], 1)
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
            size = max(min(length // 6, int(4 * np.sqrt(length))), shortest)
            sizes = np.array([size, 3 * size // 2])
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


def _shortest_block(fitted: Fitted) -> int:
    structure = fitted.batch.structure
    usual = 2 * max(structure.matched_lags, default=0) + min(len(structure.space), 8) + 4
    return max(usual, declared(fitted.estimator, "shortest_block"))


def _joined(parts: list[Uncertainty]) -> Uncertainty:
    covariance = np.concatenate([part.covariance for part in parts])
    if parts[0].df is None:
        return Uncertainty(parts[0].method, covariance, parts[0].names)
    df = np.array([[part.df] for part in parts], dtype=float)
    skewness = np.vstack([np.asarray(part.skewness) for part in parts])
    return Uncertainty(
        parts[0].method, covariance, parts[0].names, (), None, df, skewness, parts[0].structure
    )


def _visible_share(sizes: Integers, length: int) -> Floats:
    """The expected variance among overlapping block means, over the variance of one of them."""
    n_blocks = length - sizes + 1
    shares = []
    for size, n in zip(sizes, n_blocks, strict=True):
        apart = np.arange(1, min(size, n))
        shares.append(1 - (n + 2 * ((n - apart) * (1 - apart / size)).sum()) / n**2)
    return np.array(shares)


def _degrees_of_freedom(sizes: Integers, length: int) -> float:
    """Overlapping blocks are worth 1.5 times as many as disjoint ones.

    Short blocks also overstate the variance a little, so that 2 gives coverage nearer its level.
    """
    return max(2 * (length / sizes.mean() - 1), 1.0)


def _tamed(estimates: Floats, fitted: Fitted) -> Floats:
    """The covariance of block estimates, where short blocks send some to a bound or infinity."""
    stretch = 1 / np.sqrt(_censored_variance(_share_on_a_bound(estimates, fitted)))
    inverse, estimates = fitted.batch.structure.space.reciprocal, estimates.copy()
    estimates[:, :, inverse] = 1 / estimates[:, :, inverse]
    stretch[:, inverse] *= -(fitted.estimates.reported[:, inverse] ** 2)
    quantile = np.nanquantile if np.isnan(estimates).any() else np.quantile
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a series whose blocks all failed
        low, high = quantile(estimates, [0.1, 0.9], axis=1, keepdims=True)
    reach = np.where(high > low, 4 * (high - low), np.inf)
    covariance = _covariances(np.clip(estimates, low - reach, high + reach), ddof=0)
    return covariance * stretch[:, :, None] * stretch[:, None, :]


def _skewness(estimates: Floats, fitted: Fitted) -> Floats:
    """Of each parameter's block estimates; for a size, that of its reciprocal, negated."""
    inverse, estimates = fitted.batch.structure.space.reciprocal, estimates.copy()
    estimates[:, :, inverse] = -1 / estimates[:, :, inverse]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # blocks that all failed, or all agree
        centred = estimates - np.nanmean(estimates, axis=1, keepdims=True)
        squares = centred * centred
        return np.nan_to_num(np.nanmean(squares * centred, 1) / np.nanmean(squares, 1) ** 1.5)


def _share_on_a_bound(estimates: Floats, fitted: Fitted) -> Floats:
    """For each series and parameter, the share of the blocks whose estimate a bound holds."""
    space = fitted.batch.structure.space
    share = ((estimates == space.lower) | (estimates == space.upper)).mean(axis=1)
    share[:, space.simplex] = 0
    return share


def _censored_variance(share: Floats) -> Floats:
    """The variance left to a standard normal law when this share of it is pushed up to a bound."""
    share = np.clip(share, 1e-12, _MOST_CENSORED)
    bound = ndtri(share)
    density = np.exp(-(bound**2) / 2) / np.sqrt(2 * np.pi)
    return share * bound**2 + 1 - share + bound * density - (share * bound + density) ** 2


def block_estimates(fitted: Fitted, size: int) -> Floats:
    """Shaped (series, block, parameter), with NaN where a block could not be fitted."""
    structure, counts, covariates = fitted.batch
    if structure.period > 1:
        raise UnsupportedError(
            f"Blocks would lose the seasons of {structure.label}. Use 'sandwich' or 'bootstrap'."
        )
    times = _observed_times(fitted)
    starts, stops = times[: len(times) - size + 1], times[size - 1 :] + 1
    if covariates is not None:
        spans = map(slice, starts, stops)
        return np.stack([fitted.refit(counts[:, at], covariates[at]) for at in spans], axis=1)
    estimates = np.empty((len(counts), len(starts), len(fitted.names)))
    for width in np.unique(stops - starts).tolist():  # gaps make some blocks wider
        windows = sliding_window_view(counts, width, axis=1)
        alike = np.flatnonzero(stops - starts == width)
        series, blocks = np.arange(len(counts)).repeat(len(alike)), np.tile(alike, len(counts))
        stride = max(_BATCH_COUNTS // width, 1)
        for at in range(0, len(series), stride):
            rows, own = series[at : at + stride], blocks[at : at + stride]
            estimates[rows, own] = fitted.refit(windows[rows, starts[own]], None)
    return estimates


def _observed_times(fitted: Fitted) -> Integers:
    return np.flatnonzero(fitted.batch.counts[0] != GAP)


def _pile_up_note(fitted: Fitted, estimates: Floats) -> tuple[str, ...]:
    """A warning if most blocks' estimates lie on a bound, which understates their variance."""
    piled = (_share_on_a_bound(estimates, fitted)[0] > _MOST_CENSORED) & ~fitted.on_boundary[0]
    if not piled.any():
        return ()
    return (
        f"Most blocks put {', '.join(np.array(fitted.names)[piled])} on the boundary, so the "
        "subsampling standard error may be too small. Use 'sandwich' or 'bootstrap'.",
    )


def _slow_covariate_note(fitted: Fitted, size: int) -> tuple[str, ...]:
    """A warning if a covariate varies much less within a block than over the whole series."""
    structure, _, covariates = fitted.batch
    if covariates is None:
        return ()
    table = covariates[_observed_times(fitted)]
    blocks = sliding_window_view(table, size, axis=0)[:: max(size // 2, 1)]
    slow = np.median(blocks.var(axis=2), axis=0) < table.var(axis=0) / 2
    if not slow.any():
        return ()
    listed = ", ".join(map(repr, np.array(structure.covariate_names)[slow].tolist()))
    return (
        f"The covariate(s) {listed} vary far less within a block than over the series, as a trend "
        "or a step does, so subsampling can overstate standard errors several times. Use "
        "'sandwich' or 'bootstrap'.",
    )


@dataclass(frozen=True)
class Bootstrap:
    """The parametric bootstrap: refits on series simulated from the fitted process.

    Intervals are percentiles of the refits. Simulated series have the data's gaps and covariates.

    Parameters
    ----------
    n_boot : int, default 1000
        The number of series to simulate and refit.
    random_state : int, SeedSequence or Generator, optional
        Seeds the simulated series.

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

    def _assess(self, fitted: Fitted) -> Uncertainty:
        structure, counts, covariates = fitted.batch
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
                own = fitted.batch.take(slice(row, row + 1))
                paths = own.simulate(theta[None], n_paths, rng).counts
                draws[row, first : first + n_paths] = fitted.refit(paths, covariates)
        notes = _failure_note([draws], "simulated series")
        return Uncertainty(
            "bootstrap", _covariances(draws, ddof=1), fitted.names, notes, draws=draws
        )


def bootstrap_p_value(
    statistic: float,
    replicate: Callable[[Batch], Floats],
    fitted: Fitted,
    theta: Floats,
    n_boot: int,
    random_state: Seed,
) -> float:
    """How often series simulated from `theta` reach the statistic, the data counting as one."""
    check_integer(n_boot, "n_boot", 19, 1_000_000)
    batch = fitted.batch
    if not fitted.estimator.model.discrete:
        raise UnsupportedError(f"{batch.structure.label} does not simulate counts to bootstrap.")
    rng, sizes = as_generator(random_state), [len(range(n_boot)[c]) for c in batch._chunks(n_boot)]
    with np.errstate(all="ignore"):
        values = np.concatenate([replicate(batch.simulate(theta, n, rng)) for n in sizes])
    for note in _failure_note([values[None, :, None]], "simulated series"):
        warnings.warn(note, InferenceWarning, stacklevel=3)
    return float((1 + np.sum(values >= statistic)) / (1 + np.sum(~np.isnan(values))))


def _covariances(estimates: Floats, ddof: int) -> Floats:
    """The covariance over each series' successful refits."""
    fitted = ~np.isnan(estimates).any(axis=2, keepdims=True)
    n = fitted.sum(axis=1, keepdims=True)
    values = np.where(fitted, estimates, 0.0)
    centred = (values - values.sum(axis=1, keepdims=True) / np.maximum(n, 1)) * fitted
    return centred.transpose(0, 2, 1) @ centred / np.where(n > 1, n - ddof, np.nan)


def _failure_note(refits: list[Floats], what: str, harmless: float = 0.0) -> tuple[str, ...]:
    failed = np.concatenate([np.isnan(part).any(axis=2).ravel() for part in refits])
    if failed.mean() <= harmless:
        return ()
    tally = f"{failed.sum()} of {len(failed)} {what}"
    return (f"{tally} could not be fitted or did not converge, and were left out.",)
