"""Criteria on common counts, against SciPy's probabilities and series simulated here."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom, poisson

from countfit.comparisons import (
    AutoSelect,
    Holdout,
    candidate_grid,
    common_criteria,
    compare,
    load_result,
    monte_carlo,
)
from countfit.estimators import CLS, CML, Naive
from countfit.figures import comparison_table, fit_table
from countfit.models import IID, INAR, INARMA, INGARCH, INMA, GaussianARMA, InferenceWarning

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")


def inar(rng, n, alphas, lam, missing=0.0):
    y = np.zeros(n + 200, int)
    for t in range(max(alphas), len(y)):
        y[t] = rng.poisson(lam) + sum(rng.binomial(y[t - lag], a) for lag, a in alphas.items())
    return np.where(rng.random(n) < missing, np.nan, y[200:])


def ingarch(rng, n, missing):
    y, mean = np.zeros(n + 200), 10.0
    for t in range(len(y)):
        y[t] = rng.poisson(mean)
        mean = 1 + 0.6 * y[t] + 0.3 * mean
    return np.where(rng.random(n) < missing, np.nan, y[200:])


def log_probability(y, t, params):
    counts = np.arange(y[t] + 1)
    pmf = poisson.pmf(counts, params["lam"])
    for name, alpha in params.drop("lam").items():
        pmf = np.convolve(pmf, binom.pmf(counts, y[t - int(name[5:])], alpha))
    return np.log(pmf[int(y[t])])


Y = inar(np.random.default_rng(0), 200, {1: 0.6}, 2.0, missing=0.1)
LAGS = {"none": CML(IID()), "1": CML(INAR(1)), "2": CLS(INAR(2)), "1,12": CML(INAR((1, 12)))}


def test_they_agree_with_direct_sums_wherever_they_are_reported(tmp_path):
    result = compare(LAGS | {"naive": Naive()}, Y, cv=Holdout(5))
    fits = {name: result.fits[name] for name in LAGS}
    times = [t for t in range(12, 200) if not np.isnan(Y[[t, t - 1, t - 2, t - 12]]).any()]
    loglik = np.array([sum(log_probability(Y, t, f.params_) for t in times) for f in fits.values()])
    k = np.array([1, 2, 3, 3])
    result.save(tmp_path / "saved.countfit")
    for table in (
        common_criteria(fits),
        result.table,
        load_result(tmp_path / "saved.countfit").table,
        AutoSelect(LAGS).fit(Y).table_,
        fit_table(fits, method=None).frame.set_index("estimator"),
        comparison_table(result).frame.set_index("estimator"),
    ):
        assert_allclose(table.loc[list(LAGS), "aic_common"], 2 * k - 2 * loglik)
        assert_allclose(table.loc[list(LAGS), "bic_common"], np.log(len(times)) * k - 2 * loglik)
    assert result.table["n_common"].fillna(0).tolist() == [len(times)] * 4 + [0]


@pytest.mark.parametrize(
    "model", [INAR(1), INAR((2, 5)), INMA(1), INARMA(1, 1), INGARCH(1, 1), GaussianARMA(1, 0)]
)
def test_the_terms_add_up_to_the_likelihood_and_stand_at_their_times(model):
    y = pd.Series(Y)
    fit = CML(model).fit(y)
    terms = pd.Series(fit.process_.loglik_terms(y))
    assert terms.count() == fit.n_used_
    assert terms[y.isna()].isna().all()
    assert_allclose(terms.sum(), fit.loglik_)
    alone = common_criteria([fit]).iloc[0]
    assert_allclose(alone[["loglik_common", "aic_common"]], [fit.loglik_, fit.aic_])


@pytest.mark.parametrize("model", [INAR(1), INMA(1), INARMA(1, 1), INGARCH(1, 1)])
def test_each_term_is_the_probability_of_its_count_given_the_past(model):
    y = inar(np.random.default_rng(1), 60, {1: 0.5}, 2.0)
    fit = CML(model).fit(y)
    terms = fit.process_.loglik_terms(y)
    # The filters' first terms depend on how they start, which the later ones have forgotten.
    assert_allclose(terms[30:], fit.process_.one_step(y).log_prob(y)[30:], atol=1e-6)


def test_the_default_choice_survives_gaps():
    rng = np.random.default_rng(1)
    grid = candidate_grid(p=[1, 2, 3])
    series = (inar(rng, 1000, {1: 0.8}, 1.0, missing=0.1) for _ in range(8))
    assert [AutoSelect(grid).fit(y).best_name_ for y in series].count("Poisson INAR(1)") >= 7


def test_adjusted_criteria_warn_only_when_the_fits_explain_other_counts():
    with pytest.warns(InferenceWarning, match="bic_common"):
        AutoSelect(LAGS, "bic_adj").fit(Y)
    result = compare(LAGS, Y, cv=Holdout(5))
    with pytest.warns(InferenceWarning, match="aic_common"):
        result.ranking("aic_adj")
    assert result.ranking("bic_common").index[0] == "1"
    truth = INAR(1).process(alpha1=0.5, lam=2.0)
    with pytest.warns(InferenceWarning, match="bic_common"):
        monte_carlo(truth, [CML(INAR(1)), CML(INAR(2))], 50, 2, 0, criteria="bic_adj")
    laws = candidate_grid(innovation=["poisson", "negbin"])
    AutoSelect(laws, "bic_adj").fit(Y)
    monte_carlo(truth, laws, 50, 2, 0, criteria="bic_adj")


def test_a_study_gives_each_replication_the_criteria_of_its_own_fits():
    seen = []
    candidates = LAGS | {"auto": AutoSelect(candidate_grid(p=[1, 3])), "gauss": CML(GaussianARMA())}
    with pytest.warns(InferenceWarning, match="No criterion can select gauss"):
        study = monte_carlo(
            INAR(1).process(alpha1=0.5, lam=2.0),
            candidates,
            n_obs=60,
            n_reps=3,
            random_state=0,
            criteria=["aic_common", "hqic_common"],
            statistics={"keep": lambda y: seen.append(y) or 0.0},
        )
    assert len(seen) == 3
    for replication, y in enumerate(seen):
        expected = common_criteria({name: each.fit(y) for name, each in candidates.items()})
        found = study.criteria.loc[study.criteria["replication"] == replication]
        for name in ("aic_common", "hqic_common"):
            assert_allclose(found[name], expected[name], rtol=1e-6)


def explaining(times):
    terms = np.where(np.isin(np.arange(100), times), -1.0, np.nan)
    process, series = SimpleNamespace(loglik_terms=lambda y: terms), SimpleNamespace(counts=[])
    return SimpleNamespace(
        fit=print, params_={}, n_params_=2, process_=process, fitted_series_=series
    )


def test_a_candidate_that_leaves_little_in_common_is_named():
    wide = {"a": explaining(range(1, 100)), "b": explaining(range(2, 100))}
    with pytest.warns(InferenceWarning, match="rest on 30 counts.* c explains the fewest"):
        assert common_criteria(wide | {"c": explaining(range(70, 100))})["n_common"].eq(30).all()
    with pytest.warns(InferenceWarning, match="c explains too few"):
        table = common_criteria(wide | {"c": explaining([0, 1, 2, 3])})
    assert table["n_common"].fillna(0).tolist() == [98, 98, 0]


def test_fits_of_different_series_are_refused():
    with pytest.raises(ValueError, match="different series"):
        common_criteria([CML().fit(Y), CML().fit(Y[::-1])])


CASES = {
    "order": (lambda rng: inar(rng, 1000, {1: 0.8}, 1.0, 0.1), None, "Poisson INAR(1)"),
    "no lag 12": (
        lambda rng: inar(rng, 200, {1: 0.5}, 5.0),
        candidate_grid(p=[1, (1, 12)]),
        "Poisson INAR(1)",
    ),
    "lag 12": (
        lambda rng: inar(rng, 200, {1: 0.4, 12: 0.3}, 3.0),
        candidate_grid(p=[1, (1, 12)]),
        "Poisson INAR([1,12])",
    ),
    "law": (
        lambda rng: ingarch(rng, 1000, 0.3),
        candidate_grid(INGARCH(1, 1), distribution=["poisson", "negbin"]),
        "Poisson INGARCH(1,1)",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_how_often_the_default_criterion_is_right(case):
    simulate, candidates, truth = CASES[case]
    rng = np.random.default_rng(0)
    tables = [AutoSelect(candidates).fit(simulate(rng)).table_ for _ in range(200)]
    criteria = ("bic_common", "aic_common", "bic_adj", "aic_adj")
    print(case, {c: float(np.mean([t[c].idxmin() == truth for t in tables])) for c in criteria})
    assert np.mean([table.index[0] == truth for table in tables]) >= 0.85
