"""The numbers of a comparison, against fits and forecasts made one at a time."""

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

from countfit.comparisons import AutoSelect, Holdout, RollingOrigin, candidate_grid, compare
from countfit.datasets import load_strikes
from countfit.estimators import CLS, CML, EMM, YW
from countfit.models import (
    INAR,
    INARMA,
    INGARCH,
    INMA,
    CountfitWarning,
    GaussianARMA,
    InferenceWarning,
    LatentINARMA,
)

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")
Y = load_strikes()
X = pd.DataFrame({"wave": 20 + 5 * np.sin(np.arange(len(Y)) / 9)}, index=Y.index)


def four(model=None):
    return {kind.__name__: kind(model) for kind in (YW, CLS, CML, EMM)}


def test_the_table_holds_the_whole_fit_and_scores_of_separate_fits():
    model = INAR(1, "negbin")
    result = compare(four(model), Y, cv=RollingOrigin(90, horizon=3, step=3), level=0.8)
    assert result.table.index.tolist() == ["YW", "CLS", "CML", "EMM"]
    assert result.parameter_names == ["alpha1", "lam", "nu"]
    for name, estimator in four(model).items():
        records = []
        for stop in range(90, 106, 3):
            fit, came = estimator.fit(Y[:stop]), Y[stop : stop + 3].to_numpy()
            error = came - fit.predict(3).to_numpy()
            pmf, bounds = fit.predict_pmf(3).to_numpy(), fit.predict_interval(3, level=0.8)
            steps = np.arange(pmf.shape[1]) >= came[:, None]
            columns = {
                "rmse": error**2,
                "mae": abs(error),
                "mase": abs(error) / Y[:stop].diff().abs().mean(),
                "log_score": -np.log(pmf[range(3), came]),
                "rps": ((pmf.cumsum(axis=1) - steps) ** 2).sum(axis=1),
                "coverage": ((bounds["lower"] <= came) & (came <= bounds["upper"])).to_numpy(),
                "width": (bounds["upper"] - bounds["lower"]).to_numpy(),
            }
            records.append(pd.DataFrame(columns, index=[1, 2, 3]))
        each = pd.concat(records)
        for ours, means in (
            (result.table.loc[[name]], each.mean().to_frame().T),
            (result.by_horizon.loc[name], each.groupby(level=0).mean()),
        ):
            assert_allclose(ours[means.columns], means.assign(rmse=means["rmse"] ** 0.5))
        whole, row = estimator.fit(Y), result.table.loc[name]
        adjusted = whole.information_criteria(adjusted=True)
        assert_allclose(row[result.parameter_names].astype(float), whole.params_)
        assert_allclose(
            row[["loglik", "aic", "bic", "aic_adj", "bic_adj"]].astype(float),
            [whole.loglik_, whole.aic_, whole.bic_, adjusted["aic"], adjusted["bic"]],
        )
        assert_series_equal(result.fits[name].predict(2), whole.predict(2))


def test_honest_holdout_errors_of_huang_and_zhus_example(published_series):
    estimators = {law: CML(INAR(1, law)) for law in ("bell", "poisson")}
    table = compare(estimators, published_series("work_stoppages"), cv=Holdout(6)).table
    assert_allclose(table["rmse"], [2.4021, 2.4681], atol=1e-4)
    assert_allclose(table["aic"], [468.1557, 473.0936], atol=1e-3)


@pytest.mark.parametrize(
    ("cv", "refit_every"),
    [
        (RollingOrigin(88, horizon=3, step=4), 1),
        (RollingOrigin(88, horizon=3, step=2, window=60), 3),
        (TimeSeriesSplit(4, test_size=4, gap=2), 2),
    ],
)
def test_counts_after_an_origin_change_no_forecast_from_it(cv, refit_every):
    estimators = {
        **four(INAR(1, "negbin")),
        "simulated": EMM(moments="simulated", n_sim=5),
        "ingarch": CML(INGARCH()),
        "inarma": CML(INARMA()),
        "auto": AutoSelect(candidate_grid(p=[1, 2])),
    }
    changed = Y.copy()
    changed.iloc[96:] = 2 * Y.to_numpy()[96:][::-1] + 1
    before, after = (
        compare(estimators, y, cv=cv, refit_every=refit_every, random_state=0).forecasts
        for y in (Y, changed)
    )
    early = before["origin"] < Y.index[96]
    columns = ["estimator", "time", "mean", "variance", "median", "lower", "upper"]
    assert (before.loc[early, "observed"] != after.loc[early, "observed"]).any()
    assert_frame_equal(before.loc[early, columns], after.loc[early, columns], check_exact=True)
    assert (before.loc[~early, "mean"] != after.loc[~early, "mean"]).all()


@pytest.mark.parametrize("window", [None, 50])
@pytest.mark.parametrize("refit_every", [1, 3])
def test_between_refits_only_the_history_moves_on(window, refit_every):
    y, cv = Y.to_numpy(), RollingOrigin(90, step=2, window=window)
    expected = []
    for number, stop in enumerate(range(90, 108, 2)):
        if number % refit_every == 0:
            alpha, lam = CLS().fit(y[stop - (window or stop) : stop]).params_
        expected.append(alpha * y[stop - 1] + lam)
    assert_allclose(compare([CLS()], y, cv=cv, refit_every=refit_every).forecasts["mean"], expected)


