"""Paths, totals and parameter uncertainty, as fits offer them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.pipeline import make_pipeline

from countfit.comparisons import AutoSelect, candidate_grid
from countfit.datasets import load_strikes
from countfit.estimators import CLS, CML, YW, Naive, TimeFeatures
from countfit.models import (
    IID,
    INAR,
    INARMA,
    INGARCH,
    GaussianARMA,
    InferenceWarning,
    UnsupportedError,
)

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")


@pytest.mark.parametrize(
    "estimator",
    [
        CML(INAR(1, "negbin")),
        YW(INAR(2), constrain=False),
        CML(INARMA(1, 1)),
        CML(INGARCH(1, 0, "negbin", "log")),
        CLS(GaussianARMA(1, 0)),
        AutoSelect(candidate_grid(p=[1, 2])),
    ],
    ids=lambda estimator: " ".join(repr(estimator).split())[:40],
)
def test_every_distribution_has_paths_and_totals_after_an_update(estimator):
    y = load_strikes()
    fit, variances = estimator.fit(y[:40]).update([12, np.nan]), []
    for uncertain in (False, True):
        options = {"parameter_uncertainty": uncertain}
        total, paths = fit.forecast_total(3, **options), fit.sample_paths(3, 4000, 0, **options)
        assert (len(total), paths.shape) == (1, (4000, 3))
        assert total.mean[0] == pytest.approx(fit.predict(3, **options).sum(), rel=1e-6)
        sums = paths.sum(axis=1)
        assert sums.mean() == pytest.approx(total.mean[0], abs=0.1 * sums.std())
        assert sums.var() == pytest.approx(total.var[0], rel=0.15)
        variances.append(total.var[0])
    assert variances[1] > variances[0]


def test_a_pipeline_inside_a_choice_gets_its_rows():
    y = load_strikes()
    choice = AutoSelect({"seasonal": make_pipeline(TimeFeatures(period=12), CML())}).fit(y[:100])
    rows = pd.DataFrame(index=y.index[100:104])
    assert choice.forecast_total(rows).mean[0] == pytest.approx(choice.predict(rows).sum())
    assert choice.sample_paths(rows, 7).shape == (7, 4)


def test_a_total_of_later_steps_leaves_out_those_before():
    y = load_strikes()
    fit = CML().fit(y[:100])
    assert fit.forecast_total(y.index[103:106]).mean[0] == pytest.approx(fit.predict(6)[3:].sum())
    with pytest.raises(ValueError, match="within the history"):
        fit.forecast_total(y.index[98:102])


def test_a_baseline_has_a_total_but_no_distribution():
    fit = Naive().fit([1, 2, 6])
    assert fit.forecast_total(4).mean.tolist() == [24]
    for ask in (
        lambda: fit.forecast_total(4).interval(),
        lambda: fit.sample_paths(4),
        lambda: fit.predict(4, parameter_uncertainty=True),
    ):
        with pytest.raises(UnsupportedError):
            ask()


def test_uncertainty_about_a_poisson_rate_adds_the_variance_of_its_estimate():
    y, X = stats.poisson.rvs(40, size=20, random_state=0), pd.DataFrame({"days": [2.0] * 20})
    fit = CML(IID(exposure="days")).fit(X, y)
    future = np.full((10, 1), 6.0)
    mean = 30 * y.mean()
    assert fit.forecast_total(future).var[0] == pytest.approx(mean, rel=1e-4)
    total = fit.forecast_total(future, parameter_uncertainty=True)
    # The variance of 200 draws has a standard error of a tenth.
    assert total.var[0] - mean == pytest.approx(30**2 * y.mean() / 20, rel=0.3)
    again = fit.forecast_total(future, parameter_uncertainty=True)
    assert again.quantile(0.9) == total.quantile(0.9)


def test_a_gaussian_estimate_on_the_boundary_is_held_there():
    fit = CML(GaussianARMA(1, 1)).fit(load_strikes()[:40])
    with pytest.warns(InferenceWarning, match="leaves out that of beta1"):
        total = fit.forecast_total(4, parameter_uncertainty=True)
    assert 1 < total.var[0] / fit.forecast_total(4).var[0] < 2


@pytest.mark.slow
def test_intervals_from_25_counts_are_nearer_their_level():
    """Each interval is set against 2000 futures, and gains and losses are paired by series."""
    rng, held = np.random.default_rng(0), []

    def run(count, n_steps):
        steps = []
        for _ in range(n_steps):
            steps.append(count := rng.binomial(count, 0.5) + rng.poisson(10, len(count)))
        return np.transpose(steps)

    for y in run(rng.poisson(20, 60), 25):
        fit, sums = CML().fit(y), run(np.full(2000, y[-1]), 6).sum(axis=1)
        laws = [fit.forecast_total(6, parameter_uncertainty=flag) for flag in (False, True)]
        bounds = [law.interval(0.9) for law in laws]
        held.append([((lower <= sums) & (sums <= upper)).mean() for lower, upper in bounds])
    (without, with_it), gains = np.mean(held, axis=0), np.diff(held).ravel()
    assert abs(with_it - 0.9) < abs(without - 0.9)
    assert gains.mean() > 4 * stats.sem(gains)
