import numpy as np
import pandas as pd
import pytest

from countfit.studies._agreement import computed, judge, read_published, simulated
from countfit.studies._bel2010 import _sign_statistics


def printed(values, rounding):
    row = computed("p", 100, "m", values).rename(columns={"ours": "published"})
    return row.drop(columns=["ours_mcse", "published_mcse"]).assign(rounding=rounding)


def summary(measure, value, error, n_used):
    row = {"process": "p", "n_obs": 100, "estimator": "m", "n_used": n_used}
    return pd.DataFrame([row | {measure: value, f"{measure}_mcse": error}])


@pytest.mark.parametrize(
    ("ours", "gap", "agrees"),
    [
        (1.004, 0, True),
        (1.105, 2, True),
        (0.85, -2.9, True),
        (1.16, 3.1, False),
        (0.795, -4, False),
    ],
)
def test_the_gap_is_what_rounding_leaves_in_combined_errors(ours, gap, agrees):
    cells = computed("p", 100, "m", {"q": ours}, ours_mcse=0.03, published_mcse=0.04)
    cell = judge("1", printed({"q": 1.0}, 0.005), cells).iloc[0]
    assert cell["gap"] == pytest.approx(gap)
    assert cell["agrees"] == agrees


def test_an_exact_cell_must_match_to_the_printed_digit():
    published = printed({"half": 0.123, "beyond": 0.123}, 0.0005)
    cells = judge("1", published, computed("p", 100, "m", {"half": 0.1225, "beyond": 0.1224}))
    assert cells["agrees"].tolist() == [True, False]
    assert cells["gap"].isna().all()


def test_a_cell_that_we_lack_is_kept_and_undecided():
    cells = judge("1", printed({"a": 1.0, "b": 2.0}, 0.05), computed("p", 100, "m", {"a": 1.0}))
    assert cells["agrees"].isna().tolist() == [False, True]


def test_the_papers_error_is_ours_at_its_number_of_replications():
    cell = simulated(summary("mean", 0.5, 0.02, n_used=250), "mean", "q", 1000).iloc[0]
    assert cell["published_mcse"] == pytest.approx(0.01)


def test_shares_are_judged_by_the_two_sample_z_statistic():
    ours = simulated(summary("rate", 0.0, 0.0, n_used=200), "rate", "q", 1000, out_of=1000)
    cell = judge("1", printed({"q": 30.0}, 0.0), ours).iloc[0]
    pooled = 30 / 1200
    assert cell["gap"] == pytest.approx(-0.03 / np.sqrt(pooled * (1 - pooled) * (1 / 200 + 1e-3)))


def test_noise_from_pooled_critical_values_widens_both_errors():
    twice_binomial = 2 * np.sqrt(0.1 * 0.9 / 400)
    ours = simulated(summary("rate", 0.1, twice_binomial, 400), "rate", "q", 1600, out_of=1)
    cell = judge("1", printed({"q": 0.1}, 0.0), ours).iloc[0]
    assert (cell["ours_mcse"], cell["published_mcse"]) == pytest.approx((0.03, 0.015))


def test_rounding_follows_the_printed_digits():
    assert set(read_published("huang2021", "1")["rounding"]) == {5e-7}
    assert set(read_published("bel2010", "A")["rounding"]) == {5e-3, 5e-4}
    assert set(read_published("weiss2019", "B.2")["rounding"]) == {0}


def test_the_printed_selections_add_up_to_the_replications():
    cells = read_published("weiss2019", "B.2")
    totals = cells.groupby(["process", "n_obs", "quantity"])["published"].sum()
    assert totals.tolist() == [1000] * (24 * 4 * 2)


def test_the_sign_statistic_is_positive_where_the_first_forecaster_errs_less():
    # With 1000 replications like the first, (12) has B = 30,000 wins of m = 50,000.
    first = np.array([[1.0] * 30 + [3.0] * 20, [np.nan] * 50])
    values = _sign_statistics(first, np.full((2, 50), 2.0))["sign statistic"]
    assert values[0] == pytest.approx((2 * 30_000 - 50_000) / np.sqrt(50_000))
    assert np.isnan(values[1])