def test_a_splitters_gap_lengthens_the_horizon():
    forecasts = compare([CML()], Y, cv=TimeSeriesSplit(2, test_size=3, gap=2)).forecasts
    last = forecasts[forecasts["fold"] == 1]
    assert last["horizon"].tolist() == [3, 4, 5]
    assert set(last["origin"]) == {Y.index[102]}
    assert last["time"].tolist() == Y.index[105:].tolist()
    assert_allclose(last["mean"], CML().fit(Y[:103]).predict(5)[2:])


def test_positions_left_out_of_training_become_gaps():
    train = np.delete(np.arange(100), [40, 41, 98])
    holed = Y[:100].where(np.isin(np.arange(100), train))
    result = compare([CML()], Y, cv=[(train, [100])])
    assert_allclose(result.forecasts["mean"], CML().fit(holed).predict(1))


@pytest.mark.parametrize("refit_every", [1, 100])
def test_gaps_are_never_scored_or_closed_up(refit_every):
    absent = Y.drop(Y.index[[30, 101]])[::-1]
    result = compare([CML()], absent, cv=RollingOrigin(100), refit_every=refit_every)
    assert result.forecasts["scored"].tolist() == [True, False] + [True] * 6
    assert result.table["n_scored"].item() == 7
    assert result.series.index.equals(Y.index)
    alpha, lam = CML().fit(result.series[: 102 if refit_every == 1 else 100]).params_
    assert_allclose(result.forecasts["mean"][2], alpha**2 * Y.iloc[100] + (1 + alpha) * lam)


@pytest.mark.parametrize("as_arrays", [False, True])
def test_covariates_reach_fits_updates_and_forecasts(as_arrays):
    estimators = {"plain": CML(), "scaled": make_pipeline(StandardScaler(), CML())}
    data = (Y.to_numpy(), X.to_numpy()) if as_arrays else (Y, X)
    result = compare(estimators, *data, cv=RollingOrigin(100, horizon=2, step=3), refit_every=2)
    fit = CML().fit(X[:100], Y[:100])
    expected = [*fit.predict(X[100:102]), *fit.update(Y[100:103], X[100:103]).predict(X[103:105])]
    for _, own in result.forecasts.groupby("estimator"):
        assert_allclose(own["mean"][:4], expected, rtol=1e-5)
    assert_allclose(result.table["loglik"], CML().fit(X, Y).loglik_)
    assert result.table["rps"].notna().all()


def test_pipelines_may_encode_categories_or_read_the_index():
    def is_winter(rows):
        return np.isin(rows.index.month, [12, 1, 2])[:, None] * 1.0

    seasons = pd.DataFrame({"season": np.where(is_winter(X)[:, 0], "winter", "other")}, Y.index)
    encoder = make_column_transformer(
        (OneHotEncoder(drop="first", sparse_output=False), ["season"])
    )
    gappy, cv = Y.drop(Y.index[5]), RollingOrigin(104, horizon=2)
    expected = compare([CML()], Y.mask(Y.index == Y.index[5]), is_winter(X), cv=cv).forecasts
    for result in (
        compare([make_pipeline(encoder, CML())], gappy, seasons.drop(Y.index[5]), cv=cv),
        compare([make_pipeline(FunctionTransformer(is_winter), CML())], gappy, cv=cv),
    ):
        assert_allclose(result.forecasts["rps"], expected["rps"])


def test_a_search_is_scored_as_its_best_estimator():
    search = GridSearchCV(CML(INAR(1)), {"model__innovation": ["negbin"]}, cv=Holdout(5))
    table = compare([search, CML(INAR(1, "negbin"))], Y, cv=Holdout(6)).table
    assert_array_equal(*table[["nu", "aic", "rps"]].to_numpy())


def test_a_seed_repeats_a_run_on_any_number_of_workers():
    def run(**options):
        estimators = [EMM(moments="simulated", n_sim=3), YW()]
        return compare(estimators, Y, cv=RollingOrigin(90), **options)

    first = run()
    assert_frame_equal(first.forecasts, run(random_state=first.random_state, n_jobs=2).forecasts)
    with parallel_config("threading"):
        threaded = run(random_state=first.random_state, n_jobs=2)
    assert_frame_equal(first.forecasts, threaded.forecasts)
    assert not first.forecasts.equals(run(random_state=first.random_state + 1).forecasts)


def test_an_estimators_own_seed_is_kept_and_inputs_are_untouched():
    estimator, y = EMM(moments="simulated", n_sim=3, random_state=7), Y.copy()
    result = compare([estimator], y, cv=Holdout(3), random_state=0)
    assert not hasattr(estimator, "params_")
    assert_series_equal(y, Y)
    assert_series_equal(result.fits["EMM"].params_, estimator.fit(Y).params_)


