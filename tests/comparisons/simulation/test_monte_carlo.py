import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import BaseEstimator

from countfit.comparisons import MonteCarloResult, RandomProcess, load_result, monte_carlo
from countfit.diagnostics import PacfTest
from countfit.estimators import CLS, CML, EMM, YW, Bootstrap, CountEstimator, Naive
from countfit.models import (
    IID,
    INAR,
    INMA,
    ConvergenceWarning,
    GaussianARMA,
    InferenceWarning,
    LimitError,
    UnsupportedError,
)

AR1 = INAR(1).process(alpha1=0.5, lam=2.0)
NOISE = IID().process(lam=4.0)


class SampleMean:
    """An estimator from outside the package, whose exact sampling law is known."""

    def fit(self, y):
        self.params_ = pd.Series({"lam": self.value(y)})
        return self

    def value(self, y):
        return np.mean(y)


class FirstHalfMean(SampleMean):
    def value(self, y):
        return np.mean(y[: len(y) // 2])


def recorded_series(*arguments, **options):
    seen = []

    def record(y):
        seen.append(y)
        return 0

    return monte_carlo(*arguments, statistics={"record": record}, **options), seen


def assert_within_error(row, measure, expected):
    assert abs(row[measure] - expected) < 3.5 * row[f"{measure}_mcse"]


def assert_same_tables(one, other):
    assert one.tables.keys() == other.tables.keys()
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(table, other.tables[name], check_exact=True, obj=name)


def test_measures_and_their_errors_match_the_law_of_a_poisson_mean():
    n_reps, variance = 4000, 4 / 50
    study = monte_carlo(NOISE, CML(IID()), 50, n_reps, random_state=1, intervals=True)
    row = study.table.iloc[0]
    assert (row["true"], row["n_used"], row["n_failed"]) == (4, n_reps, 0)
    totals = np.arange(1, 500)
    covered = abs(totals - 200) <= stats.norm.ppf(0.975) * np.sqrt(totals)
    coverage = stats.poisson.pmf(totals, 200) @ covered
    exact = {
        "mean": (4, variance),
        "bias": (0, variance),
        "sd": (variance**0.5, variance / 2),
        "mse": (variance, 2 * variance**2),
        "rmse": (variance**0.5, variance / 2),
        "coverage": (coverage, coverage * (1 - coverage)),
    }
    for measure, (value, unit_variance) in exact.items():
        assert_within_error(row, measure, value)
        assert row[f"{measure}_mcse"] == pytest.approx(np.sqrt(unit_variance / n_reps), rel=0.1)


@pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")
def test_every_replication_equals_a_single_fit_to_the_same_series():
    estimators = {"YW": YW(), "CLS": CLS(), "CML": CML(), "EMM": EMM()}
    options = {"intervals": "sandwich", "horizon": 2, "criteria": ["bic_adj"], "properties": 2}
    study, series = recorded_series(AR1, estimators, 80, 30, random_state=2, **options)
    for name, estimator in estimators.items():
        for replication in (0, 29):
            fit = estimator.fit(series[replication])
            own = f"estimator == '{name}' and replication == {replication}"
            estimates, process = study.estimates.query(own), fit.process_
            implied = [process.mean(), process.var() / process.mean(), *process.acf(2)[1:]]
            for found, expected in [
                (estimates["estimate"], fit.params_),
                (estimates[["lower", "upper"]], fit.conf_int(method="sandwich")),
                (study.forecasts.query(own)["mean"], fit.predict(2)),
                (study.criteria.query(own)["bic_adj"], fit.information_criteria(True)["bic"]),
                (study.property_values.query(own)["estimate"], implied),
            ]:
                np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_half_the_data_are_half_as_efficient():
    estimators = {"all": SampleMean(), "half": FirstHalfMean()}
    study = monte_carlo(NOISE, estimators, 100, 1500, random_state=3)
    whole, half = (row for _, row in study.relative_efficiency("all").iterrows())
    assert (whole["efficiency"], whole["efficiency_mcse"]) == (1, 0)
    assert_within_error(half, "efficiency", 0.5)
    # For normal errors with squared correlation 1/2, the log of the ratio has variance 2 / n.
    assert half["efficiency_mcse"] == pytest.approx(0.5 * np.sqrt(2 / 1500), rel=0.15)


def test_forecast_errors_match_the_conditional_variance():
    study = monte_carlo(AR1, [CLS(), Naive()], 400, 1000, random_state=4, horizon=2)
    by_step = study.forecast_accuracy_by_step.set_index(["estimator", "step"])
    for step in (1, 2):
        assert_within_error(by_step.loc["CLS", step], "mse", 4 * (1 - 0.25**step))
        assert_within_error(by_step.loc["Naive", step], "mse", 8 * (1 - 0.5**step))
    overall = study.forecast_accuracy.set_index("estimator")["mse"]
    assert overall["CLS"] == pytest.approx(by_step.loc["CLS", "mse"].mean())


def test_aic_overfits_as_often_as_the_likelihood_ratio_says():
    candidates = {"Poisson": CML(IID()), "NB": CML(IID("negbin"))}
    study = monte_carlo(NOISE, candidates, 2000, 1000, random_state=5, criteria=["aic", "bic"])
    selection = study.selection.set_index(["criterion", "estimator"])
    # The extra parameter lies on its boundary, so the statistic is zero half of the time.
    assert_within_error(selection.loc["aic", "NB"], "frequency", stats.chi2.sf(2, 1) / 2)
    assert selection.loc[("bic", "NB"), "frequency"] < 0.02
    assert selection.loc["aic", "frequency"].sum() == pytest.approx(1)


def test_ties_are_shared_and_densities_are_not_ranked():
    candidates = {"a": CML(), "b": CML(), "Gaussian": CML(GaussianARMA(1, 0))}
    with pytest.warns(InferenceWarning, match="select Gaussian"):
        study = monte_carlo(AR1, candidates, 60, 3, random_state=6, criteria="aic")
    np.testing.assert_array_equal(study.selection["frequency"], [0.5, 0.5, np.nan])
    assert study.selection["mean"].notna().all()


def test_a_misfitted_model_shows_in_its_properties():
    truth = INAR(1, "negbin").process_from_moments(mean=3, acf1=0.35, dispersion=2)
    study = monte_carlo(truth, CML(), 500, 100, random_state=7, properties=2)
    table = study.properties.set_index("property")
    np.testing.assert_allclose(table["true"], [3, 2, 0.35, 0.35**2])
    assert table.loc["dispersion", "mean"] == pytest.approx(1)
    assert table.loc["acf1", "bias"] < -10 * table.loc["acf1", "bias_mcse"]


def test_a_p_value_rejects_at_the_level():
    def high_total(y):
        return stats.poisson.sf(y.sum() - 1, 4 * len(y))

    study = monte_carlo(NOISE, [], 25, 2000, random_state=8, tests={"t": high_total}, level=0.9)
    tails = stats.poisson.sf(np.arange(200), 100)
    row = study.rejections.iloc[0]
    assert_within_error(row, "rate", tails[tails <= 0.1].max())
    assert row["rate_mcse"] == pytest.approx(np.sqrt(row["rate"] * (1 - row["rate"]) / 2000))
    assert study.table.empty and study.estimates.empty


def test_warp_speed_rates_have_the_error_that_repeated_studies_show():
    tests = {"bootstrap": PacfTest(n_lags=6, method="bootstrap")}
    rates = monte_carlo([AR1] * 30, [], 100, 1000, random_state=9, tests=tests).rejections
    assert rates.query("lag == 1")["rate"].min() > 0.98
    sizes = rates.query("lag > 1")
    assert sizes["rate"].mean() == pytest.approx(0.05, abs=0.005)
    # The binomial formula would give 0.0069, some 30% too little.
    assert sizes["rate_mcse"].mean() == pytest.approx(sizes["rate"].std(), rel=0.2)


def test_random_parameters_are_judged_against_their_own_truth():
    design = RandomProcess(lambda rng: IID().process(lam=rng.uniform(1, 9)))
    study = monte_carlo(design, CML(IID()), 100, 1000, random_state=10)
    assert stats.kstest(study.estimates["true"], stats.uniform(1, 8).cdf).pvalue > 0.001
    assert_within_error(study.table.iloc[0], "mse", 5 / 100)


def test_covariates_act_in_the_process_and_the_fit():
    X = pd.DataFrame({"season": np.sin(np.arange(400) / 3)})
    truth = IID().process(intercept=1.0, season=0.5)
    table = monte_carlo(truth, CML(IID()), [200, 400], 100, random_state=11, X=X).table
    assert table["true"].tolist() == [1.0, 0.5] * 2
    for _, row in table.iterrows():
        assert_within_error(row, "bias", 0)


def test_nonparametric_probabilities_sum_to_one_across_blocks():
    study = monte_carlo(AR1, CML(INAR(1, "nonparametric")), 60, 60, random_state=12)
    assert study.table.query("parameter != 'alpha1'")["mean"].sum() == pytest.approx(1)
    assert (study.table["n_used"] == 60).all()


def test_failures_are_counted_and_explained():
    with pytest.warns(InferenceWarning, match="all zero"):
        study, series = recorded_series(IID().process(lam=0.05), YW(), 20, 25, random_state=13)
    zeros = [replication for replication, y in enumerate(series) if not y.any()]
    assert zeros and study.failures["replication"].tolist() == zeros
    assert (study.table["n_failed"] == len(zeros)).all()
    alphas = study.estimates.query("parameter == 'alpha1'")
    assert np.flatnonzero(alphas["estimate"].isna()).tolist() == zeros
    assert study.table["n_boundary"][0] == (alphas["estimate"] == 0).sum() > 0


def test_an_estimator_that_always_fails_keeps_its_row():
    class Broken(SampleMean):
        def value(self, y):
            raise ArithmeticError("no luck")

    with pytest.warns(InferenceWarning, match="ArithmeticError: no luck"):
        study = monte_carlo(AR1, Broken(), 30, 4, random_state=0, horizon=1, criteria=True)
    assert study.table["n_failed"].tolist() == study.forecast_accuracy["n_failed"].tolist() == [4]


def test_one_failed_forecast_costs_one_replication():
    class Picky(SampleMean):
        def fit(self, y):
            self.last = y[-1]
            return super().fit(y)

        def predict(self, horizon):
            return [1 / (int(self.last) % 2)] * horizon

    with pytest.warns(InferenceWarning, match="'forecast'.*ZeroDivisionError"):
        study, series = recorded_series(NOISE, Picky(), 10, 20, random_state=14, horizon=1)
    assert study.forecast_accuracy["n_used"][0] == sum(y[-1] % 2 for y in series) > 0
    assert study.table["n_failed"][0] == 0


def test_unconverged_fits_are_counted_and_kept():
    class Stalled(SampleMean):
        converged_ = False

    with pytest.warns(ConvergenceWarning, match="5 fits"):
        table = monte_carlo(NOISE, Stalled(), 30, 5, random_state=0).table
    assert table.loc[0, ["n_unconverged", "n_used"]].tolist() == [5, 5]


def test_what_is_not_a_p_value_is_a_failure():
    with pytest.warns(InferenceWarning, match="between 0 and 1"):
        study = monte_carlo(NOISE, [], 30, 5, random_state=0, tests={"sum": np.sum})
    assert study.rejections["n_failed"].tolist() == [5]


def test_two_jobs_give_the_numbers_of_one_also_for_stochastic_estimators():
    # Workers cannot import this module, so these classes must travel by value.
    class Jittered(BaseEstimator):
        def __init__(self, random_state=None):
            self.random_state = random_state

        def fit(self, y):
            self.params_ = {"noise": np.random.default_rng(self.random_state).random()}
            return self

    class LagOne(CountEstimator):
        def estimate(self, y):
            return {"alpha1": 0.5, "lam": y.mean() / 2}

    def run(n_jobs):
        return monte_carlo(
            [AR1, RandomProcess(lambda rng: INAR(1).process(alpha1=rng.uniform(0.3, 0.6), lam=2))],
            {
                "CML": CML(),
                "EMM": EMM(IID(), moments="simulated", n_sim=5),
                "jittered": Jittered(),
                "own": LagOne(),
            },
            n_obs=60,
            n_reps=28,
            random_state=15,
            n_jobs=n_jobs,
            intervals={"CML": Bootstrap(40), "own": Bootstrap(10)},
            tests={"pacf": PacfTest(2)},
        )

    serial = run(1)
    assert_same_tables(serial, run(2))
    assert serial.estimates.query("parameter == 'noise'")["estimate"].nunique() == 2 * 28


def test_a_cell_does_not_depend_on_what_else_is_studied():
    small = monte_carlo(AR1, {"CML": CML()}, 50, 40, random_state=16)
    large = monte_carlo([AR1, NOISE], [YW(), CML()], [30, 50], 110, random_state=16)
    same = "process == 'Poisson INAR(1)' and n_obs == 50 and estimator == 'CML'"
    found = large.estimates.query(f"{same} and replication < 40")["estimate"]
    np.testing.assert_allclose(found, small.estimates["estimate"], rtol=1e-9)


def test_no_two_replications_share_a_series():
    _, series = recorded_series([AR1, AR1], [], [30, 31], 600, random_state=17)
    assert len({tuple(y[:30]) for y in series}) == 4 * 600


@pytest.mark.parametrize(
    "random_state", [None, np.random.default_rng(0), np.random.SeedSequence(0)]
)
def test_the_recorded_seed_repeats_the_study(random_state):
    study = monte_carlo(AR1, YW(), 50, 10, random_state)
    assert_same_tables(study, monte_carlo(AR1, YW(), 50, 10, study.seed))
    assert not study.table.equals(monte_carlo(AR1, YW(), 50, 10, study.seed + 1).table)


def test_a_saved_study_comes_back_whole(tmp_path):
    options = {"intervals": True, "horizon": 2, "criteria": True, "properties": True}
    study = monte_carlo(AR1, [YW(), CML()], 80, 20, 18, tests={"pacf": PacfTest(2)}, **options)
    study.save(tmp_path / "study.countfit")
    loaded = load_result(tmp_path / "study.countfit")
    assert isinstance(loaded, MonteCarloResult)
    assert_same_tables(study, loaded)
    assert (loaded.seed, loaded.n_reps, loaded.versions["numpy"]) == (18, 20, np.__version__)


def test_names_stay_text_in_a_notebook():
    study = monte_carlo({"<i>": AR1}, {"<b>$x_1$ & 50%": YW()}, 50, 1, random_state=0)
    html = study._repr_html_()
    assert "&lt;b&gt;$x_1$ &amp; 50%" in html and "<i>" not in html
    assert f"{study.table['rmse'][0]:.4f}" in html and "<b>$x_1$ & 50%" in repr(study)


def test_a_table_not_asked_for_names_its_option():
    with pytest.raises(AttributeError, match="horizon="):
        _ = monte_carlo(AR1, YW(), 50, 2, random_state=0).forecasts


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"processes": INAR(1)}, TypeError, "must be a process"),
        ({"processes": []}, ValueError, "processes is empty"),
        ({"processes": RandomProcess(lambda rng: 0.5)}, TypeError, "What draw returns"),
        ({"estimators": []}, ValueError, "estimators is empty"),
        ({"estimators": [CML]}, TypeError, "pass an instance"),
        ({"estimators": INAR(1)}, TypeError, "Wrap a model"),
        ({"estimators": CML(INMA(3))}, UnsupportedError, "cannot fit"),
        ({"n_obs": [50, 50]}, ValueError, "distinct lengths"),
        ({"n_obs": 50.5}, TypeError, "n_obs must be an integer"),
        ({"n_reps": 0}, ValueError, "n_reps must be at least 1"),
        ({"n_reps": 10**10}, LimitError, "n_reps"),
        ({"n_jobs": 0}, ValueError, "n_jobs"),
        ({"random_state": -1}, ValueError, "random_state"),
        ({"level": 95}, ValueError, "level"),
        ({"intervals": "hesian"}, ValueError, "'hessian'"),
        ({"intervals": {"ML": "auto"}}, ValueError, "key of intervals"),
        ({"criteria": "sic"}, ValueError, "'bic'"),
        ({"tests": [PacfTest()]}, TypeError, "must be a dict"),
        ({"tests": {"pacf": PacfTest}}, TypeError, "draw and reject"),
        ({"X": np.arange(10.0)}, ValueError, "X has 10 rows"),
    ],
)
def test_bad_arguments_name_the_cause(changes, error, message):
    arguments = {"processes": AR1, "estimators": YW(), "n_obs": 50, "n_reps": 5, "random_state": 0}
    with pytest.raises(error, match=message):
        monte_carlo(**arguments | changes)
