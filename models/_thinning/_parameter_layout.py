"""The order of a thinning model's parameters, and their values at each time under covariates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Floats
from .._exposure import Exposure
from .._laws import Innovation
from .._optimize import differentiate
from .._parameters import Parameter, Space


class Local(NamedTuple):
    """The parameters in force, shaped (series, time, ...); time has length 1 if constant."""

    probabilities: Floats  # the alphas, then the betas
    law: Floats


class Layout:
    """Parameters run: the alphas or their coefficients, the betas, the law's or its coefficients.

    The hidden state after time t holds the latest counts (for a latent model, those of the latent
    series), and then the latest arrivals; both run from the newest.
    """

    def __init__(
        self,
        law: Innovation,
        ar_lags: tuple[int, ...],
        ma_lags: tuple[int, ...],
        latent: bool,
        covariate_names: tuple[str, ...] = (),
        arrival_columns: tuple[int, ...] = (),
        thinning_columns: tuple[int, ...] = (),
        exposure: Exposure | None = None,
    ) -> None:
        self.law, self.ar_lags, self.ma_lags, self.latent = law, ar_lags, ma_lags, latent
        self.covariate_names, self.exposure = covariate_names, exposure
        self.regresses_arrivals = bool(arrival_columns) or exposure is not None
        self.arrival_columns, self.thinning_columns = list(arrival_columns), list(thinning_columns)
        self.p, self.q = len(ar_lags), len(ma_lags)
        self.ar_array = np.array(ar_lags, dtype=np.int64)
        self.ma_array = np.array(ma_lags, dtype=np.int64)
        self.n_past_counts = max(ar_lags, default=0)
        self.n_past_arrivals = 0 if latent else max(ma_lags, default=0)
        self.n_conditioning = max(self.n_past_counts, 1 if ma_lags else 0)
        self.longest_lag = max(self.n_past_counts, self.n_past_arrivals)
        self.has_filter = ar_lags == (1,) if latent else self.n_past_arrivals <= 2
        self.bridges_gaps = ar_lags == (1,) and not ma_lags
        # The state entries that are thinned, in the order of their probabilities.
        thinned_arrivals = [] if latent else [self.n_past_counts + lag - 1 for lag in ma_lags]
        self.thinned = np.array([lag - 1 for lag in ar_lags] + thinned_arrivals, dtype=np.int64)

        alphas = [Parameter(f"alpha{lag}", 0, 1, "left", role="dependence") for lag in ar_lags]
        if thinning_columns:
            suffixes = ["intercept", *(covariate_names[column] for column in thinning_columns)]
            alphas = [
                Parameter(f"alpha{lag}_{name}", role="dependence effect")
                for lag in ar_lags
                for name in suffixes
            ]
        betas = [Parameter(f"beta{lag}", 0, 1, "both", role="dependence") for lag in ma_lags]
        role = "probability" if law._space.simplex else "law"
        own = [replace(parameter, role=role) for parameter in law.parameters]
        if self.regresses_arrivals:
            effects = [Parameter(covariate_names[i], role="effect") for i in arrival_columns]
            own[:1] = [Parameter("intercept", role="intercept"), *effects]
        self.first_beta, self.first_law = len(alphas), len(alphas) + self.q
        self.first_shape = self.first_law + 1 + len(arrival_columns)
        self.space = Space(
            [*alphas, *betas, *own],
            caps=[[1.0] * self.p] if self.p and not thinning_columns else [],
            simplex=[self.first_law + i for i in law._space.simplex],
        )
        k, n_law = len(self.space), len(law.parameters)
        self._constant_slopes = Local(
            np.eye(k)[None, None, self.first_beta - self.p : self.first_law].copy(),
            np.eye(k)[None, None, k - n_law :].copy(),
        )

    def regression_space(self) -> Space:
        parameters = [*self.space.parameters[: self.p], Parameter("arrival mean", 0)]
        return Space(parameters, self.space.caps[:, : self.p])

    def coefficient_columns(self) -> tuple[tuple[int, int], ...]:
        width = 1 + len(self.thinning_columns)
        pairs = [(self.first_law + 1 + i, column) for i, column in enumerate(self.arrival_columns)]
        for lag in range(self.p):
            pairs += [(lag * width + 1 + i, c) for i, c in enumerate(self.thinning_columns)]
        return tuple(pairs)

    def local(self, theta: Floats, covariates: Floats | None) -> Local:
        probabilities, law = theta[:, None, : self.first_law], theta[:, None, self.first_law :]
        if self.thinning_columns:
            coefficients = theta[:, : self.first_beta].reshape(len(theta), self.p, -1)
            design = _design(covariates, self.thinning_columns)
            odds = np.exp(np.clip(design @ coefficients.transpose(0, 2, 1), -200, 25))
            betas = theta[:, None, self.first_beta : self.first_law].repeat(len(design), axis=1)
            probabilities = np.concatenate([odds / (1 + odds.sum(2, keepdims=True)), betas], axis=2)
        if self.regresses_arrivals:
            means = self._arrival_means(theta, covariates)
            shape = theta[:, self.first_shape :].repeat(means.shape[1], axis=0)
            first = self.law._first_for_mean(means.ravel(), shape)
            law = np.column_stack([first, shape]).reshape(*means.shape, -1)
        return Local(probabilities.copy(), law.copy())

    def slopes(self, theta: Floats, covariates: Floats | None, local: Local) -> Local:
        """The derivatives of the local parameters, along a last axis."""
        by_thinning, by_law = self._constant_slopes
        if self.thinning_columns:
            design = _design(covariates, self.thinning_columns)
            alphas = local.probabilities[:, :, : self.p]
            by_logit = alphas[..., None] * (np.eye(self.p) - alphas[:, :, None, :])
            by_thinning = np.tile(by_thinning, (*alphas.shape[:2], 1, 1))
            by_thinning[:, :, : self.p, : self.first_beta] = (
                by_logit[..., None] * design[:, None, None, :]
            ).reshape(*alphas.shape, -1)
        if self.regresses_arrivals:
            # The first parameter moves so as to keep the law's mean at the regression's value.
            flat = local.law.reshape(-1, local.law.shape[2])
            means, by_own = differentiate(
                lambda points, _: self.law._mean_and_variance(points)[0][:, None],
                flat,
                np.arange(len(flat)),
                self.law._space,
            )
            ratios = (np.hstack([means, -by_own[:, 0, 1:]]) / by_own[:, 0, :1]).reshape(
                local.law.shape
            )
            design = _design(covariates, self.arrival_columns)
            by_law = np.tile(by_law, (*ratios.shape[:2], 1, 1))
            by_law[:, :, 0, self.first_law : self.first_shape] = ratios[:, :, :1] * design
            by_law[:, :, 0, self.first_shape :] = ratios[:, :, 1:]
        return Local(by_thinning, by_law)

    def arrival_moments(self, local: Local) -> tuple[Floats, Floats]:
        """The mean and variance of the arrivals, shaped (series, time)."""
        moments = self.law._mean_and_variance(local.law.reshape(-1, local.law.shape[2]))
        mean, variance = (np.array(m, dtype=float).reshape(local.law.shape[:2]) for m in moments)
        return mean, variance

    def with_covariates(self, constant: Floats, covariates: Floats | None) -> Floats:
        """Parameters under which covariates have no effect, from those of the constant model."""
        if not self.covariate_names:
            return constant
        theta = np.zeros((len(constant), len(self.space)))
        alphas, law = constant[:, : self.p], constant[:, self.p + self.q :]
        if self.thinning_columns:
            alphas = np.log(np.maximum(alphas, 0.01) / (1 - alphas.sum(axis=1, keepdims=True)))
        theta[:, : self.first_beta : 1 + len(self.thinning_columns)] = alphas
        theta[:, self.first_beta : self.first_law] = constant[:, self.p : self.p + self.q]
        theta[:, self.first_shape :] = law[:, 1:]
        mean = self.law._mean_and_variance(law)[0]
        theta[:, self.first_law] = np.log(mean) if self.regresses_arrivals else law[:, 0]
        if self.exposure and covariates is not None:
            theta[:, self.first_law] -= np.log(self.exposure.values(covariates).mean())
        return theta

    def _arrival_means(self, theta: Floats, covariates: Floats | None) -> Floats:
        design = _design(covariates, self.arrival_columns)
        log_means = theta[:, self.first_law : self.first_shape] @ design.T
        if self.exposure:
            log_means += np.log(self.exposure.values(covariates))
        return np.exp(np.clip(log_means, -200, 16))


def _design(covariates: Floats | None, columns: list[int]) -> Floats:
    assert covariates is not None
    return np.column_stack([np.ones(len(covariates)), covariates[:, columns]])