def test_a_density_is_marked_and_never_ranked_with_probabilities():
    result = compare({"gauss": CML(GaussianARMA(1, 0)), "count": CML()}, Y, cv=Holdout(6))
    gauss = result.table.loc["gauss"]
    assert result.table["comparable"].tolist() == [False, True]
    assert gauss[["loglik", "rmse", "coverage", "dawid_sebastiani"]].notna().all()
    assert gauss[["log_score", "rps", "quadratic", "spherical"]].isna().all()
    assert result.ranking("aic_adj")["rank"].fillna(0).to_dict() == {"count": 1, "gauss": 0}
    assert "not comparable with a probability mass: gauss" in repr(result)


def test_ranking_by_raw_criteria_across_orders_warns():
    result = compare(candidate_grid(p=[1, 3]), Y, cv=Holdout(3))
    with pytest.warns(InferenceWarning, match="aic_common"):
        assert result.ranking("loglik").index[0] == result.table["loglik"].idxmax()


def test_estimates_are_those_of_each_fit():
    estimates = compare([CLS(), CML()], Y, cv=Holdout(3)).estimates(level=0.8)
    for name, fit in (("CLS", CLS().fit(Y)), ("CML", CML().fit(Y))):
        own = estimates[estimates["estimator"] == name].set_index("parameter")
        expected = pd.concat([fit.params_, fit.standard_errors(), fit.conf_int(0.8)], axis=1)
        assert own.index.tolist() == ["alpha1", "lam"]
        assert_allclose(own[["estimate", "std_error", "lower", "upper"]], expected)


def test_four_models_under_every_estimator_on_the_ip_counts(published_series):
    models = [INAR(1), INMA(1), INARMA(1, 1), LatentINARMA(1)]
    estimators = [each for model in models for each in four(model).values()]
    result = compare(estimators, published_series("ip_counts"), cv=RollingOrigin(220, step=5))
    assert result.failures.empty
    assert result.ranking("rps")["rank"].notna().sum() == 16
    names = [f"CML {model.label}" for model in models[:2]]
    assert_allclose(result.table.loc[names, "loglik"], [-346.77, -348.11], atol=0.01)


def test_all_pittsburgh_beats_in_one_call(shared_file):
    beats = pd.read_csv(shared_file("data/pittsburgh_burglaries.csv"), index_col="month")
    cv = RollingOrigin(132, step=3)
    result = compare(four(), beats, cv=cv)
    assert result.table["n_series"].tolist() == [36] * 4
    assert result.table["n_scored"].tolist() == [36 * 4] * 4
    assert result.table["mean_rank"].sum() == pytest.approx(10)
    alone = compare(four(), beats["beat_43"], cv=cv)
    assert_frame_equal(result.for_series("beat_43").forecasts, alone.forecasts)


def test_many_series_are_averaged_and_ranked_over_those_that_all_share():
    paths = INAR(1).process(alpha1=0.5, lam=2.0).simulate(60, random_state=0, n_paths=4)
    wide = pd.DataFrame(paths.T, columns=list("abcd")).assign(unknown=np.nan)
    estimators, cv = [YW(), CLS(), CML()], RollingOrigin(45, horizon=2)
    with pytest.warns(CountfitWarning, match="failed"):
        result = compare(estimators, wide, cv=cv)
    alone = {name: compare(estimators, wide[name], cv=cv) for name in "abcd"}
    scores = pd.DataFrame({name: each.table["rps"] for name, each in alone.items()})
    assert_allclose(result.table["rps"], scores.mean(axis=1))
    assert_allclose(result.mean_ranks["rps"], scores.rank().mean(axis=1))
    assert_allclose(
        result.by_horizon["rmse"], sum(e.by_horizon["rmse"] for e in alone.values()) / 4
    )
    assert result.ranking("rps").index[0] == scores.rank().mean(axis=1).idxmin()
    assert set(result.failures["series"]) == {"unknown"}
    assert_frame_equal(result.for_series("b").estimates(), alone["b"].estimates())
    assert result.pairwise()["n"].tolist() == [14] * 3
    with pytest.raises(ValueError, match="No forecast of 'unknown'"):
        result.for_series("unknown")


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([1, 2, -1, 4], {}, "negative value: -1 at position 2"),
        ([1, 2], {}, "too short"),
        (pd.DataFrame({"a": [1, 2, 3], "b": [1, 2.5, 3]}), {}, "column 'b'.*fractional"),
        (pd.DataFrame([[1, 2]] * 9, columns=["a", "a"]), {}, "two columns named 'a'"),
        ([1, 3, 2, 5, 4, None], {"cv": Holdout(1)}, "nothing to score"),
        (Y, {"X": np.ones(5)}, "5 rows"),
        (Y, {"level": 90}, "level"),
        (Y, {"refit_every": 0}, "refit_every"),
        (Y, {"random_state": -1}, "random_state"),
    ],
)
def test_bad_input_names_the_cause(y, options, message):
    with pytest.raises(ValueError, match=message):
        compare([CML()], y, **options)
